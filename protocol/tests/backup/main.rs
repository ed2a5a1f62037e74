//! Backups, and the committees that go on from them.

mod net;

use acool_protocol::backup::{self, BackupError, Reader};
use acool_protocol::wire::Packet;
use acool_protocol::*;

use self::net::{Disk, Net, contents, file, name};

fn value(text: &'static str) -> Result<Option<Outcome>, Error> {
    Ok(Some(Outcome::Value(text.into())))
}

fn add(key: &'static str) -> Change {
    Change::Add { key: key.into(), contact: Bytes::new() }
}

#[test]
fn a_committee_of_any_size_goes_on_from_one_of_any_size() {
    for (old, new, numbers) in [
        ("a", "x", &[1][..]),
        ("a", "axyz", &[0, 1, 2, 3]),
        ("ab", "xb", &[1, 2]),
        ("abc", "cxy", &[2, 3, 4]),
        ("abcd", "b", &[1]),
        ("abcd", "dxyb", &[1, 3, 4, 5]),
    ] {
        let mut net = Net::of(old);
        let id = net.agree("kept");
        (0..3).for_each(|index| assert_eq!(net.append(0, format!("old {index}")), index));
        let (file, log) = (net.backup(0), net.log(0));
        let mut net = net.refound(&file, new);
        assert_eq!((net.voters(), net.present.tolerated()), (numbers.to_vec(), (new.len() - 1) / 3));
        assert_eq!(net.append(numbers[0], "new"), 3);
        net.agree("fresh");
        assert_eq!(net.at(numbers[0]).propose(name("kept"), "other".into()), Ok(id.clone()));
        let late = net.admit_latecomer();
        for &member in numbers.iter().chain([&late]) {
            assert_eq!((net.at(member).outcome(&id), &net.log(member)[..3]), (value("kept"), &log[..]));
        }
        net.until(|net| numbers.len() == 1 || net.at(numbers[0]).has_made_key());
    }
}

#[test]
fn a_backup_from_any_moment_of_a_change_under_load_is_gone_on_from_without_the_change() {
    let mut net = Net::of("abcd");
    net.append(0, "first");
    net.approve(&Change::Remove(MemberId(3)));
    let (mut files, mut was_adopted) = (Vec::new(), false);
    for step in 0u16.. {
        if step % 4 == 0 {
            net.at(step % 3).append(&[(format!("entry {step}").into(), None)]).unwrap();
        }
        net.step();
        was_adopted |= net.at(0).changes().adopted.is_some();
        let has_changed = net.at(0).membership().era() == 1;
        files.extend((step % 6 == 0 || has_changed).then(|| (net.backup(0), net.log(0))));
        // The drain ends only with ticks, which a busy committee gets here alone.
        (0..4).for_each(|member| net.at(member).tick());
        if has_changed {
            break;
        }
    }
    assert!(was_adopted && files.len() > 3, "{}", files.len());
    for (file, log) in files {
        let mut new = net.refound(&file, "adxy");
        assert_eq!(new.append(0, "next"), log.len() as u64);
        assert_eq!((new.at(0).changes().adopted, new.at(0).changes().approvals), (None, vec![]));
        let late = new.admit_latecomer();
        assert_eq!(new.log(late)[..log.len()], log);
    }
}

/// Keeps the batches of member 1 from member 3.
fn spares_3(to: MemberId, packet: &Packet) -> bool {
    to.0 != 3 || !matches!(packet, Packet::Instance(InstanceId::Batch { member: MemberId(1), .. }, _))
}

#[test]
fn a_log_that_ends_within_an_epoch_is_read_again_only_that_far() {
    let mut net = Net::of("abcd");
    net.append(0, "first");
    net.until_all(|it| it.has_made_key() && it.status(0).live == 0);
    // Both come while the epoch is held up. Each voter then votes for its own value, and the subset takes both.
    net.passes = |to, packet| !matches!(packet, Packet::Instance(InstanceId::Epoch(_), _)) && spares_3(to, packet);
    (0..2).for_each(|member| drop(net.at(member).append(&[(vec![member as u8; 30_000].into(), None)])));
    (0..100).for_each(|_| net.step());
    net.passes = spares_3;
    net.until(|net| net.at(0).log_length() == 3 && net.at(3).log_length() == 2);
    let old = net.log(0);
    assert!(old[0].time < old[1].time && old[1].time == old[2].time);
    let mut new = net.refound_from(3, "wxyz");
    assert_eq!(new.append(4, "next"), 2);
    let late = new.admit_latecomer();
    assert!((&new.log(late)[..2], &new.log(late)[2].bytes[..]) == (&old[..2], &b"next"[..]));
}

