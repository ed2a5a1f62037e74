//! How a command ends.

use std::fmt::Display;
use std::path::Path;

/// The exit codes, the same for every command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exit {
    Done = 0,
    Failed = 1,
    Usage = 2,
    NoValue = 3,
    TimedOut = 4,
}

/// Why a file could not be used or a member could not run. Its text names the cause and the way out.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    exit: Exit,
    message: String,
}

impl Failure {
    pub(crate) fn new(message: impl Display) -> Self {
        Self { exit: Exit::Failed, message: message.to_string() }
    }

    pub(crate) fn usage(message: impl Display) -> Self {
        Self { exit: Exit::Usage, message: message.to_string() }
    }

    pub(crate) fn timed_out(message: impl Display) -> Self {
        Self { exit: Exit::TimedOut, message: message.to_string() }
    }

    /// A failure whose cause lies in a file.
    pub(crate) fn at(path: &Path, cause: impl Display) -> Self {
        Self::new(format_args!("{}: {cause}", path.display()))
    }

    /// Adds advice to the message.
    pub(crate) fn advise(self, advice: impl Display) -> Self {
        Self { message: format!("{}; {advice}", self.message), ..self }
    }

    /// Tells the user through `say`, and gives the exit code.
    pub(crate) fn report(self, say: impl FnOnce(String)) -> Exit {
        say(format!("error: {}", crate::text::printable(&self.message)));
        self.exit
    }
}

impl From<actix_acool::Error> for Failure {
    fn from(error: actix_acool::Error) -> Self {
        Self::new(error)
    }
}

impl From<actix::MailboxError> for Failure {
    fn from(_: actix::MailboxError) -> Self {
        Self::new("the member has stopped")
    }
}
