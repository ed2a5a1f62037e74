//! A bound on what all requests hold together.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::refusal::Refusal;

#[derive(Clone)]
pub(super) struct Budget {
    limit: usize,
    used: Arc<AtomicUsize>,
}

/// A part of a budget, given back when dropped.
pub(super) struct Share {
    budget: Budget,
    size: usize,
}

impl Budget {
    pub(super) fn new(limit: usize) -> Self {
        Self { limit, used: Arc::default() }
    }

    pub(super) fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    pub(super) fn room(&self) -> usize {
        self.limit.saturating_sub(self.used())
    }

    pub(super) fn take(&self, size: usize) -> Result<Share, Refusal> {
        let mut share = Share { budget: self.clone(), size: 0 };
        share.grow_to(size)?;
        Ok(share)
    }
}

impl Share {
    /// A share that is alone may pass the limit, or a value larger than the budget would be told to retry for ever.
    pub(super) fn grow_to(&mut self, size: usize) -> Result<(), Refusal> {
        let more = size.saturating_sub(self.size);
        let fits = |used: usize| more == 0 || used == self.size || used + more <= self.budget.limit;
        let grown = self.budget.used.fetch_update(Relaxed, Relaxed, |used| fits(used).then_some(used + more));
        grown.map_err(|_| Refusal::busy("other transfers fill the API's body_budget; try again shortly"))?;
        self.size += more;
        Ok(())
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.budget.used.fetch_sub(self.size, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_stay_within_the_limit_unless_one_is_alone() {
        let budget = Budget::new(10);
        let (mut first, second) = (budget.take(6).unwrap(), budget.take(4).unwrap());
        assert!(budget.take(1).is_err() && first.grow_to(7).is_err());
        drop(second);
        first.grow_to(25).unwrap();
        assert_eq!(budget.used(), 25);
        drop(first);
        assert_eq!(budget.used(), 0);
    }
}
