use bytes::Bytes;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use super::{member, noise};
use crate::coding::kernel::Kernel;
use crate::coding::{Code, Decoder, Decoding};

const NO_LIMIT: usize = usize::MAX;

#[derive(Clone, Debug)]
enum Lie {
    OneByte(Index),
    EveryByte,
    Longer,
    Empty,
    /// The symbol of a value that all such liars share, and that differs from the true one in a single byte.
    NearbyValue,
}

impl Lie {
    fn tell(&self, code: &Code, value: &Bytes, position: usize) -> Bytes {
        let mut symbol = code.symbol(value, member(position)).to_vec();
        match self {
            Self::OneByte(column) => *column.get_mut(&mut symbol) ^= 0x40,
            Self::EveryByte => symbol = noise(position as u64, symbol.len()).into(),
            Self::Longer => symbol.push(0),
            Self::Empty => symbol.clear(),
            Self::NearbyValue => {
                let mut nearby = value.to_vec();
                nearby.iter_mut().take(1).for_each(|byte| *byte ^= 1);
                return code.symbol(&nearby.into(), member(position));
            }
        }
        symbol.into()
    }
}

fn lie() -> impl Strategy<Value = Lie> {
    prop_oneof![
        6 => any::<Index>().prop_map(Lie::OneByte),
        2 => Just(Lie::EveryByte),
        1 => Just(Lie::Longer),
        1 => Just(Lie::Empty),
        4 => Just(Lie::NearbyValue),
    ]
}

/// Symbols in their order of arrival, each with whether `decode` is called after it.
#[derive(Clone, Debug)]
struct Arrivals {
    code: Code,
    t: usize,
    value: Bytes,
    symbols: Vec<(usize, Bytes, bool)>,
}

