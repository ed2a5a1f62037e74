//! A receipt, and how it is verified.

use std::collections::BTreeSet;

use ed25519_dalek::VerifyingKey;
use serde::{Deserialize, Serialize};

use super::fact::{Fact, Sha256};
use crate::committee::Membership;
use crate::member::MemberId;

/// The signatures of t + 1 voters on a [`Fact`]. At least one of them is honest, so the fact is true.
///
/// It proves nothing until it has been verified against a committee that you trust. Store or send it as JSON, with serde.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a receipt")]
pub struct Receipt {
    version: u64,
    #[serde(with = "hexadecimal")]
    committee: [u8; 32],
    era: u64,
    fact: Fact,
    signatures: Vec<Signed>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a member and its signature")]
pub(super) struct Signed {
    pub(super) member: MemberId,
    #[serde(with = "hexadecimal")]
    pub(super) signature: [u8; 64],
}

/// Why a [`Receipt`] proves nothing, or not what it should.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidReceipt {
    /// It is of another version of the format.
    #[error("the receipt has version {0}, and this release reads version {known}", known = Receipt::VERSION)]
    Version(u64),
    /// It names another committee.
    #[error("the receipt is of committee {}, and not of {}", hex::encode(receipt), hex::encode(trusted))]
    Foreign {
        /// The id in the receipt.
        receipt: [u8; 32],
        /// The id of the committee that it was verified against.
        trusted: [u8; 32],
    },
    /// Other voters may have signed it than those of the committee that it was verified against.
    #[error(
        "the receipt was signed in era {receipt}, and the committee given is that of era {trusted}; verify it against \
         the committee of its own era, or get a new receipt and the present committee"
    )]
    OtherEra {
        /// The era in the receipt.
        receipt: u64,
        /// The era of the committee.
        trusted: u64,
    },
    /// Faulty voters alone could have made it.
    #[error("the receipt has too few signatures: {signatures}, where it takes {needed}")]
    TooFewSignatures {
        /// How many it has.
        signatures: usize,
        /// t + 1.
        needed: usize,
    },
    /// One of its signers has no vote.
    #[error("the receipt has a signature of member {0}, which is no voter in its era")]
    NotAVoter(MemberId),
    /// One of its signers is listed twice.
    #[error("the receipt has more than one signature of member {0}")]
    RepeatedSigner(MemberId),
    /// A signature does not verify.
    #[error("the receipt was altered or forged: member {0} has not signed what it says")]
    Forged(MemberId),
    /// It is about other bytes.
    #[error("the receipt is for other bytes: their SHA-256 is {signed}, and that of these is {given}")]
    OtherBytes {
        /// What the voters signed.
        signed: Sha256,
        /// That of the bytes which it was checked against.
        given: Sha256,
    },
    /// It was checked against bytes, and is about none.
    #[error("the receipt says that the voters agreed on no value, so it is for no bytes")]
    NoValue,
    /// It was checked against a command, and is about something else.
    #[error("the receipt is not for this command under this id")]
    OtherCommand,
    /// It is for the command and its answer, but this program cannot read that.
    #[error("the receipt is for these bytes, but they are no answer of this state machine: {0}")]
    UnreadableAnswer(String),
}

impl Receipt {
    /// The version of its format.
    pub const VERSION: u64 = 1;

    pub(super) fn new(committee: [u8; 32], era: u64, fact: Fact, signatures: Vec<Signed>) -> Self {
        Self { version: Self::VERSION, committee, era, fact, signatures }
    }

    /// The era whose voters it says have signed it.
    pub fn era(&self) -> u64 {
        self.era
    }

    /// Those voters.
    pub fn signers(&self) -> impl Iterator<Item = MemberId> {
        self.signatures.iter().map(|signed| signed.member)
    }

    /// The bytes that each of them signs with Ed25519.
    pub fn statement(&self) -> Vec<u8> {
        self.fact.statement(&self.committee, self.era)
    }

    /// What it proves to whoever trusts the committee with this id and these members.
    #[doc(hidden)]
    pub fn verify(&self, committee: &[u8; 32], members: &Membership) -> Result<&Fact, InvalidReceipt> {
        let (signatures, needed) = (self.signatures.len(), members.tolerated() + 1);
        if self.version != Self::VERSION {
            return Err(InvalidReceipt::Version(self.version));
        } else if self.committee != *committee {
            return Err(InvalidReceipt::Foreign { receipt: self.committee, trusted: *committee });
        } else if self.era != members.era() {
            return Err(InvalidReceipt::OtherEra { receipt: self.era, trusted: members.era() });
        } else if signatures < needed {
            return Err(InvalidReceipt::TooFewSignatures { signatures, needed });
        }
        let (statement, mut seen) = (self.statement(), BTreeSet::new());
        for signed @ &Signed { member, .. } in &self.signatures {
            if !members.is_voter(member) {
                return Err(InvalidReceipt::NotAVoter(member));
            } else if !seen.insert(member) {
                return Err(InvalidReceipt::RepeatedSigner(member));
            } else if !signed.is_valid(&statement, members) {
                return Err(InvalidReceipt::Forged(member));
            }
        }
        Ok(&self.fact)
    }
}

impl Signed {
    /// It checks strictly, so that a faulty voter cannot slip in a signature which only some libraries accept.
    pub(super) fn is_valid(&self, statement: &[u8], members: &Membership) -> bool {
        let key = members.member(self.member).and_then(|member| VerifyingKey::try_from(&member.key[..]).ok());
        key.is_some_and(|key| key.verify_strict(statement, &self.signature.into()).is_ok())
    }
}

/// For serde's `with`: bytes as hexadecimal digits.
pub(super) mod hexadecimal {
    use serde::{Deserialize, Deserializer, Serializer, de};

    pub(crate) fn serialize<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&hex::encode(bytes))
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>, const N: usize>(deserializer: D) -> Result<[u8; N], D::Error> {
        let mut bytes = [0; N];
        let decoded = hex::decode_to_slice(String::deserialize(deserializer)?, &mut bytes);
        decoded.map(|()| bytes).map_err(|_| de::Error::custom(format_args!("expected {} hexadecimal digits", 2 * N)))
    }
}
