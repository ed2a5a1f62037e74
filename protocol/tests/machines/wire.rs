//! The bytes of every kind of frame, and the frames that are refused.

use std::collections::BTreeSet;

use acool_protocol::wire::{
    Attestation, Ballot, BinaryMessage, Body, Level, Mark, Message, PAGE_LEN, Packet, Pass, Phase, Probe, QuickMessage,
    Signing, Source, Standing, Subject, SymbolKind, VERSION, WireError,
};
use acool_protocol::{InstanceId, MAX_SHARE_LEN, MemberId, Name, SubsetId, Verdict};
use bytes::Bytes;
use serde_bytes::Bytes as Bin;

fn about_a(body: Body) -> Packet {
    Packet::Instance(InstanceId::agreement("a").unwrap(), body)
}

fn instances() -> Vec<InstanceId> {
    let (name, member) = (Name::new("naïve").unwrap(), MemberId(258));
    let mut all = vec![
        InstanceId::Agreement(name.clone()),
        InstanceId::ReliableAgreement(name.clone()),
        InstanceId::Binary(name.clone()),
        InstanceId::Broadcast { leader: member, name: name.clone() },
        InstanceId::Batch { member, number: 7 },
    ];
    for subset in [SubsetId::Named(name), SubsetId::Epoch(1 << 40)] {
        all.extend([
            InstanceId::Contribution { subset: subset.clone(), member },
            InstanceId::Inclusion { subset, member },
        ]);
    }
    all
}

fn messages() -> Vec<Message> {
    let mut all = vec![Message::Value("".into()), Message::Value("value".into()), Message::Vouch];
    all.extend(SymbolKind::ALL.map(|kind| Message::Symbol(kind, "symbol".into())));
    all.extend([false, true].map(Message::Ready));
    for phase in [Phase::One, Phase::Two] {
        all.extend([Message::Indicator(Pass::First, phase, false), Message::Indicator(Pass::Second, phase, true)]);
    }
    let votes = [(Phase::One, Ballot::No), (Phase::One, Ballot::Yes), (Phase::Two, Ballot::Both)];
    for kind in [BinaryMessage::Estimate, BinaryMessage::Echo, BinaryMessage::Aux] {
        all.extend(votes.map(|(phase, ballot)| Message::Binary(300, kind(phase, ballot))));
    }
    all.extend(Ballot::ALL.map(|ballot| Message::Binary(0, BinaryMessage::Conf(ballot))));
    all.push(Message::Binary(u32::MAX, BinaryMessage::Coin("share".into())));
    all
}

