//! The fuzz targets on seeded random bytes.

use std::panic::catch_unwind;

use acool_protocol::{Membership, Params};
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

fn damaged(sample: &[u8], rng: &mut ChaCha8Rng) -> Vec<u8> {
    let mut data = sample.to_vec();
    for _ in 0..rng.random_range(1..=3) {
        let place = rng.random_range(0..data.len());
        match rng.random_range(0..4) {
            0 => data.insert(place, rng.random()),
            1 => drop(data.remove(place)),
            2 => data[place] = rng.random(),
            _ => data[place] = rng.random_range(0..24),
        }
    }
    data
}

/// Random bytes are hardly ever a frame, so this damages real ones.
#[test]
fn frame() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for packet in wire::samples() {
        for _ in 0..2000 {
            let frame = packet.encode().in_era(rng.random_range(0..2));
            check(targets::frame, &damaged(&frame.into_bytes(), &mut rng));
        }
    }
}

#[test]
fn eras() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let members = Membership::founding(&Params::builder(2).build().unwrap(), vec!["a".into(), "b".into()]).unwrap();
    let (approvals, seal) = (b"\x91\x94\x02\x01\xc4\0\xc4\0", b"\x92\x92\xc4\x02\0a\xc3\x92\xc4\x02\x02b\xc2");
    for sample in [&members.to_bytes()[..], approvals, seal, &[b"\0\x01", &seal[..]].concat()] {
        check(targets::eras, sample);
        (0..12).for_each(|_| check(targets::eras, &damaged(sample, &mut rng)));
    }
}

#[test]
fn notes() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let (point, release) = (0u64.to_be_bytes(), [3u64, 0].map(u64::to_be_bytes).concat());
    for sample in [&point[..], &release, b"\0\0\0\x03one\0\0\0\0", b"\x80\0\0\x03\x01kone"] {
        check(targets::notes, sample);
        (0..12).for_each(|_| check(targets::notes, &damaged(sample, &mut rng)));
    }
}

#[test]
fn backup() {
    run(targets::backup, 5000, 12);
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
fn commands() {
    run(targets::commands, 2000, 400);
}

#[test]
fn replica() {
    run(targets::replica, 600, 4000);
}

#[test]
fn key() {
    run(targets::key, 12, 200);
}
