//! An operator's word on a command that holds the state machines up.

use super::handler::{MAX_PROMPT_CALLERS, Request, requests};
use crate::member::{Member, Reply};

requests!(ApproveSkip => (), WithdrawSkip => ());

/// Approves that the state machines skip the command at an index. Send it to the node, since the machine may have stopped.
///
/// The voters skip by themselves what none of them can decode. This is for a command that panics, or one on which
/// [`Status::warnings`](crate::Status::warnings) say that they do not agree. It is skipped once n − t voters have approved,
/// for good and with no effect. The approval stands across restarts, and meanwhile this voter attests nothing from there on.
///
/// It is [`Conflict`](crate::ErrorKind::Conflict) if this member knows the command as confirmed. Another member may know
/// more, so look at their `confirmed` first: a caller may have the answer.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(node: actix::Addr<Node>) -> Result<(), Error> {
/// node.send(ApproveSkip::at(41)).await??;
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct ApproveSkip(u64);

impl ApproveSkip {
    /// For the command at this index.
    pub fn at(index: u64) -> Self {
        Self(index)
    }
}

impl Request<()> for ApproveSkip {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, member: &mut Member, reply: Reply<()>) {
        let approved = member.engine().approve_skip(self.0);
        member.answer(reply, approved.map_err(Into::into));
    }
}

/// Takes an [`ApproveSkip`] back. That counts until the log has ordered this, so the command may still be skipped.
#[derive(Clone, Copy, Debug)]
pub struct WithdrawSkip(u64);

impl WithdrawSkip {
    /// For the command at this index.
    pub fn at(index: u64) -> Self {
        Self(index)
    }
}

impl Request<()> for WithdrawSkip {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, member: &mut Member, reply: Reply<()>) {
        let withdrawn = member.engine().withdraw_skip(self.0);
        member.answer(reply, withdrawn.map_err(Into::into));
    }
}
