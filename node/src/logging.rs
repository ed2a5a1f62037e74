//! The log of a process that runs a member.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::io::{self, Write};
use std::sync::mpsc;
use std::time::Duration;
use std::{fmt, panic, thread};

use tracing_appender::non_blocking::{NonBlocking, NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::EnvFilter;

use crate::exit::Failure;

/// How many lines can wait for standard error. They take a few MiB.
const BACKLOG: usize = 16_384;

/// How long the last lines may hold up the end of the process.
const LAST_LINES: Duration = Duration::from_secs(2);

/// Sends the process's log and its panic messages to standard error, and never waits for that to be read.
///
/// A member logs from the threads that run its network and its protocol, so a plain writer lets a stalled terminal or
/// log collector freeze it. Here a thread of its own writes, and new lines are dropped while 16,384 are waiting.
///
/// Keep it until the process ends. Dropping it gives the waiting lines up to two seconds to get out.
///
/// ```no_run
/// # async fn example() -> Result<(), acool::Error> {
/// let _logging = acool::Logging::start("warn")?;
/// let node = acool::start("net/node0").await?;
/// # Ok(()) }
/// ```
#[must_use]
#[derive(Debug)]
pub struct Logging {
    stderr: NonBlocking,
    worker: Option<WorkerGuard>,
}

impl Logging {
    /// Logs what the variable `ACOOL_LOG` selects, or else what `default` does, such as `"warn"` or `"acool=debug"`.
    pub fn start(default: &str) -> Result<Self, Failure> {
        let directives = std::env::var("ACOOL_LOG").unwrap_or_else(|_| default.into());
        let filter = EnvFilter::try_new(&directives)
            .map_err(|error| Failure::usage(format_args!("ACOOL_LOG={directives:?}: {error}; try \"debug\"")))?;
        let queue = NonBlockingBuilder::default().lossy(true).buffered_lines_limit(BACKLOG).thread_name("acool-log");
        let (stderr, worker) = queue.finish(io::stderr());
        let log = tracing_subscriber::fmt().with_env_filter(filter).with_writer(stderr.clone());
        let started = log.with_ansi(false).log_internal_errors(false).try_init();
        started.map_err(|error| Failure::new(format_args!("cannot set up the log: {error}")))?;

        // A member outlives the panic of a stage, unless the message blocks its thread.
        let panics = stderr.clone();
        panic::set_hook(Box::new(move |panic| {
            let (thread, backtrace) = (thread::current(), Backtrace::capture());
            enqueue(&panics, format_args!("thread '{}' {panic}", thread.name().unwrap_or("unnamed")));
            if backtrace.status() == BacktraceStatus::Captured {
                enqueue(&panics, backtrace);
            }
        }));
        Ok(Self { stderr, worker: Some(worker) })
    }

    /// Writes a line as `eprintln!` does, whatever the filter selects, and without waiting.
    pub fn line(&self, text: impl fmt::Display) {
        enqueue(&self.stderr, text);
    }
}

impl Drop for Logging {
    fn drop(&mut self) {
        // A guard that finds the queue full complains on a standard stream, which may be the blocked one.
        let (worker, (done, flushed)) = (self.worker.take(), mpsc::channel::<()>());
        let _ = thread::Builder::new().spawn(move || drop((worker, done)));
        let _ = flushed.recv_timeout(LAST_LINES);
    }
}

fn enqueue(stderr: &NonBlocking, text: impl fmt::Display) {
    let _ = stderr.clone().write_all(format!("{text}\n").as_bytes());
}
