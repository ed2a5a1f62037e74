//! Committees, and what keeps a member from starting.

use super::cluster::{Cluster, run};
use crate::*;

fn keys(count: u8) -> Vec<PublicKey> {
    (1..=count).map(|seed| Identity::from_secret([seed; 32]).public_key()).collect()
}

fn cause(builder: CommitteeBuilder) -> String {
    let error = builder.build().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Setup);
    error.to_string()
}

#[test]
fn indices_and_the_id_do_not_depend_on_the_order_of_listing() {
    let keys = keys(6);
    let listed = Committee::builder().voters(keys[..4].to_vec()).observers(keys[4..].to_vec()).build().unwrap();
    let backwards = || keys.iter().rev().copied();
    let reversed = Committee::builder().observers(backwards().take(2)).voters(backwards().skip(2)).build().unwrap();
    assert_eq!(listed, reversed);
    for (place, key) in keys.iter().enumerate() {
        let member = listed.member(key).unwrap();
        assert_eq!((listed.key(member), member.index() < 4), (Some(key), place < 4));
    }
}

#[test]
fn every_shared_setting_changes_the_id() {
    let base = Committee::builder().voters(keys(4));
    let coin = || base.clone().build().unwrap().deal_coin().unwrap().0;
    let variants = [
        base.clone(),
        base.clone().tolerate(0),
        base.clone().max_value(1),
        base.clone().open_broadcasts(1),
        base.clone().tuning(Tuning::Paper),
        base.clone().coin(coin()),
        base.clone().coin(coin()),
        base.clone().voters(keys(5).pop()),
        base.clone().observers(keys(5).pop()),
        Committee::builder().voters(keys(5).split_off(1)),
    ];
    let ids: std::collections::HashSet<_> = variants.iter().map(|each| each.clone().build().unwrap().id()).collect();
    assert_eq!(ids.len(), variants.len());
}

#[test]
fn the_id_is_the_one_that_existing_data_directories_hold() {
    let id = Committee::new(keys(4)).unwrap().id();
    assert_eq!(id.to_string(), "7fe379f0b0add4c6ecd041ded1625ff6c85495340be87bcf8f9c743f34e6b1c3");
}

#[test]
fn a_committee_that_cannot_work_is_refused_with_the_cause() {
    let (four, repeated) = (Committee::builder().voters(keys(4)), keys(1)[0]);
    assert!(cause(four.clone().voters([repeated])).contains(&format!("duplicate member {repeated}")));
    assert!(cause(four.clone().observers([repeated])).contains(&format!("duplicate member {repeated}")));
    assert!(cause(four.clone().tolerate(2)).contains("n >= 3t+1"));
    assert!(cause(Committee::builder()).contains("0 voters"));
    assert!(cause(four.clone().max_value(usize::MAX)).contains("the value limit"));
    let (for_seven, _) = Committee::new(keys(7)).unwrap().deal_coin().unwrap();
    assert!(cause(four.coin(for_seven)).contains("dealt for n = 7 and t = 2"));
}

#[test]
fn a_member_that_is_set_up_wrongly_does_not_start() {
    run(async {
        let (cluster, other) = (Cluster::new(4, 0), Cluster::new(4, 0));
        let member = || Node::builder(cluster.committee.clone(), cluster.identities[0].clone());
        let local = Cluster::with(4, 0, Committee::builder());
        for (builder, cause) in [
            (Node::builder(cluster.committee.clone(), Identity::generate()), "is not in the committee"),
            (member(), "needs its coin share"),
            (member().coin_share(cluster.shares[1].clone()), "was dealt to member 1"),
            (member().coin_share(other.shares[0].clone()), "does not belong to the coin key"),
            (local.builder(0).coin_share(other.shares[0].clone()), "the committee has no coin key"),
            (cluster.builder(0), "no way to reach the other members"),
        ] {
            let error = builder.start().await.unwrap_err();
            assert!(error.to_string().contains(cause), "{error}");
        }
    });
}

#[test]
fn starting_outside_a_system_is_an_error() {
    let started = futures::FutureExt::now_or_never(Cluster::new(1, 0).builder(0).start());
    assert!(started.unwrap().unwrap_err().to_string().contains("runs in an actix System"));
}
