//! acool in the harness: the whole engine, with its budgets, its journal in memory, and DONE.

use std::sync::Arc;

use acool_protocol::store::Store;
use acool_protocol::{
    CoinKey, Dispatch, Event, InstanceId, Limits, MemberId, Name, Outcome, Params, Replica, Seat, ThresholdCoin,
};
use anyhow::{Result, bail};
use bytes::Bytes;

use super::harness::{Committee, Member, Output, Task, Wire};

struct Ours {
    me: usize,
    replica: Replica,
    output: Option<Output>,
}

pub fn committee(n: usize) -> Result<Committee> {
    let params = Params::builder(n).build()?;
    let (key, shares) = CoinKey::deal(n, params.tolerated(), [1; 32]);
    let members = (0..).map(MemberId).zip(shares).map(|(me, share)| {
        let seat = Seat::new(params.clone(), me, [2; 32], Arc::new(ThresholdCoin::new(key.clone(), share)?));
        let mut replica = Replica::new(seat, Limits::default(), Store::in_memory(), 1)?;
        replica.linger(true);
        Ok(Box::new(Ours { me: me.index(), replica, output: None }) as Box<dyn Member>)
    });
    members.collect()
}

impl Member for Ours {
    fn flush(&mut self, wire: &mut Wire) -> Result<()> {
        let flush = self.replica.flush()?;
        for Dispatch { to, lane, frame } in flush.frames {
            self.replica.released(to, lane, frame.size());
            wire.push_back((self.me, to.index(), frame.into_bytes()));
        }
        for event in flush.events {
            self.output = Some(match event {
                Event::Decided { instance: InstanceId::Binary(_), outcome, .. } => Output::Bit(outcome.bit()),
                Event::Decided { instance: InstanceId::Broadcast { .. }, outcome: Outcome::Value(value), .. } => {
                    Output::Value(value)
                }
                Event::Subset { subset, .. } => {
                    Output::Subset(subset.into_iter().map(|(member, value)| (member.index(), value)).collect())
                }
                Event::Fault(fault) => bail!("an honest member was blamed: {fault}"),
                _ => continue,
            });
        }
        Ok(())
    }

    fn time_out(&mut self, wire: &mut Wire) -> Result<()> {
        self.replica.linger(false);
        self.flush(wire)?;
        self.replica.linger(true);
        Ok(())
    }

    fn start(&mut self, instance: u64, task: &Task, wire: &mut Wire) -> Result<()> {
        let name = Name::new(&instance.to_string())?;
        match task {
            Task::Broadcast(value) if self.me == 0 => drop(self.replica.broadcast(name, value.clone(), None)?),
            Task::Broadcast(_) => {}
            Task::Binary(bits) => drop(self.replica.propose_bit(name, bits[self.me])?),
            Task::Subset(values) => self.replica.contribute(name, values[self.me].clone())?,
        }
        self.flush(wire)
    }

    fn receive(&mut self, from: usize, message: &Bytes, _: &mut Wire) -> Result<()> {
        self.replica.receive(MemberId(from as u16), message);
        Ok(())
    }

    fn finish(&mut self) -> Option<Output> {
        let decisions = self.replica.store().decision_count();
        while !self.replica.prune(decisions).finished {}
        self.output.take()
    }
}
