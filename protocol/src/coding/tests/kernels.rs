//! Every path that this processor can run, against `reed-solomon-erasure`.

use reed_solomon_erasure::galois_8::mul_slice_xor;

use super::noise;
use crate::coding::kernel::Kernel;

fn oracle(rows: &[u8], sources: &[&[u8]]) -> Vec<Vec<u8>> {
    let product = |row: &[u8]| {
        let mut sum = vec![0; sources[0].len()];
        row.iter().zip(sources).for_each(|(&factor, source)| mul_slice_xor(factor, source, &mut sum));
        sum
    };
    rows.chunks(sources.len()).map(product).collect()
}

fn slices(products: &[Vec<u8>]) -> Vec<&[u8]> {
    products.iter().map(Vec::as_slice).collect()
}

fn assert_all_paths_match(rows: &[u8], sources: &[&[u8]]) {
    let expected = oracle(rows, sources);
    for kernel in Kernel::available() {
        let case = format!("{kernel:?}: {} factors, {} sources of {}", rows.len(), sources.len(), sources[0].len());
        assert!(kernel.products(rows, sources) == expected, "{case}");
        assert_eq!(kernel.first_mismatch(rows, sources, &slices(&expected)), None, "{case}");

        let mut joined = b"kept".to_vec();
        kernel.append(rows, sources, &mut joined);
        assert!(joined == [b"kept", &expected.concat()[..]].concat(), "{case}");
    }
}

#[test]
#[cfg(target_arch = "aarch64")]
fn every_64_bit_arm_runs_neon() {
    assert_eq!(format!("{:?}", Kernel::fastest()), "NEON");
}

#[test]
fn every_factor_times_every_byte() {
    let all: Vec<u8> = (0..=255).collect();
    assert_all_paths_match(&all, &[&all]);
}

#[test]
fn every_length_around_vectors_tiles_and_blocks() {
    for len in (1..=260).chain([2047, 2048, 2049, 5631, 5632, 5633, 16_384, 16_385, 33_000]) {
        for (count, k) in [(0, 2), (1, 1), (2, 3), (3, 8), (4, 2), (9, 3)] {
            let data = noise(len as u64, k * len);
            assert_all_paths_match(&noise(1, count * k), &data.chunks(len).collect::<Vec<_>>());
        }
    }
}

#[test]
fn the_earliest_mismatch_is_found_whichever_row_has_it() {
    let (count, k) = (6, 40);
    let rows = noise(2, count * k);
    for len in [1, 15, 31, 33, 63, 64, 65, 130, 600] {
        let data = noise(3, k * len);
        let sources: Vec<&[u8]> = data.chunks(len).collect();
        let right = oracle(&rows, &sources);
        for column in 0..len {
            let mut wrong = right.clone();
            wrong[column % count][column] ^= 1 << (column % 8);
            for (rows_on, columns_on) in [(1, 1), (4, 70)] {
                wrong[(column + rows_on) % count].iter_mut().skip(column + columns_on).for_each(|byte| *byte ^= 1);
            }
            for kernel in Kernel::available() {
                assert_eq!(kernel.first_mismatch(&rows, &sources, &slices(&wrong)), Some(column), "{kernel:?}, {len}");
            }
        }
    }
}

#[test]
#[should_panic(expected = "source.len() == len")]
fn sources_of_different_lengths_are_refused_before_any_is_read() {
    Kernel::fastest().products(&[1, 1], &[&[0; 100], &[0; 99]]);
}
