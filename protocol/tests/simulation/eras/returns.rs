//! Members that come back after a wipe, a restore or a removal.

use super::*;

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
