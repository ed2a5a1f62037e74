//! The long run of kills: `kills COUNT` ends members with `kill -9` under load, and checks that nothing is lost.

use std::process::ExitCode;

#[cfg(target_os = "linux")]
fn main() -> ExitCode {
    use acool_integration_tests::{Appenders, Cluster, Plan};

    /// Every check reads all that a committee has decided, so each makes way for a new one after so many kills.
    const PER_COMMITTEE: usize = 100;

    let Some(Ok(count)) = std::env::args().nth(1).map(|count| count.parse::<usize>()) else {
        eprintln!("usage: kills COUNT");
        return ExitCode::from(2);
    };
    // One bit for each member. Multiplying by 7 modulo 15 mixes small and large sets.
    let mut victims =
        (0..).map(|turn| 1 + turn * 7 % 15).map(|set| (0..4).filter(move |member| set >> member & 1 == 1));
    let mut kills = 0;
    for coin in ["threshold", "local"].into_iter().cycle() {
        let mut cluster = Cluster::init(4, &format!("--coin {coin}"));
        cluster.start(0..4);
        let (proposers, mut appenders) = (Plan::new("busy", 0..4).start(&cluster), Appenders::start(&cluster));
        let goal = count.min(kills + PER_COMMITTEE);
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
