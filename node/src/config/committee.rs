//! `committee.toml`: what every member must have the same.

use std::collections::BTreeSet;
use std::fmt;
use std::path::Path;

use actix_acool::{CoinKey, Committee, PublicKey, Role, Tuning};
use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::Spanned;

use super::text_file;
use super::toml_file::{Kind, Parsed, Spelling, TomlFile, VERSION};
use crate::exit::Failure;
use crate::input::is_missing;
use crate::units::Size;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Layout {
    #[serde(rename = "version")]
    _version: Option<IgnoredAny>,
    tolerate: Option<usize>,
    max_value: Option<Size>,
    open_broadcasts: Option<usize>,
    #[serde(default, with = "TuningName")]
    tuning: Tuning,
    coin_key: Option<Spanned<String>>,
    voters: Vec<Spanned<Parsed<PublicKey>>>,
    #[serde(default)]
    observers: Vec<Spanned<Parsed<PublicKey>>>,
}

impl Spelling for PublicKey {
    const EXPECTED: &str = "a member's key from identity.pub";
}

#[derive(Deserialize)]
#[serde(remote = "Tuning", rename_all = "lowercase")]
enum TuningName {
    Default,
    Paper,
}

/// A committee's settings, apart from who is in it.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub(crate) struct Terms {
    /// How many faulty voters to tolerate [default: as many as the voters allow]
    #[arg(long, value_name = "T")]
    pub(crate) tolerate: Option<usize>,
    /// The largest value [default: 64 MiB]
    #[arg(long, value_name = "SIZE")]
    max_value: Option<Size>,
    #[arg(skip)]
    open_broadcasts: Option<usize>,
    #[arg(skip)]
    tuning: Tuning,
}

/// The contents of a committee file in era 0, checked.
pub(crate) struct CommitteeFile(pub(super) Committee);

impl CommitteeFile {
    pub(crate) fn new(
        voters: Vec<PublicKey>,
        observers: Vec<PublicKey>,
        terms: Terms,
        coin_key: Option<CoinKey>,
    ) -> Result<Self, actix_acool::Error> {
        let mut builder = Committee::builder().voters(voters).observers(observers).tuning(terms.tuning);
        if let Some(tolerate) = terms.tolerate {
            builder = builder.tolerate(tolerate);
        }
        if let Some(Size(max_value)) = terms.max_value {
            builder = builder.max_value(max_value);
        }
        if let Some(open_broadcasts) = terms.open_broadcasts {
            builder = builder.open_broadcasts(open_broadcasts);
        }
        if let Some(coin_key) = coin_key {
            builder = builder.coin(coin_key);
        }
        builder.build().map(Self)
    }

    pub(crate) fn read(path: &Path) -> Result<Self, Failure> {
        let file = TomlFile::open(path, Kind::Committee)?;
        if file.is_exported() {
            return Err(file.failure("this committee's members have changed, so it makes its own coin"));
        }
        Self::parse(&file)
    }

    pub(super) fn parse(file: &TomlFile) -> Result<Self, Failure> {
        let layout: Layout = file.contents()?;
        let mut seen = BTreeSet::new();
        if let Some(key) = layout.voters.iter().chain(&layout.observers).find(|key| !seen.insert(key.get_ref().0)) {
            return Err(file.error(key, format_args!("duplicate member {}; list each key once", key.get_ref().0)));
        }
        let coin_key = layout.coin_key.map(|text| {
            let key = hex::decode(text.get_ref().trim()).ok().and_then(|bytes| CoinKey::from_bytes(&bytes).ok());
            key.ok_or_else(|| file.error(&text, "this is not a coin key; use the file that `acool deal` wrote"))
        });
        let Layout { tolerate, max_value, open_broadcasts, tuning, .. } = layout;
        let terms = Terms { tolerate, max_value, open_broadcasts, tuning };
        let keys = |keys: Vec<Spanned<Parsed<PublicKey>>>| keys.into_iter().map(|key| key.into_inner().0).collect();
        Self::new(keys(layout.voters), keys(layout.observers), terms, coin_key.transpose()?)
            .map_err(|error| file.failure(error))
    }

    /// The same members and terms with a new threshold coin, and each voter's share of it.
    pub(crate) fn deal(self) -> Result<(Self, Vec<actix_acool::CoinShare>), actix_acool::Error> {
        let ((coin_key, shares), params) = (self.0.deal_coin()?, self.0.params());
        let keys = |role| self.0.list().filter(|member| member.2 == role).map(|(_, &key, _)| key).collect();
        let terms = Terms {
            tolerate: Some(params.tolerated()),
            max_value: Some(Size(params.max_value())),
            open_broadcasts: Some(params.open_broadcasts()),
            tuning: params.tuning(),
        };
        Ok((Self::new(keys(Role::Voter), keys(Role::Observer), terms, Some(coin_key))?, shares))
    }

    pub(crate) fn committee(&self) -> &Committee {
        &self.0
    }
}

/// Defaults are written out, so that a release with other defaults cannot change the committee's id.
impl fmt::Display for CommitteeFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "# Public, and the same for every member. Any change to a value makes another committee.")?;
        writeln!(f, "version = {VERSION}")?;
        writeln!(f, "tolerate = {}", self.0.tolerated())?;
        writeln!(f, "max_value = \"{}\"", Size(self.0.max_value()))?;
        writeln!(f, "open_broadcasts = {}", self.0.params().open_broadcasts())?;
        writeln!(f, "tuning = \"{}\"", if self.0.params().tuning() == Tuning::Paper { "paper" } else { "default" })?;
        if let Some(coin_key) = self.0.coin_key() {
            writeln!(f, "coin_key = \"{}\"", hex::encode(coin_key.to_bytes()))?;
        }
        for (name, role) in [("voters", Role::Voter), ("observers", Role::Observer)] {
            writeln!(f, "\n{name} = [")?;
            for (member, key, _) in self.0.list().filter(|member| member.2 == role) {
                writeln!(f, "    \"{key}\", # member {member}")?;
            }
            writeln!(f, "]")?;
        }
        Ok(())
    }
}

/// Takes a public key itself, or the path of a file that holds one.
pub(crate) fn read_public_key(key_or_path: &Path) -> Result<PublicKey, Failure> {
    if let Some(key) = key_or_path.to_str().and_then(|text| text.parse().ok()) {
        return Ok(key);
    }
    let text = text_file::read(key_or_path).map_err(|failure| {
        if is_missing(key_or_path) { failure.advise("nor is it a public key, which is 64 hex digits") } else { failure }
    })?;
    let key = text.trim().parse::<PublicKey>();
    key.map_err(|error| Failure::at(key_or_path, error).advise("pass the identity.pub that `acool keygen` wrote"))
}
