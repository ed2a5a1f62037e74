//! What can keep a transport from starting or from going on.

/// Why a key was refused, or why a transport could not start or has stopped.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The text or the bytes are not an ed25519 public key.
    #[error("invalid public key: {0}")]
    InvalidKey(&'static str),
    /// This node's own key is missing from the roster.
    #[error("this node's key {key} is not in the committee; check that the key and the committee belong together")]
    NotAMember {
        /// The node's public key, in hexadecimal.
        key: String,
    },
    /// Another socket already listens on the address.
    #[error("cannot listen on {address}: the port is in use; stop the process that holds it, or choose another port")]
    PortInUse {
        /// The address as it was configured.
        address: String,
    },
    /// A configured address cannot be used.
    #[error("cannot use the address {address}: {cause}")]
    Address {
        /// The address as it was configured.
        address: String,
        /// What is wrong with it.
        cause: String,
    },
    /// The transport has stopped, or could not start, for the reason given.
    #[error("the transport stopped: {0}")]
    Stopped(String),
}
