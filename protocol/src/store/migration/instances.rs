//! Converts the commitments, endings and values of instances, and the cursors in the lists of decisions.

use bytes::Bytes;

use super::format_1::{
    self, CommitmentsRow, DecisionsRow, EndingRow, Head, Old, OldCommitment, OldEnding, OldProposed, OldTable,
};
use super::log::Own;
use super::{Result, frame, put};
use crate::coding::Level;
use crate::id::{InstanceId, Protocol, SubsetId};
use crate::member::MemberId;
use crate::outcome::Verdict;
use crate::store::{Commitment, Dispersal, Proposal, Proposed, Store, Table, ValueState};
use crate::wire::{Message, Pass, SymbolKind};

pub(super) fn convert(old: &Old, new: &Store, own: &mut Own) -> Result {
    // The commitments come first, so that a value can share their payload.
    old.scan(OldTable::Commitments, |_: u64, (id, commitments): CommitmentsRow| {
        let id = format_1::instance(OldTable::Commitments, &id)?;
        for commitment in commitments.into_iter().filter(|_| !is_stand_in(&id)) {
            convert_commitment(old, new, own, &id, commitment.map(|payload| old.fetch(payload))?)?;
        }
        new.flush()
    })?;
    let had_stand_ins = convert_endings(old, new, own)?;
    old.scan(OldTable::Cursors, |cursor: u64, position: u64| {
        match cursor.checked_sub(1).map(u16::try_from) {
            None => put(new, Table::Pruned, &(), &position),
            Some(Err(_)) => return Err(OldTable::Cursors.damaged("a key names no member")),
            // It has passed epochs that it knew only by their stand-ins, so it reads the voters' lists again.
            Some(Ok(_)) if had_stand_ins => {}
            Some(Ok(voter)) => put(new, Table::Followed, &MemberId(voter), &position),
        }
        Ok(())
    })
}

/// The first release knew no agreement on an epoch, and was told of each under this id.
fn is_stand_in(id: &InstanceId) -> bool {
    matches!(*id, InstanceId::Inclusion { subset: SubsetId::Epoch(number), member: MemberId(0) } if number >= 1 << 63)
}

fn convert_commitment(old: &Old, new: &Store, own: &mut Own, id: &InstanceId, commitment: OldCommitment) -> Result {
    let damaged = |what| OldTable::Commitments.damaged(format_args!("{id} has {what}"));
    let commitment = match commitment {
        OldCommitment::Value(value) => Commitment::Proposal(Proposal::Value(value)),
        OldCommitment::LeadBalanced(value) => Commitment::Proposal(Proposal::Lead(value, Dispersal::Balanced)),
        OldCommitment::LeadWhole(value) => Commitment::Proposal(Proposal::Lead(value, Dispersal::Whole)),
        OldCommitment::Bit(bit) => Commitment::Proposal(Proposal::Bit(bit)),
        OldCommitment::Received(value) => Commitment::Received(value),
        OldCommitment::Candidate(value) => Commitment::Candidate(value),
        OldCommitment::Said(head, tail) => {
            let message = frame::message(&[head, tail].concat().into());
            said(id, message.ok_or_else(|| damaged("a malformed message"))?)
        }
        OldCommitment::Multicast => Commitment::Multicast,
        OldCommitment::Entry(bytes) => match (id, &bytes[..]) {
            (InstanceId::Batch { number, .. }, _) => return own.on_entries(*number, &bytes),
            (_, b"held") => Commitment::Held(true),
            (_, b"released") => Commitment::Held(false),
            _ => return Err(damaged("entries, and is no batch")),
        },
        OldCommitment::Decided => Commitment::Decided,
    };
    if let Commitment::Proposal(Proposal::Lead(batch, _)) = &commitment
        && old.get::<EndingRow>(OldTable::Endings, id)?.is_none()
    {
        own.on_sent(old, id, batch)?;
    }
    new.commit(id, commitment);
    Ok(())
}

