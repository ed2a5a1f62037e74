//! Versioned TOML, with errors that give the line and a way out.

use std::fmt::{self, Display};
use std::marker::PhantomData;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::de::{self, DeserializeOwned, IgnoredAny, Visitor};
use serde::{Deserialize, Deserializer};
use toml::Spanned;
use zeroize::Zeroizing;

use super::text_file;
use crate::exit::Failure;

/// The version of the files that this release reads and writes.
pub(super) const VERSION: i64 = 1;

/// The version of a committee file once the members have changed.
pub(super) const EXPORTED_VERSION: i64 = 2;

/// The version of the file of a committee that goes on from a backup. It has the layout of an exported one.
pub(super) const RESTORED_VERSION: i64 = 3;

/// The two files, which are easily given in place of each other.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    Committee,
    Node,
}

/// What is read before the rest: the version, and keys that show which file it is.
#[derive(Deserialize)]
struct Header {
    version: Option<Spanned<i64>>,
    voters: Option<IgnoredAny>,
    era: Option<IgnoredAny>,
    identity: Option<IgnoredAny>,
    network: Option<IgnoredAny>,
}

impl Header {
    fn mix_up(&self, wanted: Kind) -> Option<&'static str> {
        match (wanted, self.voters.is_some() || self.era.is_some(), self.identity.is_some() || self.network.is_some()) {
            (Kind::Node, true, false) => Some("this is a committee file; pass a member's node.toml with --config"),
            (Kind::Committee, false, true) => Some("this is a member's node.toml, where committee.toml is needed"),
            _ => None,
        }
    }
}

/// A TOML file's text, kept so that a later check can still name a line.
pub(super) struct TomlFile {
    path: PathBuf,
    text: Zeroizing<String>,
    version: Option<i64>,
}

impl TomlFile {
    pub(super) fn read<T: DeserializeOwned>(path: &Path, kind: Kind) -> Result<(Self, T), Failure> {
        let file = Self::open(path, kind)?;
        file.contents().map(|contents| (file, contents))
    }

    /// Checks the kind and the version, which comes first: a later version's new keys are not the user's mistake.
    pub(super) fn open(path: &Path, kind: Kind) -> Result<Self, Failure> {
        let file = Self { path: path.into(), text: text_file::read(path)?, version: None };
        let header = file.parse::<Header>()?;
        if let Some(mix_up) = header.mix_up(kind) {
            return Err(Failure::at(path, mix_up));
        }
        let has_era = matches!(kind, Kind::Committee) && header.era.is_some();
        let (oldest, newest) = if has_era { (EXPORTED_VERSION, RESTORED_VERSION) } else { (VERSION, VERSION) };
        if let Some(version) = header.version.as_ref().filter(|version| !(oldest..=newest).contains(version.get_ref()))
        {
            let readable = (*version.get_ref()).clamp(oldest, newest);
            let message = format!("this file has version {version}, and this acool reads version {readable}");
            return Err(file.error(version, message));
        }
        Ok(Self { version: header.version.map(Spanned::into_inner), ..file })
    }

    pub(super) fn is_exported(&self) -> bool {
        self.version >= Some(EXPORTED_VERSION)
    }

    pub(super) fn contents<T: DeserializeOwned>(&self) -> Result<T, Failure> {
        let contents = self.parse()?;
        match self.version {
            Some(_) => Ok(contents),
            None => Err(self.failure(format_args!("the version is missing; start with `version = {VERSION}`"))),
        }
    }

    /// An error about the whole file.
    pub(super) fn failure(&self, message: impl Display) -> Failure {
        Failure::at(&self.path, message)
    }

    /// An error about one value.
    pub(super) fn error<T>(&self, value: &Spanned<T>, message: impl Display) -> Failure {
        self.error_at(value.span().start, message)
    }

    fn error_at(&self, offset: usize, message: impl Display) -> Failure {
        text_file::at_line(&self.path, text_file::line_of(&self.text, offset), message)
    }

    fn parse<T: DeserializeOwned>(&self) -> Result<T, Failure> {
        toml::from_str(&self.text).map_err(|error| {
            let message = error.message().to_owned();
            match error.span() {
                Some(span) => {
                    let line = self.text.lines().nth(text_file::line_of(&self.text, span.start) - 1);
                    self.error_at(span.start, message + line.map_or("", lookalike))
                }
                None => Failure::at(&self.path, message),
            }
        })
    }
}

/// Points out what a word processor or a web page puts in place of a space or a quotation mark, or around the text.
fn lookalike(line: &str) -> &'static str {
    if line.contains(|c: char| (c.is_whitespace() && !c.is_ascii()) || c == '\u{200b}') {
        "; this line has a no-break or other special space, so type it again"
    } else if line.contains(['‘', '’', '“', '”']) {
        "; this line has curly quotation marks, so use straight ones"
    } else if line.starts_with("```") {
        "; this line is a Markdown fence, so delete it"
    } else {
        ""
    }
}

/// A string that is read with its type's `FromStr`.
#[derive(Clone, Debug)]
pub(super) struct Parsed<T>(pub(super) T);

/// What to tell someone who wrote such a string wrong.
pub(super) trait Spelling: FromStr<Err: Display> {
    const EXPECTED: &str;
}

impl<'de, T: Spelling> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_str(Parser(PhantomData))
    }
}

/// An error that is raised in a visitor gets the line of its string, and not that of the list around it.
struct Parser<T>(PhantomData<T>);

impl<T: Spelling> Visitor<'_> for Parser<T> {
    type Value = Parsed<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(T::EXPECTED)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Parsed<T>, E> {
        let parsed = text.trim().parse().map(Parsed);
        parsed.map_err(|error| E::custom(format_args!("{text:?} is not {}: {error}", T::EXPECTED)))
    }
}
