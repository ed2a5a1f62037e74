//! `hbbft` and its fork `fedimint-hbbft` in the harness, with their messages in bincode.
//!
//! The two have the same interface under different types, so one macro writes both adapters. A message for many
//! receivers is serialised once.

macro_rules! adapter {
    ($hbbft:ident, $rand:ident) => {
        use std::collections::BTreeMap;
        use std::sync::Arc;

        use anyhow::{Context, Result, anyhow, ensure};
        use bytes::Bytes;
        use $hbbft::binary_agreement::BinaryAgreement;
        use $hbbft::broadcast::Broadcast;
        use $hbbft::crypto::SecretKeySet;
        use $hbbft::subset::{Subset, SubsetOutput};
        use $hbbft::{ConsensusProtocol, CpStep, NetworkInfo};
        use $rand::SeedableRng;
        use $rand::rngs::StdRng;

        use crate::contest::harness::{Committee, Member, Output, Task, Wire};

        type Info = Arc<NetworkInfo<u16>>;

        enum Instance {
            Broadcast(Broadcast<u16>),
            Binary(Box<BinaryAgreement<u16, u64>>),
            Subset(Subset<u16, u64>),
        }

        struct Peer {
            info: Info,
            instance: Option<Instance>,
            contributions: BTreeMap<usize, Bytes>,
            output: Option<Output>,
            random: StdRng,
        }

        /// Any `threshold` + 1 members can toss its coin.
        pub fn committee(n: u16, threshold: usize) -> Committee {
            let keys = SecretKeySet::random(threshold, &mut StdRng::seed_from_u64(1));
            let members = (0..n).map(|me| {
                let (info, random) = (Arc::new(info(me, n, &keys)), StdRng::seed_from_u64(2));
                Box::new(Peer { info, instance: None, contributions: BTreeMap::new(), output: None, random }) as _
            });
            members.collect()
        }

        fn failed(error: impl std::fmt::Display) -> anyhow::Error {
            anyhow!("{}: {error}", stringify!($hbbft))
        }

        enum Stimulus<'a> {
            Start(&'a Task),
            Message(usize, &'a Bytes),
        }

        /// Gives a protocol a message, or else its input if it has one. Sends what it says, and returns its outputs.
        fn step<P>(
            protocol: &mut P,
            stimulus: &Stimulus,
            input: Option<P::Input>,
            (info, random): (&Info, &mut StdRng),
            wire: &mut Wire,
        ) -> Result<Vec<P::Output>>
        where
            P: ConsensusProtocol<NodeId = u16, Message: serde::Serialize + serde::de::DeserializeOwned>,
        {
            let step: CpStep<P> = match (stimulus, input) {
                (Stimulus::Message(from, message), _) => {
                    protocol.handle_message(&(*from as u16), bincode::deserialize(message)?, random).map_err(failed)?
                }
                (_, Some(input)) => protocol.handle_input(input, random).map_err(failed)?,
                (_, None) => return Ok(Vec::new()),
            };
            ensure!(step.fault_log.is_empty(), "an honest member was blamed");
            let me = *info.our_id();
            for message in step.messages {
                let bytes = Bytes::from(bincode::serialize(&message.message)?);
                let receivers = (0..info.num_nodes() as u16).filter(|&to| to != me && reaches(&message.target, to));
                wire.extend(receivers.map(|to| (me.into(), to.into(), bytes.clone())));
            }
            Ok(step.output)
        }

        impl Peer {
            fn handle(&mut self, stimulus: &Stimulus, wire: &mut Wire) -> Result<()> {
                let me = usize::from(*self.info.our_id());
                let (bit, value) = match stimulus {
                    Stimulus::Start(Task::Broadcast(value)) => (None, (me == 0).then(|| value.to_vec())),
                    Stimulus::Start(Task::Binary(bits)) => (Some(bits[me]), None),
                    Stimulus::Start(Task::Subset(values)) => (None, Some(values[me].to_vec())),
                    Stimulus::Message(..) => (None, None),
                };
                let context = (&self.info, &mut self.random);
                match self.instance.as_mut().context("no instance has started")? {
                    Instance::Broadcast(protocol) => {
                        for value in step(protocol, stimulus, value, context, wire)? {
                            self.output = Some(Output::Value(value.into()));
                        }
                    }
                    Instance::Binary(protocol) => {
                        for bit in step(&mut **protocol, stimulus, bit, context, wire)? {
                            self.output = Some(Output::Bit(bit));
                        }
                    }
                    Instance::Subset(protocol) => {
                        for output in step(protocol, stimulus, value, context, wire)? {
                            if let SubsetOutput::Contribution(member, value) = output {
                                self.contributions.insert(member.into(), value.into());
                            } else {
                                self.output = Some(Output::Subset(std::mem::take(&mut self.contributions)));
                            }
                        }
                    }
                }
                Ok(())
            }
        }

        impl Member for Peer {
            fn start(&mut self, instance: u64, task: &Task, wire: &mut Wire) -> Result<()> {
                let info = Arc::clone(&self.info);
                self.instance = Some(match task {
                    Task::Broadcast(_) => Instance::Broadcast(broadcast(info).map_err(failed)?),
                    Task::Binary(_) => Instance::Binary(BinaryAgreement::new(info, instance).map_err(failed)?.into()),
                    Task::Subset(_) => Instance::Subset(Subset::new(info, instance).map_err(failed)?),
                });
                self.handle(&Stimulus::Start(task), wire)
            }

            fn receive(&mut self, from: usize, message: &Bytes, wire: &mut Wire) -> Result<()> {
                self.handle(&Stimulus::Message(from, message), wire)
            }

            fn finish(&mut self) -> Option<Output> {
                self.instance = None;
                self.output.take()
            }
        }
    };
}

pub mod original {
    adapter!(hbbft, rand06);

    /// None of these protocols uses the members' own keys.
    fn info(me: u16, n: u16, keys: &SecretKeySet) -> NetworkInfo<u16> {
        let unused = hbbft::crypto::SecretKey::default();
        let public = unused.public_key();
        let members = (0..n).map(|member| (member, public)).collect();
        NetworkInfo::new(me, keys.secret_key_share(u64::from(me)), keys.public_keys(), unused, members)
    }

    fn broadcast(info: Info) -> hbbft::broadcast::Result<Broadcast<u16>> {
        Broadcast::new(info, 0)
    }

    fn reaches(target: &hbbft::Target<u16>, member: u16) -> bool {
        *target == hbbft::Target::All || *target == hbbft::Target::Node(member)
    }
}

pub mod fedimint {
    adapter!(fedimint_hbbft, rand08);

    fn info(me: u16, n: u16, keys: &SecretKeySet) -> NetworkInfo<u16> {
        NetworkInfo::new(me, keys.secret_key_share(u64::from(me)), keys.public_keys(), 0..n)
    }

    fn broadcast(info: Info) -> fedimint_hbbft::broadcast::Result<Broadcast<u16>> {
        Broadcast::new(*info.our_id(), Arc::clone(info.validator_set()), 0)
    }

    fn reaches(target: &fedimint_hbbft::Target<u16>, member: u16) -> bool {
        target.contains(&member)
    }
}
