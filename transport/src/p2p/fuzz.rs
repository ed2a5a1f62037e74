//! The fuzz target for all that a member can send on a link: streams, headers, sessions, lanes and address records.

use std::task::{Context, Poll, Waker};

use bytes::Bytes;

use super::{
    framing::Reader,
    members::Members,
    records::{AddressBook, News},
    sockets,
};
use crate::{
    Event, Identity, Lane, Outgoing, Peer, Route,
    link::Endpoint,
    wire::{Header, PREFIX},
};

const MAX_FRAME: usize = 1 << 20;

/// Takes any bytes, and panics if they lead to a broken property.
pub(crate) fn links(data: &[u8]) {
    stream(data);
    record(data);
    session(data);
}

/// Each message is the bytes that came next, and a header that decodes encodes to itself.
fn stream(data: &[u8]) {
    let (mut reader, mut stream, mut read) = (Reader::default(), data, 0);
    while let Poll::Ready(Ok(message)) = reader.poll_message(&mut stream, &mut Context::from_waker(Waker::noop())) {
        read += PREFIX + message.len();
        assert!(data[..read].ends_with(message));
        if let Ok((header, _)) = Header::read(message) {
            let mut written = Vec::new();
            header.write(&mut written);
            assert_eq!(Header::read(&written), Ok((header, &[][..])));
        }
    }
}

/// The bytes teach nothing without a signature. With member 1's, they teach only that member's addresses.
fn record(data: &[u8]) {
    let keypair = |member| Identity::from_secret([member; 32]).keypair();
    let mut book = AddressBook::new(Members::of_four(0, 7), keypair(0), 0);
    assert!(matches!(book.learn(&[data, &[0; 64]].concat()), Err(_) | Ok(Some(News::UnknownMember(_)))));
    let signature = keypair(1).sign(&book.statement(data)).expect("ed25519 signs anything");
    if let Ok(Some(news @ (News::Addresses(..) | News::KeyReused))) = book.learn(&[data, &signature].concat()) {
        let News::Addresses(Peer(1), addresses) = news else { panic!("member 1 has signed {news:?}") };
        addresses.iter().for_each(|address| drop(sockets::check_dialable(address)));
    }
}

/// Each eight bytes choose a step between two ends, and what to change in a message. Whatever end 1 was sent, it takes
/// frames again once end 0 has restarted.
fn session(data: &[u8]) {
    let endpoint = |peer, seed| {
        let mut end = Endpoint::new(Peer(peer), MAX_FRAME, seed);
        end.set_route(Route::Gossip);
        end
    };
    let send = |end: &mut Endpoint, lane, head| end.push(Outgoing { to: Peer(1), lane, head, tail: Bytes::new() });
    let mut ends = [endpoint(1, 1 << 40), endpoint(0, 2 << 40)];
    settle(&mut ends);
    for &[step, place, count, ref bytes @ ..] in data.as_chunks::<8>().0 {
        let (place, count) = (usize::from(place), usize::from(count));
        match step % 8 {
            0 | 1 => send(&mut ends[0], Lane::ALL[usize::from(step % 2)], vec![step; place * count].into()),
            2 => (0..count).for_each(|_| ends.iter_mut().for_each(Endpoint::tick)),
            3 => drop(settle(&mut ends)),
            _ => {
                let mut message = Vec::new();
                ends[0].transmit(&mut message);
                let changed = place.min(message.len())..(place + count % 6).min(message.len());
                message.splice(changed, bytes[..count / 6 % 6].iter().copied());
                ends[1].receive(&message, [Route::Direct, Route::Gossip][usize::from(step % 2)]);
            }
        }
    }
    ends[0] = endpoint(1, 3 << 50);
    send(&mut ends[0], Lane::Urgent, "sound".into());
    assert_eq!(settle(&mut ends).last(), Some(&Bytes::from("sound")));
}

/// Carries messages until there are none, and returns the frames that arrive.
fn settle(ends: &mut [Endpoint; 2]) -> Vec<Bytes> {
    let mut events = Vec::new();
    while ends.iter().any(|end| end.wants_to_send() || end.has_events()) {
        for from in 0..2 {
            let mut message = Vec::new();
            ends[from].transmit(&mut message);
            if !message.is_empty() {
                ends[1 - from].receive(&message, Route::Gossip);
            }
            ends[1 - from].take_events(usize::MAX, &mut events);
        }
    }
    let frame = |event| if let Event::Frame { bytes, .. } = event { Some(bytes) } else { None };
    events.into_iter().filter_map(frame).collect()
}

#[test]
fn damaged_golden_messages_and_random_bytes_break_nothing() {
    use rand::{RngExt, SeedableRng};

    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let [hello, packet, record] = ["hello", "packet", "record"].map(crate::wire::tests::golden);
    let unsigned = Header::read(&record[..record.len() - 64]).unwrap().1.to_vec();
    for sample in [[hello, packet].concat(), unsigned, vec![0; 200]] {
        for damage in 0..200 {
            let mut data = sample.clone();
            (0..damage).for_each(|_| data[rng.random_range(0..sample.len())] = rng.random());
            links(&data);
        }
    }
}
