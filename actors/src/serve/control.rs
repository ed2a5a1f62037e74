//! Requests about the node itself.

use acool_transport::{Link, Peer, Route};

use super::request::{MAX_PROMPT_CALLERS, Request};
use crate::hub::{Hub, Look, Reply, View};
use crate::messages::{GetStatus, SubscribeFaults, SubscribeStages};
use crate::status::Status;

const INSTANCES_SHOWN: usize = 100;

impl Request<Status> for GetStatus {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, hub: &mut Hub, reply: Reply<Status>) {
        hub.query(reply, |view| {
            let status = status(view);
            let bytes = size_of_val(&*status.links) + size_of_val(&*status.instances) + size_of_val(&*status.recent);
            Ok(Look::Found(status, bytes))
        });
    }
}

impl Request<()> for SubscribeFaults {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, hub: &mut Hub, reply: Reply<()>) {
        reply.send(hub.subscribers.listen(self.recipient, &hub.sources.faults));
    }
}

impl Request<()> for SubscribeStages {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, hub: &mut Hub, reply: Reply<()>) {
        reply.send(hub.subscribers.listen(self.recipient, &hub.sources.stages));
    }
}

fn status(view: &View) -> Status {
    let View { engine, history, .. } = view;
    let live = engine.status(INSTANCES_SHOWN);
    Status {
        member: engine.seat().me(),
        links: links(view),
        live: live.live,
        instances: live.instances,
        held_bytes: live.held_bytes,
        decisions: engine.decision_count(),
        decided: history.decided,
        recent: history.recent.iter().cloned().collect(),
        log_length: engine.log_length(),
        faults: history.faults.values().cloned().collect(),
        restarts: history.restarts,
    }
}

/// A transport need not list the members that it has never heard of.
fn links(view: &View) -> Vec<Link> {
    let mut known = view.transport.links();
    known.sort_unstable_by_key(|link| link.peer);
    let link = |peer| match known.binary_search_by_key(&peer, |link| link.peer) {
        Ok(place) => known[place].clone(),
        Err(_) => Link::new(peer, Route::Down),
    };
    view.roster.links(Peer(view.engine.seat().me().0)).map(link).collect()
}
