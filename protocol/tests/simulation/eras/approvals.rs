//! Approving changes, and what each makes of the members.

use super::*;

#[test]
fn a_change_is_adopted_at_the_quorums_approval_which_can_be_repeated_and_withdrawn() {
    let (mut net, change) = (Simulation::of(4), remove(3));
    net.approve([0, 1, 1], &change);
    net.run();
    net.restart(1);
    net.approve([1], &change);
    net.run();
    assert_eq!(net.engine(3).changes().approvals, [(change.clone(), vec![MemberId(0), MemberId(1)])]);

    net.call(0, |engine| engine.withdraw(&change)).unwrap();
    net.run();
    net.approve([2], &change);
    net.run();
    assert_eq!(net.engine(0).changes().approvals, [(change.clone(), vec![MemberId(1), MemberId(2)])]);
    assert_eq!(era(&net, 0), 0);

    net.approve([0], &change);
    net.run();
    assert_eq!((voters(&net, 0), net.engine(0).changes().own), (vec![0, 1, 2], vec![]));
    assert_eq!(net.engine(3).changes().removal, Some(Removal::SafeToStop));
    assert_eq!(net.append(3, "late"), Some(Error::Removed));
    assert_eq!(net.violations(), []);
}

#[test]
fn a_committee_grows_to_seven_and_replaces_every_founder_under_load() {
    let mut net = Simulation::of(4).spares(4).seed(1).scheduler(Scheduler::Random);
    net.propose(0..4, "founded");
    let founded = InstanceId::agreement("sim").unwrap();
    let changes = [add("e"), add("f"), add("g"), remove(0), remove(1), remove(2), replace(3, "h")];
    for (step, change) in changes.iter().enumerate() {
        let at = if step == 0 { 3 } else { 4 };
        let next = net.engine(at).membership().next_number();
        net.approve(voters(&net, at), change);
        for entry in 0..8 {
            assert_eq!(net.append(at, format!("{step}.{entry}")), None);
            net.run_for(150);
        }
        net.run();
        if net.engine(at).membership().member(next).is_some() {
            net.join(next.0, at);
            net.run();
        }
    }
    assert_eq!((voters(&net, 7), log(&net, 7).len()), (vec![4, 5, 6, 7], 56));
    assert_eq!(net.call(7, |engine| engine.propose(Name::new("sim").unwrap(), "anew".into())), Ok(founded.clone()));
    assert_eq!(net.engine(7).outcome(&founded), Ok(value("founded")));
    assert_eq!(net.violations(), []);
}

#[test]
fn a_dead_voter_is_replaced_with_a_quorum_all_the_way() {
    let mut net = Simulation::of(4).spares(1);
    net.crash(1);
    net.approve([0, 2, 3], &replace(1, "new"));
    net.run();
    let newcomer = net.engine(0).membership().member(MemberId(4)).unwrap().role;
    assert_eq!((newcomer, voters(&net, 0)), (Role::Newcomer { replaces: Some(MemberId(1)) }, vec![0, 1, 2, 3]));
    net.append(0, "before the newcomer starts");
    net.run();
    assert_eq!(log(&net, 2).len(), 1);

    net.join(4, 0);
    net.run();
    net.crash(2);
    net.append(4, "with its vote");
    net.run();
    assert_eq!((voters(&net, 4), log(&net, 0).len()), (vec![0, 2, 3, 4], 2));
    assert_eq!(net.violations(), []);
}

#[test]
fn an_approval_counts_that_was_withdrawn_and_given_again_while_the_log_stood_still() {
    let (mut net, change) = (Simulation::of(4), remove(3));
    [2, 3].into_iter().for_each(|member| net.crash(member));
    net.restart(0);
    net.approve([0], &change);
    net.run();
    net.call(0, |engine| engine.withdraw(&change)).unwrap();
    net.run();
    net.approve([0], &change);
    net.run();
    // The first note comes last, so one epoch takes them all.
    let first = InstanceId::Batch { member: MemberId(0), number: 0 };
    net.intercept(move |_, _, packet| hold_if(matches!(packet, Packet::Instance(id, _) if *id == first)));
    [2, 3].into_iter().for_each(|member| net.restart(member));
    net.run();
    net.release();
    net.run();
    assert_eq!(net.engine(1).changes().approvals, [(change, vec![MemberId(0)])]);
}

#[test]
fn each_era_makes_a_key_of_its_own() {
    let mut net = Simulation::of(4).spares(1).coin(CoinKind::Made);
    make(&mut net, 1, &replace(0, "e"));
    net.crash(3);
    net.propose_bit([1, 2], true);
    net.propose_bit([4], false);
    net.run();
    assert!(net.engine(4).has_made_key() && net.outcome(4).is_some());
    assert_eq!(net.violations(), []);
}

#[test]
fn two_changes_at_once_are_made_one_after_the_other() {
    for seed in 0..4 {
        let mut net = Simulation::of(7).seed(seed).scheduler(Scheduler::Random);
        net.approve(0..3, &remove(5));
        net.approve(0..7, &remove(6));
        net.approve(3..7, &remove(5));
        net.run();
        assert_eq!((voters(&net, 0), era(&net, 0)), (vec![0, 1, 2, 3, 4], 2), "seed {seed}");
        assert_eq!(net.violations(), [], "seed {seed}");
    }
}

#[test]
fn an_approval_stands_at_a_voter_that_enters_the_next_era_before_its_log_does() {
    for second in [add("key"), remove(2), readmit(0)] {
        let mut net = Simulation::of(4).spares(1);
        net.intercept(|_, to, packet| hold_if(to == 3 && !matches!(packet, Packet::Standing(_))));
        net.approve([3], &second);
        net.approve(0..4, &readmit(1));
        net.run();
        assert_eq!((era(&net, 3), net.engine(3).changes().caught_up), (1, false));
        assert_eq!(net.engine(3).changes().own, std::slice::from_ref(&second));
        net.release();
        net.approve([0, 1], &second);
        net.run();
        assert_eq!((era(&net, 3), net.engine(3).changes().own), (2, vec![]));
    }
}

#[test]
fn a_malformed_change_in_the_log_is_ignored_also_after_restarts() {
    let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
    let notes: [&[u8]; 3] = [b"\x01\0\0\0\0\0\0\0\0junk", b"\x01\0\0\0\0\0\0\0\0\x91\x94\x02\x63\xc4\0\xc4\0", b"\x02"];
    for (number, note) in (0..).zip(notes) {
        let batch = Body::Message(Message::Value([b"\xff\xff\xff\xff", note].concat().into()));
        net.forge(3, 0..3, &Packet::Instance(InstanceId::Batch { member: MemberId(3), number }, batch));
    }
    net.run();
    (0..3).for_each(|member| net.restart(member));
    net.run();
    for member in 0..3 {
        let is_blame = |it: &&Event| matches!(it, Event::Fault(fault) if fault.kind == FaultKind::MalformedBatch);
        assert_eq!(
            (net.events(member).iter().filter(is_blame).count(), net.engine(member).changes().approvals),
            (3, vec![])
        );
    }
    make(&mut net, 0, &remove(3));
    assert_eq!((voters(&net, 1), net.violations()), (vec![0, 1, 2], vec![]));
}

#[test]
fn a_change_can_be_the_first_thing_in_a_new_log() {
    let mut net = Simulation::of(4).before_switch();
    make(&mut net, 0, &readmit(1));
    assert_eq!((era(&net, 2), net.violations()), (1, vec![]));
}
