//! What a running state machine asks of its node. Applications send none of these.

use acool_protocol::replication::{Feed, Piece, Report, Step};
use acool_protocol::{Commands, MemberId};
use bytes::Bytes;

use super::handler::{MAX_PROMPT_CALLERS, Request, requests};
use crate::error::{Error, ErrorKind};
use crate::latencies::Recorder;
use crate::member::{Attempt, Claim, Member, PAGE_BYTES, Reply, Topic};
use crate::status::MachineStatus;

requests!(Attach => Attached, Submit => Vec<(u64, Error)>, NextSteps => (Vec<Step>, Feed), GetProgress => Progress);
requests!(ProposePiece => Piece, ReadPiece => Option<Bytes>, AwaitSnapshot => u64, AwaitExclusion => (), SignCommands => ());

/// The state machine has only a few of these requests under way, and could not go on without them.
const UNLIMITED: usize = usize::MAX;

/// Makes the sender the node's one state machine.
pub(crate) struct Attach;

pub(crate) struct Attached {
    pub(crate) me: MemberId,
    pub(crate) log_length: u64,
    pub(crate) latencies: Recorder,
    pub(crate) claim: Claim,
}

impl Request<Attached> for Attach {
    fn serve(self, member: &mut Member, reply: Reply<Attached>) {
        let (claim, latencies) = (member.machine().claim(), member.latencies());
        let claim =
            claim.ok_or_else(|| Error::setup("the node runs a state machine already, and its log has room for one"));
        let engine = member.engine();
        let attached = claim.map(|claim| {
            engine.replication().attach();
            Attached { me: engine.seat().me(), log_length: engine.log_length(), latencies, claim }
        });
        member.answer(reply, attached);
    }
}

/// Says where the node finds the answers that it signs.
pub(crate) struct SignCommands(pub(crate) Box<dyn Commands + Send>);

impl Request<()> for SignCommands {
    const LIMIT: usize = UNLIMITED;

    fn serve(self, member: &mut Member, reply: Reply<()>) {
        member.engine().sign_commands(self.0);
        reply.send(Ok(()));
    }
}

/// Appends numbered entries, and says which were refused.
pub(crate) struct Submit(pub(crate) Vec<(u64, Bytes)>);

impl Request<Vec<(u64, Error)>> for Submit {
    const LIMIT: usize = UNLIMITED;

    fn serve(self, member: &mut Member, reply: Reply<Vec<(u64, Error)>>) {
        let refusal = |(number, entry)| Some((number, member.engine().append(&[(entry, None)]).err()?.into()));
        reply.send(Ok(self.0.into_iter().filter_map(refusal).collect()));
    }
}

/// Fails when this voter finds that it has forgotten its past, and so may never send the entries that it has taken.
pub(crate) struct AwaitExclusion;

impl Request<()> for AwaitExclusion {
    const LIMIT: usize = UNLIMITED;

    fn serve(self, member: &mut Member, reply: Reply<()>) {
        member.query(reply, |view| Ok(view.engine.check_journal().map(|()| Attempt::WaitFor(Topic::Log))?));
    }
}

/// Says what the state machine has done, waits for the next steps, and gives them with the feed after them.
pub(crate) struct NextSteps(pub(crate) Feed, pub(crate) Option<Report>);

impl Request<(Vec<Step>, Feed)> for NextSteps {
    const LIMIT: usize = UNLIMITED;

    fn serve(self, member: &mut Member, reply: Reply<(Vec<Step>, Feed)>) {
        let Self(mut feed, report) = self;
        member.wake(&Topic::Answers);
        report.into_iter().for_each(|report| member.engine().replication().report(&mut feed, report));
        member.query(reply, move |view| {
            let steps = view.engine.replication().next_steps(&mut feed, PAGE_BYTES).map_err(explained)?;
            let bytes = if matches!(steps.last(), Some(Step::Apply(..))) { PAGE_BYTES } else { 0 };
            Ok(if steps.is_empty() { Attempt::WaitFor(Topic::Log) } else { Attempt::Answer((steps, feed), bytes) })
        });
    }
}

fn explained(error: acool_protocol::Error) -> Error {
    match Error::from(error) {
        error if error.kind() == ErrorKind::Trimmed => error.after("the state machine has no snapshot to start from"),
        error => error,
    }
}

/// Asks what needs no waiting.
pub(crate) struct GetProgress;

pub(crate) struct Progress {
    pub(crate) log_length: u64,
    pub(crate) status: MachineStatus,
}

impl Request<Progress> for GetProgress {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    /// A length that a crash takes back is reached again, so an id made from it need not wait for the disk.
    fn serve(self, member: &mut Member, reply: Reply<Progress>) {
        let status = member.machine().clone().status(member.engine()).unwrap_or_default().0;
        reply.send(Ok(Progress { log_length: member.engine().log_length(), status }));
    }
}

/// Proposes a piece of a snapshot, and waits for what comes of it.
pub(crate) struct ProposePiece {
    pub(crate) point: u64,
    pub(crate) piece: u32,
    pub(crate) bytes: Bytes,
}

impl Request<Piece> for ProposePiece {
    const LIMIT: usize = UNLIMITED;

    fn serve(self, member: &mut Member, reply: Reply<Piece>) {
        let Self { point, piece, bytes } = self;
        member.engine().replication().propose_piece(point, piece, bytes.clone());
        member.query(reply, move |view| match view.engine.replication().check_piece(point, piece, &bytes)? {
            Piece::Pending => Ok(Attempt::WaitFor(Topic::Log)),
            settled => Ok(Attempt::Answer(settled, 0)),
        });
    }
}

/// Reads a piece of a complete snapshot, unless that has been deleted.
pub(crate) struct ReadPiece {
    pub(crate) point: u64,
    pub(crate) piece: u32,
}

impl Request<Option<Bytes>> for ReadPiece {
    const LIMIT: usize = UNLIMITED;

    fn serve(self, member: &mut Member, reply: Reply<Option<Bytes>>) {
        member.query(reply, move |view| {
            let piece = view.engine.replication().read_piece(self.point, self.piece);
            let bytes = piece.as_ref().map_or(0, Bytes::len);
            Ok(Attempt::Answer(piece, bytes))
        });
    }
}

/// Asks for a snapshot that covers the log, and waits for its point.
pub(crate) struct AwaitSnapshot;

impl Request<u64> for AwaitSnapshot {
    fn serve(self, member: &mut Member, reply: Reply<u64>) {
        let length = member.engine().log_length();
        member.engine().replication().ask_for_snapshot(length);
        member.query(reply, move |view| {
            let point = view.engine.replication().snapshot_covering(length).map_err(not_taken)?;
            Ok(point.map_or(Attempt::WaitFor(Topic::Log), |point| Attempt::Answer(point, 0)))
        });
    }
}

fn not_taken(error: acool_protocol::Error) -> Error {
    let words = "there is no snapshot of this log, and the next can be taken after another command";
    match error {
        acool_protocol::Error::Interrupted => {
            Error::new(ErrorKind::Interrupted, "a change of members cut it short").after(words)
        }
        acool_protocol::Error::NotDeterministic { .. } => Error::from(error).after(words),
        _ => error.into(),
    }
}
