use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use blst::min_sig::SecretKey;

use super::post::{Card, Post, Step};
use super::transcript::Share;
use super::{Entropy, Maker, Transcript};
use crate::{Coin, CoinKey, Params, Position, Toss};

/// Voters on a log that orders each post at once.
struct Board {
    params: Params,
    transcript: Transcript,
    makers: Vec<Maker>,
    starts: u8,
    posts: Vec<(u16, Post)>,
}

impl Board {
    fn new(voters: u16, era: u64) -> Self {
        let (params, transcript) =
            (Params::builder(voters.into()).build().unwrap(), Transcript { era, ..Transcript::default() });
        let mut board = Self { params, transcript, makers: Vec::new(), starts: 0, posts: Vec::new() };
        board.makers = (0..voters).map(|voter| board.start(voter)).collect();
        board
    }

    fn start(&mut self, voter: u16) -> Maker {
        self.starts += 1;
        let entropy = Entropy { lasting: [voter as u8; 32].into(), fresh: [self.starts; 32].into() };
        Maker::new(&self.params, Position(voter), &entropy, &[7; 32], self.transcript.era)
    }

    fn next(&mut self, voter: u16) -> Option<Post> {
        Post::from_bytes(&self.makers[usize::from(voter)].next_post(&self.transcript)?)
    }

    fn post(&mut self, voter: u16, post: &Post) -> bool {
        let before = self.transcript.clone();
        let is_valid = self.transcript.apply(&self.params, Position(voter), &post.to_bytes());
        assert!(is_valid || self.transcript == before);
        self.posts.push((voter, post.clone()));
        is_valid
    }

    /// Lets each of these voters speak once, and says whether any did.
    fn round(&mut self, voters: Range<u16>) -> bool {
        let spoke = voters.filter(|&voter| self.next(voter).inspect(|it| assert!(self.post(voter, it))).is_some());
        spoke.count() > 0
    }

    fn run(&mut self, voters: Range<u16>) {
        while self.round(voters.clone()) {}
    }

    /// Checks that these voters, started anew, have one coin that takes n − t shares.
    fn check_coin(&mut self, voters: Range<u16>) {
        let coins: Vec<_> = voters.clone().map(|voter| self.start(voter).coin(&self.transcript).unwrap()).collect();
        let shares: Vec<_> = voters.map(Position).zip(coins.iter().filter_map(|coin| coin.share(b"name"))).collect();
        let needed = self.params.quorum();
        assert_eq!(coins[0].toss(b"name", &shares[..needed - 1]), Toss::NeedShares);
        let toss = coins[0].toss(b"name", &shares[..needed]);
        assert!(matches!(toss, Toss::Bit(_)));
        assert_eq!(coins[1].toss(b"name", &shares[shares.len() - needed..]), toss);
    }
}

#[test]
fn a_voter_that_took_no_part_gets_its_share_and_the_transcript_shrinks() {
    let mut board = Board::new(7, 0);
    board.run(0..5);
    board.check_coin(0..7);
    assert!(rmp_serde::to_vec(&board.transcript).unwrap().len() < 7 * 200);
}

#[test]
fn voters_that_join_and_fall_silent_do_not_keep_late_ones_from_finishing() {
    let mut board = Board::new(7, 0);
    board.round(0..2);
    board.run(2..5);
    assert!(!board.transcript.is_made());
    board.run(2..7);
    board.check_coin(0..7);
}

#[test]
fn a_dealer_finishes_only_by_opening_the_right_share_for_the_voter_that_it_cheated() {
    let mut board = Board::new(4, 0);
    let spoiled = |mut post: Post| {
        let Step::Share { sealed, opened, .. } = &mut post.step else { panic!("it has joined") };
        sealed.get_mut(&Position(3)).or(opened.get_mut(&Position(3))).unwrap()[31] ^= 1;
        post
    };
    board.round(0..4);
    let dealing = spoiled(board.next(0).unwrap());
    assert!(board.post(0, &dealing));
    board.round(1..4);
    let acknowledgements = board.next(0).unwrap();
    assert!(board.post(0, &acknowledgements));
    assert!(matches!(board.transcript.dealings[&Position(0)].shares[&Position(3)], Share::Sealed(_)));

    let opening = board.next(0).unwrap();
    assert!(!board.post(0, &spoiled(opening.clone())) && board.post(0, &opening));
    board.run(1..4);
    assert!(board.transcript.sum.as_ref().unwrap().open.contains_key(&Position(0)));
    board.check_coin(0..4);
}

