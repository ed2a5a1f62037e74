//! Matrix products over GF(2^8) on the widest vectors that the processor has. All of the crate's `unsafe` is here.
//!
//! Every operation takes k *sources* of one length and *rows* of k factors, end to end. A row's *product* is the sum
//! of the sources, each multiplied by its factor.

#![allow(unsafe_code)]

#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;
mod sweep;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod tables;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::fmt;
use std::sync::LazyLock;

use sweep::{Action, Job, Path};

/// Fastest first.
static PATHS: &[Path] = &[
    #[cfg(target_arch = "x86_64")]
    x86::GFNI_AVX512,
    #[cfg(target_arch = "x86_64")]
    x86::GFNI_AVX2,
    #[cfg(target_arch = "x86_64")]
    x86::AVX2,
    #[cfg(target_arch = "aarch64")]
    neon::NEON,
    portable::PORTABLE,
];

/// A path that this processor can run.
#[derive(Clone, Copy)]
pub(super) struct Kernel(&'static Path);

impl Kernel {
    pub(super) fn available() -> impl Iterator<Item = Self> {
        PATHS.iter().filter(|path| (path.detect)()).map(Self)
    }

    /// The fastest that computes what the portable one does. The first call finds it.
    pub(super) fn fastest() -> Self {
        static FASTEST: LazyLock<Kernel> = LazyLock::new(|| first_sound(Kernel::available()));
        *FASTEST
    }

    /// Appends the products to `out`, end to end.
    pub(super) fn append(self, rows: &[u8], sources: &[&[u8]], out: &mut Vec<u8>) {
        let (count, len) = shape(rows, sources);
        let total = count.checked_mul(len).expect("the products fit in memory");
        out.reserve(total);
        let spare = out.spare_capacity_mut().as_mut_ptr().cast::<u8>();
        let targets: Vec<*mut u8> = (0..count).map(|row| spare.wrapping_add(row * len)).collect();
        // SAFETY: the targets are `count` disjoint runs of `len` bytes that fill the first `total` bytes of the spare
        // capacity, and the job initialises them all.
        unsafe {
            self.run(&Job { action: Action::Store, rows, sources, targets: &targets, len });
            out.set_len(out.len() + total);
        }
    }

    /// The products, each in an allocation of its own.
    pub(super) fn products(self, rows: &[u8], sources: &[&[u8]]) -> Vec<Vec<u8>> {
        let (count, len) = shape(rows, sources);
        let mut products: Vec<Vec<u8>> = (0..count).map(|_| Vec::with_capacity(len)).collect();
        let targets: Vec<*mut u8> = products.iter_mut().map(Vec::as_mut_ptr).collect();
        // SAFETY: each target is a new allocation of `len` bytes, and the job initialises them all.
        unsafe {
            self.run(&Job { action: Action::Store, rows, sources, targets: &targets, len });
            products.iter_mut().for_each(|product| product.set_len(len));
        }
        products
    }

    /// The first column in which some row's product differs from what is expected of it.
    pub(super) fn first_mismatch(self, rows: &[u8], sources: &[&[u8]], expected: &[&[u8]]) -> Option<usize> {
        let (count, len) = shape(rows, sources);
        assert!(expected.len() == count && expected.iter().all(|product| product.len() == len));
        let targets: Vec<*mut u8> = expected.iter().map(|product| product.as_ptr().cast_mut()).collect();
        // SAFETY: each row has a target of `len` readable bytes, and a comparison does not write.
        unsafe { self.run(&Job { action: Action::Compare, rows, sources, targets: &targets, len }) }
    }

    /// # Safety
    ///
    /// The job must be valid.
    unsafe fn run(self, job: &Job<'_>) -> Option<usize> {
        if job.len == 0 || job.targets.is_empty() {
            return None;
        }
        let path = if job.len >= self.0.min_len { self.0 } else { &portable::PORTABLE };
        // SAFETY: a `Kernel` holds only paths that were detected, and the job is long enough for this one.
        unsafe { (path.run)(job) }
    }
}

/// A wrong product would make an honest member lie, and few machines can test every path. So each machine tests its own.
fn first_sound(mut kernels: impl Iterator<Item = Kernel>) -> Kernel {
    let portable = Kernel(&portable::PORTABLE);
    let is_sound = |&kernel: &Kernel| {
        let agrees = agrees(kernel, portable);
        if !agrees {
            tracing::warn!("the {kernel:?} coding kernel gives wrong results on this processor, and is left out");
        }
        agrees
    };
    kernels.find(is_sound).unwrap_or(portable)
}

/// Tries every factor on every byte, and then whole and partial tiles and vectors.
fn agrees(kernel: Kernel, reference: Kernel) -> bool {
    let all: Vec<u8> = (0..=u8::MAX).collect();
    let mixed: Vec<u8> = all.iter().cycle().step_by(37).take(3 * 167).copied().collect();
    let partial = [1, 17, 33, 167].map(|len| (&all[230..251], mixed.chunks(len).take(3).collect()));
    [(&all[..], vec![&all[..]])].into_iter().chain(partial).all(|(rows, sources): (_, Vec<_>)| {
        let mismatch = |products: &[Vec<u8>]| {
            kernel.first_mismatch(rows, &sources, &products.iter().map(Vec::as_slice).collect::<Vec<_>>())
        };
        let (mut products, len) = (reference.products(rows, &sources), sources[0].len());
        let is_right = kernel.products(rows, &sources) == products && mismatch(&products).is_none();
        is_right
            && [len - 1, len / 2, 0].into_iter().enumerate().all(|(row, column)| {
                products[row][column] ^= 1 << row;
                mismatch(&products) == Some(column)
            })
    })
}

/// The number of rows and the length of the sources. Memory safety rests on these checks.
fn shape(rows: &[u8], sources: &[&[u8]]) -> (usize, usize) {
    let len = sources[0].len();
    assert!(rows.len().is_multiple_of(sources.len()) && sources.iter().all(|source| source.len() == len));
    (rows.len() / sources.len(), len)
}

impl fmt::Debug for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const fn broken(name: &'static str, run: unsafe fn(&Job<'_>) -> Option<usize>) -> Path {
        Path { name, run, ..portable::PORTABLE }
    }

    /// Multiplies by 0x1d where it should by 0x1c.
    static WRONG_FACTOR: Path = broken("wrong factor", |job| {
        let rows: Vec<_> = job.rows.iter().map(|&factor| if factor == 0x1c { 0x1d } else { factor }).collect();
        // SAFETY: the job keeps its shape.
        unsafe { (portable::PORTABLE.run)(&Job { rows: &rows, ..*job }) }
    });

    /// Does not compare what is left after the last 16 columns.
    static BLIND_TAIL: Path = broken("blind tail", |job| {
        // SAFETY: the caller keeps the contract of `Path::run`.
        unsafe { (portable::PORTABLE.run)(job) }.filter(|&column| column < job.len / 16 * 16)
    });

    #[test]
    fn a_kernel_that_differs_from_the_portable_one_is_left_out() {
        let first = |kernels: &[Kernel]| format!("{:?}", first_sound(kernels.iter().copied()));
        assert_eq!(first(&[Kernel(&WRONG_FACTOR), Kernel(&BLIND_TAIL)]), "portable");
        for kernel in Kernel::available() {
            assert_eq!(first(&[Kernel(&WRONG_FACTOR), Kernel(&BLIND_TAIL), kernel]), format!("{kernel:?}"));
        }
    }
}
