//! How a node stops, and what it says about itself until then.

use tokio::sync::oneshot;

use super::cluster::{Cluster, agreement, ask, noise, refusal, run, until};
use super::inbox::inbox;
use super::tap::Tap;
use crate::transport::{Event, Peer, Route};
use crate::*;

#[test]
fn shutdown_ends_the_requests_that_wait_and_refuses_new_ones() {
    run(async {
        let mut cluster = Cluster::new(4, 0);
        cluster.start(0..1).await;
        let node = &cluster[0];
        let (proposal, entry) = (node.send(Propose::new("x", "v")), node.send(Append::new("v")));
        let stop = ask(node, AwaitStop);
        ask(node, Shutdown).await;
        stop.await;
        assert_eq!(refusal(proposal).await.kind(), ErrorKind::Stopped);
        assert_eq!(refusal(entry).await.kind(), ErrorKind::Stopped);
        assert_eq!(refusal(node.send(GetStatus)).await.kind(), ErrorKind::Stopped);
        ask(node, Shutdown).await;
    });
}

#[test]
fn dropping_the_last_address_stops_the_node_after_it_has_taken_its_mail() {
    run(async {
        let mut cluster = Cluster::new(1, 0).on_disk().started().await;
        let node = cluster.take(0);
        let (recipient, _entries) = inbox();
        ask(&node, SubscribeLog::new(recipient)).await;
        let (stop, weak) = (ask(&node, AwaitStop), node.downgrade());
        (0..1000).for_each(|number| node.do_send(Append::new(number.to_string())));
        drop(node);
        stop.await;
        until(async || weak.upgrade().is_none()).await;

        cluster.start(0..1).await;
        assert_eq!(cluster.log(0, 1000).await[999].bytes, "999");
    });
}

#[test]
fn a_node_does_not_run_on_the_applications_thread() {
    run(async {
        let mut cluster = Cluster::new(4, 0);
        let (sender, sent) = std::sync::mpsc::sync_channel(1 << 10);
        cluster.start_on(0, Tap::new(cluster.join(0), move |packet| sender.try_send(packet).is_ok())).await;
        cluster.start(1..3).await;
        cluster[0].do_send(Propose::new("x", "v"));
        // This blocks the application's only arbiter, and the node works all the same.
        let is_for_x = |packet| matches!(packet, acool_protocol::wire::Packet::Instance(id, _) if id == agreement("x"));
        assert!(std::iter::from_fn(|| sent.recv_timeout(std::time::Duration::from_secs(120)).ok()).any(is_for_x));
    });
}

#[test]
fn a_failed_disk_stops_the_node_and_nothing_that_rests_on_it_leaves() {
    run(async {
        let mut cluster = Cluster::new(4, 0).on_disk();
        let (sender, sent) = std::sync::mpsc::sync_channel(1 << 10);
        cluster.start_on(0, Tap::new(cluster.join(0), move |packet| sender.try_send(packet).is_ok())).await;
        let values = cluster.dir(0).unwrap().join("values");
        std::fs::remove_dir_all(&values).unwrap();
        std::fs::write(&values, "in the way").unwrap();

        let unanswered = refusal(cluster[0].send(Propose::new("x", noise(0, 4 << 20)))).await;
        let cause = refusal(cluster[0].send(AwaitStop)).await;
        assert_eq!((unanswered.kind(), cause.kind()), (ErrorKind::Stopped, ErrorKind::Storage));
        assert!(cause.to_string().contains("the data directory"), "{cause}");
        assert_eq!(unanswered.to_string(), format!("the member has stopped: {cause}"));
        assert!(sent.try_iter().all(|packet| !matches!(packet, acool_protocol::wire::Packet::Instance(..))));
    });
}

#[test]
fn a_failed_transport_stops_the_node() {
    run(async {
        let mut cluster = Cluster::new(4, 0);
        let (fail, failure) = oneshot::channel();
        cluster.start_on(0, Tap::new(cluster.join(0), |_| true).with_event(failure)).await;
        fail.send(Event::Failed(transport::Error::Stopped("no cable".into()))).unwrap();
        let cause = refusal(cluster[0].send(AwaitStop)).await;
        assert_eq!((cause.kind(), &*cause.to_string()), (ErrorKind::Transport, "the transport stopped: no cable"));
    });
}

#[test]
fn status_says_who_is_down_and_whom_an_instance_waits_for() {
    run(async {
        let mut cluster = Cluster::new(4, 1);
        // A voter says nothing until n − t have answered for its journal.
        cluster.start(0..3).await;
        cluster.agree(0..3, "first", "v").await;
        cluster.settle(0..3).await;
        cluster.stop(2..3).await;
        until(async || ask(&cluster[0], GetStatus).await.no_quorum.is_some()).await;
        (0..2).for_each(|member| cluster[member].do_send(Propose::new("x", "v")));
        let waits_for_the_absent = |instance: &InstanceStatus| instance.waiting_for == [MemberId(2), MemberId(3)];
        until(async || ask(&cluster[0], GetStatus).await.instances.iter().any(waits_for_the_absent)).await;

        let status = ask(&cluster[0], GetStatus).await;
        assert_eq!((status.member, status.live, status.decided), (MemberId(0), 1, 1));
        assert_eq!((&status.instances[0].id, status.instances[0].stage), (&agreement("x"), Stage::Ua1));
        let routes: Vec<_> = status.links.iter().map(|link| (link.peer, link.route)).collect();
        let down = |peer| (Peer(peer), Route::Down);
        assert_eq!(routes, [(Peer(1), Route::Direct), down(2), down(3), down(4)]);
    });
}
