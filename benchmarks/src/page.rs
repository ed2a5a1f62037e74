//! `docs/performance.md`: its prose is written by hand, and what lies between a section's markers is written here.

use std::fmt::{self, Display};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::measure::{KIB, MIB};

pub fn docs() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs")
}

/// Prints a section's figures and puts them on the page.
pub fn rewrite(section: &str, figures: &str) -> Result<()> {
    println!("{figures}");
    let path = docs().join("performance.md");
    let page = std::fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))?;
    let (begin, end) = (format!("<!-- begin {section} -->"), format!("<!-- end {section} -->"));
    let (before, rest) = page.split_once(&begin).with_context(|| format!("the page lacks {begin}"))?;
    let (_, after) = rest.split_once(&end).with_context(|| format!("the page lacks {end}"))?;
    Ok(std::fs::write(path, format!("{before}{begin}\n{}\n{end}{after}", figures.trim_end()))?)
}

/// A Markdown table. Rows are given with their cells already between bars.
pub struct Table(Vec<String>);

impl Table {
    pub fn new(header: &str) -> Self {
        Self(vec![format!("| {header} |"), format!("|{}", "---|".repeat(header.split('|').count()))])
    }

    pub fn row(&mut self, cells: String) {
        self.0.push(format!("| {cells} |"));
    }
}

impl Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|line| writeln!(f, "{line}"))
    }
}

/// Three significant digits, or the whole number with its thousands marked.
pub fn round(figure: f64) -> String {
    let decimals = (2.0 - figure.abs().max(1e-3).log10().floor()).max(0.0) as usize;
    let mut text = format!("{figure:.decimals$}");
    if decimals > 0 {
        return text.trim_end_matches('0').trim_end_matches('.').to_owned();
    }
    for at in (1..text.len()).rev().skip(2).step_by(3) {
        text.insert(at, ',');
    }
    text
}

pub fn millis(seconds: f64) -> String {
    round(seconds * 1e3)
}

pub fn size(bytes: usize) -> String {
    match bytes {
        MIB.. => format!("{} MiB", bytes / MIB),
        KIB.. => format!("{} KiB", bytes / KIB),
        _ => format!("{bytes} B"),
    }
}
