//! Following the engine from one era to the next: who is linked, and where each can be dialled after a restart.

use std::collections::BTreeMap;
use std::pin::Pin;
use std::task::Context;
use std::time::{Duration, Instant};

use acool_protocol::store::{Record, Table};
use acool_protocol::{Engine, MemberId, Removal};
use acool_transport::{Peer, PublicKey};
use serde::{Deserialize, Serialize};
use tokio::time::Sleep;

use crate::change::{Approvals, Change};
use crate::committee::Committee;
use crate::error::Error;
use crate::links::Links;

/// How long a link outlasts its member, so that the last frames of the era arrive.
const LINGER: Duration = Duration::from_secs(3);

/// The time between two looks at the lingering links and the members' addresses.
const REVIEW: Duration = Duration::from_secs(1);

/// For so long after a readmission, a request for it counts as late or repeated, and not as a wish for another.
const LATE_APPROVAL: Duration = Duration::from_secs(60);

pub(crate) type Addresses = BTreeMap<MemberId, Vec<String>>;

#[derive(Default, Serialize, Deserialize)]
struct SavedAddresses(Addresses);

impl Record for SavedAddresses {
    const TABLE: Table = Table::Addresses;
    type Key = ();
}

pub(crate) struct Era {
    pub(crate) committee: Committee,
    /// Of this member.
    pub(crate) removal: Option<Removal>,
    /// Where members were last known to be. They are kept once the members have changed, since every address in this
    /// member's settings may be that of one who has left.
    addresses: Addresses,
    /// Former members that still have a link, and since when. This one is among them once it may stop.
    leavers: Vec<(Instant, MemberId, PublicKey)>,
    /// Whom the era began by readmitting, and when, until that member restarts.
    readmitted: Option<(MemberId, Instant)>,
    next_review: Option<Pin<Box<Sleep>>>,
}

impl Era {
    /// The engine's era, which may be later than that of `committee`.
    pub(crate) fn new(committee: &Committee, engine: &Engine) -> Result<Self, Error> {
        let SavedAddresses(addresses) = engine.store().load()?;
        let mut era = Self {
            committee: committee.in_era(engine.membership().clone()),
            removal: None,
            addresses,
            leavers: Vec::new(),
            readmitted: None,
            next_review: None,
        };
        engine.changes().removal.into_iter().for_each(|removal| era.on_removed(removal, engine.seat().me()));
        Ok(era)
    }

    /// Where each member can be dialled, as far as is known.
    pub(crate) fn addresses(&self, links: Option<&Links>) -> Addresses {
        let mut addresses = self.addresses.clone();
        addresses.extend(links.map(Links::addresses).unwrap_or_default());
        addresses.retain(|&member, _| self.committee.key(member).is_some());
        addresses
    }

    pub(super) fn on_began(&mut self, change: Option<Change>, engine: &Engine, links: &mut Links) {
        let (next, now) = (self.committee.in_era(engine.membership().clone()), Instant::now());
        let left = self.committee.list().filter(|&(member, ..)| next.key(member).is_none());
        self.leavers.extend(left.map(|(member, &key, _)| (now, member, key)));
        self.committee = next;
        self.readmitted = if let Some(Change::Readmit(member)) = change { Some((member, now)) } else { None };
        let cause = change.map(|change| format!(" by \"{change}\"")).unwrap_or_default();
        let (era, voters) = (self.committee.era(), self.committee.voters());
        tracing::info!("era {era} has begun{cause}: the number of voters is {voters}");
        self.link(engine.seat().me(), links);
        self.save_addresses(engine, links);
    }

    pub(super) fn on_removed(&mut self, removal: Removal, me: MemberId) {
        self.removal = Some(removal);
        tracing::warn!("{}", notice(removal));
        if removal == Removal::SafeToStop {
            self.leavers.extend(self.committee.key(me).map(|&key| (Instant::now(), me, key)));
        }
    }

    /// Gives the transport the members, and the leavers that linger.
    pub(crate) fn link(&mut self, me: MemberId, links: &mut Links) {
        let leavers = self.leavers.iter().map(|&(_, member, key)| (Peer(member.0), key));
        let has_left = self.removal == Some(Removal::SafeToStop) && self.leavers.iter().all(|leaver| leaver.1 != me);
        let roster =
            if has_left { self.committee.roster().changed([], [], []) } else { self.committee.roster_with(leavers) };
        links.set_roster(roster);
    }

    /// Ends the links that have lingered, and returns whether the journal was written.
    pub(super) fn poll(&mut self, cx: &mut Context<'_>, engine: &Engine, links: &mut Links) -> bool {
        let mut has_written = false;
        while (self.committee.era() > 0 || !self.leavers.is_empty())
            && self.next_review.get_or_insert_with(|| Box::pin(tokio::time::sleep(REVIEW))).as_mut().poll(cx).is_ready()
        {
            self.next_review = None;
            if self.leavers.extract_if(.., |(since, ..)| since.elapsed() >= LINGER).count() > 0 {
                self.link(engine.seat().me(), links);
            }
            has_written |= self.save_addresses(engine, links);
        }
        has_written
    }

    fn save_addresses(&mut self, engine: &Engine, links: &Links) -> bool {
        let addresses = self.addresses(Some(links));
        let differ = addresses != self.addresses;
        if differ {
            engine.store().save(&SavedAddresses(addresses.clone()));
            self.addresses = addresses;
        }
        differ
    }

    /// Whether `member` was readmitted just now, and cannot have forgotten again.
    pub(crate) fn is_just_readmitted(&self, member: MemberId) -> bool {
        self.readmitted.is_some_and(|(who, when)| who == member && when.elapsed() < LATE_APPROVAL)
    }

    pub(super) fn on_fresh_link(&mut self, member: MemberId) {
        self.readmitted.take_if(|(who, _)| *who == member);
    }

    /// The change that is adopted, and those that some voter approves, this one's own counted before they are in the log.
    pub(crate) fn changes(&self, engine: &Engine) -> Vec<Approvals> {
        let (changes, me) = (engine.changes(), engine.seat().me());
        let mut all = changes.approvals;
        for own in changes.own.iter().filter(|&own| Some(own) != changes.adopted.as_ref()) {
            match all.iter_mut().find(|(change, _)| change == own) {
                Some((_, approvers)) => approvers.push(me),
                None => all.push((own.clone(), vec![me])),
            }
        }
        let progress = |(change, approvers): &(_, Vec<_>)| {
            let (approved, missing) = engine.membership().voters().partition(|voter| approvers.contains(voter));
            Some(Approvals { change: Change::from_protocol(change)?, adopted: false, approved, missing })
        };
        let adopted = changes.adopted.as_ref().and_then(Change::from_protocol);
        let adopted =
            adopted.map(|change| Approvals { change, adopted: true, approved: Vec::new(), missing: Vec::new() });
        adopted.into_iter().chain(all.iter().filter_map(progress)).filter(|_| self.removal.is_none()).collect()
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        self.removal.map(notice).into_iter().map(Into::into)
    }
}

fn notice(removal: Removal) -> &'static str {
    match removal {
        Removal::Told => "this member was removed from the committee; keep it running until the others have taken over",
        Removal::SafeToStop => "this member was removed from the committee, and it is safe to switch it off",
    }
}
