//! Real `acool` processes on loopback, under real faults.
//!
//! Tests start in the order of their names. The one that idles for a minute comes first, so the rest run meanwhile.

#![cfg(target_os = "linux")]

mod absence;
mod backup;
mod crash;
mod faulty;
mod key_value;
mod limit;
mod log;
mod members;
mod mishaps;
mod mock;
mod setup;
mod storage;
