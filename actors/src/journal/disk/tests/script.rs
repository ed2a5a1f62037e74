//! A seeded stream of records of every kind, and a comparison of two journals that were given it.

use acool_protocol::journal::{
    Commitment, Cursor, Decision, Dispersal, Ending, Erasure, Journal, LogProgress, MemoryJournal, Position, Proposal,
    Proposed, Receipt, Record, Segment,
};
use acool_protocol::wire::{Ballot, BinaryMessage, Message, SymbolKind};
use acool_protocol::{InstanceId, MemberId, Name, Verdict};
use bytes::Bytes;

use super::{DiskJournal, id};

pub(super) struct Script {
    random: blake3::OutputReader,
    lengths: &'static [usize],
    /// The instances so far. Records are mostly about the last few.
    instances: u64,
    decisions: u64,
    segments: u64,
    erased: Vec<InstanceId>,
    pub(super) model: MemoryJournal,
}

impl Script {
    pub(super) fn new(seed: u64, lengths: &'static [usize]) -> Self {
        let random = blake3::Hasher::new().update(&seed.to_be_bytes()).finalize_xof();
        Self {
            random,
            lengths,
            instances: 4,
            decisions: 0,
            segments: 0,
            erased: Vec::new(),
            model: MemoryJournal::default(),
        }
    }

    pub(super) fn below(&mut self, bound: u64) -> u64 {
        let mut bytes = [0; 8];
        self.random.fill(&mut bytes);
        u64::from_be_bytes(bytes) % bound
    }

    /// The next records, which the model has been given.
    pub(super) fn step(&mut self) -> Vec<Record> {
        self.instances += u64::from(self.below(8) == 0);
        let reach = if self.below(8) == 0 { self.instances } else { 4 };
        let instance = instance(self.instances - 1 - self.below(reach));
        let (number, member) = (self.below(8), MemberId(self.below(3) as u16));
        let records = match self.below(16) {
            0..=6 | 8..=10 if self.erased.contains(&instance) => Vec::new(),
            0..=6 => vec![Record::Commit(instance, self.commitment())],
            7 => vec![Record::Retire(instance)],
            8..=10 => self.end(instance),
            11 => vec![Record::Cursor(if number < 3 { Cursor::Pruned } else { Cursor::Followed(member) }, number)],
            12 => {
                let (agreed, ordered) = (vec![number, 9], vec![3, 4]);
                vec![Record::Log(LogProgress { epoch: self.below(99), agreed, ordered, length: 5, sealed: 6 })]
            }
            13 => {
                self.segments += 1;
                vec![Record::Segment(Segment { index: 3 * self.segments, member, batch: number })]
            }
            14 => vec![Record::Placed { batch: number, index: self.below(1000) }],
            _ => {
                let position = Position { batch: self.below(1000), offset: 7 };
                vec![Record::Receipt(key(number), Receipt { position, digest: [number as u8; 32] })]
            }
        };
        records.iter().for_each(|record| self.model.write(record.clone()));
        records
    }

    /// Gives both journals a memo or an erasure.
    pub(super) fn tidy(&mut self, disk: &mut DiskJournal) {
        let (number, some) = (self.below(8), self.below(self.decisions + 1));
        let erasures = match self.below(6) {
            0 => vec![Erasure::SegmentsBefore(self.below(3 * self.segments + 1))],
            1 => vec![Erasure::Placement(number), Erasure::Receipt(key(number))],
            2 => {
                let rows = self.model.numbered_decisions(some, number as usize).into_iter();
                rows.map(|(sequence, instance, _)| Erasure::Decision(sequence, instance)).collect()
            }
            choice => {
                let value = (choice > 3).then(|| self.bytes());
                self.model.write_memo(&[number as u8], value.clone());
                return disk.write_memo(&[number as u8], value);
            }
        };
        for erasure in erasures {
            if let Erasure::Decision(_, instance) = &erasure {
                self.erased.push(instance.clone());
            }
            self.model.erase(erasure.clone());
            disk.erase(erasure);
        }
    }

    /// Few different byte strings, so that an instance often repeats one.
    fn bytes(&mut self) -> Bytes {
        let len = self.lengths[self.below(self.lengths.len() as u64) as usize];
        vec![1 + self.below(2) as u8; len].into()
    }

