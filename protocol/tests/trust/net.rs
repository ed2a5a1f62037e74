//! A committee of replicas with real keys, in which a test can stop voters and put words into their mouths.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use acool_protocol::store::Store;
use acool_protocol::wire::{self, Packet};
use acool_protocol::*;
use ed25519_dalek::SigningKey;

pub(crate) const COMMITTEE: [u8; 32] = [0xc0; 32];

/// Given the sender and the receiver, it may change a packet, and says whether that arrives.
type Meddling = Box<dyn FnMut(u16, u16, &mut Packet) -> bool>;

pub(crate) struct Net {
    params: Params,
    founding: Membership,
    pub(crate) members: BTreeMap<u16, Replica>,
    disks: BTreeMap<u16, Rc<RefCell<MemoryJournal>>>,
    pub(crate) meddle: Meddling,
    pub(crate) faults: Vec<Fault>,
    pub(crate) ticks: u64,
    was_quiet: bool,
}

pub(crate) fn secret(member: u16) -> SigningKey {
    SigningKey::from_bytes(&[member as u8; 32])
}

pub(crate) fn key(member: u16) -> Bytes {
    secret(member).verifying_key().to_bytes().to_vec().into()
}

impl Net {
    pub(crate) fn of(voters: u16, observers: u16) -> Self {
        Self::with(Params::builder(voters.into()).observers(observers.into()), |_| Limits::default())
    }

    pub(crate) fn with(params: ParamsBuilder, limits: impl Fn(u16) -> Limits) -> Self {
        let params = params.build().unwrap();
        let all = 0..params.members() as u16;
        let founding = Membership::founding(&params, all.clone().map(key).collect()).unwrap();
        let (members, disks, faults, ticks, was_quiet) = Default::default();
        let mut net =
            Self { params, founding, members, disks, meddle: Box::new(|_, _, _| true), faults, ticks, was_quiet };
        all.for_each(|member| net.start(member, net.founding.clone(), limits(member)));
        net
    }

    /// Starts a member, or starts it again on its journal.
    pub(crate) fn start(&mut self, member: u16, present: Membership, limits: Limits) {
        let store = Store::open(self.disks.entry(member).or_default().clone()).unwrap();
        let (secret, founding) = (secret(member).to_bytes(), self.founding.clone());
        let coin = Arc::new(LocalCoin::new(secret));
        let seat = Seat::among(self.params.clone(), founding, present, MemberId(member), COMMITTEE, coin).unwrap();
        self.members.values_mut().for_each(|other| other.link_afresh(MemberId(member)));
        self.members.insert(member, Replica::new(seat.signing_receipts(&secret), limits, store, self.ticks).unwrap());
    }

    pub(crate) fn at(&mut self, member: u16) -> &mut Replica {
        self.members.get_mut(&member).unwrap()
    }

    pub(crate) fn log(&mut self, member: u16) -> Vec<Entry> {
        self.at(member).read_log(0, usize::MAX).unwrap()
    }

    /// Lets one message delay pass, or if nothing goes on happening, a tick.
    pub(crate) fn step(&mut self) {
        let mut frames = Vec::new();
        for (&from, member) in &mut self.members {
            member.set_clock(1_000_000 + 100 * self.ticks);
            let flush = member.flush().unwrap();
            let fault = |event| if let Event::Fault(fault) = event { Some(fault) } else { None };
            self.faults.extend(flush.events.into_iter().filter_map(fault));
            for Dispatch { to, lane, frame } in flush.frames {
                member.released(to, lane, frame.size());
                frames.push((from, to.0, frame.into_bytes()));
            }
        }
        let is_quiet = frames.is_empty() && !self.members.values().any(|member| member.has_receipt_work());
        if std::mem::replace(&mut self.was_quiet, is_quiet) && is_quiet {
            self.ticks += 1;
            self.members.values_mut().filter(|member| member.needs_tick()).for_each(|member| member.tick());
        }
        for (from, to, frame) in frames {
            let mut packet = Packet::decode(&frame).unwrap();
            if let Some(member) = self.members.get_mut(&to).filter(|_| (self.meddle)(from, to, &mut packet)) {
                member.receive(MemberId(from), &packet.encode().in_era(wire::era_of(&frame)).into_bytes());
            }
        }
    }

    /// Gives the number of steps that it took.
    #[track_caller]
    pub(crate) fn until(&mut self, mut holds: impl FnMut(&mut Self) -> bool) -> usize {
        let holds_after_step = |_: &usize| {
            self.step();
            holds(self)
        };
        (1..20_000).find(holds_after_step).expect("the committee gets there")
    }

    #[track_caller]
    pub(crate) fn until_all(&mut self, holds: impl Fn(&Replica) -> bool) {
        self.until(|net| net.members.values().all(&holds));
    }

    /// Waits until every member that runs has the entries.
    #[track_caller]
    pub(crate) fn append(&mut self, member: u16, entries: impl IntoIterator<Item: Into<Bytes>>) {
        let entries: Vec<_> = entries.into_iter().map(|entry| (entry.into(), None)).collect();
        let length = self.at(member).log_length() + entries.len() as u64;
        self.at(member).append(&entries).unwrap();
        self.until_all(|it| it.log_length() >= length);
    }
}
