//! A member whose journal was wiped or put back from a copy gives no false answer.

use std::sync::Arc;

use acool_protocol::sim::{Fate, JournalCopy, Scheduler, Simulation};
use acool_protocol::store::Store;
use acool_protocol::wire::{Body, Message, Packet, SymbolKind};
use acool_protocol::{
    Dispersal, Error, Event, InstanceId, Limits, LocalCoin, MemberId, Name, Params, Placement, Position, Replica, Seat,
};
use bytes::Bytes;

use crate::support::{ask_for_symbols, hold_if, large, log, make, readmit, value};

fn restart_with(net: &mut Simulation, journal: JournalCopy) {
    net.crash(3);
    net.run();
    net.restore(3, journal);
}

fn append(net: &mut Simulation, entry: &str, key: Option<&str>) -> Placement {
    let key = key.map(|key| Name::new(key).unwrap());
    net.call(3, |engine| engine.append(&[(entry.to_owned().into(), key)])).unwrap()[0]
}

fn was_warned(net: &Simulation) -> bool {
    net.events(3).iter().any(|event| matches!(event, Event::Forgotten))
}

#[test]
fn entries_are_refused_whenever_they_come_and_get_new_indices_after_the_readmission() {
    for seed in 0..60 {
        let mut net = Simulation::of(4).seed(seed).scheduler(Scheduler::Random).checking_journals();
        (0..4).for_each(|member| net.restart(member));
        let mut copies = Vec::new();
        for entry in ["a", "b", "c"] {
            copies.push(net.copy_journal(3));
            append(&mut net, entry, Some(entry));
            net.run();
        }
        assert!(!was_warned(&net));
        restart_with(&mut net, copies.swap_remove(seed as usize % 3));
        net.run_for(seed as usize % 20);
        let early = net.call(3, |engine| engine.append(&[("c".into(), Name::new("new c").ok())]));
        if seed % 4 == 0 {
            net.restart(3);
        }
        net.run();
        assert_eq!(early.and_then(|it| net.index_of(3, it[0])), Err(Error::Forgotten(MemberId(3))), "seed {seed}");

        make(&mut net, 0, &readmit(3));
        let placements = [("c", "new c"), ("b", "b"), ("d", "d")].map(|(it, key)| append(&mut net, it, Some(key)));
        net.run();
        assert_eq!(log(&net, 0), ["a", "b", "c", "c", "d"], "seed {seed}");
        assert_eq!(placements.map(|it| net.index_of(3, it).unwrap()), [3, 1, 4].map(Some));
    }
}

/// No mark gives the member away. Its old batch is still under way, and it sends another under that number.
#[test]
fn an_entry_whose_batch_loses_to_a_forgotten_one_gets_no_index() {
    for (restarts, rides) in [(false, false), (true, false), (false, true), (true, true)] {
        let mut net = Simulation::of(4);
        net.intercept(move |from, to, packet| match packet {
            _ if rides => hold_if(to == 3),
            Packet::Instance(..) if to == 3 => Fate::Drop,
            Packet::Instance(..) => hold_if(from != 3),
            _ => Fate::Pass,
        });
        let [old, new] = ["old", "new"].map(|entry| entry.repeat(if rides { 1 } else { 10_000 }));
        append(&mut net, &old, None);
        net.run();
        restart_with(&mut net, JournalCopy::default());
        let placement = append(&mut net, &new, None);
        net.run();
        net.release();
        if restarts {
            net.restart(3);
        }
        net.run();
        assert_eq!((net.index_of(3, placement), was_warned(&net)), (Err(Error::Forgotten(MemberId(3))), true));
        assert!(log(&net, 3) == [old]);
    }
}

#[test]
fn a_broadcast_under_a_forgotten_name_is_a_conflict() {
    for is_caught_up in [false, true] {
        let mut net = Simulation::of(4);
        net.broadcast(3, "old", None);
        net.run();
        restart_with(&mut net, JournalCopy::default());
        if is_caught_up {
            net.run();
        } else {
            assert_eq!(net.broadcast(3, "new", None), None);
            net.run();
        }
        assert_eq!(net.broadcast(3, "new", None), Some(Error::Conflict));
        assert_eq!((net.broadcast(3, "old", None), net.outcome(3)), (None, value("old")));
    }
}

/// Every symbol of the voters' is one that the leader has sent them, so each could go as a reference.
#[test]
fn references_to_forgotten_symbols_do_not_pass_for_the_new_value() {
    let (old, new) = (large(), Vec::from_iter(large().into_iter().rev()));
    // Only real symbols are referred to.
    for has_real_symbols in [false, true] {
        let mut net = Simulation::of(4);
        if has_real_symbols {
            ask_for_symbols(&mut net, &InstanceId::broadcast(MemberId(3), "sim").unwrap());
        }
        net.intercept(|_, _, packet| hold_if(matches!(packet, Packet::Instance(_, Body::Done { .. }))));
        net.broadcast(3, &old, Some(Dispersal::Balanced));
        net.run();
        restart_with(&mut net, JournalCopy::default());
        net.broadcast(3, &new, Some(Dispersal::Balanced));
        net.run();
        net.release();
        net.run();
        assert!(net.outcome(3) == value(&old), "{has_real_symbols}");
    }
}

#[test]
fn a_leader_that_has_decoded_its_value_from_old_echoes_still_disperses_it() {
    let (params, value) = (Params::builder(4).build().unwrap(), Bytes::from("sent before"));
    let seat = Seat::new(params.clone(), MemberId(0), [0; 32], Arc::new(LocalCoin::new([0; 32])));
    let mut leader = Replica::new(seat, Limits::default(), Store::in_memory(), 1).unwrap();
    let name = Name::new("b").unwrap();
    let id = InstanceId::Broadcast { leader: MemberId(0), name: name.clone() };
    for voter in [1, 2, 3].map(MemberId) {
        let echo = Body::Message(Message::Symbol(SymbolKind::Initial, params.code().symbol(&value, Position(voter.0))));
        leader.receive(voter, &Packet::Instance(id.clone(), echo).encode().into_bytes());
    }
    let _ = leader.flush().unwrap();

    leader.broadcast(name, value.clone(), Some(Dispersal::Balanced)).unwrap();
    let symbol = Message::Symbol(SymbolKind::Leader, params.code().symbol(&value, Position(3)));
    let to_3 = leader.flush().unwrap().frames.into_iter().filter(|sent| sent.to == MemberId(3));
    let packets: Vec<_> = to_3.map(|sent| Packet::decode(&sent.frame.into_bytes()).unwrap()).collect();
    assert!(packets.contains(&Packet::Instance(id, Body::Message(symbol))), "{packets:?}");
}
