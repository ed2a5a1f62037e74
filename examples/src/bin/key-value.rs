//! A key-value store replicated on the log. Each run is a restart of all four members, and finds what earlier runs set.
//!
//! `cargo run -p acool-examples --bin key-value -- DIR colour=blue size=9`

use std::collections::BTreeMap;
use std::env;
use std::path::PathBuf;

use acool_examples::{Result, start_all};
use actix::{Addr, System};
use actix_acool::{Append, Node, ReadLog, Shutdown};

/// The store as it stands after the entry at index `last`. Every member applies the same entries in the same order.
async fn replay(node: &Addr<Node>, last: u64) -> Result<BTreeMap<String, String>> {
    let (mut store, mut next) = (BTreeMap::new(), 0);
    while next <= last {
        for entry in node.send(ReadLog::from_index(next).wait()).await??.iter().take_while(|entry| entry.index <= last)
        {
            // A faulty member can append anything. What is no assignment, all skip alike.
            if let Some((key, value)) = String::from_utf8_lossy(&entry.bytes).split_once('=') {
                store.insert(key.to_owned(), value.to_owned());
            }
            next = entry.index + 1;
        }
    }
    Ok(store)
}

fn main() -> Result {
    let dir = PathBuf::from(env::args_os().nth(1).ok_or("usage: key-value DIR [KEY=VALUE]...")?);
    System::new().block_on(async {
        let nodes = start_all(|member, builder| builder.data_dir(dir.join(member.to_string()))).await?;
        for (assignment, node) in env::args().skip(2).zip(nodes.iter().cycle()) {
            node.send(Append::new(assignment)).await??;
        }
        // An empty entry marks the present: all that was acknowledged before it has a smaller index.
        let now = nodes[0].send(Append::new("")).await??;
        for (member, node) in nodes.iter().enumerate() {
            println!("member {member}: {:?}", replay(node, now).await?);
        }
        for node in nodes {
            node.send(Shutdown).await??;
        }
        Ok(())
    })
}
