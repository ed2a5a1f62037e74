//! The paper's definitions of agreement, reliable agreement and broadcast, for one instance.

use std::collections::BTreeMap;
use std::fmt::Display;

use bytes::Bytes;

use crate::sim::violation::{Property, Violation};
use crate::{MemberId, Outcome};

/// What the honest members put into an instance, and what they got out.
pub(in crate::sim) struct Instance<'a> {
    pub(in crate::sim) name: &'a dyn Display,
    pub(in crate::sim) inputs: &'a BTreeMap<MemberId, Bytes>,
    /// Whether every honest member that the protocol expects an input from has given one.
    pub(in crate::sim) complete: bool,
    /// Whether it must end even if the inputs differ.
    pub(in crate::sim) always_ends: bool,
    /// Whether a value must be among `inputs`. A faulty leader's need not be.
    pub(in crate::sim) honest_origin: bool,
    pub(in crate::sim) outcomes: Vec<(MemberId, Option<Outcome>)>,
}

impl Instance<'_> {
    /// `at_rest` says whether everything that will ever arrive has arrived.
    pub(in crate::sim) fn check(&self, at_rest: bool, found: &mut Vec<Violation>) {
        let name = self.name;
        let mut values = self.inputs.values();
        let unanimous = values.next().filter(|first| self.complete && values.all(|value| value == *first));
        let mut decided = self.outcomes.iter().filter_map(|(member, outcome)| Some((member, outcome.as_ref()?)));
        let first = decided.next();
        if let Some((one, outcome)) = first {
            if let Some((other, _)) = decided.find(|(_, other)| *other != outcome) {
                found.push(Property::Consistency.broken(format!("members {one} and {other} differ in {name}")));
            }
            if unanimous.is_some_and(|input| *outcome != Outcome::Value(input.clone())) {
                found
                    .push(Property::Validity.broken(format!("member {one} did not decide the honest input of {name}")));
            }
            if matches!(outcome, Outcome::Value(value) if self.honest_origin && self.inputs.values().all(|it| it != value))
            {
                found.push(Property::HonestOrigin.broken(format!("no honest member proposed the value of {name}")));
            }
        }
        let due = match (first, unanimous) {
            (Some(_), _) => Some(Property::Totality),
            _ if self.complete && self.always_ends => Some(Property::Termination),
            (_, unanimous) => unanimous.map(|_| Property::Validity),
        };
        let undecided = self.outcomes.iter().find(|(_, outcome)| at_rest && outcome.is_none());
        if let (Some(property), Some((member, _))) = (due, undecided) {
            found.push(property.broken(format!("member {member} never decides {name}")));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An outcome of "" is no value, and one of "?" is none yet.
    fn broken(inputs: [&'static str; 2], outcomes: [&'static str; 2], always_ends: bool) -> Vec<Property> {
        let outcome = |text: &'static str| match text {
            "?" => None,
            "" => Some(Outcome::NoValue),
            value => Some(Outcome::Value(value.into())),
        };
        let inputs = &(0..).map(MemberId).zip(inputs.map(Bytes::from)).collect();
        let outcomes = (0..).map(MemberId).zip(outcomes.map(outcome)).collect();
        let mut found = Vec::new();
        Instance { name: &"it", inputs, complete: true, always_ends, honest_origin: true, outcomes }
            .check(true, &mut found);
        found.into_iter().map(|violation| violation.property).collect()
    }

    #[test]
    fn each_broken_property_is_named() {
        assert_eq!(broken(["a", "b"], ["a", "b"], true), [Property::Consistency]);
        assert_eq!(broken(["a", "a"], ["", ""], true), [Property::Validity]);
        assert_eq!(broken(["a", "a"], ["?", "?"], false), [Property::Validity]);
        assert_eq!(broken(["a", "b"], ["c", "c"], true), [Property::HonestOrigin]);
        assert_eq!(broken(["a", "b"], ["?", "?"], true), [Property::Termination]);
        assert_eq!(broken(["a", "b"], ["a", "?"], false), [Property::Totality]);
    }

    #[test]
    fn what_the_definitions_allow_passes() {
        assert_eq!(broken(["a", "b"], ["", ""], true), []);
        assert_eq!(broken(["a", "b"], ["b", "b"], true), []);
        assert_eq!(broken(["a", "b"], ["?", "?"], false), []);
    }
}
