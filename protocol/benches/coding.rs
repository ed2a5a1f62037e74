//! Times the code beside `reed-solomon-erasure`'s portable path, and the threshold coin.
//!
//! Run it with `cargo bench -p acool-protocol --bench coding`. It exits with 1 if a target is missed. Each figure is
//! the least of many runs, so other work on the machine matters little.

use std::hint::black_box;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use acool_protocol::coding::{Code, Decoder, Decoding};
use acool_protocol::{Coin, CoinKey, MemberId, ThresholdCoin, Toss};
use bytes::Bytes;
use reed_solomon_erasure::galois_8::ReedSolomon;

const MIB: usize = 1 << 20;
/// (n, k, t).
const COMMITTEES: [(usize, usize, usize); 4] = [(4, 2, 1), (16, 3, 5), (31, 4, 10), (64, 8, 21)];
/// The values of n for which the targets are set.
const WITH_TARGETS: [usize; 2] = [16, 64];
const LEAST_SPEED_UP: f64 = 8.0;
const MOST_SLOW_DOWN: f64 = 3.0;

/// The least time of a call, in microseconds. A result lives until the next exists, as in a busy node.
fn time<T>(mut work: impl FnMut() -> T) -> f64 {
    let (begin, mut least, mut calls) = (Instant::now(), f64::MAX, 1);
    let mut result = work();
    while begin.elapsed() < Duration::from_millis(300) {
        let start = Instant::now();
        for _ in 0..calls {
            result = black_box(work());
        }
        let micros = start.elapsed().as_secs_f64() * 1e6;
        least = least.min(micros / f64::from(calls));
        if micros < 100.0 {
            calls *= 2;
        }
    }
    drop(result);
    least
}

fn value(len: usize) -> Bytes {
    let mut bytes = vec![0; len];
    blake3::Hasher::new().finalize_xof().fill(&mut bytes);
    bytes.into()
}

fn members(count: usize) -> impl Iterator<Item = MemberId> {
    (0..count as u16).map(MemberId)
}

fn code(n: usize, k: usize) -> Code {
    Code::new(n, k).expect("the parameters are valid")
}

fn verdict(n: usize, met: bool, all_met: &mut bool) -> &'static str {
    if !WITH_TARGETS.contains(&n) {
        return "";
    }
    *all_met &= met;
    if met { "met" } else { "MISSED" }
}

fn encoding(all_met: &mut bool) {
    println!("\nEncoding 1 MiB. Target: {LEAST_SPEED_UP}× the crate's portable path, which is spared all allocation.");
    println!("{:>4} {:>3} {:>10} {:>10} {:>7}", "n", "k", "crate, µs", "ours, µs", "ratio");
    let value = value(MIB);
    for (n, k, _) in COMMITTEES {
        let (code, peer) = (code(n, k), ReedSolomon::new(k, n - k).expect("the parameters are valid"));
        let codeword = code.encode(&value);
        let mut shards: Vec<Vec<u8>> = members(n).map(|i| codeword.symbol(i).to_vec()).collect();
        let theirs = time(|| peer.encode(&mut shards).expect("the shards have one length"));
        assert!(members(n).all(|i| codeword.symbol(i) == &shards[i.index()]));
        let ours = time(|| code.encode(&value));
        let verdict = verdict(n, theirs / ours >= LEAST_SPEED_UP, all_met);
        println!("{n:>4} {k:>3} {theirs:>10.0} {ours:>10.0} {:>6.1}× {verdict}", theirs / ours);
    }
}

/// Times the decoding of `symbols`, with an attempt after each of them or only after the last.
fn time_decoding(code: &Code, t: usize, symbols: &[(MemberId, Bytes)], online: bool, value: &Bytes) -> f64 {
    let decode = || {
        let mut decoder = Decoder::new(code, t, value.len());
        for (from, symbol) in symbols {
            decoder.add(*from, symbol.clone());
            if online {
                decoder.decode();
            }
        }
        decoder.decode()
    };
    assert!(decode() == Decoding::Value(value.clone()));
    time(decode)
}

fn symbols(code: &Code, value: &Bytes, count: usize) -> Vec<(MemberId, Bytes)> {
    members(count).map(|i| (i, code.symbol(value, i))).collect()
}

fn decoding(all_met: &mut bool) {
    println!(
        "\nDecoding 1 MiB from k + 2t symbols, the first t each wrong in another late byte: all at once, and with"
    );
    println!("an attempt after each symbol. Target: the slower costs at most {MOST_SLOW_DOWN}× a clean decoding.");
    println!("{:>4} {:>3} {:>10} {:>12} {:>11} {:>7}", "n", "t", "clean, µs", "at once, µs", "online, µs", "ratio");
    let value = value(MIB);
    for (n, k, t) in COMMITTEES {
        let code = code(n, k);
        let mut symbols = symbols(&code, &value, k + 2 * t);
        let clean = time_decoding(&code, t, &symbols, false, &value);
        for (i, (_, symbol)) in symbols[..t].iter_mut().enumerate() {
            let mut corrupt = symbol.to_vec();
            corrupt[symbol.len() - 100 * (t - i)] ^= 1;
            *symbol = corrupt.into();
        }
        let [at_once, online] = [false, true].map(|online| time_decoding(&code, t, &symbols, online, &value));
        let ratio = at_once.max(online) / clean;
        let verdict = verdict(n, ratio <= MOST_SLOW_DOWN, all_met);
        println!("{n:>4} {t:>3} {clean:>10.0} {at_once:>12.0} {online:>11.0} {ratio:>6.1}× {verdict}");
    }
}

fn small_values() {
    println!("\nSmall values, decoded from the last k + t symbols.");
    println!("{:>4} {:>6} {:>11} {:>11}", "n", "bytes", "encode, µs", "decode, µs");
    for (n, k, t) in COMMITTEES {
        for value in [256, 1024].map(value) {
            let code = code(n, k);
            let encode = time(|| code.encode(&value));
            let decode = time_decoding(&code, t, &symbols(&code, &value, n)[n - k - t..], true, &value);
            println!("{n:>4} {:>6} {encode:>11.2} {decode:>11.2}", value.len());
        }
    }
}

fn coin() {
    println!("\nThe threshold coin, at one member.");
    println!("{:>4} {:>10} {:>10}", "n", "share, µs", "toss, µs");
    for (n, _, t) in COMMITTEES {
        let (key, dealt) = CoinKey::deal(n, t, [1; 32]);
        let coins = dealt.into_iter().map(|share| ThresholdCoin::new(key.clone(), share).expect("dealt together"));
        let coins: Vec<_> = coins.collect();
        let shares: Vec<_> = members(n).zip(coins.iter().filter_map(|coin| coin.share(b"name"))).step_by(2).collect();
        let share = time(|| coins[0].share(b"name"));
        let toss = time(|| assert!(matches!(coins[0].toss(b"name", &shares), Toss::Bit(_))));
        println!("{n:>4} {share:>10.0} {toss:>10.0}");
    }
}

fn main() -> ExitCode {
    println!("{:?}", code(4, 2));
    let mut all_met = true;
    encoding(&mut all_met);
    decoding(&mut all_met);
    small_values();
    coin();
    if all_met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
