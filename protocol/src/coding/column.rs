//! Error correction in a single byte column.

use reed_solomon_erasure::galois_8::{MUL_TABLE, div};

use super::lagrange::Lagrange;

/// One symbol's byte in the column: the claim that the column's polynomial is `y` at `x`.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub(super) x: u8,
    pub(super) y: u8,
}

/// Looks for a polynomial of degree under `k` through at least `needed` of the points, and returns the `x` of those
/// that it misses. It finds one if that misses at most (`points.len()` − `k`) / 2.
pub(super) fn misfits(points: &[Point], k: usize, needed: usize) -> Option<Vec<u8>> {
    let allowed = points.len().checked_sub(needed)?;
    let attempt = |points: &[Point]| Some(off_curve(points, k)).filter(|misfits| misfits.len() <= allowed);
    // Usually the first k points are right, and there is nothing to solve.
    attempt(points).or_else(|| {
        let locator = error_locator(points, k);
        let with = |suspect: bool| points.iter().zip(&locator).filter(move |&(_, &at)| (at == 0) == suspect);
        attempt(&with(false).chain(with(true)).map(|(&point, _)| point).collect::<Vec<_>>())
    })
}

/// The `x` of the points that are not on the polynomial through the first `k`.
pub(super) fn off_curve(points: &[Point], k: usize) -> Vec<u8> {
    let (base, rest) = points.split_at(k);
    let lagrange = Lagrange::through(base.iter().map(|point| point.x));
    let at = |x| lagrange.row(x).zip(base).fold(0, |sum, (factor, point)| sum ^ mul(factor, point.y));
    rest.iter().filter(|point| at(point.x) != point.y).map(|point| point.x).collect()
}

/// A pair of polynomials (N, W), held as its values at the points.
struct Pair {
    /// The larger of 2 deg N and 2 (deg W + k − 1) + 1.
    rank: usize,
    /// N(x) − y W(x), kept up to date for the points that are still to come.
    residuals: Vec<u8>,
    /// W(x).
    locator: Vec<u8>,
}

/// Solves the Berlekamp-Welch equation N(x) = y W(x) in quadratic time, and returns W at each point. Within the
/// code's radius, W vanishes at the wrong points and nowhere else.
///
/// Two pairs generate all solutions for the points taken so far. For each further point, the pair of lower rank
/// cancels the other's residual, and is then multiplied by (X − x) to cancel its own. The pair of odd rank stays the
/// least solution with deg N < deg W + k, which is the one sought.
fn error_locator(points: &[Point], k: usize) -> Vec<u8> {
    let count = points.len();
    let mut even = Pair { rank: 0, residuals: vec![1; count], locator: vec![0; count] };
    let mut odd = Pair { rank: 2 * k - 1, residuals: points.iter().map(|p| p.y).collect(), locator: vec![1; count] };
    for (i, point) in points.iter().enumerate() {
        let (pivot, other) = match (even.residuals[i], odd.residuals[i]) {
            (0, 0) => continue,
            (0, _) => (&mut odd, &mut even),
            (_, 0) => (&mut even, &mut odd),
            _ if even.rank < odd.rank => (&mut even, &mut odd),
            _ => (&mut odd, &mut even),
        };
        let factor = div(other.residuals[i], pivot.residuals[i]);
        let update = |pivot: &mut [u8], other: &mut [u8], points: &[Point]| {
            for ((pivot, other), at) in pivot.iter_mut().zip(other).zip(points) {
                *other ^= mul(factor, *pivot);
                *pivot = mul(at.x ^ point.x, *pivot);
            }
        };
        update(&mut pivot.residuals[i..], &mut other.residuals[i..], &points[i..]);
        update(&mut pivot.locator, &mut other.locator, points);
        pivot.rank += 2;
    }
    odd.locator
}

fn mul(a: u8, b: u8) -> u8 {
    MUL_TABLE[usize::from(a)][usize::from(b)]
}
