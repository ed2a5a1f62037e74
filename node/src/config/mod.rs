//! The files that describe a committee and a member.

mod address;
mod committee;
mod create;
mod export;
#[cfg(test)]
mod golden;
mod node;
mod reload;
mod secret;
mod text_file;
mod tls;
mod toml_file;

pub(crate) use address::{Address, listening, socket_of};
pub(crate) use committee::{CommitteeFile, Terms, read_public_key};
pub(crate) use create::NewFiles;
pub(crate) use export::{exported, read_committee};
pub use node::NodeFile;
pub(crate) use node::{DeliveryName, HttpSettings, NodeTemplate, loopback_address};
pub(crate) use reload::Current;
pub(crate) use secret::{Access, Token, Tokens};
pub(crate) use text_file::read_text;
pub(crate) use tls::tls_provider;

/// The names that `init`, `keygen` and `deal` give their files.
pub(crate) mod names {
    pub(crate) const COMMITTEE: &str = "committee.toml";
    pub(crate) const NODE: &str = "node.toml";
    pub(crate) const IDENTITY: &str = "identity.key";
    pub(crate) const PUBLIC_KEY: &str = "identity.pub";
    pub(crate) const COIN_SHARE: &str = "coin.share";
    pub(crate) const TOKEN: &str = "api.token";
    pub(crate) const READ_TOKEN: &str = "read.token";
    pub(crate) const DATA: &str = "data";
}
