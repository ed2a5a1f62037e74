//! Shorthands for scripts.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use acool_protocol::sim::{Fate, Scenario, Simulation};
use acool_protocol::wire::{Body, Level, Message, Packet, Pass, Probe, SymbolKind};
use acool_protocol::{Change, InstanceId, MemberId, Outcome, Params, Position, Tuning};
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

/// Whether it is a stage's message or a whole value, either of which can bring a member a decided value.
pub(crate) fn has_value(packet: &Packet) -> bool {
    matches!(packet, Packet::Instance(_, Body::Message(_) | Body::Whole(_)))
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
    lie(net, [to], Message::Symbol(SymbolKind::Own(Pass::First), codeword.symbol(Position(3)).clone()));
    lie(net, [to], Message::Symbol(SymbolKind::Yours(Pass::First), codeword.symbol(Position(to)).clone()));
}

/// Has each voter ask each other for real symbols in an instance.
pub(crate) fn ask_for_symbols(net: &mut Simulation, id: &InstanceId) {
    tell_each_other(net, id, Probe::Want);
}

/// Gives each voter cause to doubt the others' large values in an instance, so that it turns to real symbols by itself.
pub(crate) fn sow_doubt(net: &mut Simulation, id: &InstanceId) {
    tell_each_other(net, id, Probe::Symbol(Level::One, "fits nothing".into()));
}

fn tell_each_other(net: &mut Simulation, id: &InstanceId, probe: Probe) {
    let voters = net.engine(0).membership().voters().len() as u16;
    let frame = Packet::Instance(id.clone(), Body::Probe(probe)).encode().into_bytes();
    for (from, to) in (0..voters).flat_map(|from| (0..voters).map(move |to| (from, to))) {
        net.call(to, |engine| engine.receive(MemberId(from), &frame));
    }
}

/// Lets only the stages' messages through, and no probe.
pub(crate) fn no_probes(from: u16, to: u16, packet: &Packet) -> Fate {
    if matches!(packet, Packet::Instance(_, Body::Probe(_))) { Fate::Drop } else { no_catch_up(from, to, packet) }
}

pub(crate) fn replace(number: u16, key: &str) -> Change {
    Change::Replace { number: MemberId(number), key: key.to_owned().into(), contact: Bytes::new() }
}

pub(crate) fn readmit(number: u16) -> Change {
    Change::Readmit(MemberId(number))
}

pub(crate) fn voters(net: &Simulation, at: u16) -> Vec<u16> {
    net.engine(at).membership().voters().map(|voter| voter.0).collect()
}

pub(crate) fn era(net: &Simulation, at: u16) -> u64 {
    net.engine(at).membership().era()
}

pub(crate) fn log(net: &Simulation, at: u16) -> Vec<Bytes> {
    net.engine(at).read_log(0, usize::MAX).unwrap().into_iter().map(|entry| entry.bytes).collect()
}

/// Has the voters that `at` knows approve a change, starts its newcomer, and runs to the end.
pub(crate) fn make(net: &mut Simulation, at: u16, change: &Change) {
    let next = net.engine(at).membership().next_number();
    let able = voters(net, at).into_iter().filter(|&voter| net.engine(voter).check_journal().is_ok());
    assert_eq!(net.approve(Vec::from_iter(able), change), None);
    net.run();
    if net.engine(at).membership().member(next).is_some() {
        net.join(next.0, at);
        net.run();
    }
}

pub(crate) fn is_named(packet: &Packet) -> bool {
    matches!(packet, Packet::Instance(id, _) if id.name().is_some())
}
