//! Finding out that this voter's journal is new or an old copy, before it contradicts itself.
//!
//! A voter's *mark* rises as it commits itself, and comes with a proof that only this voter can make. Its peers keep the
//! latest, and show it when a link starts. One that this journal does not account for shows that the voter has forgotten,
//! whoever shows it, and no liar can forge one. The voter then stays out through that mark's era.
//!
//! This catches accidents. The protocol's safety does not rest on it: it assumes that honest journals forget nothing.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::committee::Role;
use crate::link::Windows;
use crate::member::MemberId;
use crate::seat::Seat;
use crate::store::{Store, StoreError, record};
use crate::wire::{Mark, Packet};

/// A journal that has made no mark waits for so many ticks for the voters beyond the first n − t, which may be new too.
const PATIENCE: u32 = 10;

/// What the other voters have said of this one's journal since it [asked](crate::Seat::checking_journal).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum JournalCheck {
    /// Too few have answered, so it does not vote yet.
    Pending,
    /// n − t voters, this one among them, know of nothing that it lacks. Or this member does not ask.
    Passed,
    /// It is new or an old copy, so the voter stays out of this era.
    Failed,
}

#[derive(Debug, Serialize, Deserialize)]
struct Saved {
    own: Mark,
    /// The journal accounts for all that its voter has said from this era on.
    first_era: u64,
    /// For each peer, the latest mark of the first journal that it had in its latest era.
    peers: BTreeMap<MemberId, Mark>,
}
record!(Saved, Marks, ());

#[derive(Debug)]
pub(crate) struct Marks {
    seat: Seat,
    store: Store,
    saved: Saved,
    is_unsaved: bool,
    /// What each voter that has answered remembers of this one.
    answers: BTreeMap<MemberId, Option<Mark>>,
    has_passed: bool,
    waited: u32,
    /// Whether this voter has committed itself since its mark last rose. It rises at most once in a tick.
    is_due: bool,
    has_risen: bool,
    /// The voters that are to be told this one's mark, and whether they are asked for theirs.
    to_tell: BTreeMap<MemberId, bool>,
    to_answer: BTreeSet<MemberId>,
    /// The first era in which each peer votes, by its own word.
    first_eras: BTreeMap<MemberId, u64>,
}

impl Marks {
    /// A new journal gets the id `nonce`.
    pub(crate) fn new(seat: &Seat, store: &Store, nonce: u64) -> Result<Self, StoreError> {
        let saved = store.get(&());
        store.check()?;
        let own = Mark { journal: nonce.max(1), ..Mark::default() };
        let mut marks = Self {
            seat: seat.clone(),
            store: store.clone(),
            is_unsaved: saved.is_none(),
            saved: saved.unwrap_or(Saved { own, first_era: seat.era(), peers: BTreeMap::new() }),
            answers: BTreeMap::new(),
            has_passed: false,
            waited: 0,
            is_due: false,
            has_risen: false,
            to_tell: BTreeMap::new(),
            to_answer: BTreeSet::new(),
            first_eras: BTreeMap::new(),
        };
        marks.enter(seat);
        Ok(marks)
    }

    /// Goes on among the members of an era. Marks outlast eras, since a voter that has forgotten does not know its own.
    pub(crate) fn enter(&mut self, seat: &Seat) {
        // Peers go by the count of decisions with which it enters an era, so that binds it too.
        self.is_due |= seat.era() > self.saved.own.era && seat.is_voter() && seat.mark_key.is_some();
        self.seat = seat.clone();
        self.saved.peers.retain(|&peer, _| seat.position_of(peer).is_some());
        self.first_eras.retain(|&peer, _| seat.position_of(peer).is_some());
        self.answers.retain(|&peer, _| seat.members.is_voter(peer));
        seat.members.voters().for_each(|voter| self.link_afresh(voter));
        self.count_answers();
    }

    pub(crate) fn check(&self) -> JournalCheck {
        if self.seat.era() < self.saved.first_era && self.seat.is_voter() {
            JournalCheck::Failed
        } else if self.has_passed || !self.asks() {
            JournalCheck::Passed
        } else {
            JournalCheck::Pending
        }
    }

    /// The other voters that say that they stay out of this era.
    pub(crate) fn staying_out(&self) -> Vec<MemberId> {
        let stays_out = |voter: &MemberId| self.first_eras.get(voter).is_some_and(|&first| self.seat.era() < first);
        self.seat.members.voters().filter(stays_out).collect()
    }

    /// Whether a voter has passed its check in this era, with a journal that accounts for an earlier `era` too. A member
    /// that checks no journals takes that on trust.
    pub(super) fn remembers(&self, voter: MemberId, era: u64) -> bool {
        let has_passed = self.saved.peers.get(&voter).is_some_and(|mark| mark.era >= self.seat.era());
        self.seat.mark_key.is_none() || (has_passed && self.first_eras.get(&voter).is_some_and(|&first| first <= era))
    }

    pub(crate) fn link_afresh(&mut self, peer: MemberId) {
        if self.asks() && self.seat.members.is_voter(peer) && peer != self.seat.number {
            self.to_tell.insert(peer, true);
        }
        // It may have asked while this member was still in an era that lacked it.
        if self.seat.mark_key.is_some() && self.seat.is_voter() && self.votes_or_will(peer) && peer != self.seat.number
        {
            self.to_answer.insert(peer);
        }
    }