/// A packet of every kind, and one about an instance of every kind.
pub(crate) fn samples() -> Vec<Packet> {
    let verdicts = [Verdict::NoValue, Verdict::Bit(false), Verdict::Bit(true), Verdict::Value(0), Verdict::Value(1000)];
    let mut bodies: Vec<_> = messages().into_iter().map(Body::Message).collect();
    for source in [Source::Sender(SymbolKind::Own(Pass::First)), Source::Receiver(SymbolKind::New)] {
        bodies.push(Body::Reference(SymbolKind::Yours(Pass::Second), source));
    }
    bodies.extend(verdicts.map(|verdict| Body::Done { sequence: 5, verdict }));
    bodies.extend([
        Body::Ask,
        Body::Gone,
        Body::Query,
        Body::Recall,
        Body::AskWhole,
        Body::Whole("value".into()),
        Body::Lacks,
    ]);

    let mut all: Vec<_> = bodies.into_iter().map(about_a).collect();
    all.extend(instances().into_iter().map(|instance| Packet::Instance(instance, Body::Query)));
    let decisions = [3, 5].into_iter().zip(instances()).zip(verdicts).map(|((at, id), it)| (at, id, it)).collect();
    let page = Packet::Page { numbers: 3..7, count: 9, decisions };
    all.extend([Packet::Count(u64::MAX), Packet::Follow(2), page, Packet::Resync]);
    let probes = [
        Probe::Whole(Pass::Second, "value".into()),
        Probe::Symbol(Level::One, "symbol".into()),
        Probe::Leader(Level::Two, "symbol".into()),
        Probe::Matches(Level::Two, vec![0b1101].into()),
        Probe::Kept,
        Probe::Want,
    ];
    all.extend(probes.map(Body::Probe).map(about_a));
    all.push(Packet::Offer(vec![(5, "one".into()), (258, "two".into())]));
    let quick = [
        QuickMessage::Vote("x".into()),
        QuickMessage::Lock("".into()),
        QuickMessage::Back(1, "y".into()),
        QuickMessage::Split,
    ];
    all.extend(quick.map(|message| Packet::Instance(InstanceId::Epoch(7), Body::Message(Message::Quick(message)))));
    all.push(Packet::Instance(InstanceId::Epoch(7), Body::Query));
    let mark = Some(Mark { journal: 7, era: 1, count: 5, proof: Some([3; 16]) });
    all.extend([
        Packet::Mark { mark, first_era: 2, wants_answer: true },
        Packet::Remembered(mark),
        Packet::Remembered(None),
    ]);
    all.extend([Packet::AskJoined([1, 2]), Packet::Joined { question: [1, 2], epochs: 258, clock: 9 }]);
    all.push(Packet::Checkpoint { epoch: 5, state: "state".into() });
    for signing in [Signing::Wanted, Signing::Impossible, Signing::Given(Box::new([9; 64]))] {
        let subjects = [Subject::Entry(258), Subject::Outcome(InstanceId::agreement("a").unwrap())];
        all.extend(subjects.map(|subject| Packet::Signature(subject, signing.clone())));
    }
    all.push(Packet::Attestation(Attestation { serial: 1, records: 2, length: 3, digest: 4, is_void: true }));
    all.push(Packet::Standing(Standing::default()));
    all
}

fn raw(tag: u8, instance: &[u8], a: u64, b: u64, payload: &[u8]) -> Result<Packet, WireError> {
    Packet::decode(&rmp_serde::to_vec(&(VERSION, tag, Bin::new(instance), a, b, Bin::new(payload))).unwrap().into())
}

/// Members of one version must read each other. If the digest changes, raise the version with it.
#[test]
fn every_frame_decodes_to_its_packet_and_has_the_bytes_of_its_version() {
    let mut digest = blake3::Hasher::new();
    for packet in samples() {
        let frame = packet.encode().into_bytes();
        digest.update(&frame);
        assert_eq!(Packet::decode(&frame), Ok(packet));
    }
    assert_eq!((VERSION, &digest.finalize().to_hex()[..16]), (2, "32a2a91e9cc028ca"));
}

#[test]
fn every_tag_that_decodes_has_a_sample() {
    let payloads: [&[u8]; 9] = [
        b"\x92\0\0",
        b"\x94\xc0\xc0\xc0\xc0",
        b"\x95\0\0\0\0\xc2",
        b"",
        b"\0",
        b"\xc0",
        b"\x92\0\x90",
        &[0; 8],
        b"\x96\xc4\0\0\xc2\xc0\xc2\xc4\0",
    ];
    let decodes =
        |&tag: &u8| [&b"\0a"[..], b""].iter().any(|id| payloads.iter().any(|it| raw(tag, id, 0, 0, it).is_ok()));
    let sampled: BTreeSet<u8> = samples().iter().map(|packet| packet.encode().head[2]).collect();
    assert_eq!(sampled, (0..=255).filter(decodes).collect());
}

#[test]
fn a_long_payload_follows_its_header_and_is_never_copied() {
    let value = Bytes::from(vec![7; 16 << 10]);
    let packet = about_a(Body::Message(Message::Value(value.clone())));
    let frame = packet.encode();
    assert_eq!(format!("{:x}", frame.head), "960200c40200610000c600004000");
    assert_eq!((frame.tail.as_ptr(), frame.size()), (value.as_ptr(), value.len() + 14));

    let frame = frame.into_bytes();
    let Ok(Packet::Instance(_, Body::Message(Message::Value(read)))) = Packet::decode(&frame) else { panic!() };
    assert_eq!((read.as_ptr(), &read), (frame[14..].as_ptr(), &value));
}

