//! The fuzz targets on seeded random bytes.

mod targets;

use std::panic::catch_unwind;

use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn run(target: fn(&[u8]), runs: usize, longest: usize) {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..runs {
        let mut data = vec![0; rng.random_range(0..=longest)];
        rng.fill_bytes(&mut data);
        assert!(catch_unwind(|| target(&data)).is_ok(), "on the input {}", hex::encode(&data));
    }
}

#[test]
fn files() {
    run(targets::files, 500, 24);
}

#[test]
fn receipt() {
    run(targets::receipt, 20_000, 8);
}

#[test]
fn store() {
    run(targets::store, 30, 24);
}

#[test]
fn http() {
    run(targets::http, 100, 60);
}
