//! A scratch directory to run commands in, a committee of real processes, and a client for its API.

mod api;
mod net;
mod ports;
mod sandbox;

use std::time::{Duration, Instant};

pub(crate) use api::Api;
pub(crate) use net::Net;
pub(crate) use ports::Ports;
pub(crate) use sandbox::{Running, Sandbox};

/// How long anything may take on a crowded machine.
pub(crate) const PATIENCE: Duration = Duration::from_secs(180);

/// Waits until there is a result.
#[track_caller]
pub(crate) fn wait_for<T>(what: &str, mut result: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(result) = result() {
            return result;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10).max(start.elapsed() / 20));
    }
}

/// Waits until something holds.
#[track_caller]
pub(crate) fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    wait_for(what, || holds().then_some(()));
}

/// Bytes with no short period, which are not UTF-8.
pub(crate) fn noise(len: usize) -> Vec<u8> {
    let mut state = 0x9e37_79b9_7f4a_7c15_u64;
    let mut bytes = Vec::with_capacity(len + 8);
    bytes.push(0xff);
    while bytes.len() < len {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        bytes.extend_from_slice(&state.to_be_bytes());
    }
    bytes.truncate(len);
    bytes
}

/// Parses one JSON value a line.
pub(crate) fn json_lines(text: &[u8]) -> Vec<serde_json::Value> {
    serde_json::Deserializer::from_slice(text).into_iter().map(Result::unwrap).collect()
}

/// An entry without its time, which it must have.
#[track_caller]
pub(crate) fn untimed(mut entry: serde_json::Value) -> serde_json::Value {
    assert!(entry.as_object_mut().unwrap().remove("time").is_some_and(|time| time.is_u64()));
    entry
}

/// The entries in lines of JSON, [`untimed`].
pub(crate) fn entries(text: &[u8]) -> Vec<serde_json::Value> {
    json_lines(text).into_iter().map(untimed).collect()
}
