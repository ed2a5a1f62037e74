//! What the honest members propose.

use bytes::Bytes;

use super::dice::Dice;
use super::named::named;
use crate::coding::collision::collide_in;
use crate::params::LARGE;
use crate::wire::Level;
use crate::{Params, Position};

named! {
    /// How the honest members' inputs relate.
    Inputs {
        /// One value.
        Equal = "equal",
        /// Two values. With faulty members, t honest ones hold the second, as in the paper's stalling example.
        Split = "split",
        /// A value for each member, of different lengths.
        Distinct = "distinct",
        /// A few values whose codewords agree in k − 1 places, which random values never do.
        Colliding = "colliding",
        /// The same for one of the probe codes, and too large to be sent whole.
        CollidingProbes = "colliding-probes",
    }
}

impl Inputs {
    /// A value for each of the `honest` voters. Values that must differ may be longer than `size`.
    pub(super) fn deal(self, params: &Params, size: usize, honest: &[Position], dice: &mut Dice) -> Vec<Bytes> {
        let count = honest.len();
        match self {
            Self::Equal => vec![dice.bytes(size); count],
            Self::Split => {
                let first = dice.bytes(size);
                let minority = if count < params.voters() { params.tolerated() } else { count / 2 };
                [vec![altered(&first); minority], vec![first; count - minority]].concat()
            }
            Self::Distinct => {
                let value =
                    |index: usize| [&[index as u8], &dice.bytes(size.saturating_sub(1 + index % 3))[..]].concat();
                (0..count).map(value).map(Bytes::from).collect()
            }
            Self::Colliding | Self::CollidingProbes => {
                let (code, size) = match self {
                    Self::Colliding => (params.code(), size),
                    _ => (params.probe_code(dice.pick(&Level::ALL)), size.max(LARGE + 1)),
                };
                let k = code.k();
                let mut values = vec![dice.bytes(size.max(k * k))];
                for _ in 0..=dice.below(3) {
                    let places = dice.shuffled(honest.iter().copied());
                    let factor = 1 + dice.below(255) as u8;
                    values.push(collide_in(code, &dice.pick(&values), &places[..k - 1], factor));
                }
                // The proofs are about a largest group that passes a phase only with help.
                let largest =
                    params.honest_in_quorum().saturating_sub(dice.below(params.dimension() + 1)) + dice.below(2);
                let value = |index| if index < largest { values[0].clone() } else { dice.pick(&values[1..]) };
                (0..count).map(value).collect()
            }
        }
    }
}

/// Another value of the same length, whose codeword agrees with that of `value` exactly in the given places.
///
/// ```
/// use acool_protocol::{Position, Params, sim::collide};
///
/// let params = Params::builder(4).build()?;
/// let other = collide(&params, &"manifest".into(), &[Position(2)]);
/// let symbols = |member| ["manifest".into(), other.clone()].map(|value| params.code().symbol(&value, Position(member)));
/// assert!(symbols(2)[0] == symbols(2)[1] && symbols(3)[0] != symbols(3)[1]);
/// # Ok::<(), acool_protocol::Error>(())
/// ```
///
/// # Panics
/// If there are k places or more, or the value has fewer than k² bytes.
pub fn collide(params: &Params, value: &Bytes, places: &[Position]) -> Bytes {
    collide_in(params.code(), value, places, 1)
}

/// Some other value, of the same length unless that is 0.
pub(super) fn altered(value: &[u8]) -> Bytes {
    if value.is_empty() { Bytes::from_static(&[0]) } else { value.iter().map(|byte| byte.wrapping_add(1)).collect() }
}

/// A value of `known` other than `value`, or else a new one.
pub(super) fn rival(known: &[Bytes], value: &Bytes) -> Bytes {
    known.iter().find(|other| *other != value).cloned().unwrap_or_else(|| altered(value))
}
