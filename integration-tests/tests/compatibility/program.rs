//! What a member runs, and which release of it.

use std::env;
use std::path::PathBuf;

use acool_integration_tests::{BINARY, Cluster, Kind, Plan};

/// `.ci/first-release` adds this to the version of what it builds.
const MARK: &str = "+first-release";

/// The lengths of values. The journal keeps each range in another way, and their number shares no factor with that of
/// the kinds, so that each kind gets each length.
const LENGTHS: [usize; 5] = [40, 3000, 200, 300_000, 40];

#[derive(Clone, Copy, Debug)]
pub(crate) enum Program {
    /// `acool`.
    Node,
    /// The example `embedded`.
    Embedded,
}

impl Program {
    pub(crate) fn first_release(self) -> PathBuf {
        let dir = env::var_os("ACOOL_FIRST_RELEASE").expect("this needs the first release; run .ci/compatibility");
        PathBuf::from(dir).join(self.file())
    }

    pub(crate) fn present(self) -> PathBuf {
        BINARY.with_file_name(self.file())
    }

    fn file(self) -> &'static str {
        match self {
            Self::Node => "acool",
            Self::Embedded => "examples/embedded",
        }
    }

    pub(crate) fn kinds(self) -> &'static [Kind] {
        match self {
            Self::Node => &[Kind::Agreement],
            Self::Embedded => &[Kind::Agreement, Kind::Reliable, Kind::Bit, Kind::Subset],
        }
    }

    /// Everything but the log that four voters can start with this program, small and large.
    pub(crate) fn plan(self, name: &str) -> Plan {
        Plan::new(name, 0..4).kinds(self.kinds()).lengths(&LENGTHS).at_once(4)
    }

    #[track_caller]
    pub(crate) fn start_old(self, cluster: &mut Cluster, members: impl IntoIterator<Item = usize>) {
        for member in members {
            cluster.install(member, &self.first_release());
            assert!(start(cluster, member).ends_with(MARK), "member {member} does not run the first release");
        }
    }

    #[track_caller]
    pub(crate) fn start_new(self, cluster: &mut Cluster, members: impl IntoIterator<Item = usize>) {
        for member in members {
            cluster.install(member, &self.present());
            assert_eq!(start(cluster, member), env!("CARGO_PKG_VERSION"));
        }
    }
}

/// Four voters and so many observers, set up by the first release.
pub(crate) fn old_cluster(observers: usize, options: &str) -> Cluster {
    Cluster::init_by(&Program::Node.first_release(), 4 + observers, &format!("--tolerate 1 {options}"))
}

/// Returns the version that the member reports.
#[track_caller]
fn start(cluster: &mut Cluster, member: usize) -> String {
    cluster.start([member]);
    cluster.client(member).status().version
}
