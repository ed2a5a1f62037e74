//! Paths at which nobody means to start a journal.

use std::path::{Path, PathBuf};

use super::directory::{HEADER, WATERMARK};
use super::error::Failure;
use crate::error::Error;

/// The directory that `written` names, relative to `base`.
///
/// An empty path, or one that a shell was meant to expand, is refused unless a journal is there already. This is
/// public only so that `acool node` can judge a path as its file spells it.
pub fn locate_data_dir(base: &Path, written: &Path) -> Result<PathBuf, Error> {
    let dir = Some(base.join(written)).filter(|dir| !dir.as_os_str().is_empty()).unwrap_or_else(|| ".".into());
    let Some(advice) = mistake(&written.to_string_lossy()) else { return Ok(dir) };
    // If that cannot be told, opening will say why.
    if [HEADER, WATERMARK].iter().any(|name| dir.join(name).try_exists().unwrap_or(true)) {
        return Ok(dir);
    }
    Err(Failure::Unmeant(advice).at(written))
}

fn mistake(written: &str) -> Option<String> {
    let literal = format!("./{written}");
    let (unexpanded, meant) = match written.chars().next() {
        _ if written.trim().is_empty() => {
            return Some(
                "the path is empty, perhaps from a variable that was not set; name one, such as \"data\"".into(),
            );
        }
        Some('~') => {
            ("\"~\"", written.strip_prefix("~/").zip(std::env::home_dir()).map(|(rest, home)| home.join(rest)))
        }
        Some('$') => ("a variable", None),
        _ => return None,
    };
    let meant = meant.map_or_else(|| "the full path".into(), |path| format!("{path:?}"));
    Some(format!("only a shell expands {unexpanded}; write {meant}, or {literal:?} if you do mean that name"))
}
