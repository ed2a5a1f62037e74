//! Changes of members.

use acool_protocol::sim::{Adversary, CoinKind, Fate, Inputs, Protocol, Scenario, Scheduler, Simulation};
use acool_protocol::wire::{Body, Message, Packet};
use acool_protocol::{
    Change, Error, Event, FaultKind, InstanceId, MemberId, Name, Params, Placement, Removal, Role, Tuning,
};
use bytes::Bytes;

use crate::support::{assert_holds, era, hold_if, is_named, log, make, readmit, record, replace, value, voters};

fn add(key: &str) -> Change {
    Change::Add { key: key.to_owned().into(), contact: Bytes::new() }
}

fn remove(number: u16) -> Change {
    Change::Remove(MemberId(number))
}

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
fn a_voter_that_has_forgotten_is_readmitted_as_a_full_one() {
    let mut net = Simulation::of(4).checking_journals();
    (0..4).for_each(|member| net.restart(member));
    for round in 0..2 {
        net.run();
        net.append(3, "before");
        net.run();
        net.crash(3);
        net.wipe(3);
        net.run();
        assert_eq!(net.append(3, "refused"), Some(Error::Forgotten(MemberId(3))));

        let before = [0, 3].map(|member| net.events(member).len());
        net.approve(0..3, &readmit(3));
        net.run();
        net.crash(1);
        assert_eq!(net.append(3, "after"), None);
        net.run();
        assert_eq!((era(&net, 3), log(&net, 0).len()), (round + 1, 2 * round as usize + 2));
        let mut since = net.events(0)[before[0]..].iter().chain(&net.events(3)[before[1]..]);
        assert!(!since.any(|it| matches!(it, Event::Fault(_) | Event::Forgotten)));
        net.restart(1);
    }
}

#[test]
fn a_voter_that_is_restored_after_its_readmission_appends_no_entry_again() {
    for was_sent in [true, false] {
        let mut net = Simulation::of(4).checking_journals();
        net.intercept(|_, to, _| hold_if(to == 3));
        (0..4).for_each(|member| net.restart(member));
        net.append(3, "in the copy");
        net.run();
        let copy = net.copy_journal(3);
        net.release();
        if was_sent {
            net.run();
        }
        net.crash(3);
        net.approve(0..3, &readmit(3));
        net.run();
        assert_eq!(log(&net, 0).len(), usize::from(was_sent));

        net.restore(3, copy);
        net.run();
        net.append(3, "new");
        net.run();
        assert_eq!(log(&net, 0), ["in the copy", "new"]);
    }
}

