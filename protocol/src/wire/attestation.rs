//! What a voter's state machine has made of the log.

/// A voter's word on what each command came to, up to some length of the log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Attestation {
    /// A later one of the same voter has a higher number.
    pub serial: u64,
    /// How many of the log's records of skips it takes into account.
    pub records: u64,
    /// How many entries it covers.
    pub length: u64,
    /// The running digest of their answers.
    pub digest: u128,
    /// Whether the voter has since found that it has diverged.
    pub is_void: bool,
}
