//! A [`Committee`] in an application's own settings.

use acool_protocol::{CoinKey, Tuning};
use acool_transport::PublicKey;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use crate::committee::Committee;
use crate::error::Error;

/// What a [`CommitteeBuilder`](crate::CommitteeBuilder) takes.
#[derive(Serialize, Deserialize)]
#[serde(rename = "Committee", deny_unknown_fields)]
struct Layout {
    voters: Vec<PublicKey>,
    #[serde(default)]
    observers: Vec<PublicKey>,
    tolerate: Option<usize>,
    max_value: Option<usize>,
    open_broadcasts: Option<usize>,
    #[serde(default)]
    tuning: Tuning,
    coin_key: Option<String>,
}

impl Layout {
    fn of(committee: &Committee) -> Self {
        let (roster, params) = (committee.roster(), committee.params());
        let mut keys = roster.keys().iter().copied();
        Self {
            voters: keys.by_ref().take(committee.voters()).collect(),
            observers: keys.collect(),
            tolerate: Some(params.tolerated()),
            max_value: Some(params.max_value()),
            open_broadcasts: Some(params.open_broadcasts()),
            tuning: params.tuning(),
            coin_key: committee.coin_key().map(|key| hex::encode(key.to_bytes())),
        }
    }

    fn build(&self) -> Result<Committee, Error> {
        let mut builder =
            Committee::builder().voters(self.voters.clone()).observers(self.observers.clone()).tuning(self.tuning);
        if let Some(tolerated) = self.tolerate {
            builder = builder.tolerate(tolerated);
        }
        if let Some(max_value) = self.max_value {
            builder = builder.max_value(max_value);
        }
        if let Some(open_broadcasts) = self.open_broadcasts {
            builder = builder.open_broadcasts(open_broadcasts);
        }
        if let Some(digits) = &self.coin_key {
            let bytes = hex::decode(digits).map_err(|error| Error::setup(format_args!("coin_key: {error}")))?;
            builder = builder.coin(CoinKey::from_bytes(&bytes)?);
        }
        builder.build()
    }
}

/// Defaults are written out, so that a release with other defaults reads the same committee.
impl Serialize for Committee {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let layout = Layout::of(self);
        if layout.build().as_ref() != Ok(self) {
            return Err(ser::Error::custom("these settings would be read back as another committee"));
        }
        layout.serialize(serializer)
    }
}

/// The fields are named after the methods of the builder, with `coin_key` in hex. Only `voters` is needed.
impl<'de> Deserialize<'de> for Committee {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Layout::deserialize(deserializer)?.build().map_err(de::Error::custom)
    }
}
