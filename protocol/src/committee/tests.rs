use super::*;
use crate::error::Refusal;

fn key(name: &'static str) -> Bytes {
    name.into()
}

fn add(name: &'static str) -> Change {
    Change::Add { key: key(name), contact: key("somewhere") }
}

fn replace(number: u16, name: &'static str) -> Change {
    Change::Replace { number: MemberId(number), key: key(name), contact: Bytes::new() }
}

/// Voters a to d, and the observer e, after these changes.
fn after(changes: &[Change]) -> Result<Membership, Refusal> {
    let params = Params::builder(4).observers(1).build().unwrap();
    let founding = Membership::founding(&params, ["a", "b", "c", "d", "e"].map(key).into()).unwrap();
    changes.iter().try_fold(founding, |members, change| members.after(change, &params))
}

fn voters(members: &Membership) -> Vec<u16> {
    members.voters().map(|voter| voter.0).collect()
}

#[test]
fn a_voter_that_is_replaced_stays_until_its_newcomer_votes() {
    assert_eq!(voters(&after(&[replace(1, "f")]).unwrap()), [0, 1, 2, 3]);
    let members = after(&[replace(1, "f"), Change::Promote(MemberId(5))]).unwrap();
    assert_eq!((voters(&members), members.era()), (vec![0, 2, 3, 5], 2));
    assert_eq!([5, 4, 1].map(|it| members.position_of(MemberId(it))), [Some(Position(3)), Some(Position(4)), None]);
    assert_eq!(members.removed(), [(MemberId(1), key("b"))]);
    assert_eq!(Membership::from_bytes(&members.to_bytes()), Some(members));
}

#[test]
fn a_key_that_comes_back_gets_a_new_number() {
    let members = after(&[Change::Remove(MemberId(4)), add("e")]).unwrap();
    assert_eq!((members.member(MemberId(4)), &members.member(MemberId(5)).unwrap().key), (None, &key("e")));
    assert_eq!(members.removed(), []);
}

#[test]
fn an_impossible_change_has_its_reason() {
    let remove = |number| Change::Remove(MemberId(number));
    assert_eq!(after(&[remove(5)]), Err(Refusal::UnknownMember(MemberId(5))));
    assert_eq!(after(&[add("c")]), Err(Refusal::KeyInUse(MemberId(2))));
    assert_eq!(after(&[add("")]), Err(Refusal::BadKey));
    assert_eq!(after(&[0, 1, 2, 3].map(remove)), Err(Refusal::NoVoters));
    assert_eq!(after(&[replace(4, "f")]), Err(Refusal::NotAVoter(MemberId(4))));
    assert_eq!(after(&[Change::Readmit(MemberId(4))]), Err(Refusal::NotAVoter(MemberId(4))));
    assert_eq!(after(&[replace(0, "f"), replace(0, "g")]), Err(Refusal::BeingReplaced(MemberId(0))));
    assert_eq!(after(&[Change::Promote(MemberId(4))]), Err(Refusal::Automatic));
}

#[test]
fn a_committee_tolerates_what_it_can_unless_it_was_founded_with_less() {
    let tolerated = |params: Params| {
        let members = Membership::of(&params, Vec::new());
        members.after(&Change::Remove(MemberId(0)), &params).unwrap().tolerated()
    };
    let founded = [(7, 2), (8, 2), (8, 1), (4, 1)];
    assert_eq!(founded.map(|(n, t)| tolerated(Params::builder(n).tolerate(t).build().unwrap())), [1, 2, 1, 0]);
}