#[test]
fn pruned_and_interrupted_names_stay_used_and_subsets_keep_their_members() {
    let mut net = Net::of("abcd");
    let pruned = net.agree("pruned");
    let cut: Vec<_> = (0..3).map(|it| net.at(it).propose(name("cut"), vec![it as u8].into()).unwrap()).collect();
    net.stop(3);
    net.passes = |_, packet| !matches!(packet, Packet::Instance(InstanceId::Agreement(_), _));
    net.change(&Change::Readmit(MemberId(3)));
    assert_eq!(net.at(0).outcome(&cut[0]), Err(Error::Interrupted));
    let before = net.at(0).store().decision_count();
    assert_eq!(net.at(0).prune(before).values, 1);
    (0..3).for_each(|member| net.at(member).contribute(name("subset"), "part".into()).unwrap());
    net.until_all(|it| it.subset(&name("subset")).unwrap().is_some());
    let (subset, file) = (net.at(0).subset(&name("subset")), net.backup(0));
    assert_eq!(contents(&file).map(|it| (it.outcomes, it.pruned)).unwrap(), (1, 1));

    let mut new = net.refound(&file, "wxyz");
    assert_eq!(new.at(4).propose(name("pruned"), "again".into()), Err(Error::Pruned));
    assert_eq!(new.at(4).propose(name("cut"), "again".into()), Err(Error::Interrupted));
    let late = new.admit_latecomer();
    for member in [4, late] {
        assert_eq!(new.at(member).outcome(&cut[0]), Err(Error::Interrupted));
        assert!(matches!(new.at(member).outcome(&pruned), Err(Error::Pruned | Error::Unavailable)));
        assert_eq!(new.at(member).subset(&name("subset")), subset);
    }
}

#[test]
fn a_restored_committee_is_restored_again_also_from_a_member_that_had_nothing() {
    let mut first = Net::of("abcd");
    let id = first.agree("kept");
    first.append(0, "one");
    let mut second = first.refound_from(0, "axyz");
    // It has not ended an epoch.
    let mut third = second.refound_from(4, "xpq");
    assert_eq!((third.voters(), third.append(4, "two")), (vec![4, 7, 8], 1));
    let late = third.admit_latecomer();
    let mut fourth = third.refound_from(late, "arst");
    assert_eq!((fourth.voters(), fourth.append(10, "three")), (vec![10, 11, 12, 13], 3));
    let late = fourth.admit_latecomer();
    assert_eq!((fourth.at(late).outcome(&id), fourth.log(late).len()), (value("kept"), 5));
}

#[test]
fn a_wiped_founder_and_a_newcomer_catch_up_and_vote() {
    let mut net = Net::of("abcd");
    let id = net.agree("kept");
    net.append(0, "old");
    let mut net = net.refound_from(1, "axyz");
    net.append(0, "new");
    net.stop(0);
    assert!(net.start(0, Disk::default()).unwrap_err().to_string().contains("run `acool restore`"));
    net.change(&Change::Readmit(MemberId(0)));
    net.start(0, Disk::default()).unwrap();
    net.stop(6);
    assert_eq!(net.append(0, "needs the wiped one"), 2);
    net.change(&add("n"));
    net.start(7, Disk::default()).unwrap();
    net.until_all(|it| it.membership().voters().len() == 5);
    assert_eq!(net.append(7, "needs the newcomer"), 3);
    assert_eq!([0, 7].map(|member| net.at(member).outcome(&id)), [value("kept"), value("kept")]);
}

#[test]
fn a_survivor_knows_its_append_keys() {
    let (mut net, entry) = (Net::of("ab"), [(Bytes::from("once"), Some(name("key")))]);
    net.append(0, "first");
    net.at(1).append(&entry).unwrap();
    net.until_all(|it| it.log_length() == 2);
    let mut net = net.refound_from(0, "bx");
    net.step();
    assert_eq!(net.at(1).append(&entry), Ok(vec![Placement::At(1)]));
    assert_eq!(net.append(1, "next"), 2);
}

