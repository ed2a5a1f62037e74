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
pub(super) const STRAYS: &str = "strays";
pub(super) const DRAFT: &str = "format-2.new";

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

/// The number that a name is, written as fjall writes it.
pub(super) fn number(name: &[u8]) -> Option<u64> {
    str::from_utf8(name).ok()?.parse().ok().filter(|number: &u64| number.to_string().as_bytes() == name)
}

/// Whose a directory is.
#[derive(Clone, Copy)]
pub(super) struct Owner {
    pub(super) committee: [u8; 32],
    pub(super) member: MemberId,
}

/// Locks the directory, making it if need be, and checks that it is the owner's. Gives the lock, which lasts as long as
/// the file, and the directory's format.
pub(super) fn claim(dir: &Path, owner: Owner) -> Result<(File, u32)> {
    create(dir)?;
    let lock = lock(&dir.join(LOCK))?;
    let format = match read_if_present(&dir.join(HEADER))? {
        Some(header) => check(&header, owner)?,
        None if exists(&dir.join(WATERMARK))? || holds_data(dir)? => {
            return Err(Failure::corrupt("its header is missing"));
        }
        None => write_header(dir, FORMAT, owner).map(|()| FORMAT)?,
    };
    Ok((lock, format))
}

pub(super) fn lock(path: &Path) -> Result<File> {
    // Windows does not lock a file that is open only for appending.
    let file = File::options().read(true).write(true).create(true).truncate(false).open(path).at(path)?;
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

pub(super) fn write_header(dir: &Path, format: u32, Owner { committee, member }: Owner) -> io::Result<()> {
    let body = format!("acool journal\nformat {format}\ncommittee {}\nmember {member}\n", hex::encode(committee));
    replace(dir, HEADER, format!("{body}blake3 {}\n", blake3::hash(body.as_bytes())).as_bytes())
}

/// Every format keeps the `format` line and the checksum, so that damage is never taken for a newer format.
fn check(header: &[u8], owner: Owner) -> Result<u32> {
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
    if theirs != hex::encode(owner.committee) {
        return Err(Failure::OtherCommittee(theirs.to_owned()));
    }
    let member = MemberId(field("member ")?.parse().map_err(|_| damaged())?);
    if member == owner.member { Ok(format) } else { Err(Failure::OtherMember(member)) }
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
pub(crate) fn sync_names(dir: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(dir)?.sync_all() } else { Ok(()) }
}

/// Unlike [`Path::exists`], this does not take a path that cannot be reached for a missing one.
pub(super) fn exists(path: &Path) -> Result<bool> {
    path.try_exists().at(path)
}

pub(super) fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect()).at(folder)
}

/// Deletes a folder and all that is in it, if it is there.
pub(super) fn remove_folder(folder: &Path) -> Result<()> {
    unless_missing(fs::remove_dir_all(folder)).map(drop).at(folder)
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
