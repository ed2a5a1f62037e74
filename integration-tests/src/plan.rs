//! Which instances a test runs, with which inputs, and which outcomes those allow.

use std::collections::{BTreeMap, BTreeSet};

use crate::client::Outcome;

/// A kind of instance in which every voter has an input. `acool node` starts only the first, and the program `embedded`
/// starts all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Byzantine agreement.
    Agreement,
    /// Reliable agreement.
    Reliable,
    /// Binary agreement, whose values are one byte.
    Bit,
    /// Common subset, whose outcome is a JSON object of the contributions.
    Subset,
}

impl Kind {
    /// Where its instances are, under `/v1/`.
    pub fn route(self) -> &'static str {
        match self {
            Self::Agreement => "agreements",
            Self::Reliable => "reliable-agreements",
            Self::Bit => "bits",
            Self::Subset => "subsets",
        }
    }
}

/// A numbered series of instances, and each member's input to them.
#[derive(Clone, Debug)]
pub struct Plan {
    name: String,
    pub(crate) members: Vec<usize>,
    /// One instance in so many is an agreement, and the others are broadcasts.
    agreement_every: usize,
    /// The agreements' kinds, taken in turn.
    kinds: Vec<Kind>,
    /// Value lengths, taken in turn.
    lengths: Vec<usize>,
    pub(crate) lanes: usize,
}

impl Plan {
    /// Agreements and broadcasts among these members, 16 at a time, of 40 B to 300 kB. The agreements take turns at
    /// equal inputs, one dissenter and an even split.
    pub fn new(name: &str, members: impl IntoIterator<Item = usize>) -> Self {
        let (members, kinds) = (members.into_iter().collect(), vec![Kind::Agreement]);
        let lengths = [[40, 200, 3000, 40].repeat(7), vec![300_000]].concat();
        Self { name: name.into(), members, agreement_every: 2, kinds, lengths, lanes: 16 }
    }

    /// Gives every value this length.
    pub fn length(self, bytes: usize) -> Self {
        self.lengths(&[bytes])
    }

    /// Gives the values these lengths in turn.
    pub fn lengths(self, lengths: &[usize]) -> Self {
        Self { lengths: lengths.into(), ..self }
    }

    /// Gives the agreements these kinds in turn.
    pub fn kinds(self, kinds: &[Kind]) -> Self {
        Self { kinds: kinds.into(), ..self }
    }

    /// Runs so many instances at a time.
    pub fn at_once(self, lanes: usize) -> Self {
        Self { lanes, ..self }
    }

    /// Makes only one instance in so many an agreement.
    pub fn agreement_every(self, agreement_every: usize) -> Self {
        Self { agreement_every, ..self }
    }

    pub(crate) fn instance(&self, number: usize) -> Instance {
        let (turn, name, members) = (number / self.agreement_every, &self.name, &self.members);
        let length = self.lengths[number % self.lengths.len()];
        if !number.is_multiple_of(self.agreement_every) {
            let leader = members[(number - turn) % members.len()];
            let path = format!("broadcasts/{leader}/{name}-{number}");
            return Instance { path, kind: None, length, variants: [(leader, 0)].into() };
        }
        let kind = self.kinds[turn % self.kinds.len()];
        let variant = |place: usize| match kind {
            Kind::Agreement | Kind::Bit => [0, usize::from(place == turn / 3 % members.len()), place % 2][turn % 3],
            Kind::Reliable => 0,
            Kind::Subset => place,
        };
        let variants = members.iter().enumerate().map(|(place, &member)| (member, variant(place))).collect();
        Instance { path: format!("{}/{name}-{number}", kind.route()), kind: Some(kind), length, variants }
    }
}

/// One instance of a plan.
#[derive(Debug)]
pub(crate) struct Instance {
    pub(crate) path: String,
    /// A broadcast has none.
    kind: Option<Kind>,
    length: usize,
    /// For each member that has an input, which variant of the value that is.
    variants: BTreeMap<usize, usize>,
}

impl Instance {
    pub(crate) fn input(&self, member: usize) -> Option<Vec<u8>> {
        let variant = *self.variants.get(&member)?;
        if self.kind == Some(Kind::Bit) {
            return Some(vec![variant as u8]);
        }
        let word = format!("{variant}:{};", self.path.rsplit('/').next().unwrap());
        let mut value = word.repeat(self.length.div_ceil(word.len())).into_bytes();
        value.truncate(self.length);
        Some(value)
    }

    pub(crate) fn allows(&self, outcome: &Outcome) -> bool {
        let is_input = |member: usize, value: &[u8]| self.input(member).is_some_and(|input| input == value);
        match outcome {
            None => self.kind == Some(Kind::Agreement) && self.variants.values().collect::<BTreeSet<_>>().len() > 1,
            Some(value) if self.kind == Some(Kind::Subset) => {
                let subset: BTreeMap<usize, String> = serde_json::from_slice(value).unwrap();
                3 * subset.len() > 2 * self.variants.len()
                    && subset.iter().all(|(&member, text)| is_input(member, text.as_bytes()))
            }
            Some(value) => self.variants.keys().any(|&member| is_input(member, value)),
        }
    }
}
