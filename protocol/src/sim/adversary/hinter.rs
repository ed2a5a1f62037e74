//! Members whose hints or small batches are no help.

use bytes::Bytes;

use super::conduct::{Act, Conduct};
use crate::log::view::{Ride, Value};
use crate::wire::{Body, Message, Packet, QuickMessage};
use crate::{InstanceId, Position};

/// A batch of one entry that no application has appended.
const FORGED: Bytes = Bytes::from_static(b"\0\0\0\x06forged");

/// Hints batches that nobody has, forges some, leaves some out, tells each camp something else, or says nothing. It also
/// answers Votes with one for the next epoch, as if that were its turn.
pub(super) struct BadHints {
    pub(super) answers_left: usize,
}

/// Keeps its Vote in each epoch back until another voter has run out of patience.
#[derive(Default)]
pub(super) struct Dawdle {
    heard: Option<u64>,
    held: Vec<(Position, Packet)>,
}

/// What an author does with its small batches.
#[derive(Clone, Copy)]
pub(super) enum BadAuthor {
    /// One camp gets other bytes.
    TwoFaced,
    /// Only the voter that is likely to hint next gets them.
    Whispering { epoch: u64 },
}

/// The epoch and the value of a Vote.
pub(super) fn vote_in(packet: &Packet, act: &Act) -> Option<(u64, Value)> {
    let Packet::Instance(InstanceId::Epoch(epoch), Body::Message(Message::Quick(QuickMessage::Vote(vote)))) = packet
    else {
        return None;
    };
    Some((*epoch, Value::decode(vote, act.params.voters())?))
}

fn vote(epoch: u64, value: &Value) -> Packet {
    let vote = QuickMessage::Vote(value.encode(value.hinter.is_some()));
    Packet::Instance(InstanceId::Epoch(epoch), Body::Message(Message::Quick(vote)))
}

impl Conduct for BadHints {
    fn send(&mut self, to: Position, packet: Packet, act: &mut Act) {
        let Some((epoch, mut value)) = vote_in(&packet, act) else { return act.send(to, &packet) };
        let (counts, is_favoured) = (&mut value.tally.counts, act.favours(to));
        let victim = Position((act.plot % counts.len() as u64) as u16);
        match act.plot.wrapping_add(epoch / counts.len() as u64) % 7 {
            0 => counts[victim.index()] += 1,
            1 => {
                counts[victim.index()] = 0;
                value.rides.retain(|ride| ride.author != victim);
            }
            2 => value.rides.retain(|ride| usize::from(ride.author.0) % 2 == usize::from(is_favoured)),
            3 => counts.iter_mut().for_each(|count| *count = act.dice.pick(&[0, *count, u64::MAX])),
            4 => {
                value.rides.retain(|ride| ride.author != victim);
                value.rides.push(Ride { author: victim, number: counts[victim.index()], batch: FORGED });
            }
            5 if is_favoured => return,
            _ => value.tally.time = value.tally.time.map(|time| act.dice.pick(&[0, time, time + 1, u64::MAX])),
        }
        act.send(to, &vote(epoch, &value));
    }

    fn hear(&mut self, from: Position, packet: &Packet, act: &mut Act) {
        if let (Some((epoch, mut value)), 1..) = (vote_in(packet, act), self.answers_left) {
            self.answers_left -= 1;
            value.tally.counts.iter_mut().for_each(|count| *count += u64::from(act.dice.one_in(3)));
            act.send(from, &vote(epoch + 1, &value));
        }
    }
}

impl Conduct for Dawdle {
    fn send(&mut self, to: Position, packet: Packet, act: &mut Act) {
        match vote_in(&packet, act) {
            Some((epoch, _)) if self.heard < Some(epoch) => self.held.push((to, packet)),
            _ => act.send(to, &packet),
        }
    }

    fn hear(&mut self, _from: Position, packet: &Packet, act: &mut Act) {
        self.heard = self.heard.max(vote_in(packet, act).map(|(epoch, _)| epoch));
        std::mem::take(&mut self.held).into_iter().for_each(|(to, packet)| self.send(to, packet, act));
    }
}

impl Conduct for BadAuthor {
    fn send(&mut self, to: Position, mut packet: Packet, act: &mut Act) {
        let is_cheated = match *self {
            Self::TwoFaced => !act.favours(to),
            Self::Whispering { epoch } => u64::from(to.0) != epoch % act.params.voters() as u64,
        };
        match (*self, vote_in(&packet, act), &mut packet) {
            (Self::Whispering { .. }, Some(_), _) => return,
            (Self::Whispering { .. }, _, Packet::Offer(_)) if is_cheated => return,
            (Self::TwoFaced, _, Packet::Offer(offer)) if is_cheated => offer.iter_mut().for_each(|it| it.1 = FORGED),
            (Self::TwoFaced, Some((epoch, mut value)), _) if is_cheated => {
                value.rides.iter_mut().filter(|ride| ride.author == act.me).for_each(|ride| ride.batch = FORGED);
                packet = vote(epoch, &value);
            }
            _ => {}
        }
        act.send(to, &packet);
    }

    fn hear(&mut self, _from: Position, packet: &Packet, act: &mut Act) {
        if let (Self::Whispering { epoch }, Some((heard, _))) = (self, vote_in(packet, act)) {
            *epoch = heard + 1;
        }
    }
}
