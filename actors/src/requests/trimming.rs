//! The two ends of the log: finding its head, and trimming its start.

use super::handler::{Request, requests};
use crate::member::{Attempt, Member, Reply, Topic};

requests!(GetLogHead => u64, TrimLog => u64);

/// Asks for the log's length, which is never less than any member had acknowledged or shown when this was sent.
///
/// It appends nothing, and waits for n − t voters. Afterwards this member has all of those entries.
///
/// ```
/// # use actix_acool::*;
/// # async fn example(one: actix::Addr<Node>, other: actix::Addr<Node>) -> Result<(), Error> {
/// let index = one.send(Append::new("set colour blue")).await??;
/// assert!(other.send(GetLogHead).await?? > index);
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct GetLogHead;

impl Request<u64> for GetLogHead {
    fn serve(self, member: &mut Member, reply: Reply<u64>) {
        let ticket = member.engine().ask_log_head();
        member.query(reply, move |view| {
            Ok(view.engine.log_head(ticket).map_or(Attempt::WaitFor(Topic::LogHead), |it| Attempt::Answer(it, 0)))
        });
    }
}

/// Releases the log's entries before an index, for good. Once n − t voters have, every member deletes them.
///
/// It answers when the log has taken this voter's release, with the index at which the log then starts. Reading before
/// that gives [`Trimmed`](crate::ErrorKind::Trimmed).
///
/// ```
/// # use actix_acool::*;
/// # async fn example(voters: &[actix::Addr<Node>], applied: u64) -> Result<(), Error> {
/// for voter in voters {
///     voter.send(TrimLog::before(applied)).await??;
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct TrimLog {
    before: u64,
}

impl TrimLog {
    /// Keeps the entry at this index, and the later ones. It may be the log's length, and no more.
    pub fn before(index: u64) -> Self {
        Self { before: index }
    }
}

impl Request<u64> for TrimLog {
    fn serve(self, member: &mut Member, reply: Reply<u64>) {
        let (Self { before }, engine) = (self, member.engine());
        // The index may come from a member that is ahead of this one.
        let ticket = (before > engine.log_length()).then(|| engine.ask_log_head());
        let mut has_voted = false;
        member.query(reply, move |view| {
            if has_voted {
                let is_taken = view.engine.trim_vote() >= before;
                return Ok(if is_taken {
                    Attempt::Answer(view.engine.log_start(), 0)
                } else {
                    Attempt::WaitFor(Topic::LogStart)
                });
            }
            if let Some(ticket) = ticket
                && view.engine.log_head(ticket).is_none()
            {
                return Ok(Attempt::WaitFor(Topic::LogHead));
            }
            view.engine.vote_to_trim(before)?;
            has_voted = true;
            // The engine needs a turn to send it.
            Ok(Attempt::Unfinished)
        });
    }
}
