//! The quick agreement in front of an instance's stages, which lie dormant until it falls back on them.

use super::Lifecycle;
use crate::instances::instance::{Instance, Key};
use crate::machine::QuickOutput;
use crate::outcome::Outcome;
use crate::store::{Commitment, Proposal};
use crate::wire::{Message, QuickMessage};

impl Lifecycle {
    /// Lets the quick agreements act on what they have heard. One that `lingers` waits a moment for the last Votes.
    pub(crate) fn advance(&mut self, lingers: bool) {
        self.lingers = lingers;
        if !lingers {
            self.out.quick.append(&mut self.lingering);
        }
        while let Some(key) = self.out.quick.pop_first() {
            self.advance_quick(key);
        }
    }

    pub(super) fn advance_quick(&mut self, key: Key) {
        let lingers = self.lingers && self.grace.expects_all_votes();
        let Some(instance) = self.table.get_mut(key) else { return };
        let Some(quick) = &mut instance.quick else { return };
        let (step, is_unanimous) = (quick.advance(lingers), quick.is_unanimous());
        self.lingering.extend((lingers && quick.own_lock().is_none()).then_some(key));
        for output in step {
            let instance = &mut self.table[key];
            match output {
                QuickOutput::Say(message) => {
                    // Nothing that this voter can ever say contradicts such a Lock, so it need not be written.
                    let is_derived = is_unanimous && matches!(message, QuickMessage::Lock(_));
                    let message = Message::Quick(message);
                    self.out.note_word(&instance.id, Commitment::Said(message.clone()));
                    if instance.say(&message) && !is_derived {
                        instance.commit(Commitment::Said(message), &self.store);
                    }
                    self.sending.mark_dirty(instance);
                }
                QuickOutput::Decided(value) if instance.verdict.is_none() => {
                    self.decide_on(key, Outcome::Value(value));
                    self.grace.on_quick_decision(is_unanimous);
                }
                QuickOutput::Decided(_) => {}
            }
        }
        self.enter_stages(key);
    }

    /// Starts the stages of a dormant instance.
    pub(super) fn rouse(&mut self, key: Key) {
        if self.table[key].rouse(&mut self.out.jobs) {
            self.hand_coin_to(key);
            self.out.quick.insert(key);
        }
    }

    /// A voter that has decided gives OciorACOOL its input only once another has begun that. Every undecided one will.
    fn enter_stages(&mut self, key: Key) {
        let is_due = |it: &&Instance| it.proposal().is_none() && (it.verdict.is_none() || !it.is_dormant());
        let Some(instance) = self.table.get(key).filter(is_due) else { return };
        if let Some(entry) = instance.quick.as_ref().and_then(|quick| quick.entry()).cloned() {
            self.rouse(key);
            self.give_to_stages(key, Commitment::Proposal(Proposal::Value(entry)));
        }
    }
}
