//! acool beside `hbbft` and `fedimint-hbbft`.

use anyhow::Result;

use crate::contest::{self, CONTESTANTS, Cost, Order, Task};
use crate::measure::{KIB, MIB, median, value};
use crate::page::{Table, millis, round};
use crate::plot::Plot;

const COMMITTEES: [usize; 4] = [4, 16, 31, 64];

/// One figure for each contestant.
type Figures = [f64; 3];

fn medians(costs: &[Vec<Cost>; 3], figure: impl Fn(&Cost) -> f64) -> Figures {
    costs.each_ref().map(|costs| median(&costs.iter().map(&figure).collect::<Vec<_>>()))
}

fn cpu_table(first: &str) -> Table {
    Table::new(&format!("{first} | {}, ms | faster peer ÷ acool", CONTESTANTS.join(", ms | ")))
}

fn cpu_cells(cpu: Figures) -> String {
    format!("{} | {}×", cpu.map(millis).join(" | "), round(cpu[1].min(cpu[2]) / cpu[0]))
}

fn lines(figures: &[Figures]) -> Vec<(String, Vec<(f64, f64)>)> {
    let line = |who: usize| COMMITTEES.iter().zip(figures).map(|(&n, figures)| (n as f64, figures[who])).collect();
    CONTESTANTS.iter().enumerate().map(|(who, name)| (name.to_string(), line(who))).collect()
}

fn broadcasts(n: usize, len: usize, runs: usize, order: Order) -> Result<[Vec<Cost>; 3]> {
    contest::run(n, &(0..runs).map(|run| (Task::Broadcast(value(len, run as u64)), order)).collect::<Vec<_>>())
}

pub fn broadcast() -> Result<String> {
    let mut cpu_rows = cpu_table("value | n");
    let mut sent = Table::new(&format!("n | bytes ÷ (n × value): {0} | messages: {0}", CONTESTANTS.join(" | ")));
    let (mut large_cpu, mut large_bytes) = (Vec::new(), Vec::new());
    for n in COMMITTEES {
        let costs = broadcasts(n, MIB, (32 / n).max(3), Order::Fifo)?;
        let cpu = medians(&costs, |cost| cost.cpu);
        cpu_rows.row(format!("1 MiB, singly | {n} | {}", cpu_cells(cpu)));
        let bytes = medians(&costs, |cost| cost.bytes as f64 / (n * MIB) as f64);
        let messages = medians(&costs, |cost| cost.messages as f64);
        sent.row(format!("{n} | {} | {}", bytes.map(round).join(" | "), messages.map(round).join(" | ")));
        large_cpu.push(cpu.map(|seconds| seconds * 1e3));
        large_bytes.push(bytes);
    }
    for (label, order) in [("1 KiB, singly", Order::Fifo), ("1 KiB, in rounds", Order::Rounds)] {
        for n in COMMITTEES {
            let costs = broadcasts(n, KIB, (10_000 / (n * n)).max(15), order)?;
            cpu_rows.row(format!("{label} | {n} | {}", cpu_cells(medians(&costs, |cost| cost.cpu))));
        }
    }
    let plot = |file, title, y, logarithmic, figures| {
        Plot { file, title, x: "members", y, logarithmic, lines: lines(figures) }.save()
    };
    let cpu_plot = plot("broadcast-cpu", "Broadcast of 1 MiB: CPU", "ms, all members", true, &large_cpu)?;
    let bytes_plot = plot("broadcast-bytes", "Broadcast of 1 MiB: bytes", "bytes ÷ (n × value)", false, &large_bytes)?;
    Ok(format!("{cpu_rows}\n{cpu_plot}\n{sent}\n{bytes_plot}"))
}

/// The number of rounds is a matter of chance, so these are means.
pub fn binary() -> Result<String> {
    let mut table = cpu_table("n | schedules");
    for (n, schedules) in [(4, 40), (16, 10)] {
        let split = Task::Binary((0..n).map(|member| member % 2 == 0).collect());
        let tasks: Vec<_> = (0..schedules).map(|seed| (split.clone(), Order::Random(seed))).collect();
        let means =
            contest::run(n, &tasks)?.map(|costs| costs.iter().map(|cost| cost.cpu).sum::<f64>() / schedules as f64);
        table.row(format!("{n} | {schedules} | {}", cpu_cells(means)));
    }
    Ok(table.to_string())
}

pub fn subset() -> Result<String> {
    let mut table = cpu_table("n");
    for (n, runs) in [(4, 41), (16, 5)] {
        let task = Task::Subset((0..n).map(|member| value(64 * KIB, member as u64)).collect());
        let costs = contest::run(n, &vec![(task, Order::Fifo); runs])?;
        table.row(format!("{n} | {}", cpu_cells(medians(&costs, |cost| cost.cpu))));
    }
    Ok(table.to_string())
}
