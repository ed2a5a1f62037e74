//! The steps that every stored committee goes through.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use acool_integration_tests::{Cluster, Kind, Plan, Store, wait_until};
use serde_json::Value;

use crate::expected::{Append, Expected, Input, extends};

/// What the members run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Program {
    Acool,
    /// It also has reliable agreements, bits and subsets.
    Embedded,
    KeyValue,
}

pub(crate) struct Fixture {
    pub(crate) cluster: Cluster,
    pub(crate) expected: Expected,
    /// A client of each member, if they run the key-value service.
    pub(crate) stores: Vec<Store>,
    program: Program,
}

impl Fixture {
    /// Unpacks a committee, and checks what each member knows while it is cut off, and so from its own disk.
    pub(crate) fn open(name: &str, program: Program) -> Self {
        let mut cluster =
            Cluster::unpack(&Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("fixtures/{name}.tar.xz")));
        let expected: Expected = serde_json::from_slice(&fs::read(cluster.path("../expected.json")).unwrap()).unwrap();
        let members: BTreeSet<_> = expected.alone.iter().map(|exchange| exchange.member).collect();
        assert!(members.len() >= 4, "the answers of {name} are missing");

        let mut stores = Vec::new();
        for &member in &members {
            match program {
                Program::Acool => {}
                Program::Embedded => cluster.install(member, Path::new(env!("CARGO_BIN_EXE_embedded"))),
                Program::KeyValue => stores.push(Store::install_at(&mut cluster, member)),
            }
            cluster.configure(member, "network", "listen", Vec::<String>::new());
        }
        cluster.start(members.clone());
        let mut fixture = Self { cluster, expected, stores, program };
        fixture.check_alone();

        let cluster = &mut fixture.cluster;
        cluster.kill(members.clone());
        for member in members {
            cluster.configure(member, "network", "listen", vec![cluster.host(member).multiaddr()]);
        }
        fixture
    }

    fn check_alone(&self) {
        self.expected.alone.iter().for_each(|exchange| exchange.repeat(&self.cluster));
        for (&member, addresses) in &self.expected.addresses {
            let export = self.cluster.client(member).send("GET", "members/export", b"").expect(200).body;
            let export = String::from_utf8(export).unwrap();
            let lost = addresses.iter().find(|address| !export.contains(*address));
            assert_eq!(lost, None, "member {member} has lost an address");
        }
        for store in &self.stores {
            wait_until("the state machine has applied its log", || self.has_values(store, "?local=true"));
        }
    }

    /// Whether a member of the key-value service has the stored state.
    pub(crate) fn has_values(&self, store: &Store, query: &str) -> bool {
        self.expected.values.iter().all(|(key, value)| {
            store.send("GET", &format!("kv/{key}{query}"), b"").outcome() == value.clone().map(String::into_bytes)
        })
    }

    /// Checks that the work which was under way finishes at every running member, although nobody asks for it again.
    pub(crate) fn finishes(&self) {
        let Self { cluster, expected, .. } = self;
        for Input { member, instance, value } in &expected.missing_inputs {
            cluster.client(*member).submit(instance, value.as_bytes());
        }
        for (instance, outcome) in &expected.outcomes {
            for member in cluster.running() {
                let is_right = cluster.outcome(member, instance) == outcome.clone().map(String::into_bytes);
                assert!(is_right, "member {member} has another outcome of {instance}");
            }
        }

        let log = self.await_log(self.stored_entries());
        let changed = log.iter().zip(&expected.log).position(|(new, old)| !extends(new, old));
        assert_eq!(changed, None, "an entry has changed");
        for append @ Append { member, key, text } in &expected.appends {
            let entry = find(&log, append).unwrap_or_else(|| panic!("the log lacks {key}"));
            let retry: Value =
                cluster.client(*member).settle("POST", &format!("log?key={key}"), text.as_bytes()).json();
            assert_eq!(retry["index"], entry["index"], "a retry of {key}");
        }
    }

    /// How many entries the log has from its start on, once the appends that waited are in it.
    fn stored_entries(&self) -> usize {
        let Expected { log, appends, .. } = &self.expected;
        log.len() + appends.iter().filter(|append| find(log, append).is_none()).count()
    }

    /// Waits until the log of every running member has so many entries from the expected start on, and returns them.
    fn await_log(&self, entries: usize) -> Vec<Value> {
        let (start, length) = (self.expected.log_start, self.expected.log_start + entries);
        let read = |member| {
            let client = self.cluster.client(member);
            wait_until(&format!("the log of member {member} runs from {start} to {length}"), || {
                let status = client.status();
                status.log_start >= start && status.log_length >= length
            });
            client.list(&format!("log?from={start}"))
        };
        let mut logs: Vec<Vec<Value>> = self.cluster.running().into_iter().map(read).collect();
        logs.dedup();
        assert_eq!(logs.iter().map(Vec::len).collect::<Vec<_>>(), [entries], "the lengths of the different logs");
        logs.remove(0)
    }

    /// Checks that these are the voters, and that they decide and append anew, with nothing doubled and nobody blamed.
    pub(crate) fn goes_on(&self, voters: &[usize]) {
        let Self { cluster, expected, .. } = self;
        cluster.await_voters(voters);
        let has_key = |&voter: &usize| cluster.client(voter).status().committee.coin == "threshold";
        wait_until("the voters have the coin's key", || voters.iter().all(has_key));

        // Split inputs make them toss the coin.
        let kinds: &[_] = match self.program {
            Program::Embedded => &[Kind::Bit, Kind::Agreement, Kind::Subset, Kind::Reliable],
            Program::Acool | Program::KeyValue => &[Kind::Agreement],
        };
        Plan::new("later", voters.to_vec()).kinds(kinds).length(40).run(cluster, 6 * kinds.len());

        let entries = self.stored_entries();
        for (&voter, index) in voters.iter().zip(expected.log_start + entries..) {
            let placed: Value = cluster.client(voter).settle("POST", "log?key=later", b"later").json();
            assert_eq!(placed["index"], index);
        }
        self.await_log(entries + voters.len());
        for member in cluster.running() {
            let client = cluster.client(member);
            wait_until(&format!("member {member} has retired every instance"), || client.status().live == 0);
            let status = client.status();
            assert_eq!((status.restarts, status.stays_out, status.faults.len()), (0, false, 0), "member {member}");
        }
        assert_eq!(cluster.accused(), [].into());
    }
}

fn find<'a>(log: &'a [Value], append: &Append) -> Option<&'a Value> {
    log.iter().find(|entry| entry["member"] == append.member && entry["text"] == append.text)
}
