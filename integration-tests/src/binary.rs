//! Finding binaries that are built from the present sources.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::time::SystemTime;
use std::{env, fs};

const CRATES: [&str; 4] = ["protocol", "transport", "actors", "node"];

/// The present `acool`.
pub static BINARY: LazyLock<PathBuf> = LazyLock::new(|| chosen().unwrap_or_else(|| present("acool", "cli", &[])));

/// The key-value example, of the same build.
pub(crate) static KEY_VALUE: LazyLock<PathBuf> = LazyLock::new(|| match chosen() {
    Some(acool) => acool.with_file_name("key-value"),
    None => present("key-value", "examples", &["examples/src/bin/key-value"]),
});

fn chosen() -> Option<PathBuf> {
    env::var_os("ACOOL_BINARY").map(|chosen| workspace().join(chosen))
}

/// Cargo lets no package depend on another's binary, so it may be missing or stale when this one is tested alone.
/// Building a `test` of its package builds it.
fn present(name: &str, test: &str, own_sources: &[&str]) -> PathBuf {
    let this = env::current_exe().unwrap();
    let profile = this.ancestors().skip(1).find(|dir| !dir.ends_with("deps")).unwrap();
    let sources = sources().chain(own_sources.iter().map(|path| workspace().join(path)));
    let (built, newest) = (profile.join(name), sources.filter_map(|source| last_change(&source)).max());
    if last_change(&built) > newest { built } else { build(profile, name, test) }
}

fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

fn sources() -> impl Iterator<Item = PathBuf> {
    let of_crates = CRATES.iter().flat_map(|name| [format!("{name}/src"), format!("{name}/Cargo.toml")]);
    of_crates.chain(["Cargo.toml", "Cargo.lock", "node/page"].map(String::from)).map(|path| workspace().join(path))
}

fn last_change(path: &Path) -> Option<SystemTime> {
    match fs::read_dir(path) {
        Ok(entries) => entries.filter_map(|entry| last_change(&entry.ok()?.path())).max(),
        Err(_) => path.metadata().and_then(|metadata| metadata.modified()).ok(),
    }
}

/// Selects features as `cargo test --workspace` does, so that after that command there is nothing to compile.
fn build(profile: &Path, name: &str, test: &str) -> PathBuf {
    let profile = profile.file_name().unwrap().to_str().unwrap();
    let output = Command::new(env!("CARGO"))
        .args(["test", "--workspace", "--no-run", "--test", test, "--message-format=json-render-diagnostics"])
        .args(["--profile", if profile == "debug" { "test" } else { profile }])
        .current_dir(workspace())
        .stderr(Stdio::inherit())
        .output()
        .expect("cargo runs");
    assert!(output.status.success(), "cargo could not build {name}");
    let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<serde_json::Value>();
    let mut artifacts = messages.map(Result::unwrap).filter(|message| message["target"]["name"] == name);
    artifacts.find_map(|artifact| artifact["executable"].as_str().map(PathBuf::from)).expect("cargo names the binary")
}