#[test]
fn a_voter_that_is_restored_after_a_change_and_a_trim_drops_what_it_may_have_sent_and_nothing_else() {
    for (was_sent, is_trimmed_in_era_0) in [(true, true), (true, false), (false, true), (false, false)] {
        let mut net = Simulation::of(4).checking_journals();
        net.append(3, "first");
        net.run();
        net.intercept(|_, to, _| hold_if(to == 3));
        (0..4).for_each(|member| net.restart(member));
        net.append(3, "in the copy");
        net.run();
        let copy = net.copy_journal(3);
        net.release();
        if was_sent {
            net.run();
        }
        net.crash(3);
        let trim = |net: &mut Simulation| {
            for entry in ["a", "b", "c"] {
                net.append(0, entry);
                net.run();
            }
            let length = net.engine(0).log_length();
            (0..3).for_each(|voter| net.call(voter, |engine| engine.vote_to_trim(length)).unwrap());
            net.run();
            assert_eq!(net.engine(0).log_start(), length);
        };
        if is_trimmed_in_era_0 {
            trim(&mut net);
        }
        net.approve(0..3, &readmit(3));
        net.run();
        if !is_trimmed_in_era_0 {
            trim(&mut net);
        }

        net.restore(3, copy);
        net.run();
        net.append(3, "new");
        net.run();
        let kept = net.engine(0).read_log(net.engine(0).log_start(), usize::MAX).unwrap();
        let expected = if was_sent { &["new"][..] } else { &["in the copy", "new"] };
        assert_eq!(Vec::from_iter(kept.into_iter().map(|entry| entry.bytes)), expected, "{is_trimmed_in_era_0}");
    }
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
fn a_leaver_answers_the_retry_of_an_entry_that_it_has_appended() {
    let mut net = Simulation::of(4);
    let append =
        |net: &mut Simulation, key| net.call(3, |engine| engine.append(&[("entry".into(), Name::new(key).ok())]));
    let first = append(&mut net, "old").unwrap();
    net.run();
    make(&mut net, 0, &remove(3));
    assert_eq!((append(&mut net, "old"), append(&mut net, "new")), (Ok(vec![Placement::At(0)]), Err(Error::Removed)));
    assert_eq!(net.index_of(3, first[0]).unwrap(), Some(0));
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
fn a_key_is_removed_and_added_again_and_its_old_directory_comes_back() {
    let mut net = Simulation::of(5).spares(1);
    net.append(4, "never sent");
    net.crash(4);
    make(&mut net, 0, &remove(4));
    make(&mut net, 0, &add("founder 4"));
    assert_eq!(voters(&net, 0), [0, 1, 2, 3, 5]);
    net.restart(4);
    net.run();
    assert_eq!((net.engine(4).changes().removal, era(&net, 4)), (Some(Removal::SafeToStop), 0));
    assert_eq!(net.violations(), []);
}

#[test]
fn a_change_can_be_the_first_thing_in_a_new_log() {
    let mut net = Simulation::of(4).before_switch();
    make(&mut net, 0, &readmit(1));
    assert_eq!((era(&net, 2), net.violations()), (1, vec![]));
}

#[test]
fn a_sleeper_learns_the_present_era_from_the_voters_that_it_knows_or_from_a_file() {
    let mut net = Simulation::new(Params::builder(4).observers(1).build().unwrap()).spares(4);
    net.append(3, "accepted before the sleep");
    [3, 4].into_iter().for_each(|member| net.crash(member));
    make(&mut net, 0, &replace(2, "f"));
    net.restart(3);
    net.run();
    assert_eq!((era(&net, 3), log(&net, 5).len()), (2, 1));

    for (leaver, key) in [(0, "g"), (1, "h"), (3, "i")] {
        make(&mut net, 5, &replace(leaver, key));
    }
    (0..4).for_each(|member| net.crash(member));
    net.restart(4);
    net.run();
    assert_eq!(era(&net, 4), 0);
    net.join(4, 8);
    net.run();
    assert_eq!((era(&net, 4), log(&net, 4).len(), net.violations()), (8, 1, vec![]));
}

#[test]
fn a_sleeper_that_hears_a_newcomer_before_it_knows_of_it_catches_up() {
    let mut net = Simulation::of(1).spares(2);
    make(&mut net, 0, &Change::AddObserver { key: "a".into(), contact: Bytes::new() });
    net.crash(1);
    make(&mut net, 0, &add("b"));
    net.intercept(|from, _, _| hold_if(from == 0));
    net.restart(1);
    net.run();
    net.release();
    net.run();
    assert_eq!((era(&net, 1), net.engine(1).changes().caught_up), (3, true));
}

#[test]
fn a_wiped_member_with_the_founders_file_goes_on_from_a_checkpoint_of_a_later_era() {
    let mut net = Simulation::of(4).checking_journals();
    (0..4).for_each(|member| net.restart(member));
    net.run();
    make(&mut net, 0, &readmit(0));
    for round in 0..4 {
        net.append(1, [round]);
        net.run();
        (0..4).for_each(|voter| net.call(voter, |engine| engine.vote_to_trim(engine.log_length())).unwrap());
        net.run();
    }
    net.crash(3);
    net.wipe(3);
    net.run();
    assert_eq!((era(&net, 3), net.engine(3).log_length()), (1, 4));
}

#[test]
fn a_sleeper_and_a_newcomer_go_on_from_a_checkpoint_of_a_later_era() {
    for is_ordered in [false, true] {
        let mut net = Simulation::of(4).spares(1);
        net.intercept(move |from, to, _| if to == 3 || (from == 3 && !is_ordered) { Fate::Drop } else { Fate::Pass });
        net.append(3, "accepted before the sleep");
        net.run();
        net.crash(3);
        net.release();
        net.approve(0..3, &replace(0, "e"));
        net.run();
        for round in 0..4 {
            net.append(1, [round]);
            net.run();
            (0..3).for_each(|voter| net.call(voter, |engine| engine.vote_to_trim(engine.log_length())).unwrap());
            net.run();
        }
        net.join(4, 1);
        net.run();
        net.restart(3);
        net.run();
        net.ask_log_head(4);
        net.run();
        assert_eq!((era(&net, 3), net.engine(4).log_length(), net.engine(3).log_start() >= 4), (2, 5, true));
        assert_eq!(net.violations(), []);
    }
}

#[test]
fn the_old_voters_tell_no_head_once_the_next_era_may_have_entries() {
    let mut net = Simulation::of(4).spares(1).faulty([3], Adversary::FalseEnds);
    net.approve(0..4, &replace(0, "e"));
    net.run();
    // Member 1 never hears that the others have called the next era, and the leaver never enters it.
    let calls =
        |packet: &Packet| matches!(packet, Packet::Standing(it) if it.era == 2 || (it.era == 1 && !it.next.is_empty()));
    net.intercept(move |_, to, packet| hold_if(to == 1 && calls(packet)));
    net.join(4, 0);
    net.run();
    net.append(4, "entry");
    net.run();
    assert_eq!((era(&net, 1), log(&net, 2).len()), (1, 1));
    let answers = record(&mut net, move |_, to, packet| hold_if(to == 1 && calls(packet)));
    net.ask_log_head(1);
    net.run();
    assert!(!answers.borrow().iter().any(|(from, _, packet)| *from == 0 && matches!(packet, Packet::Joined { .. })));
    net.release();
    net.run();
    assert_eq!(net.violations(), []);
}

#[test]
fn a_leaver_may_stop_before_its_removal_or_as_soon_as_it_sees_it() {
    // Without a fault to spare, the others need the leaver until it is told.
    for (size, seed) in [1, 2, 3, 4].into_iter().flat_map(|size| (0..6).map(move |seed| (size, seed))) {
        let mut net = Simulation::of(size).spares(1).seed(seed).scheduler(Scheduler::Random);
        net.approve(0..size as u16, &replace(0, "new"));
        net.run();
        net.join(size as u16, 0);
        let stops_early = size == 4 && seed % 2 == 0;
        let is_time = |net: &Simulation| {
            let changes = net.engine(0).changes();
            changes.removal.is_some() || (stops_early && changes.adopted.is_some())
        };
        while !is_time(&net) {
            assert_eq!(net.run_for(1), 1, "{size} voters, seed {seed}");
        }
        net.crash(0);
        (1..=size as u16).for_each(|peer| net.reconnect(0, peer));
        net.run();
        net.append(size as u16, "entry");
        net.run();
        assert_eq!((log(&net, 1).len(), net.violations()), (1, vec![]), "{size} voters, seed {seed}");
    }
}

#[test]
fn a_leaver_may_not_stop_until_a_quorum_of_the_new_voters_holds_everything() {
    let mut net = Simulation::of(4);
    net.intercept(|_, to, _| hold_if(to == 2));
    net.approve([0, 1, 3], &remove(3));
    net.run();
    assert_eq!(
        (era(&net, 0), net.engine(3).changes().adopted, net.engine(3).changes().removal),
        (0, Some(remove(3)), None)
    );
    net.release();
    net.run();
    assert_eq!((net.engine(3).changes().removal, net.violations()), (Some(Removal::SafeToStop), vec![]));
}

#[test]
fn a_leaver_that_was_behind_hears_from_the_voter_that_has_replaced_it() {
    let mut net = Simulation::of(4).spares(1);
    let is_unheard = |from, to, packet: &Packet| (from, to) == (3, 0) && matches!(packet, Packet::Standing(_));
    net.intercept(move |from, to, packet| match (from, to) {
        _ if is_unheard(from, to, packet) => Fate::Drop,
        (4, 0) => Fate::Drop,
        _ => hold_if(to == 0),
    });
    make(&mut net, 1, &replace(0, "e"));
    assert_eq!((voters(&net, 1), era(&net, 0)), (vec![1, 2, 3, 4], 0));
    net.intercept(move |from, to, packet| if is_unheard(from, to, packet) { Fate::Drop } else { Fate::Pass });
    net.run();
    assert_eq!((era(&net, 0), net.engine(0).changes().removal), (1, Some(Removal::SafeToStop)));
}

#[test]
fn a_leaver_that_a_sleeping_voter_never_knew_may_stop_once_it_is_dismissed() {
    let mut net = Simulation::of(4).spares(1);
    net.intercept(|from, to, packet| match packet {
        Packet::Standing(standing) if matches!((from, to, standing.era), (1 | 2, 4, 3)) => Fate::Drop,
        _ => Fate::Pass,
    });
    net.crash(2);
    make(&mut net, 0, &add("e"));
    make(&mut net, 0, &remove(4));
    net.restart(2);
    net.run();
    assert_eq!((era(&net, 2), net.engine(4).changes().removal), (3, Some(Removal::Told)));
    let details = Vec::from_iter(net.violations().into_iter().map(|violation| violation.detail));
    assert_eq!(details, ["member 4 is never told that it may stop"], "the lost frame shows");

    for (voter, removal) in [(2, Removal::Told), (0, Removal::SafeToStop)] {
        net.call(4, |engine| engine.dismissed_by(MemberId(voter)));
        assert_eq!(net.engine(4).changes().removal, Some(removal));
    }
}

#[test]
fn a_quorum_tells_a_leaver_to_stop_though_one_voter_has_slept_through_its_time() {
    let mut net = Simulation::of(4).spares(1);
    net.crash(2);
    make(&mut net, 0, &add("e"));
    make(&mut net, 0, &remove(4));
    net.restart(2);
    net.run();
    assert_eq!(net.violations(), []);
}

#[test]
fn a_member_may_restart_at_any_step_of_a_change() {
    for steps in (0..).step_by(11) {
        let mut net = Simulation::of(4).faulty([3], Adversary::Silent);
        net.propose([1], "waiting");
        net.crash_after(1, steps);
        net.approve(0..3, &readmit(0));
        net.append(1, "entry");
        net.run();
        let has_crashed = !net.is_up(1);
        net.restart(1);
        if era(&net, 0) == 0 {
            net.approve([1], &readmit(0));
        }
        net.run();
        net.propose([0, 2], "waiting");
        net.run();
        assert_eq!((era(&net, 1), net.outcome(1), net.violations()), (1, value("waiting"), vec![]), "after {steps}");
        if !has_crashed {
            return;
        }
    }
}

#[test]
fn an_entry_that_the_old_era_did_not_order_is_ordered_once_and_keeps_its_key() {
    // Its batch is decided nowhere, or only at its sender.
    for hears_echoes in [false, true] {
        let mut net = Simulation::of(4);
        let entry = [(Bytes::from("entry"), Some(Name::new("key").unwrap()))];
        net.intercept(move |_, to, packet| match packet {
            Packet::Instance(InstanceId::Batch { member: MemberId(3), number: 0 }, body) => {
                let is_value = matches!(body, Body::Message(Message::Value(_)));
                hold_if(!(hears_echoes && (to == 3 || is_value)))
            }
            _ => Fate::Pass,
        });
        let position = net.call(3, |engine| engine.append(&entry)).unwrap();
        net.approve(0..3, &readmit(0));
        net.run();
        net.release();
        net.restart(3);
        net.run();
        assert_eq!(net.call(3, |engine| engine.append(&entry)), Ok(vec![Placement::At(0)]));
        net.run();
        assert_eq!(
            (era(&net, 3), log(&net, 0), net.index_of(3, position[0]).unwrap()),
            (1, vec!["entry".into()], Some(0))
        );
    }
}

#[test]
fn a_name_that_one_voter_may_have_decided_never_runs_again() {
    let (mut net, id) = (Simulation::of(4).spares(3), InstanceId::agreement("sim").unwrap());
    net.intercept(|_, to, packet| if is_named(packet) && to != 3 { Fate::Drop } else { Fate::Pass });
    net.propose(0..4, "old");
    make(&mut net, 3, &readmit(0));
    net.release();
    assert_eq!((net.outcome(3), net.engine(0).outcome(&id)), (value("old"), Err(Error::Interrupted)));
    assert!(net.events(0).contains(&Event::Ended { instance: id.clone(), error: Error::Interrupted }));

    for (leaver, key) in [(0, "e"), (1, "f"), (2, "g")] {
        make(&mut net, 3, &replace(leaver, key));
    }
    assert_eq!(net.propose([6], "new"), Some(Error::Interrupted));
    assert_eq!(net.violations(), []);
}

#[test]
fn a_name_that_one_voter_has_decided_and_the_others_have_abandoned_never_runs_again() {
    let (mut net, id) = (Simulation::of(4).spares(4), InstanceId::agreement("sim").unwrap());
    net.intercept(|_, to, packet| if is_named(packet) && to != 3 { Fate::Drop } else { Fate::Pass });
    net.propose(0..4, "old");
    net.run();
    assert_eq!(net.outcome(3), value("old"));
    for voter in 0..3 {
        net.call(voter, |engine| engine.abandon(&id)).unwrap();
        net.restart(voter);
    }
    net.release();
    for (at, leaver, key) in [(0, 3, "e"), (4, 0, "f"), (4, 1, "g"), (4, 2, "h")] {
        make(&mut net, at, &replace(leaver, key));
    }
    assert_eq!((voters(&net, 7), net.propose(4..8, "new")), (vec![4, 5, 6, 7], Some(Error::Interrupted)));
}

#[test]
fn proposals_that_wait_are_carried_over_and_so_are_those_made_during_a_change() {
    let mut net = Simulation::of(4);
    net.named("half").propose([0], "value");
    net.named("subset").contribute(0, "zero");
    net.approve(0..4, &remove(3));
    while net.engine(1).changes().adopted.is_none() {
        net.run_for(1);
    }
    net.named("during").broadcast(1, "value", None);
    net.run();
    assert_eq!((era(&net, 2), net.outcome(2)), (1, value("value")));
    net.named("half").propose([1, 2], "value");
    net.run();
    assert_eq!(net.outcome(0), value("value"));
    (1..3).for_each(|member| _ = net.named("subset").contribute(member, "later"));
    net.run();
    let subset = net.engine(2).subset(&Name::new("subset").unwrap()).unwrap().unwrap();
    assert_eq!((subset.len(), &subset[&MemberId(0)][..], net.violations()), (3, &b"zero"[..], vec![]));
}

#[test]
fn a_subset_ends_with_an_error_for_a_voter_whose_contribution_was_interrupted() {
    let (mut net, name) = (Simulation::of(4).faulty([1], Adversary::Silent), Name::new("sim").unwrap());
    net.intercept(|_, to, packet| hold_if(is_named(packet) && to == 3));
    (0..4).for_each(|member| _ = net.contribute(member, "mine"));
    make(&mut net, 0, &readmit(0));
    net.release();
    net.run();
    assert_eq!([0, 2, 3].map(|member| net.engine(member).subset(&name)), [const { Err(Error::Interrupted) }; 3]);
    assert_eq!((era(&net, 3), net.violations()), (1, vec![]));
}

#[test]
fn a_subset_keeps_its_outcome_among_other_voters() {
    let mut net = Simulation::of(4).spares(2);
    for (name, change) in [("first", replace(0, "e")), ("second", replace(1, "f"))] {
        voters(&net, 3).into_iter().for_each(|voter| _ = net.named(name).contribute(voter, [voter as u8]));
        net.run();
        let subset = net.engine(3).subset(&Name::new(name).unwrap());
        make(&mut net, 3, &change);
        let newcomer = voters(&net, 3)[3];
        net.contribute(newcomer, "late");
        net.run();
        assert!(matches!(subset, Ok(Some(_))) && net.engine(newcomer).subset(&Name::new(name).unwrap()) == subset);
    }
    assert_eq!(net.violations(), []);
}

#[test]
fn frames_of_an_old_era_are_harmless_in_a_new_one() {
    let mut net = Simulation::of(4);
    net.intercept(|from, _, packet| hold_if(from == 0 && is_named(packet)));
    net.propose([0], "old");
    net.approve(0..4, &remove(0));
    net.run();
    net.release();
    net.call(1, |engine| engine.propose(Name::new("sim").unwrap(), "new".into())).unwrap();
    net.run();
    // Member 1 now has the place that member 0 had.
    let waiting = net.engine(1).status(1).instances.remove(0).waiting_for;
    assert_eq!((waiting, net.engine(2).status(0).live), (vec![MemberId(2), MemberId(3)], 1));
    assert_eq!(net.violations(), []);
}

#[test]
fn a_change_costs_the_same_however_many_came_before() {
    let mut net = Simulation::of(4);
    let frames = record(&mut net, |_, _, _| Fate::Pass);
    let mut costs = Vec::new();
    for change in 1..=100 {
        make(&mut net, 0, &readmit(0));
        let status = net.engine(0).status(0);
        assert_eq!((era(&net, 3), status.live, status.held_bytes), (change, 0, vec![0; 4]));
        costs.push(frames.take().len());
    }
    assert!(costs[90..].iter().max() <= costs[..20].iter().max(), "{costs:?}");
}

#[test]
fn a_peer_that_does_not_read_gets_no_new_window_in_a_new_era() {
    let mut scenario = Scenario::new(Protocol::Agreement, Params::builder(4).tuning(Tuning::Paper).build().unwrap());
    (scenario.adversary, scenario.tight_limits, scenario.scheduler) =
        (Some(Adversary::Recall), true, Scheduler::Uneven);
    (scenario.size, scenario.inputs, scenario.changes) = (4100, Inputs::CollidingProbes, 2);
    assert_holds(&scenario, 0..12);
}

#[test]
fn changes_keep_every_property_under_every_adversary() {
    let protocols = [Protocol::Agreement, Protocol::Log, Protocol::Subset, Protocol::Broadcast, Protocol::Binary];
    for (index, &adversary) in Adversary::ALL.iter().enumerate() {
        for seed in (2 * index as u64..).take(2) {
            let mut scenario =
                Scenario::varied(protocols[seed as usize % 5], Params::builder(4).build().unwrap(), seed);
            (scenario.adversary, scenario.changes) = (Some(adversary), 2);
            (scenario.size, scenario.instances) = (scenario.size.min(300), 2);
            assert_holds(&scenario, seed..seed + 1);
        }
    }
}
