//! Changes of members, by message.

use super::cluster::{Cluster, ask, common, refusal, run, until};
use super::inbox::inbox;
use crate::*;

#[test]
fn a_newcomer_starts_from_the_bytes_of_an_approvals_answer_and_takes_a_voters_place() {
    run(async {
        let (cluster, identity) = (Cluster::new(4, 0).started().await, Identity::generate());
        assert_eq!(ask(&cluster[0], Append::new("before")).await, 0);
        let change = Change::Replace(MemberId(0), identity.public_key());
        assert_eq!(ask(&cluster[1], Approve::new(change).without_waiting()).await, None);
        let under_way = &ask(&cluster[1], GetStatus).await.changes[0];
        assert_eq!(
            (under_way.change, &under_way.approved[..], under_way.missing.len()),
            (change, &[MemberId(1)][..], 3)
        );

        let committee = common(cluster.each(0..4, |_| Approve::new(change)).await).unwrap();
        let bytes = committee.to_bytes();
        assert_eq!(Committee::from_bytes(&bytes).as_ref(), Ok(&committee));
        assert_eq!(rmp_serde::from_slice::<Committee>(&rmp_serde::to_vec(&committee).unwrap()).unwrap(), committee);
        assert_eq!((committee.id(), committee.era()), (cluster.committee.id(), 1));
        assert_eq!(committee.member(&identity.public_key()), Some(MemberId(4)));
        for spot in (0..bytes.len()).step_by(7) {
            let mut changed = bytes.clone();
            changed[spot] ^= 1;
            assert!(Committee::from_bytes(&changed).is_err() && Committee::from_bytes(&bytes[..spot]).is_err());
        }

        let waiting = cluster[0].send(AwaitOutcome::new(InstanceId::agreement("never").unwrap()));
        let newcomer = Node::builder(committee, identity).transport(cluster.join(4)).start().await.unwrap();
        until(async || ask(&cluster[0], GetStatus).await.removal == Some(Removal::SafeToStop)).await;
        assert_eq!(refusal(waiting).await.kind(), ErrorKind::Removed);
        until(async || ask(&newcomer, GetMembers).await.committee.role(MemberId(4)) == Some(Role::Voter)).await;
        assert_eq!(ask(&newcomer, Append::new("after")).await, 1);
        assert_eq!(ask(&newcomer, Broadcast::new("mine", "value")).await, Outcome::Value("value".into()));
    });
}

#[test]
fn a_lone_founder_hands_over_to_a_newcomer() {
    run(async {
        let (cluster, identity) = (Cluster::new(1, 0).started().await, Identity::generate());
        ask(&cluster[0], Append::new("before")).await;
        let committee = ask(&cluster[0], Approve::new(Change::Replace(MemberId(0), identity.public_key()))).await;
        let newcomer = Node::builder(committee.unwrap(), identity).transport(cluster.join(1)).start().await.unwrap();
        until(async || ask(&cluster[0], GetStatus).await.removal == Some(Removal::SafeToStop)).await;
        assert_eq!(ask(&newcomer, Append::new("after")).await, 1);
    });
}

#[test]
fn a_removal_needs_force_if_it_leaves_no_quorum_together_with_another() {
    run(async {
        let mut cluster = Cluster::new(5, 0);
        cluster.start(0..4).await;
        let remove = |member| Approve::new(Change::Remove(MemberId(member))).without_waiting();
        assert_eq!(ask(&cluster[2], remove(0)).await, None);
        let error = refusal(cluster[2].send(remove(1))).await;
        assert_eq!(error.kind(), ErrorKind::NoQuorum);
        assert!(error.to_string().contains("2 of the 3 voters that stay are up"), "{error}");
        assert_eq!(ask(&cluster[2], remove(4)).await, None);
        assert_eq!(ask(&cluster[2], remove(1).force()).await, None);
    });
}

#[test]
fn only_a_change_that_was_made_counts_as_adopted() {
    run(async {
        let (cluster, key) = (Cluster::new(4, 0).started().await, Identity::generate().public_key());
        for change in [Change::Remove(MemberId(3)), Change::AddObserver(key), Change::Readmit(MemberId(1))] {
            cluster.each(0..3, |_| Approve::new(change)).await;
        }
        let withdrawal = cluster[0].send(Withdraw(Change::Readmit(MemberId(1))));
        assert_eq!(refusal(withdrawal).await.kind(), ErrorKind::Impossible);
        let replacement = cluster[0].send(Approve::new(Change::Replace(MemberId(3), key)));
        assert_eq!(refusal(replacement).await.kind(), ErrorKind::Impossible);
    });
}

#[test]
fn subscribers_at_a_removed_member_get_what_it_has_and_are_then_told() {
    run(async {
        let cluster = Cluster::new(4, 0).started().await;
        ask(&cluster[3], Append::new("before")).await;
        let ((entries, mut appended), (decisions, _decided)) = (inbox(), inbox());
        let [(log_end, mut log_ended), (decisions_end, mut decisions_ended)] = [inbox(), inbox()];
        ask(&cluster[3], SubscribeLog::new(entries).on_removed(log_end)).await;
        ask(&cluster[3], SubscribeDecisions::new(decisions).on_removed(decisions_end)).await;
        cluster.each(0..3, |_| Approve::new(Change::Remove(MemberId(3)))).await;
        assert_eq!(appended.recv().await.unwrap().entry.bytes, "before");
        assert_eq!(log_ended.recv().await, Some(Removed::new(1)));
        assert_eq!(decisions_ended.recv().await, Some(Removed::new(0)));
    });
}
