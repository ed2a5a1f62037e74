//! Runs one instance until no message is left, and checks every member's output.

use std::collections::{BTreeMap, VecDeque};

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use rand08::rngs::StdRng;
use rand08::{Rng, SeedableRng};

use crate::measure;

#[derive(Clone)]
pub enum Task {
    /// Member 0 broadcasts this.
    Broadcast(Bytes),
    /// Each member's bit.
    Binary(Vec<bool>),
    /// Each member's contribution.
    Subset(Vec<Bytes>),
}

#[derive(PartialEq)]
pub enum Output {
    Value(Bytes),
    Bit(bool),
    Subset(BTreeMap<usize, Bytes>),
}

#[derive(Clone, Copy)]
pub enum Order {
    /// In the order sent, and the receiver answers after each message.
    Fifo,
    /// Each member takes all the messages of one message delay, in the order sent, and then answers.
    Rounds,
    /// Any message under way may be next, as this seed has it.
    Random(u64),
}

/// What all members together spent on one instance.
#[derive(Clone, Copy)]
pub struct Cost {
    pub cpu: f64,
    pub bytes: usize,
    pub messages: usize,
}

/// The messages under way: sender, receiver and bytes.
pub type Wire = VecDeque<(usize, usize, Bytes)>;

pub trait Member {
    /// Makes the instance with this number and gives it the member's input.
    fn start(&mut self, instance: u64, task: &Task, wire: &mut Wire) -> Result<()>;

    fn receive(&mut self, from: usize, message: &Bytes, wire: &mut Wire) -> Result<()>;

    /// Sends its answers, unless it has sent them at once.
    fn flush(&mut self, _: &mut Wire) -> Result<()> {
        Ok(())
    }

    /// Sends what it would after a short wait, since no message is under way.
    fn time_out(&mut self, _: &mut Wire) -> Result<()> {
        Ok(())
    }

    /// Hands over the instance's output, and frees what the member keeps of it. This is not timed.
    fn finish(&mut self) -> Option<Output>;
}

pub type Committee = Vec<Box<dyn Member>>;

pub fn play(members: &mut Committee, instance: u64, task: &Task, order: Order) -> Result<Cost> {
    let (mut wire, mut bytes, mut messages) = (Wire::new(), 0, 0);
    let mut deliver = |member: &mut dyn Member, from, message: Bytes, wire: &mut Wire| {
        bytes += message.len();
        messages += 1;
        member.receive(from, &message, wire)
    };
    let mut random = if let Order::Random(seed) = order { Some(StdRng::seed_from_u64(seed)) } else { None };
    let mut mailboxes = vec![Vec::new(); members.len()];
    let (result, cpu) = measure::cpu_of(|| {
        members.iter_mut().try_for_each(|member| member.start(instance, task, &mut wire))?;
        loop {
            if wire.is_empty() {
                members.iter_mut().try_for_each(|member| member.time_out(&mut wire))?;
            }
            if matches!(order, Order::Rounds) && !wire.is_empty() {
                wire.drain(..).for_each(|(from, to, message)| mailboxes[to].push((from, message)));
                for (member, mail) in members.iter_mut().zip(&mut mailboxes).filter(|(_, mail)| !mail.is_empty()) {
                    mail.drain(..).try_for_each(|(from, message)| deliver(&mut **member, from, message, &mut wire))?;
                    member.flush(&mut wire)?;
                }
                continue;
            }
            let next = random.as_mut().map_or(0, |random| random.gen_range(0..wire.len().max(1)));
            let Some((from, to, message)) = wire.swap_remove_front(next) else { return anyhow::Ok(()) };
            deliver(&mut *members[to], from, message, &mut wire)?;
            members[to].flush(&mut wire)?;
        }
    });
    result?;
    let outputs: Option<Vec<_>> = members.iter_mut().map(|member| member.finish()).collect();
    let outputs = outputs.context("a member has no output")?;
    ensure!(outputs.iter().all(|output| *output == outputs[0]), "the members disagree");
    ensure!(is_valid(task, &outputs[0]), "the output does not follow from the inputs");
    Ok(Cost { cpu, bytes, messages })
}

fn is_valid(task: &Task, output: &Output) -> bool {
    match (task, output) {
        (Task::Broadcast(sent), Output::Value(value)) => sent == value,
        (Task::Binary(bits), Output::Bit(bit)) => bits.contains(bit),
        (Task::Subset(all), Output::Subset(some)) => {
            some.len() >= all.len() - (all.len() - 1) / 3 && some.iter().all(|(member, value)| all[*member] == value)
        }
        _ => false,
    }
}
