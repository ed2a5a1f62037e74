//! Each trick of format 1, and each kind of damage. The integration tests open what the releases have really stored.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde_bytes::{ByteArray, ByteBuf};

use super::format_1::{OldTable, Payload};
use super::log::{ASIDE, JOINED, Place, STARTS};
use super::*;
use crate::coding::Level;
use crate::id::{InstanceId, Name, SubsetId, era_start};
use crate::outcome::Verdict;
use crate::store::{Commitment, Decision, Dispersal, Ending, MemoryJournal, Proposal, Proposed, ValueState};
use crate::wire::{Ballot, BinaryMessage, Mark, Message, Pass, Phase, SymbolKind};

const ME: MemberId = MemberId(1);
/// A batch of the one entry "x".
const BATCH: Bytes = Bytes::from_static(b"\0\0\0\x01x");

type OldJournal = Export<MemoryJournal>;

fn old(decisions: u64) -> OldJournal {
    Export::new(MemoryJournal::default(), decisions)
}

fn try_migrate(old: &OldJournal) -> Result<Store> {
    let new = Rc::new(RefCell::new(MemoryJournal::default()));
    migrate(old, ME, new.clone(), &|| Ok(()))?;
    Store::open(new)
}

fn migrated(old: &OldJournal) -> Store {
    try_migrate(old).unwrap()
}

fn row<R: DeserializeOwned>(new: &Store, table: Table, key: &impl Key) -> Option<R> {
    new.get_raw(table, key).map(|row| rmp_serde::from_slice(&row).unwrap())
}

fn count(new: &Store, table: Table) -> usize {
    new.0.journal.borrow().range(&table.key(&()), &table.end(), usize::MAX).unwrap().len()
}

fn named(name: &str) -> InstanceId {
    InstanceId::agreement(name).unwrap()
}

fn own_batch(number: u64) -> InstanceId {
    InstanceId::Batch { member: ME, number }
}

fn decide(old: &mut OldJournal, id: &InstanceId, sequence: u64, proposed: OldProposed, value: Bytes) {
    old.end(id, OldEnding::Decided(sequence, Verdict::Value(value.len()), proposed, false), Some(value));
}

fn said(tag: u8, a: u64, b: u64, payload: &[u8]) -> OldCommitment {
    let frame = encode(&(1, tag, ByteBuf::from(*b"\0id"), a, b, ByteBuf::from(payload)));
    let cut = frame.len() - payload.len();
    OldCommitment::Said(frame.slice(..cut), frame.slice(cut..))
}

#[test]
fn every_commitment_is_read_from_the_bytes_that_format_1_gave_it() {
    let mut rows = MemoryJournal::default();
    let row: [&[u8]; 12] = [
        b"\x92\xc4\x02\0a\x9b",
        b"\x81\xa1v\x81\xa1i\xc4\x01v",
        b"\x81\xa1l\x81\xa1r\x07",
        b"\x81\xa1w\x81\xa1i\xc4\x01w",
        b"\x81\xa1b\xc3",
        b"\x81\xa1r\x81\xa1i\xc4\x01r",
        b"\x81\xa1c\x81\xa1i\xc4\x01c",
        b"\x81\xa1s\x92\xc4\x0b\x96\x01\x09\xc4\x02\0a\0\x01\xc4\0\x81\xa1i\xc4\0",
        b"\xa1m",
        b"\x81\xa1e\x81\xa1i\xc4\x04held",
        b"\x81\xa1e\x81\xa1i\xc4\x08released",
        b"\xa1d",
    ];
    rows.write(&OldTable::Commitments.key(&0), Some(row.concat().into()));
    rows.write(&OldTable::Payloads.key(&7), Some("l".into()));
    let expected = vec![
        Commitment::Proposal(Proposal::Value("v".into())),
        Commitment::Proposal(Proposal::Lead("l".into(), Dispersal::Balanced)),
        Commitment::Proposal(Proposal::Lead("w".into(), Dispersal::Whole)),
        Commitment::Proposal(Proposal::Bit(true)),
        Commitment::Received("r".into()),
        Commitment::Candidate("c".into()),
        Commitment::Said(Message::Ready(true)),
        Commitment::Multicast,
        Commitment::Held(true),
        Commitment::Held(false),
        Commitment::Decided,
    ];
    assert_eq!(migrated(&Export::new(rows, 0)).load_live().unwrap(), [(named("a"), expected)].into());
}

