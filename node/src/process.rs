//! What a process that runs members sets up: its signals and its limit on open files.

use actix_acool::{Committee, Role};
use futures::{Stream, stream};
#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::exit::Failure;

/// Raises the limit on open files as far as is allowed, and returns it. A large committee needs over 1,024.
pub(crate) fn raise_file_limit() -> u64 {
    rlimit::increase_nofile_limit(1 << 20).unwrap_or(u64::MAX)
}

/// How many files are open now, where the system lists them. A parent may have left any number.
pub(crate) fn open_files() -> u64 {
    std::fs::read_dir("/dev/fd").map_or(0, |files| files.count() as u64)
}

/// How many files a member can need apart from its HTTP clients. `docs/settings.md` states the sum.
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

#[cfg(unix)]
fn catch(kind: SignalKind) -> Result<Signal, Failure> {
    signal(kind).map_err(|error| Failure::new(format_args!("cannot catch signals: {error}")))
}

/// Resolves on SIGTERM or SIGINT. Either is caught from this call on, not only from the first poll.
#[cfg(unix)]
pub(crate) fn termination() -> Result<impl Future<Output = ()>, Failure> {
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

/// Has an item for each SIGHUP from this call on.
#[cfg(unix)]
pub(crate) fn hangups() -> Result<impl Stream<Item = ()>, Failure> {
    let mut hangup = catch(SignalKind::hangup())?;
    Ok(stream::poll_fn(move |cx| hangup.poll_recv(cx)))
}

/// There is no such signal here.
#[cfg(not(unix))]
pub(crate) fn hangups() -> Result<impl Stream<Item = ()>, Failure> {
    Ok(stream::pending())
}
