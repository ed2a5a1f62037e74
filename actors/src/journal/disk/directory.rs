//! A data directory: the names in it, its lock, and the header that says whose it is.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use acool_protocol::MemberId;

use super::error::{AtPath, FORMAT, Failure, Result};

pub(super) const LOCK: &str = "lock";
pub(super) const HEADER: &str = "header";
pub(super) const WATERMARK: &str = "watermark";
pub(super) const STORE: &str = "store";
pub(super) const FILES: &str = "values";
pub(super) const SCRATCH: &str = "store.check";

// fjall's names, inside the store.
pub(super) const VERSION: &str = "version";
pub(super) const KEYSPACES: &str = "keyspaces";
pub(super) const CURRENT: &str = "current";
pub(super) const TABLES: &str = "tables";

pub(super) fn table_list(keyspace: &Path, version: u64) -> PathBuf {
    keyspace.join(format!("v{version}"))
}

pub(super) fn value_file(folder: &Path, number: u64) -> PathBuf {
    folder.join(format!("{number:016x}"))
}

pub(super) fn value_number(file: &Path) -> Option<u64> {
    u64::from_str_radix(file.file_name()?.to_str().filter(|name| name.len() == 16)?, 16).ok()
}

/// Locks the directory, making it if need be, and checks that it is this member's. The lock lasts as long as the file.
pub(super) fn claim(dir: &Path, committee: [u8; 32], member: MemberId) -> Result<File> {
    create(dir)?;
    let lock = lock(&dir.join(LOCK))?;
    let committee = hex::encode(committee);
    match read_if_present(&dir.join(HEADER))? {
        Some(header) => check(&header, &committee, member)?,
        None if exists(&dir.join(WATERMARK))? || holds_data(dir)? => {
            return Err(Failure::corrupt("its header is missing"));
        }
        None => replace(dir, HEADER, header(FORMAT, &committee, member).as_bytes())?,
    }
    Ok(lock)
}

pub(super) fn lock(path: &Path) -> Result<File> {
    let file = File::options().create(true).append(true).open(path).at(path)?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(Failure::InUse),
        Err(TryLockError::Error(error)) => Err(error).at(path),
    }
}

/// Whether there is anything that a new journal would delete.
pub(super) fn holds_data(dir: &Path) -> Result<bool> {
    Ok(exists(&dir.join(STORE))? || holds_values(dir)?)
}

pub(super) fn holds_values(dir: &Path) -> Result<bool> {
    let folder = dir.join(FILES);
    Ok(exists(&folder)? && list(&folder)?.iter().any(|file| value_number(file).is_some()))
}

pub(super) fn header(format: u32, committee: &str, member: MemberId) -> String {
    let body = format!("acool journal\nformat {format}\ncommittee {committee}\nmember {member}\n");
    format!("{body}blake3 {}\n", blake3::hash(body.as_bytes()))
}

/// Every format keeps the `format` line and the checksum, so that damage is never taken for a newer format.
fn check(header: &[u8], committee: &str, member: MemberId) -> Result<()> {
    let damaged = || Failure::corrupt("its header is damaged");
    let (body, sum) = str::from_utf8(header).ok().and_then(|text| text.rsplit_once("blake3 ")).ok_or_else(damaged)?;
    if sum.trim_end() != blake3::hash(body.as_bytes()).to_hex().as_str() {
        return Err(damaged());
    }
    let field = |name| body.lines().find_map(|line| line.strip_prefix(name)).ok_or_else(damaged);
    let format = field("format ")?.parse().map_err(|_| damaged())?;
    if format > FORMAT {
        return Err(Failure::NewerFormat(format));
    }
    let theirs = field("committee ")?;
    if theirs != committee {
        return Err(Failure::OtherCommittee(theirs.to_owned()));
    }
    let owner = MemberId(field("member ")?.parse().map_err(|_| damaged())?);
    if owner == member { Ok(()) } else { Err(Failure::OtherMember(owner)) }
}

/// Makes a directory that only its owner can read, and makes its name durable.
pub(super) fn create(dir: &Path) -> io::Result<()> {
    let dir = std::path::absolute(dir)?;
    let missing = dir.ancestors().take_while(|ancestor| !ancestor.is_dir()).count();
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(&dir)?;
    dir.ancestors().skip(1).take(missing).try_for_each(sync_names)
}

/// Writes a file durably, and so that a crash leaves all of it or none.
pub(super) fn replace(dir: &Path, name: &str, contents: &[u8]) -> io::Result<()> {
    let draft = dir.join(format!("{name}.new"));
    let mut file = File::create(&draft)?;
    file.write_all(contents)?;
    file.sync_all()?;
    fs::rename(draft, dir.join(name))?;
    sync_names(dir)
}

/// Makes the names in a directory durable. Only Unix needs and allows that.
pub(super) fn sync_names(dir: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(dir)?.sync_all() } else { Ok(()) }
}

/// Unlike [`Path::exists`], this does not take a path that cannot be reached for a missing one.
pub(super) fn exists(path: &Path) -> Result<bool> {
    path.try_exists().at(path)
}

/// What is in a folder, without the hidden files that desktops and unfinished writes leave.
pub(super) fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = fs::read_dir(folder).and_then(Iterator::collect::<io::Result<Vec<_>>>).at(folder)?;
    let shown = entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    Ok(shown.map(fs::DirEntry::path).collect())
}

pub(super) fn read_if_present(path: &Path) -> Result<Option<Vec<u8>>> {
    unless_missing(fs::read(path)).at(path)
}

/// Turns "no such file" into `None`.
pub(super) fn unless_missing<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}
