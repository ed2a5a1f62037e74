//! The log: alone, and beside its peers.

use std::time::Duration;

use anyhow::{Context, Result};

use crate::cluster::member::MEMBERS;
use crate::logs::{self, Contestant, LIBRARIES, Load, SERVERS, Site};
use crate::measure;
use crate::page::{Table, millis, round};

pub fn alone() -> Result<String> {
    let mut table = Table::new("load | entries/s | median, ms | 99th percentile, ms | CPU per entry, µs");
    let loads = [
        ("one append at a time, at one member", 1, 1, 300),
        ("64 in flight at each member", MEMBERS, 64, 40_000),
        ("4,096 in flight at each member", MEMBERS, 4096, 600_000),
    ];
    for (name, members, in_flight, entries) in loads {
        let load = Load::steady(members * in_flight, members, Duration::from_secs(12), entries);
        let figures = &logs::in_process(MEMBERS, Some(measure::scratch()?.path()), &[load])?[0];
        let cells = [figures.per_second, figures.median * 1e3, figures.p99 * 1e3, figures.cpu * 1e6].map(round);
        table.row(format!("{name} | {}", cells.join(" | ")));
    }
    Ok(table.to_string())
}

pub fn wide() -> Result<String> {
    const DELAY: Duration = Duration::from_millis(40);
    let contestants = [SERVERS[0], SERVERS[1], LIBRARIES[1], LIBRARIES[2]];
    let mut table = Table::new(&format!("n | down | clients | {}", contestants.map(|(name, _)| name).join(" | ")));
    for (members, down) in [(4, 0), (4, 1), (7, 0), (7, 1)] {
        let site = Site { members, down, delay: Some(DELAY) };
        let cases =
            [("1, at one member", 1, 1), ("1, at each in turn", 1, site.up()), ("16, over all members", 16, site.up())];
        let steady = |clients, members| Load::steady(clients, members, Duration::from_secs(4), 10_000);
        let loads = cases.map(|(_, clients, members)| Load {
            roams: clients == 1,
            pause: 4 * DELAY,
            ..steady(clients, members)
        });
        let results =
            contestants.iter().map(|(name, run)| run(site, &loads).with_context(|| format!("{name}, {site:?}")));
        let results = results.collect::<Result<Vec<_>>>()?;
        for (at, (case, ..)) in cases.iter().enumerate() {
            let delays =
                Vec::from_iter(results.iter().map(|it| (10.0 * it[at].median / DELAY.as_secs_f64()).round() / 10.0));
            let least = delays.iter().copied().fold(f64::MAX, f64::min);
            let cells = Vec::from_iter(delays.iter().map(|&it| bold_if(it == least, format!("{it:.1}"))));
            table.row(format!("{members} | {down} | {case} | {}", cells.join(" | ")));
        }
    }
    Ok(table.to_string())
}

pub fn servers() -> Result<String> {
    let version = logs::etcd_version()?;
    Ok(format!("{}\nThis is etcd {version}.", compare(&SERVERS, &[0, 1])?))
}

pub fn libraries() -> Result<String> {
    Ok(compare(&LIBRARIES, &[0])?.to_string())
}

fn bold_if(is_best: bool, figure: String) -> String {
    if is_best { format!("**{figure}**") } else { figure }
}

fn compare(contestants: &[Contestant], downs: &[usize]) -> Result<Table> {
    let names: Vec<_> = contestants.iter().map(|(name, _)| *name).collect();
    let names = names.join(" | ");
    let mut table = Table::new(&format!("n | clients | appends/s: {names} | median / 99th percentile, ms: {names}"));
    for (n, &down) in [4, 16].into_iter().flat_map(|n| downs.iter().map(move |down| (n, down))) {
        let site = Site { down, ..Site::loopback(n) };
        let all_up = [("1", 1, 1), ("64, at one member", 64, 1), ("64, over all members", 64, n)];
        let cases = if down == 0 { &all_up[..] } else { &[("1, with a member down", 1, 1)] };
        let load = |&(_, clients, members)| Load::steady(clients, members, Duration::from_secs(3), 400_000);
        let loads = Vec::from_iter(cases.iter().map(load));
        let results =
            contestants.iter().map(|(name, run)| run(site, &loads).with_context(|| format!("{name}, n = {n}")));
        let results = results.collect::<Result<Vec<_>>>()?;
        for (at, (case, ..)) in cases.iter().enumerate() {
            let figures = results.iter().map(|figures| &figures[at]);
            let most = figures.clone().map(|it| it.per_second).fold(0.0, f64::max);
            let least = figures.clone().map(|it| it.median).fold(f64::MAX, f64::min);
            let rates = figures.clone().map(|it| bold_if(it.per_second == most, round(it.per_second)));
            let times =
                figures.map(|it| format!("{} / {}", bold_if(it.median == least, millis(it.median)), millis(it.p99)));
            table.row(format!("{n} | {case} | {}", rates.chain(times).collect::<Vec<_>>().join(" | ")));
        }
    }
    Ok(table)
}
