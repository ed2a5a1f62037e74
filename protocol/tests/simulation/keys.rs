//! Voters with no dealer make the key of their coin, and decide meanwhile.

use acool_protocol::sim::{Adversary, CoinKind, Inputs, Protocol, Scenario, Scheduler, Simulation};
use acool_protocol::wire::{BinaryMessage, Message, Packet, Phase};
use acool_protocol::{Change, InstanceId, MemberId, Params, Tuning};

use crate::support::{assert_holds, hold_if, message_of, params, record, senders};

fn have_key(net: &Simulation) -> Vec<u16> {
    let members = net.engine(0).seat().params().member_ids().map(|member| member.0);
    members.filter(|&member| net.engine(member).has_made_key()).collect()
}

fn start(net: &mut Simulation, members: impl IntoIterator<Item = u16>) {
    members.into_iter().for_each(|member| net.restart(member));
    net.run();
}

fn is_share(packet: &Packet) -> bool {
    matches!(message_of(packet), Some(Message::Binary(_, BinaryMessage::Coin(_))))
}

/// Each run checks that every honest member gets the key.
#[test]
fn no_adversary_stops_the_key_or_the_decisions_meanwhile() {
    let cheats = [Adversary::BadBatches; 8];
    for (&adversary, seed) in Adversary::ALL.iter().chain(&cheats).zip(0..) {
        let protocol = [Protocol::Binary, Protocol::Log, Protocol::Agreement][seed as usize % 3];
        let mut scenario = Scenario::new(protocol, params(if seed % 16 == 15 { 7 } else { 4 }, Tuning::Default));
        (scenario.coin, scenario.adversary, scenario.inputs) = (CoinKind::Made, Some(adversary), Inputs::Split);
        (scenario.scheduler, scenario.size) = (Scheduler::ALL[seed as usize % Scheduler::ALL.len()], 9);
        (scenario.restarts, scenario.instances) = (seed % 2 == 0, 2);
        assert_holds(&scenario, seed..seed + 1);
    }
}

#[test]
fn a_voter_restarts_at_any_step_of_the_making() {
    let mut net = Simulation::of(4).coin(CoinKind::Made).faulty([3], Adversary::Silent);
    (0..3).for_each(|member| net.call(member, |_| ()));
    // Each restart has frames repeated, so ever more steps must come between two.
    for (member, steps) in (0..3).cycle().zip((100..1000).step_by(5)) {
        if have_key(&net).len() < 3 {
            net.run_for(steps);
            net.restart(member);
        }
    }
    net.run();
    assert_eq!(net.violations(), []);
    assert_eq!(have_key(&net)[..3], [0, 1, 2]);
}

#[test]
fn a_new_committee_does_without_a_voter_that_never_came_and_that_one_gets_its_share_later() {
    let mut net =
        Simulation::new(Params::builder(4).observers(1).build().unwrap()).coin(CoinKind::Made).before_switch();
    net.crash(3);
    start(&mut net, [0, 1, 2, 4]);
    assert_eq!(have_key(&net), [0, 1, 2, 4]);
    start(&mut net, [3]);
    assert_eq!((have_key(&net).len(), net.engine(3).log_length(), net.violations()), (5, 0, vec![]));
}

fn is_input(packet: &Packet) -> bool {
    matches!(message_of(packet), Some(Message::Binary(0, BinaryMessage::Estimate(Phase::One, _))))
}

#[test]
fn a_voter_that_gets_the_key_late_sends_its_shares_for_the_rounds_that_it_has_passed() {
    let mut were_waiting = 0;
    for seed in 0..6 {
        let mut net = Simulation::of(4).seed(seed).coin(CoinKind::Made).scheduler(Scheduler::Random);
        let keeps_2_from_the_log = |to, packet: &Packet| match packet {
            Packet::Instance(id, _) => to == 2 && !matches!(id, InstanceId::Binary(_)),
            _ => false,
        };
        net.intercept(move |_, to, packet| hold_if(keeps_2_from_the_log(to, packet)));
        (0..4).for_each(|member| net.call(member, |_| ()));
        net.run();
        assert_eq!(have_key(&net), [0, 1, 3]);

        // Voter 3 backs the rarer bit, and then says no more.
        net.intercept(move |from, to, it| hold_if(keeps_2_from_the_log(to, it) || (from == 3 && !is_input(it))));
        (0..4).for_each(|voter| _ = net.propose_bit([voter], voter % 2 == 0));
        net.run();
        were_waiting += usize::from(net.outcome(0).is_none());
        net.intercept(|from, _, _| hold_if(from == 3));
        net.run();
        assert!((0..3).all(|voter| net.outcome(voter).is_some()), "seed {seed}");
        assert_eq!(net.violations(), []);
    }
    assert!(were_waiting > 0);
}

#[test]
fn shares_and_dealings_of_an_old_era_are_harmless_in_a_new_one() {
    let is_its_note = |it: &Packet| matches!(it, Packet::Instance(InstanceId::Batch { member: MemberId(3), .. }, _));
    let split = |net: &mut Simulation, era: u64| {
        for number in 0..4 {
            net.named(&format!("split {number} in era {era}"));
            (0..4).for_each(|voter| _ = net.propose_bit([voter], voter % 2 == 0));
        }
    };
    let mut net = Simulation::of(4).coin(CoinKind::Made).scheduler(Scheduler::Random);
    let is_late = move |from, to, it: &Packet| from == 3 && (is_its_note(it) || (to == 0 && is_share(it)));
    let transcript = record(&mut net, move |from, to, packet| hold_if(is_late(from, to, packet)));
    (0..4).for_each(|member| net.call(member, |_| ()));
    net.run();
    split(&mut net, 0);
    net.run();
    assert_eq!((have_key(&net), senders(&transcript, is_share)), (vec![0, 1, 2, 3], vec![0, 1, 2, 3]));

    net.approve(0..3, &Change::Readmit(MemberId(1)));
    net.run();
    assert_eq!(net.engine(0).membership().era(), 1);
    split(&mut net, 1);
    net.release();
    net.run();
    assert!((0..4).all(|voter| net.outcome(voter).is_some()));
    assert_eq!((have_key(&net), net.violations()), (vec![0, 1, 2, 3], vec![]));
}
