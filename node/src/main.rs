//! The `acool` command: a member of a committee, its HTTP API, and the tools around them.

fn main() -> std::process::ExitCode {
    acool::run_command(std::env::args_os())
}
