//! Making a threshold key with no dealer, by "acknowledge or reveal" (Das, Xiang, Tomescu, Spiegelman, Pinkas and Ren,
//! ePrint 2023/1196). Every step is *posted* in the log, which orders it and knows its author.
//!
//! 1. Each voter *joins*, with a key for encryption and a commitment to a polynomial. The first 2t + 1 are the dealers.
//! 2. A dealer *seals* a share for each voter that has joined, or joins later.
//! 3. A voter *acknowledges* each share that fits its commitment.
//! 4. With n − t acknowledgements, a dealer *opens* the other shares, and everyone checks those.
//! 5. Once t + 1 dealings have every share acknowledged or open, they are added up.
//!
//! So each honest voter can read a right share of each of them from the log, however late it comes, and t + 1 honest
//! dealers finish with no help from the faulty. One of the dealings is honest. Of that, the faulty voters know their own t
//! shares and at most t open ones, which is why the key takes n − t ≥ 2t + 1 shares and not t + 1.

mod maker;
mod post;
mod secrets;
#[cfg(test)]
mod tests;
mod transcript;

pub(crate) use self::maker::Maker;
#[cfg(feature = "sim")]
pub(crate) use self::post::{Post, Step};
pub(crate) use self::secrets::Entropy;
pub(crate) use self::transcript::{MOST_VOTERS, Transcript};
