//! Counting what each voter has stored, and limiting its rate.

use acool_protocol::*;

use crate::net::Net;

const RATE: u64 = 100_000;
const MAX_VALUE: usize = 50_000;

/// What a voter allows a peer to begin with.
const SAVED: u64 = 2 * (RATE + MAX_VALUE as u64 + (1 << 20));

fn limited(rate: impl Fn(u16) -> Option<u64>) -> Net {
    let mut net = Net::with(Params::builder(4).max_value(MAX_VALUE), |member| {
        let mut limits = Limits::default();
        limits.store_rate = rate(member);
        limits
    });
    net.append(0, ["first"]);
    net
}

/// Voter 3 has no limit of its own.
fn with_a_glutton() -> Net {
    limited(|member| (member != 3).then_some(RATE))
}

fn stored(net: &mut Net, author: u16) -> u64 {
    net.at(0).store().stored_bytes().get(&MemberId(author)).copied().unwrap_or(0)
}

#[test]
fn a_voters_entries_and_broadcasts_are_counted_and_the_count_outlasts_pruning_and_a_restart() {
    let mut net = Net::of(4, 0);
    net.append(0, ["first"]);
    net.until_all(|it| it.status(0).live == 0);
    let before = [1, 2, 3].map(|author| stored(&mut net, author));
    net.append(1, [vec![1; 96]]);
    net.append(2, [vec![2; 299_996]]);
    let id = net.at(3).broadcast(Name::new("name").unwrap(), vec![3; 5000].into(), None).unwrap();
    net.until_all(|it| it.outcome(&id).unwrap().is_some() && it.status(0).live == 0);
    net.at(0).prune(u64::MAX);
    net.step();
    let members = net.at(0).membership().clone();
    net.start(0, members, Limits::default());
    assert_eq!(
        [1, 2, 3].map(|author| stored(&mut net, author) - before[usize::from(author) - 1]),
        [100, 300_000, 5000]
    );
}

/// Voter 3 gives the committee all that it can, for ten seconds of the others' appends. It then gets it all stored.
fn flood(is_one_down: bool, mut give: impl FnMut(&mut Replica, usize) -> Option<usize>) {
    let mut net = with_a_glutton();
    net.members.retain(|&member, _| !is_one_down || member != 2);
    let (start, mut given, mut inputs) = (net.ticks, 0, 0);
    let mut push = |net: &mut Net| {
        while let Some(len) = (given < 2 * SAVED as usize).then(|| give(net.at(3), inputs)).flatten() {
            (given, inputs) = (given + len, inputs + 1);
        }
        given as u64
    };
    for round in 0..10 {
        net.until(|net| push(net) > 0 && net.ticks >= start + 10 * (round + 1));
        let (entry, before) = (Bytes::from(format!("honest {round}")), net.ticks);
        let length = net.at(0).log_length();
        net.at(1).append(&[(entry.clone(), None)]).unwrap();
        net.until(|net| net.at(0).read_log(length, usize::MAX).unwrap().iter().any(|it| it.bytes == entry));
        assert!(net.ticks - before <= if is_one_down { 5 } else { 0 }, "round {round} took {}", net.ticks - before);
        let allowed = SAVED + (net.ticks - start) * RATE * 9 / 80;
        assert!(stored(&mut net, 3) <= allowed + 10_000, "{} of {allowed}", stored(&mut net, 3));
    }
    assert!(stored(&mut net, 3) > SAVED / 2);
    net.until(|net| push(net) >= 2 * SAVED && stored(net, 3) >= 2 * SAVED);
    assert!(net.log(0) == net.log(1));
    assert_eq!(net.faults, []);
}

#[test]
fn a_voter_over_the_rate_is_slowed_to_it_and_holds_up_nobody_else() {
    for is_one_down in [false, true] {
        flood(is_one_down, |it, _| it.append(&[(vec![3; MAX_VALUE].into(), None)]).ok().map(|_| MAX_VALUE));
        flood(is_one_down, |it, number| {
            let name = Name::new(&number.to_string()).unwrap();
            it.broadcast(name, vec![3; MAX_VALUE].into(), None).ok().map(|_| MAX_VALUE)
        });
    }
}

#[test]
fn small_entries_one_after_another_count_too() {
    let mut net = with_a_glutton();
    let start = net.ticks;
    while stored(&mut net, 3) < SAVED + RATE {
        net.append(3, [vec![3; 4000]]);
    }
    assert!(net.ticks - start >= 8, "{}", net.ticks - start);
}

/// Voter 1 appends all that it may for ten seconds. Gives the bytes, and the ticks for which they waited to be ordered.
fn at_the_limit(mut net: Net) -> (u64, u64) {
    let (entry, name) = ([(Bytes::from(vec![1; MAX_VALUE]), None)], Name::new("name").unwrap());
    let (start, mut accepted, mut waited) = (net.ticks, 0, 0);
    while net.ticks < start + 100 {
        accepted += (0..100).take_while(|_| net.at(1).append(&entry).is_ok()).count() as u64;
        assert!(matches!(net.at(1).broadcast(name.clone(), entry[0].0.clone(), None), Err(Error::Busy(_))));
        let before = net.ticks;
        net.until_all(|it| it.log_length() > accepted);
        waited += net.ticks - before;
        net.until(|net| net.ticks > before);
    }
    (accepted * MAX_VALUE as u64, waited)
}

#[test]
fn a_voter_holds_its_own_application_to_the_rate_so_that_no_peer_has_to() {
    let ((bytes, waited), allowed) = (at_the_limit(limited(|_| Some(RATE))), SAVED / 2 + 10 * RATE);
    assert!(allowed * 9 / 10 < bytes && bytes <= allowed, "{bytes} of {allowed}");
    assert_eq!((bytes, waited), at_the_limit(limited(|member| (member == 1).then_some(RATE))));
}

#[test]
fn a_member_with_a_lower_rate_than_the_others_still_stores_all_that_is_decided() {
    let mut net = limited(|member| (member == 0).then_some(1));
    net.append(1, vec![vec![1; MAX_VALUE]; 100]);
    assert!(net.log(0) == net.log(1));
}

#[test]
fn a_member_that_catches_up_on_an_honest_voters_small_entries_does_not_hold_them_against_it() {
    let (mut net, entry) = (limited(|_| Some(RATE)), [(Bytes::from(vec![1; 4000]), None)]);
    let (away, length) = (net.members.remove(&0).unwrap(), 2 * SAVED / 4000);
    for index in 1..length {
        net.until(|net| net.at(1).append(&entry).is_ok());
        net.until_all(|it| it.log_length() > index);
    }
    net.members.insert(0, away);
    for peer in 1..4 {
        net.at(0).link_afresh(MemberId(peer));
        net.at(peer).link_afresh(MemberId(0));
    }
    net.until_all(|it| it.log_length() == length);
    net.members.remove(&2);
    let (start, broadcast) = (net.ticks, [(Bytes::from(vec![1; MAX_VALUE]), None)]);
    net.until(|net| net.at(1).append(&broadcast).is_ok());
    net.until_all(|it| it.log_length() > length);
    assert!(net.ticks - start <= 30, "{}", net.ticks - start);
}
