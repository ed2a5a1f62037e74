//! Telling an operator which side of a link to upgrade.

use std::fmt;

use crate::{LINK_VERSION, Peer};

/// The link version that a member stated, which is not this member's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct OtherVersion(pub(super) u32);

impl OtherVersion {
    fn is_older(self) -> bool {
        self.0 < LINK_VERSION
    }
}

impl fmt::Display for OtherVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict = match self.is_older() {
            true => "an older release and must be upgraded",
            false => "a newer release, so this member must be upgraded",
        };
        write!(f, "it runs {verdict} (its link version is {}, and this member's is {LINK_VERSION})", self.0)
    }
}

/// One warning for all the older members, and one for all the newer.
pub(super) fn warnings(members: impl Iterator<Item = (Peer, OtherVersion)>) -> Vec<String> {
    let (older, newer): (Vec<_>, Vec<_>) = members.partition(|(_, version)| version.is_older());
    let subject = |members: &[(Peer, OtherVersion)]| {
        let numbers: Vec<_> = members.iter().map(|(peer, _)| peer.to_string()).collect();
        match &numbers[..] {
            [] => None,
            [number] => Some(format!("member {number} runs")),
            _ => Some(format!("members {} run", numbers.join(", "))),
        }
    };
    let older = subject(&older).map(|who| format!("{who} an older release and must be upgraded"));
    let newer = subject(&newer).map(|who| format!("{who} a newer release, so this member must be upgraded"));
    older.into_iter().chain(newer).map(|warning| format!("{warning}; until then there is no link")).collect()
}
