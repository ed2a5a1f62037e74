//! Receipts for commands.

use super::store::{Change, Order, Place, Store, Stores, sum, tell};
use crate::tests::cluster::{Cluster, ask, refusal, run};
use crate::*;

#[test]
fn a_command_and_its_retry_are_proved_with_a_voter_down_and_prove_nothing_else() {
    run(async {
        let stores = Stores::on(Cluster::new(4, 1)).started(1..5).await;
        let (committee, id) = (&stores.cluster.committee, tell(&stores[1], NewCommandId).await);
        let mut commands = tell(&stores[4], SubscribeCommands::from_index(0)).await;
        let early = ask(&stores.cluster[4], GetReceipt::command(0));
        let command = Command::new(Change::Add(5)).id(id);
        let first = tell(&stores[1], command.clone().with_receipt()).await;
        let retry = tell(&stores[2], command.clone().with_receipt()).await;
        for (proved, at) in [(&first, 0), (&retry, 1)] {
            let fact = committee.verify(&proved.receipt).unwrap();
            let [command_sha256, sha256] = [&proved.command_bytes, &proved.answer_bytes].map(|it| Sha256::of(it));
            assert_eq!(*fact, Fact::Command { index: at, id: Some(id), command_sha256, sha256 });
            assert_eq!((&proved.answer, command.proved_answer(fact, &proved.answer_bytes)), (&sum(5), Ok(sum(5))));
        }
        let (fact, bytes) = (committee.verify(&first.receipt).unwrap(), &first.answer_bytes);
        assert_eq!(committee.verify(&early.await), Ok(fact));

        let later = tell(&stores[3], Command::new(Change::Add(5)).with_receipt()).await;
        assert!(matches!(command.proved_answer(fact, &later.answer_bytes), Err(InvalidReceipt::OtherBytes { .. })));
        for other in [Command::<Store>::new(Change::Add(6)).id(id), Command::new(Change::Add(5))] {
            assert_eq!(other.proved_answer(fact, bytes), Err(InvalidReceipt::OtherCommand));
        }
        for index in [0, 2] {
            assert_eq!(commands.next().await.unwrap().context.index, index);
        }
        let plain = ask(&stores.cluster[1], Append::new("no command")).await;
        stores.add(1, 1).await;
        assert_eq!(refusal(stores.cluster[1].send(GetReceipt::command(plain))).await.kind(), ErrorKind::Pruned);
    });
}

#[test]
fn an_answer_that_t_plus_1_voters_have_is_not_signed_until_it_is_confirmed() {
    run(async {
        let stores = Stores::on(Cluster::new(4, 0)).started(0..4).await;
        stores.controls[2..].iter().for_each(|controls| controls.set(Place::Apply, Order::Wait));
        let (answer, mut receipt) = (stores.add(0, 1), Box::pin(ask(&stores.cluster[0], GetReceipt::command(0))));
        for controls in &stores.controls {
            controls.reached(Place::Apply, 1).await;
        }
        assert!(tokio::time::timeout(std::time::Duration::from_millis(500), &mut receipt).await.is_err());
        stores.controls[2].set(Place::Apply, Order::Pass);
        assert_eq!(answer.await, sum(1));
        assert!(stores.cluster.committee.verify(&receipt.await).is_ok());
    });
}
