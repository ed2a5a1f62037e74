//! Terminals that find each other from one address, and broadcast files. It takes three of the four.
//!
//! `cargo run -p acool-examples --bin file-share -- 0` prints the command for the other terminals.

use std::path::{Path, PathBuf};
use std::{env, fs, io, thread};

use acool_examples::{MEMBERS, Result, join};
use actix::{Actor, Addr, Arbiter, Context, Handler, System};
use actix_acool::{AwaitStop, Broadcast, Decided, InstanceId, Node, Outcome, SubscribeDecisions};

/// Saves each broadcast. It need not know the names beforehand.
struct Inbox(PathBuf);

impl Actor for Inbox {
    type Context = Context<Self>;
}

impl Handler<Decided> for Inbox {
    type Result = ();

    fn handle(&mut self, decided: Decided, _: &mut Context<Self>) {
        let (InstanceId::Broadcast { leader, name }, Outcome::Value(contents)) = (decided.instance, decided.outcome)
        else {
            return;
        };
        // Another member chose the name, so it must not be able to choose the folder.
        let plain = name.as_str().replace(|c: char| !c.is_alphanumeric() && c != '.', "_");
        let path = self.0.join(format!("{}-{plain}", decided.cursor));
        match fs::create_dir_all(&self.0).and_then(|()| fs::write(&path, contents)) {
            Ok(()) => println!("member {leader} sent {name:?}, saved as {}", path.display()),
            Err(error) => eprintln!("cannot save {name:?}: {error}"),
        }
    }
}

fn share(node: &Addr<Node>, path: &Path) -> Result {
    let name = path.file_name().ok_or("that is no file")?.to_string_lossy();
    futures::executor::block_on(node.send(Broadcast::new(name, fs::read(path)?)))??;
    Ok(())
}

fn main() -> Result {
    let member = env::args().nth(1).and_then(|member| member.parse().ok()).filter(|&member| member < MEMBERS);
    let member = member.ok_or("usage: file-share 0|1|2|3 [ADDRESS]")?;
    let known = env::args().nth(2).map(|address| address.parse()).transpose()?;
    System::new().block_on(async {
        let (builder, address) = join(member, known).await?;
        let node = builder.start().await?;
        // The inbox waits for the disk and the terminal, so it gets a thread of its own.
        let inbox =
            Inbox::start_in_arbiter(&Arbiter::new().handle(), move |_| Inbox(format!("received-{member}").into()));
        node.send(SubscribeDecisions::new(inbox.recipient())).await??;
        println!("Others join with: cargo run -p acool-examples --bin file-share -- NUMBER {address}");
        println!("Type the path of a file to broadcast it.");

        let sender = node.clone();
        thread::spawn(move || {
            for path in io::stdin().lines().map_while(io::Result::ok) {
                share(&sender, path.as_ref()).unwrap_or_else(|error| eprintln!("cannot send {path:?}: {error}"));
            }
        });
        Ok(node.send(AwaitStop).await??)
    })
}
