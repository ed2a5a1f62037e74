//! What clients of the key-value service asked and were told, and whether one copy of a store could have told them so.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use stateright::semantics::{ConsistencyTester, LinearizabilityTester, SequentialSpec};

/// Either answers with the value that the key had.
#[derive(Clone, Debug)]
pub(crate) enum Operation {
    Get,
    Put(String),
}

#[derive(Clone, Default)]
struct Register(Option<String>);

impl SequentialSpec for Register {
    type Op = Operation;
    type Ret = Option<String>;

    fn invoke(&mut self, operation: &Operation) -> Option<String> {
        match operation {
            Operation::Get => self.0.clone(),
            Operation::Put(value) => self.0.replace(value.clone()),
        }
    }
}

#[derive(Debug)]
struct Call {
    began: u64,
    ended: u64,
    operation: Operation,
    answer: Option<String>,
}

/// The calls by key. A history is linearizable if each key's is, and the checker needs those to be short.
#[derive(Debug, Default)]
pub(crate) struct History {
    clock: AtomicU64,
    calls: Mutex<BTreeMap<usize, Vec<Call>>>,
}

impl History {
    /// Notes a call if it is answered, and says whether it was. A put must not be given up: it may still take effect.
    pub(crate) fn record(
        &self,
        key: usize,
        operation: Operation,
        call: impl FnOnce() -> Option<Option<String>>,
    ) -> bool {
        let began = self.clock.fetch_add(1, Ordering::SeqCst);
        let Some(answer) = call() else { return false };
        let ended = self.clock.fetch_add(1, Ordering::SeqCst);
        self.calls.lock().unwrap().entry(key).or_default().push(Call { began, ended, operation, answer });
        true
    }

    pub(crate) fn keys(&self) -> Vec<usize> {
        self.calls.lock().unwrap().keys().copied().collect()
    }

    /// How many calls there were, or those of a key that no order explains.
    pub(crate) fn check(&self) -> Result<usize, String> {
        let calls = self.calls.lock().unwrap();
        match calls.iter().find(|(_, calls)| !is_linearizable(calls)) {
            Some((key, calls)) => Err(format!("the history of key {key} is not linearizable: {calls:#?}")),
            None => Ok(calls.values().map(Vec::len).sum()),
        }
    }
}

fn is_linearizable(calls: &[Call]) -> bool {
    let moments: BTreeMap<_, _> = calls.iter().flat_map(|call| [(call.began, call), (call.ended, call)]).collect();
    let mut tester = LinearizabilityTester::new(Register::default());
    // Each call is a thread of its own, named after its beginning.
    for (moment, call) in moments {
        if moment == call.began {
            tester.on_invoke(call.began, call.operation.clone()).unwrap();
        } else {
            tester.on_return(call.began, call.answer.clone()).unwrap();
        }
    }
    tester.is_consistent()
}
