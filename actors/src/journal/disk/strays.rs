//! Files in the store that are not the store's, such as an interrupted copy leaves.
//!
//! fjall takes everything in some of its folders for its own, and fails on it, panics or deletes it.

use std::fs;
use std::path::{Path, PathBuf};

use super::directory::{self, CURRENT, KEYSPACES, STORE, STRAYS, TABLES};
use super::error::{AtPath, Result};
use super::write_ahead;

/// The store's folders of keyspaces.
pub(super) fn keyspaces(store: &Path) -> Result<Vec<PathBuf>> {
    Ok(directory::list(&store.join(KEYSPACES))?.into_iter().filter(|path| is_numbered(path, "")).collect())
}

/// The files that fjall has made in a keyspace's folder and in its folder of tables.
pub(super) fn own_files(keyspace: &Path) -> Result<Vec<PathBuf>> {
    let lists = directory::list(keyspace)?.into_iter().filter(|path| path.ends_with(CURRENT) || is_numbered(path, "v"));
    Ok(lists.chain(tables_folder(keyspace)?.into_iter().filter(|path| is_numbered(path, ""))).collect())
}

/// Moves whatever would disturb fjall to a folder beside the store.
pub(super) fn set_aside(dir: &Path) -> Result<()> {
    let (store, folder) = (dir.join(STORE), dir.join(STRAYS));
    let mut strays = directory::list(&store)?;
    strays.retain(|path| write_ahead::is_mistaken_for_one(path));
    strays.extend(directory::list(&store.join(KEYSPACES))?.into_iter().filter(|path| !is_numbered(path, "")));
    for keyspace in keyspaces(&store)? {
        let is_deleted = |path: &PathBuf| name(path).starts_with(b"v") && !is_numbered(path, "v");
        strays.extend(directory::list(&keyspace)?.into_iter().filter(is_deleted));
        strays.extend(tables_folder(&keyspace)?.into_iter().filter(|path| !is_numbered(path, "")));
    }
    for stray in strays {
        // A folder for each, since two may have one name.
        directory::create(&folder).at(&folder)?;
        let taken = directory::list(&folder)?;
        let place = (1_u64..).map(|number| folder.join(number.to_string())).find(|place| !taken.contains(place));
        let place = place.expect("a folder does not hold every number");
        fs::create_dir(&place).at(&place)?;
        fs::rename(&stray, place.join(stray.file_name().unwrap_or_default())).at(&stray)?;
        tracing::warn!(
            "moved {stray:?} to {place:?}, since it is no part of the store; delete it if you do not need it"
        );
    }
    Ok(())
}

/// A copy may lack the folder if it was empty.
fn tables_folder(keyspace: &Path) -> Result<Vec<PathBuf>> {
    let folder = keyspace.join(TABLES);
    if directory::exists(&folder)? { directory::list(&folder) } else { Ok(Vec::new()) }
}

fn is_numbered(path: &Path, prefix: &str) -> bool {
    name(path).strip_prefix(prefix.as_bytes()).and_then(directory::number).is_some()
}

fn name(path: &Path) -> &[u8] {
    path.file_name().unwrap_or_default().as_encoded_bytes()
}
