//! Commands whose answers come with a receipt.

use std::fmt;

use acool_protocol::{Fact, InvalidReceipt, Receipt};
use actix::{Addr, Message};
use bytes::Bytes;
use tokio::sync::oneshot;

use super::calls::Calls;
use super::encoding::decode_answer;
use super::machine::StateMachine;
use super::messages::{Caller, Command};
use crate::error::{Error, ErrorKind};
use crate::node::Node;
use crate::requests::GetReceipt;

/// A [`Command`] whose answer comes with a receipt. [`Command::with_receipt`] makes one.
pub struct CommandWithReceipt<S>(Command<S>);

/// A command's answer, with all that someone who does not trust this member needs in order to check it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ProvedAnswer<A> {
    /// The answer.
    pub answer: A,
    /// The command in MessagePack, as the voters have hashed it.
    pub command_bytes: Bytes,
    /// The answer in the same way.
    pub answer_bytes: Bytes,
    /// The signatures of t + 1 voters on both, and on the command's id and index.
    pub receipt: Receipt,
}

impl<S: StateMachine> Command<S> {
    /// Has the answer come with a receipt, which takes one more round trip to the voters.
    ///
    /// Give the command an [`id`](Self::id). Without one, a liar could show the receipt of an earlier command with the same
    /// bytes. With one, a retry gets a receipt too.
    ///
    /// ```
    /// # use actix_acool::*;
    /// # async fn example<S: StateMachine>(machine: actix::Addr<Replicated<S>>, committee: Committee, pay: S::Command) -> Result<(), Box<dyn std::error::Error>> {
    /// let command = Command::new(pay).id(machine.send(NewCommandId).await??);
    /// let proved = machine.send(command.clone().with_receipt()).await??;
    ///
    /// // A client that has only the committee and its own command can do this.
    /// let answer = command.proved_answer(committee.verify(&proved.receipt)?, &proved.answer_bytes)?;
    /// # Ok(()) }
    /// ```
    pub fn with_receipt(self) -> CommandWithReceipt<S> {
        CommandWithReceipt(self)
    }

    /// Reads `answer`, if a fact that [has been verified](crate::Committee::verify) says that this command got it under its id.
    pub fn proved_answer(&self, fact: &Fact, answer: &[u8]) -> Result<S::Answer, InvalidReceipt> {
        match (fact, &self.bytes) {
            (Fact::Command { id, command_sha256, .. }, Ok(own))
                if *id == self.id && command_sha256.check(own).is_ok() =>
            {
                fact.check(answer)?;
                decode_answer(answer).map_err(InvalidReceipt::UnreadableAnswer)
            }
            _ => Err(InvalidReceipt::OtherCommand),
        }
    }
}

impl<S: StateMachine> CommandWithReceipt<S> {
    /// Takes the command at once, so that it keeps its place among the others.
    pub(super) fn send(
        self,
        calls: &mut Calls<S>,
        node: Addr<Node>,
    ) -> impl Future<Output = Result<ProvedAnswer<S::Answer>, Error>> + use<S> {
        let ((caller, answered), (witness, placed)) = (oneshot::channel(), oneshot::channel());
        let command_bytes = self.0.bytes.clone().map(Bytes::from);
        calls.add(self.0, Caller(Some(caller)), Some(witness));
        async move {
            let answer =
                answered.await.map_err(|_| Error::new(ErrorKind::Stopped, "the state machine has stopped"))??;
            let unproved = |cause: Error| cause.after("the command has taken effect, but has no receipt");
            // A member that has caught up from a snapshot knows the answer, but not the index.
            let (index, answer_bytes) = placed.await.map_err(|_| unproved(acool_protocol::Error::NoAnswer.into()))?;
            let receipt = node.send(GetReceipt::command(index)).await?.map_err(unproved)?;
            Ok(ProvedAnswer { answer, command_bytes: command_bytes?, answer_bytes, receipt })
        }
    }
}

impl<S: StateMachine> Message for CommandWithReceipt<S> {
    type Result = Result<ProvedAnswer<S::Answer>, Error>;
}

impl<S> fmt::Debug for CommandWithReceipt<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("CommandWithReceipt").field(&self.0).finish()
    }
}