#[test]
fn every_message_is_read_and_a_broadcast_s_second_pass_is_its_echoes() {
    let binary = |message| Message::Binary(3, message);
    let messages = [
        (said(0, 0, 0, b"value"), Message::Value("value".into())),
        (said(1, 4, 0, b"new"), Message::Symbol(SymbolKind::New, "new".into())),
        (said(1, 5, 0, b"own"), Message::Symbol(SymbolKind::Own(Pass::Second), "own".into())),
        (said(2, 2, 1, b""), Message::Indicator(Pass::Second, Phase::One, true)),
        (said(3, 0, 0, b""), Message::Vouch),
        (said(4, 3, 2, b""), binary(BinaryMessage::Estimate(Phase::One, Ballot::Yes))),
        (said(5, 3, 5, b""), binary(BinaryMessage::Echo(Phase::Two, Ballot::Both))),
        (said(6, 3, 1, b""), binary(BinaryMessage::Aux(Phase::Two, Ballot::No))),
        (said(7, 3, 2, b""), binary(BinaryMessage::Conf(Ballot::Both))),
        (said(8, 3, 0, b"share"), binary(BinaryMessage::Coin("share".into()))),
    ];
    let (mut old, broadcast) = (old(0), InstanceId::broadcast(ME, "b").unwrap());
    messages.iter().for_each(|(said, _)| old.commit(&named("a"), said.clone()));
    old.commit(&broadcast, said(1, 5, 0, b"one"));
    old.commit(&broadcast, said(1, 6, 0, b"two"));

    let live = migrated(&old).load_live().unwrap();
    assert_eq!(live[&named("a")], messages.map(|(_, message)| Commitment::Said(message)));
    assert_eq!(
        live[&broadcast],
        [Commitment::Echo(Level::One, "one".into()), Commitment::Echo(Level::Two, "two".into())]
    );
}

#[test]
fn decisions_keep_their_numbers_and_a_value_shares_its_proposal_s_payload() {
    let (mut old, value) = (old(9), Bytes::from(vec![1; 1000]));
    old.commit(&named("won"), OldCommitment::Value(value.clone()));
    decide(&mut old, &named("won"), 2, OldProposed::TheOutcome, value.clone());
    old.end(&named("pruned"), OldEnding::Decided(5, Verdict::Value(7), OldProposed::Other([3; 32]), true), None);
    old.end(&named("abandoned"), OldEnding::Abandoned, None);
    old.memo(b"era/abandoned", encode(&vec![(ByteBuf::from(named("abandoned").to_bytes()), true)]));
    old.cursor(None, 6);
    old.cursor(Some(MemberId(3)), 40);

    let new = migrated(&old);
    let listed = vec![(2, named("won"), Verdict::Value(1000)), (5, named("pruned"), Verdict::Value(7))];
    assert_eq!((new.decision_count(), new.decisions(0..9, 9).0), (9, listed));
    assert_eq!((new.value(&named("won")), count(&new, Table::Payloads)), (Some(value), 1));
    let (verdict, proposed) = (Verdict::Value(7), Proposed::Other([3; 32]));
    assert_eq!(
        new.decision(&named("pruned")),
        Some(Decision { sequence: 5, verdict, proposed, value: ValueState::Pruned })
    );
    assert_eq!(new.ending(&named("abandoned")), Some(Ending::GivenUp(Proposed::Nothing)));
    assert_eq!(new.load_live().unwrap()[&named("abandoned")], [Commitment::Abandoned { is_advanced: true }]);
    assert_eq!((row(&new, Table::Pruned, &()), row(&new, Table::Followed, &MemberId(3))), (Some(6), Some(40)));
}

#[test]
fn a_stand_in_goes_and_takes_the_followed_cursors_along() {
    let (mut old, stand_in) =
        (old(1), InstanceId::Inclusion { subset: SubsetId::Epoch(1 << 63 | 4), member: MemberId(0) });
    old.commit(&stand_in, OldCommitment::Decided);
    old.end(&stand_in, OldEnding::Decided(0, Verdict::Bit(true), OldProposed::Nothing, false), None);
    old.cursor(Some(MemberId(3)), 40);

    let new = migrated(&old);
    assert_eq!(
        [Table::Commitments, Table::Endings, Table::Decisions, Table::Followed].map(|it| count(&new, it)),
        [0; 4]
    );
    assert_eq!(new.decision_count(), 1);
}

#[test]
fn a_segment_is_keyed_by_its_end_and_those_below_the_floor_go() {
    let mut old = old(0);
    old.log(8, vec![3, 4], vec![3, 3], 107, 0);
    old.memo(b"trim/floor", encode(&((6, [1, 1], 100, true, ByteBuf::new(), [0; 0]), 0, 0)));
    [(10, 0), (100, 1), (103, 2)].into_iter().for_each(|(index, batch)| old.segment(index, MemberId(0), batch));

    let new = migrated(&old);
    assert_eq!(row(&new, Table::Progress, &()), Some((8, [3, 4], [3, 3], 107, None::<u64>)));
    assert_eq!([103, 107].map(|end| row(&new, Table::Segments, &end)), [Some((100, 0, 1, ())), Some((103, 0, 2, ()))]);
    assert_eq!(count(&new, Table::Segments), 2);
}

