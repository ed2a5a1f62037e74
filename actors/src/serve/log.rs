//! Requests about the log.

use acool_protocol::{Entry, Name};
use bytes::Bytes;

use super::request::{MAX_PROMPT_CALLERS, Request};
use crate::hub::{Appender, Hub, Look, Next, Reply, Topic, View};
use crate::messages::{Append, AppendAll, Appended, ReadLog, SubscribeLog};

/// A page of the log holds about so many bytes, or one larger entry.
const PAGE_BYTES: usize = 1 << 20;

impl Append {
    fn into_parts(self) -> Result<(Bytes, Option<Name>), acool_protocol::Error> {
        Ok((self.entry, self.key.transpose()?))
    }
}

impl Request<u64> for Append {
    fn serve(self, hub: &mut Hub, reply: Reply<u64>) {
        match self.into_parts().and_then(|entry| hub.engine.append(&[entry])) {
            Ok(positions) => hub.await_indices(Appender::One(positions[0], reply)),
            Err(error) => hub.answer(reply, Err(error.into())),
        }
    }
}

impl Request<Vec<u64>> for AppendAll {
    fn serve(self, hub: &mut Hub, reply: Reply<Vec<u64>>) {
        let entries: Result<Vec<_>, _> = self.appends.into_iter().map(Append::into_parts).collect();
        match entries.and_then(|entries| hub.engine.append(&entries)) {
            Ok(positions) if positions.is_empty() => hub.answer(reply, Ok(Vec::new())),
            Ok(positions) => hub.await_indices(Appender::Many(positions, reply)),
            Err(error) => hub.answer(reply, Err(error.into())),
        }
    }
}

impl Request<Vec<Entry>> for ReadLog {
    fn serve(self, hub: &mut Hub, reply: Reply<Vec<Entry>>) {
        hub.query(reply, move |view| Ok(read(view, self.from, self.wait, |entries| entries)));
    }
}

impl Request<()> for SubscribeLog {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, hub: &mut Hub, reply: Reply<()>) {
        reply.send(hub.subscribers.follow(self.recipient, hub.sources.entries.clone(), self.from));
    }
}

impl Request<(Vec<Appended>, u64)> for Next<Appended> {
    /// Each subscriber has only one of these under way.
    const LIMIT: usize = usize::MAX;

    fn serve(self, hub: &mut Hub, reply: Reply<(Vec<Appended>, u64)>) {
        let from = self.0;
        let page = move |entries: Vec<Entry>| {
            let next = from + entries.len() as u64;
            (entries.into_iter().map(|entry| Appended { entry }).collect(), next)
        };
        hub.query(reply, move |view| Ok(read(view, from, true, page)));
    }
}

fn read<T>(view: &View, from: u64, wait: bool, page: impl FnOnce(Vec<Entry>) -> T) -> Look<T> {
    if wait && from >= view.engine.log_length() {
        return Look::Await(Topic::Log);
    }
    let entries = view.engine.read_log(from, PAGE_BYTES);
    let bytes = entries.iter().map(|entry| size_of::<Entry>() + entry.bytes.len()).sum();
    Look::Found(page(entries), bytes)
}