/// A broadcast has no UA2, so format 1 kept its echoes under the kinds of that.
fn said(id: &InstanceId, message: Message) -> Commitment {
    match (id.protocol(), message) {
        (Protocol::Broadcast { .. }, Message::Symbol(SymbolKind::Own(Pass::Second), symbol)) => {
            Commitment::Echo(Level::One, symbol)
        }
        (Protocol::Broadcast { .. }, Message::Symbol(SymbolKind::Yours(Pass::Second), symbol)) => {
            Commitment::Echo(Level::Two, symbol)
        }
        (_, message) => Commitment::Said(message),
    }
}

/// Says whether there were stand-ins. It goes by the list of decisions, so that the oldest values get the lowest numbers.
fn convert_endings(old: &Old, new: &Store, own: &mut Own) -> Result<bool> {
    let (mut listed, mut had_stand_ins) = (0_u64, false);
    old.scan(OldTable::Decisions, |first: u64, row: DecisionsRow| {
        for (sequence, (id, verdict)) in (first..u64::MAX).zip(row) {
            let id = format_1::instance(OldTable::Decisions, &id)?;
            listed += 1;
            if !is_stand_in(&id) {
                convert_decision(old, new, own, &id, sequence, verdict)?;
                (old.after_row)()?;
            }
        }
        Ok(())
    })?;
    let mut decided = 0;
    old.scan(OldTable::Endings, |id: InstanceId, (ending, _): EndingRow| {
        had_stand_ins |= is_stand_in(&id);
        match ending {
            OldEnding::Decided(..) => decided += 1,
            OldEnding::Abandoned if is_stand_in(&id) => {}
            OldEnding::Abandoned => new.give_up(&id, Proposed::Nothing),
        }
        Ok(())
    })?;
    if listed != decided {
        return Err(OldTable::Decisions.damaged(format_args!("{listed} decisions are listed, of {decided}")));
    }
    let head: Head = old.get(OldTable::Head, &())?.ok_or_else(|| OldTable::Head.damaged("the row is missing"))?;
    skip_to(new, head.1).map(|()| had_stand_ins)
}

fn convert_decision(old: &Old, new: &Store, own: &mut Own, id: &InstanceId, sequence: u64, verdict: Verdict) -> Result {
    let damaged = |how| OldTable::Endings.damaged(format_args!("the decision of {id} {how}"));
    let (proposed, is_pruned, value) = match old.get::<EndingRow>(OldTable::Endings, id)? {
        Some((OldEnding::Decided(number, same, proposed, is_pruned), value))
            if (number, same) == (sequence, verdict) =>
        {
            (proposed, is_pruned, value.map(|payload| old.fetch(payload)).transpose()?)
        }
        _ => return Err(damaged("is not the one that is listed")),
    };
    let len = if let (Verdict::Value(len), false) = (verdict, is_pruned) { Some(len) } else { None };
    if value.as_ref().map(Bytes::len) != len {
        return Err(damaged("does not fit its value"));
    }
    if let (OldProposed::TheOutcome, Some(batch)) = (proposed, &value) {
        own.on_sent(old, id, batch)?;
    }
    let proposed = match proposed {
        OldProposed::Nothing => Proposed::Nothing,
        OldProposed::TheOutcome => Proposed::TheOutcome,
        OldProposed::Other(digest) => Proposed::Other(digest),
    };
    skip_to(new, sequence)?;
    new.decide(id, verdict, proposed, if is_pruned { Err(ValueState::Pruned) } else { Ok(value.as_ref()) });
    Ok(())
}

/// Decisions keep their numbers, which are the clients' cursors.
fn skip_to(new: &Store, sequence: u64) -> Result {
    let gap = sequence.checked_sub(new.decision_count());
    new.skip_decisions(gap.ok_or_else(|| OldTable::Decisions.damaged("the numbers are out of order"))?);
    Ok(())
}
