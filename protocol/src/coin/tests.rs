use blst::min_sig::Signature;
use bytes::Bytes;

use super::*;
use crate::member::Position;

const NAME: &[u8] = b"round 1";

fn coins(voters: usize, tolerated: usize, seed: u8) -> Vec<ThresholdCoin> {
    let (key, shares) = CoinKey::deal(voters, tolerated, [seed; 32]);
    shares.into_iter().map(|share| ThresholdCoin::new(key.clone(), share).unwrap()).collect()
}

fn shares(coins: &[ThresholdCoin], name: &[u8]) -> Vec<(Position, Bytes)> {
    (0..).map(Position).zip(coins.iter().map(|coin| coin.share(name).unwrap())).collect()
}

fn bit(toss: Toss) -> bool {
    let Toss::Bit(bit) = toss else { panic!("no bit: {toss:?}") };
    bit
}

/// The bits of 64 names.
fn bits(toss: impl Fn(&[u8]) -> Toss) -> u64 {
    (0..64).fold(0, |bits, name| bits << 1 | u64::from(bit(toss(&[name]))))
}

#[test]
fn any_t_plus_one_shares_give_the_same_bit_and_t_give_none() {
    for (voters, t) in [(1, 0), (3, 0), (4, 1), (7, 2), (16, 5)] {
        let coins = coins(voters, t, 1);
        for name in [&b""[..], b"a", b"b", b"c"] {
            let mut shares = shares(&coins, name);
            assert!(shares.iter().all(|(_, share)| share.len() <= MAX_SHARE_LEN));
            let expected = bit(coins[0].toss(name, &shares));
            for coin in &coins {
                shares.rotate_left(2.min(voters));
                shares.swap(0, voters / 2);
                assert_eq!(coin.toss(name, &shares[..t]), Toss::NeedShares);
                assert_eq!(coin.toss(name, &shares[..=t]), Toss::Bit(expected));
            }
        }
    }
}

#[test]
fn the_last_voters_of_the_largest_committee_can_toss() {
    let (key, dealt) = CoinKey::deal(256, 85, [1; 32]);
    assert_eq!(CoinKey::from_bytes(&key.to_bytes()), Ok(key.clone()));
    let coins: Vec<_> =
        dealt[170..].iter().map(|share| ThresholdCoin::new(key.clone(), share.clone()).unwrap()).collect();
    let shares: Vec<_> = shares(&coins, NAME).into_iter().map(|(i, share)| (Position(170 + i.0), share)).collect();
    assert!(matches!(coins[0].toss(NAME, &shares), Toss::Bit(_)));
}

#[test]
fn bits_vary_with_the_name_and_the_seed() {
    let threshold = |seed| {
        let coins = coins(2, 1, seed);
        bits(|name| coins[0].toss(name, &shares(&coins, name)))
    };
    let local = |seed| bits(|name| LocalCoin::new([seed; 32]).toss(name, &[]));
    for (first, second) in [(threshold(1), threshold(2)), (local(1), local(2))] {
        assert!([first, second, first ^ second].iter().all(|bits| (16..=48).contains(&bits.count_ones())));
    }
}

/// A point of the curve that is not in the group of signatures.
fn outside_the_group() -> Bytes {
    let candidates = (1..=255).map(|x| [&[0x80][..], &[0; 46], &[x]].concat());
    let mut on_curve =
        candidates.filter(|bytes| Signature::uncompress(bytes).is_ok_and(|point| !point.subgroup_check()));
    on_curve.next().unwrap().into()
}

#[test]
fn a_false_share_is_named_and_the_rest_still_toss() {
    let coins = coins(7, 2, 1);
    let honest = shares(&coins, NAME);
    let expected = coins[0].toss(NAME, &honest);
    let lies = [
        Bytes::new(),
        vec![0xff; 48].into(),
        [&[0xc0][..], &[0; 47]].concat().into(),
        [&honest[1].1[..], &[0]].concat().into(),
        outside_the_group(),
        honest[0].1.clone(),
        coins[1].share(b"round 2").unwrap(),
        self::coins(7, 2, 2)[1].share(NAME).unwrap(),
    ];
    for lie in lies {
        let mut shares = honest.clone();
        shares[1].1 = lie;
        assert_eq!(coins[0].toss(NAME, &shares), Toss::Invalid(vec![Position(1)]));
        shares.remove(1);
        assert_eq!(coins[0].toss(NAME, &shares), expected);
    }
}

