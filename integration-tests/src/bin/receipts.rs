//! Measures receipts at four members, in one process and as real processes over HTTP, and what asking for them costs the log.
//! It prints a Markdown table.
//!
//! ```sh
//! cargo build --release --workspace --bins && target/release/receipts
//! ```

#[cfg(target_os = "linux")]
fn main() {
    measure::run();
}

#[cfg(not(target_os = "linux"))]
fn main() {
    eprintln!("this benchmark needs Linux");
}

#[cfg(target_os = "linux")]
mod measure {
    use std::sync::atomic::{AtomicU64, Ordering};
    use std::thread;
    use std::time::{Duration, Instant};

    use acool_integration_tests::{Client, Cluster};
    use actix_acool::transport::{MemoryNetwork, Peer};
    use actix_acool::{Append, AppendAll, Committee, GetReceipt, Identity, Node};

    const CLIENTS: usize = 32;
    const TIME: Duration = Duration::from_secs(4);

    /// Far more than a voter keeps the digests of.
    const ENTRIES: u64 = 100_000;
    const LINES: u64 = 4000;

    type Request<'a> = &'a (dyn Fn(&Client, u64) + Sync);

    /// How many requests a second so many clients finish, spread over `members`. Each request gets the next number.
    fn rate(members: &[Client], clients: usize, request: impl Fn(&Client, u64) + Sync) -> f64 {
        let (start, count, request) = (Instant::now(), &AtomicU64::new(0), &request);
        thread::scope(|scope| {
            for member in members.iter().cycle().take(clients) {
                scope.spawn(move || {
                    while start.elapsed() < TIME {
                        request(member, count.fetch_add(1, Ordering::Relaxed));
                    }
                });
            }
        });
        count.load(Ordering::Relaxed) as f64 / start.elapsed().as_secs_f64()
    }

    fn receipt(member: &Client, path: &str) {
        let json = member.send("GET", &format!("receipts/{path}?wait=25s"), b"").expect(200).body;
        assert_eq!(acool::parse_receipt(&json).unwrap().signers().count(), 2);
    }

    /// By message, with all of them asked for at once.
    async fn in_one_process() -> f64 {
        const COUNT: usize = 20_000;

        let mut identities = [(); 4].map(|()| Identity::generate());
        identities.sort_by_key(Identity::public_key);
        let committee = Committee::new(identities.iter().map(Identity::public_key)).unwrap();
        let (network, mut nodes) = (MemoryNetwork::new(), Vec::new());
        for (member, identity) in (0..).zip(identities) {
            let builder = Node::builder(committee.clone(), identity).transport(network.join(Peer(member)));
            nodes.push(builder.start().await.unwrap());
        }
        nodes[0].send(AppendAll::new(vec![Append::new(vec![7; 256]); COUNT])).await.unwrap().unwrap();
        let start = Instant::now();
        for receipt in Vec::from_iter((0..COUNT).map(|index| nodes[index % 4].send(GetReceipt::entry(index as u64)))) {
            assert_eq!(receipt.await.unwrap().unwrap().signers().count(), 2);
        }
        COUNT as f64 / start.elapsed().as_secs_f64()
    }

    pub(super) fn run() {
        let row = |what: &str, rate: f64| println!("| {what} | {rate:.0} |");
        println!("| what | a second |\n|---|---|");
        row("receipts, four members in one process", actix::System::new().block_on(in_one_process()));

        let mut cluster = Cluster::of_four();
        let members = Vec::from_iter((0..4).map(|member| cluster.client(member).clone()));
        let lines = ("x".repeat(256) + "\n").repeat(LINES as usize);
        (0..ENTRIES / LINES).for_each(|_| _ = members[0].settle("POST", "log/lines", lines.as_bytes()).expect(200));
        members[0].settle("PUT", "broadcasts/self/long", &vec![7; 16 << 20]).expect(200);

        let in_order = |member: &Client, number| receipt(member, &format!("log/{}", number % ENTRIES));
        let scattered = |member: &Client, number| in_order(member, number * 7919);
        let long = |member: &Client, _| receipt(member, "broadcasts/0/long");
        let append = |member: &Client, _| _ = member.send("POST", "log?wait=25s", &[7; 256]).expect(200);
        row("receipts over HTTP, one client", rate(&members[..1], 1, in_order));
        row("receipts, 32 clients at one member", rate(&members[..1], CLIENTS, in_order));
        row("receipts, 32 clients at four members", rate(&members, CLIENTS, in_order));
        row("the same, for entries scattered over the log", rate(&members, CLIENTS, scattered));
        row("appends, one client", rate(&members, 1, append));
        let floods: [(_, Request); 2] = [("entries", &in_order), ("a value of 16 MiB", &long)];
        for (what, flood) in floods {
            thread::scope(|scope| {
                let receipts = scope.spawn(|| rate(&members, CLIENTS, flood));
                row(&format!("the same, while 32 clients ask for receipts of {what}"), rate(&members, 1, append));
                row("those receipts", receipts.join().unwrap());
            });
        }
        cluster.kill([3]);
        row("receipts, 32 clients at three members, with the fourth down", rate(&members[..3], CLIENTS, in_order));
    }
}
