//! The loops that all paths share.
//!
//! A *tile* of up to four rows by two vectors is summed in registers, so a source is loaded once for four products
//! and a product is written once. Tiles are taken block by block, so the sources stay in the first-level cache from
//! one group of rows to the next. Everything is inlined into each path's entry point, to be compiled with its features.

use std::ops::Range;

const TILE_ROWS: usize = 4;
/// A block spans about this many bytes of all sources together.
const BLOCK_BYTES: usize = 16 * 1024;
/// A block's length is a multiple of this, and so of every tile's.
const BLOCK_STEP: usize = 256;

/// One way to run jobs.
pub(super) struct Path {
    pub(super) name: &'static str,
    /// Whether this processor has the instructions.
    pub(super) detect: fn() -> bool,
    pub(super) min_len: usize,
    /// Takes a valid job of at least `min_len` columns, on a processor that passed `detect`.
    pub(super) run: unsafe fn(&Job<'_>) -> Option<usize>,
}

#[derive(Clone, Copy)]
pub(super) enum Action {
    /// Write each product to its target.
    Store,
    /// Find the first column in which a product differs from its target.
    Compare,
}

/// A job is *valid* if it has a source, `rows` has a factor for each pair of target and source, each source has `len`
/// bytes, and each target points to `len` bytes: initialised ones to compare, or exclusively held ones to store.
pub(super) struct Job<'a> {
    pub(super) action: Action,
    pub(super) rows: &'a [u8],
    pub(super) sources: &'a [&'a [u8]],
    pub(super) targets: &'a [*mut u8],
    pub(super) len: usize,
}

/// Arithmetic on `width` field elements at once.
///
/// The `unsafe` methods need the instructions that the implementation uses, and pointers to `width` bytes.
pub(super) trait Lanes: Copy {
    type Vector: Copy;

    fn width(self) -> usize;
    unsafe fn zero(self) -> Self::Vector;
    unsafe fn load(self, from: *const u8) -> Self::Vector;
    unsafe fn store(self, to: *mut u8, vector: Self::Vector);
    /// `sum` + `factor` × `vector`.
    unsafe fn mul_add(self, sum: Self::Vector, factor: u8, vector: Self::Vector) -> Self::Vector;
    unsafe fn first_difference(self, a: Self::Vector, b: Self::Vector) -> Option<usize>;
}

/// # Safety
///
/// The job must be valid and at least as long as the lanes are wide, and the processor must have their instructions.
#[inline(always)]
pub(super) unsafe fn run<L: Lanes>(lanes: L, job: &Job<'_>) -> Option<usize> {
    let k = job.sources.len();
    let block = (BLOCK_BYTES / k).next_multiple_of(BLOCK_STEP);
    for start in (0..job.len).step_by(block) {
        let end = job.len.min(start + block);
        let mut first = None;
        for (rows, targets) in job.rows.chunks(TILE_ROWS * k).zip(job.targets.chunks(TILE_ROWS)) {
            let group = Job { rows, targets, ..*job };
            let columns = start..first.unwrap_or(end);
            // SAFETY: some rows of a valid job, with their targets, are a valid job.
            let found = unsafe {
                match targets.len() {
                    1 => strip::<L, 1>(lanes, &group, columns),
                    2 => strip::<L, 2>(lanes, &group, columns),
                    3 => strip::<L, 3>(lanes, &group, columns),
                    _ => strip::<L, TILE_ROWS>(lanes, &group, columns),
                }
            };
            first = earlier(first, found);
        }
        if first.is_some() {
            return first;
        }
    }
    None
}

/// Covers `columns`, and perhaps a few on either side, with tiles.
///
/// # Safety
///
/// As for [`run`]. The job must have `ROWS` rows, and the columns must be among its own.
#[inline(always)]
unsafe fn strip<L: Lanes, const ROWS: usize>(lanes: L, job: &Job<'_>, columns: Range<usize>) -> Option<usize> {
    let width = lanes.width();
    let mut at = columns.start;
    while at < columns.end {
        // SAFETY: either tile ends at or before `job.len`. The last one steps back and does some columns again, which
        // is harmless because no target is a source.
        let (found, step) = unsafe {
            if at + 2 * width <= columns.end {
                (tile::<L, ROWS, 2>(lanes, job, at), 2 * width)
            } else {
                (tile::<L, ROWS, 1>(lanes, job, at.min(job.len - width)), width)
            }
        };
        if found.is_some() {
            return found;
        }
        at += step;
    }
    None
}

/// # Safety
///
/// As for [`run`]. The job must have `ROWS` rows, and `VECTORS` vectors' worth of columns from `at` on.
#[inline(always)]
unsafe fn tile<L: Lanes, const ROWS: usize, const VECTORS: usize>(lanes: L, job: &Job<'_>, at: usize) -> Option<usize> {
    let (k, width) = (job.sources.len(), lanes.width());
    // SAFETY: rows are under `ROWS` and sources under k, and the caller vouches for the columns.
    unsafe {
        let mut sums = [[lanes.zero(); VECTORS]; ROWS];
        for (i, source) in job.sources.iter().enumerate() {
            let mut vectors = [lanes.zero(); VECTORS];
            for (v, vector) in vectors.iter_mut().enumerate() {
                *vector = lanes.load(source.as_ptr().add(at + v * width));
            }
            for (row, sums) in sums.iter_mut().enumerate() {
                let factor = *job.rows.get_unchecked(row * k + i);
                for (v, sum) in sums.iter_mut().enumerate() {
                    *sum = lanes.mul_add(*sum, factor, vectors[v]);
                }
            }
        }
        let mut first = None;
        for (row, sums) in sums.iter().enumerate() {
            let target = *job.targets.get_unchecked(row);
            for (v, &sum) in sums.iter().enumerate() {
                let column = at + v * width;
                match job.action {
                    Action::Store => lanes.store(target.add(column), sum),
                    Action::Compare => {
                        if let Some(lane) = lanes.first_difference(sum, lanes.load(target.add(column))) {
                            std::hint::cold_path();
                            first = earlier(first, Some(column + lane));
                        }
                    }
                }
            }
        }
        first
    }
}

#[inline(always)]
fn earlier(a: Option<usize>, b: Option<usize>) -> Option<usize> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.min(b)),
        _ => a.or(b),
    }
}
