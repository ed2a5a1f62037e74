//! `acool demo`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use acool_protocol::Params;
use actix_acool::Outcome;
use clap::builder::RangedU64ValueParser;

use super::outcome::Destination;
use crate::config::{DeliveryName, HttpSettings, Token, Tokens};
use crate::demo::{Cluster, Proposal, Report, Trial};
use crate::exit::{Exit, Failure};
use crate::input::Input;
use crate::logging::Logging;
use crate::server::Listener;
use crate::text::count;
use crate::{output, process, units};

/// Run a committee in this process, over libp2p on loopback, and agree on a file while some members lie
///
/// The liars are the last members. They corrupt every symbol that they send, and cast every vote both ways.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  acool demo
  acool demo README.md --nodes 16 --faulty 5 --out agreed.md
  acool demo LICENSE-MIT LICENSE-APACHE README.md
  acool demo --serve")]
pub(super) struct Args {
    /// The values, which the members take in turn; - is standard input [default: a built-in sample]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// How many members
    #[arg(long, short, value_name = "N", default_value_t = 4)]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    nodes: usize,
    /// How many of them lie [default: (N-1)/3, the most that is tolerated]
    #[arg(long, value_name = "F")]
    faulty: Option<usize>,
    /// How frames travel
    #[arg(long, value_enum, default_value_t)]
    delivery: DeliveryName,
    /// How long the members get to connect and decide
    #[arg(long, value_name = "TIME", default_value = "5m", value_parser = units::duration)]
    timeout: Duration,
    /// Then keep agreeing, and serve member 0's status page and API, on a free port or at --serve=IP:PORT
    #[arg(long, value_name = "IP:PORT", num_args = 0..=1, require_equals = true, default_missing_value = "127.0.0.1:0")]
    serve: Option<SocketAddr>,
    #[command(flatten)]
    result: Destination,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let _logging = Logging::start("off")?;
    let faulty = args.faulty.unwrap_or(args.nodes.saturating_sub(1) / 3);
    let params = Params::builder(args.nodes).tolerate(faulty).build().map_err(Failure::usage)?;
    let (needed_files, file_limit) = check_file_limit(args.nodes)?;
    let proposals = args.proposals(args.nodes - faulty, params.max_value())?;
    let page = args.serve.map(|address| {
        let token = Token::generate()?;
        let (_, tokens) = tokio::sync::watch::channel(Tokens { full: token.clone(), read: None });
        let listener =
            Listener::bind(HttpSettings::new(address).leaving_files(needed_files, file_limit), tokens, None)?;
        Ok::<_, Failure>((format!("{}#token={}", listener.url(), token.expose()), listener))
    });
    let page = page.transpose()?;
    args.say(&format!(
        "{} on loopback, {faulty} lying; delivery: {}\n",
        count(args.nodes, "member"),
        args.delivery.as_str()
    ));
    actix::System::new().block_on(async {
        let cluster = Cluster::start(args.nodes, faulty, args.delivery.into()).await?;
        let end = args.perform(&cluster, &proposals, page).await;
        cluster.stop().await;
        end
    })
}

/// Gives the open files that the members need, and the limit.
///
/// Both ends of every connection are in this process, and two members may dial each other at once.
fn check_file_limit(nodes: usize) -> Result<(u64, u64), Failure> {
    let (needed, allowed) = ((2 * nodes * nodes + 32 * nodes) as u64, process::raise_file_limit());
    if needed > allowed {
        let cause = format!("{nodes} members in one process need {needed} open files, and the limit is {allowed}");
        return Err(Failure::new(cause).advise("lower --nodes, or use `acool sim`"));
    }
    Ok((needed, allowed))
}

impl Args {
    fn proposals(&self, honest: usize, limit: usize) -> Result<Vec<Proposal>, Failure> {
        if self.files.is_empty() {
            let lines = (1..=1000).map(|line| format!("Line {line:4} of a sample that every honest member holds.\n"));
            return Ok(vec![Proposal { label: "the sample".into(), value: lines.collect::<String>().into() }]);
        }
        if self.files.len() > honest {
            let (files, members) = (self.files.len(), count(honest, "honest member"));
            return Err(Failure::usage(format_args!("{files} files are too many for {members}; raise --nodes")));
        }
        let mut proposals: Vec<Proposal> = Vec::new();
        for (index, path) in self.files.iter().enumerate() {
            // Standard input and pipes can be read only once.
            proposals.push(match self.files[..index].iter().position(|earlier| earlier == path) {
                Some(earlier) => proposals[earlier].clone(),
                None => {
                    Proposal { label: path.display().to_string(), value: Input::open_value(path)?.whole(limit)?.into() }
                }
            });
        }
        Ok(proposals)
    }

    /// Shows progress, where it cannot mix with JSON or with the value.
    fn say(&self, text: &str) {
        if self.result.format.json {
            return;
        }
        if self.result.out.as_deref().is_some_and(output::is_dash) || output::line(text).is_err() {
            output::note(text);
        }
    }

    async fn perform(
        &self,
        cluster: &Cluster,
        proposals: &[Proposal],
        page: Option<(String, Listener)>,
    ) -> Result<Exit, Failure> {
        let show = |time: Duration, step: &str| self.say(&format!("{:8.1} ms  {step}", time.as_secs_f64() * 1e3));
        let trial = Trial::run(cluster, proposals, self.timeout, show).await?;
        let (outcome, out) = (trial.outcome(), self.result.out.as_deref());
        if let (Ok(Outcome::Value(value)), Some(out)) = (&outcome, out) {
            output::value(out, value)?;
        }
        let (url, listener) = page.filter(|_| outcome.is_ok()).unzip();
        // The page is up, and Ctrl-C is caught, before anyone is told where it is.
        let serving = match listener {
            Some(listener) => Some((
                listener.serve(cluster.nodes[0].clone(), cluster.committee.clone()).await?,
                process::termination()?,
            )),
            None => None,
        };
        let report = Report::new(cluster, &trial, url);
        self.result.format.print_beside(out, &report, &report)?;
        if let Some((server, termination)) = serving {
            tokio::select! {
                () = termination => server.stop(false).await,
                () = cluster.keep_agreeing() => {}
            }
        }
        Ok(if *outcome? == Outcome::NoValue { Exit::NoValue } else { Exit::Done })
    }
}
