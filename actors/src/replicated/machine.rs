//! What the application implements.

use std::io::{self, Read, Write};

use acool_protocol::replication::CommandContext;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The state that an application replicates. [`Replicated`](crate::Replicated) runs it, and has an example.
///
/// It must be deterministic: after the same commands, every member gives the same answers and writes the same bytes. So
/// use no clock and no randomness, and no `HashMap` in a command, an answer or a snapshot. No answer leaves before n − t
/// voters have given the same, and a member that differs stops with [`Diverged`](crate::ErrorKind::Diverged).
/// [`TestCommittee`](crate::TestCommittee) finds such faults in a test.
pub trait StateMachine: Send + 'static {
    /// A change to the state. The log holds it as MessagePack, nested at most 128 deep.
    type Command: Serialize + DeserializeOwned + Send + 'static;
    /// A question about the state.
    type Query: Send + 'static;
    /// What the sender of a command or a query gets.
    type Answer: Serialize + DeserializeOwned + Send + 'static;

    /// Is told the index, the time and the sender of the command that [`apply`](Self::apply) gets next. It may change the
    /// state, for instance to let things expire.
    fn before_apply(&mut self, context: CommandContext) {
        let _ = context;
    }

    /// Applies the log's next command.
    ///
    /// A faulty voter can append any command. Refuse a bad one in the answer, since a panic would recur at every member.
    fn apply(&mut self, command: Self::Command) -> Self::Answer;

    /// Answers a query.
    fn query(&self, query: Self::Query) -> Self::Answer;

    /// Freezes the state, and returns what writes it out.
    ///
    /// Commands wait for this call, so share what is large: clone a map of `Bytes` or `Arc`s. They do not wait for the
    /// closure, which runs on a thread of its own. Its writer is buffered, and blocks while the voters agree.
    ///
    /// It is also called at the start, since the first state is needed again if a command is skipped before any snapshot.
    fn snapshot(&self) -> impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static;

    /// Replaces the whole state with one that [`snapshot`](Self::snapshot) wrote. The reader is buffered.
    ///
    /// It fails if a newer snapshot replaces this one meanwhile. Return its error, and this is called again.
    fn restore(&mut self, snapshot: &mut dyn Read) -> io::Result<()>;
}
