//! The real machines under `stateright`: three honest voters, and a fourth that may say anything to anyone at any time.
//!
//! A state is what each honest voter has said so far. A delivery that makes its receiver say nothing is invisible to
//! the others, so [`voter`] explores those for one voter at a time, and the checker interleaves only the visible steps.

mod binary;
mod checker;
mod ready;
mod spec;
mod unique;
mod voter;