/// Up to `excess` more than t senders lie.
fn arrivals(excess: usize) -> impl Strategy<Value = Arrivals> {
    (1..7_usize, 0..7_usize, 0..4_usize).prop_flat_map(move |(k, t, spare)| {
        let n = k + 2 * t + spare;
        let shuffled = || Just((0..n).collect::<Vec<_>>()).prop_shuffle();
        let lies = prop::collection::vec(lie(), 0..=t + excess);
        let calls = prop::collection::vec(prop::bool::weighted(0.7), n);
        let len = prop_oneof![0..12_usize, 0..900_usize];
        (shuffled(), shuffled(), lies, calls, len, any::<Index>()).prop_map(
            move |(order, liars, lies, calls, len, kernel)| {
                let mut code = Code::new(n, k).unwrap();
                code.kernel = *kernel.get(&Kernel::available().collect::<Vec<_>>());
                let value = noise(len as u64, len);
                let symbol = |i| match liars.iter().zip(&lies).find(|&(&liar, _)| liar == i) {
                    Some((_, lie)) => lie.tell(&code, &value, i),
                    None => code.symbol(&value, member(i)),
                };
                let symbols = order.into_iter().zip(calls).map(|(i, call)| (i, symbol(i), call)).collect();
                Arrivals { code, t, value, symbols }
            },
        )
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 4000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_value_comes_with_the_k_plus_t_th_right_symbol_and_the_liars_are_named(case in arrivals(0)) {
        let Arrivals { code, t, value, symbols } = case;
        let mut decoder = Decoder::new(&code, t, value.len());
        let (mut right, mut liars) = (0, Vec::new());
        for (i, symbol, call) in symbols {
            if symbol == code.symbol(&value, member(i)) { right += 1 } else { liars.push(member(i)) }
            prop_assert!(decoder.add(member(i), symbol));
            if call && right >= code.k() + t {
                break;
            } else if call {
                prop_assert_eq!(decoder.decode(), Decoding::Pending);
                prop_assert_eq!(decoder.wrong().count(), 0);
            }
        }
        liars.sort();
        prop_assert_eq!(decoder.decode(), Decoding::Value(value));
        prop_assert_eq!(decoder.wrong().collect::<Vec<_>>(), liars);
    }

    #[test]
    fn with_too_many_liars_a_value_still_fits_k_plus_t_symbols(case in arrivals(12)) {
        let Arrivals { code, t, symbols, .. } = case;
        let mut decoder = Decoder::new(&code, t, NO_LIMIT);
        for (count, (i, symbol, call)) in symbols.iter().enumerate() {
            decoder.add(member(*i), symbol.clone());
            if *call && let Decoding::Value(value) = decoder.decode() {
                let fitting = symbols[..=count].iter().filter(|(i, symbol, _)| code.symbol(&value, member(*i)) == symbol);
                prop_assert!(fitting.count() >= code.k() + t);
            }
        }
    }
}

fn decode_all(code: &Code, t: usize, max_value: usize, symbols: impl IntoIterator<Item = Bytes>) -> Decoding {
    let mut decoder = Decoder::new(code, t, max_value);
    for (i, symbol) in symbols.into_iter().enumerate() {
        decoder.add(member(i), symbol);
    }
    decoder.decode()
}

#[test]
fn the_largest_committee_corrects_85_liars_in_one_column_or_in_many() {
    let (code, t, value) = (Code::new(256, 29).unwrap(), 85, noise(1, 60_000));
    let codeword = code.encode(&value);
    for stride in [0, 23] {
        let mut decoder = Decoder::new(&code, t, NO_LIMIT);
        for (count, i) in (0..t).chain(256 - 29 - t..256).enumerate() {
            assert_eq!(decoder.decode(), Decoding::Pending, "after {count}");
            let mut symbol = codeword.symbol(member(i)).to_vec();
            if i < t {
                symbol[7 + i * stride] ^= 1 + i as u8;
            }
            decoder.add(member(i), symbol.into());
        }
        assert_eq!(decoder.decode(), Decoding::Value(value.clone()));
        assert!(decoder.wrong().eq((0..t).map(member)));
    }
}

#[test]
fn a_code_without_parity_decodes() {
    let (code, value) = (Code::new(256, 256).unwrap(), noise(1, 512));
    let symbols = (0..256).map(|i| code.symbol(&value, member(i)));
    assert_eq!(decode_all(&code, 0, NO_LIMIT, symbols), Decoding::Value(value));
}

#[test]
fn only_the_canonical_payload_is_a_value() {
    let code = Code::new(7, 3).unwrap();
    let decode = |payload: &[u8]| decode_all(&code, 2, NO_LIMIT, code.encode_payload(payload.to_vec()));
    assert_eq!(decode(b"abcd\x00\x01"), Decoding::Value("abcd".into()));
    assert_eq!(decode(b"abcd\x07\x01"), Decoding::Malformed, "dirty padding");
    assert_eq!(decode(b"ab\x00\x00\x00\x03"), Decoding::Malformed, "more padding than needed");
    assert_eq!(decode(b"\x00\x00\xff"), Decoding::Malformed, "more padding than payload");
    assert_eq!(decode_all(&code, 2, NO_LIMIT, vec![Bytes::new(); 7]), Decoding::Malformed, "no payload");
}

#[test]
fn a_value_one_byte_over_the_limit_is_malformed() {
    let (code, value) = (Code::new(4, 2).unwrap(), noise(1, 101));
    let symbols = || (0..4).map(|i| code.symbol(&value, member(i)));
    assert_eq!(decode_all(&code, 1, 101, symbols()), Decoding::Value(value.clone()));
    assert_eq!(decode_all(&code, 1, 100, symbols()), Decoding::Malformed);
}

#[test]
fn only_a_voters_first_symbol_counts_and_the_result_is_final() {
    let (code, value) = (Code::new(5, 2).unwrap(), noise(1, 10));
    let mut decoder = Decoder::new(&code, 1, NO_LIMIT);
    let add = |decoder: &mut Decoder, i| decoder.add(member(i), code.symbol(&value, member(i)));
    assert!(decoder.add(member(0), "a lie!".into()));
    assert!(!add(&mut decoder, 0));
    assert!(!decoder.add(member(5), "beyond".into()) && !decoder.add(member(257), "beyond".into()));
    assert!(add(&mut decoder, 1) && add(&mut decoder, 2));
    assert_eq!(decoder.decode(), Decoding::Pending);
    assert!(add(&mut decoder, 3));
    assert_eq!(decoder.decode(), Decoding::Value(value.clone()));
    assert!(decoder.add(member(4), "late".into()));
    assert_eq!(decoder.decode(), Decoding::Value(value.clone()));
}

#[test]
fn symbols_are_freed_once_the_value_is_known() {
    let code = Code::new(1, 1).unwrap();
    let symbol = code.symbol(&noise(1, 10), member(0));
    let mut decoder = Decoder::new(&code, 0, NO_LIMIT);
    decoder.add(member(0), symbol.clone());
    assert!(!symbol.is_unique());
    assert_eq!(decoder.decode(), Decoding::Value(noise(1, 10)));
    assert!(symbol.is_unique());
}
