//! The sections of the page. Each measures something and returns its tables as Markdown.

mod footprint;
mod log;
mod loopback;
mod machine;
mod peers;
pub mod scaling;
mod simulated;
mod space;

use anyhow::Result;

pub struct Section {
    pub name: &'static str,
    pub about: &'static str,
    pub run: fn() -> Result<String>,
}

pub const SECTIONS: &[Section] = &[
    Section { name: "machine", about: "the hardware and the compiler", run: machine::run },
    Section { name: "bytes", about: "bytes, messages and message delays", run: simulated::counts },
    Section { name: "broadcast", about: "broadcast beside hbbft", run: peers::broadcast },
    Section { name: "binary", about: "binary agreement beside hbbft", run: peers::binary },
    Section { name: "subset", about: "the common subset beside hbbft", run: peers::subset },
    Section { name: "wide", about: "the log beside all its peers, on delayed links", run: log::wide },
    Section { name: "etcd", about: "the log beside etcd, as processes", run: log::servers },
    Section { name: "libraries", about: "the log beside aleph-bft and commonware-consensus", run: log::libraries },
    Section { name: "large", about: "1 MiB values on loopback, beside a bare stream", run: loopback::large },
    Section { name: "small", about: "256 B values on loopback", run: loopback::small },
    Section { name: "log", about: "the log on loopback", run: log::alone },
    Section { name: "scaling", about: "ten times the value, and ten times the instances", run: scaling::run },
    Section { name: "memory", about: "a node that is idle, and one that agrees on 64 MiB", run: footprint::memory },
    Section { name: "history", about: "memory and restart after 200,000 decisions", run: footprint::history },
    Section { name: "space", about: "the data directory while ten times its window is appended", run: space::run },
    Section { name: "trouble", about: "a member down, split inputs and gossip, on loopback", run: loopback::trouble },
    Section { name: "model", about: "4 to 256 voters at 50 ms and 100 Mbit/s", run: simulated::model },
];