#[test]
fn no_restart_makes_a_dealer_open_more_than_t_shares_or_seal_one_twice_over() {
    let mut board = Board::new(7, 0);
    let mut past = Vec::new();
    for voter in (0..7).cycle().take(28) {
        board.makers[usize::from(voter)] = board.start(voter);
        board.round(voter..voter + 1);
        past.push(board.transcript.clone());
    }
    board.check_coin(0..7);

    // A voter that has lost its journal goes through the log again.
    for transcript in &past {
        let post = board.start(0).next_post(transcript);
        board.posts.extend(post.and_then(|post| Some((0, Post::from_bytes(&post)?))));
    }
    let (mut all_sealed, mut all_opened) = (BTreeMap::new(), BTreeSet::<Position>::new());
    for (_, post) in board.posts.iter().filter(|(author, _)| *author == 0) {
        let Step::Share { sealed, opened, .. } = &post.step else { continue };
        sealed.iter().for_each(|(voter, share)| assert_eq!(*all_sealed.entry(voter).or_insert(share), share));
        all_opened.extend(opened.keys());
        assert!(opened.iter().all(|(voter, share)| all_sealed.get(voter) != Some(&share)));
    }
    assert_eq!(all_opened.len(), 2);
}

#[test]
fn a_voter_that_copies_a_dealer_cannot_have_its_dealing_acknowledged() {
    let mut board = Board::new(4, 0);
    for _ in 0..2 {
        let post = board.next(0).unwrap();
        assert!(board.post(0, &post) && board.post(3, &post));
        board.round(1..3);
    }
    board.run(0..3);
    assert!(!board.transcript.sum.as_ref().unwrap().open.contains_key(&Position(3)));
    let acknowledges_it =
        |post: &Post| matches!(&post.step, Step::Share { acknowledged, .. } if acknowledged.contains(&Position(3)));
    assert!(!board.posts.iter().any(|(_, post)| acknowledges_it(post)));
    assert!(board.start(3).coin(&board.transcript).is_some());
}

#[test]
fn notes_that_no_honest_voter_writes_are_refused() {
    let mut board = Board::new(4, 0);
    let Step::Join(card, commitment) = board.next(0).unwrap().step else { panic!("it joins first") };
    let mut refuses = |step| !board.post(0, &Post { era: 0, step });

    // Both are on their curves, and outside their groups.
    let (mut outside_g1, mut outside_g2) = ([0; 48], [0; 96]);
    (outside_g1[0], outside_g1[47], outside_g2[0], outside_g2[95]) = (0x80, 4, 0x80, 2);
    assert!(blst::min_pk::PublicKey::uncompress(&outside_g1).is_ok());
    assert!(blst::min_sig::PublicKey::uncompress(&outside_g2).is_ok());
    let infinity = std::array::from_fn(|index| if index == 0 { 0xc0 } else { 0 });
    for key in [outside_g1, infinity] {
        assert!(refuses(Step::Join(Card { key: key.into(), ..card.clone() }, commitment.clone())));
    }
    let low = CoinKey::of_polynomial(4, &[SecretKey::key_gen(&[1; 32], b"").unwrap()]).to_bytes();
    for commitment in [[&commitment[..3 + 2 * 96], &outside_g2].concat(), low, Vec::new()] {
        assert!(refuses(Step::Join(card.clone(), commitment.into())));
    }

    let shares = |voters: &[u16]| voters.iter().map(|&voter| (Position(voter), [1; 32].into())).collect();
    let share = |sealed, acknowledged: &[u16], opened| Step::Share {
        sealed: shares(sealed),
        acknowledged: acknowledged.iter().copied().map(Position).collect(),
        opened: shares(opened),
    };
    assert!(refuses(share(&[0], &[], &[])) && !refuses(Step::Join(card, commitment)));
    for step in [share(&[999], &[], &[]), share(&[], &[0], &[]), share(&[], &[999], &[]), share(&[], &[], &[999])] {
        assert!(refuses(step));
    }
    assert!(!board.transcript.apply(&board.params, Position(0), b"\x92\x00"));
}

#[test]
fn each_era_has_another_key_and_ignores_the_notes_of_the_others() {
    let (mut old, mut new) = (Board::new(4, 0), Board::new(4, 1));
    old.run(0..4);
    assert!(old.posts.iter().all(|(voter, post)| new.post(*voter, post)));
    assert_eq!(new.transcript, Board::new(4, 1).transcript);
    new.run(0..4);
    new.check_coin(0..4);
    assert_ne!(old.transcript.sum.as_ref().unwrap().key, new.transcript.sum.as_ref().unwrap().key);
}
