//! What all members of a committee must agree on beforehand, and the thresholds that follow from it.

use std::ops::RangeInclusive;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::coding::{Code, Level};
use crate::error::Error;
use crate::id::{InstanceId, Name, SubsetId};
use crate::member::{MAX_VOTERS, Position};

/// A log batch is at most this long, unless it is a single entry.
pub(crate) const MAX_BATCH: usize = 1 << 20;
/// The most that comes before an entry of a batch: its length, and its append key after the length of that.
const ENTRY_HEADER: usize = 5 + Name::MAX_LEN;
/// The most small batches of one voter that wait to ride in an epoch.
pub(crate) const MAX_OFFERS: usize = 4;
/// The most bytes of batches that ride in one epoch. Each voter sends them to all, so there is a bound on that too.
const RIDES: usize = 48 << 10;
const RIDES_IN_ALL: usize = 2 << 20;
/// Enough for a count in an epoch's value, or for what comes before a batch there.
const EPOCH_FIELD: usize = 20;
/// A payload above this length is large: it takes the bulk lane, and is worth a message delay to save.
pub(crate) const LARGE: usize = 4 << 10;
/// A small value is sent whole as long as that takes no more than this to all voters.
const WHOLE_IN_ALL: usize = 128 << 10;
/// Enough for a page of decisions with the longest names, and for any frame's header.
pub(crate) const FRAME_SLACK: usize = 128 << 10;

/// Which of the shortcuts that the paper does not have are taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Tuning {
    /// The largest safe code dimension, probes, early decisions, and no symbol twice on a link.
    #[default]
    Default,
    /// The protocol as printed, as a baseline: k = max(1, ⌊t/3⌋) and no shortcuts.
    Paper,
}

/// The size of a committee and the settings that its members share. Cheap to clone.
///
/// ```
/// let params = acool_protocol::Params::builder(16).observers(100).build()?;
/// assert_eq!((params.tolerated(), params.dimension()), (5, 3));
/// # Ok::<(), acool_protocol::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Params(Arc<Settings>);

#[derive(Debug, PartialEq, Eq, Hash)]
struct Settings {
    /// With the dimension that it came to.
    chosen: ParamsBuilder,
    code: Code,
    /// By level.
    probe_codes: [Code; 2],
}

impl Params {
    /// Starts from `voters` voters, of which as many as possible may be faulty, and no observers.
    pub fn builder(voters: usize) -> ParamsBuilder {
        ParamsBuilder {
            voters,
            observers: 0,
            tolerated: voters.saturating_sub(1) / 3,
            dimension: None,
            max_value: 64 << 20,
            open_broadcasts: 64,
            tuning: Tuning::Default,
        }
    }

    /// n: the members that take part in decisions.
    pub fn voters(&self) -> usize {
        self.0.chosen.voters
    }

    /// The voters and the observers.
    pub fn members(&self) -> usize {
        self.0.chosen.voters + self.0.chosen.observers
    }

    /// t: how many voters may be faulty.
    pub fn tolerated(&self) -> usize {
        self.0.chosen.tolerated
    }

    /// k: how many symbols determine a value.
    pub fn dimension(&self) -> usize {
        self.0.code.k()
    }

    /// The most bytes in a value or a log entry.
    pub fn max_value(&self) -> usize {
        self.0.chosen.max_value
    }

    /// The most bytes in a frame that an honest member sends.
    pub fn max_frame(&self) -> usize {
        self.max_batch() + FRAME_SLACK
    }

    /// How many unfinished broadcasts one leader may have.
    pub fn open_broadcasts(&self) -> usize {
        self.0.chosen.open_broadcasts
    }

    #[cfg(feature = "sim")]
    pub(crate) fn with_open_broadcasts(&self, open_broadcasts: usize) -> Self {
        self.0.chosen.clone().open_broadcasts(open_broadcasts).build().expect("the quota is in range")
    }

