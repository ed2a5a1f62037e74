//! Each state machine in a committee. The bytes choose the inputs, the schedule and all that the faulty voters say.
//! When they run out, the remaining messages are delivered, so termination is checked too.

use acool_protocol::coding::Codeword;
use acool_protocol::machine::{
    BinaryAgreement, CommonSubset, Cool, Multicast, ReadyAgreement, SubsetOutput, SymbolPair, UniqueAgreement,
};
use acool_protocol::wire::{Pass, SymbolKind};
use acool_protocol::{Outcome, Params, Position};

use super::tape::Tape;
use crate::harness::{self, Machine, Net, Word, colliding, decided_bit, decided_value};

struct Run<'a, M> {
    tape: Tape<'a>,
    params: Params,
    net: Net<M>,
    values: [Codeword; 3],
}

/// What a faulty voter says, given the values in play and its own and the receiver's index.
type Lie = fn(&mut Tape, &[Codeword], [u16; 2]) -> Word;

impl<'a, M: Machine> Run<'a, M> {
    fn new(data: &'a [u8]) -> Self {
        let mut tape = Tape(data);
        let params = tape.params();
        let values = [0, 1, 2].map(|number| colliding(params.code(), number));
        Self { tape, net: Net::new(&params), params, values }
    }

    fn honest(&self) -> usize {
        self.net.honest().len()
    }

    /// An input for each honest voter, most often the first value.
    fn inputs(&mut self) -> Vec<Codeword> {
        self.net.honest().map(|_| self.values[self.tape.pick(&[0, 0, 0, 0, 0, 1, 1, 2])].clone()).collect()
    }

    /// Plays up to `steps` choices with the `calls` among them, and then delivers everything.
    fn play(&mut self, mut calls: Vec<(u16, Word)>, lie: Lie, steps: usize) {
        let (tape, honest) = (&mut self.tape, self.net.honest().len());
        for _ in 0..steps {
            match tape.below(8) {
                _ if tape.is_empty() => break,
                0 if !calls.is_empty() => {
                    let (voter, call) = calls.swap_remove(tape.below(calls.len()));
                    self.net.tell(voter, voter, &call);
                }
                1..=3 => {
                    let (from, to) = ((honest + tape.below(self.params.tolerated())) as u16, tape.below(honest) as u16);
                    self.net.tell(from, to, &lie(tape, &self.values, [from, to]));
                }
                _ => self.net.deliver(tape.byte().into()),
            }
        }
        calls.iter().for_each(|(voter, call)| self.net.tell(*voter, *voter, call));
        self.net.run();
        for said in &self.net.said {
            assert!(!said.iter().any(|word| matches!(word, Word::Blame(voter, _) if voter.index() < honest)));
            assert!(said.iter().filter(|word| matches!(word, Word::Decided(_))).count() <= 1);
        }
    }

    fn all_say(&self, word: &Word) -> bool {
        self.net.count(word) == self.honest()
    }
}

fn by_voter(calls: impl IntoIterator<Item = Word>) -> Vec<(u16, Word)> {
    (0..).zip(calls).collect()
}

fn unique_lie(tape: &mut Tape, values: &[Codeword], places: [u16; 2]) -> Word {
    match tape.below(4) {
        0 => Word::Symbols(tape.pick(values)),
        1 => Word::Pair(SymbolPair { yours: tape.symbol(values, places), own: tape.symbol(values, places) }),
        _ => Word::Say(tape.indicator(&[Pass::First])),
    }
}

/// Unique agreement, majority unique agreement and validity.
pub(crate) fn unique(data: &[u8]) {
    let mut run = Run::<UniqueAgreement>::new(data);
    let inputs = run.inputs();
    run.play(by_voter(inputs.iter().cloned().map(Word::Input)), unique_lie, usize::MAX);
    let holders = run.values.each_ref().map(|value| run.net.count(&Word::Succeeded(value.value().clone())));
    assert!(holders.iter().filter(|&&count| count > 0).count() <= 1);
    assert!(run.net.count(&Word::Vote(true)) == 0 || holders.iter().sum::<usize>() > run.params.tolerated());
    if inputs.iter().all(|input| *input == inputs[0]) {
        assert!(run.all_say(&Word::Succeeded(inputs[0].value().clone())) && run.all_say(&Word::Vote(true)));
    }
}

