//! `acool node`.

use std::path::Path;

use actix_acool::{AwaitStop, GetStatus, Shutdown};

use super::args::ConfigArg;
use crate::api::CommitteeSummary;
use crate::config::NodeFile;
use crate::exit::{Exit, Failure};
use crate::logging::Logging;
use crate::process;
use crate::server::Listener;

/// Run a member, with its HTTP API and status page, until SIGTERM or SIGINT
///
/// It logs to standard error; ACOOL_LOG=debug gives more. On SIGHUP it reads its tokens and its certificate again.
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  acool node --config net/node0/node.toml")]
pub(super) struct Args {
    #[command(flatten)]
    config: ConfigArg,
}

pub(super) fn run(args: Args) -> Result<Exit, Failure> {
    let logging = Logging::start("error,actix_http=off,acool=info,acool_transport=info,actix_acool=info")?;
    let end = actix::System::new().block_on(serve(&args.config.config));
    Ok(end.unwrap_or_else(|failure| failure.report(|line| logging.line(line))))
}

async fn serve(config: &Path) -> Result<Exit, Failure> {
    let (file_limit, open_at_start) = (process::raise_file_limit(), process::open_files());
    let termination = process::termination()?;
    let file = NodeFile::read(config)?;
    file.reload_on_hangup()?;
    let (builder, tokens, tls) = (file.builder()?, file.tokens()?, file.tls()?);
    let bootstrap = file.network()?.bootstrap.len();
    // The member starts first, so that a second process on its directory is told that, and not that a port is in use.
    let node = builder.start().await?;
    let stopped = node.send(AwaitStop);
    let served = async {
        let actix_acool::Status { member, committee, .. } = node.send(GetStatus).await??;
        let reserved = open_at_start + process::member_files(&committee, committee.role(member), bootstrap);
        let listener = Listener::bind(file.http().leaving_files(reserved, file_limit), tokens, tls)?;
        let url = listener.url();
        let server = listener.serve(node.clone(), committee.clone()).await?;
        tracing::info!("member {member} of {}", CommitteeSummary::from(&committee));
        tracing::info!("the API and the status page are at {url}");
        Ok::<_, Failure>(server)
    };
    let server = match served.await {
        Ok(server) => server,
        Err(failure) => {
            node.send(Shutdown).await??;
            return Err(failure);
        }
    };
    let end = tokio::select! {
        end = stopped => end,
        () = termination => {
            tracing::info!("shutting down");
            node.send(Shutdown).await
        }
    };
    // With the member gone every long poll has its answer, so the server has little left to wait for.
    server.stop(true).await;
    end?.map_err(|cause| Failure::new(format_args!("the member stopped: {cause}")))?;
    Ok(Exit::Done)
}