    /// Which shortcuts are taken.
    pub fn tuning(&self) -> Tuning {
        self.0.chosen.tuning
    }

    /// The (n, k) code.
    pub fn code(&self) -> &Code {
        &self.0.code
    }

    /// Whether the member at a position votes.
    pub fn is_voter(&self, member: Position) -> bool {
        member.index() < self.voters()
    }

    /// The voters' positions.
    pub fn voter_ids(&self) -> impl Iterator<Item = Position> + use<> {
        (0..self.voters() as u16).map(Position)
    }

    /// The positions of the voters and then the observers.
    pub fn member_ids(&self) -> impl Iterator<Item = Position> + use<> {
        (0..self.members() as u16).map(Position)
    }

    /// The same settings for the members of a later era.
    pub(crate) fn resized(&self, voters: usize, observers: usize, tolerated: usize) -> Self {
        let builder = ParamsBuilder { voters, observers, tolerated, dimension: None, ..self.0.chosen };
        builder.build().expect("a membership has 3t + 1 to 256 voters, and numbers for all")
    }

    /// n − t: as many voters as one can wait for.
    pub(crate) fn quorum(&self) -> usize {
        self.voters() - self.tolerated()
    }

    /// n − 2t: the honest voters that any quorum holds.
    pub(crate) fn honest_in_quorum(&self) -> usize {
        self.voters() - 2 * self.tolerated()
    }

    /// t + 1: so many voters include an honest one.
    pub(crate) fn one_honest(&self) -> usize {
        self.tolerated() + 1
    }

    /// The greatest of the voters' numbers that t + 1 of them reach, and so an honest one.
    pub(crate) fn backed<T: Copy + Ord>(&self, numbers: impl IntoIterator<Item = T>) -> Option<T> {
        let mut numbers = Vec::from_iter(numbers);
        (numbers.len() > self.tolerated()).then(|| *numbers.select_nth_unstable_by(self.tolerated(), |a, b| b.cmp(a)).1)
    }

    /// 2t + 1: so many voters include t + 1 honest ones.
    pub(crate) fn honest_majority(&self) -> usize {
        2 * self.tolerated() + 1
    }

    /// k + t: so many symbols of one codeword include k honest ones.
    pub(crate) fn decodable(&self) -> usize {
        self.dimension() + self.tolerated()
    }

    /// The code of dimension K = n − t, or n − 2t.
    pub(crate) fn probe_code(&self, level: Level) -> &Code {
        &self.0.probe_codes[level as usize]
    }

    /// K + t: so many probes include K honest ones, which determine a value.
    pub(crate) fn probes_needed(&self, level: Level) -> usize {
        self.probe_code(level).k() + self.tolerated()
    }

    /// The least length of the real symbols of a value whose probe has `len` bytes. The true one is under 256 more.
    pub(crate) fn symbol_len_of_probe(&self, level: Level, len: usize) -> usize {
        self.code().symbol_len(len.saturating_sub(1) * self.probe_code(level).k())
    }

    /// Whether a value is so small that sending it to all is worth the message delay which that saves.
    pub(crate) fn sends_whole(&self, len: usize) -> bool {
        self.takes_shortcuts() && len <= LARGE && len * self.voters() <= WHOLE_IN_ALL
    }

    /// The most bytes of batches in an epoch's value. One voter may offer half as many.
    pub(crate) fn riding_bytes(&self) -> usize {
        RIDES.min(RIDES_IN_ALL / self.voters())
    }

    pub(crate) fn takes_shortcuts(&self) -> bool {
        self.tuning() == Tuning::Default
    }

    /// The longest value that `instance` can have.
    pub(crate) fn value_limit(&self, instance: &InstanceId) -> usize {
        match instance {
            InstanceId::Epoch(_) => self.riding_bytes() + (self.voters() + 1) * (MAX_OFFERS + 1) * EPOCH_FIELD,
            InstanceId::Snapshot { .. } => MAX_BATCH,
            _ if instance.is_numbered() => self.max_batch(),
            _ => self.max_value(),
        }
    }