#[test]
fn a_backup_is_of_its_first_moment_although_the_log_grows_and_is_trimmed() {
    let mut net = Net::of("a");
    (0..12).for_each(|index| _ = net.append(0, vec![index; 1 << 20]));
    let (quiet, log) = (net.backup(0), net.log(0));
    let (taking, mut pages) = (net.at(0).begin_backup(Bytes::new()).unwrap(), 0);
    assert!(matches!(net.at(0).begin_backup(Bytes::new()), Err(BackupError::Busy)));
    let busy = file(taking, |taking| {
        pages += 1;
        let index = net.append(0, format!("meanwhile {pages}"));
        net.at(0).vote_to_trim(index).unwrap();
        (0..20).for_each(|_| net.step());
        assert_eq!(net.at(0).log_start(), index);
        net.at(0).read_backup(taking).unwrap()
    });
    assert!(pages > 2 && busy == quiet);
    assert!(net.refound(&busy, "x").log(1) == log);

    net.until(|net| net.backup(0).len() < 1 << 20);
    let start = net.at(0).log_start();
    let mut net = net.refound_from(0, "wxyz");
    let late = net.admit_latecomer();
    assert_eq!(net.at(late).log_start(), start);
}

#[test]
fn a_backup_that_nobody_reads_lapses() {
    let mut net = Net::of("a");
    let mut taking = net.at(0).begin_backup(Bytes::new()).unwrap();
    net.until(|net| {
        (0..10).for_each(|_| net.at(0).tick());
        net.at(0).begin_backup(Bytes::new()).is_ok()
    });
    assert!(matches!(net.at(0).read_backup(&mut taking), Err(BackupError::Lapsed)));
}

#[test]
fn every_changed_byte_and_every_cut_is_refused() {
    let mut net = Net::of("a");
    net.agree("name");
    net.append(0, "entry");
    let file = net.backup(0);
    let new = net.assemble(&file, "x", "").unwrap();
    for place in 0..file.len() {
        assert!(matches!(contents(&file[..place]), Err(BackupError::Truncated)), "{place}");
        let mut damaged = file.clone();
        damaged[place] ^= 1 << (place % 8);
        assert!(contents(&damaged).is_err() && new.restore(1, &damaged, &Disk::default()).is_err(), "{place}");
    }
    assert!(contents(&[&file[..], &[0]].concat()).is_err());
}

#[test]
fn a_restore_overwrites_nothing_and_one_that_was_interrupted_must_be_repeated() {
    let mut net = Net::of("a");
    (0..10).for_each(|index| _ = net.append(0, vec![index; 1 << 20]));
    let file = net.backup(0);
    let (mut new, [whole, broken]) = (net.assemble(&file, "x", "").unwrap(), [(); 2].map(|()| Disk::default()));
    new.restore(1, &file, &whole).unwrap();
    let restored = whole.borrow().clone();
    assert!(matches!(new.restore(1, &file, &whole), Err(BackupError::NotEmpty)));

    assert!(!new.restoring(1, &file, &broken).unwrap().step().unwrap());
    assert!(new.start(1, broken.clone()).unwrap_err().to_string().contains("has not finished"));
    broken.borrow_mut().write(b"\x20left by a damaged backup", Some("row".into()));
    new.restore(1, &file, &broken).unwrap();
    assert!(*broken.borrow() == restored && *whole.borrow() == restored);
}

#[test]
fn a_voter_cannot_go_on_as_an_observer() {
    let mut net = Net::of("ab");
    let file = net.backup(0);
    assert_eq!(net.assemble(&file, "a", "b").err(), Some(Refusal::WasVoter(MemberId(1)).into()));
}

#[test]
fn a_comparison_shows_what_a_backup_lacks_and_where_it_differs() {
    let [mut net, mut other] = ["ab"; 2].map(Net::of);
    net.agree("both");
    net.append(0, "one");
    let file = net.backup(0);
    net.agree("later");
    net.append(1, "two");
    other.append(0, "not one");
    let compare = |net: &mut Net| {
        let founding = net.founding.clone();
        backup::compare(Reader::new(&file[..]).unwrap(), net.at(1).store(), &founding, |_| {}).unwrap().1
    };
    let Comparison { difference, common_entries, common_outcomes, missing_entries, missing_outcomes, .. } =
        compare(&mut net);
    assert_eq!((difference, [common_entries, common_outcomes, missing_entries, missing_outcomes]), (None, [1; 4]));
    assert!(compare(&mut other).difference.is_some());
}
