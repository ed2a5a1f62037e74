//! Members that miss a change.

use super::*;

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
fn a_sleeper_reads_on_in_each_list_but_that_of_a_voter_that_was_wiped_meanwhile() {
    let mut net = Simulation::of(7).checking_journals();
    (0..7).for_each(|member| net.restart(member));
    for round in 0..20 {
        net.named(&format!("name {round}")).propose(0..7, "value");
        net.run();
    }
    net.intercept(|_, to, _| if to == 0 { Fate::Drop } else { Fate::Pass });
    net.wipe(6);
    net.run();
    net.approve(1..6, &readmit(1));
    net.run();
    assert_eq!((era(&net, 0), era(&net, 6), net.engine(6).check_journal()), (0, 1, Ok(())));

    // The sleeper needs four lists beside its own, and only three can be had from their beginning.
    let transcript = record(&mut net, |from, to, packet| match packet {
        Packet::Page { numbers, .. } if from == 6 => hold_if(to == 0 && numbers.start == 0),
        _ => hold_if(to == 0 && (from == 4 || from == 5)),
    });
    (1..7).for_each(|peer| net.reconnect(0, peer));
    net.run();
    assert_eq!((era(&net, 0), net.engine(0).changes().caught_up), (1, false));
    let is_read_anew = |voter| transcript.borrow().contains(&(0, voter, Packet::Follow(0)));
    assert_eq!([2, 3, 6].map(is_read_anew), [false, false, true]);

    net.release();
    net.run();
    assert_eq!((net.engine(0).changes().caught_up, net.violations()), (true, vec![]));
}
