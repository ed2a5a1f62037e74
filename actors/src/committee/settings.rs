//! A [`Committee`] in an application's own settings.

use acool_protocol::{CoinKey, Role, Tuning};
use acool_transport::PublicKey;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use super::{Committee, CommitteeBuilder};
use crate::error::Error;

/// What a [`CommitteeBuilder`] takes.
#[derive(PartialEq, Serialize, Deserialize)]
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
    /// [`Committee::to_bytes`] in hex, once the members have changed. The other fields must then fit it.
    state: Option<String>,
}

impl Layout {
    fn of(committee: &Committee) -> Self {
        let params = committee.params();
        let keys = |votes| committee.list().filter(|it| (it.2 == Role::Voter) == votes).map(|it| *it.1).collect();
        Self {
            voters: keys(true),
            observers: keys(false),
            tolerate: Some(params.tolerated()),
            max_value: Some(params.max_value()),
            open_broadcasts: Some(params.open_broadcasts()),
            tuning: params.tuning(),
            coin_key: committee.coin_key().map(|key| hex::encode(key.to_bytes())),
            state: (committee.era() > 0).then(|| hex::encode(committee.to_bytes())),
        }
    }

    fn build(&self) -> Result<Committee, Error> {
        if let Some(digits) = &self.state {
            let committee = Committee::from_bytes(&hex::decode(digits).unwrap_or_default())?;
            let misfit = || Error::setup("the settings of a committee whose members have changed cannot be edited");
            return (Self::of(&committee) == *self).then_some(committee).ok_or_else(misfit);
        }
        let coin_key = self.coin_key.as_ref().map(hex::decode).transpose();
        let coin_key = coin_key.map_err(|error| Error::setup(format_args!("coin_key: {error}")))?;
        let coin_key = coin_key.map(|bytes| CoinKey::from_bytes(&bytes)).transpose()?;
        let Self { tolerate: tolerated, max_value, open_broadcasts, tuning, .. } = *self;
        let (voters, observers) = (self.voters.clone(), self.observers.clone());
        CommitteeBuilder { voters, observers, tolerated, max_value, open_broadcasts, tuning, coin_key }.build()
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
