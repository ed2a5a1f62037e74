//! The long run of kills: ends members with `kill -9` under load, and checks that nothing is lost.
//!
//! `kills COUNT [PER_COMMITTEE PROPOSERS]`
//!
//! Every check reads all that a committee has decided, so each makes way for a new one after PER_COMMITTEE kills (100).
//! Each member has four clients that append, and PROPOSERS (16) that propose and broadcast.

use std::process::ExitCode;

#[cfg(target_os = "linux")]
fn main() -> ExitCode {
    use acool_integration_tests::{Appenders, Cluster, Plan};

    let numbers: Result<Vec<usize>, _> = std::env::args().skip(1).map(|number| number.parse()).collect();
    let (count, per_committee, proposers) = match numbers.as_deref() {
        Ok(&[count]) => (count, 100, 16),
        Ok(&[count, per_committee @ (1..), proposers]) => (count, per_committee, proposers),
        _ => {
            eprintln!("usage: kills COUNT [PER_COMMITTEE PROPOSERS]");
            return ExitCode::from(2);
        }
    };
    // One bit for each member. Multiplying by 7 modulo 15 mixes small and large sets.
    let mut victims =
        (0..).map(|turn| 1 + turn * 7 % 15).map(|set| (0..4).filter(move |member| set >> member & 1 == 1));
    let mut kills = 0;
    for coin in ["threshold", "local"].into_iter().cycle() {
        let mut cluster = Cluster::init(4, &format!("--coin {coin}"));
        cluster.start(0..4);
        let proposers = Plan::new("busy", 0..4).at_once(proposers).start(&cluster);
        let mut appenders = Appenders::start(&cluster);
        let goal = count.min(kills + per_committee);
        while let Some(victims) = victims.next().filter(|_| kills < goal) {
            kills += victims.clone().count();
            cluster.kill(victims.clone());
            cluster.start(victims.clone());
            appenders.progress(&cluster, victims);
        }
        proposers.finish();
        appenders.finish(&cluster);
        println!("{kills} kills, and nothing that was acknowledged is lost");
        if kills >= count {
            break;
        }
    }
    ExitCode::SUCCESS
}

#[cfg(not(target_os = "linux"))]
fn main() -> ExitCode {
    eprintln!("error: the harness needs Linux");
    ExitCode::FAILURE
}