    fn commitment(&mut self) -> Commitment {
        match self.below(12) {
            0 => Commitment::Proposal(Proposal::Value(self.bytes())),
            1 => Commitment::Proposal(Proposal::Lead(self.bytes(), Dispersal::Balanced)),
            2 => Commitment::Proposal(Proposal::Lead(self.bytes(), Dispersal::Whole)),
            3 => Commitment::Proposal(Proposal::Bit(self.below(2) == 1)),
            4 => Commitment::Received(self.bytes()),
            5 => Commitment::Candidate(self.bytes()),
            6 => Commitment::Said(Message::Symbol(SymbolKind::New, self.bytes())),
            7 => Commitment::Said(Message::Binary(3, BinaryMessage::Conf(Ballot::Both))),
            8 => Commitment::Multicast,
            9 => Commitment::Decided,
            _ => Commitment::Entry(self.bytes()),
        }
    }

    fn end(&mut self, instance: InstanceId) -> Vec<Record> {
        let proposed = [Proposed::Nothing, Proposed::TheOutcome, Proposed::Other([9; 32])][self.below(3) as usize];
        let choice = self.below(8);
        let (verdict, value) = match (self.model.ending(&instance), choice) {
            (Some(Ending::Decided(old)), _) => {
                let decision = Decision { proposed, pruned: old.pruned || choice < 2, ..old };
                return vec![Record::End(instance, Ending::Decided(decision))];
            }
            (Some(Ending::Abandoned), _) | (None, 0) => return vec![Record::End(instance, Ending::Abandoned)],
            (None, 1) => (Verdict::NoValue, None),
            (None, 2 | 3) => (Verdict::Bit(choice == 3), None),
            (None, _) => {
                let value = self.bytes();
                (Verdict::Value(value.len()), Some(Record::Value(instance.clone(), value)))
            }
        };
        let decision = Decision { sequence: self.decisions, verdict, proposed, pruned: false };
        self.decisions += 1;
        value.into_iter().chain([Record::End(instance, Ending::Decided(decision))]).collect()
    }

    /// Asserts that every read gives what the model gives.
    pub(super) fn assert_reads(&self, disk: &DiskJournal) {
        let model = &self.model;
        for instance in (0..=self.instances).map(instance) {
            assert_eq!(disk.ending(&instance), model.ending(&instance), "{instance}");
            assert!(disk.value(&instance) == model.value(&instance), "the value of {instance}");
        }
        for start in (0..self.decisions + 2).chain([u64::MAX]) {
            for limit in [0, 3, usize::MAX] {
                assert_eq!(disk.decisions(start, limit), model.decisions(start, limit));
                assert_eq!(disk.numbered_decisions(start, limit), model.numbered_decisions(start, limit));
            }
        }
        for index in (0..3 * self.segments + 2).chain([u64::MAX]) {
            assert_eq!(disk.segment_at(index), model.segment_at(index));
        }
        for number in 0..9 {
            assert_eq!(disk.placement(number), model.placement(number));
            assert_eq!(disk.receipt(&key(number)), model.receipt(&key(number)));
            assert!(disk.memo(&[number as u8]) == model.memo(&[number as u8]), "memo {number}");
        }
    }

    /// Asserts that a journal which was just opened holds what the model holds.
    pub(super) fn assert_recovers(&mut self, disk: &mut DiskJournal) {
        assert!(disk.recover() == self.model.recover(), "the recovered state differs");
        self.assert_reads(disk);
        for after in [None, Some(&key(3))] {
            assert_eq!(disk.receipt_keys(after, 3), self.model.receipt_keys(after, 3));
        }
        assert!(disk.sync().is_none(), "a read failed");
    }
}

fn instance(number: u64) -> InstanceId {
    match number % 3 {
        0 => id(number),
        1 => InstanceId::broadcast(MemberId(1), &format!("../\0é{number}")).unwrap(),
        _ => InstanceId::Batch { member: MemberId(3), number },
    }
}

fn key(number: u64) -> Name {
    Name::new(&format!("key {number}")).unwrap()
}
