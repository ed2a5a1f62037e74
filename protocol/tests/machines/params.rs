//! Which settings are refused, and why the code dimension has the limit that it has.

use acool_protocol::coding::{Code, Codeword};
use acool_protocol::machine::UniqueAgreement;
use acool_protocol::wire::Phase;
use acool_protocol::{Error, MAX_VOTERS, Params, Position, Tuning};

use crate::harness::{Net, Word, colliding, indicator};

#[test]
fn the_defaults_tolerate_the_most_and_code_the_tightest() {
    let expected = [(1, 0, 1, 1), (3, 0, 1, 1), (4, 1, 2, 1), (7, 2, 2, 1), (13, 4, 2, 1), (16, 5, 3, 1)];
    for (n, t, k, paper_k) in expected.into_iter().chain([(31, 10, 4, 3), (64, 21, 8, 7), (256, 85, 29, 28)]) {
        let params = Params::builder(n).build().unwrap();
        assert_eq!((params.tolerated(), params.dimension(), params.code().n(), params.code().k()), (t, k, n, k));
        assert_eq!(Params::builder(n).tuning(Tuning::Paper).build().unwrap().dimension(), paper_k);
    }
}

#[test]
fn a_committee_takes_three_t_plus_one_voters_and_at_most_256() {
    assert_eq!(Params::builder(0).build(), Err(Error::TooFewVoters { voters: 0, tolerated: 0 }));
    for tolerated in [2, usize::MAX] {
        assert_eq!(Params::builder(6).tolerate(tolerated).build(), Err(Error::TooFewVoters { voters: 6, tolerated }));
    }
    for voters in [257, usize::MAX] {
        assert_eq!(Params::builder(voters).build(), Err(Error::TooManyVoters(voters)));
    }
}

#[test]
fn observers_do_not_count_as_voters() {
    let params = Params::builder(MAX_VOTERS).observers(1000).build().unwrap();
    assert_eq!((params.voters(), params.members(), params.tolerated()), (256, 1256, 85));
    assert_eq!((params.voter_ids().count(), params.member_ids().last()), (256, Some(Position(1255))));
    assert!(params.is_voter(Position(255)) && !params.is_voter(Position(256)));
}

#[test]
fn a_setting_out_of_range_is_named_with_its_range() {
    let four = || Params::builder(4);
    for (builder, message) in [
        (four().dimension(0), "the code dimension is 0, but must be from 1 to 2"),
        (four().observers(65_532), "the number of observers is 65532, but must be from 0 to 65531"),
        (four().max_value((1 << 30) + 1), "the value limit is 1073741825, but must be from 0 to 1073741824"),
        (four().open_broadcasts(0), "the quota of open broadcasts is 0, but must be from 1 to 65536"),
    ] {
        assert_eq!(builder.build().unwrap_err().to_string(), message);
    }
    assert_eq!(four().observers(65_531).max_value(1 << 30).dimension(1).build().unwrap().members(), 65_535);
}

#[test]
fn every_committee_refuses_a_dimension_beyond_the_proof() {
    for t in 1..=85 {
        let builder = Params::builder(3 * t + 1);
        let agreeing_places = builder.clone().build().unwrap().dimension() - 1;
        assert!(agreeing_places == 1 || 3 * agreeing_places <= t + 1, "t = {t}");
        assert!(matches!(builder.dimension(agreeing_places + 2).build(), Err(Error::OutOfRange { .. })), "t = {t}");
    }
}

/// How many of the distinct `inputs` succeed in a unique agreement, when the faulty voters agree with everyone.
fn successes(params: &Params, inputs: &[Codeword]) -> usize {
    let mut net = Net::<UniqueAgreement>::new(params);
    for (voter, input) in net.honest().zip(inputs) {
        net.tell(voter, voter, &Word::Input(input.clone()));
        for faulty in net.honest().end..params.voters() as u16 {
            net.tell(faulty, voter, &Word::Symbols(input.clone()));
            net.tell(faulty, voter, &indicator(Phase::One, true));
        }
    }
    net.run();
    inputs.iter().filter(|input| net.count(&Word::Succeeded(input.value().clone())) > 0).count()
}

#[test]
fn of_four_voters_two_succeed_with_different_values_only_if_k_is_too_large() {
    let params = Params::builder(4).build().unwrap();
    let inputs = |code| [colliding(code, 0), colliding(code, 1)];
    assert_eq!(successes(&params, &inputs(params.code())), 0);
    assert_eq!(successes(&params, &inputs(&Code::new(4, 3).unwrap())), 2);
}

/// With k = 3, two codewords can agree at both ends of a link. Four voters linked in a ring then each have n − t links.
#[test]
fn of_seven_voters_four_would_succeed_with_different_values_at_the_first_refused_k() {
    assert!(Params::builder(7).dimension(3).build().is_err());
    let code = Code::new(7, 3).unwrap();
    let through = |a, b, c| code.encode(&vec![a, 0, b, 0, c].into());
    let first = through(0, 0, 0);
    let meets_first_at_three = |codeword: &Codeword| codeword.symbol(Position(3)) == first.symbol(Position(3));
    let third = (1..=255).map(|a| through(a, 0, 1)).find(meets_first_at_three).unwrap();
    let fourth = (1..=255).map(|b| through(0, b, 1)).find(meets_first_at_three).unwrap();
    assert_eq!(successes(&Params::builder(7).build().unwrap(), &[first, through(0, 0, 1), third, fourth]), 4);
}
