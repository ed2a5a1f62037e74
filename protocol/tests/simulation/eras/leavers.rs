//! Members that leave.

use super::*;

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
