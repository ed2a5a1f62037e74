//! Telling a peer's restart from a late or replayed message.
//!
//! Each end has a session id, and a packet counts only if it names both. Another id replaces the peer's only with the
//! echo of a challenge made after the present one was adopted, which no earlier run of the peer can have sent.

use std::mem;

use crate::wire::Hello;

/// The longest pause between two hellos, in ticks.
const LONGEST_PAUSE: u32 = 160;
const FIRST_PAUSE: u32 = 10;

#[derive(Debug)]
pub(super) struct Session {
    mine: u64,
    theirs: Option<u64>,
    /// Whether the peer is known to have adopted `mine`.
    confirmed: bool,
    challenge: u64,
    echo: Option<u64>,
    hello_due: bool,
    waited: u32,
    pause: u32,
}

impl Session {
    /// `seed` must differ from one run to the next. It need not be secret.
    pub(super) fn new(seed: u64) -> Self {
        Self {
            mine: seed,
            theirs: None,
            confirmed: false,
            challenge: seed,
            echo: None,
            hello_due: true,
            waited: 0,
            pause: FIRST_PAUSE,
        }
    }

    /// Starts over under a new id, which the peer takes for a restart.
    pub(super) fn renew(&mut self) {
        *self = Self::new(self.challenge.wrapping_add(1));
    }

    /// This end's id and the peer's, once packets may flow.
    pub(super) fn ids(&self) -> Option<(u64, u64)> {
        self.theirs.filter(|_| self.confirmed).map(|theirs| (self.mine, theirs))
    }

    /// Takes in a hello, and returns whether it proves that the peer restarted.
    pub(super) fn on_hello(&mut self, hello: Hello) -> bool {
        self.echo = Some(hello.challenge);
        if self.theirs == Some(hello.from) || hello.echo != Some(self.challenge) {
            return false;
        }
        self.challenge = self.challenge.wrapping_add(1);
        (self.confirmed, self.waited, self.pause) = (false, 0, FIRST_PAUSE);
        self.theirs.replace(hello.from).is_some()
    }

    /// Whether a message with these ids belongs to the session. One that does not is answered with a hello.
    pub(super) fn admits(&mut self, from: u64, to: Option<u64>) -> bool {
        let admitted = self.theirs == Some(from) && to == Some(self.mine);
        self.confirmed |= admitted;
        self.hello_due |= !admitted;
        admitted
    }

    pub(super) fn on_new_route(&mut self) {
        self.hello_due |= !self.confirmed;
        (self.waited, self.pause) = (0, FIRST_PAUSE);
    }

    pub(super) fn tick(&mut self) {
        if self.confirmed {
            return;
        }
        self.waited += 1;
        if self.waited >= self.pause {
            (self.hello_due, self.waited, self.pause) = (true, 0, (self.pause * 2).min(LONGEST_PAUSE));
        }
    }

    pub(super) fn hello_due(&self) -> bool {
        self.hello_due
    }

    pub(super) fn take_hello(&mut self) -> Option<Hello> {
        let hello = Hello { from: self.mine, to: self.theirs, challenge: self.challenge, echo: self.echo };
        mem::take(&mut self.hello_due).then_some(hello)
    }
}
