use std::collections::HashSet;

use bytes::Bytes;
use reed_solomon_erasure::galois_8::ReedSolomon;

use super::{member, noise};
use crate::coding::Code;
use crate::coding::kernel::Kernel;

fn symbols(code: &Code, value: &Bytes) -> Vec<Bytes> {
    let codeword = code.encode(value);
    assert_eq!(codeword.value(), value);
    (0..code.n()).map(|i| codeword.symbol(member(i)).clone()).collect()
}

fn oracle(n: usize, k: usize, value: &[u8]) -> Vec<Vec<u8>> {
    let zeros = (0..k).find(|zeros| (value.len() + zeros + 1).is_multiple_of(k)).unwrap();
    let payload = [value, &vec![0; zeros], &[zeros as u8]].concat();
    let len = payload.len() / k;
    let mut shards: Vec<Vec<u8>> = payload.chunks(len).map(<[u8]>::to_vec).collect();
    if k < n {
        shards.resize(n, vec![0; len]);
        ReedSolomon::new(k, n - k).unwrap().encode(&mut shards).unwrap();
    }
    shards
}

#[test]
fn every_path_encodes_as_reed_solomon_erasure_does() {
    for (n, k) in [(1, 1), (3, 1), (4, 2), (5, 5), (7, 2), (16, 3), (31, 4), (64, 8), (256, 29), (256, 256)] {
        for len in [0, 1, k - 1, k, k + 1, 255, 256, 1024, 3001, if n <= 16 { 70_001 } else { 9000 }] {
            let value = noise(len as u64, len);
            let expected = oracle(n, k, &value);
            for kernel in Kernel::available() {
                let mut code = Code::new(n, k).unwrap();
                code.kernel = kernel;
                assert_eq!(code.symbol_len(len), expected[0].len());
                assert!(symbols(&code, &value) == expected, "{code:?}, {len} bytes");
                assert!((0..n).all(|i| code.symbol(&value, member(i)) == expected[i]), "{code:?}, {len} bytes");
            }
        }
    }
}

#[test]
fn the_bytes_of_a_codeword_are_fixed() {
    let expected: [&[u8]; 4] = [b"abc", b"d\x00\x01", b"\x6b\xa6\xa7", b"\x6e\xc4\xc5"];
    assert_eq!(symbols(&Code::new(4, 2).unwrap(), &Bytes::from("abcd")), expected);
}

#[test]
fn values_that_differ_in_trailing_zeros_have_different_codewords() {
    let code = Code::new(16, 5).unwrap();
    let codewords: HashSet<_> = (0..40).map(|len| symbols(&code, &vec![0; len].into())).collect();
    assert_eq!(codewords.len(), 40);
}

#[test]
fn leading_symbols_are_slices_of_the_value() {
    let value = noise(0, 1000);
    let symbols = symbols(&Code::new(16, 3).unwrap(), &value);
    assert_eq!([symbols[0].as_ptr(), symbols[1].as_ptr()], [value.as_ptr(), value[334..].as_ptr()]);
}

#[test]
fn a_large_parity_symbol_does_not_keep_the_others_alive() {
    let code = Code::new(7, 2).unwrap();
    assert!(symbols(&code, &noise(0, 40_000))[2..].iter().all(Bytes::is_unique));
    assert!(!symbols(&code, &noise(0, 400))[2..].iter().any(Bytes::is_unique));
}

#[test]
fn impossible_parameters_are_refused() {
    for (n, k) in [(0, 0), (4, 0), (4, 5), (257, 2)] {
        let error = Code::new(n, k).unwrap_err().to_string();
        assert!(error.contains(&format!("n = {n}")) && error.contains("1 <= k <= n <= 256"), "{error}");
    }
}
