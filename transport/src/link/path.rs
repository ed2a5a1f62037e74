//! What carries an endpoint's messages.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Path {
    /// It loses nothing for as long as it lasts.
    Stream,
    /// It may lose, repeat and reorder messages.
    Gossip,
}
