//! Members in processes of their own, each doing what a line on its standard input says and answering with a line.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Stdio};

use actix_acool::transport::Delivery;
use anyhow::{Context, Result, bail, ensure};

use super::member::{self, MEMBERS, Member, Settings};
use crate::measure::{self, Memory};

/// How many proposals each member keeps open.
const IN_FLIGHT: usize = 512;

/// A member's process. Dropping it is `kill -9`.
pub struct Process {
    child: Child,
    answers: BufReader<ChildStdout>,
    pub address: String,
}

impl Process {
    pub fn start(index: usize, disk: &Path, bootstrap: Option<&str>) -> Result<Self> {
        let mut command = measure::myself()?;
        command.arg("--member").arg(index.to_string()).arg(disk).args(bootstrap);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let answers = BufReader::new(child.stdout.take().context("no pipe")?);
        let mut process = Self { child, answers, address: String::new() };
        process.address = process.answer()?;
        Ok(process)
    }

    /// Starts all the members and waits until they have found each other.
    pub fn start_all(disk: &Path) -> Result<Vec<Self>> {
        let mut all = vec![Self::start(0, disk, None)?];
        for index in 1..MEMBERS {
            all.push(Self::start(index, disk, Some(&all[0].address))?);
        }
        Self::order(&mut all, "connect")?;
        Ok(all)
    }

    /// Has members propose values of `len` bytes in the instances `from..to`, and check the outcomes.
    pub fn agree(members: &mut [Self], from: u64, to: u64, len: usize) -> Result<()> {
        Self::order(members, &format!("agree {from} {to} {len}"))
    }

    pub fn memory(&self) -> Result<Memory> {
        Memory::of(self.child.id())
    }

    fn order(members: &mut [Self], line: &str) -> Result<()> {
        for member in &mut *members {
            writeln!(member.child.stdin.as_mut().context("no pipe")?, "{line}")?;
        }
        members.iter_mut().try_for_each(|member| member.answer().map(drop))
    }

    fn answer(&mut self) -> Result<String> {
        let mut line = String::new();
        ensure!(self.answers.read_line(&mut line)? > 0, "a member's process has ended");
        Ok(line.trim_end().to_owned())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
    }
}

/// The other end of a [`Process`].
pub fn serve(args: &[&str]) -> Result<()> {
    let [index, disk, bootstrap @ ..] = args else { bail!("--member takes an index and a directory") };
    let bootstrap = bootstrap.iter().map(|address| address.parse()).collect::<Result<_, _>>()?;
    let settings = Settings { disk: Some(disk.into()), bootstrap, ..Settings::default() };
    member::run(async {
        let member = Member::start(index.parse()?, &settings).await?;
        println!("{}", member.addresses[0]);
        while let Some(line) = tokio::task::spawn_blocking(|| std::io::stdin().lines().next()).await? {
            match line?.split(' ').collect::<Vec<_>>()[..] {
                ["connect"] => member.connected(MEMBERS - 1, Delivery::default()).await?,
                ["agree", from, to, len] => {
                    let len = len.parse()?;
                    let values = member::values(len, if len < measure::MIB { 1000 } else { 1 });
                    member.agree(from.parse()?..to.parse()?, &values, IN_FLIGHT).await?;
                }
                _ => bail!("unknown order"),
            }
            println!("done");
        }
        Ok(())
    })
}
