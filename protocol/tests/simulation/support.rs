//! Shorthands for scripts.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use acool_protocol::sim::{Fate, Scenario, Simulation};
use acool_protocol::wire::{Body, Message, Packet, Pass, SymbolKind};
use acool_protocol::{InstanceId, MemberId, Outcome, Params, Tuning};
use bytes::Bytes;

pub(crate) const TUNINGS: [Tuning; 2] = [Tuning::Default, Tuning::Paper];

pub(crate) fn params(voters: usize, tuning: Tuning) -> Params {
    Params::builder(voters).tuning(tuning).build().unwrap()
}

pub(crate) fn value(bytes: impl AsRef<[u8]>) -> Option<Outcome> {
    Some(Outcome::Value(Bytes::copy_from_slice(bytes.as_ref())))
}

/// A value whose symbols all differ, and are long enough to be held back and referred to.
pub(crate) fn large() -> Vec<u8> {
    (0..60_000u32).map(|index| (index.wrapping_mul(2_654_435_761) >> 13) as u8).collect()
}

#[track_caller]
pub(crate) fn assert_holds(scenario: &Scenario, seeds: Range<u64>) {
    for seed in seeds {
        assert_eq!(scenario.run(seed).violations, [], "{}", scenario.command(seed));
    }
}

pub(crate) fn message_of(packet: &Packet) -> Option<&Message> {
    if let Packet::Instance(_, Body::Message(message)) = packet { Some(message) } else { None }
}

/// The kind of a symbol, whether it goes in full or as a reference.
pub(crate) fn symbol_kind(packet: &Packet) -> Option<SymbolKind> {
    match packet {
        Packet::Instance(_, Body::Message(Message::Symbol(kind, _)) | Body::Reference(kind, _)) => Some(*kind),
        _ => None,
    }
}

pub(crate) fn hold_if(hold: bool) -> Fate {
    if hold { Fate::Hold } else { Fate::Pass }
}

/// Lets only the stages' messages through.
pub(crate) fn no_catch_up(_from: u16, _to: u16, packet: &Packet) -> Fate {
    if matches!(packet, Packet::Instance(_, Body::Message(_) | Body::Reference(..) | Body::Probe(_))) {
        Fate::Pass
    } else {
        Fate::Drop
    }
}

/// The sender, receiver and contents of each frame that was let through.
pub(crate) type Transcript = Rc<RefCell<Vec<(u16, u16, Packet)>>>;

pub(crate) fn record(net: &mut Simulation, rule: impl Fn(u16, u16, &Packet) -> Fate + 'static) -> Transcript {
    let transcript = Transcript::default();
    let notes = transcript.clone();
    net.intercept(move |from, to, packet| {
        let fate = rule(from, to, packet);
        notes.borrow_mut().extend((fate == Fate::Pass).then(|| (from, to, packet.clone())));
        fate
    });
    transcript
}

/// The members that sent a packet of which `test` holds.
pub(crate) fn senders(transcript: &Transcript, test: impl Fn(&Packet) -> bool) -> Vec<u16> {
    let frames = transcript.borrow();
    let mut senders: Vec<_> = frames.iter().filter(|(_, _, packet)| test(packet)).map(|(from, ..)| *from).collect();
    senders.sort_unstable();
    senders.dedup();
    senders
}

/// Has faulty member 3 say something in the agreement that scripts use by default.
pub(crate) fn lie(net: &mut Simulation, to: impl IntoIterator<Item = u16>, message: Message) {
    net.forge(3, to, &Packet::Instance(InstanceId::agreement("sim").unwrap(), Body::Message(message)));
}

/// Has faulty member 3 send the SYMBOL of UA1 that a holder of `value` would.
pub(crate) fn pose_as_holder(net: &mut Simulation, to: u16, value: &Bytes) {
    let codeword = net.engine(3).seat().params().code().encode(value);
    lie(net, [to], Message::Symbol(SymbolKind::Own(Pass::First), codeword.symbol(MemberId(3)).clone()));
    lie(net, [to], Message::Symbol(SymbolKind::Yours(Pass::First), codeword.symbol(MemberId(to)).clone()));
}
