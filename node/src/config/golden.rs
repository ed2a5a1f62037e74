//! Files of version 1, which every later release must read in the same way.

use std::path::{Path, PathBuf};

use actix_acool::MemberId;
use actix_acool::transport::Delivery;

use super::{CommitteeFile, NodeFile};

fn golden(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden").join(name)
}

#[test]
fn a_committee_file_keeps_its_id_and_is_written_back_the_same() {
    let file = CommitteeFile::read(&golden("committee.toml")).unwrap();
    let committee = file.committee();
    assert_eq!(committee.id().to_string(), "54b3798c44d2c26a6a4a27cc2efe036ef663090fe4a4fb5160ad1bf77f1a3779");
    assert_eq!((committee.voters(), committee.members(), committee.tolerated()), (4, 5, 1));
    assert_eq!(committee.max_value(), 64 << 20);
    assert_eq!(file.to_string(), std::fs::read_to_string(golden("committee.toml")).unwrap());
}

#[test]
fn the_secrets_are_those_of_member_0() {
    let file = NodeFile::read(golden("member/node.toml")).unwrap();
    let key = file.identity().unwrap().public_key();
    assert_eq!(file.committee().unwrap().member(&key), Some(MemberId(0)));
    assert_eq!(super::read_public_key(&golden("member/identity.pub")).unwrap(), key);
    let share = super::secret::coin_share_text(&file.coin_share().unwrap());
    assert_eq!(*share, std::fs::read_to_string(golden("member/coin.share")).unwrap());
    assert!(file.token().unwrap().accepts("a-token-for-the-tests-alone"));
}

#[test]
fn every_setting_of_a_member_is_read() {
    let file = NodeFile::read(golden("member/node.toml")).unwrap();
    assert_eq!(file.data_dir().unwrap(), golden("member/state"));
    let network = file.network().unwrap();
    let addresses = [&network.listen, &network.advertise, &network.bootstrap].map(crate::text::list);
    assert_eq!(
        addresses,
        ["/ip4/0.0.0.0/tcp/7400", "/ip4/192.0.2.1/tcp/7400", "/ip4/192.0.2.2/tcp/7400, /ip6/2001:db8::3/tcp/7400"]
    );
    assert_eq!((network.bootstrap_only, network.delivery), (true, Delivery::Gossip));
    let http = file.http();
    assert_eq!(
        (http.listen.to_string(), http.max_connections, http.body_budget),
        ("127.0.0.1:8080".into(), 200, 100_000_000)
    );
    let limits = file.limits();
    assert_eq!((limits.open_proposals, limits.proposal_bytes), (500, 1 << 30));
    assert_eq!((limits.peer_budget, limits.send_window, limits.append_queue), (3 << 20, 2048 << 10, 5_000_000));
}
