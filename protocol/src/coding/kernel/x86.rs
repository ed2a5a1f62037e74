//! The paths for x86-64: one affine transform with GFNI, or else two byte shuffles, for a vector of products.

use std::arch::x86_64::*;

use super::sweep::{self, Job, Lanes, Path};
use super::tables::{BIT_MATRICES, NIBBLES};

pub(super) const GFNI_AVX512: Path = Path {
    name: "GFNI with AVX-512",
    detect: || {
        is_x86_feature_detected!("gfni") && is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512bw")
    },
    min_len: 1,
    run: run_gfni_avx512,
};

pub(super) const GFNI_AVX2: Path = Path {
    name: "GFNI with AVX2",
    detect: || is_x86_feature_detected!("gfni") && is_x86_feature_detected!("avx2"),
    min_len: 32,
    run: run_gfni_avx2,
};

pub(super) const AVX2: Path =
    Path { name: "AVX2", detect: || is_x86_feature_detected!("avx2"), min_len: 32, run: run_avx2 };

#[target_feature(enable = "gfni,avx512f,avx512bw")]
unsafe fn run_gfni_avx512(job: &Job<'_>) -> Option<usize> {
    // SAFETY: the caller keeps the contract of `Path::run`, and the lanes are no wider than the job.
    unsafe {
        // Two calls, so that the compiler drops the mask from the one that does the bulk.
        if job.len >= 64 { sweep::run(Avx512 { width: 64 }, job) } else { sweep::run(Avx512 { width: job.len }, job) }
    }
}

#[target_feature(enable = "gfni,avx2")]
unsafe fn run_gfni_avx2(job: &Job<'_>) -> Option<usize> {
    // SAFETY: the caller keeps the contract of `Path::run`.
    unsafe { sweep::run(Avx2::<true>, job) }
}

#[target_feature(enable = "avx2")]
unsafe fn run_avx2(job: &Job<'_>) -> Option<usize> {
    // SAFETY: the caller keeps the contract of `Path::run`.
    unsafe { sweep::run(Avx2::<false>, job) }
}

/// The first 1 to 64 lanes of a register. The others are zero, and their memory is not touched.
#[derive(Clone, Copy)]
struct Avx512 {
    width: usize,
}

impl Avx512 {
    #[inline(always)]
    fn mask(self) -> u64 {
        u64::MAX >> (64 - self.width)
    }
}

impl Lanes for Avx512 {
    type Vector = __m512i;

    #[inline(always)]
    fn width(self) -> usize {
        self.width
    }

    #[inline(always)]
    unsafe fn zero(self) -> __m512i {
        // SAFETY: the caller keeps the contract of `Lanes`.
        unsafe { _mm512_setzero_si512() }
    }

    #[inline(always)]
    unsafe fn load(self, from: *const u8) -> __m512i {
        // SAFETY: the caller keeps the contract of `Lanes`.
        unsafe { _mm512_maskz_loadu_epi8(self.mask(), from.cast()) }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut u8, vector: __m512i) {
        // SAFETY: the caller keeps the contract of `Lanes`.
        unsafe { _mm512_mask_storeu_epi8(to.cast(), self.mask(), vector) }
    }

    #[inline(always)]
    unsafe fn mul_add(self, sum: __m512i, factor: u8, vector: __m512i) -> __m512i {
        let matrix = BIT_MATRICES[usize::from(factor)];
        // SAFETY: the caller keeps the contract of `Lanes`.
        unsafe { _mm512_xor_si512(sum, _mm512_gf2p8affine_epi64_epi8::<0>(vector, _mm512_set1_epi64(matrix))) }
    }

    #[inline(always)]
    unsafe fn first_difference(self, a: __m512i, b: __m512i) -> Option<usize> {
        // SAFETY: the caller keeps the contract of `Lanes`.
        lowest_bit(unsafe { _mm512_cmpneq_epi8_mask(a, b) })
    }
}

#[derive(Clone, Copy)]
struct Avx2<const GFNI: bool>;

impl<const GFNI: bool> Lanes for Avx2<GFNI> {
    type Vector = __m256i;

    #[inline(always)]
    fn width(self) -> usize {
        32
    }

    #[inline(always)]
    unsafe fn zero(self) -> __m256i {
        // SAFETY: the caller keeps the contract of `Lanes`.
        unsafe { _mm256_setzero_si256() }
    }

    #[inline(always)]
    unsafe fn load(self, from: *const u8) -> __m256i {
        // SAFETY: the caller keeps the contract of `Lanes`.
        unsafe { _mm256_loadu_si256(from.cast()) }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut u8, vector: __m256i) {
        // SAFETY: the caller keeps the contract of `Lanes`.
        unsafe { _mm256_storeu_si256(to.cast(), vector) }
    }

    #[inline(always)]
    unsafe fn mul_add(self, sum: __m256i, factor: u8, vector: __m256i) -> __m256i {
        // SAFETY: the caller keeps the contract of `Lanes`, and each table of nibbles has 16 bytes.
        unsafe {
            let product = if GFNI {
                _mm256_gf2p8affine_epi64_epi8::<0>(vector, _mm256_set1_epi64x(BIT_MATRICES[usize::from(factor)]))
            } else {
                let [low, high] = &NIBBLES[usize::from(factor)];
                let low = _mm256_broadcastsi128_si256(_mm_loadu_si128(low.as_ptr().cast()));
                let high = _mm256_broadcastsi128_si256(_mm_loadu_si128(high.as_ptr().cast()));
                let nibble = _mm256_set1_epi8(0x0f);
                _mm256_xor_si256(
                    _mm256_shuffle_epi8(low, _mm256_and_si256(vector, nibble)),
                    _mm256_shuffle_epi8(high, _mm256_and_si256(_mm256_srli_epi16::<4>(vector), nibble)),
                )
            };
            _mm256_xor_si256(sum, product)
        }
    }

    #[inline(always)]
    unsafe fn first_difference(self, a: __m256i, b: __m256i) -> Option<usize> {
        // SAFETY: the caller keeps the contract of `Lanes`.
        let equal = unsafe { _mm256_movemask_epi8(_mm256_cmpeq_epi8(a, b)) };
        lowest_bit((!equal.cast_unsigned()).into())
    }
}

#[inline(always)]
fn lowest_bit(bits: u64) -> Option<usize> {
    (bits != 0).then_some(bits.trailing_zeros() as usize)
}
