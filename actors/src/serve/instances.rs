//! Requests about one instance.

use acool_protocol::{InstanceId, Outcome};

use super::request::{MAX_PROMPT_CALLERS, Request};
use crate::error::{Error, ErrorKind};
use crate::hub::{Hub, Look, Reply, Topic};
use crate::messages::{
    Abandon, AwaitOutcome, AwaitVote, Broadcast, GetOutcome, Propose, ProposeBit, ProposeReliably, StartMulticast,
};

impl Request<Outcome> for Propose {
    fn serve(self, hub: &mut Hub, reply: Reply<Outcome>) {
        let instance = self.name.and_then(|name| hub.engine.propose(name, self.value));
        await_outcome(hub, instance, reply, |outcome| outcome);
    }
}

impl Request<Outcome> for ProposeReliably {
    fn serve(self, hub: &mut Hub, reply: Reply<Outcome>) {
        let instance = self.name.and_then(|name| hub.engine.propose_reliably(name, self.value));
        await_outcome(hub, instance, reply, |outcome| outcome);
    }
}

impl Request<bool> for ProposeBit {
    fn serve(self, hub: &mut Hub, reply: Reply<bool>) {
        let instance = self.name.and_then(|name| hub.engine.propose_bit(name, self.bit));
        await_outcome(hub, instance, reply, |outcome| outcome.bit());
    }
}

impl Request<Outcome> for Broadcast {
    fn serve(self, hub: &mut Hub, reply: Reply<Outcome>) {
        let instance = self.name.and_then(|name| hub.engine.broadcast(name, self.value, self.dispersal));
        await_outcome(hub, instance, reply, |outcome| outcome);
    }
}

impl Request<()> for StartMulticast {
    fn serve(self, hub: &mut Hub, reply: Reply<()>) {
        let started = self.name.and_then(|name| hub.engine.start_multicast(name, self.bit));
        hub.answer(reply, started.map(drop).map_err(Error::from));
    }
}

impl Request<bool> for AwaitVote {
    fn serve(self, hub: &mut Hub, reply: Reply<bool>) {
        let seat = hub.engine.seat();
        if !seat.params().is_voter(seat.me()) {
            return reply.send(Err(acool_protocol::Error::NotAVoter(seat.me()).into()));
        }
        hub.query(reply, move |view| {
            let name = self.name.clone()?;
            if let Some(vote) = view.engine.vote(&name) {
                return Ok(Look::Found(vote, 0));
            }
            let instance = InstanceId::ReliableAgreement(name);
            view.outcome(&instance).map(|_| Look::Await(Topic::Instance(instance)))
        });
    }
}

impl Request<Outcome> for AwaitOutcome {
    fn serve(self, hub: &mut Hub, reply: Reply<Outcome>) {
        let instance = checked(hub, self.instance);
        await_outcome(hub, instance, reply, |outcome| outcome);
    }
}

impl Request<Option<Outcome>> for GetOutcome {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, hub: &mut Hub, reply: Reply<Option<Outcome>>) {
        let instance = checked(hub, self.instance);
        hub.query(reply, move |view| {
            let outcome = view.outcome(&instance.clone()?)?;
            let bytes = outcome.as_ref().map_or(0, value_len);
            Ok(Look::Found(outcome, bytes))
        });
    }
}

impl Request<()> for Abandon {
    const LIMIT: usize = MAX_PROMPT_CALLERS;

    fn serve(self, hub: &mut Hub, reply: Reply<()>) {
        let abandoned = checked(hub, self.instance).and_then(|instance| {
            hub.engine.abandon(&instance)?;
            hub.wake(&Topic::Instance(instance));
            Ok(())
        });
        hub.answer(reply, abandoned);
    }
}

fn await_outcome<T: 'static>(
    hub: &mut Hub,
    instance: Result<InstanceId, impl Into<Error>>,
    reply: Reply<T>,
    answer: fn(Outcome) -> T,
) {
    match instance {
        Ok(instance) if reply.is_awaited() => hub.query(reply, move |view| {
            let Some(outcome) = view.outcome(&instance)? else {
                return Ok(Look::Await(Topic::Instance(instance.clone())));
            };
            let bytes = value_len(&outcome);
            Ok(Look::Found(answer(outcome), bytes))
        }),
        Ok(_) => {}
        Err(error) => hub.answer(reply, Err(error.into())),
    }
}

/// Refuses an instance that could be awaited for ever.
fn checked(hub: &Hub, instance: InstanceId) -> Result<InstanceId, Error> {
    if instance.is_part() {
        let cause = format_args!("the {instance} has no meaning by itself; ask for its subset or the log");
        return Err(Error::new(ErrorKind::InvalidName, cause));
    }
    match instance.member().filter(|&leader| !hub.engine.seat().params().is_voter(leader)) {
        Some(leader) => Err(Error::new(ErrorKind::UnknownMember, acool_protocol::Error::NotAVoter(leader))),
        None => Ok(instance),
    }
}

pub(super) fn value_len(outcome: &Outcome) -> usize {
    match outcome {
        Outcome::Value(value) => value.len(),
        Outcome::NoValue => 0,
    }
}
