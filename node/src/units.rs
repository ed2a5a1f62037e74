//! Sizes and durations, as people write them in files, flags and URLs.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::de::{self, Deserialize, Deserializer, Visitor};

/// The longest wait that anyone can ask for. It keeps deadlines far from overflow.
const LONGEST_WAIT: Duration = Duration::from_secs(365 * 24 * 60 * 60);

const BINARY_UNITS: [(&str, usize); 3] = [("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10)];

/// A number of bytes: `4096`, `64 MiB`, `10MB`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Size(pub(crate) usize);

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // A size that is pasted from a page often has a no-break space.
        let bytes = parse_size::parse_size(text.trim().replace(char::is_whitespace, " "))
            .ok()
            .and_then(|bytes| bytes.try_into().ok());
        bytes.map(Self).ok_or_else(|| format!("{text:?} is not a size; write one such as 4096 or \"64 MiB\""))
    }
}

/// Exact, so that it can be read back.
impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match BINARY_UNITS.iter().find(|&&(_, scale)| self.0 > 0 && self.0.is_multiple_of(scale)) {
            Some((unit, scale)) => write!(f, "{} {unit}", self.0 / scale),
            None => write!(f, "{} B", self.0),
        }
    }
}

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(SizeVisitor)
    }
}

struct SizeVisitor;

impl Visitor<'_> for SizeVisitor {
    type Value = Size;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a size such as 4096 or \"64 MiB\"")
    }

    fn visit_i64<E: de::Error>(self, bytes: i64) -> Result<Size, E> {
        self.visit_str(&bytes.to_string())
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Size, E> {
        text.parse().map_err(E::custom)
    }
}

/// Reads `30s`, `500ms` or `2m`. A bare number is seconds.
pub(crate) fn duration(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let duration = seconds.or_else(|| humantime::parse_duration(text).ok());
    let duration = duration.ok_or_else(|| format!("{text:?} is not a duration; write one such as 500ms, 30s or 2m"))?;
    Ok(duration.min(LONGEST_WAIT))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_with_either_kind_of_unit() {
        for (text, bytes) in [
            ("0", 0),
            ("12 B", 12),
            ("64 MiB", 64 << 20),
            ("1kib", 1024),
            (" 3MB ", 3_000_000),
            ("1.5 KiB", 1536),
            ("2\u{a0}kB", 2000),
            ("2 \t GB", 2_000_000_000),
        ] {
            assert_eq!(text.parse(), Ok(Size(bytes)));
        }
        for text in ["", "-1", "1,5 MiB", "1,000", "MiB", "4 miles", "99999999999999 GiB"] {
            assert!(text.parse::<Size>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_size_is_written_exactly() {
        assert_eq!([0, 1025, 3072, 64 << 20].map(|n| Size(n).to_string()), ["0 B", "1025 B", "3 KiB", "64 MiB"]);
    }

    #[test]
    fn durations_take_units_and_are_capped() {
        assert_eq!(duration("1.5"), Ok(Duration::from_millis(1500)));
        assert_eq!(duration("2m"), Ok(Duration::from_secs(120)));
        assert_eq!(duration("18000000000000000000s"), Ok(LONGEST_WAIT));
        assert!(["", "-1", "nan", "inf", "soon"].iter().all(|text| duration(text).is_err()));
    }
}
