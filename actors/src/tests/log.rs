//! The ordered log.

use futures::future::join_all;

use super::cluster::{Cluster, ask, common, noise, refusal, run};
use crate::*;

#[test]
fn entries_from_all_members_get_one_order_and_the_right_indices() {
    run(async {
        let cluster = Cluster::new(4, 1).on_disk().started().await;
        let text = |member: usize, number: usize| format!("{member}/{number}");
        let mut appends = Vec::new();
        for number in 0..2000 {
            appends.push(cluster.each(0..4, move |member| Append::new(text(member, number))));
        }
        let indices = join_all(appends).await;
        let log = common(join_all((0..5).map(|member| cluster.log(member, 8000))).await);
        assert_eq!(log.len(), 8000);
        for member in 0..4 {
            assert!(indices.iter().map(|each| each[member]).is_sorted());
            for (number, each) in indices.iter().enumerate() {
                let entry = &log[each[member] as usize];
                assert_eq!((entry.member.index(), &entry.bytes), (member, &text(member, number).into()));
            }
        }
    });
}

#[test]
fn a_retry_under_a_key_appends_once() {
    run(async {
        let cluster = Cluster::new(4, 0).started().await;
        let (node, append) = (&cluster[0], Append::new("entry").key("key"));
        assert_eq!(join_all([ask(node, append.clone()), ask(node, append.clone())]).await, [0, 0]);
        assert_eq!(ask(node, AppendAll::new([Append::new("next"), append.clone()])).await, [1, 0]);
        assert_eq!(ask(node, append).await, 0);
        assert_eq!(refusal(node.send(Append::new("other").key("key"))).await.kind(), ErrorKind::Conflict);
        assert_eq!(ask(node, GetStatus).await.log_length, 2);
    });
}

#[test]
fn several_entries_are_taken_all_or_none() {
    run(async {
        let cluster = Cluster::with(1, 0, Committee::builder().max_value(1 << 20)).started().await;
        let node = &cluster[0];
        let refused = AppendAll::new([Append::new("fits"), Append::new(noise(0, (1 << 20) + 1))]);
        assert_eq!(refusal(node.send(refused)).await.kind(), ErrorKind::TooLarge);
        assert_eq!(ask(node, AppendAll::new([])).await, [0; 0]);
        assert_eq!(ask(node, ReadLog::from_index(0)).await, []);

        // These fill several batches and several pages.
        let entries = [noise(1, 700_000), Bytes::new(), noise(2, 1 << 20), noise(3, 700_000)];
        assert_eq!(ask(node, AppendAll::new(entries.clone().map(Append::new))).await, [0, 1, 2, 3]);
        assert!(ask(node, ReadLog::from_index(0)).await.len() < 4);
        assert!(cluster.log(0, 4).await.into_iter().map(|entry| entry.bytes).eq(entries));
        assert_eq!(ask(node, ReadLog::from_index(u64::MAX)).await, []);
    });
}
