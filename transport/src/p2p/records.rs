//! Signed statements of where each member can be dialled.
//!
//! A record is the MessagePack array `[member, serial, [address, ...]]` followed by the member's signature. It is
//! stored and passed on as the bytes that were signed.

use std::{
    iter,
    sync::Arc,
    time::{SystemTime, UNIX_EPOCH},
};

use bytes::Bytes;
use libp2p::{Multiaddr, identity::Keypair};

use super::members::{ByPeer, Members};
use crate::{LINK_VERSION, Peer, wire::Violation};

pub(super) const MAX_ADDRESSES: usize = 8;
pub(super) const MAX_ADDRESS_SIZE: usize = 300;
const MAX_RECORD_SIZE: usize = 2560;
const SIGNATURE_SIZE: usize = 64;

/// The first serial of a run that starts now.
pub(super) fn serial_now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_micros() as u64)
}

/// What a record tells that was not known.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum News {
    Addresses(Peer, Vec<Multiaddr>),
    /// Another process signed it with this member's key, after this run had started.
    KeyReused,
    /// It names a number that is not in the roster. That is no fault, since members learn of a change one after another.
    UnknownMember(Peer),
}

#[derive(Debug)]
struct Record {
    serial: u64,
    signed: Bytes,
}

/// The newest record of every member.
#[derive(Debug)]
pub(super) struct AddressBook {
    members: Arc<Members>,
    keypair: Keypair,
    records: ByPeer<Option<Record>>,
    addresses: Vec<Multiaddr>,
    changed: bool,
}

impl AddressBook {
    /// This member's records are numbered from `serial`, which should exceed those of its earlier runs.
    pub(super) fn new(members: Arc<Members>, keypair: Keypair, serial: u64) -> Self {
        let records = ByPeer::new(&members, || None);
        let mut book = Self { members, keypair, records, addresses: Vec::new(), changed: false };
        book.sign(serial);
        book
    }

    pub(super) fn set_members(&mut self, members: Arc<Members>) {
        self.records.fit(&members, || None);
        self.members = members;
    }

    pub(super) fn own_addresses(&self) -> &[Multiaddr] {
        &self.addresses
    }

    /// States this member's addresses, the best first. Those that do not fit in a record are left out.
    pub(super) fn set_addresses(&mut self, addresses: &[Multiaddr]) {
        let fitting = addresses.iter().filter(|address| address.len() <= MAX_ADDRESS_SIZE);
        let addresses: Vec<_> = fitting.take(MAX_ADDRESSES).cloned().collect();
        if addresses != self.addresses {
            self.addresses = addresses;
            self.sign(self.serial(self.members.me).unwrap_or(0).saturating_add(1));
        }
    }

    fn sign(&mut self, serial: u64) {
        let addresses: Vec<_> =
            self.addresses.iter().map(|address| serde_bytes::Bytes::new(address.as_ref())).collect();
        let mut signed = rmp_serde::to_vec(&(self.members.me.0, serial, addresses)).expect("a record encodes");
        signed.extend(self.keypair.sign(&self.statement(&signed)).expect("ed25519 signs anything"));
        self.records[self.members.me] = Some(Record { serial, signed: signed.into() });
        self.changed = true;
    }

    pub(super) fn statement(&self, body: &[u8]) -> Vec<u8> {
        [format!("acool address record {LINK_VERSION}").as_bytes(), self.members.roster.committee_id(), body].concat()
    }

    fn serial(&self, peer: Peer) -> Option<u64> {
        self.records.0.get(&peer)?.as_ref().map(|record| record.serial)
    }

