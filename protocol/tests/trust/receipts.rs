//! Gathering receipts among faulty voters, and refusing those that prove nothing.

use std::cell::Cell;
use std::rc::Rc;
use std::time::SystemTime;

use acool_protocol::replication::{CommandContext, CommandId};
use acool_protocol::wire::{Packet, Signing, Subject};
use acool_protocol::*;
use ed25519_dalek::Signer;
use serde_json::{Value, json};

use crate::net::{COMMITTEE, Net, key, secret};

const FIRST: Subject = Subject::Entry(0);

fn name(text: &str) -> Name {
    Name::new(text).unwrap()
}

impl Net {
    #[track_caller]
    fn gather(&mut self, member: u16, subject: &Subject) -> Gathering {
        self.at(member).gather_receipt(subject).unwrap().unwrap()
    }

    #[track_caller]
    fn receipt(&mut self, member: u16, subject: &Subject) -> Result<Receipt, Error> {
        let gathering = self.at(member).gather_receipt(subject)?.unwrap();
        self.until(|_| gathering.result().is_some());
        gathering.result().unwrap()
    }

    /// The fact in a receipt that verifies, and its signers.
    #[track_caller]
    fn prove(&mut self, member: u16, subject: &Subject) -> (Fact, Vec<u16>) {
        let receipt = self.receipt(member, subject).unwrap();
        let fact = receipt.verify(&COMMITTEE, self.at(member).membership()).unwrap().clone();
        (fact, receipt.signers().map(|signer| signer.0).collect())
    }

    fn agree(&mut self, text: &str, value: impl Fn(u16) -> &'static str) -> Subject {
        (0..4).for_each(|voter| _ = self.at(voter).propose(name(text), value(voter).into()).unwrap());
        let id = InstanceId::Agreement(name(text));
        self.until_all(|it| it.outcome(&id).unwrap().is_some());
        Subject::Outcome(id)
    }

    fn ask_as(&mut self, asker: u16, voter: u16, subject: Subject) {
        self.at(voter).receive(MemberId(asker), &Packet::Signature(subject, Signing::Wanted).encode().into_bytes());
    }

    /// Counts the signatures that members send to this one.
    fn signatures_for(&mut self, asker: u16) -> Rc<Cell<usize>> {
        let count = Rc::<Cell<usize>>::default();
        let seen = count.clone();
        self.meddle = Box::new(move |_, to, packet| {
            count.update(|it| {
                it + usize::from(to == asker && matches!(packet, Packet::Signature(_, Signing::Given(_))))
            });
            true
        });
        seen
    }
}

#[test]
fn a_voter_and_an_observer_prove_an_entrys_index_submitter_time_and_bytes_in_one_round_trip() {
    let (mut net, long) = (Net::of(4, 1), vec![7; 300_000]);
    net.append(2, [b"short".to_vec(), long.clone()]);
    let time = net.at(0).read_log(0, 0).unwrap()[0].milliseconds();
    let short = Fact::Entry { index: 0, member: MemberId(2), time, sha256: Sha256::of(b"short") };
    assert!(time >= Some(1_000_000));
    for member in [0, 4] {
        let gathering = net.gather(member, &FIRST);
        assert_eq!(net.until(|_| gathering.result().is_some()), 3, "ask, sign and verify");
        assert_eq!(net.prove(member, &FIRST), (short.clone(), vec![0, 1]));
        assert_eq!(net.prove(member, &Subject::Entry(1)).0.check(&long), Ok(()));
    }
    assert!(net.at(0).gather_receipt(&Subject::Entry(2)).unwrap().is_none());
    assert_eq!(net.faults, []);
}

