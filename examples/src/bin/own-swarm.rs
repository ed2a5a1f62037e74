//! An application with a libp2p swarm of its own adds acool's behaviour beside its gossip.
//!
//! One member gossips a rumour. Gossip does not show that all heard the same, so they then agree on what they heard.
//!
//! `cargo run -p acool-examples --bin own-swarm`

use acool_examples::{MEMBERS, Result, committee, identity};
use actix::{Addr, System};
use actix_acool::transport::{self, Config};
use actix_acool::{AwaitOutcome, InstanceId, Node, Propose};
use futures::StreamExt;
use libp2p::gossipsub::{self, IdentTopic, MessageAuthenticity};
use libp2p::swarm::{NetworkBehaviour, SwarmEvent};
use libp2p::{Multiaddr, Swarm, SwarmBuilder, noise, tcp, yamux};

const RUMOUR: &str = "lunch is at noon";

#[derive(NetworkBehaviour)]
struct App {
    chat: gossipsub::Behaviour,
    acool: transport::Behaviour,
}

async fn start(member: u8, known: Option<Multiaddr>) -> Result<(Swarm<App>, Addr<Node>)> {
    let (identity, committee) = (identity(member), committee()?);
    let mut config = Config::default();
    config.bootstrap.extend(known);
    let (acool, links) = transport::Behaviour::new(&identity, committee.roster(), config)?;

    let mut chat = gossipsub::Behaviour::new(MessageAuthenticity::Signed(identity.keypair()), Default::default())?;
    chat.subscribe(&IdentTopic::new("chat"))?;
    let mut swarm = SwarmBuilder::with_existing_identity(identity.keypair())
        .with_tokio()
        .with_tcp(tcp::Config::default(), noise::Config::new, yamux::Config::default)?
        .with_behaviour(|_| App { chat, acool })?
        .build();
    swarm.listen_on("/ip4/127.0.0.1/tcp/0".parse()?)?;
    Ok((swarm, Node::builder(committee, identity).transport(links).start().await?))
}

/// The application's own event loop. Polling the swarm is all that acool needs of it.
async fn run(mut swarm: Swarm<App>, node: Addr<Node>, mut has_rumour: bool) {
    loop {
        let SwarmEvent::Behaviour(AppEvent::Chat(event)) = swarm.select_next_some().await else { continue };
        let chat = &mut swarm.behaviour_mut().chat;
        let listeners = chat.all_peers().filter(|(_, topics)| !topics.is_empty()).count();
        if let gossipsub::Event::Message { message, .. } = event {
            node.do_send(Propose::new("rumour", message.data));
        } else if has_rumour && listeners + 1 == MEMBERS.into() && chat.publish(IdentTopic::new("chat"), RUMOUR).is_ok()
        {
            node.do_send(Propose::new("rumour", RUMOUR));
            has_rumour = false;
        }
    }
}

fn main() -> Result {
    System::new().block_on(async {
        let (mut nodes, mut first) = (Vec::new(), None);
        for member in 0..MEMBERS {
            let (mut swarm, node) = start(member, first.clone()).await?;
            while first.is_none() {
                if let SwarmEvent::NewListenAddr { address, .. } = swarm.select_next_some().await {
                    first = Some(address);
                }
            }
            actix::spawn(run(swarm, node.clone(), member == 0));
            nodes.push(node);
        }
        for (member, node) in nodes.iter().enumerate() {
            let outcome = node.send(AwaitOutcome::new(InstanceId::agreement("rumour")?)).await??;
            let agreed = outcome.into_value().ok_or("the members heard different things")?;
            println!("member {member} agreed on {:?}", String::from_utf8_lossy(&agreed));
        }
        Ok(())
    })
}
