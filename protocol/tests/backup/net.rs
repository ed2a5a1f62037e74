//! A committee of replicas whose keys are letters, and what an operator does with its backups.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use acool_protocol::backup::{BackupError, Reader, Restore, Restoring, Taking};
use acool_protocol::store::Store;
use acool_protocol::wire::Packet;
use acool_protocol::*;

pub(crate) type Disk = Rc<RefCell<MemoryJournal>>;

/// From whom, to whom, and what.
type Sent = (MemberId, MemberId, Bytes);

/// Only a test that fails waits for so many ticks.
const PATIENCE: usize = 3000;

pub(crate) struct Net {
    params: Params,
    pub(crate) founding: Membership,
    restores: Vec<Restore>,
    /// What a member that starts is told.
    pub(crate) present: Membership,
    members: BTreeMap<u16, Replica>,
    frames: Vec<Sent>,
    /// Whether a member gets a packet now. If not, that waits.
    pub(crate) passes: fn(MemberId, &Packet) -> bool,
    starts: u8,
    now: u64,
}

pub(crate) fn name(text: &str) -> Name {
    Name::new(text).unwrap()
}

pub(crate) fn keys(letters: &str) -> Vec<Bytes> {
    letters.bytes().map(|letter| vec![letter].into()).collect()
}

/// The file of a backup, whose pages `read` gives.
pub(crate) fn file(mut taking: Taking, mut read: impl FnMut(&mut Taking) -> backup::Page) -> Vec<u8> {
    let (mut writer, mut file) = (taking.writer(), Vec::new());
    while !taking.has_ended() {
        file.extend(writer.write(read(&mut taking)).concat());
    }
    file
}

pub(crate) fn contents(file: &[u8]) -> Result<backup::Contents, BackupError> {
    Reader::new(file)?.finish(|_| {})
}

impl Net {
    pub(crate) fn of(voters: &str) -> Self {
        let params = Params::builder(voters.len()).build().unwrap();
        let founding = Membership::founding(&params, keys(voters)).unwrap();
        let mut net = Self::stopped(params, founding, Vec::new());
        (0..voters.len() as u16).for_each(|member| net.start(member, Disk::default()).unwrap());
        net
    }

    fn stopped(params: Params, founding: Membership, restores: Vec<Restore>) -> Self {
        let present = restores.last().map_or(&founding, Restore::members).clone();
        let (members, frames) = Default::default();
        Self { params, founding, restores, present, members, frames, passes: |_, _| true, starts: 0, now: 0 }
    }

    /// The committee that goes on from a backup of this one. Nobody runs.
    pub(crate) fn assemble(&self, file: &[u8], voters: &str, observers: &str) -> Result<Self, Error> {
        let head = contents(file).unwrap().head;
        let restores = head.refound(&self.restores, &self.params, &keys(voters), &keys(observers))?;
        Ok(Self::stopped(self.params.clone(), self.founding.clone(), restores))
    }

    /// The same, and each voter has restored and runs.
    pub(crate) fn refound(&self, file: &[u8], voters: &str) -> Self {
        let mut net = self.assemble(file, voters, "").unwrap();
        for MemberId(voter) in net.present.clone().voters() {
            let disk = Disk::default();
            net.restore(voter, file, &disk).unwrap();
            net.start(voter, disk).unwrap();
        }
        net
    }

    pub(crate) fn refound_from(&mut self, member: u16, voters: &str) -> Self {
        let file = self.backup(member);
        self.refound(&file, voters)
    }

