//! A whole member in one state machine.

use std::ops::{Deref, DerefMut};

use crate::engine::{Engine, Flush};
use crate::limits::Limits;
use crate::seat::Seat;
use crate::stage::{Tables, Traffic};
use crate::store::{Store, StoreError};

/// Each flush takes so many [steps](Engine::work_on_receipts) for receipts.
const RECEIPT_STEPS: usize = 4;

/// An [`Engine`] with its five stages, for a host that has no actors. It has all of the engine's methods.
///
/// ```
/// use std::sync::Arc;
///
/// use acool_protocol::store::Store;
/// use acool_protocol::{Limits, LocalCoin, MemberId, Name, Outcome, Params, Replica, Seat};
///
/// let params = Params::builder(4).build()?;
/// let mut members = Vec::new();
/// for me in (0..4).map(MemberId) {
///     let seat = Seat::new(params.clone(), me, [0; 32], Arc::new(LocalCoin::new([me.0 as u8; 32])));
///     members.push(Replica::new(seat, Limits::default(), Store::in_memory(), 1)?);
/// }
/// let name = Name::new("release-1.4")?;
/// let ids: Vec<_> = members.iter_mut().map(|member| member.propose(name.clone(), "manifest".into())).collect();
/// let id = ids[0].clone()?;
/// while members[0].outcome(&id)?.is_none() {
///     for from in (0..4).map(MemberId) {
///         for sent in members[from.index()].flush()?.frames {
///             members[from.index()].released(sent.to, sent.lane, sent.frame.size());
///             members[sent.to.index()].receive(from, &sent.frame.into_bytes());
///         }
///     }
/// }
/// assert_eq!(members[0].outcome(&id)?, Some(Outcome::Value("manifest".into())));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Replica {
    engine: Engine,
    tables: Tables,
    traffic: Traffic,
}

impl Replica {
    /// As [`Engine::new`].
    pub fn new(seat: Seat, limits: Limits, store: Store, nonce: u64) -> Result<Self, StoreError> {
        let tables = Tables::new(&seat);
        Ok(Self { tables, engine: Engine::new(seat, limits, store, nonce)?, traffic: Traffic::default() })
    }

    /// Runs the stages until they have nothing to do, and returns the frames and events since the last call.
    ///
    /// None of it may leave before the journal is durable.
    pub fn flush(&mut self) -> Result<Flush, StoreError> {
        for _ in 0..RECEIPT_STEPS {
            self.engine.work_on_receipts();
        }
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
}

impl Deref for Replica {
    type Target = Engine;

    fn deref(&self) -> &Engine {
        &self.engine
    }
}

impl DerefMut for Replica {
    fn deref_mut(&mut self) -> &mut Engine {
        &mut self.engine
    }
}
