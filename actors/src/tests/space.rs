//! Trimming and pruning give the disk back.

use std::fs;
use std::path::Path;

use super::cluster::{Cluster, ask, noise, run, until};
use crate::*;

const MIB: u64 = 1 << 20;
const WINDOW: u64 = 40 * MIB;
const LEN: usize = 200_000;
const COUNT: u64 = 10 * WINDOW / LEN as u64;

/// A file that goes meanwhile counts as empty.
fn size(path: &Path) -> u64 {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| size(&entry.unwrap().path())).sum(),
        Err(_) => fs::metadata(path).map_or(0, |file| file.len()),
    }
}

async fn shrinks_to_the_window(cluster: &Cluster) {
    until(async || size(&cluster.dir(0).unwrap()) < WINDOW * 3 / 2 + 128 * MIB).await;
}

#[test]
fn a_log_takes_little_more_than_its_window_although_values_that_stay_lie_among_its_entries() {
    run(async {
        let mut cluster = Cluster::new(1, 0).on_disk();
        cluster.limits.keep_log_bytes = Some(WINDOW);
        let (mut cluster, entry) = (cluster.started().await, noise(0, LEN));
        let stays = |index: &u64| index.is_multiple_of(20);
        for index in 0..COUNT {
            assert_eq!(ask(&cluster[0], Append::new(entry.clone())).await, index);
            if stays(&index) {
                cluster.agree(0..1, &index.to_string(), noise(index as u8, 1000)).await;
            }
        }
        cluster.stop(0..1).await;
        cluster.start(0..1).await;
        shrinks_to_the_window(&cluster).await;
        assert_eq!(ask(&cluster[0], ReadLog::from_index(COUNT - WINDOW / LEN as u64)).await[0].bytes, entry);
        for index in (0..COUNT).filter(stays) {
            cluster.agree(0..1, &index.to_string(), noise(index as u8, 1000)).await;
        }
    });
}

#[test]
fn so_do_decided_values() {
    run(async {
        let mut cluster = Cluster::new(1, 0).on_disk();
        cluster.limits.keep_value_bytes = Some(WINDOW);
        let (cluster, value) = (cluster.started().await, noise(0, LEN));
        for number in 0..COUNT {
            cluster.agree(0..1, &number.to_string(), value.clone()).await;
        }
        shrinks_to_the_window(&cluster).await;
    });
}