/// Only the honest input is decided, by all or by none, and by all if t + 1 have it.
pub(crate) fn ready(data: &[u8]) {
    let mut run = Run::<ReadyAgreement>::new(data);
    let (bit, inputs) = (run.tape.bit(), run.tape.below(run.params.tolerated() + 2));
    run.play(by_voter(vec![Word::Bit(bit); inputs]), |tape, _, _| harness::ready(tape.bit()), usize::MAX);
    assert_eq!(run.net.count(&decided_bit(!bit)), 0);
    match run.net.count(&decided_bit(bit)) {
        0 => assert!(inputs <= run.params.tolerated()),
        decisions => assert!(inputs > 0 && decisions == run.honest()),
    }
}

/// All decide the same honest input, although the faulty voters own the coin.
pub(crate) fn binary(data: &[u8]) {
    let mut run = Run::<BinaryAgreement>::new(data);
    let inputs: Vec<_> = run.net.honest().map(|_| run.tape.bit()).collect();
    run.play(by_voter(inputs.iter().copied().map(Word::Bit)), |tape, _, _| Word::Say(tape.binary()), usize::MAX);
    assert!(inputs.iter().any(|&bit| run.all_say(&decided_bit(bit))));
}

/// All get the value of t + 1 honest holders.
pub(crate) fn multicast(data: &[u8]) {
    let mut run = Run::<Multicast>::new(data);
    let mut calls = by_voter(vec![Word::Go; run.honest()]);
    calls.extend(by_voter(vec![Word::Input(run.values[0].clone()); run.params.tolerated() + 1]));
    let lie: Lie = |tape, values, places| {
        Word::Say(tape.symbol_message(&[SymbolKind::Offer, SymbolKind::Correct], values, places))
    };
    run.play(calls, lie, usize::MAX);
    assert!(run.all_say(&decided_value(&run.values[0])));
}

/// With rounds that end after the honest messages, all decide alike: an honest input, or no value if those differ.
pub(crate) fn cool(data: &[u8]) {
    let mut run = Run::<Cool>::new(data);
    let inputs = run.inputs();
    let lie: Lie = |tape, values, places| match tape.below(4) {
        0 => Word::Say(tape.binary()),
        1 => Word::Say(tape.symbol_message(&SymbolKind::ALL, values, places)),
        _ => unique_lie(tape, values, places),
    };
    run.play(by_voter(inputs.iter().cloned().map(Word::Input)), lie, 100);
    for steps in [50, 50, usize::MAX] {
        run.play(by_voter(vec![Word::Go; run.honest()]), lie, steps);
    }
    let split = inputs.iter().any(|input| *input != inputs[0]);
    let no_value = split && run.all_say(&Word::Decided(Outcome::NoValue));
    assert!(no_value || inputs.iter().any(|input| run.all_say(&decided_value(input))));
}

/// In any order of calls it votes once on each voter, for it only after its delivery, and completes once.
pub(crate) fn subset(data: &[u8]) {
    let tape = &mut Tape(data);
    let params = tape.params();
    let mut subset = CommonSubset::new(&params);
    let (mut delivered, mut voted, mut decided) = (Vec::new(), Vec::new(), std::collections::BTreeMap::new());
    let mut completions = Vec::new();
    while !tape.is_empty() {
        let member = Position(tape.pick(&[0, 1, 2, 3, 4, 5, 6, u16::MAX]));
        let step = match tape.below(8) {
            0 => subset.join(),
            1..=3 => {
                delivered.push(member);
                subset.on_delivered(member)
            }
            choice => {
                decided.entry(member).or_insert(choice != 7);
                subset.on_decided(member, choice != 7)
            }
        };
        let included: Vec<_> = params.voter_ids().filter(|voter| decided.get(voter) == Some(&true)).collect();
        for output in step {
            match output {
                SubsetOutput::Vote(voter, bit) => {
                    assert!(!voted.contains(&voter) && bit == delivered.contains(&voter));
                    assert!(bit || included.len() >= params.voters() - params.tolerated());
                    voted.push(voter);
                }
                SubsetOutput::Complete(members) => completions.push(members),
            }
        }
        let is_complete = params.voter_ids().all(|voter| decided.contains_key(&voter))
            && included.iter().all(|voter| delivered.contains(voter));
        assert_eq!(completions, Vec::from_iter(is_complete.then_some(included)));
    }
}