    /// The longest symbol that `instance` can have.
    pub(crate) fn symbol_limit(&self, instance: &InstanceId) -> usize {
        self.code().symbol_len(self.value_limit(instance))
    }

    /// The longest symbol of `instance` that is taken on its leader's word alone.
    pub(crate) fn leader_limit(&self, instance: &InstanceId) -> usize {
        let is_of_epoch = matches!(instance, InstanceId::Contribution { subset: SubsetId::Epoch(_), .. });
        if is_of_epoch { (1 << 10) + (self.voters() + 1) * size_of::<u64>() } else { usize::MAX }
    }

    fn max_batch(&self) -> usize {
        MAX_BATCH.max(self.max_value() + ENTRY_HEADER)
    }
}

/// Sets up [`Params`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[must_use]
pub struct ParamsBuilder {
    voters: usize,
    observers: usize,
    tolerated: usize,
    dimension: Option<usize>,
    max_value: usize,
    open_broadcasts: usize,
    tuning: Tuning,
}

impl ParamsBuilder {
    /// Members that learn every outcome and have no say in it.
    pub fn observers(self, observers: usize) -> Self {
        Self { observers, ..self }
    }

    /// How many voters may be faulty.
    pub fn tolerate(self, tolerated: usize) -> Self {
        Self { tolerated, ..self }
    }

    /// A smaller code dimension than the tuning's. One above max(2, ⌊(t+4)/3⌋) is unsafe, and refused.
    pub fn dimension(self, dimension: usize) -> Self {
        Self { dimension: Some(dimension), ..self }
    }

    /// The most bytes in a value: 64 MiB by default, and 1 GiB at most.
    pub fn max_value(self, max_value: usize) -> Self {
        Self { max_value, ..self }
    }

    /// How many unfinished broadcasts one leader may have: 64 by default. Together they may hold twice the value limit.
    pub fn open_broadcasts(self, open_broadcasts: usize) -> Self {
        Self { open_broadcasts, ..self }
    }

    /// Which shortcuts to take.
    pub fn tuning(self, tuning: Tuning) -> Self {
        Self { tuning, ..self }
    }

    /// Checks the settings against each other.
    pub fn build(self) -> Result<Params, Error> {
        let Self { voters, observers, tolerated, dimension, max_value, open_broadcasts, tuning } = self;
        if voters > MAX_VOTERS {
            return Err(Error::TooManyVoters(voters));
        }
        if voters <= tolerated.saturating_mul(3) {
            return Err(Error::TooFewVoters { voters, tolerated });
        }
        let largest_safe = if tolerated == 0 { 1 } else { ((tolerated + 4) / 3).max(2) };
        let dimension = dimension.unwrap_or(match tuning {
            Tuning::Default => largest_safe,
            Tuning::Paper => (tolerated / 3).max(1),
        });
        within("the code dimension", dimension, 1..=largest_safe)?;
        within("the number of observers", observers, 0..=usize::from(u16::MAX) - voters)?;
        within("the value limit", max_value, 0..=1 << 30)?;
        within("the quota of open broadcasts", open_broadcasts, 1..=1 << 16)?;
        let code = |dimension| Code::new(voters, dimension).expect("1 <= k <= t + 1 <= n - 2t <= n <= 256");
        let (code, probe_codes) = (code(dimension), [code(voters - tolerated), code(voters - 2 * tolerated)]);
        Ok(Params(Arc::new(Settings { chosen: self.dimension(dimension), code, probe_codes })))
    }
}

pub(crate) fn within(setting: &'static str, value: usize, range: RangeInclusive<usize>) -> Result<(), Error> {
    if range.contains(&value) {
        Ok(())
    } else {
        Err(Error::OutOfRange { setting, value, min: *range.start(), max: *range.end() })
    }
}
