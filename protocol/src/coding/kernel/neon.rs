//! The path for 64-bit Arm: two table lookups for 16 products.

use std::arch::aarch64::{
    uint8x16_t, vandq_u8, vdupq_n_u8, veorq_u8, vld1q_u8, vmaxvq_u8, vqtbl1q_u8, vshrq_n_u8, vst1q_u8,
};

use super::sweep::{self, Job, Lanes, Path};
use super::tables::NIBBLES;

pub(super) const NEON: Path =
    Path { name: "NEON", detect: || std::arch::is_aarch64_feature_detected!("neon"), min_len: 16, run };

#[target_feature(enable = "neon")]
unsafe fn run(job: &Job<'_>) -> Option<usize> {
    // SAFETY: the caller keeps the contract of `Path::run`.
    unsafe { sweep::run(Neon, job) }
}

#[derive(Clone, Copy)]
struct Neon;

impl Lanes for Neon {
    type Vector = uint8x16_t;

    #[inline(always)]
    fn width(self) -> usize {
        16
    }

    #[inline(always)]
    unsafe fn zero(self) -> uint8x16_t {
        // SAFETY: the caller keeps the contract of `Lanes`.
        unsafe { vdupq_n_u8(0) }
    }

    #[inline(always)]
    unsafe fn load(self, from: *const u8) -> uint8x16_t {
        // SAFETY: the caller keeps the contract of `Lanes`.
        unsafe { vld1q_u8(from) }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut u8, vector: uint8x16_t) {
        // SAFETY: the caller keeps the contract of `Lanes`.
        unsafe { vst1q_u8(to, vector) }
    }

    #[inline(always)]
    unsafe fn mul_add(self, sum: uint8x16_t, factor: u8, vector: uint8x16_t) -> uint8x16_t {
        let [low, high] = &NIBBLES[usize::from(factor)];
        // SAFETY: the caller keeps the contract of `Lanes`, and each table has 16 bytes.
        unsafe {
            let low = vqtbl1q_u8(vld1q_u8(low.as_ptr()), vandq_u8(vector, vdupq_n_u8(0x0f)));
            let high = vqtbl1q_u8(vld1q_u8(high.as_ptr()), vshrq_n_u8::<4>(vector));
            veorq_u8(sum, veorq_u8(low, high))
        }
    }

    #[inline(always)]
    unsafe fn first_difference(self, a: uint8x16_t, b: uint8x16_t) -> Option<usize> {
        // SAFETY: the caller keeps the contract of `Lanes`, and `bytes` has room for a vector.
        unsafe {
            let difference = veorq_u8(a, b);
            if vmaxvq_u8(difference) == 0 {
                return None;
            }
            let mut bytes = [0u8; 16];
            vst1q_u8(bytes.as_mut_ptr(), difference);
            bytes.iter().position(|&byte| byte != 0)
        }
    }
}
