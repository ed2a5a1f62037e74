//! What becomes of the work that is under way when an era ends.

use super::*;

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
