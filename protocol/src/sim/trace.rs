//! What the members' stages have said and their engines have decided, in the order in which it happened.
//!
//! Frames would not show that: a voter counts its own word at once, but may send it late or never.

use std::cell::RefCell;
use std::rc::Rc;

use bytes::Bytes;

use crate::stage::Notice;
use crate::wire::{Message, Pass};
use crate::{InstanceId, MemberId, Outcome};

/// One for all members of a run.
pub(super) type Trace = Rc<RefCell<Vec<(InstanceId, MemberId, Word)>>>;

#[derive(Clone, Debug)]
pub(super) enum Word {
    /// The input of a unique agreement. Not its codeword: a symbol made in a shared one changes what its voter sends.
    Input(Pass, Bytes),
    Say(Message),
    Decide(Outcome),
}

impl Word {
    pub(super) fn of(notice: &Notice) -> Option<Self> {
        match notice {
            Notice::Symbols(pass, codeword) => Some(Self::Input(*pass, codeword.value().clone())),
            Notice::Say(message) => Some(Self::Say(message.clone())),
            Notice::Decide(outcome) | Notice::DecideEarly(outcome) | Notice::DecideOnProbes(outcome) => {
                Some(Self::Decide(outcome.clone()))
            }
            _ => None,
        }
    }
}
