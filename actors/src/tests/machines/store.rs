//! A state machine that a test can watch, hold up and break, and a committee that runs it.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::io::{self, Read, Write};
use std::ops::{Index, Range};
use std::sync::{Arc, Condvar, Mutex};

use acool_protocol::wire::Packet;
use actix::{Addr, Handler, Message};
use futures::future::join_all;
use serde::{Deserialize, Serialize};

use crate::tests::cluster::{Cluster, noise, until};
use crate::tests::tap::Tap;
use crate::*;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Change {
    /// Answers with the sum.
    Add(u64),
    /// Stores so many bytes of noise.
    Fill(u8, usize),
    /// Adds 1, and answers with so many bytes.
    Echo(usize),
    Nested(Box<Change>),
    /// Does nothing.
    Pad(Bytes),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Sum(pub(super) u64, pub(super) Bytes);

pub(super) fn sum(sum: u64) -> Sum {
    Sum(sum, Bytes::new())
}

/// A place in the application's code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Place {
    Apply,
    Query,
    Freeze,
    Write,
    /// After the last byte.
    Written,
    Restore,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Order {
    #[default]
    Pass,
    Wait,
    Panic,
    Fail,
}

/// What one member's store does at each place, and how often it has come there.
#[derive(Clone, Default)]
pub(super) struct Controls(Arc<(Mutex<Places>, Condvar)>);

type Places = BTreeMap<Place, (Order, usize)>;

impl Controls {
    pub(super) fn set(&self, place: Place, order: Order) {
        self.0.0.lock().unwrap().entry(place).or_default().0 = order;
        self.0.1.notify_all();
    }

    pub(super) fn visits(&self, place: Place) -> usize {
        self.0.0.lock().unwrap().entry(place).or_default().1
    }

    pub(super) async fn reached(&self, place: Place, visits: usize) {
        until(async || self.visits(place) >= visits).await;
    }

    fn visit(&self, place: Place) -> io::Result<()> {
        let mut places = self.0.0.lock().unwrap();
        places.entry(place).or_default().1 += 1;
        let order = self.0.1.wait_while(places, |places| places[&place].0 == Order::Wait).unwrap()[&place].0;
        assert!(order != Order::Panic, "told to at {place:?}");
        if order == Order::Fail { Err(io::Error::other("told to fail")) } else { Ok(()) }
    }
}

#[derive(Clone, Default)]
pub(super) struct Store {
    pub(super) sum: u64,
    blobs: BTreeMap<u8, Bytes>,
    pub(super) controls: Controls,
}

impl StateMachine for Store {
    type Command = Change;
    /// The blob to give with the sum.
    type Query = Option<u8>;
    type Answer = Sum;

    fn apply(&mut self, change: Change) -> Sum {
        self.controls.visit(Place::Apply).unwrap();
        match change {
            Change::Add(amount) => self.sum += amount,
            Change::Fill(key, len) => drop(self.blobs.insert(key, noise(key, len))),
            Change::Echo(len) => {
                self.sum += 1;
                return Sum(self.sum, vec![0; len].into());
            }
            Change::Pad(_) => {}
            Change::Nested(change) => return self.apply(*change),
        }
        sum(self.sum)
    }

    fn query(&self, key: Option<u8>) -> Sum {
        self.controls.visit(Place::Query).unwrap();
        Sum(self.sum, key.and_then(|key| self.blobs.get(&key).cloned()).unwrap_or_default())
    }

    fn snapshot(&self) -> impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static {
        self.controls.visit(Place::Freeze).unwrap();
        let Self { sum, blobs, controls } = self.clone();
        move |out| {
            controls.visit(Place::Write)?;
            rmp_serde::encode::write(out, &(sum, blobs)).map_err(io::Error::other)?;
            controls.visit(Place::Written)
        }
    }

    fn restore(&mut self, snapshot: &mut dyn Read) -> io::Result<()> {
        self.controls.visit(Place::Restore)?;
        (self.sum, self.blobs) = rmp_serde::from_read(snapshot).map_err(io::Error::other)?;
        Ok(())
    }
}

/// Sends a request at once, and expects it to succeed.
pub(super) fn tell<M, T: Debug + Send + 'static>(
    store: &Addr<Replicated<Store>>,
    request: M,
) -> impl Future<Output = T> + use<M, T>
where
    M: Message<Result = Result<T, Error>> + Send + 'static,
    Replicated<Store>: Handler<M> + actix::Actor<Context = actix::Context<Replicated<Store>>>,
{
    let answer = store.send(request);
    async { answer.await.unwrap().unwrap() }
}

