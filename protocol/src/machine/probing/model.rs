//! One voter's probing under `stateright`, in every order of delivery, with an input and graces that come at any time.
//!
//! The voter is shown to send only its true probe, and only sets of voters whose probes fit. So its honest peers may
//! send all of that and nothing else, and what holds of this voter holds of each. Sets and Kept are followed from one
//! peer, since they bear on no other's equality.

use bytes::Bytes;
use stateright::{Checker, Model, Property};

use super::{Probing, ProbingOutput, Role};
use crate::coding::collision::collide_in;
use crate::member::{Position, VoterSet};
use crate::params::Params;
use crate::wire::{Level, Pass, Probe};

const ME: Position = Position(0);
const PEER: Position = Position(1);
const THIRD: Position = Position(2);
const LIAR: Position = Position(3);

#[derive(Clone, Debug, PartialEq)]
enum Event {
    Input(Level),
    Probe(Position, Level, Bytes),
    Matches(Level, VoterSet),
    Kept,
    Grace,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct State {
    probing: Probing,
    has_lied: bool,
    /// Whether the peer was called equal, for UA1 and for UA2.
    is_equal: [bool; 2],
}

struct Voter {
    params: Params,
    /// The values of the three honest voters.
    values: [Bytes; 3],
    events: Vec<Event>,
}

impl Voter {
    fn new(values: [Bytes; 3]) -> Self {
        let mut voter = Self { params: Params::builder(4).build().unwrap(), values, events: Vec::new() };
        let mut events = vec![Event::Kept, Event::Grace];
        for level in Level::ALL {
            events.push(Event::Input(level));
            events.extend([PEER, THIRD].map(|from| Event::Probe(from, level, voter.symbol(from, level, from))));
            events.extend([voter.symbol(ME, level, LIAR), "misfit".into()].map(|it| Event::Probe(LIAR, level, it)));
            let sets = (0..16).map(|bits| VoterSet::from_bytes(&[bits]));
            events.extend(sets.filter(|&set| voter.may_announce(PEER, level, set)).map(|it| Event::Matches(level, it)));
        }
        voter.events = events;
        voter
    }

    fn symbol(&self, holder: Position, level: Level, position: Position) -> Bytes {
        self.params.probe_code(level).symbol(&self.values[holder.index()], position)
    }

    /// The liar can fit every value, by telling each voter something else.
    fn may_announce(&self, voter: Position, level: Level, set: VoterSet) -> bool {
        let fits = |other| self.symbol(voter, level, other) == self.symbol(other, level, other);
        set.len() >= self.params.probes_needed(level)
            && [ME, PEER, THIRD].iter().all(|&it| !set.contains(it) || fits(it))
    }

    fn is_true(&self, probe: &Probe) -> bool {
        match probe {
            Probe::Symbol(level, symbol) => *symbol == self.symbol(ME, *level, ME),
            Probe::Matches(level, set) => self.may_announce(ME, *level, VoterSet::from_bytes(set)),
            _ => false,
        }
    }

    fn holds_the_peers_value(&self) -> bool {
        self.values[ME.index()] == self.values[PEER.index()]
    }
}

impl Model for Voter {
    type State = State;
    type Action = Event;

    fn init_states(&self) -> Vec<State> {
        vec![State { probing: Probing::new(&self.params, ME, 100), has_lied: false, is_equal: [false; 2] }]
    }

    fn actions(&self, _: &State, actions: &mut Vec<Event>) {
        actions.extend_from_slice(&self.events);
    }

    fn next_state(&self, state: &State, event: Event) -> Option<State> {
        let mut next = state.clone();
        let step = match event {
            Event::Input(level) => next.probing.propose(self.values[ME.index()].clone(), Role::Probe(level)),
            Event::Probe(from, level, symbol) => next.probing.on_probe(from, level, symbol, false),
            Event::Matches(level, set) => next.probing.on_matches(PEER, level, set),
            Event::Kept => next.probing.on_kept(PEER),
            Event::Grace => next.probing.on_grace(),
        };
        for output in step {
            match output {
                ProbingOutput::Send(probe) => next.has_lied |= !self.is_true(&probe),
                ProbingOutput::Input(pass, PEER, _) => next.is_equal[usize::from(pass == Pass::Second)] = true,
                _ => {}
            }
        }
        (next != *state).then_some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        let equality = if self.holds_the_peers_value() {
            Property::sometimes("the peer is found equal", |_, state: &State| state.is_equal == [true; 2])
        } else {
            Property::always("the peer is never called equal", |_, state: &State| state.is_equal == [false; 2])
        };
        vec![equality, Property::always("it sends what an honest voter may", |_, state: &State| !state.has_lied)]
    }
}

#[test]
fn in_any_order_only_a_holder_of_the_same_value_is_called_equal() {
    let (params, own) = (Params::builder(4).build().unwrap(), Bytes::from("a value of some length"));
    let check = |peer: &Bytes, third: &Bytes| {
        Voter::new([&own, peer, third].map(Bytes::clone)).checker().spawn_dfs().join().assert_properties();
    };
    check(&own, &own);
    // The liar fits either value anyway, so a collision at its place would be wasted.
    let pairs = [[ME, PEER], [ME, THIRD], [PEER, THIRD]].map(|places| (Level::One, places.to_vec()));
    for (level, places) in pairs.into_iter().chain([ME, PEER, THIRD].map(|place| (Level::Two, vec![place]))) {
        let other = collide_in(params.probe_code(level), &own, &places, 1);
        check(&other, &own);
        check(&other, &other);
    }
}
