//! A member that says anything at all.

use super::conduct::{Act, Conduct};
use crate::sim::dice::Dice;
use crate::wire::{
    Attestation, Ballot, BinaryMessage, Body, Level, Mark, Message, Packet, Pass, Phase, Probe, QuickMessage, Source,
    SymbolKind,
};
use crate::{InstanceId, Position, Verdict};

/// Answers with random packets of every kind about real instances, and with damaged frames.
pub(super) struct Babble {
    pub(super) answers_left: usize,
}

impl Conduct for Babble {
    fn send(&mut self, to: Position, packet: Packet, act: &mut Act) {
        let mut frame = packet.encode().into_bytes().to_vec();
        let place = act.dice.below(frame.len());
        match act.dice.below(8) {
            0 if self.answers_left > 0 => frame.truncate(place),
            1 if self.answers_left > 0 => frame[place] = act.dice.number() as u8,
            _ => {}
        }
        act.frames.push((to, frame.into()));
    }

    fn hear(&mut self, from: Position, packet: &Packet, act: &mut Act) {
        if let (Packet::Instance(instance, _), 1..) = (packet, self.answers_left) {
            self.answers_left -= 1;
            let packet = any_packet(instance.clone(), act.dice);
            act.send(from, &packet);
        }
    }
}

fn any_packet(instance: InstanceId, dice: &mut Dice) -> Packet {
    let mut number = || dice.pick(&[0, 1, 2, 5, 1000, u64::MAX - 1, u64::MAX]);
    let (first, second, verdict) = (number(), number(), Verdict::from(number()));
    let (kind, earlier) = (dice.pick(&SymbolKind::ALL), dice.pick(&SymbolKind::ALL));
    let mark = dice.flip().then(|| Mark {
        journal: first,
        era: second,
        count: first,
        proof: dice.flip().then(Default::default),
    });
    let body = match dice.below(16) {
        0 => return dice.pick(&[Packet::Count(first), Packet::Follow(first), Packet::Resync]),
        1 => {
            let numbers = first..first.saturating_add(1);
            return Packet::Page { numbers, count: second, decisions: vec![(first, instance, verdict)] };
        }
        2 if dice.flip() => {
            return Packet::Offer(vec![(first, dice.pick(&["", "\0\0\0\x01x", "rubbish"]).into()); dice.below(3)]);
        }
        3 if second == 0 => return Packet::Remembered(mark),
        3 if second == 1 => return Packet::Mark { mark, first_era: first, wants_answer: true },
        3 if second == 2 => {
            let (records, length, digest) = (dice.pick(&[0, 0, 1]), dice.below(8) as u64, first.into());
            return Packet::Attestation(Attestation { serial: first, records, length, digest, is_void: false });
        }
        2 | 3 => dice.pick(&[
            Body::Ask,
            Body::Gone,
            Body::Query,
            Body::Recall,
            Body::AskWhole,
            Body::Lacks,
            Body::Whole("x".into()),
        ]),
        4 => Body::Done { sequence: first, verdict },
        5 | 6 => Body::Reference(kind, dice.pick(&[Source::Sender(earlier), Source::Receiver(earlier)])),
        7 | 8 => Body::Probe(any_probe(dice)),
        _ => Body::Message(any_message(kind, dice)),
    };
    Packet::Instance(instance, body)
}

fn any_probe(dice: &mut Dice) -> Probe {
    let (level, len) = (dice.pick(&Level::ALL), dice.pick(&[0, 1, 8, 300]));
    match dice.below(5) {
        0 => Probe::Whole(dice.pick(&[Pass::First, Pass::Second]), dice.bytes(len)),
        1 => Probe::Symbol(level, dice.bytes(len)),
        2 => Probe::Leader(level, dice.bytes(len)),
        3 => Probe::Matches(level, dice.bytes(len % 7)),
        _ => dice.pick(&[Probe::Kept, Probe::Want]),
    }
}

fn any_message(kind: SymbolKind, dice: &mut Dice) -> Message {
    let (phase, ballot, round) = (dice.pick(&[Phase::One, Phase::Two]), dice.pick(&Ballot::ALL), dice.below(3) as u32);
    let len = dice.pick(&[0, 1, 8, 300]);
    match dice.below(13) {
        0 => Message::Value(dice.bytes(len)),
        1 => Message::Symbol(kind, dice.bytes(len)),
        2 | 3 => Message::Indicator(dice.pick(&[Pass::First, Pass::Second]), phase, dice.flip()),
        4 => Message::Vouch,
        5 => Message::Ready(dice.flip()),
        6 => Message::Binary(round, BinaryMessage::Estimate(phase, ballot)),
        7 => Message::Binary(round, BinaryMessage::Echo(phase, ballot)),
        8 => Message::Binary(round, BinaryMessage::Aux(phase, ballot)),
        9 => Message::Binary(round, BinaryMessage::Conf(ballot)),
        10 | 11 => {
            let (value, earlier) = (dice.bytes(len), round as u8);
            let named = [QuickMessage::Vote, QuickMessage::Lock].map(|kind| kind(value.clone()));
            Message::Quick(
                dice.pick(&[&named[..], &[QuickMessage::Back(earlier, value), QuickMessage::Split]].concat()),
            )
        }
        _ => Message::Binary(round, BinaryMessage::Coin(dice.bytes(len))),
    }
}
