//! A member whose journal was wiped or put back from a copy gives no false answer.

use std::sync::Arc;

use acool_protocol::journal::{
    Commitment, Decision, Dispersal, Ending, Journal, LogProgress, MemoryJournal, Position, Proposed, Receipt, Record,
};
use acool_protocol::sim::{Fate, Scheduler, Simulation};
use acool_protocol::wire::{Body, Message, Packet, REVISION, SymbolKind};
use acool_protocol::{Error, Event, InstanceId, Limits, LocalCoin, MemberId, Name, Params, Replica, Seat};
use bytes::Bytes;

use crate::support::{hold_if, large, value};

fn restart_with(net: &mut Simulation, journal: MemoryJournal) {
    net.crash(3);
    net.run();
    net.call(3, |engine| *engine.journal_mut() = journal);
    net.restart(3);
}

fn append(net: &mut Simulation, entry: &'static str, key: Option<&str>) -> Position {
    let key = key.map(|key| Name::new(key).unwrap());
    net.call(3, |engine| engine.append(&[(entry.into(), key)])).unwrap()[0]
}

fn log(net: &Simulation) -> Vec<Bytes> {
    net.engine(0).read_log(0, usize::MAX).into_iter().map(|entry| entry.bytes).collect()
}

fn was_warned(net: &Simulation) -> bool {
    net.events(3).iter().any(|event| matches!(event, Event::Forgotten { .. }))
}

#[test]
fn entries_get_new_indices_whenever_they_come_and_whatever_the_journal_has_lost() {
    for seed in 0..200 {
        let mut net = Simulation::of(4).seed(seed).scheduler(Scheduler::Random);
        let mut copies = Vec::new();
        for entry in ["a", "b", "c"] {
            copies.push(net.engine(3).journal().clone());
            append(&mut net, entry, Some(entry));
            net.run();
        }
        assert!(!was_warned(&net));
        restart_with(&mut net, copies.swap_remove(seed as usize % 3));
        let mut positions = Vec::new();
        for entry in ["c", "d", "e"] {
            net.run_for(seed as usize * 7 % 300);
            positions.push(append(&mut net, entry, Some(&format!("new {entry}"))));
            if seed % 4 == 0 {
                net.restart(3);
            }
        }
        net.run();
        assert_eq!(log(&net), ["a", "b", "c", "c", "d", "e"], "seed {seed}");
        assert_eq!(append(&mut net, "d", Some("new d")), positions[1]);
        assert_eq!(Vec::from_iter(positions.iter().map(|&it| net.engine(3).index_of(it))), [3, 4, 5].map(Some));
        assert!(was_warned(&net));
    }
}

/// The old batch is still under way, so the voters do not name it, and the member sends another under its number.
#[test]
fn entries_whose_batch_loses_to_a_forgotten_one_are_sent_again() {
    for restarts in [false, true] {
        let mut net = Simulation::of(4);
        net.intercept(|from, to, packet| match packet {
            Packet::Instance(..) if to == 3 => Fate::Drop,
            Packet::Instance(..) => hold_if(from != 3),
            _ => Fate::Pass,
        });
        append(&mut net, "old", None);
        net.run();
        restart_with(&mut net, MemoryJournal::default());
        let position = append(&mut net, "new", None);
        net.run();
        net.release();
        while !was_warned(&net) && net.run_for(1) > 0 {}
        if restarts {
            net.restart(3);
        }
        while net.run_for(1) > 0 {
            assert_ne!(net.engine(3).index_of(position), Some(0));
        }
        assert_eq!((log(&net), net.engine(3).index_of(position)), (vec!["old".into(), "new".into()], Some(1)));
    }
}

#[test]
fn a_broadcast_under_a_forgotten_name_is_a_conflict() {
    for is_caught_up in [false, true] {
        let mut net = Simulation::of(4);
        net.broadcast(3, "old", None);
        net.run();
        restart_with(&mut net, MemoryJournal::default());
        if is_caught_up {
            net.run();
        } else {
            assert_eq!(net.broadcast(3, "new", None), None);
            net.run();
        }
        assert_eq!(net.broadcast(3, "new", None), Some(Error::Conflict));
        assert_eq!((net.broadcast(3, "old", None), net.outcome(3), was_warned(&net)), (None, value("old"), true));
    }
}

