//! Members that run different versions of one program.

use std::io::{self, Read, Write};
use std::marker::PhantomData;

use actix::Addr;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::tests::cluster::{ask, refusal, run, until};
use crate::*;

trait Payment: Serialize + DeserializeOwned + Send + 'static {
    fn amount(self) -> i64;
}

macro_rules! version {
    ($name:ident { $($fields:tt)* } $($variant:ident => $amount:expr)?) => {
        #[derive(Debug, Serialize, Deserialize)]
        enum $name { Deposit { amount: i64, $($fields)* }, $($variant)? }

        impl Payment for $name {
            fn amount(self) -> i64 {
                match self { Self::Deposit { amount, .. } => amount, $(Self::$variant => $amount)? }
            }
        }
    };
}

version!(First {});
version!(OptionalField { memo: Option<String> });
version!(RequiredField { memo: String });
version!(NewVariant {} Burn => -30);
version!(Panicking {} Burn => panic!("it burns"));
version!(OtherRule {} Burn => -40);

struct Bank<C>(i64, PhantomData<C>);

impl<C: Payment> StateMachine for Bank<C> {
    type Command = C;
    type Query = ();
    type Answer = i64;

    fn apply(&mut self, payment: C) -> i64 {
        self.0 += payment.amount();
        self.0
    }

    fn query(&self, (): ()) -> i64 {
        self.0
    }

    fn snapshot(&self) -> impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static {
        let frozen = self.0;
        move |out| out.write_all(&frozen.to_be_bytes())
    }

    fn restore(&mut self, snapshot: &mut dyn Read) -> io::Result<()> {
        let mut bytes = [0; 8];
        snapshot.read_exact(&mut bytes).map(|()| self.0 = i64::from_be_bytes(bytes))
    }
}

type Banks<C> = Vec<Addr<Replicated<Bank<C>>>>;

async fn banks<C: Payment>(committee: &mut TestCommittee, members: std::ops::Range<usize>) -> Banks<C> {
    let mut banks = Vec::new();
    for member in members {
        banks.push(committee.run(member, Bank(0, PhantomData)).await.unwrap());
    }
    banks
}

async fn pay<C: Payment>(bank: &Addr<Replicated<Bank<C>>>, payment: C) -> Result<i64, Error> {
    bank.send(Command::new(payment)).await?
}

async fn balance<C: Payment>(bank: &Addr<Replicated<Bank<C>>>) -> Result<i64, Error> {
    bank.send(Query::new(())).await?
}

async fn status(committee: &TestCommittee, member: usize) -> (MachineStatus, String) {
    let status = ask(committee.node(member), GetStatus).await;
    (status.machine.unwrap(), status.warnings.join("\n"))
}

#[test]
fn a_version_that_cannot_decode_the_old_commands_stops_with_serdes_message_and_loses_nothing() {
    run(async {
        let mut committee = TestCommittee::start().await.unwrap();
        let old = banks(&mut committee, 0..4).await;
        assert_eq!(pay(&old[0], First::Deposit { amount: 100 }).await, Ok(100));
        for bank in banks::<RequiredField>(&mut committee, 0..4).await {
            let error = refusal(bank.send(AwaitStop)).await;
            assert!(error.kind() == ErrorKind::Failed && error.to_string().contains("missing field `memo`"), "{error}");
        }
        let (machine, warnings) = status(&committee, 0).await;
        assert_eq!((machine.state, machine.undecodable, machine.skips), (MachineState::Stopped, Some(0), 0));
        assert!(warnings.contains("the command at index 0"), "{warnings}");
        assert_eq!(balance(&banks::<OptionalField>(&mut committee, 0..4).await[3]).await, Ok(100));
    });
}

#[test]
fn a_version_that_answers_an_old_command_otherwise_answers_nobody() {
    run(async {
        let mut committee = TestCommittee::start().await.unwrap();
        assert_eq!(pay(&banks(&mut committee, 0..4).await[0], NewVariant::Burn).await, Ok(-30));
        committee.settle().await.unwrap();
        for bank in banks::<OtherRule>(&mut committee, 0..4).await {
            let error = refusal(bank.send(Query::local(()))).await;
            assert!(error.kind() == ErrorKind::Diverged && error.to_string().contains("at index 0"), "{error}");
        }
        assert_eq!(status(&committee, 3).await.0.state, MachineState::Diverged);
    });
}

