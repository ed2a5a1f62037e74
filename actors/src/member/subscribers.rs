//! One task for each subscriber, which hands it messages no faster than it handles them.

use std::marker::PhantomData;

use acool_protocol::stage::Stage;
use acool_protocol::{Fault, InstanceId};
use actix::{Message, Recipient};
use tokio::sync::broadcast::{self, error::RecvError};
use tokio::task::JoinHandle;

use crate::error::Error;

const MAX_SUBSCRIBERS: usize = 1024;

/// The most messages that a subscription has in its recipient's mailbox.
const WINDOW: usize = 256;

/// How far a subscriber to faults or stages may lag before it misses the oldest.
const BACKLOG: usize = 1024;

/// A page of decisions or of the log holds about so many bytes, or one larger value.
pub(crate) const PAGE_BYTES: usize = 1 << 20;

/// A message that a recipient can subscribe to.
pub(crate) trait Notice: Message<Result = ()> + Clone + Send + 'static {}

impl<M: Message<Result = ()> + Clone + Send + 'static> Notice for M {}

/// Asks the node for the notices from a position on, once there are some.
pub(crate) struct NextPage<M> {
    pub(crate) from: u64,
    notice: PhantomData<M>,
}

/// Some notices, and the position after them.
pub(crate) type Page<M> = (Vec<M>, u64);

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

pub(crate) struct Subscribers {
    subscriptions: Vec<Subscription>,
    pub(crate) faults: broadcast::Sender<Fault>,
    pub(crate) stages: broadcast::Sender<(InstanceId, Stage)>,
}

impl Subscribers {
    pub(super) fn new() -> Self {
        let (faults, stages) = (broadcast::Sender::new(BACKLOG), broadcast::Sender::new(BACKLOG));
        Self { subscriptions: Vec::new(), faults, stages }
    }

    /// Has `node` read its journal for `recipient` from a position on, so that no lag loses a notice. A read that fails
    /// ends the subscription, and goes to `on_error`.
    pub(crate) fn follow<M: Notice>(
        &mut self,
        recipient: Recipient<M>,
        node: Recipient<NextPage<M>>,
        mut from: u64,
        on_error: impl FnOnce(u64, Error) + 'static,
    ) -> Result<(), Error>
    where
        NextPage<M>: Message<Result = Result<Page<M>, Error>>,
    {
        let node = node.downgrade();
        self.add(recipient.clone(), async move {
            loop {
                // The address goes before the wait: a subscription does not keep the node running.
                let page = node.upgrade()?.send(NextPage { from, notice: PhantomData });
                let (notices, next) = match page.await.ok()? {
                    Ok(page) => page,
                    Err(error) => {
                        on_error(from, error);
                        return None;
                    }
                };
                deliver(&recipient, &notices).await?;
                from = next;
            }
        })
    }

    /// Passes on what happens from now on.
    pub(crate) fn listen<T: Clone + 'static, M: Notice>(
        &mut self,
        recipient: Recipient<M>,
        mut source: broadcast::Receiver<T>,
        notice: fn(T) -> M,
    ) -> Result<(), Error> {
        self.add(recipient.clone(), async move {
            loop {
                let mut notices = match source.recv().await {
                    Ok(first) => vec![notice(first)],
                    Err(RecvError::Lagged(_)) => continue,
                    Err(RecvError::Closed) => return None,
                };
                notices.extend(std::iter::from_fn(|| source.try_recv().ok()).map(notice));
                deliver(&recipient, &notices).await?;
            }
        })
    }

    fn add<M: Notice>(
        &mut self,
        recipient: Recipient<M>,
        task: impl Future<Output = Option<()>> + 'static,
    ) -> Result<(), Error> {
        self.subscriptions.retain(|subscription| !subscription.task.is_finished() && (subscription.is_connected)());
        if self.subscriptions.len() >= MAX_SUBSCRIBERS {
            return Err(Error::busy("subscribers"));
        }
        let is_connected = Box::new(move || recipient.connected());
        self.subscriptions.push(Subscription { task: actix::spawn(task), is_connected });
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
