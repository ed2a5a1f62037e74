//! What a faulty member sends to a replica.

use acool_protocol::coding::{Code, Codeword};
use acool_protocol::wire::{
    Body, Level, Mark, Message, Packet, Pass, Probe, QuickMessage, Signing, Source, Standing, Subject, SymbolKind,
};
use acool_protocol::{InstanceId, MemberId, Name, Position, SubsetId, Verdict};
use bytes::Bytes;

use super::tape::Tape;

/// The one name under which the honest members run each protocol.
pub(super) fn name() -> Name {
    Name::new("a").unwrap()
}

impl Tape<'_> {
    /// Any packet, most often about an instance that is running. `places` are its sender and its receiver.
    pub(super) fn packet(&mut self, values: &[Codeword], places: [u16; 2]) -> Packet {
        match self.below(16) {
            0 => self.pick(&[Packet::Resync, Packet::Count(3), Packet::Count(u64::MAX)]),
            1 if self.bit() => Packet::Offer((0..self.below(5)).map(|_| (self.number(), self.batch())).collect()),
            3 => Packet::Instance(InstanceId::Epoch(self.number()), Body::Message(Message::Quick(self.quick()))),
            1 if self.bit() => self.log_packet(),
            1 if self.bit() => {
                let mut standing = Standing::default();
                (standing.era, standing.entered_at, standing.holds_all) = (self.number(), self.number(), self.bit());
                (standing.closed_at, standing.next) = (self.bit().then(|| self.number()), self.bytes(8));
                Packet::Standing(standing)
            }
            1 if self.bit() => {
                let subject = if self.bit() {
                    self.pick(&[Subject::Entry, Subject::Command])(self.number())
                } else {
                    Subject::Outcome(self.instance())
                };
                Packet::Signature(
                    subject,
                    self.pick(&[Signing::Wanted, Signing::Impossible, Signing::Given(Box::new([0; 64]))]),
                )
            }
            1 => Packet::Follow(self.number()),
            2 => {
                let numbers = self.number()..self.number();
                let decisions = numbers.clone().step_by(1 + self.below(2)).take(self.below(3));
                let decisions = decisions.map(|number| (number, self.instance(), self.verdict(values))).collect();
                Packet::Page { numbers, count: self.number(), decisions }
            }
            _ => Packet::Instance(self.instance(), self.body(values, places)),
        }
    }

    fn batch(&mut self) -> Bytes {
        if self.bit() { self.bytes(12) } else { vec![0, 0, 0, 1, self.byte()].into() }
    }

    /// Its value is most often one that decodes.
    fn quick(&mut self) -> QuickMessage {
        let (counts, hinter) = ([(); 4].map(|()| self.number()), self.bit().then(|| self.byte()));
        let rides = Vec::from_iter((0..self.below(3)).map(|_| (self.below(5), self.number(), self.batch())));
        let fields = rmp_serde::to_vec(&(counts, self.pick(&[0, 1_800_000_000_000_u64]), hinter, rides)).unwrap();
        let value = if self.below(4) == 3 { self.bytes(40) } else { [&[0xff], &fields[..]].concat().into() };
        match self.below(6) {
            0..=2 => QuickMessage::Vote(value),
            3 => QuickMessage::Lock(value),
            4 => QuickMessage::Back(self.below(4) as u8, value),
            _ => QuickMessage::Split,
        }
    }

    fn log_packet(&mut self) -> Packet {
        let question = [self.number(), self.number()];
        match self.below(4) {
            0 => Packet::AskJoined(question),
            1 => Packet::Joined { question, epochs: self.number(), clock: self.number() },
            2 => Packet::Checkpoint { epoch: self.number(), state: self.bytes(24) },
            _ => {
                let proof = self.bit().then(Default::default);
                let mark = Some(Mark { journal: question[0], era: question[1], count: self.number(), proof });
                let told = Packet::Mark { mark, first_era: self.number(), wants_answer: self.bit() };
                self.pick(&[told, Packet::Remembered(mark)])
            }
        }
    }

    pub(super) fn body(&mut self, values: &[Codeword], places: [u16; 2]) -> Body {
        Body::Message(match self.below(22) {
            0 => Message::Value(self.pick(values).value().clone()),
            1..=4 => self.symbol_message(&SymbolKind::ALL, values, places),
            5..=7 => self.indicator(&[Pass::First, Pass::Second]),
            8 | 9 => self.binary(),
            10 => Message::Vouch,
            11 => Message::Ready(self.bit()),
            12 => {
                let source = self.pick(&[Source::Sender, Source::Receiver])(self.pick(&SymbolKind::ALL));
                return Body::Reference(self.pick(&SymbolKind::ALL), source);
            }
            13 => {
                let whole = Body::Whole(self.pick(values).value().clone());
                return self.pick(&[
                    Body::Ask,
                    Body::Gone,
                    Body::Query,
                    Body::Recall,
                    Body::AskWhole,
                    whole,
                    Body::Lacks,
                ]);
            }
            14..=19 => return Body::Probe(self.probe(values, places)),
            _ => return Body::Done { sequence: self.number(), verdict: self.verdict(values) },
        })
    }

    fn probe(&mut self, values: &[Codeword], places: [u16; 2]) -> Probe {
        let (level, value) = (self.pick(&Level::ALL), self.pick(values).value().clone());
        let symbol = |place| Code::new(4, 3 - level as usize).unwrap().symbol(&value, Position(place));
        match self.below(8) {
            0 | 1 => Probe::Whole(self.pick(&[Pass::First, Pass::Second]), value),
            2 | 3 => Probe::Symbol(level, symbol(places[0])),
            4 => Probe::Leader(level, symbol(places[1])),
            5 | 6 => Probe::Matches(level, vec![self.pick(&[15, 15, 14, 13, 11, 7, 255])].into()),
            _ => self.pick(&[Probe::Kept, Probe::Want]),
        }
    }

    fn number(&mut self) -> u64 {
        self.pick(&[0, 0, 0, 1, 1, 2, u64::MAX - 1, u64::MAX])
    }

    fn verdict(&mut self, values: &[Codeword]) -> Verdict {
        let len = self.pick(values).value().len();
        self.pick(&[Verdict::NoValue, Verdict::Bit(false), Verdict::Bit(true), Verdict::Value(len), Verdict::Value(!0)])
    }

    fn instance(&mut self) -> InstanceId {
        let name = if self.below(4) == 3 { Name::new(&self.byte().to_string()).unwrap() } else { name() };
        let member = MemberId(self.pick(&[3, 3, 3, 3, 0, 1, 4, u16::MAX]));
        let subset = if self.bit() { SubsetId::Named(name.clone()) } else { SubsetId::Epoch(self.number()) };
        match self.below(11) {
            10 => InstanceId::Interruption(Box::new(InstanceId::Agreement(name))),
            0 | 1 => InstanceId::Agreement(name),
            2 => InstanceId::ReliableAgreement(name),
            3 => InstanceId::Binary(name),
            4 | 5 => InstanceId::Broadcast { leader: member, name },
            6 => InstanceId::Contribution { subset, member },
            7 => InstanceId::Inclusion { subset, member },
            8 if self.bit() => InstanceId::Snapshot { point: self.number(), piece: self.number() as u32 },
            8 => InstanceId::Epoch(self.number()),
            _ => InstanceId::Batch { member, number: self.number() },
        }
    }
}
