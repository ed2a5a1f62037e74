//! What keeps a network from starting, and what closing leaves behind.

use acool_transport::{Config, Error, Identity, Network};

use crate::harness::{Committee, any_port, knowing, socket};

async fn refusal(adjust: impl FnOnce(&mut Config)) -> Error {
    let (committee, mut config) = (Committee::of(1), Config::default());
    adjust(&mut config);
    Network::start(committee.identities[0].clone(), committee.roster, config).await.unwrap_err()
}

#[tokio::test]
async fn a_port_that_another_node_holds_is_an_error_until_that_node_has_closed() {
    let holder = Committee::of(1).start(0, knowing(&[])).await;
    let address = holder.address().clone();
    let error = refusal(|config| config.listen = vec![any_port(), address.clone()]).await;
    assert_eq!(error, Error::PortInUse { address: address.to_string() });
    holder.close().await;
    std::net::TcpListener::bind(socket(&address)).unwrap();
}

#[tokio::test]
async fn a_key_outside_the_roster_is_an_error() {
    let outsider = Identity::generate();
    let key = outsider.public_key().to_string();
    let error = Network::start(outsider, Committee::of(1).roster, Config::default()).await.unwrap_err();
    assert_eq!(error, Error::NotAMember { key });
}

#[tokio::test]
async fn an_address_of_no_use_is_an_error_that_names_it() {
    type List = fn(&mut Config) -> &mut Vec<acool_transport::Multiaddr>;
    let cases: [(List, _, _, _); 6] = [
        (|config| &mut config.listen, 1, "/ip4/127.0.0.1/udp/1", "expected /ip4/ADDRESS/tcp/PORT"),
        (|config| &mut config.listen, 1, "/dns/localhost/tcp/1", "expected /ip4/ADDRESS/tcp/PORT"),
        (|config| &mut config.bootstrap, 1, "/ip4/127.0.0.1", "expected /ip4/ADDRESS/tcp/PORT"),
        (|config| &mut config.bootstrap, 1, "/ip4/127.0.0.1/tcp/0", "port 0 cannot be dialled"),
        (|config| &mut config.advertise, 1, "/ip4/0.0.0.0/tcp/1", "0.0.0.0 cannot be dialled"),
        (|config| &mut config.advertise, 9, "/ip4/127.0.0.1/tcp/1", "a member can advertise 8 addresses"),
    ];
    for (list, count, address, cause) in cases {
        let error = refusal(|config| *list(config) = vec![address.parse().unwrap(); count]).await.to_string();
        assert!(error.starts_with(&format!("cannot use the address {address}: {cause}")), "{error}");
    }
}
