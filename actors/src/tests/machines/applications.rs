//! What an application gets beside commands and queries: their context, their encoding's check, and a test committee.

use std::collections::{BTreeSet, HashSet};
use std::io::{self, Read, Write};
use std::net::IpAddr;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::store::{Change, Stores, sum, tell};
use crate::tests::cluster::{Cluster, ask, refusal, run};
use crate::*;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind")]
enum Tagged {
    Host { address: IpAddr },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Word {
    Context,
    Is(u64, Option<SystemTime>, Option<MemberId>),
    Clock,
    Insert(u8),
    /// Counts in a field that snapshots leave out.
    Count,
    Maybe(Option<Option<u8>>),
    Tagged(Tagged),
    AnswerSomeNone,
    Set(HashSet<u8>),
}

#[derive(Default)]
struct Probe {
    context: Option<CommandContext>,
    set: HashSet<u8>,
    is_sorted: bool,
    count: u8,
}

impl StateMachine for Probe {
    type Command = Word;
    type Query = ();
    type Answer = Word;

    fn before_apply(&mut self, context: CommandContext) {
        self.context = Some(context);
    }

    fn apply(&mut self, word: Word) -> Word {
        match word {
            Word::Context => self.context.map(|it| Word::Is(it.index, it.time, it.sender)).unwrap(),
            Word::Clock => Word::Is(0, Some(SystemTime::now()), None),
            Word::Insert(number) => Word::Insert(self.set.insert(number).into()),
            Word::Count => {
                self.count += 1;
                Word::Insert(self.count)
            }
            Word::AnswerSomeNone => Word::Maybe(Some(None)),
            Word::Set(set) => Word::Insert(set.len() as u8),
            word => word,
        }
    }

    fn query(&self, (): ()) -> Word {
        Word::Count
    }

    fn snapshot(&self) -> impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static {
        let numbers = self.set.iter().copied();
        let bytes = if self.is_sorted { Vec::from_iter(BTreeSet::from_iter(numbers)) } else { numbers.collect() };
        move |out| out.write_all(&bytes)
    }

    fn restore(&mut self, snapshot: &mut dyn Read) -> io::Result<()> {
        let mut bytes = Vec::new();
        snapshot.read_to_end(&mut bytes).map(|_| self.set = bytes.into_iter().collect())
    }
}

async fn probes() -> (TestCommittee, Vec<actix::Addr<Replicated<Probe>>>) {
    let (mut committee, mut probes) = (TestCommittee::start().await.unwrap(), Vec::new());
    for member in 0..4 {
        probes.push(committee.run(member, Probe::default()).await.unwrap());
    }
    (committee, probes)
}

#[test]
fn a_command_is_applied_with_its_index_the_logs_time_and_its_sender() {
    run(async {
        let (committee, probes) = probes().await;
        let portable = probes[2].send(NewCommandId).await.unwrap().unwrap();
        let local = probes[2].send(NewLocalCommandId).await.unwrap().unwrap();
        let plain = Command::new(Word::Context);
        let commands = [(plain.clone(), true), (plain.clone().id(local), true), (plain.clone().id(portable), false)];
        for ((command, has_sender), index) in commands.into_iter().zip(0..) {
            let answer = probes[2].send(command).await.unwrap();
            let time = ask(committee.node(2), ReadLog::from_index(index)).await[0].time;
            assert!(time > Some(SystemTime::now() - Duration::from_secs(3600)));
            assert_eq!(answer, Ok(Word::Is(index, time, has_sender.then_some(MemberId(2)))));
        }
        assert_eq!(refusal(probes[1].send(plain.id(local))).await.kind(), ErrorKind::Conflict);
    });
}

#[test]
fn a_command_that_does_not_survive_its_encoding_is_not_appended_and_such_an_answer_is_not_given() {
    run(async {
        let (committee, probes) = probes().await;
        let host = Word::Tagged(Tagged::Host { address: [127, 0, 0, 1].into() });
        for (word, cause) in [(Word::Maybe(Some(None)), "another value"), (host, "invalid type")] {
            let error = refusal(probes[0].send(Command::new(word))).await;
            assert!(error.kind() == ErrorKind::Failed && error.to_string().contains(cause), "{error}");
        }
        assert_eq!(ask(committee.node(0), GetLogHead).await, 0);
        for (word, answer) in [(Word::Maybe(None), Word::Maybe(None)), (Word::Set((0..99).collect()), Word::Insert(99))]
        {
            assert_eq!(probes[0].send(Command::new(word)).await.unwrap(), Ok(answer));
        }
        let command = Command::new(Word::AnswerSomeNone).id(probes[0].send(NewCommandId).await.unwrap().unwrap());
        for probe in &probes[..2] {
            let error = refusal(probe.send(command.clone())).await;
            assert!(error.to_string().contains("took effect, but its answer does not survive"), "{error}");
        }
    });
}

#[test]
fn the_test_committee_finds_a_clock_a_hash_set_and_a_snapshot_that_leaves_something_out() {
    run(async {
        let sorted = || Probe { is_sorted: true, ..Probe::default() };
        let inserts = || (0..40).map(|number| Word::Insert(number / 2));
        let answers = TestCommittee::check(sorted, inserts()).await;
        assert_eq!(answers, Ok((0..40).map(|number| Word::Insert(1 - number % 2)).collect()));
        let checks = [
            TestCommittee::check(sorted, [Word::Clock]).await,
            TestCommittee::check(Probe::default, inserts()).await,
            TestCommittee::check(sorted, [Word::Count, Word::Count]).await,
        ];
        assert_eq!(checks.map(|check| check.map_err(|error| error.kind())), [const { Err(ErrorKind::Diverged) }; 3]);
    });
}

#[test]
fn a_subscription_gives_each_command_that_takes_effect_once_and_in_order() {
    run(async {
        let mut stores = Stores::on(Cluster::new(4, 1)).started(0..5).await;
        let mut feed = tell(&stores[4], SubscribeCommands::new()).await;
        let repeated = Command::new(Change::Add(1)).id(tell(&stores[0], NewCommandId).await);
        for member in 0..2 {
            tell(&stores[member], repeated.clone()).await;
        }
        ask(&stores.cluster[2], Append::new("plain")).await;
        stores.add(3, 10).await;
        let mut resumed = tell(&stores[1], SubscribeCommands::from_index(1)).await;
        for (feed, is_whole) in [(&mut feed, true), (&mut resumed, false)] {
            for (index, amount, total) in [(0, 1, 1), (3, 10, 11)].into_iter().skip((!is_whole).into()) {
                let ConfirmedCommand { context, command, answer } = feed.next().await.unwrap();
                assert_eq!((context.index, answer), (index, sum(total)));
                assert!(matches!(command, Change::Add(it) if it == amount));
            }
        }

        // One that lags is told what it has missed, and one whose member stops is told that.
        for _ in 0..3 {
            tell(&stores[1], Command::new(Change::Echo(6 << 20))).await;
        }
        assert_eq!(resumed.next().await.unwrap_err().log_start(), Some(5));
        let mut last = tell(&stores[1], SubscribeCommands::new()).await;
        stores.stop(1..2).await;
        assert_eq!(last.next().await.unwrap_err().kind(), ErrorKind::Stopped);
    });
}
