//! Running the binary in a scratch directory.

use std::fs::{self, File};
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use super::ports::SPAWNING;
use super::{wait_for, wait_until};

const BINARY: &str = env!("CARGO_BIN_EXE_acool");

pub(crate) struct Sandbox(TempDir);

impl Sandbox {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub(crate) fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    /// Replaces a piece of a file's text, which must be there.
    #[track_caller]
    pub(crate) fn edit(&self, name: &str, old: &str, new: &str) {
        let text = self.text(name);
        assert!(text.contains(old), "{name} has no {old:?}");
        self.write(name, text.replacen(old, new, 1));
    }

    /// A file of this length that takes no room.
    pub(crate) fn sparse(&self, name: &str, len: u64) {
        File::create(self.path(name)).unwrap().set_len(len).unwrap();
    }

    pub(crate) fn mode(&self, name: &str) -> u32 {
        self.path(name).metadata().unwrap().permissions().mode() & 0o777
    }

    /// Runs `acool` to its end. The arguments are split at spaces.
    #[track_caller]
    pub(crate) fn run(&self, arguments: &str) -> Ended {
        self.start(arguments).wait()
    }

    pub(crate) fn start(&self, arguments: &str) -> Running {
        self.start_with(arguments.split_whitespace())
    }

    pub(crate) fn start_with<'a>(&self, arguments: impl IntoIterator<Item = &'a str>) -> Running {
        self.spawn(Command::new(BINARY).args(arguments))
    }

    /// Starts `acool` with all of its logging on.
    pub(crate) fn start_tracing(&self, arguments: &str) -> Running {
        self.spawn(Command::new("env").args(["ACOOL_LOG=trace", BINARY]).args(arguments.split_whitespace()))
    }

    /// Runs a line of shell, with `acool` on its path.
    #[track_caller]
    pub(crate) fn shell(&self, line: &str) -> Ended {
        self.start_shell(line).wait()
    }

    pub(crate) fn start_shell(&self, line: &str) -> Running {
        let path = format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap());
        self.spawn(Command::new("sh").args(["-ec", line]).env("PATH", path))
    }

    fn spawn(&self, command: &mut Command) -> Running {
        let [stdout, stderr] = std::array::from_fn(|_| tempfile::tempfile_in(self.0.path()).unwrap());
        command
            .current_dir(self.0.path())
            .env("HOME", self.0.path())
            .env_remove("ACOOL_CONFIG")
            .env_remove("ACOOL_LOG");
        command.stdin(Stdio::null()).stdout(stdout.try_clone().unwrap()).stderr(stderr.try_clone().unwrap());
        let _no_ports_are_tried = SPAWNING.read().unwrap();
        Running { child: command.spawn().unwrap(), stdout, stderr }
    }
}

/// A process, which is killed if the test ends first.
pub(crate) struct Running {
    child: Child,
    stdout: File,
    stderr: File,
}

impl Running {
    pub(crate) fn stdout(&self) -> String {
        String::from_utf8_lossy(&contents(&self.stdout)).into()
    }

    pub(crate) fn stderr(&self) -> String {
        String::from_utf8_lossy(&contents(&self.stderr)).into()
    }

    /// Waits until it has written something to either stream.
    #[track_caller]
    pub(crate) fn await_output(&mut self, text: &str) {
        wait_until(text, || {
            let ended = self.child.try_wait().unwrap().is_some();
            let output = self.stdout() + &self.stderr();
            assert!(output.contains(text) || !ended, "it ended without {text:?}:\n{output}");
            output.contains(text)
        });
    }

    #[track_caller]
    pub(crate) fn wait(mut self) -> Ended {
        let code = wait_for("a command to end", || self.child.try_wait().unwrap()).code();
        let ended = Ended { code, bytes: contents(&self.stdout), stdout: self.stdout(), stderr: self.stderr() };
        assert!(!ended.stderr.contains("panicked"), "{}", ended.stderr);
        ended
    }

    /// Sends a signal, and waits for the end.
    #[track_caller]
    pub(crate) fn signal(self, signal: &str) -> Ended {
        self.send(signal);
        self.wait()
    }

    /// Sends SIGHUP, and waits until it has logged `text` once more.
    #[track_caller]
    pub(crate) fn hang_up(&mut self, text: &str) {
        let before = self.stderr().matches(text).count();
        self.send("HUP");
        wait_until(text, || {
            assert_eq!(self.child.try_wait().unwrap(), None, "SIGHUP ended it");
            self.stderr().matches(text).count() > before
        });
    }

    /// The most memory that it has had resident so far, in MiB.
    #[cfg(target_os = "linux")]
    pub(crate) fn peak_memory(&self) -> usize {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap().parse::<usize>().unwrap() >> 10
    }

    #[track_caller]
    pub(crate) fn send(&self, signal: &str) {
        let spawning = SPAWNING.read().unwrap();
        let kill = Command::new("sh").args(["-c", &format!("kill -s {signal} {}", self.child.id())]).status();
        drop(spawning);
        assert!(kill.unwrap().success());
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
        if std::thread::panicking() {
            eprintln!("--- process {}:\n{}", self.child.id(), self.stderr());
        }
    }
}

fn contents(file: &File) -> Vec<u8> {
    let mut bytes = vec![0; file.metadata().unwrap().len() as usize];
    file.read_exact_at(&mut bytes, 0).unwrap();
    bytes
}

/// What a command left behind.
pub(crate) struct Ended {
    code: Option<i32>,
    /// Standard output as it was written.
    pub(crate) bytes: Vec<u8>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Ended {
    #[track_caller]
    pub(crate) fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "\n{:.2000}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub(crate) fn ok(self) -> Self {
        self.exits(0)
    }

    /// Checks the exit code, and that the error names its cause.
    #[track_caller]
    pub(crate) fn fails(self, code: i32, cause: &str) -> Self {
        assert!(self.stderr.contains(cause), "no {cause:?} in:\n{}", self.stderr);
        self.exits(code)
    }

    /// Checks that it succeeded, with a warning that names its cause.
    #[track_caller]
    pub(crate) fn warns(self, cause: &str) -> Self {
        self.fails(0, "warning: ").fails(0, cause)
    }

    /// Checks that it succeeded, and wrote nothing to standard error.
    #[track_caller]
    pub(crate) fn quiet(self) -> Self {
        assert_eq!(self.stderr, "");
        self.ok()
    }

    #[track_caller]
    pub(crate) fn prints(self, text: &str) -> Self {
        assert!(self.stdout.contains(text), "no {text:?} in:\n{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub(crate) fn json(self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}:\n{}\n{}", self.stdout, self.stderr))
    }
}
