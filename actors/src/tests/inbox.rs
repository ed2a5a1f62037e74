//! A subscriber that a test reads from.

use actix::{Actor, AsyncContext, Context, Handler, Message, Recipient, WrapFuture};
use tokio::sync::mpsc;

/// Handles a message only when the test has taken the one before, so it is as slow as the test.
struct Inbox<M>(mpsc::Sender<M>);

impl<M: 'static> Actor for Inbox<M> {
    type Context = Context<Self>;
}

impl<M: Message<Result = ()> + 'static> Handler<M> for Inbox<M> {
    type Result = ();

    fn handle(&mut self, message: M, context: &mut Context<Self>) {
        let sender = self.0.clone();
        context.wait(async move { drop(sender.send(message).await) }.into_actor(self));
    }
}

pub(super) fn inbox<M: Message<Result = ()> + Send + 'static>() -> (Recipient<M>, mpsc::Receiver<M>) {
    let (sender, receiver) = mpsc::channel(1);
    (Inbox(sender).start().recipient(), receiver)
}