#[test]
fn the_signed_bytes_of_each_kind_of_fact_are_as_documented() {
    let mut net = Net::of(4, 0);
    net.append(1, [""]);
    let (value, none) = (net.agree("a\n", |_| ""), net.agree("b", |voter| ["0", "1", "2", "3"][usize::from(voter)]));
    let mut ids = vec![net.at(3).broadcast(name("é"), "".into(), None).unwrap()];
    for voter in 0..4 {
        ids.truncate(1);
        ids.push(net.at(voter).propose_reliably(name("a"), "".into()).unwrap());
        ids.push(net.at(voter).propose_bit(name("a"), true).unwrap());
    }
    net.until_all(|it| ids.iter().all(|id| it.outcome(id).unwrap().is_some()));
    let empty = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
    let one = "4bf5122f344554c53bde2ebb8cd2b7e3d1600ad631c385a5d7cce23c7785459a";
    let time = net.at(0).read_log(0, 0).unwrap()[0].milliseconds().unwrap();
    let subjects = [FIRST, value, none].into_iter().chain(ids.into_iter().map(Subject::Outcome));
    for (subject, lines) in subjects.zip([
        format!("entry\nindex 0\nmember 1\ntime {time}\nsha256 {empty}"),
        format!("agreement\nname 610a\nsha256 {empty}"),
        "agreement\nname 62\nsha256 null".into(),
        format!("broadcast\nleader 3\nname c3a9\nsha256 {empty}"),
        format!("reliable-agreement\nname 61\nsha256 {empty}"),
        format!("binary-agreement\nname 61\nsha256 {one}"),
    ]) {
        let statement = format!("acool receipt 1\ncommittee {}\nera 0\nkind {lines}\n", "c0".repeat(32));
        let json = json!(net.receipt(0, &subject).unwrap());
        assert_eq!(json["fact"]["kind"], lines.lines().next().unwrap());
        assert_eq!(json["signatures"][1]["signature"], hex::encode(secret(1).sign(statement.as_bytes()).to_bytes()));
    }
}

