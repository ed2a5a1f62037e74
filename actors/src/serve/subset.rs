//! Requests about a common subset.

use acool_protocol::{Name, Subset};
use bytes::Bytes;

use super::request::{MAX_PROMPT_CALLERS, Request};
use crate::hub::{Hub, Look, Reply, Topic};
use crate::messages::{AbandonSubset, AwaitSubset, Contribute};

impl Request<Subset> for Contribute {
    fn serve(self, hub: &mut Hub, reply: Reply<Subset>) {
        let name = self.name.and_then(|name| hub.engine.contribute(name.clone(), self.value).map(|()| name));
        await_subset(hub, name, reply);
    }
}

impl Request<Subset> for AwaitSubset {
    fn serve(self, hub: &mut Hub, reply: Reply<Subset>) {
        await_subset(hub, self.name, reply);
    }
}

impl Request<()> for AbandonSubset {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, hub: &mut Hub, reply: Reply<()>) {
        let abandoned = self.name.and_then(|name| {
            hub.engine.abandon_subset(&name)?;
            hub.wake(&Topic::Subset(name));
            Ok(())
        });
        hub.answer(reply, abandoned.map_err(Into::into));
    }
}

fn await_subset(hub: &mut Hub, name: Result<Name, acool_protocol::Error>, reply: Reply<Subset>) {
    match name {
        Ok(name) => hub.query(reply, move |view| {
            let Some(subset) = view.engine.subset(&name)? else { return Ok(Look::Await(Topic::Subset(name.clone()))) };
            let bytes = subset.values().map(Bytes::len).sum();
            Ok(Look::Found(subset, bytes))
        }),
        Err(error) => hub.answer(reply, Err(error.into())),
    }
}
