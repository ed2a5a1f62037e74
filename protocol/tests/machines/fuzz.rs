//! The fuzz targets on seeded random bytes.

use std::panic::catch_unwind;

use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{targets, wire};

fn check(target: fn(&[u8]), data: &[u8]) {
    assert!(catch_unwind(|| target(data)).is_ok(), "on the input {:x}", bytes::Bytes::copy_from_slice(data));
}

fn run(target: fn(&[u8]), runs: usize, longest: usize) {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..runs {
        let mut data = vec![0; rng.random_range(0..=longest)];
        rng.fill_bytes(&mut data);
        check(target, &data);
    }
}

/// Random bytes are hardly ever a frame, so this damages real ones.
#[test]
fn frame() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for packet in wire::samples() {
        for _ in 0..2000 {
            let mut data = packet.encode().into_bytes().to_vec();
            for _ in 0..rng.random_range(1..=3) {
                let place = rng.random_range(0..data.len());
                match rng.random_range(0..4) {
                    0 => data.insert(place, rng.random()),
                    1 => drop(data.remove(place)),
                    2 => data[place] = rng.random(),
                    _ => data[place] = rng.random_range(0..24),
                }
            }
            check(targets::frame, &data);
        }
    }
}

#[test]
fn decoder() {
    run(targets::decoder, 20_000, 120);
}

#[test]
fn unique() {
    run(targets::unique, 5000, 600);
}

#[test]
fn ready() {
    run(targets::ready, 5000, 100);
}

#[test]
fn binary() {
    run(targets::binary, 3000, 4000);
}

#[test]
fn multicast() {
    run(targets::multicast, 5000, 300);
}

#[test]
fn cool() {
    run(targets::cool, 2000, 2000);
}

#[test]
fn subset() {
    run(targets::subset, 2000, 200);
}

#[test]
fn replica() {
    run(targets::replica, 600, 4000);
}

#[test]
fn key() {
    run(targets::key, 12, 200);
}
