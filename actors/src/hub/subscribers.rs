//! One task for each subscriber, which hands it messages no faster than it handles them.

use std::marker::PhantomData;

use actix::{Message, Recipient, WeakRecipient};
use tokio::sync::broadcast::{self, error::RecvError};
use tokio::task::JoinHandle;

use crate::error::Error;
use crate::messages::{Appended, Decided, FaultSeen, StageEntered};

const MAX_SUBSCRIBERS: usize = 1024;

/// The most messages that a subscription has in its recipient's mailbox.
const WINDOW: usize = 256;

/// How far a subscriber to faults or stages may lag before it misses the oldest.
const BACKLOG: usize = 1024;

/// A message that a recipient can subscribe to.
pub(crate) trait Notice: Message<Result = ()> + Clone + Send + 'static {}

impl<M: Message<Result = ()> + Clone + Send + 'static> Notice for M {}

/// Asks the node for the notices from a position on, once there are some, and for the position after them.
pub(crate) struct Next<M>(pub(crate) u64, PhantomData<M>);

impl<M: 'static> Message for Next<M> {
    type Result = Result<(Vec<M>, u64), Error>;
}

/// Where notices come from. Decisions and entries are read from the journal, so no lag loses one.
pub(crate) struct Sources {
    pub(crate) decisions: WeakRecipient<Next<Decided>>,
    pub(crate) entries: WeakRecipient<Next<Appended>>,
    pub(crate) faults: broadcast::Sender<FaultSeen>,
    pub(crate) stages: broadcast::Sender<StageEntered>,
}

impl Sources {
    pub(crate) fn new(decisions: WeakRecipient<Next<Decided>>, entries: WeakRecipient<Next<Appended>>) -> Self {
        Self { decisions, entries, faults: broadcast::Sender::new(BACKLOG), stages: broadcast::Sender::new(BACKLOG) }
    }
}

/// A task, which ends when this is dropped.
struct Subscription {
    task: JoinHandle<Option<()>>,
    is_connected: Box<dyn Fn() -> bool>,
}

impl Drop for Subscription {
    fn drop(&mut self) {
        self.task.abort();
    }
}

#[derive(Default)]
pub(crate) struct Subscribers(Vec<Subscription>);

impl Subscribers {
    /// Reads for `recipient` from a position, and then follows.
    pub(crate) fn follow<M: Notice>(
        &mut self,
        recipient: Recipient<M>,
        source: WeakRecipient<Next<M>>,
        mut position: u64,
    ) -> Result<(), Error> {
        self.add(recipient.clone(), async move {
            loop {
                // The address goes before the wait: a subscription does not keep the node running.
                let page = source.upgrade()?.send(Next(position, PhantomData));
                let (notices, next) = page.await.ok()?.ok()?;
                deliver(&recipient, &notices).await?;
                position = next;
            }
        })
    }

    /// Passes on what happens from now on.
    pub(crate) fn listen<M: Notice>(
        &mut self,
        recipient: Recipient<M>,
        source: &broadcast::Sender<M>,
    ) -> Result<(), Error> {
        let mut source = source.subscribe();
        self.add(recipient.clone(), async move {
            loop {
                let mut notices = match source.recv().await {
                    Ok(notice) => vec![notice],
                    Err(RecvError::Lagged(_)) => continue,
                    Err(RecvError::Closed) => return None,
                };
                notices.extend(std::iter::from_fn(|| source.try_recv().ok()));
                deliver(&recipient, &notices).await?;
            }
        })
    }

    fn add<M: Notice>(
        &mut self,
        recipient: Recipient<M>,
        task: impl Future<Output = Option<()>> + 'static,
    ) -> Result<(), Error> {
        self.0.retain(|subscription| !subscription.task.is_finished() && (subscription.is_connected)());
        if self.0.len() >= MAX_SUBSCRIBERS {
            return Err(Error::busy("subscribers"));
        }
        self.0.push(Subscription { task: actix::spawn(task), is_connected: Box::new(move || recipient.connected()) });
        Ok(())
    }
}

/// Ends once the recipient has handled them all, or with none if it has stopped.
async fn deliver<M: Notice>(recipient: &Recipient<M>, notices: &[M]) -> Option<()> {
    for window in notices.chunks(WINDOW) {
        let (last, others) = window.split_last()?;
        others.iter().for_each(|notice| recipient.do_send(notice.clone()));
        // A `send` that finds its address parked by a full mailbox is never woken. A fresh clone is not parked.
        recipient.clone().send(last.clone()).await.ok()?;
    }
    Some(())
}
