//! A committee in memory, for an application's own tests.

use std::fmt;
use std::time::{Duration, Instant};

use acool_transport::{Identity, MemoryNetwork, Peer};
use actix::{Addr, Recipient};
use futures::future::try_join_all;

use super::actor::Replicated;
use super::machine::StateMachine;
use super::messages::{Command, GetMachineStatus, Halt, TakeSnapshot};
use crate::committee::Committee;
use crate::error::{Error, ErrorKind};
use crate::node::Node;
use crate::requests::{GetLogHead, GetStatus};

const VOTERS: usize = 4;
/// [`TestCommittee::check`] takes up to so many snapshots before its last.
const SNAPSHOTS: usize = 16;
/// A state machine that confirms nothing for so long is taken to be stuck.
const PATIENCE: Duration = Duration::from_secs(60);

/// Four voters in this process, numbered 0 to 3, on which to test a [`StateMachine`]. They use no socket and no file.
///
/// [`check`](Self::check) finds what is not deterministic. With [`run`](Self::run) a test restarts or upgrades one member.
///
/// ```
/// # use actix_acool::*;
/// # async fn example<S: StateMachine + Default>(commands: Vec<S::Command>) -> Result<(), Error> {
/// let answers = TestCommittee::check(S::default, commands).await?;
/// # Ok(()) }
/// ```
pub struct TestCommittee {
    nodes: Vec<Addr<Node>>,
    machines: [Option<Running>; VOTERS],
}

struct Running {
    status: Recipient<GetMachineStatus>,
    snapshot: Recipient<TakeSnapshot>,
    halt: Recipient<Halt>,
}

impl TestCommittee {
    /// Starts the nodes, with no state machines yet. It must be called in an actix `System`.
    pub async fn start() -> Result<Self, Error> {
        let mut identities = [(); VOTERS].map(|()| Identity::generate());
        identities.sort_by_key(Identity::public_key);
        let committee = Committee::new(identities.iter().map(Identity::public_key))?;
        let (network, mut nodes) = (MemoryNetwork::new(), Vec::new());
        for (number, identity) in (0..).zip(identities) {
            nodes.push(Node::builder(committee.clone(), identity).transport(network.join(Peer(number))).start().await?);
        }
        Ok(Self { nodes, machines: Default::default() })
    }

    /// Sends the commands to each member in turn, and returns their answers. `new` makes the first state.
    ///
    /// Along the way the members take snapshots, one replays the log, and one loads each snapshot. It is
    /// [`Diverged`](ErrorKind::Diverged) if any answer or snapshot differs, as with a `HashMap`, a clock, or a snapshot
    /// that leaves something out. It is [`Failed`](ErrorKind::Failed) after a panic, or if a value does not survive its encoding.
    pub async fn check<S: StateMachine>(
        new: impl Fn() -> S,
        commands: impl IntoIterator<Item = S::Command>,
    ) -> Result<Vec<S::Answer>, Error> {
        let (mut committee, mut machines, mut answers) = (Self::start().await?, Vec::new(), Vec::new());
        for member in 0..VOTERS {
            machines.push(committee.run(member, new()).await?);
        }
        let commands = Vec::from_iter(commands);
        let (count, stride) = (commands.len(), commands.len().div_ceil(SNAPSHOTS));
        for (command, number) in commands.into_iter().zip(1..) {
            answers.push(machines[number % VOTERS].send(Command::new(command)).await??);
            if number % stride == 0 || number == count {
                committee.settle().await?;
                machines[2] = committee.run(2, new()).await?;
                committee.snapshot().await?;
                machines[3] = committee.run(3, new()).await?;
            }
        }
        committee.settle().await.map(|()| answers)
    }

    /// A member's node.
    ///
    /// # Panics
    /// If the number is over 3, as do the other methods.
    pub fn node(&self, member: usize) -> &Addr<Node> {
        &self.nodes[member]
    }

    /// Starts a state machine at a member, in place of the one that runs there. As after a restart of the program, it loads
    /// the last snapshot and replays the log. It may be of another type, such as the program's next version.
    pub async fn run<S: StateMachine>(&mut self, member: usize, initial: S) -> Result<Addr<Replicated<S>>, Error> {
        self.stop(member).await?;
        let machine = Replicated::builder(initial).start(&self.nodes[member]).await?;
        let (status, snapshot) = (machine.clone().recipient(), machine.clone().recipient());
        self.machines[member] = Some(Running { status, snapshot, halt: machine.clone().recipient() });
        Ok(machine)
    }

    /// Stops a member's state machine, if one runs. Its node goes on.
    pub async fn stop(&mut self, member: usize) -> Result<(), Error> {
        match self.machines[member].take() {
            Some(running) => running.halt.send(Halt).await?,
            None => Ok(()),
        }
    }

    /// Waits until every state machine has the whole log confirmed, or gives the cause if one has stopped or is stuck.
    pub async fn settle(&self) -> Result<(), Error> {
        for (node, running) in self.nodes.iter().zip(&self.machines).filter_map(|(node, it)| Some((node, it.as_ref()?)))
        {
            let (head, mut last) = (node.send(GetLogHead).await??, (0, Instant::now()));
            loop {
                let confirmed = running.status.send(GetMachineStatus).await??.confirmed;
                if confirmed >= head {
                    break;
                } else if confirmed != last.0 {
                    last = (confirmed, Instant::now());
                } else if last.1.elapsed() > PATIENCE {
                    let warnings = node.send(GetStatus).await??.warnings.join("; ");
                    return Err(Error::new(ErrorKind::Failed, format_args!("a state machine is stuck: {warnings}")));
                }
                tokio::time::sleep(Duration::from_millis(2)).await;
            }
        }
        Ok(())
    }

    /// Has the members take a snapshot of the whole log, and compare it with their own. At least three must run a state machine.
    pub async fn snapshot(&self) -> Result<(), Error> {
        self.settle().await?;
        let take = async |running: &Running| running.snapshot.send(TakeSnapshot).await?;
        try_join_all(self.machines.iter().flatten().map(take)).await.map(drop)
    }
}

impl fmt::Debug for TestCommittee {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TestCommittee").finish_non_exhaustive()
    }
}
