//! The crate's modules import in one direction only.

use std::fs;
use std::path::{Path, PathBuf};

fn sources(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => {
            Vec::from_iter([path.into(), path.with_extension("rs")].into_iter().find(|it: &PathBuf| it.is_file()))
        }
    }
}

/// The modules that a file names outside its comments.
fn imports(file: &Path) -> Vec<String> {
    let text = fs::read_to_string(file).unwrap();
    let code = text.lines().map(|line| line.split("//").next().unwrap());
    let name = |path: &str| path.split(|c: char| !c.is_ascii_lowercase() && c != '_').next().unwrap().to_owned();
    code.flat_map(|line| line.split("crate::").skip(1)).map(name).collect()
}

#[test]
fn each_module_uses_only_those_before_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let lib = fs::read_to_string(root.join("lib.rs")).unwrap();
    let modules: Vec<_> = lib
        .lines()
        .filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod ")?.strip_suffix(';'))
        .collect();
    assert!(modules.len() > 20, "{modules:?}");
    for (layer, module) in modules.iter().enumerate() {
        let files = sources(&root.join(module));
        assert!(!files.is_empty(), "{module} has no source");
        for file in files {
            let later = imports(&file).into_iter().find(|used| modules[layer + 1..].contains(&used.as_str()));
            assert_eq!(later, None, "{} uses a module above its own", file.display());
        }
    }
}
