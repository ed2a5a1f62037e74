//! Four replicas on links with no ticks, and what they save by lingering.

use std::collections::VecDeque;
use std::sync::Arc;

use acool_protocol::store::Store;
use acool_protocol::{Dispatch, InstanceId, Limits, LocalCoin, MemberId, Name, Params, Replica, Seat};

struct Committee {
    replicas: Vec<Replica>,
    wire: VecDeque<(MemberId, Dispatch)>,
    /// The frames that peers were to get at once, and those that could wait.
    sent: [usize; 2],
}

impl Committee {
    fn new() -> Self {
        let params = Params::builder(4).build().unwrap();
        let seats =
            (0..4).map(MemberId).map(|me| Seat::new(params.clone(), me, [0; 32], Arc::new(LocalCoin::new([0; 32]))));
        let replicas =
            seats.map(|seat| Replica::new(seat, Limits::default(), Store::in_memory(), 1).unwrap()).collect();
        Self { replicas, wire: VecDeque::new(), sent: [0; 2] }
    }

    fn flush(&mut self, member: usize) {
        let flush = self.replicas[member].flush().unwrap();
        self.sent[usize::from(flush.can_wait)] += flush.frames.len();
        self.wire.extend(flush.frames.into_iter().map(|frame| (MemberId(member as u16), frame)));
    }

    /// Delivers so many frames at a time until none is left, and returns `sent`.
    fn run(&mut self, at_a_time: usize) -> [usize; 2] {
        loop {
            (0..self.replicas.len()).for_each(|member| self.flush(member));
            if self.wire.is_empty() {
                return std::mem::take(&mut self.sent);
            }
            for (from, Dispatch { to, frame, .. }) in self.wire.drain(..at_a_time.min(self.wire.len())) {
                self.replicas
                    .get_mut(to.index())
                    .into_iter()
                    .for_each(|it| it.receive(from, &frame.clone().into_bytes()));
            }
        }
    }

    fn agree(&mut self, name: &str) -> [usize; 2] {
        self.replicas.iter_mut().for_each(|it| drop(it.propose(Name::new(name).unwrap(), "value".into()).unwrap()));
        self.run(1)
    }

    fn linger(&mut self, lingers: bool) {
        self.replicas.iter_mut().for_each(|replica| replica.linger(lingers));
    }

    fn decided(&self, id: &InstanceId) -> usize {
        self.replicas.iter().filter(|replica| replica.outcome(id).unwrap().is_some()).count()
    }
}

#[test]
fn a_broadcast_that_begins_at_the_start_needs_no_tick() {
    for at_a_time in [1, usize::MAX] {
        let mut committee = Committee::new();
        let id = committee.replicas[0].broadcast(Name::new("first").unwrap(), vec![7; 1024].into(), None).unwrap();
        committee.run(at_a_time);
        assert_eq!(committee.decided(&id), 4);
    }
}

#[test]
fn voters_that_linger_send_the_value_and_done_and_fall_back_when_they_stop() {
    let mut committee = Committee::new();
    committee.run(1);
    let [eager, 0] = committee.agree("eager") else { panic!("frames wait only if the driver allows it") };
    committee.linger(true);
    assert_eq!(committee.agree("lingering"), [12, 12]);
    assert!(eager >= 48, "{eager}");

    committee.replicas.pop();
    let late = InstanceId::agreement("one is late").unwrap();
    assert_eq!((committee.agree("one is late"), committee.decided(&late)), ([9, 0], 0));
    committee.linger(false);
    committee.run(1);
    assert_eq!(committee.decided(&late), 3);

    committee.linger(true);
    committee.agree("it is known to be late");
    assert_eq!(committee.decided(&InstanceId::agreement("it is known to be late").unwrap()), 3);
}
