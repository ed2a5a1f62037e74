//! How many message delays an append takes on timed links: with all up, with t down, and beside a bad member.

use std::time::Duration;

use acool_protocol::sim::{Adversary, Links, Simulation};

const DELAY: u64 = 40;

fn links() -> Links {
    Links::new(Duration::from_millis(DELAY), u64::MAX)
}

fn committee(voters: u16, faulty: u16, adversary: Adversary) -> Simulation {
    Simulation::of(voters.into()).links(links()).faulty(voters - faulty..voters, adversary)
}

/// A client appends at one member after another, waits for each entry to be in that member's log, and then pauses.
struct Client {
    members: Vec<u16>,
    appended: usize,
    /// When it appends next, or when it did and what.
    state: Result<u64, (u64, Vec<u8>)>,
}

/// The delays of so many appends, in the order in which they end. A `meddler` appends whenever the first client does.
fn delays(net: &mut Simulation, clients: Vec<Vec<u16>>, count: usize, size: usize, meddler: Option<u16>) -> Vec<f64> {
    let is_busy = clients.len() > 1;
    let mut clients = Vec::from_iter(clients.into_iter().map(|members| Client { members, appended: 0, state: Ok(0) }));
    let (mut delays, mut read, mut random) = (Vec::new(), [0; 16], 1_u64);
    let mut seen = vec![Vec::new(); 16];
    while delays.len() < count {
        for (number, client) in clients.iter_mut().enumerate() {
            let (member, now) = (client.members[client.appended % client.members.len()], net.clock());
            let at = usize::from(member);
            if net.engine(member).log_length() > read[at] {
                seen[at]
                    .extend(net.engine(member).read_log(read[at], usize::MAX).unwrap().into_iter().map(|it| it.bytes));
                read[at] = net.engine(member).log_length();
            }
            match &client.state {
                Ok(due) if now >= *due => {
                    let mut entry = format!("{number} {} {now}", client.appended).into_bytes();
                    entry.resize(size, b'.');
                    assert_eq!(net.append(member, &entry), None);
                    meddler.filter(|_| number == 0).map(|meddler| net.append(meddler, &entry[1..]));
                    client.state = Err((now, entry));
                }
                Err((since, entry)) if seen[at].iter().rev().take(64).any(|it| it == entry) => {
                    delays.push((now - since) as f64 / DELAY as f64);
                    random = random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                    let pause = if is_busy { (random >> 33) % (4 * DELAY) } else { 4 * DELAY };
                    (client.state, client.appended) = (Ok(now + pause), client.appended + 1);
                    net.set_alarm(Duration::from_millis(pause));
                }
                _ => {}
            }
        }
        assert_eq!(net.run_for(1), 1, "an append never ends");
    }
    net.run();
    assert_eq!(net.violations(), []);
    delays
}

fn median(mut delays: Vec<f64>) -> f64 {
    delays.sort_by(f64::total_cmp);
    delays[delays.len() / 2]
}

fn mean(delays: &[f64]) -> f64 {
    delays.iter().sum::<f64>() / delays.len() as f64
}

fn spread(honest: u16) -> Vec<Vec<u16>> {
    (0..16).map(|client| vec![client % honest]).collect()
}

#[test]
fn an_append_takes_2_3_and_4_delays_and_one_more_with_t_down() {
    for (voters, down) in [(4, 0), (4, 1), (7, 0), (7, 2)] {
        let honest = voters - down;
        let loads = [(vec![vec![1]], 20), (vec![(0..honest).collect()], 30), (spread(honest), 400)];
        let found = loads.map(|(clients, count)| {
            median(delays(&mut committee(voters, down, Adversary::Silent), clients, count, 256, None))
        });
        let more = f64::from(down.min(1));
        let is_met = found[..2] == [2.0 + more, 3.0 + more] && found[2] <= 4.0 + more;
        assert!(is_met, "{voters} voters, {down} down: {found:?}");
    }
}

fn mean_of_roaming(mut net: Simulation, size: usize, meddler: Option<u16>) -> f64 {
    mean(&delays(&mut net, vec![vec![0, 1, 2]], 150, size, meddler))
}

#[test]
fn no_adversary_slows_the_log_by_half_more_than_a_dead_member_does() {
    let mut slow = Vec::new();
    for size in [256, 30_000] {
        let dead = mean_of_roaming(committee(4, 1, Adversary::Silent), size, None);
        for (seed, &adversary) in (0..).zip(Adversary::ALL) {
            let found = mean_of_roaming(committee(4, 1, adversary).seed(seed), size, Some(3));
            slow.extend((found > 1.5 * dead).then_some((size, adversary, found, dead)));
        }
    }
    assert_eq!(slow, []);
}

/// One of the distances is just short enough for the others to wait.
#[test]
fn nor_does_a_member_at_any_distance() {
    for (clients, count) in [(vec![vec![0, 1, 2]], 100), (spread(3), 500)] {
        let dead = mean(&delays(&mut committee(4, 1, Adversary::Silent), clients.clone(), count, 256, None));
        for more in [10, 20, 40, 60, 80, 100, 120, 160, 240, 1000] {
            let mut net = Simulation::of(4).links(links().with_distant(3, Duration::from_millis(more)));
            let found = mean(&delays(&mut net, clients.clone(), count, 256, None));
            assert!(found <= 1.5 * dead, "{more} ms further: {found} delays, and {dead} if it is dead");
        }
    }
}

fn mean_of_agreements(mut net: Simulation, size: usize) -> f64 {
    let agree = |number: u8| {
        let began = net.clock();
        net.named(&number.to_string()).propose(0..4, vec![number; size]);
        while (0..3).any(|member| net.outcome(member).is_none()) {
            assert_eq!(net.run_for(1), 1, "an agreement never ends");
        }
        (net.clock() - began) as f64 / DELAY as f64
    };
    mean(&Vec::from_iter((0..30).map(agree)))
}

#[test]
fn agreements_are_slowed_no_more() {
    let mut slow = Vec::new();
    for size in [256, 30_000] {
        let dead = mean_of_agreements(committee(4, 1, Adversary::Silent), size);
        let bad = Adversary::ALL.iter().map(|&it| (it.to_string(), committee(4, 1, it)));
        let far = |more| {
            (
                format!("{more} ms further"),
                Simulation::of(4).links(links().with_distant(3, Duration::from_millis(more))),
            )
        };
        for (case, net) in bad.chain([20, 100, 200, 1000].map(far)) {
            let found = mean_of_agreements(net, size);
            slow.extend((found > 1.5 * dead).then_some((size, case, found, dead)));
        }
    }
    assert_eq!(slow, []);
}