#[test]
fn a_frame_that_is_cut_short_or_runs_on_is_refused() {
    for packet in samples() {
        let frame = packet.encode().into_bytes();
        for len in 0..frame.len() {
            assert_eq!(Packet::decode(&frame.slice(..len)), Err(WireError::Syntax), "{packet:?} cut to {len}");
        }
        assert_eq!(Packet::decode(&[&frame[..], &[0]].concat().into()), Err(WireError::Syntax), "{packet:?}");
    }
}

#[test]
fn a_length_that_the_frame_does_not_have_is_refused() {
    assert_eq!(
        Packet::decode(&Bytes::from_static(b"\x96\x02\0\xc4\x02\0a\0\0\xc6\xff\xff\xff\xff")),
        Err(WireError::Syntax)
    );
    assert_eq!(raw(19, b"", 0, 0, b"\xdd\xff\xff\xff\xff"), Err(WireError::Fields(19)));
}

#[test]
fn another_version_is_named_whatever_its_shape() {
    assert_eq!(Packet::decode(&Bytes::from_static(b"\x92\x01\xc0")), Err(WireError::Version(1)));
}

#[test]
fn fields_that_the_tag_does_not_allow_are_refused() {
    for (what, tag, a, b, payload) in [
        ("an unknown tag", 255, 0, 0, &[][..]),
        ("an unknown kind of symbol", 1, 10, 0, &[]),
        ("a third pass", 2, 4, 0, &[]),
        ("an indicator of 2", 2, 0, 2, &[]),
        ("no bit in the first exchange", 4, 0, 4, &[]),
        ("a round beyond 32 bits", 4, 1 << 32, 0, &[]),
        ("an unknown set in CONF", 7, 0, 3, &[]),
        ("a long coin share", 8, 0, 0, &[0; MAX_SHARE_LEN + 1]),
        ("READY with a payload", 9, 0, 0, &[0]),
        ("READY with a spare number", 9, 1, 0, &[]),
        ("a reference as a symbol of catch-up", 10, 8, 0, &[]),
        ("a reference to a symbol of catch-up", 11, 0, 9, &[]),
        ("COUNT about an instance", 17, 0, 0, &[]),
    ] {
        assert_eq!(raw(tag, b"\0a", a, b, payload), Err(WireError::Fields(tag)), "{what}");
    }
    assert!(raw(8, b"\0a", 0, 0, &[0; MAX_SHARE_LEN]).is_ok());
}

#[test]
fn bad_instance_ids_are_refused() {
    let named = |len| [&[3, 0, 0][..], &vec![b'x'; len]].concat();
    for id in [&b""[..], b"\0", b"\0\xff", b"\x03\0", b"\x08\0\0short", b"\x09\0\0a", &named(Name::MAX_LEN + 1)] {
        assert_eq!(raw(15, id, 0, 0, b""), Err(WireError::Fields(15)), "{id:?}");
    }
    assert!(raw(15, &named(Name::MAX_LEN), 0, 0, b"").is_ok());
}

#[test]
fn a_page_holds_its_limit_of_the_longest_names_and_no_more() {
    let id = InstanceId::broadcast(MemberId(0), &"x".repeat(Name::MAX_LEN)).unwrap();
    let decodes = |first, len| {
        let decisions = (first..).take(len).map(|number| (number, id.clone(), Verdict::Value(1 << 30))).collect();
        let page = Packet::Page { numbers: 0..len as u64, count: 0, decisions };
        Packet::decode(&page.encode().into_bytes()) == Ok(page)
    };
    assert_eq!([decodes(0, PAGE_LEN), decodes(0, PAGE_LEN + 1), decodes(1, 1)], [true, false, false]);
}