    pub(crate) fn on_mark(&mut self, from: MemberId, mark: Option<Mark>, first_era: u64, wants_answer: bool) {
        if !self.votes_or_will(from) {
            return;
        }
        let is_later = |mark: &Mark, known: &Mark| {
            mark.era > known.era || (mark.era == known.era && mark.journal == known.journal && mark.count > known.count)
        };
        if let Some(mark) = mark.filter(|mark| self.saved.peers.get(&from).is_none_or(|known| is_later(mark, known))) {
            self.saved.peers.insert(from, mark);
            self.is_unsaved = true;
        }
        self.first_eras.entry(from).and_modify(|known| *known = first_era.max(*known)).or_insert(first_era);
        self.to_answer.extend(wants_answer.then_some(from));
    }

    /// Takes what a peer remembers of this member. Says whether that shows it to have forgotten more than was known.
    pub(crate) fn on_remembered(&mut self, from: MemberId, mark: Option<Mark>) -> bool {
        if self.seat.members.is_voter(from) {
            let known = self.answers.entry(from).or_default();
            *known = mark.or(*known);
            self.count_answers();
        }
        let Saved { own, first_era, .. } = self.saved;
        let is_unknown = |mark: &Mark| {
            mark.era >= first_era && (mark.journal != own.journal || (mark.era, mark.count) > (own.era, own.count))
        };
        let proved = mark.filter(|mark| is_unknown(mark) && mark.proof.is_some() && *mark == self.prove(*mark));
        // Marks without a proof count once an honest voter is among those who show them.
        let eras = self.answers.values().flatten().filter(|it| is_unknown(it)).map(|mark| mark.era);
        let era = proved.map(|mark| mark.era).max(self.seat.params.backed(eras));
        era.is_some_and(|era| self.stay_out_through(era))
    }

    /// Says whether that is news.
    pub(crate) fn stay_out_through(&mut self, era: u64) -> bool {
        let is_news = era >= self.saved.first_era;
        if is_news {
            (self.saved.first_era, self.is_unsaved) = (era.saturating_add(1), true);
            self.tell_all();
        }
        is_news
    }

    pub(crate) fn needs_tick(&self) -> bool {
        self.has_risen || (self.asks() && !self.has_passed && self.answered() >= self.seat.params.quorum())
    }

    pub(crate) fn tick(&mut self) {
        self.has_risen = false;
        self.waited += u32::from(self.needs_tick());
        self.count_answers();
    }

    /// The mark stands still until the check has passed, or a voter could outgrow what it has forgotten.
    pub(crate) fn flush(&mut self, windows: &mut Windows) {
        self.is_due |= self.store.take_has_committed() && self.asks() && self.seat.is_voter();
        if self.is_due && !self.has_risen && self.check() == JournalCheck::Passed {
            let (own, era) = (self.saved.own, self.seat.era());
            self.saved.own = self.prove(Mark { era, count: own.count + 1, ..own });
            (self.is_due, self.has_risen, self.is_unsaved) = (false, true, true);
            self.tell_all();
        }
        if std::mem::take(&mut self.is_unsaved) {
            self.store.save(&self.saved);
        }
        let (Saved { own, first_era, peers }, seat) = (&self.saved, &self.seat);
        let mut stays = |peer, packet: Packet| {
            seat.neighbour(peer).is_some_and(|peer| !windows.offer_in_any_era(peer, || packet.encode()))
        };
        let (mark, first_era) = (Some(*own).filter(|own| own.count > 0), *first_era);
        self.to_tell.retain(|&peer, &mut wants_answer| stays(peer, Packet::Mark { mark, first_era, wants_answer }));
        self.to_answer.retain(|&peer| stays(peer, Packet::Remembered(peers.get(&peer).copied())));
    }

    fn asks(&self) -> bool {
        self.seat.mark_key.is_some() && self.seat.params.members() > 1 && self.votes_or_will(self.seat.number)
    }

    fn votes_or_will(&self, member: MemberId) -> bool {
        self.seat.members.member(member).is_some_and(|it| it.role != Role::Observer)
    }

    fn answered(&self) -> usize {
        self.answers.len() + usize::from(self.seat.is_voter())
    }

    fn count_answers(&mut self) {
        let (answered, params) = (self.answered(), &self.seat.params);
        let has_waited = self.saved.own.count > 0 || self.waited >= PATIENCE || answered == params.voters();
        self.has_passed |= answered >= params.quorum() && has_waited;
    }

    fn tell_all(&mut self) {
        self.seat.peers().for_each(|voter| _ = self.to_tell.entry(self.seat.number_of(voter)).or_default());
    }

    fn prove(&self, mark: Mark) -> Mark {
        let proof = self.seat.mark_key.as_ref().map(|key| {
            let numbers = [self.seat.number.0.into(), mark.journal, mark.era, mark.count].map(u64::to_be_bytes);
            let mut proof = [0; 16];
            blake3::Hasher::new_keyed(&key.0)
                .update(&self.seat.committee)
                .update(numbers.as_flattened())
                .finalize_xof()
                .fill(&mut proof);
            proof
        });
        Mark { proof, ..mark }
    }
}
