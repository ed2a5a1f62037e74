//! The parser of backups, and the restore behind it.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::{Arc, LazyLock};

use acool_protocol::backup::{Reader, Restoring};
use acool_protocol::store::Store;
use acool_protocol::{Limits, LocalCoin, MemberId, MemoryJournal, Name, Params, Replica, Seat};

static SAMPLE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut member = Replica::new(seat(), Limits::default(), Store::in_memory(), 1).unwrap();
    for name in ["one", "two"].map(|name| Name::new(name).unwrap()) {
        member.propose(name.clone(), vec![7; 100].into()).unwrap();
        member.append(&[("entry".into(), Some(name))]).unwrap();
        drop(member.flush().unwrap());
    }
    let mut taking = member.begin_backup("committee".into()).unwrap();
    taking.writer().write(member.read_backup(&mut taking).unwrap()).concat()
});

fn seat() -> Seat {
    Seat::new(Params::builder(1).build().unwrap(), MemberId(0), [0; 32], Arc::new(LocalCoin::new([0; 32])))
}

/// Takes the bytes as a file, and as changes to a real one: two for a place, and one to put there. Only the real one is
/// restored.
pub(crate) fn backup(data: &[u8]) {
    let mut changed = SAMPLE.clone();
    for &[high, low, byte] in data.as_chunks().0 {
        changed[usize::from(u16::from_be_bytes([high, low])) % SAMPLE.len()] = byte;
    }
    for file in [data, &changed] {
        assert_eq!(is_restored(file) == Some(true), *file == **SAMPLE);
    }
}

fn is_restored(file: &[u8]) -> Option<bool> {
    let reader = Reader::new(file).ok()?;
    let restores = reader.contents().head.refound(&[], seat().params(), &["key".into()], &[]).ok()?;
    let (digest, journal) = (*SAMPLE.last_chunk()?, Rc::<RefCell<MemoryJournal>>::default());
    let mut restoring = Restoring::new(reader, digest, &seat().restored(&restores), journal, 0).ok()?;
    while !restoring.step().ok()? {}
    Some(true)
}