#[test]
fn a_retry_in_another_versions_bytes_takes_effect_once() {
    run(async {
        let mut committee = TestCommittee::start().await.unwrap();
        let (old, new) = (banks(&mut committee, 0..3).await, banks(&mut committee, 3..4).await);
        let id = old[0].send(NewCommandId).await.unwrap().unwrap();
        let first = old[0].send(Command::new(First::Deposit { amount: 100 }).id(id)).await.unwrap();
        let retry = new[0].send(Command::new(OptionalField::Deposit { amount: 100, memo: None }).id(id)).await.unwrap();
        assert_eq!([first, retry, balance(&old[0]).await], [Ok(100), Ok(100), Ok(100)]);
    });
}

#[test]
fn a_command_that_one_member_knows_is_not_acknowledged_and_has_no_effect_there_either() {
    run(async {
        let mut committee = TestCommittee::start().await.unwrap();
        let (new, old) = (banks(&mut committee, 0..1).await, banks::<First>(&mut committee, 1..4).await);
        let mut feed = new[0].send(SubscribeCommands::new()).await.unwrap().unwrap();
        for (round, index) in [(1, 1), (2, 3)] {
            assert_eq!(pay(&new[0], NewVariant::Burn).await.unwrap_err().kind(), ErrorKind::Skipped);
            assert_eq!(pay(&new[0], NewVariant::Deposit { amount: 100 }).await, Ok(100 * round));
            assert_eq!([balance(&new[0]).await, balance(&old[0]).await], [Ok(100 * round), Ok(100 * round)]);
            assert_eq!(feed.next().await.map(|it| (it.context.index, it.answer)), Ok((index, 100 * round)));
            committee.snapshot().await.unwrap();
        }
        assert_eq!(status(&committee, 2).await.0.skips, 2);
    });
}

#[test]
fn a_member_that_does_not_know_a_command_that_the_others_apply_stops() {
    run(async {
        let mut committee = TestCommittee::start().await.unwrap();
        let (new, old) = (banks(&mut committee, 0..3).await, banks::<First>(&mut committee, 3..4).await);
        assert_eq!(pay(&new[0], NewVariant::Burn).await, Ok(-30));
        let error = balance(&old[0]).await.unwrap_err();
        assert!(error.to_string().contains("unknown variant `Burn`"), "{error}");
        assert_eq!(balance(&banks::<NewVariant>(&mut committee, 3..4).await[0]).await, Ok(-30));
    });
}

#[test]
fn the_status_says_where_the_voters_neither_skip_nor_apply_and_no_answer_leaves_meanwhile() {
    run(async {
        let mut committee = TestCommittee::start().await.unwrap();
        let (new, _old) = (banks(&mut committee, 0..1).await, banks::<First>(&mut committee, 1..3).await);
        let burnt = new[0].send(Command::new(NewVariant::Burn));
        until(async || status(&committee, 0).await.0.applied == 1).await;
        let seen = new[0].send(Query::new(()));
        until(async || status(&committee, 1).await.1.contains("2 voters propose to skip it")).await;
        until(async || status(&committee, 0).await.1.contains("the answers from index 0 on wait")).await;
        let (machine, warnings) = status(&committee, 1).await;
        assert_eq!((machine.state, machine.undecodable), (MachineState::Waiting, Some(0)));
        assert!(warnings.contains("unknown variant `Burn`") && warnings.contains("acool log skip 0"), "{warnings}");
        assert_eq!(ask(committee.node(3), GetStatus).await.machine, None);

        for member in 1..4 {
            ask(committee.node(member), ApproveSkip::at(0)).await;
        }
        assert_eq!([refusal(burnt).await.kind(), refusal(seen).await.kind()], [ErrorKind::Skipped, ErrorKind::Busy]);
        assert_eq!(balance(&new[0]).await, Ok(0));
        assert_eq!(status(&committee, 0).await.1, "");
        committee.stop(0).await.unwrap();
        assert_eq!(status(&committee, 0).await.0.state, MachineState::Stopped);
    });
}

#[test]
fn operators_skip_a_command_that_panics_and_none_that_is_confirmed() {
    run(async {
        let mut committee = TestCommittee::start().await.unwrap();
        let first = banks(&mut committee, 0..4).await;
        assert_eq!(pay(&first[0], Panicking::Deposit { amount: 100 }).await, Ok(100));
        let error = pay(&first[0], Panicking::Burn).await.unwrap_err();
        assert!(error.to_string().contains("applying entry 1"), "{error}");
        assert_eq!(refusal(committee.node(0).send(ApproveSkip::at(0))).await.kind(), ErrorKind::Conflict);
        for (member, bank) in first.iter().enumerate().take(3) {
            refusal(bank.send(AwaitStop)).await;
            ask(committee.node(member), ApproveSkip::at(1)).await;
        }
        for member in 0..4 {
            until(async || status(&committee, member).await.0.skips == 1).await;
        }
        assert_eq!(balance(&banks::<Panicking>(&mut committee, 0..4).await[3]).await, Ok(100));
    });
}
