//! Measures acool beside its peers, and rewrites the figures in `docs/performance.md`.

mod cluster;
mod contest;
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
        [] => SECTIONS.iter().try_for_each(run),
        _ => args
            .iter()
            .map(|name| find(name))
            .collect::<Result<Vec<_>>>()
            .and_then(|all| all.into_iter().try_for_each(run)),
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

/// Each section gets a process of its own, so that none inherits another's heap or threads.
fn run(section: &Section) -> Result<()> {
    ensure!(!cfg!(debug_assertions), "the figures of a debug build mean nothing: add --release");
    let start = Instant::now();
    println!("== {}: {}\n", section.name, section.about);
    let environment = sections::environment(section).iter().copied();
    let status = measure::myself()?.args(["--section", section.name]).envs(environment).status()?;
    ensure!(status.success(), "{} failed", section.name);
    println!("({:.0} s)\n", start.elapsed().as_secs_f64());
    Ok(())
}
