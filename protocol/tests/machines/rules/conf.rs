//! Why a round has CONF: the bit that it can keep must be fixed before anyone can know the coin.
//!
//! This is round 0 as printed, which waits for CONF as every later round does in any tuning.

use acool_protocol::machine::BinaryAgreement;
use acool_protocol::wire::Ballot::{self, Both, No, Yes};
use acool_protocol::wire::BinaryMessage::{self, Aux, Coin, Conf, Echo, Estimate};
use acool_protocol::wire::Message;
use acool_protocol::wire::Phase::{One, Two};

use super::{as_printed, four};
use crate::harness::{Net, Word, binary};

const SLOW: u16 = 2;
const FAULTY: u16 = 3;

fn lie(net: &mut Net<BinaryAgreement>, to: u16, messages: impl IntoIterator<Item = BinaryMessage>) {
    messages.into_iter().for_each(|message| net.tell(FAULTY, to, &binary(0, message)));
}

fn in_round_zero(word: &Word) -> Option<&BinaryMessage> {
    if let Word::Say(Message::Binary(0, message)) = word { Some(message) } else { None }
}

/// Voters 0 and 1 finish the round with no bit and release their shares, while the slow voter has heard nothing.
fn coin_revealed() -> Net<BinaryAgreement> {
    let mut net = Net::new(&as_printed(&four()));
    for (voter, bit) in [(0, false), (1, true), (SLOW, true)] {
        net.tell(voter, voter, &Word::Bit(bit));
    }
    // Each is first made to accept the other's bit, so that their AUX differ.
    lie(&mut net, 0, [Echo(One, Yes)]);
    net.run_where(|from, to, _| (from, to) == (1, 0));
    lie(&mut net, 1, [Echo(One, No)]);
    net.run_where(|from, to, _| (from, to) == (0, 1));
    for voter in [0, 1] {
        lie(
            &mut net,
            voter,
            [Echo(One, No), Echo(One, Yes), Aux(One, No), Conf(Both), Echo(Two, Both), Aux(Two, Both)],
        );
    }
    net.run_where(|from, to, word| from != SLOW && to != SLOW && !matches!(in_round_zero(word), Some(Coin(_))));
    assert_eq!([No, Yes].map(|ballot| net.count(&binary(0, Aux(One, ballot)))), [1, 1]);
    assert_eq!(net.count(&binary(0, Coin(vec![0].into()))), 2);
    net
}

/// Does all it can to make the slow voter keep `wanted`, while the coin shows `coin` to everyone.
fn steer(net: &mut Net<BinaryAgreement>, wanted: Ballot, coin: Ballot) {
    let helps = |word: &Word| match in_round_zero(word) {
        Some(Estimate(One, ballot) | Echo(One, ballot) | Aux(One, ballot)) => *ballot == wanted,
        _ => false,
    };
    lie(net, SLOW, [Echo(One, wanted), Aux(One, wanted), Conf(wanted)]);
    net.run_where(|_, to, word| to == SLOW && helps(word));
    assert_eq!(net.count(&binary(0, Conf(wanted))), 1, "the slow voter's first exchange can still be steered");

    for voter in net.honest() {
        lie(net, voter, [Echo(Two, wanted), Aux(Two, wanted), Coin(vec![u8::from(coin == Yes)].into())]);
    }
    lie(net, SLOW, [Echo(Two, Both)]);
    net.run_where(|_, _, word| !matches!(in_round_zero(word), None | Some(Aux(Two, _))));
    net.run_where(|_, _, word| in_round_zero(word).is_some());
}

#[test]
fn a_scheduler_that_knows_the_coin_cannot_steer_a_voter_against_it() {
    for (wanted, coin) in [(No, Yes), (Yes, No)] {
        let mut net = coin_revealed();
        steer(&mut net, wanted, coin);
        assert_eq!(net.count(&binary(1, Estimate(One, coin))), 3, "a voter kept {wanted:?}");
    }
}