    /// Whether this member's record has changed since the last call.
    pub(super) fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.changed)
    }

    pub(super) fn own(&self) -> Bytes {
        self.records[self.members.me].as_ref().map(|record| record.signed.clone()).unwrap_or_default()
    }

    /// This member's record, and then the others.
    pub(super) fn all(&self) -> Vec<Bytes> {
        let others = self.records.0.iter().filter(|(peer, _)| **peer != self.members.me);
        iter::once(self.own()).chain(others.filter_map(|(_, record)| Some(record.as_ref()?.signed.clone()))).collect()
    }

    pub(super) fn is_signed_by(&self, peer: Peer, signed: &[u8]) -> bool {
        let parts = signed.split_last_chunk::<SIGNATURE_SIZE>().zip(self.members.key(peer));
        parts.is_some_and(|((body, signature), key)| key.verify(&self.statement(body), signature))
    }

    /// Checks a record, and returns what is new in it.
    pub(super) fn learn(&mut self, signed: &[u8]) -> Result<Option<News>, Violation> {
        const MALFORMED: Violation = Violation::Malformed("address record");
        if signed.len() > MAX_RECORD_SIZE {
            return Err(Violation::TooLarge { what: "record", size: signed.len(), limit: MAX_RECORD_SIZE });
        }
        let (body, signature) = signed.split_last_chunk::<SIGNATURE_SIZE>().ok_or(MALFORMED)?;
        let (member, serial, addresses): (u16, u64, Vec<&serde_bytes::Bytes>) =
            rmp_serde::from_slice(body).map_err(|_| MALFORMED)?;
        let peer = Peer(member);
        if addresses.len() > MAX_ADDRESSES {
            return Err(MALFORMED);
        }
        let Some(key) = self.members.key(peer) else { return Ok(Some(News::UnknownMember(peer))) };
        if self.records[peer].as_ref().is_some_and(|known| known.signed == signed) {
            return Ok(None);
        }
        if !key.verify(&self.statement(body), signature) {
            return Err(Violation::Forged);
        }
        if peer == self.members.me {
            if Some(serial) < self.serial(peer) {
                return Ok(None);
            }
            // It would hide this run's record for ever. One from the future is an earlier run's, whose clock was ahead.
            self.sign(serial.saturating_add(1));
            return Ok((serial <= serial_now()).then_some(News::KeyReused));
        }
        if Some(serial) <= self.serial(peer) {
            return Ok(None);
        }
        self.records[peer] = Some(Record { serial, signed: Bytes::copy_from_slice(signed) });
        // An address of a kind that this build does not know is no fault.
        Ok(Some(News::Addresses(
            peer,
            addresses.iter().filter_map(|address| address.to_vec().try_into().ok()).collect(),
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        Identity,
        wire::{Header, tests::golden},
    };

    fn at(port: u16) -> Vec<Multiaddr> {
        vec![format!("/ip4/127.0.0.1/tcp/{port}").parse().unwrap()]
    }

    fn book(me: u8, committee_id: u8, serial: u64, port: u16) -> AddressBook {
        let mut book =
            AddressBook::new(Members::of_four(me, committee_id), Identity::from_secret([me; 32]).keypair(), serial);
        book.set_addresses(&at(port));
        book
    }

    #[test]
    fn the_golden_record_is_read_and_written_byte_for_byte() {
        let (message, own) = (golden("record"), book(1, 7, 999, 7400).own());
        assert_eq!(Header::read(&message), Ok((Header::Record, &own[..])));
        assert_eq!(book(0, 7, 0, 1).learn(&own), Ok(Some(News::Addresses(Peer(1), at(7400)))));
    }

    #[test]
    fn an_old_record_does_not_replace_a_new_one() {
        let (old, new, mut reader) = (book(1, 7, 10, 1).own(), book(1, 7, 20, 2).own(), book(0, 7, 0, 3));
        assert_eq!(reader.learn(&old), Ok(Some(News::Addresses(Peer(1), at(1)))));
        assert_eq!(reader.learn(&new), Ok(Some(News::Addresses(Peer(1), at(2)))));
        assert_eq!((reader.learn(&old), reader.learn(&new)), (Ok(None), Ok(None)));
    }

    #[test]
    fn a_member_whose_clock_went_back_outbids_its_earlier_record() {
        let (earlier, mut restarted, mut reader) =
            (book(1, 7, 2 * serial_now(), 1).own(), book(1, 7, serial_now(), 2), book(0, 7, 0, 3));
        reader.learn(&earlier).unwrap();
        assert_eq!(restarted.learn(&earlier), Ok(None));
        assert_eq!(reader.learn(&restarted.own()), Ok(Some(News::Addresses(Peer(1), at(2)))));
    }

    #[test]
    fn a_members_own_record_shows_another_process_only_if_it_is_newer_than_this_run() {
        let mut running = book(1, 7, 20, 1);
        assert_eq!(running.learn(&book(1, 7, 10, 2).own()), Ok(None));
        assert_eq!(running.learn(&running.own()), Ok(None));
        assert_eq!(running.learn(&book(1, 7, 30, 2).own()), Ok(Some(News::KeyReused)));
    }

    #[test]
    fn a_record_that_was_changed_cut_or_made_for_another_committee_is_refused() {
        let (record, mut reader) = (book(1, 7, 10, 1).own(), book(0, 7, 0, 3));
        for spot in 0..record.len() {
            let mut changed = record.to_vec();
            changed[spot] ^= 2;
            assert!(reader.learn(&changed).is_err() && reader.learn(&record[..spot]).is_err(), "byte {spot}");
        }
        assert_eq!(reader.learn(&book(1, 8, 10, 1).own()), Err(Violation::Forged));
    }
}
