//! Upgrading from the last release.
//!
//! That release is built from git, so these tests are ignored except by `.ci/compatibility`.

#![cfg(target_os = "linux")]

mod commands;
mod load;
mod upgrade;

use std::env;
use std::path::PathBuf;

/// The last release's `acool`.
fn last_release() -> PathBuf {
    env::var_os("ACOOL_LAST_RELEASE").expect("this needs the last release; run .ci/compatibility").into()
}
