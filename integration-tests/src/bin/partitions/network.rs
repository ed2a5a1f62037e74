//! Four hosts on a bridge, each in a network namespace, and the faults between them.
//!
//! The test itself is on the bridge too, and no fault touches its requests. Nothing here is taken down: it all ends
//! with the namespaces that this process runs in.

use std::net::Ipv4Addr;
use std::sync::atomic::{AtomicU8, Ordering};

use acool_integration_tests::Host;

use crate::tool::run;

pub(crate) struct Network {
    pub(crate) hosts: Vec<Host>,
}

impl Network {
    pub(crate) fn of_four() -> Self {
        static MADE: AtomicU8 = AtomicU8::new(0);
        let number = MADE.fetch_add(1, Ordering::Relaxed);
        // A /29 of the range that is reserved for documentation.
        let address = |place: u8| Ipv4Addr::new(192, 0, 2, 8 * number + place);
        let bridge = format!("acool{number}");
        run(&format!("ip link add {bridge} up type bridge"));
        run(&format!("ip address add {}/29 dev {bridge}", address(6)));
        let host = |place| {
            let (name, address) = (format!("{bridge}-{place}"), address(place));
            run(&format!("ip netns add {name}"));
            run(&format!("ip link add {name} up master {bridge} type veth peer name eth0 netns {name}"));
            run(&format!("ip -n {name} address add {address}/29 dev eth0"));
            // Otherwise a burst of segments crosses as one packet, and is lost or kept as one.
            run(&format!("ip -n {name} link set eth0 up gso_max_segs 1"));
            run(&format!("ip -n {name} link set lo up"));
            Host { address, namespace: Some(name) }
        };
        let network = Self { hosts: (1..=4).map(host).collect() };
        for member in 0..4 {
            network.nft(member, "add table ip faults");
            network.nft(member, "add chain ip faults input { type filter hook input priority 0 ; }");
        }
        network
    }

    fn nft(&self, member: usize, command: &str) -> String {
        run(&format!("ip netns exec {} nft {command}", self.hosts[member].namespace.as_ref().unwrap()))
    }

    /// Adds a rule for what one member receives from another. A packet dropped there gives its sender no error.
    fn rule(&self, from: usize, to: usize, rule: &str) {
        self.nft(to, &format!("add rule ip faults input ip saddr {} {rule}", self.hosts[from].address));
    }

    /// Drops everything between the two groups.
    pub(crate) fn cut(&self, one: &[usize], other: &[usize]) {
        for (&a, &b) in one.iter().flat_map(|a| other.iter().map(move |b| (a, b))) {
            self.rule(a, b, "drop");
            self.rule(b, a, "drop");
        }
    }

    /// Drops a share of the packets on every link, in both directions.
    pub(crate) fn lose(&self, percent: u8) {
        for (from, to) in (0..4).flat_map(|from| (0..4).map(move |to| (from, to))).filter(|(from, to)| from != to) {
            self.rule(from, to, &format!("numgen random mod 100 < {percent} counter drop"));
            self.rule(from, to, "counter accept");
        }
    }

    /// How many packets [`Self::lose`] has dropped, and how many it has let through.
    pub(crate) fn losses(&self) -> (u64, u64) {
        let rules: String = (0..4).map(|member| self.nft(member, "list chain ip faults input")).collect();
        let packets =
            |rule: &str| rule.split_whitespace().skip_while(|&word| word != "packets").nth(1)?.parse::<u64>().ok();
        let total = |verdict| rules.lines().filter(|rule| rule.ends_with(verdict)).filter_map(packets).sum();
        (total("drop"), total("accept"))
    }

    pub(crate) fn heal(&self) {
        (0..4).for_each(|member| drop(self.nft(member, "flush chain ip faults input")));
    }
}