#[test]
fn the_drafts_of_both_releases_are_no_instances_any_more() {
    let mut old = old(0);
    old.log(0, vec![0; 2], vec![0; 2], 0, 1);
    for number in [0, 1, ASIDE + 2, ASIDE + 2] {
        old.commit(&own_batch(number), OldCommitment::Entry(BATCH));
    }
    old.commit(&own_batch(0), OldCommitment::LeadWhole(BATCH));

    let new = migrated(&old);
    let drafts = [0, 1, 2].map(|draft| row::<Bytes>(&new, Table::Drafts, &(draft, 0)));
    assert_eq!(drafts, [None, Some(BATCH), Some(BATCH.repeat(2).into())]);
    assert_eq!(row(&new, Table::Outgoing, &()), Some((3, BTreeMap::from([(0, 0)]))));
    let lead = Commitment::Proposal(Proposal::Lead(BATCH, Dispersal::Whole));
    assert_eq!(new.load_live().unwrap(), [(own_batch(0), vec![lead])].into());
}

#[test]
fn only_the_own_batches_that_may_still_join_the_log_count_as_sent() {
    let (mut old, start) = (old(3), era_start(1));
    old.log(start, vec![start; 2], vec![start; 2], 1, start + 9);
    let [placed, decided, lost, carrier, control] = [0, 1, 2, 3, 4].map(|number| start + number);
    for number in [7, placed, decided, lost, carrier] {
        old.commit(&own_batch(number), OldCommitment::LeadWhole(BATCH));
    }
    old.commit(&own_batch(control), OldCommitment::LeadWhole(Bytes::from_static(&[0xff; 6])));
    decide(&mut old, &own_batch(placed), 0, OldProposed::TheOutcome, BATCH);
    decide(&mut old, &own_batch(decided), 1, OldProposed::TheOutcome, BATCH);
    decide(&mut old, &own_batch(lost), 2, OldProposed::Other([0; 32]), BATCH);
    old.segment(0, ME, placed);
    old.placed(placed, 0);
    old.placed(ASIDE + carrier, lost);

    let sent = BTreeMap::from([(decided, decided), (carrier, lost)]);
    assert_eq!(row(&migrated(&old), Table::Outgoing, &()), Some((start + 9, sent)));
}

#[test]
fn a_batch_that_a_checkpoint_has_passed_over_is_trimmed_and_does_not_wait() {
    let (mut old, start) = (old(0), era_start(1));
    old.log(start + 6, vec![start + 1; 2], vec![start + 1; 2], 100, start + 2);
    old.memo(b"trim/floor", encode(&((start + 6, [start + 1, start + 5], 100, true, ByteBuf::new(), [1, 4]), 0, 0)));
    for (number, key) in [(start, "passed"), (start + 1, "sent")] {
        old.commit(&own_batch(number), OldCommitment::LeadWhole(BATCH));
        old.receipt(&Name::new(key).unwrap(), number, 0, [9; 32]);
    }
    let new = migrated(&old);
    let places = [start, start + 1].map(|draft| row(&new, Table::Placed, &draft));
    assert_eq!(places, [Some((Place::Trimmed, ())), Some((Place::Waiting, ()))]);
}

#[test]
fn an_append_key_stays_unless_its_entry_was_dropped_or_lost() {
    let mut old = old(2);
    old.log(5, vec![3; 2], vec![3; 2], 2, 3);
    for (number, proposed) in [(0, OldProposed::TheOutcome), (1, OldProposed::Nothing)] {
        decide(&mut old, &own_batch(number), number, proposed, BATCH);
        old.segment(number, ME, number);
        old.placed(number, number);
    }
    old.commit(&own_batch(ASIDE + 3), OldCommitment::Entry(BATCH));
    old.memo(b"log/dropped", Bytes::copy_from_slice(&4_u64.to_be_bytes()));
    old.placed(JOINED, 6);
    old.placed(STARTS, 99);
    let keys = ["placed", "lost", "trimmed", "waiting", "dropped"].map(|key| Name::new(key).unwrap());
    keys.iter().zip(0..).for_each(|(key, draft)| old.receipt(key, draft, 7, [9; 32]));

    let (new, kept) = (migrated(&old), |draft| Some((draft, 7, ByteArray::new([9; 32]))));
    assert_eq!(keys.map(|key| row(&new, Table::AppendKeys, &key)), [kept(0), None, kept(2), kept(3), None]);
    let placed = [0, 1, 2, 3, 4].map(|draft| row(&new, Table::Placed, &draft).map(|(place, ())| place));
    assert_eq!(placed, [Some(Place::At(0)), None, Some(Place::Trimmed), Some(Place::Waiting), None]);
    assert_eq!(row(&new, Table::Outgoing, &()), Some((5, BTreeMap::<u64, u64>::new())));
    assert_eq!(row(&new, Table::Joined, &()), Some(6));
}

