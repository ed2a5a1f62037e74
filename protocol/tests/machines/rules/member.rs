//! Voter 0 as a whole replica, for the rules that lie between the machines.

use std::ops::RangeInclusive;
use std::sync::Arc;

use acool_protocol::coding::Codeword;
use acool_protocol::store::Store;
use acool_protocol::wire::{Body, Message, Packet, Pass, Probe, Source, SymbolKind};
use acool_protocol::{Event, InstanceId, Limits, LocalCoin, MemberId, Outcome, Params, Position, Replica, Seat};

/// The voter whose view of the replica's messages is returned.
const LISTENER: MemberId = MemberId(9);

pub(super) struct Member {
    pub(super) replica: Replica,
    instance: InstanceId,
    /// All that the listener has been sent, with references resolved.
    sent: Vec<Message>,
}

impl Member {
    pub(super) fn new(params: Params, instance: InstanceId) -> Self {
        let seat = Seat::new(params, MemberId(0), [0; 32], Arc::new(LocalCoin::new([0; 32])));
        let replica = Replica::new(seat, Limits::default(), Store::in_memory(), 1).unwrap();
        let mut member = Self { replica, instance, sent: Vec::new() };
        member.listen();
        member
    }

    pub(super) fn restart(&mut self) {
        self.replica =
            Replica::new(self.replica.seat().clone(), Limits::default(), self.replica.store().clone(), 2).unwrap();
        self.listen();
    }

    /// Has the listener ask for real symbols.
    fn listen(&mut self) {
        if !matches!(self.instance, InstanceId::Binary(_)) {
            self.receive(Position(LISTENER.0), Body::Probe(Probe::Want));
        }
    }

    pub(super) fn outcome(&self) -> Option<Outcome> {
        self.replica.outcome(&self.instance).unwrap()
    }

    /// The messages that it has not sent before. The receivers' halves of SYMBOL are left out.
    pub(super) fn news(&mut self) -> Vec<Message> {
        let (flush, known) = (self.replica.flush().unwrap(), self.sent.len());
        assert!(!flush.events.iter().any(|event| matches!(event, Event::Fault(_))), "{:?}", flush.events);
        for dispatch in flush.frames.into_iter().filter(|dispatch| dispatch.to == LISTENER) {
            let message = match Packet::decode(&dispatch.frame.into_bytes()).unwrap() {
                Packet::Instance(_, Body::Message(message)) => message,
                Packet::Instance(_, Body::Reference(kind, Source::Sender(source))) => {
                    let earlier = self.sent.iter().find(|sent| matches!(sent, Message::Symbol(of, _) if *of == source));
                    Message::Symbol(kind, earlier.and_then(Message::payload).unwrap().clone())
                }
                _ => continue,
            };
            if !self.sent.contains(&message) {
                self.sent.push(message);
            }
        }
        self.sent[known..]
            .iter()
            .filter(|sent| !matches!(sent, Message::Symbol(SymbolKind::Yours(_), _)))
            .cloned()
            .collect()
    }

    pub(super) fn receive(&mut self, from: Position, body: Body) {
        self.replica.receive(MemberId(from.0), &Packet::Instance(self.instance.clone(), body).encode().into_bytes());
    }

    /// Has each of `senders` say what `messages` gives for it. Only the last may get an answer, which is returned.
    #[track_caller]
    pub(super) fn hears_each(
        &mut self,
        senders: RangeInclusive<u16>,
        messages: impl Fn(Position) -> Vec<Message>,
    ) -> Vec<Message> {
        let mut news = Vec::new();
        for sender in senders.map(Position) {
            assert_eq!(news, [], "before {sender:?}");
            for message in messages(sender) {
                self.receive(sender, Body::Message(message));
            }
            news = self.news();
        }
        news
    }

    #[track_caller]
    pub(super) fn hears(&mut self, senders: RangeInclusive<u16>, message: Message) -> Vec<Message> {
        self.hears_each(senders, |_| vec![message.clone()])
    }

    #[track_caller]
    pub(super) fn hears_symbols(&mut self, senders: RangeInclusive<u16>, pass: Pass, of: &Codeword) -> Vec<Message> {
        self.hears_each(senders, |sender| {
            vec![symbol(SymbolKind::Own(pass), of, sender.0), symbol(SymbolKind::Yours(pass), of, 0)]
        })
    }
}

pub(super) fn symbol(kind: SymbolKind, codeword: &Codeword, position: u16) -> Message {
    Message::Symbol(kind, codeword.symbol(Position(position)).clone())
}
