//! Receipts, which prove to anyone what the committee has decided.

use acool_protocol::wire::Subject;
use acool_protocol::{InstanceId, Receipt};

use super::handler::{Request, requests};
use super::outcomes::checked;
use crate::member::{Attempt, Member, Reply, Topic};

requests!(GetReceipt => Receipt);

/// Gathers the signatures of t + 1 voters on an entry, an outcome or a command. It waits until this member has that.
///
/// Voters and observers can both ask. The answer is [`Trimmed`](crate::ErrorKind::Trimmed) or
/// [`Pruned`](crate::ErrorKind::Pruned) once this member, or too many of the voters, have deleted the bytes.
///
/// ```
/// use actix_acool::{Append, Committee, Fact, GetReceipt, Identity, Node, Receipt};
///
/// # actix::System::new().block_on(async {
/// # let identity = Identity::generate();
/// # let committee = Committee::new([identity.public_key()])?;
/// # let node = Node::builder(committee.clone(), identity).start().await?;
/// let index = node.send(Append::new("two teas")).await??;
/// let json = serde_json::to_string(&node.send(GetReceipt::entry(index)).await??)?;
///
/// // Anyone who has the committee can check it, with no member at hand.
/// let receipt: Receipt = serde_json::from_str(&json)?;
/// let fact = committee.verify(&receipt)?;
/// fact.check(b"two teas")?;
/// assert!(matches!(fact, Fact::Entry { index: 0, .. }));
/// # Ok::<(), Box<dyn std::error::Error>>(()) }).unwrap();
/// ```
#[derive(Clone, Debug)]
pub struct GetReceipt {
    subject: Subject,
}

impl GetReceipt {
    /// For the log's entry at this index.
    pub fn entry(index: u64) -> Self {
        Self { subject: Subject::Entry(index) }
    }

    /// For the outcome of an agreement of any kind, or of a broadcast.
    pub fn outcome(instance: InstanceId) -> Self {
        Self { subject: Subject::Outcome(instance) }
    }

    /// For the state machine's command at this index, and its answer. A member keeps the latest 16 MiB of those.
    ///
    /// [`Command::with_receipt`](crate::Command::with_receipt) sends a command and asks for this in one step.
    pub fn command(index: u64) -> Self {
        Self { subject: Subject::Command(index) }
    }
}

impl Request<Receipt> for GetReceipt {
    fn serve(self, member: &mut Member, reply: Reply<Receipt>) {
        let Self { subject } = self;
        let undecided = match &subject {
            Subject::Entry(_) => Topic::Log,
            Subject::Command(_) => Topic::Answers,
            Subject::Outcome(instance) => match checked(member, instance.clone()) {
                Ok(instance) => Topic::Instance(instance),
                Err(error) => return member.answer(reply, Err(error)),
            },
        };
        let mut gathering = None;
        member.query(reply, move |view| {
            if gathering.is_none() {
                gathering = view.engine.gather_receipt(&subject)?;
            }
            Ok(match gathering.as_ref().map(|gathering| gathering.result()) {
                None => Attempt::WaitFor(undecided.clone()),
                Some(None) => Attempt::WaitFor(Topic::Receipt(subject.clone())),
                Some(Some(receipt)) => Attempt::Answer(receipt?, 0),
            })
        });
    }
}
