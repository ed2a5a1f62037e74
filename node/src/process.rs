//! What a process that runs members sets up: its log, its signals and its limit on open files.

use std::io;

use actix_acool::{Committee, Role};
use tracing_subscriber::EnvFilter;

use crate::exit::Failure;

/// Logs to standard error what `ACOOL_LOG` selects, or else what `default` does.
pub(crate) fn start_logging(default: &str) -> Result<(), Failure> {
    let directives = std::env::var("ACOOL_LOG").unwrap_or_else(|_| default.into());
    let filter = EnvFilter::try_new(&directives)
        .map_err(|error| Failure::usage(format_args!("ACOOL_LOG={directives:?}: {error}; try \"debug\"")))?;
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_writer(io::stderr);
    log.with_ansi(false).log_internal_errors(false).init();
    Ok(())
}

/// Raises the limit on open files as far as is allowed, and returns it. A large committee needs over 1,024.
pub(crate) fn raise_file_limit() -> u64 {
    rlimit::increase_nofile_limit(1 << 20).unwrap_or(u64::MAX)
}

/// How many files are open now, where the system lists them. A parent may have left any number.
pub(crate) fn open_files() -> u64 {
    std::fs::read_dir("/dev/fd").map_or(0, |files| files.count() as u64)
}

/// How many files a member can need apart from its HTTP clients. `docs/operations.md` states the sum.
pub(crate) fn member_files(committee: &Committee, role: Option<Role>, bootstrap: usize) -> u64 {
    /// The tables that it keeps open, and as many again for those that it writes and for values.
    const JOURNAL: usize = 128;
    /// Event loops, listeners and name lookups.
    const RUNTIME: usize = 32;
    /// The transport allows so many beyond one for each member.
    const HANDSHAKES: usize = 64;
    /// Three connections and a dial.
    const LINK: usize = 4;

    let peers = if role != Some(Role::Observer) { committee.members() } else { committee.voters() };
    (JOURNAL + RUNTIME + HANDSHAKES + committee.members() + LINK * peers + bootstrap) as u64
}

/// Resolves on SIGTERM or SIGINT. Either is caught from this call on, not only from the first poll.
#[cfg(unix)]
pub(crate) fn termination() -> Result<impl Future<Output = ()>, Failure> {
    use tokio::signal::unix::{SignalKind, signal};

    let catch = |kind| signal(kind).map_err(|error| Failure::new(format_args!("cannot catch signals: {error}")));
    let (mut terminate, mut interrupt) = (catch(SignalKind::terminate())?, catch(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

/// Resolves on Ctrl-C.
#[cfg(not(unix))]
pub(crate) fn termination() -> Result<impl Future<Output = ()>, Failure> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
