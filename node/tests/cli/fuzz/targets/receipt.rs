//! The parser of receipts, and their verification.

use std::sync::LazyLock;

use acool::actix_acool::actix::System;
use acool::actix_acool::{Append, Broadcast, Committee, GetReceipt, Identity, InstanceId, MemberId, Node, Receipt};
use acool::parse_receipt;

use super::edited;

static GENUINE: LazyLock<(Committee, [Receipt; 2])> = LazyLock::new(|| {
    System::new().block_on(async {
        let (identity, name) = (Identity::from_secret([7; 32]), "naïve\n");
        let committee = Committee::new([identity.public_key()]).unwrap();
        let node = Node::builder(committee.clone(), identity).start().await.unwrap();
        node.do_send(Append::new("entry"));
        node.do_send(Broadcast::new(name, "value"));
        let entry = node.send(GetReceipt::entry(0)).await.unwrap();
        let outcome = node.send(GetReceipt::outcome(InstanceId::broadcast(MemberId(0), name).unwrap())).await.unwrap();
        (committee, [entry, outcome].map(Result::unwrap))
    })
});

/// Takes the bytes as a receipt, and as edits to real ones. Only what the voter has signed verifies, and no refusal can steer a
/// terminal.
pub(crate) fn receipt(data: &[u8]) {
    let (committee, genuine) = &*GENUINE;
    let samples = genuine.each_ref().map(|receipt| serde_json::to_vec(receipt).unwrap());
    for json in [data.into(), edited(&samples[0], data), edited(&samples[1], data)] {
        match parse_receipt(&json) {
            Ok(receipt) => assert_eq!(committee.verify(&receipt).is_ok(), genuine.contains(&receipt)),
            Err(refusal) => assert!(!samples.contains(&json) && !refusal.to_string().contains(char::is_control)),
        }
    }
}
