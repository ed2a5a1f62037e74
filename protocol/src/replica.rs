//! A whole member in one state machine.

use std::ops::{Deref, DerefMut};

use crate::engine::{Engine, Flush, Limits};
use crate::journal::Journal;
use crate::seat::Seat;
use crate::stage::{Tables, Traffic};

/// An [`Engine`] with its five stages, for a host that has no actors. It has all of the engine's methods.
///
/// ```
/// use std::sync::Arc;
///
/// use acool_protocol::journal::MemoryJournal;
/// use acool_protocol::{Limits, LocalCoin, Name, Outcome, Params, Replica, Seat};
///
/// let params = Params::builder(4).build()?;
/// let mut members = Vec::new();
/// for me in params.voter_ids() {
///     let seat = Seat::new(params.clone(), me, [0; 32], Arc::new(LocalCoin::new([me.0 as u8; 32])));
///     members.push(Replica::new(seat, Limits::default(), MemoryJournal::default()));
/// }
/// let name = Name::new("release-1.4")?;
/// let ids: Vec<_> = members.iter_mut().map(|member| member.propose(name.clone(), "manifest".into())).collect();
/// let id = ids[0].clone()?;
/// while members[0].outcome(&id)?.is_none() {
///     for from in params.voter_ids() {
///         for sent in members[from.index()].flush().frames {
///             members[from.index()].released(sent.to, sent.lane, sent.frame.size());
///             members[sent.to.index()].receive(from, &sent.frame.into_bytes());
///         }
///     }
/// }
/// assert_eq!(members[0].outcome(&id)?, Some(Outcome::Value("manifest".into())));
/// # Ok::<(), acool_protocol::Error>(())
/// ```
#[derive(Debug)]
pub struct Replica<J> {
    engine: Engine<J>,
    tables: Tables,
    traffic: Traffic,
}

impl<J: Journal> Replica<J> {
    /// A member that goes on from whatever `journal` holds.
    pub fn new(seat: Seat, limits: Limits, journal: J) -> Self {
        Self { tables: Tables::new(&seat), engine: Engine::new(seat, limits, journal), traffic: Traffic::default() }
    }

    /// Runs the stages until they have nothing to do, and returns the frames and events since the last call.
    ///
    /// None of it may leave before the journal is durable.
    pub fn flush(&mut self) -> Flush {
        loop {
            let mut jobs = self.engine.take_jobs();
            if jobs.is_empty() {
                return self.engine.flush();
            }
            while !jobs.is_empty() {
                self.tables.run(&mut jobs, &mut self.traffic);
                std::mem::swap(&mut jobs, &mut self.traffic.jobs);
            }
            self.traffic.reports.drain(..).for_each(|report| self.engine.report(report));
        }
    }

    /// Ends the member.
    pub fn into_journal(self) -> J {
        self.engine.into_journal()
    }
}

impl<J> Deref for Replica<J> {
    type Target = Engine<J>;

    fn deref(&self) -> &Engine<J> {
        &self.engine
    }
}

impl<J> DerefMut for Replica<J> {
    fn deref_mut(&mut self) -> &mut Engine<J> {
        &mut self.engine
    }
}