/// A state machine whose command 0 has no time, and that has seen so many entries confirmed.
#[derive(Debug)]
struct Machine(u64, &'static str);

impl Commands for Machine {
    fn confirmed(&self, index: u64) -> Result<Option<Answered>, Error> {
        let context = CommandContext::new(index, (index > 0).then_some(SystemTime::UNIX_EPOCH), None);
        let (id, command, answer) =
            ((index == 1).then(|| CommandId::new(1, 2)), vec![7; 100_000].into(), self.1.into());
        Ok((index < self.0).then_some(Answered { context, id, command, answer }))
    }
}

#[test]
fn a_command_is_signed_with_its_id_and_answer_by_the_voters_that_have_seen_it_confirmed() {
    let mut net = Net::of(4, 0);
    assert_eq!(net.at(0).gather_receipt(&Subject::Command(1)).unwrap_err(), Error::NoAnswer);
    for (voter, machine) in (0..).zip([Machine(3, "yes"), Machine(3, "no"), Machine(1, "yes"), Machine(3, "yes")]) {
        net.at(voter).sign_commands(Box::new(machine));
    }
    assert_eq!(net.at(0).gather_receipt(&Subject::Command(0)).unwrap_err(), Error::NoAnswer);
    assert!(net.at(0).gather_receipt(&Subject::Command(3)).unwrap().is_none());
    for (index, id) in [(1, "000000000000000100000000000000000000000000000002"), (2, "null")] {
        let (command, answer, committee) = (Sha256::of(&[7; 100_000]), Sha256::of(b"yes"), "c0".repeat(32));
        let fields = format!("index {index}\nid {id}\ncommand_sha256 {command}\nsha256 {answer}");
        let statement = format!("acool receipt 1\ncommittee {committee}\nera 0\nkind command\n{fields}\n");
        assert_eq!(net.receipt(0, &Subject::Command(index)).unwrap().statement(), statement.as_bytes());
        assert_eq!(net.prove(0, &Subject::Command(index)).1, [0, 3]);
    }
}

#[test]
fn t_voters_that_are_down_or_lie_keep_nobody_from_a_receipt() {
    let lies = [None, Some(Signing::Impossible), Some(Signing::Given(secret(0).sign(b"other").to_bytes().into()))];
    for (lie, asker) in lies.into_iter().flat_map(|lie| [(lie.clone(), 6), (lie, 7)]) {
        let (mut net, is_forgery) = (Net::of(7, 1), matches!(lie, Some(Signing::Given(_))));
        net.append(3, ["entry"]);
        net.meddle = Box::new(move |from, _, packet| match packet {
            Packet::Signature(_, answer) if from < 2 => lie.clone().map(|lie| *answer = lie).is_some(),
            _ => true,
        });
        let (fact, signers) = net.prove(asker, &FIRST);
        assert!(fact.check(b"entry").is_ok() && signers.len() == 3 && signers[0] == 2, "{signers:?}");
        net.step();
        let blamed = [0, 1].map(|liar| Fault::new(MemberId(liar), None, FaultKind::InvalidSignature));
        assert_eq!(net.faults, if is_forgery { &blamed[..] } else { &[] });
    }
}

#[test]
fn a_voter_that_repeats_its_answer_counts_once() {
    let mut net = Net::of(7, 1);
    net.append(0, ["entry"]);
    let signature = secret(1).sign(&net.receipt(0, &FIRST).unwrap().statement()).to_bytes();
    net.meddle = Box::new(|_, _, _| false);
    for answer in [Signing::Given(signature.into()), Signing::Impossible] {
        let gathering = net.gather(7, &FIRST);
        for _ in 0..20 {
            net.step();
            net.at(7).receive(MemberId(1), &Packet::Signature(FIRST, answer.clone()).encode().into_bytes());
        }
        assert_eq!(gathering.result(), None);
        drop(gathering);
        net.until(|net| !net.at(7).needs_tick());
    }
}

#[test]
fn a_voter_signs_nothing_that_it_has_not_decided_and_is_asked_again() {
    let mut net = Net::of(4, 0);
    net.append(0, ["first"]);
    let signatures = net.signatures_for(3);
    let undecided = net.at(0).propose(name("open"), "value".into()).unwrap();
    for subject in [Subject::Entry(1), Subject::Outcome(undecided), Subject::Outcome(InstanceId::Epoch(0))] {
        net.ask_as(3, 0, subject);
    }
    (0..50).for_each(|_| net.step());
    assert_eq!(signatures.get(), 0);

    net.meddle = Box::new(|_, _, packet| !matches!(packet, Packet::Signature(..)));
    let (gathering, start) = (net.gather(0, &FIRST), net.ticks);
    net.until(|net| net.ticks > start + 25);
    assert_eq!(gathering.result(), None);
    net.meddle = Box::new(|_, _, _| true);
    net.until(|_| gathering.result().is_some_and(|result| result.is_ok()));
}

#[test]
fn a_receipt_can_be_had_while_t_plus_1_voters_keep_the_bytes() {
    let mut net = Net::of(4, 0);
    let subject = net.agree("name", |_| "value");
    [1, 2].into_iter().for_each(|voter| _ = net.at(voter).prune(u64::MAX));
    assert_eq!((net.prove(0, &subject).1, net.receipt(1, &subject)), (vec![0, 3], Err(Error::Pruned)));
    net.at(3).prune(u64::MAX);
    assert_eq!(net.receipt(0, &subject), Err(Error::Unsignable));
}

#[test]
fn receipts_that_cannot_be_had_hold_up_no_others_for_long() {
    let mut net = Net::of(4, 0);
    net.append(0, (0..300).map(|index| index.to_string()));
    net.meddle = Box::new(|_, _, packet| !matches!(packet, Packet::Signature(Subject::Entry(..299), _)));
    let (all, start) = (Vec::from_iter((0..300).map(|index| net.gather(0, &Subject::Entry(index)))), net.ticks);
    net.until(|_| all[299].result().is_some());
    assert!(net.ticks - start <= 20);
    drop(all);
    net.until(|net| !net.at(0).needs_tick());
}

#[test]
fn the_present_voters_sign_old_facts_anew() {
    let mut net = Net::of(4, 0);
    net.append(0, ["old"]);
    let (old_members, old) = (net.at(0).membership().clone(), net.receipt(0, &FIRST).unwrap());
    net.meddle = Box::new(|_, _, packet| !matches!(packet, Packet::Signature(..)));
    let under_way = net.gather(1, &FIRST);
    let change = Change::Replace { number: MemberId(0), key: key(4), contact: Bytes::new() };
    (0..4).for_each(|voter| net.at(voter).approve(change.clone()).unwrap());
    net.until_all(|it| it.membership().era() == 1);
    let present = net.at(1).membership().clone();
    net.start(4, present, Limits::default());
    net.until(|net| (1..5).all(|voter| net.at(voter).membership().era() == 2));

    net.members.retain(|member, _| [1, 4].contains(member));
    net.meddle = Box::new(|_, _, _| true);
    assert_eq!(net.prove(4, &FIRST), (old.verify(&COMMITTEE, &old_members).unwrap().clone(), vec![1, 4]));
    net.until(|_| under_way.result().is_some());
    let (new, members) = (under_way.result().unwrap().unwrap(), net.at(1).membership());
    assert!(new.verify(&COMMITTEE, members).is_ok());
    assert_eq!(new.verify(&COMMITTEE, &old_members), Err(InvalidReceipt::OtherEra { receipt: 2, trusted: 0 }));
    assert_eq!(old.verify(&COMMITTEE, members), Err(InvalidReceipt::OtherEra { receipt: 0, trusted: 2 }));
}

#[test]
fn a_flood_of_questions_leaves_bounded_work_and_only_its_share_of_the_steps() {
    let mut net = Net::of(4, 0);
    net.append(0, ["first", "second"]);
    net.members.retain(|&member, _| member != 2);
    let signatures = net.signatures_for(3);
    (0..100_000).for_each(|_| net.ask_as(3, 1, Subject::Entry(1)));
    net.until(|net| !net.at(1).has_receipt_work());
    assert_eq!(signatures.get(), 256);

    // Each of these takes a step for each of its ten slices.
    let ids = Vec::from_iter(
        (0..12).map(|it| net.at(0).broadcast(name(&it.to_string()), vec![it; 640 << 10].into(), None).unwrap()),
    );
    net.until_all(|it| ids.iter().all(|id| it.outcome(id).unwrap().is_some()));
    ids.into_iter().for_each(|id| net.ask_as(3, 1, Subject::Outcome(id)));
    (0..100).for_each(|_| net.ask_as(0, 1, Subject::Entry(1)));
    (0..200).for_each(|_| net.at(1).work_on_receipts());
    let frames = Engine::flush(net.at(1)).unwrap().frames;
    let is_signature = |sent: &&Dispatch| matches!(Packet::decode(&sent.frame.head), Ok(Packet::Signature(..)));
    let answers = [0, 3].map(|asker| frames.iter().filter(is_signature).filter(|sent| sent.to.0 == asker).count());
    assert_eq!(answers, [100, 10]);
}

#[test]
fn a_forged_altered_or_foreign_receipt_is_refused_with_the_reason() {
    use InvalidReceipt::*;

    let mut net = Net::of(4, 1);
    net.append(0, ["entry"]);
    let (receipt, members) = (net.receipt(0, &FIRST).unwrap(), net.at(0).membership().clone());
    let genuine = json!(receipt);
    let with = |field: &str, value: Value| {
        let mut json = genuine.clone();
        *json.pointer_mut(field).unwrap() = value;
        serde_json::from_value::<Receipt>(json).unwrap().verify(&COMMITTEE, &members).unwrap_err()
    };
    let signed = |member, signer| json!({ "member": member, "signature": hex::encode(secret(signer).sign(&receipt.statement()).to_bytes()) });
    for field in ["/fact/index", "/fact/member", "/fact/time"] {
        assert_eq!(with(field, json!(1)), Forged(MemberId(0)));
    }
    assert_eq!(with("/fact/time", Value::Null), Forged(MemberId(0)));
    assert_eq!(with("/fact/sha256", json!(Sha256::of(b"other"))), Forged(MemberId(0)));
    assert_eq!(with("/signatures/1", signed(1, 0)), Forged(MemberId(1)));
    assert_eq!(with("/signatures/1", signed(0, 0)), RepeatedSigner(MemberId(0)));
    assert_eq!(with("/signatures/1", signed(4, 4)), NotAVoter(MemberId(4)));
    assert_eq!(with("/signatures", json!([signed(0, 0)])), TooFewSignatures { signatures: 1, needed: 2 });
    assert_eq!(with("/committee", json!("01".repeat(32))), Foreign { receipt: [1; 32], trusted: COMMITTEE });
    assert_eq!(with("/era", json!(1)), OtherEra { receipt: 1, trusted: 0 });
    assert_eq!(with("/version", json!(2)), Version(2));
    let relabelled: Receipt =
        serde_json::from_str(&genuine.to_string().replace(&"c0".repeat(32), &"01".repeat(32))).unwrap();
    assert_eq!(relabelled.verify(&[1; 32], &members), Err(Forged(MemberId(0))));

    let (fact, [signed, given]) =
        (receipt.verify(&COMMITTEE, &members).unwrap(), [b"entry", b"other"].map(|it| Sha256::of(it)));
    assert_eq!(fact.check(b"other"), Err(OtherBytes { signed, given }));
}
