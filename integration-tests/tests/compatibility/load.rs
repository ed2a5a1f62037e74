//! Instances and appends at once.

use acool_integration_tests::{Appenders, Cluster, Plan, Proposers, wait_until};

/// The outcomes that one voter reports in a round, which is enough for a plan to go through each length.
const ROUND: usize = 30;

const LARGE_ENTRY: usize = 300_000;

/// Clients that keep four voters busy.
pub(crate) struct Load {
    proposers: Proposers,
    pub(crate) appenders: Appenders,
    rounds: usize,
}

impl Load {
    /// The voters must run, and no observer yet.
    pub(crate) fn start(cluster: &Cluster, plan: Plan) -> Self {
        Self { proposers: plan.start(cluster), appenders: Appenders::gently(cluster), rounds: 0 }
    }

    /// Waits until these voters have decided a round of instances and ordered small and large entries. Nobody may have
    /// been blamed.
    #[track_caller]
    pub(crate) fn progress(&mut self, cluster: &Cluster, voters: &[usize]) {
        self.rounds += 1;
        let goals: Vec<_> = voters.iter().map(|&voter| (voter, cluster.reported(voter) + ROUND)).collect();
        let is_reached = |&(voter, goal): &(usize, usize)| cluster.reported(voter) >= goal;
        wait_until(&format!("the voters {voters:?} have decided round {}", self.rounds), || {
            assert_eq!(cluster.accused(), [].into(), "honest members are accused");
            goals.iter().all(is_reached)
        });

        let appender = voters[self.rounds % voters.len()];
        self.appenders.append(cluster, appender, &format!("large-{}", self.rounds), LARGE_ENTRY);
        self.appenders.progress(cluster, voters.iter().copied());
    }

    /// Every member that runs must end with each outcome and each entry that was acknowledged, once, and no other.
    #[track_caller]
    pub(crate) fn finish(mut self, cluster: &Cluster) {
        self.proposers.close();
        self.appenders.stop();
        self.proposers.finish();
        self.appenders.finish(cluster);
    }
}
