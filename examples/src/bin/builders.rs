//! Four independent builders agree on an artifact, although one of them is compromised.
//!
//! `cargo run -p acool-examples --bin builders`

use acool_examples::{Result, start_all};
use actix::System;
use actix_acool::{Outcome, Propose};

const COMPROMISED: usize = 2;

/// A reproducible build of 1 MiB, into which one builder slips a few bytes.
fn build(builder: usize) -> Vec<u8> {
    let mut artifact: Vec<u8> = (0..1_u32 << 18).flat_map(u32::to_le_bytes).collect();
    if builder == COMPROMISED {
        artifact[4096..][..8].copy_from_slice(b"backdoor");
    }
    artifact
}

fn main() -> Result {
    System::new().block_on(async {
        let nodes = start_all(|_, builder| builder).await?;
        let proposals =
            nodes.iter().enumerate().map(|(builder, node)| node.send(Propose::new("release-1.4", build(builder))));
        for (builder, answer) in futures::future::try_join_all(proposals).await?.into_iter().enumerate() {
            match answer? {
                Outcome::Value(agreed) if agreed == build(builder) => {
                    println!("builder {builder}: my build is the release")
                }
                Outcome::Value(_) => println!("builder {builder}: the release differs from my build"),
                Outcome::NoValue => println!("builder {builder}: the builds differ, and nothing is released"),
            }
        }
        Ok(())
    })
}