/// Every symbol of the voters' is one that the leader has sent them, so each could go as a reference.
#[test]
fn references_to_forgotten_symbols_do_not_pass_for_the_new_value() {
    let (old, new) = (large(), Vec::from_iter(large().into_iter().rev()));
    // Beside a voter of the first release the leader sends real symbols, and only those are referred to.
    for old_voters in 0..2 {
        let mut net = Simulation::of(4).first_release(0..old_voters);
        net.intercept(|_, _, packet| hold_if(matches!(packet, Packet::Instance(_, Body::Done { .. }))));
        net.broadcast(3, &old, Some(Dispersal::Balanced));
        net.run();
        restart_with(&mut net, MemoryJournal::default());
        net.broadcast(3, &new, Some(Dispersal::Balanced));
        net.run();
        net.release();
        net.run();
        assert!(net.outcome(3) == value(&old), "{old_voters}");
    }
}

/// The first release noted an older batch as the place of a wiped member's entry.
#[test]
fn a_key_that_was_falsely_acknowledged_gets_its_entry_appended_on_a_retry() {
    let mut net = Simulation::of(4);
    append(&mut net, "old", None);
    net.run();
    let (mut journal, id) = (net.engine(3).journal().clone(), InstanceId::Batch { member: MemberId(3), number: 0 });
    let Some(Ending::Decided(decision)) = journal.ending(&id) else { panic!("the batch is decided") };
    journal.write(Record::End(id, Ending::Decided(Decision { proposed: Proposed::Nothing, ..decision })));
    let receipt = Receipt { position: Position { batch: 0, offset: 0 }, digest: blake3::hash(b"new").into() };
    journal.write(Record::Receipt(Name::new("key").unwrap(), receipt));
    let mut caught_up = journal.clone();
    restart_with(&mut net, journal);
    let position = append(&mut net, "new", Some("key"));
    net.run();
    assert_eq!((net.engine(3).index_of(receipt.position), net.engine(3).index_of(position)), (None, Some(1)));

    // If it had only caught up, the place of that batch must not be taken for that of a new draft.
    let progress = caught_up.recover().log;
    caught_up.write(Record::Log(LogProgress { sealed: 0, ..progress }));
    restart_with(&mut net, caught_up);
    let position = append(&mut net, "last", Some("other key"));
    while net.run_for(10) > 0 {
        assert_eq!(append(&mut net, "last", Some("other key")), position);
    }
    assert_eq!(log(&net), ["old", "new", "last"]);
}

#[test]
fn a_draft_that_the_first_release_saved_is_appended_once() {
    let (mut net, mut journal) = (Simulation::of(4), MemoryJournal::default());
    let id = InstanceId::Batch { member: MemberId(3), number: 0 };
    journal.write(Record::Commit(id, Commitment::Entry(b"\0\0\0\x05saved"[..].into())));
    restart_with(&mut net, journal);
    for _ in 0..3 {
        net.restart(3);
        net.run();
    }
    assert_eq!((log(&net), was_warned(&net)), (vec!["saved".into()], false));
}

#[test]
fn a_leader_that_has_decoded_its_value_from_old_echoes_still_disperses_it() {
    let (params, value) = (Params::builder(4).build().unwrap(), Bytes::from("sent before"));
    let seat = Seat::new(params.clone(), MemberId(0), [0; 32], Arc::new(LocalCoin::new([0; 32])));
    let mut leader = Replica::new(seat, Limits::default(), MemoryJournal::default());
    let name = Name::new("b").unwrap();
    let id = InstanceId::Broadcast { leader: MemberId(0), name: name.clone() };
    for voter in [1, 2, 3].map(MemberId) {
        let echo = Body::Message(Message::Symbol(SymbolKind::Initial, params.code().symbol(&value, voter)));
        leader.receive(voter, &Packet::Hello { revision: REVISION, wants_answer: false }.encode().into_bytes());
        leader.receive(voter, &Packet::Instance(id.clone(), echo).encode().into_bytes());
    }
    let _ = leader.flush();

    leader.broadcast(name, value.clone(), Some(Dispersal::Balanced)).unwrap();
    let symbol = Message::Symbol(SymbolKind::Leader, params.code().symbol(&value, MemberId(3)));
    let to_3 = leader.flush().frames.into_iter().filter(|sent| sent.to == MemberId(3));
    let packets: Vec<_> = to_3.map(|sent| Packet::decode(&sent.frame.into_bytes()).unwrap()).collect();
    assert!(packets.contains(&Packet::Instance(id, Body::Message(symbol))), "{packets:?}");
}
