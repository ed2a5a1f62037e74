//! What one member is willing to hold.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// The bounds on a member's memory and disk. Members need not agree on them, and no outcome depends on them.
///
/// ```
/// let mut limits = acool_protocol::Limits::default();
/// limits.open_proposals = 100;
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Limits {
    /// How many instances this member may have given an input to that have not retired: 4,096. One more is
    /// [`Error::Busy`](crate::Error::Busy). Each costs about 4 KiB and 2 KiB for each voter, beside its value.
    pub open_proposals: usize,
    /// The bytes in those inputs together: 256 MiB. An input that is alone may be larger. While its instance runs, a
    /// value takes about 2n/k times its length.
    pub proposal_bytes: usize,
    /// The bytes held for each voter that this member has no reason to trust yet: 48 MiB, and at least 64 KiB. What does
    /// not fit is dropped, and asked for again when it is needed. See [`least_peer_budget`](Self::least_peer_budget).
    pub peer_budget: usize,
    /// The bytes of large frames that each peer may leave unacknowledged: 16 MiB, and one frame more. Small frames get
    /// an eighth as much. What does not fit waits in its instance, at no further cost. Observers are peers too: any
    /// number of them may ask for values and never read, so choose a small window for a committee that has many.
    pub send_window: usize,
    /// The bytes of log entries that may wait for their batch to be broadcast: 32 MiB. Entries that are alone in the
    /// queue may be larger.
    pub append_queue: usize,
    /// The bytes a second that each voter, this one too, may add with its entries and broadcasts. By default there is no limit.
    ///
    /// Beyond it this voter's own requests are [`Error::Busy`](crate::Error::Busy), and another voter's broadcasts wait. A
    /// voter can save up for the largest value. What the others decide is stored regardless, so give all voters the same rate.
    pub store_rate: Option<u64>,
    /// This voter [votes to trim](crate::Engine::vote_to_trim) all of the log but so many of the newest entries, once there
    /// are an eighth more. By default it keeps everything.
    pub keep_entries: Option<u64>,
    /// The same, in bytes of entries. With both, the lesser is kept.
    pub keep_log_bytes: Option<u64>,
    /// This member [prunes](crate::Engine::prune) all decided values but so many of the newest. By default it prunes none.
    pub keep_values: Option<u64>,
    /// It prunes the oldest value for as long as the others have so many bytes.
    pub keep_value_bytes: Option<u64>,
    /// An append key is remembered for as long as its entry is kept, and for at least so long after the append: 24 hours.
    pub keep_keys: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            open_proposals: 4096,
            proposal_bytes: 256 << 20,
            peer_budget: 48 << 20,
            send_window: 16 << 20,
            append_queue: 32 << 20,
            store_rate: None,
            keep_entries: None,
            keep_log_bytes: None,
            keep_values: None,
            keep_value_bytes: None,
            keep_keys: Duration::from_secs(24 * 60 * 60),
        }
    }
}
