//! A [`Committee`] in an application's own settings.

use acool_protocol::{CoinKey, Role, Tuning};
use acool_transport::PublicKey;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use crate::committee::Committee;
use crate::error::Error;

/// What a [`CommitteeBuilder`](crate::CommitteeBuilder) takes.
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
