//! Everything about a run that is fixed before it starts.

use std::collections::BTreeMap;
use std::fmt;
use std::rc::Rc;

use super::adversary::Adversary;
use super::coin::CoinKind;
use super::machine::Hosting;
use super::schedule::{Links, Queue, Scheduler};
use crate::{Limits, MemberId, Params};

/// The least that [`Limits::peer_budget`] counts as.
pub(super) const LEAST_BUDGET: usize = 64 << 10;

pub(super) type Narrator = Rc<dyn Fn(fmt::Arguments)>;

#[derive(Clone)]
pub(super) struct Setup {
    pub(super) params: Params,
    pub(super) limits: Limits,
    pub(super) seed: u64,
    pub(super) scheduler: Scheduler,
    /// If set, these take the scheduler's place.
    pub(super) links: Option<Links>,
    pub(super) coin: CoinKind,
    pub(super) faulty: BTreeMap<MemberId, Adversary>,
    /// Whether the log begins after its switch. If not, its first epoch is a common subset, as a real one's is.
    pub(super) is_switched: bool,
    pub(super) has_time: bool,
    /// Whether the voters check their journals.
    pub(super) checks_journals: bool,
    /// Whether operators abandon, prune, wipe, restore and destroy.
    pub(super) has_operators: bool,
    /// How many machines wait to join, under the numbers after the founding members'.
    pub(super) spares: usize,
    /// Set if the members run state machines.
    pub(super) hosting: Option<Hosting>,
    /// Whether honest members act on their decisions only once the run has first come to rest. Until then no voter
    /// leaves an instance or its binary agreement, so each must do all its duties.
    pub(super) defers_decisions: bool,
    pub(super) narrator: Option<Narrator>,
}

impl Setup {
    pub(super) fn new(params: Params) -> Self {
        let (limits, faulty) = (Limits::default(), BTreeMap::new());
        Self {
            params,
            limits,
            seed: 0,
            scheduler: Scheduler::Fifo,
            links: None,
            coin: CoinKind::Seeded,
            faulty,
            is_switched: true,
            has_time: true,
            checks_journals: false,
            has_operators: false,
            spares: 0,
            hosting: None,
            defers_decisions: false,
            narrator: None,
        }
    }

    pub(super) fn narrate(&self, line: fmt::Arguments) {
        self.narrator.iter().for_each(|narrator| narrator(line));
    }

    pub(super) fn is_honest(&self, member: MemberId) -> bool {
        !self.faulty.contains_key(&member)
    }

    /// The founding members and the spares.
    pub(super) fn machines(&self) -> usize {
        self.params.members() + self.spares
    }

    /// The honest founding members.
    pub(super) fn honest(&self) -> impl Iterator<Item = MemberId> {
        (0..self.params.members() as u16).map(MemberId).filter(|&member| self.is_honest(member))
    }

    /// The founding voters.
    pub(super) fn voters(&self) -> impl Iterator<Item = MemberId> + use<> {
        (0..self.params.voters() as u16).map(MemberId)
    }

    pub(super) fn honest_voters(&self) -> impl Iterator<Item = MemberId> {
        self.voters().filter(|&member| self.is_honest(member))
    }

    /// Whether members may be slow to run their jobs and to flush.
    pub(super) fn is_hostile(&self) -> bool {
        self.links.is_none() && self.scheduler != Scheduler::Fifo
    }

    pub(super) fn queue(&self) -> Box<dyn Queue> {
        match self.links {
            Some(links) => links.queue(self.machines()),
            None => self.scheduler.queue(&self.params, self.honest_voters(), self.seed),
        }
    }
}
