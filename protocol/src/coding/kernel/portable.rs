//! One byte at a time, by table, on any processor.

use reed_solomon_erasure::galois_8::MUL_TABLE;

use super::sweep::{self, Job, Lanes, Path};

pub(super) const PORTABLE: Path = Path { name: "portable", detect: || true, min_len: 1, run };

unsafe fn run(job: &Job<'_>) -> Option<usize> {
    // SAFETY: the caller keeps the contract of `Path::run`.
    unsafe { sweep::run(Scalar, job) }
}

#[derive(Clone, Copy)]
struct Scalar;

impl Lanes for Scalar {
    type Vector = u8;

    #[inline(always)]
    fn width(self) -> usize {
        1
    }

    #[inline(always)]
    unsafe fn zero(self) -> u8 {
        0
    }

    #[inline(always)]
    unsafe fn load(self, from: *const u8) -> u8 {
        // SAFETY: the caller keeps the contract of `Lanes`.
        unsafe { from.read() }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut u8, byte: u8) {
        // SAFETY: the caller keeps the contract of `Lanes`.
        unsafe { to.write(byte) }
    }

    #[inline(always)]
    unsafe fn mul_add(self, sum: u8, factor: u8, byte: u8) -> u8 {
        sum ^ MUL_TABLE[usize::from(factor)][usize::from(byte)]
    }

    #[inline(always)]
    unsafe fn first_difference(self, a: u8, b: u8) -> Option<usize> {
        (a != b).then_some(0)
    }
}
