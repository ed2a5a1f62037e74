//! Frames of one topic that some links hold for a long time.
//!
//! A scheduler delivers a frame once nothing else is left. An embargo outlasts that, so whole epochs, snapshots and eras pass.

use crate::sim::dice::Dice;
use crate::sim::setup::Setup;
use crate::wire::{Body, Packet};
use crate::{InstanceId, MemberId};

#[derive(Clone, Debug)]
pub(super) struct Embargo {
    topic: Topic,
    links: Links,
    victims: Vec<MemberId>,
}

#[derive(Clone, Copy, Debug)]
enum Topic {
    All,
    Instances,
    Named,
    BatchesOf(MemberId),
    Epochs,
    Pieces,
    Done,
    Checkpoints,
    Standings,
}

#[derive(Clone, Copy, Debug)]
enum Links {
    To,
    From,
    Both,
    /// Only the victims hear of it.
    ToOthers,
}

impl Embargo {
    pub(super) fn pick(victims: &[MemberId], voters: usize, has_log: bool, dice: &mut Dice) -> Self {
        use Topic::{All, BatchesOf, Checkpoints, Done, Epochs, Instances, Named, Pieces, Standings};
        let author = BatchesOf(MemberId(dice.below(voters) as u16));
        let topic = if has_log {
            dice.pick(&[
                All,
                All,
                All,
                Instances,
                Instances,
                author,
                author,
                Epochs,
                Pieces,
                Pieces,
                Done,
                Checkpoints,
                Standings,
            ])
        } else {
            dice.pick(&[All, Named, Named, Done, Standings])
        };
        let links = dice.pick(&[Links::To, Links::To, Links::From, Links::Both, Links::ToOthers]);
        Self { topic, links, victims: victims.to_vec() }
    }

    /// One that splits the voters on what a change of members may cut short.
    pub(super) fn opening(victims: &[MemberId], setup: &Setup, has_log: bool, dice: &mut Dice) -> Self {
        let any = Self::pick(victims, setup.params.voters(), has_log, dice);
        match setup.spares {
            1.. if setup.hosting.is_some() => Self { topic: Topic::Pieces, links: Links::ToOthers, ..any },
            0 if has_log && dice.flip() => Self { topic: Topic::All, links: Links::To, ..any },
            _ => any,
        }
    }

    pub(super) fn holds(&self, from: MemberId, to: MemberId, packet: &Packet) -> bool {
        let [is_from, is_to] = [from, to].map(|end| self.victims.contains(&end));
        let is_on_link = match self.links {
            Links::To => is_to,
            Links::From => is_from,
            Links::Both => is_to || is_from,
            Links::ToOthers => !is_to,
        };
        is_on_link && self.topic.covers(from, packet)
    }
}

impl Topic {
    fn covers(self, from: MemberId, packet: &Packet) -> bool {
        match (self, packet) {
            (Self::Named, Packet::Instance(id, _)) => id.name().is_some(),
            (Self::BatchesOf(author), Packet::Instance(InstanceId::Batch { member, .. }, _)) => *member == author,
            (Self::BatchesOf(author), Packet::Offer(_)) => from == author,
            (Self::All, _)
            | (Self::Instances, Packet::Instance(..))
            | (Self::Epochs, Packet::Instance(InstanceId::Epoch(_), _))
            | (Self::Pieces, Packet::Instance(InstanceId::Snapshot { .. }, _))
            | (Self::Done, Packet::Instance(_, Body::Done { .. }))
            | (Self::Checkpoints, Packet::Checkpoint { .. })
            | (Self::Standings, Packet::Standing(_)) => true,
            _ => false,
        }
    }
}
