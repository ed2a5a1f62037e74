//! Text for people to read.

use std::fmt::{Display, Write};
use std::time::{Duration, SystemTime};

/// Spells out the characters that would move a terminal's cursor, start a new line or reverse the text.
pub(crate) fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            safe.extend(c.escape_default());
        } else {
            safe.push(c);
        }
    }
    safe
}

/// `1, 2, 3`.
pub(crate) fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

/// `member 0`, `members 1, 2`: a bare number would read as a count.
pub(crate) fn members(numbers: &[impl Display]) -> String {
    format!("member{} {}", if numbers.len() == 1 { "" } else { "s" }, list(numbers))
}

/// `2027-01-02T14:49:00.123Z`, for milliseconds since 1970. Past the year 9999 it is that number.
pub(crate) fn timestamp(milliseconds: u64) -> String {
    let (time, mut text) = (SystemTime::UNIX_EPOCH.checked_add(Duration::from_millis(milliseconds)), String::new());
    let is_written = time.is_some_and(|time| write!(text, "{}", humantime::format_rfc3339_millis(time)).is_ok());
    if is_written { text } else { milliseconds.to_string() }
}

/// `1 voter`, `4 voters`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The known word that a mistyped one was probably meant to be.
pub(crate) fn nearest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = typed.to_lowercase();
    let scored = known.into_iter().map(|word| (strsim::jaro_winkler(&typed, &word.to_lowercase()), word));
    scored.filter(|&(score, _)| score > 0.8).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, word)| word)
}

/// Lines up the columns of some rows under a header.
pub(crate) fn table<const N: usize>(header: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let rows = rows.into_iter().map(|row| row.map(|cell| printable(&cell)));
    let rows: Vec<_> = [header.map(String::from)].into_iter().chain(rows).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: [usize; N] = std::array::from_fn(width);
    let line = |row: &[String; N]| {
        let cells: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        cells.trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_characters_that_steer_a_terminal_are_spelled_out() {
        assert_eq!(printable("é\u{1b}[2J\n\u{202e}\"木\""), "é\\u{1b}[2J\\n\\u{202e}\"木\"");
    }

    #[test]
    fn any_time_can_be_shown() {
        assert_eq!([86_400_001, u64::MAX].map(timestamp), ["1970-01-02T00:00:00.001Z", "18446744073709551615"]);
    }

    #[test]
    fn columns_line_up() {
        let rows = [["0".into(), "a\nb".into()], ["1234567".into(), String::new()]];
        assert_eq!(table(["member", "name"], rows), "member   name\n0        a\\nb\n1234567");
    }
}