#[test]
fn memos_become_rows() {
    let mut old = old(0);
    let unchanged = [
        (&b"log/ledger"[..], Table::Control.key(&())),
        (b"trim/wish", Table::TrimWish.key(&())),
        (b"snapshots", Table::Snapshots.key(&())),
        (b"node/addresses", Table::Addresses.key(&())),
        (b"trim/mark/\0\0\0\0\0\0\0\x05", Table::Boundaries.key(&5)),
        (b"era/subset/name", Table::Subsets.key(&Name::new("name").unwrap())),
    ];
    unchanged.iter().for_each(|&(name, _)| old.memo(name, name.into()));
    old.memo(b"key/first release", Bytes::new());
    old.memo(b"trim/sweep", encode(&(1, 2, 3, 4, 5)));
    old.memo(b"marks", [4_u64, 8, 0].iter().flat_map(|count| count.to_be_bytes()).collect());

    let new = migrated(&old);
    unchanged.iter().for_each(|(name, key)| assert_eq!(new.0.journal.borrow().get(key).unwrap().unwrap(), name));
    assert_eq!(row(&new, Table::Swept, &()), Some((1, 2, 4)));
    let mark = |count| Mark { journal: 0, era: 0, count, proof: None };
    assert_eq!(row(&new, Table::Marks, &()), Some((mark(8), 0, BTreeMap::from([(MemberId(0), mark(4))]))));
    assert_eq!(row(&migrated(&self::old(0)), Table::Marks, &()), Some((mark(0), 0, BTreeMap::<MemberId, Mark>::new())));
}

#[test]
fn damage_is_an_error_that_says_where() {
    const DECIDED: OldEnding = OldEnding::Decided(0, Verdict::Value(1), OldProposed::Nothing, false);
    type Damage = fn(&mut OldJournal);
    let damages: [(Damage, &str); 17] = [
        (|old| old.memo(b"new\xff", Bytes::new()), r#""new\xff" is unknown"#),
        (|old| old.memo(b"trim/floor", "x".into()), r#""trim/floor" is malformed"#),
        (|old| old.memo(b"trim/sweep", "x".into()), r#""trim/sweep" is malformed"#),
        (|old| old.memo(b"era/state", "x".into()), r#""era/state" is malformed"#),
        (|old| old.memo(b"era/abandoned", "x".into()), r#""era/abandoned" is malformed"#),
        (|old| old.memo(b"log/dropped", "x".into()), r#""log/dropped" is malformed"#),
        (|old| old.memo(b"marks", "x".into()), r#""marks" is malformed"#),
        (|old| old.commit(&named("a"), said(12, 0, 0, b"")), "a malformed message"),
        (|old| old.commit(&named("a"), OldCommitment::Entry(BATCH)), "is no batch"),
        (|old| old.commit(&own_batch(0), OldCommitment::Entry(BATCH.slice(..4))), "cut short"),
        (|old| old.end(&named("a"), DECIDED, None), "does not fit its value"),
        (
            |old| old.put(OldTable::Endings, &named("a"), &(DECIDED, Some(Payload::Row(0)))),
            "0 decisions are listed, of 1",
        ),
        (|old| old.put(OldTable::Decisions, &0, &vec![(ByteBuf::from(*b"\0a"), 0)]), "is not the one that is listed"),
        (|old| decide(old, &named("a"), 1, OldProposed::Nothing, BATCH), "out of order"),
        (|old| old.log(1, vec![1], vec![1], 3, 0), "entry 0 has no segment"),
        (|old| old.segment(0, ME, 0), "beyond the log's end"),
        (
            |old| old.put(OldTable::Receipts, &Name::new("key").unwrap(), &7),
            "Receipts of format 1, a row does not decode",
        ),
    ];
    for (damage, told) in damages {
        let mut old = old(1);
        damage(&mut old);
        let error = try_migrate(&old).expect_err(told).to_string();
        assert!(error.contains(told), "{error}");
    }
}

#[test]
fn it_stops_when_its_caller_says_so_and_never_writes_over_rows() {
    let (mut old, new) = (old(0), Rc::new(RefCell::new(MemoryJournal::default())));
    old.cursor(None, 6);
    assert_eq!(migrate(&old, ME, new.clone(), &|| Err(StoreError::new("full"))), Err(StoreError::new("full")));
    assert!(migrate(&old, ME, new, &|| Ok(())).unwrap_err().to_string().contains("is not empty"));
}
