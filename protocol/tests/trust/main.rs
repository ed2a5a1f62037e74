//! What keeps a client from having to trust a member, and a member from having to trust a peer's appetite.

mod net;
mod receipts;
mod store_rate;
