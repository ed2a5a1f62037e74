//! The files of a data directory.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use acool::actix_acool::actix::{Addr, System};
use acool::actix_acool::{Append, Committee, Error, Identity, Node, ReadLog, Shutdown};

use super::edited;

const ENTRIES: [&str; 3] = ["one", "two", "three"];

type Files = BTreeMap<PathBuf, Vec<u8>>;

static WRITTEN: LazyLock<Files> = LazyLock::new(|| {
    let dir = tempfile::tempdir().unwrap();
    // The last start cuts the padding off the write-ahead file.
    for entries in [&ENTRIES[..], &[]] {
        System::new().block_on(async {
            let node = start(dir.path()).await.unwrap();
            for entry in entries {
                node.send(Append::new(*entry)).await.unwrap().unwrap();
            }
            node.send(Shutdown).await.unwrap().unwrap();
        });
    }
    files_in(dir.path(), Path::new(""))
});

/// A directory with an edited file gives the log that was written, or is refused and keeps every byte.
pub(crate) fn store(data: &[u8]) {
    let Some((&choice, edits)) = data.split_first() else { return };
    let (dir, mut files) = (tempfile::tempdir().unwrap(), WRITTEN.clone());
    let chosen = files.values_mut().nth(usize::from(choice) % WRITTEN.len()).unwrap();
    *chosen = edited(chosen, edits);
    for (name, bytes) in &files {
        let path = dir.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, bytes)).unwrap();
    }
    System::new().block_on(async {
        match start(dir.path()).await {
            Ok(node) => {
                let log = node.send(ReadLog::from_index(0)).await.unwrap().unwrap();
                assert_eq!(Vec::from_iter(log.into_iter().map(|entry| entry.bytes)), ENTRIES);
                node.send(Shutdown).await.unwrap().unwrap();
            }
            Err(error) => assert!(files != *WRITTEN && files == files_in(dir.path(), Path::new("")), "{error}"),
        }
    });
}

async fn start(dir: &Path) -> Result<Addr<Node>, Error> {
    let identity = Identity::from_secret([1; 32]);
    Node::builder(Committee::new([identity.public_key()])?, identity).data_dir(dir).start().await
}

fn files_in(dir: &Path, folder: &Path) -> Files {
    let names = fs::read_dir(dir.join(folder)).unwrap().map(|entry| folder.join(entry.unwrap().file_name()));
    let files = names.flat_map(|name| match dir.join(&name) {
        path if path.is_dir() => files_in(dir, &name),
        path => Files::from([(name, fs::read(path).unwrap())]),
    });
    files.collect()
}
