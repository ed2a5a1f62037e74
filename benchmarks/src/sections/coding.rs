//! The code beside `reed-solomon-erasure`'s portable path, and the threshold coin.

use std::hint::black_box;

use acool_protocol::coding::{Code, Decoder, Decoding};
use acool_protocol::{Coin, CoinKey, Position, ThresholdCoin, Toss};
use anyhow::{Result, anyhow, ensure};
use bytes::Bytes;
use reed_solomon_erasure::galois_8::ReedSolomon;

use crate::measure::{self, MIB, median};
use crate::page::{Table, millis, round};

/// n, k and t.
const COMMITTEES: [(usize, usize, usize); 4] = [(4, 2, 1), (16, 3, 5), (31, 4, 10), (64, 8, 21)];

pub fn run() -> Result<String> {
    Ok(format!("{}\n{}\n{}", encoding()?, decoding()?, coin()?))
}

/// The median CPU time of a call. A result lives until the next exists, as in a busy node.
fn time<T>(mut work: impl FnMut() -> T) -> f64 {
    let (start, mut result, mut times) = (measure::cpu(), work(), Vec::new());
    while measure::cpu() - start < 0.25 {
        times.push(measure::cpu_of(|| result = black_box(work())).1);
    }
    drop(result);
    median(&times)
}

fn members(count: usize) -> impl Iterator<Item = Position> {
    (0..count as u16).map(Position)
}

fn encoding() -> Result<Table> {
    let mut table = Table::new("encoding 1 MiB, (n, k) | the crate, ms | acool, ms | ratio");
    let value = measure::value(MIB, 0);
    for (n, k, _) in COMMITTEES {
        let (code, peer) = (Code::new(n, k)?, ReedSolomon::new(k, n - k).map_err(|error| anyhow!("{error:?}"))?);
        let codeword = code.encode(&value);
        let mut shards: Vec<_> = members(n).map(|member| codeword.symbol(member).to_vec()).collect();
        shards[k..].iter_mut().for_each(|parity| parity.fill(0));
        let theirs = time(|| peer.encode(&mut shards));
        ensure!(members(n).all(|member| codeword.symbol(member) == &shards[member.index()]), "the codes differ");
        let ours = time(|| code.encode(&value));
        table.row(format!("({n}, {k}) | {} | {} | {}×", millis(theirs), millis(ours), round(theirs / ours)));
    }
    Ok(table)
}

fn decoding() -> Result<Table> {
    let mut table = Table::new(
        "decoding 1 MiB, (n, t) | clean, ms | t corrupt, ms | the same, trying after each symbol, ms | worse ratio",
    );
    let value = measure::value(MIB, 0);
    for (n, k, t) in COMMITTEES {
        let code = Code::new(n, k)?;
        let time_decoding = |symbols: &[Bytes], online: bool| {
            let decode = || {
                let mut decoder = Decoder::new(&code, t, value.len());
                for (from, symbol) in members(n).zip(symbols) {
                    decoder.add(from, symbol.clone());
                    if online {
                        decoder.decode();
                    }
                }
                decoder.decode()
            };
            ensure!(decode() == Decoding::Value(value.clone()), "the decoded value is wrong");
            Ok(time(decode))
        };
        let mut symbols: Vec<_> = members(k + 2 * t).map(|member| code.symbol(&value, member)).collect();
        let clean = time_decoding(&symbols, false)?;
        for (liar, symbol) in symbols[..t].iter_mut().enumerate() {
            let mut corrupt = symbol.to_vec();
            corrupt[symbol.len() - 100 * (t - liar)] ^= 1;
            *symbol = corrupt.into();
        }
        let (at_once, online) = (time_decoding(&symbols, false)?, time_decoding(&symbols, true)?);
        let ratio = at_once.max(online) / clean;
        let times = [clean, at_once, online].map(millis).join(" | ");
        table.row(format!("({n}, {t}) | {times} | {}×", round(ratio)));
    }
    Ok(table)
}

fn coin() -> Result<Table> {
    let mut table = Table::new("threshold coin, n | making a share, ms | combining and verifying, ms");
    for (n, _, t) in COMMITTEES {
        let (key, dealt) = CoinKey::deal(n, t, [1; 32]);
        let coins =
            dealt.into_iter().map(|share| ThresholdCoin::new(key.clone(), share)).collect::<Result<Vec<_>, _>>()?;
        let shares: Vec<_> = members(n).zip(coins.iter().filter_map(|coin| coin.share(b"name"))).step_by(2).collect();
        ensure!(matches!(coins[0].toss(b"name", &shares), Toss::Bit(_)), "the coin did not fall");
        let (share, toss) = (time(|| coins[0].share(b"name")), time(|| coins[0].toss(b"name", &shares)));
        table.row(format!("{n} | {} | {}", millis(share), millis(toss)));
    }
    Ok(table)
}
