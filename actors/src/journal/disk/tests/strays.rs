//! Files that somebody else left in the store.

use super::super::directory::STRAYS;
use super::*;

#[test]
fn a_stray_file_or_folder_anywhere_is_kept_and_does_not_hinder_a_start() {
    let names = [".7.kQ2xZp", "0 copy", "._0.jnl", "0.JNL", "00.jnl", "v2.bak", "+0", ".DS_Store"];
    let mut folders: Vec<_> =
        files_in(&golden()).iter().flat_map(|file| file.ancestors().skip(1)).map(PathBuf::from).collect();
    folders.sort();
    folders.dedup();
    for is_folder in [false, true] {
        let dir = copy_of(&golden());
        for stray in folders.iter().flat_map(|folder| names.map(|name| dir.path().join(folder).join(name))) {
            let file = if is_folder { stray.join("file") } else { stray };
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, "stray").unwrap();
        }
        for _ in 0..2 {
            let mut disk = open(dir.path());
            assert!(payload(&disk, 1000).is_some());
            commit(&mut disk, put(0, &"new".into())).unwrap();
        }
        let kept = contents(dir.path()).into_iter().filter(|(_, bytes)| bytes == b"stray").count();
        assert_eq!(kept, names.len() * folders.len());
        assert!(dir.path().join(STRAYS).is_dir());
    }
}

#[test]
fn one_that_could_be_a_part_of_the_store_is_named() {
    for (stray, named) in [("store/7.jnl", "7.jnl"), ("store/keyspaces/9/tables/0", "keyspaces/9")] {
        let dir = copy_of(&golden());
        fs::create_dir_all(dir.path().join(stray).parent().unwrap()).unwrap();
        fs::write(dir.path().join(stray), "stray").unwrap();
        let error = open_or_keep(dir.path()).err().unwrap().to_string();
        assert!(error.replace('\\', "/").contains(named), "{error}");
    }
}
