//! A member that tells each camp another story.

use super::conduct::{Act, Conduct};
use crate::sim::inputs::altered;
use crate::wire::{Ballot, BinaryMessage, Body, Message, Packet, QuickMessage};
use crate::{Position, Verdict};

/// Votes 1 before one camp and 0 before the other, and backs every value in the binary agreement so that all get accepted.
pub(super) struct ConflictingVotes;

impl Conduct for ConflictingVotes {
    fn send(&mut self, to: Position, mut packet: Packet, act: &mut Act) {
        let bit = act.favours(to);
        if let Packet::Instance(instance, body) = &mut packet {
            match body {
                Body::Message(Message::Indicator(.., vote) | Message::Ready(vote)) => *vote = bit,
                Body::Message(Message::Binary(round, BinaryMessage::Estimate(phase, ballot))) => {
                    *ballot = bit.into();
                    for other in Ballot::ALL.into_iter().filter(|other| other != ballot) {
                        act.say(to, instance, Message::Binary(*round, BinaryMessage::Echo(*phase, other)));
                    }
                }
                Body::Message(Message::Binary(_, BinaryMessage::Aux(_, ballot) | BinaryMessage::Conf(ballot))) => {
                    *ballot = act.dice.pick(&[*ballot, bit.into(), Ballot::Both]);
                }
                Body::Message(Message::Quick(QuickMessage::Vote(value))) => {
                    let named = value.clone();
                    *value = if bit { named.clone() } else { altered(&named) };
                    let next = if bit { QuickMessage::Lock(named) } else { QuickMessage::Split };
                    act.say(to, instance, Message::Quick(next));
                }
                Body::Done { verdict: Verdict::Bit(vote), .. } => *vote = bit,
                Body::Done { verdict, .. } => *verdict = if bit { Verdict::Value(7) } else { Verdict::NoValue },
                _ => {}
            }
        }
        act.send(to, &packet);
    }
}
