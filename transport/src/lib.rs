//! Authenticated, reliable byte links between members.