    pub(crate) fn restoring<'a>(
        &self,
        member: u16,
        file: &'a [u8],
        disk: &Disk,
    ) -> Result<Restoring<&'a [u8]>, BackupError> {
        let digest = *file.last_chunk().unwrap();
        Restoring::new(Reader::new(file)?, digest, &self.seat(member), disk.clone(), 0)
    }

    pub(crate) fn restore(&self, member: u16, file: &[u8], disk: &Disk) -> Result<(), BackupError> {
        let mut restoring = self.restoring(member, file, disk)?;
        while !restoring.step()? {}
        Ok(())
    }

    fn seat(&self, member: u16) -> Seat {
        let (secret, id) = ([member as u8; 32], [self.restores.len() as u8; 32]);
        let (founding, present, coin) = (self.founding.clone(), self.present.clone(), Arc::new(LocalCoin::new(secret)));
        let seat = Seat::among(self.params.clone(), founding, present, MemberId(member), id, coin).unwrap();
        seat.restored(&self.restores).making_keys(secret, [self.starts; 32]).checking_journal(secret)
    }

    pub(crate) fn start(&mut self, member: u16, disk: Disk) -> Result<(), StoreError> {
        self.starts += 1;
        let replica = Replica::new(self.seat(member), Limits::default(), Store::open(disk)?, self.starts.into())?;
        self.frames.retain(|(from, to, _)| from.0 != member && to.0 != member);
        self.members.values_mut().for_each(|other| other.link_afresh(MemberId(member)));
        self.members.insert(member, replica);
        Ok(())
    }

    pub(crate) fn stop(&mut self, member: u16) {
        self.members.remove(&member);
    }

    pub(crate) fn at(&mut self, member: u16) -> &mut Replica {
        self.members.get_mut(&member).unwrap()
    }

    pub(crate) fn voters(&self) -> Vec<u16> {
        self.present.voters().map(|voter| voter.0).collect()
    }

    /// Lets one message delay pass, or if nothing is sent, a tick.
    pub(crate) fn step(&mut self) {
        self.now += 1;
        self.members.values_mut().for_each(|member| member.set_clock(self.now));
        self.members.keys().copied().collect::<Vec<_>>().into_iter().for_each(|member| self.flush(member));
        let passes = |(_, to, frame): &Sent| (self.passes)(*to, &Packet::decode(frame).unwrap());
        let (passing, held): (Vec<_>, _) = std::mem::take(&mut self.frames).into_iter().partition(passes);
        self.frames = held;
        if passing.is_empty() {
            self.members.values_mut().for_each(|member| member.tick());
        }
        for (from, to, frame) in passing {
            self.members.get_mut(&to.0).into_iter().for_each(|it| it.receive(from, &frame));
        }
    }

    fn flush(&mut self, member: u16) {
        let flush = self.at(member).flush().unwrap();
        assert!(!flush.events.iter().any(|event| matches!(event, Event::Fault(_))), "{:?}", flush.events);
        for sent in flush.frames {
            self.at(member).released(sent.to, sent.lane, sent.frame.size());
            self.frames.push((MemberId(member), sent.to, sent.frame.into_bytes()));
        }
    }

    #[track_caller]
    pub(crate) fn until(&mut self, mut holds: impl FnMut(&mut Self) -> bool) {
        for _ in 0..PATIENCE {
            self.step();
            if holds(self) {
                return;
            }
        }
        panic!("the committee does not get there");
    }

    /// Until it holds at every member that runs.
    #[track_caller]
    pub(crate) fn until_all(&mut self, holds: impl Fn(&Replica) -> bool) {
        self.until(|net| net.members.values().all(&holds));
    }

    /// Appends an entry, waits until every member that runs has it, and gives its index.
    #[track_caller]
    pub(crate) fn append(&mut self, member: u16, entry: impl Into<Bytes>) -> u64 {
        let entry = entry.into();
        self.at(member).append(&[(entry.clone(), None)]).unwrap();
        let last = |it: &Replica| it.read_log(it.log_length().checked_sub(1)?, 0).ok()?.pop();
        self.until_all(|it| last(it).is_some_and(|last| last.bytes == entry));
        self.at(member).log_length() - 1
    }

    /// Has every voter that runs propose the name as its value, and waits for the outcome.
    #[track_caller]
    pub(crate) fn agree(&mut self, text: &'static str) -> InstanceId {
        let voters =
            self.members.values_mut().filter(|it| it.membership().voters().any(|voter| voter == it.seat().me()));
        let id = voters.map(|it| it.propose(name(text), text.into()).unwrap()).last().unwrap();
        self.until_all(|it| it.outcome(&id) == Ok(Some(Outcome::Value(text.into()))));
        id
    }

    pub(crate) fn log(&mut self, member: u16) -> Vec<Entry> {
        let member = self.at(member);
        member.read_log(member.log_start(), usize::MAX).unwrap()
    }

    pub(crate) fn backup(&mut self, member: u16) -> Vec<u8> {
        self.flush(member);
        let member = self.at(member);
        file(member.begin_backup(Bytes::new()).unwrap(), |taking| member.read_backup(taking).unwrap())
    }

    /// Has each voter that runs approve a change, and waits for the next era.
    #[track_caller]
    pub(crate) fn change(&mut self, change: &Change) {
        let era = self.approve(change);
        self.until_all(|it| it.membership().era() > era);
        self.present = self.members.values().next().unwrap().membership().clone();
    }

    /// Gives the era in which they have.
    pub(crate) fn approve(&mut self, change: &Change) -> u64 {
        for voter in self.voters() {
            self.members.get_mut(&voter).into_iter().for_each(|it| it.approve(change.clone()).unwrap());
        }
        self.present.era()
    }

    /// Admits an observer that has nothing, and checks that it comes to have the log of the first voter. Gives its number.
    #[track_caller]
    pub(crate) fn admit_latecomer(&mut self) -> u16 {
        let (number, first) = (self.present.next_number().0, self.voters()[0]);
        self.change(&Change::AddObserver { key: format!("late {number}").into(), contact: Bytes::new() });
        self.start(number, Disk::default()).unwrap();
        self.append(first, format!("for {number}"));
        self.until(|net| net.at(number).changes().caught_up);
        assert_eq!(self.log(number), self.log(first));
        number
    }
}