#[test]
fn a_share_that_verified_for_one_name_is_not_trusted_for_another() {
    let coins = coins(4, 1, 1);
    let shares = [shares(&coins, NAME).remove(0), (Position(1), Bytes::new())];
    assert_eq!(coins[3].toss(NAME, &shares), Toss::Invalid(vec![Position(1)]));
    assert_eq!(coins[3].toss(b"round 2", &shares), Toss::Invalid(vec![Position(0), Position(1)]));
}

#[test]
fn repeated_senders_and_observers_do_not_count() {
    let coins = coins(4, 1, 1);
    let share = coins[0].share(NAME).unwrap();
    assert_eq!(coins[0].toss(NAME, &[0, 0, 4, 999].map(|i| (Position(i), share.clone()))), Toss::NeedShares);
}

#[test]
fn a_share_of_another_key_or_member_is_refused() {
    let (key, dealt) = CoinKey::deal(4, 1, [1; 32]);
    let mut relabelled = dealt[1].to_bytes();
    relabelled[2] = 2;
    for share in [
        CoinKey::deal(4, 1, [2; 32]).1.remove(2),
        CoinKey::deal(5, 1, [1; 32]).1.remove(4),
        CoinShare::from_bytes(&relabelled).unwrap(),
    ] {
        let member = share.member();
        assert_eq!(ThresholdCoin::new(key.clone(), share).unwrap_err(), CoinError::ForeignShare(member));
    }
}

#[test]
fn keys_and_shares_survive_their_byte_formats() {
    let (key, dealt) = CoinKey::deal(7, 2, [1; 32]);
    let (key_bytes, share_bytes) = (key.to_bytes(), dealt[5].to_bytes());
    assert_eq!((&key_bytes[..3], key_bytes.len()), (&[1, 0, 7][..], 3 + 3 * 96));
    assert_eq!((&share_bytes[..3], share_bytes.len()), (&[1, 0, 5][..], 35));

    let read = CoinKey::from_bytes(&key_bytes).unwrap();
    assert_eq!((&read, read.voters(), read.tolerated()), (&key, 7, 2));
    let coin = ThresholdCoin::new(read, CoinShare::from_bytes(&share_bytes).unwrap()).unwrap();
    assert_eq!(coin.share(NAME), coins(7, 2, 1)[5].share(NAME));
}

#[test]
fn damaged_keys_and_shares_are_refused_with_the_reason() {
    let (key, dealt) = CoinKey::deal(4, 1, [1; 32]);
    let (key, share) = (key.to_bytes(), dealt[0].to_bytes());
    let patched = |bytes: &[u8], at: usize, patch: &[u8]| [&bytes[..at], patch, &bytes[at + patch.len()..]].concat();
    let key_error = |bytes: &[u8]| CoinKey::from_bytes(bytes).unwrap_err().to_string();
    let share_error = |bytes: &[u8]| CoinShare::from_bytes(bytes).unwrap_err().to_string();
    for (error, expected) in [
        (key_error(&[]), "key is damaged: it is cut short"),
        (key_error(&key[..3]), "length"),
        (key_error(&key[..100]), "length"),
        (key_error(&share), "length"),
        (key_error(&patched(&key, 0, &[9])), "version 9"),
        (key_error(&patched(&key, 1, &[0, 1])), "number of voters"),
        (key_error(&patched(&key, 1, &[1, 1])), "number of voters"),
        (key_error(&patched(&key, 50, &[!key[50]])), "curve point"),
        (key_error(&patched(&key, 3, &[&[0xc0][..], &[0; 95]].concat())), "curve point"),
        (share_error(&share[..2]), "share is damaged: it is cut short"),
        (share_error(&share[..34]), "scalar"),
        (share_error(&key), "scalar"),
        (share_error(&patched(&share, 0, &[2])), "version 2"),
        (share_error(&patched(&share, 1, &[1, 0])), "cannot be a voter"),
        (share_error(&patched(&share, 3, &[0xff; 32])), "scalar"),
        (share_error(&patched(&share, 3, &[0; 32])), "scalar"),
    ] {
        assert!(error.contains(expected), "{error:?} lacks {expected:?}");
    }
}

#[test]
fn secrets_stay_out_of_debug_output() {
    assert!(format!("{:?}", coins(4, 1, 1)[2]).ends_with("share: CoinShare { member: 2, .. }, .. }"));
    assert_eq!(format!("{:?}", LocalCoin::new([1; 32])), "LocalCoin { .. }");
}
