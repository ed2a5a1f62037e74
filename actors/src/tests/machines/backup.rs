//! A state machine in a committee that goes on from a backup.

use acool_protocol::replication::Call;

use super::store::{Place, Stores, sum};
use crate::tests::cluster::{Cluster, ask, run};
use crate::*;

#[test]
fn a_machine_resumes_from_the_snapshot_and_the_skips_in_a_backup() {
    run(async {
        let mut old = Stores::on(Cluster::new(4, 0).on_disk()).started(0..4).await;
        old.add(0, 1).await;
        old.add(1, 2).await;
        assert_eq!(old.snapshot(0..4).await, 2);
        old.trimmed(0..4, 2).await;
        // The founders have no journals from before, so they could not skip it anew.
        ask(&old.cluster[3], Append::new(Call { run: 0, number: 0, oldest: 0, id: None, command: b"" }.encode())).await;
        assert_eq!(old.add(2, 4).await, sum(7));
        let dir = tempfile::tempdir().unwrap();
        let [running, stopped] = ["running", "stopped"].map(|name| dir.path().join(name));
        let backup = ask(&old.cluster[2], TakeBackup).await.save(&running).await.unwrap();
        assert_eq!((backup.log(), backup.snapshot()), (2..4, Some(2)));
        assert_eq!(Backup::read(&running, |_| {}), Ok(backup.clone()));

        let (committee, data) = (old.cluster.committee.clone(), old.cluster.dir(2).unwrap());
        let from_disk = || Backup::of_data_dir(&committee, &data, &stopped, |_| {});
        assert_eq!(from_disk().unwrap_err().kind(), ErrorKind::Busy);
        old.stop(0..4).await;
        assert_eq!(from_disk().map(|it| (it.log(), it.snapshot())), Ok((2..4, Some(2))));

        // The four old numbers stay unused, so that each founder's is its place in the cluster.
        let mut cluster = Cluster::with(8, 1, Committee::builder()).on_disk();
        let keys: Vec<_> = cluster.identities.iter().map(Identity::public_key).collect();
        cluster.committee = backup.new_committee(keys[4..8].to_vec(), [keys[8]]).unwrap();
        let twin = backup.new_committee(keys[4..8].to_vec(), [keys[8]]).unwrap();
        assert!(![committee.id(), twin.id()].contains(&cluster.committee.id()));
        assert_eq!(Committee::from_bytes(&twin.to_bytes()).as_ref(), Ok(&twin));
        assert_eq!(serde_json::from_value::<Committee>(serde_json::to_value(&twin).unwrap()).unwrap(), twin);
        for founder in 4..8 {
            cluster.builder(founder).restore(&running, |_| {}).await.unwrap();
        }

        let new = Stores::on(cluster).started(4..9).await;
        assert_eq!((new.add(4, 8).await, new.sum(8).await), (sum(15), 15));
        for member in [4, 8] {
            assert_eq!([Place::Apply, Place::Restore].map(|place| new.controls[member].visits(place)), [2, 1]);
        }
        assert_eq!(new.snapshot(4..8).await, 5);
        new.trimmed(4..9, 5).await;
    });
}