pub(super) struct Stores {
    pub(super) cluster: Cluster,
    pub(super) controls: Vec<Controls>,
    pub(super) snapshot_every: u64,
    /// The epoch of each voter's last checkpoint.
    floors: Arc<Mutex<Vec<u64>>>,
    stores: Vec<Option<Addr<Replicated<Store>>>>,
}

impl Stores {
    /// None of the members is started, and they take snapshots only when asked.
    pub(super) fn on(cluster: Cluster) -> Self {
        let members = cluster.identities.len();
        let controls = (0..members).map(|_| Controls::default()).collect();
        Self {
            cluster,
            controls,
            snapshot_every: u64::MAX,
            floors: Arc::new(vec![0; members].into()),
            stores: vec![None; members],
        }
    }

    pub(super) async fn started(mut self, members: Range<usize>) -> Self {
        self.start(members).await;
        self
    }

    pub(super) async fn start(&mut self, members: Range<usize>) {
        for member in members {
            let floors = Arc::clone(&self.floors);
            let watch = move |packet| {
                if let Packet::Checkpoint { epoch, .. } = packet {
                    floors.lock().unwrap()[member] = epoch;
                }
                true
            };
            // Frames that had waited for the member could give it the entries that a snapshot has replaced.
            drop(self.cluster.join(member));
            self.cluster.start_on(member, Tap::new(self.cluster.join(member), watch)).await;
            self.attach(member, 0).await;
        }
    }

    /// Starts a store with this sum on a node that runs.
    pub(super) async fn attach(&mut self, member: usize, sum: u64) {
        self.try_attach(member, sum).await.unwrap();
    }

    async fn try_attach(&mut self, member: usize, sum: u64) -> Result<(), Error> {
        let store = Store { sum, controls: self.controls[member].clone(), ..Store::default() };
        let builder = Replicated::builder(store).snapshot_every(self.snapshot_every);
        self.stores[member] = Some(builder.start(&self.cluster[member]).await?);
        Ok(())
    }

    /// Starts a store whose snapshots differ by this blob, and whose answers do not.
    pub(super) async fn attach_with_blob(&mut self, member: usize, blob: u8) {
        let store = Store { blobs: [(blob, Bytes::new())].into(), controls: self.controls[member].clone(), sum: 0 };
        self.stores[member] = Some(Replicated::builder(store).start(&self.cluster[member]).await.unwrap());
    }

    /// Drops a member's store, and starts another as soon as the node is free.
    pub(super) async fn replace(&mut self, member: usize) {
        self.stores[member] = None;
        until(async || self.try_attach(member, 0).await.is_ok()).await;
    }

    pub(super) async fn stop(&mut self, members: Range<usize>) {
        self.cluster.stop(members.clone()).await;
        for member in members {
            tell(&self.stores[member].take().unwrap(), AwaitStop).await;
        }
    }

    pub(super) fn add(&self, member: usize, amount: u64) -> impl Future<Output = Sum> + use<> {
        tell(&self[member], Command::new(Change::Add(amount)))
    }

    pub(super) async fn sum(&self, member: usize) -> u64 {
        tell(&self[member], Query::new(None)).await.0
    }

    /// Has `members` take a snapshot of all that has been answered, and gives its point.
    pub(super) async fn snapshot(&self, members: Range<usize>) -> u64 {
        join_all(members.clone().map(|member| self.sum(member))).await;
        join_all(members.map(|member| tell(&self[member], TakeSnapshot))).await[0]
    }

    /// Waits until `voters` have erased more than so many epochs of the log, and gives how many.
    pub(super) async fn erased(&self, voters: Range<usize>, epochs: u64) -> u64 {
        let least = || self.floors.lock().unwrap()[voters.clone()].iter().copied().min().unwrap();
        until(async || least() > epochs).await;
        least()
    }

    /// Waits until the log starts at `index` at `members`.
    pub(super) async fn trimmed(&self, members: Range<usize>, index: u64) {
        for member in members {
            let read = async || self.cluster[member].send(ReadLog::from_index(index - 1)).await.unwrap();
            until(async || read().await.is_err_and(|error| error.log_start() == Some(index))).await;
        }
    }
}

impl Index<usize> for Stores {
    type Output = Addr<Replicated<Store>>;

    fn index(&self, member: usize) -> &Self::Output {
        self.stores[member].as_ref().expect("the store runs")
    }
}

/// A failed test must not leave threads waiting.
impl Drop for Stores {
    fn drop(&mut self) {
        for controls in &self.controls {
            [Place::Apply, Place::Write, Place::Written, Place::Restore]
                .into_iter()
                .for_each(|place| controls.set(place, Order::Pass));
        }
    }
}
