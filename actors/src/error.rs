//! Why a request failed, or a node could not start or go on.

use std::fmt::Display;
use std::sync::Arc;

/// Why a request failed, or a node could not start or go on.
///
/// Its text names the cause and the way out. Match on its [`kind`](Self::kind).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: Arc<str>,
    log_start: Option<u64>,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The committee, the coin or another setting cannot work.
    Setup,
    /// The identity is not in the committee, or an instance names a leader that is no voter.
    UnknownMember,
    /// An observer was asked for what only a voter can do.
    NotAVoter,
    /// A name or key is empty, or longer than [`Name::MAX_LEN`](crate::Name::MAX_LEN).
    InvalidName,
    /// A value or entry is over [`Committee::max_value`](crate::Committee::max_value).
    TooLarge,
    /// This member has used the name or key for something else, or its state machine needs what was to be trimmed or
    /// skipped.
    Conflict,
    /// The application has more under way than the limits allow. Nothing was accepted; try again later.
    Busy,
    /// The instance decided a value, which has since been pruned, here or at too many of the others.
    Pruned,
    /// The application gave the instance up.
    Abandoned,
    /// Other members count on this one to finish the instance.
    NotAbandonable,
    /// The instance made a stage panic again and again, and was set aside until the node restarts. Or the application's
    /// state machine panicked or failed.
    Failed,
    /// The data directory, or the application's own journal, cannot be used.
    Storage,
    /// The transport could not start, or has failed.
    Transport,
    /// The node has stopped. A request that was under way may have taken effect.
    Stopped,
    /// This voter's data directory is new or an old copy, so it stays out until the others readmit it.
    Forgotten,
    /// The change of members cannot be made, or has been made and cannot be withdrawn.
    Impossible,
    /// The change would leave too few voters that are up. [`Approve::force`](crate::Approve::force) approves it anyway.
    NoQuorum,
    /// A change of members cut the instance short here. Its outcome is unknown: another member may have one.
    Interrupted,
    /// This member was removed from the committee. A request that was under way may have taken effect.
    Removed,
    /// What was asked for lies before the log's start, which [`Error::log_start`] gives.
    Trimmed,
    /// An index lies beyond the end of the log.
    PastTheEnd,
    /// The members no longer know whether the command has taken effect, or what its answer was.
    Expired,
    /// The state machine has stopped, since its answers or its state differ from the voters', or theirs from each other's.
    Diverged,
    /// The voters have skipped the command, as when too few of them can decode it. It had no effect.
    Skipped,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: message.to_string().into(), log_start: None }
    }

    /// Puts some words before the message.
    pub(crate) fn after(self, words: &str) -> Self {
        Self { message: format!("{words}: {}", self.message).into(), ..self }
    }

    pub(crate) fn setup(message: impl Display) -> Self {
        Self::new(ErrorKind::Setup, message)
    }

    pub(crate) fn busy(limit: &'static str) -> Self {
        acool_protocol::Error::Busy(limit).into()
    }

    /// The failure of a journal of your own.
    pub fn storage(cause: impl Display) -> Self {
        Self::new(ErrorKind::Storage, cause)
    }

    /// What kind of error it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The index of the first entry that is kept, if the kind is [`ErrorKind::Trimmed`].
    pub fn log_start(&self) -> Option<u64> {
        self.log_start
    }
}

impl From<acool_protocol::Error> for Error {
    fn from(error: acool_protocol::Error) -> Self {
        use acool_protocol::Error as Refusal;
        let kind = match error {
            Refusal::InvalidName(_) => ErrorKind::InvalidName,
            Refusal::TooLarge { .. } => ErrorKind::TooLarge,
            Refusal::NotAVoter(_) => ErrorKind::NotAVoter,
            Refusal::Conflict | Refusal::Needed { .. } | Refusal::NotSkippable { .. } => ErrorKind::Conflict,
            Refusal::Busy(_) => ErrorKind::Busy,
            Refusal::Pruned | Refusal::Unavailable | Refusal::Unsignable | Refusal::NoAnswer => ErrorKind::Pruned,
            Refusal::Abandoned => ErrorKind::Abandoned,
            Refusal::NotAbandonable => ErrorKind::NotAbandonable,
            Refusal::Forgotten(_) => ErrorKind::Forgotten,
            Refusal::Refused(_) => ErrorKind::Impossible,
            Refusal::Interrupted => ErrorKind::Interrupted,
            Refusal::Removed => ErrorKind::Removed,
            Refusal::Failed | Refusal::Undecodable { .. } => ErrorKind::Failed,
            Refusal::Trimmed { start } => {
                return Self { log_start: Some(start), ..Self::new(ErrorKind::Trimmed, error) };
            }
            Refusal::PastTheEnd { .. } => ErrorKind::PastTheEnd,
            Refusal::Diverged { .. }
            | Refusal::NotDeterministic { .. }
            | Refusal::AnswersDiffer { .. }
            | Refusal::ReplayDiffers { .. } => ErrorKind::Diverged,
            _ => ErrorKind::Setup,
        };
        Self::new(kind, error)
    }
}

impl From<acool_protocol::StoreError> for Error {
    fn from(error: acool_protocol::StoreError) -> Self {
        Self::storage(error)
    }
}

impl From<acool_protocol::CoinError> for Error {
    fn from(error: acool_protocol::CoinError) -> Self {
        Self::setup(error)
    }
}

impl From<acool_transport::Error> for Error {
    fn from(error: acool_transport::Error) -> Self {
        Self::new(ErrorKind::Transport, error)
    }
}

/// Lets one `?` type cover both layers of `node.send(request).await??`.
impl From<actix::MailboxError> for Error {
    fn from(error: actix::MailboxError) -> Self {
        Self::new(ErrorKind::Stopped, format_args!("the member did not answer: {error}"))
    }
}
