//! Lagrange interpolation in GF(2^8), in barycentric form: k² steps to set up, and k for each further point.

use reed_solomon_erasure::galois_8::{EXP_TABLE, LOG_TABLE};

/// The order of the field's multiplicative group. Products are taken as sums of logarithms, modulo this.
const ORDER: usize = 255;

/// Expresses a polynomial's value anywhere through its values at k distinct points.
pub(super) struct Lagrange {
    /// Each point, with the logarithm of the product of its differences from the others.
    points: Vec<(u8, u8)>,
}

impl Lagrange {
    pub(super) fn through(points: impl Iterator<Item = u8> + Clone) -> Self {
        let spread = |point| log_product(point, points.clone().filter(|&other| other != point)) as u8;
        Self { points: points.clone().map(|point| (point, spread(point))).collect() }
    }

    /// The k factors that give the value at `target`, which must not be one of the points.
    pub(super) fn row(&self, target: u8) -> impl Iterator<Item = u8> {
        let whole = log_product(target, self.points.iter().map(|&(point, _)| point));
        self.points.iter().map(move |&(point, spread)| {
            debug_assert_ne!(point, target);
            EXP_TABLE[(whole + 2 * ORDER - log(target ^ point) - usize::from(spread)) % ORDER]
        })
    }

    /// The rows of all `targets`, end to end.
    pub(super) fn rows(&self, targets: impl ExactSizeIterator<Item = u8>) -> Vec<u8> {
        let mut rows = Vec::with_capacity(targets.len() * self.points.len());
        for target in targets {
            rows.extend(self.row(target));
        }
        rows
    }
}

fn log(element: u8) -> usize {
    usize::from(LOG_TABLE[usize::from(element)])
}

/// The logarithm of the product of the differences between `from` and each of `points`.
fn log_product(from: u8, points: impl Iterator<Item = u8>) -> usize {
    points.map(|point| log(from ^ point)).sum::<usize>() % ORDER
}
