//! A backup as version 0.2 writes it. Every later release must go on from it, so the file never changes.

use super::store::{Change, Store, sum, tell};
use crate::tests::cluster::{agreement, ask, noise, refusal, run, value};
use crate::*;

const FILE: &[u8] = include_bytes!("0.2.backup");

#[test]
fn a_committee_goes_on_from_a_backup_of_version_0_2() {
    run(async {
        let dir = tempfile::tempdir().unwrap();
        let file = dir.path().join("backup");
        let backup = Backup::receive(FILE, &file, |_| {}).unwrap();
        assert_eq!(
            blake3::Hash::from(backup.digest()).to_string(),
            "edd2e4eb4cb064baf095fbd443d4451273f172f01a7d869a3eefeb0bfedad496"
        );
        assert_eq!((backup.era(), backup.log(), backup.snapshot()), (1, 2..5, Some(2)));
        assert_eq!((backup.outcomes(), backup.pruned()), (7, 1));

        // That of member 0, one of the four voters.
        let identity = Identity::from_secret([2; 32]);
        let committee = backup.new_committee([identity.public_key()], []).unwrap();
        let builder = || Node::builder(committee.clone(), identity.clone()).data_dir(dir.path().join("data"));
        builder().restore(&file, |_| {}).await.unwrap();
        let node = builder().start().await.unwrap();

        for (instance, outcome) in [
            (agreement("short"), value("value")),
            (agreement("long"), value(noise(1, 5_000))),
            (agreement("distinct"), Outcome::NoValue),
            (InstanceId::binary("bit").unwrap(), Outcome::from_bit(true)),
            (InstanceId::reliable_agreement("reliable").unwrap(), value("reliably")),
            (InstanceId::broadcast(MemberId(3), "broadcast").unwrap(), value("from 3")),
        ] {
            assert_eq!(ask(&node, AwaitOutcome::new(instance)).await, outcome);
        }
        assert_eq!(refusal(node.send(AwaitOutcome::new(agreement("pruned")))).await.kind(), ErrorKind::Pruned);
        let subset = ask(&node, AwaitSubset::new("subset")).await;
        assert!(subset.len() == 3 && subset.iter().all(|(member, bytes)| *bytes == format!("from {member}")));

        assert_eq!(refusal(node.send(ReadLog::from_index(1))).await.log_start(), Some(2));
        let entry = &ask(&node, ReadLog::from_index(2)).await[0];
        assert_eq!((entry.member, &entry.bytes[..], entry.time.is_some()), (MemberId(0), &b"keyed"[..], true));
        assert_eq!(ask(&node, Append::new("keyed").key("key")).await, 2);
        assert_eq!(ask(&node, Append::new("new")).await, 5);

        // The snapshot holds two commands, and the log another two. One of each has an id, and so is not applied again.
        let store = Replicated::builder(Store::default()).start(&node).await.unwrap();
        for (amount, id, answer) in [
            (2, "00000000000000010000aba3e2e4f9107c7085de58efc596", 3),
            (8, "0000000000000004000021a162096d7bc8fbc6875669a68f", 15),
        ] {
            assert_eq!(tell(&store, Command::new(Change::Add(amount)).id(id.parse().unwrap())).await, sum(answer));
        }
        assert_eq!(tell(&store, Command::new(Change::Add(16))).await, sum(31));
    });
}
