//! Measures acool beside its peers, and rewrites the figures in `docs/performance.md`.

mod cluster;
mod contest;
mod logs;
mod measure;
mod page;
mod plot;
mod sections;

use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use sections::{SECTIONS, Section};

fn main() -> ExitCode {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let args: Vec<&str> = args.iter().map(String::as_str).collect();
    let result = match args[..] {
        ["--help" | "-h"] => {
            println!("{}", usage());
            Ok(())
        }
        // The program starts itself in these roles.
        ["--section", name] => find(name).and_then(|section| page::rewrite(name, &(section.run)()?)),
        ["--member", ref args @ ..] => cluster::process::serve(args),
        ["--scaling", size, count] => sections::scaling::probe(size, count),
        [] => run_all(SECTIONS.iter().collect()),
        _ => args.iter().map(|name| find(name)).collect::<Result<Vec<_>>>().and_then(run_all),
    };
    result.map_or_else(
        |error| {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn usage() -> String {
    let sections: Vec<_> = SECTIONS.iter().map(|section| format!("  {:<10} {}", section.name, section.about)).collect();
    format!(
        "Usage: cargo run --release [SECTION]...\n\n\
         Runs the sections, or all of them, and rewrites their figures in docs/performance.md.\n\n{}",
        sections.join("\n")
    )
}

fn find(name: &str) -> Result<&'static Section> {
    SECTIONS.iter().find(|section| section.name == name).with_context(|| format!("no section {name:?}\n\n{}", usage()))
}

/// Each section gets a process of its own, so that none inherits another's heap or threads, or stops the rest.
fn run_all(sections: Vec<&Section>) -> Result<()> {
    ensure!(!cfg!(debug_assertions), "the figures of a debug build mean nothing: add --release");
    let mut failed = Vec::new();
    for section in sections {
        let start = Instant::now();
        println!("== {}: {}\n", section.name, section.about);
        // `hbbft` codes on a thread pool, whose idle spinning would count against it.
        if !measure::myself()?.args(["--section", section.name]).env("RAYON_NUM_THREADS", "1").status()?.success() {
            failed.push(section.name);
        }
        println!("({:.0} s)\n", start.elapsed().as_secs_f64());
    }
    ensure!(failed.is_empty(), "these sections failed, and keep their old figures: {}", failed.join(" "));
    Ok(())
}
