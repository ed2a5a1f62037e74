//! What all requests have in common.

use crate::hub::{Hub, Reply};

/// How many requests may wait for their answers. Each takes about 400 bytes.
const MAX_CALLERS: usize = 1 << 18;

/// The limit for requests that wait for no other member. They are how an application finds out why it is busy, and
/// how it gets out, so they must still fit when the others no longer do.
pub(super) const MAX_PROMPT_CALLERS: usize = MAX_CALLERS + (1 << 14);

/// A message that a running node answers with a `T`, or with an error.
pub(crate) trait Request<T> {
    /// With more callers than this, the answer is that the node is busy.
    const LIMIT: usize = MAX_CALLERS;

    fn serve(self, hub: &mut Hub, reply: Reply<T>);
}
