//! When a voter takes part in [making a key](crate::coin::making), and what becomes of the key.

use std::sync::Arc;

use super::shared::{Post, Shared};
use crate::coin::making::{MOST_VOTERS, Maker};
use crate::coin::{Coin, Interim};
use crate::id::Series;
use crate::instances::{Coins, Instances, Lifecycle};
use crate::seat::Seat;

#[derive(Debug)]
pub(crate) enum Keying {
    /// The voter has a dealer's key, or no means to make one.
    Off,
    Making(Box<Maker>),
    Made,
}

impl Keying {
    pub(crate) fn new(seat: &Seat) -> Self {
        let is_able = seat.is_voter() && (2..=MOST_VOTERS).contains(&seat.params.voters()) && !seat.is_dealt;
        let maker = |entropy| Box::new(Maker::new(&seat.params, seat.me, entropy, &seat.committee, seat.era()));
        seat.entropy.as_ref().filter(|_| is_able).map_or(Self::Off, |entropy| Self::Making(maker(entropy)))
    }

    /// Goes as far as the log allows, and returns this voter's next step.
    pub(crate) fn advance(&mut self, log: Shared, instances: &mut Lifecycle) -> Option<Post> {
        match self {
            Self::Making(_) if log.seat.era() != instances.seat().era() => None,
            Self::Making(maker) if log.key.is_made() => {
                *self = coins_of(maker, log).map_or(Self::Off, |coins| {
                    instances.set_coins(coins);
                    Self::Made
                });
                None
            }
            Self::Making(maker) => maker.next_post(log.key).map(Post::Key),
            Self::Off | Self::Made => None,
        }
    }

    /// Whether the log has a key, and this member, if it votes, tosses that coin.
    pub(crate) fn has_key(&self, log: Shared, seat: &Seat) -> bool {
        if seat.is_voter() { matches!(self, Self::Made) } else { log.key.is_made() }
    }
}

fn coins_of(maker: &Maker, log: Shared) -> Option<Coins> {
    let threshold: Arc<dyn Coin> = Arc::new(maker.coin(log.key)?);
    let interim = Arc::new(Interim { local: log.seat.entropy.as_ref()?.local_coin(), shared: Some(threshold.clone()) });
    Some(Coins { threshold, interim, made_at: (Series::Epochs, log.epoch) })
}
