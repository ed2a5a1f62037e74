//! A member whose disk fills up.

use acool_integration_tests::{Cluster, Plan};

use crate::tool::run;

const DISK: usize = 2 << 20;

/// Values go into the store or into files of their own, according to their `length`.
pub(crate) fn a_full_disk_stops_a_member(length: usize) {
    let disk = format!("/run/disk-{length}");
    run(&format!("mount --mkdir -t tmpfs -o size={DISK} tmpfs {disk}"));
    let mut cluster = Cluster::init(4, "");
    cluster.configure(0, "", "data_dir", format!("{disk}/data"));
    cluster.start(0..4);
    Plan::new("earlier", 0..4).length(40).run(&cluster, 12);
    cluster.verify();

    let filling = Plan::new("filling", 0..4).length(length).at_once(4).start(&cluster);
    cluster.release(0).fails_with("the disk is full");
    cluster.await_reports(1, 4);
    filling.close();

    run(&format!("mount -o remount,size=256m {disk}"));
    cluster.signal("STOP", 1..4);
    cluster.start([0]);
    cluster.verify_memory(0);
    cluster.signal("CONT", 1..4);
    filling.finish();
    cluster.verify();
}
