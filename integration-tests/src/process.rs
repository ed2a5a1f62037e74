//! One run of `acool`.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use crate::wait::wait_until;

/// A child process, which is killed when this is dropped or the thread that started it ends.
#[derive(Debug)]
pub struct Process {
    child: Child,
    log: PathBuf,
}

impl Process {
    /// Runs a program in `dir`, with both of its outputs in the file `log`.
    pub(crate) fn start(program: &Path, dir: &Path, namespace: Option<&str>, arguments: &str, log: PathBuf) -> Self {
        let output = File::create(&log).unwrap();
        // Each of these programs turns into the next, so the child's id is that of `acool`.
        let child = Command::new("setpriv")
            .args(["--pdeathsig", "KILL"])
            .args(namespace.iter().flat_map(|name| ["ip", "netns", "exec", name]))
            .arg(program)
            .args(arguments.split_whitespace())
            .current_dir(dir)
            .stdin(Stdio::null())
            .stdout(output.try_clone().unwrap())
            .stderr(output)
            .spawn()
            .expect("setpriv, from util-linux, runs");
        Self { child, log }
    }

    /// What it has printed so far.
    pub fn output(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap()).into()
    }

    /// Waits until it has printed `text`.
    #[track_caller]
    pub fn says(&self, text: &str) {
        wait_until(&format!("{:?} has {text:?}", self.log), || self.output().contains(text));
    }

    /// Waits until it ends, which it must do with success.
    #[track_caller]
    pub fn succeeds(self) {
        self.ends_with(0);
    }

    /// Waits until it ends, which it must do with this code, and returns what it printed.
    #[track_caller]
    pub fn ends_with(mut self, code: i32) -> String {
        assert_eq!(self.exit_code(), Some(code), "{}", self.output());
        self.output()
    }

    /// Waits until it ends, which it must do with an error that names `cause`.
    #[track_caller]
    pub fn fails_with(self, cause: &str) {
        let output = self.ends_with(1);
        let named = output.lines().any(|line| line.starts_with("error: ") && line.contains(cause));
        assert!(named && !output.contains("panicked"), "expected an error with {cause:?}:\n{output}");
    }

    /// The most memory that it has had resident, in bytes.
    pub fn peak_memory(&self) -> usize {
        self.memory_figure("VmHWM:")
    }

    /// The memory that it has resident, in bytes.
    pub fn memory(&self) -> usize {
        self.memory_figure("VmRSS:")
    }

    fn memory_figure(&self, name: &str) -> usize {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let kib = status.lines().find_map(|line| line.strip_prefix(name)?.strip_suffix("kB"));
        kib.expect("the process runs").trim().parse::<usize>().unwrap() << 10
    }

    /// Has [`peak_memory`](Self::peak_memory) count from now.
    pub fn reset_peak_memory(&self) {
        fs::write(format!("/proc/{}/clear_refs", self.child.id()), "5").expect("the process runs");
    }

    /// Sends the signal of this name to all the processes, with one command.
    pub(crate) fn signal<'a>(name: &str, processes: impl IntoIterator<Item = &'a Self>) {
        let ids = processes.into_iter().map(|process| process.child.id().to_string());
        let sent = Command::new("sh").args(["-c", r#"kill -s "$0" "$@""#, name]).args(ids).status();
        assert!(sent.unwrap().success(), "could not send SIG{name}");
    }

    pub(crate) fn has_ended(&self) -> bool {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id()));
        status.map_or(true, |status| status.contains("State:\tZ"))
    }

    #[track_caller]
    fn exit_code(&mut self) -> Option<i32> {
        wait_until(&format!("the process of {:?} ends", self.log), || self.has_ended());
        self.child.wait().unwrap().code()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
