//! Backups, and the committees that go on from them.

mod new_file;
pub(crate) mod restore;

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use acool_protocol::backup::{self, BackupError, Comparison, Contents, Reader, Taking};
use acool_transport::PublicKey;

pub(crate) use self::new_file::NewFile;
use crate::committee::{Committee, CommitteeId};
use crate::error::{Error, ErrorKind};
use crate::journal;

/// What a backup holds: all that one member had decided, and none of its votes or secrets.
///
/// [`TakeBackup`](crate::TakeBackup) takes one of a member that runs, and [`of_data_dir`](Self::of_data_dir) of one that is
/// stopped. When more than t voters are lost for good, a new committee goes on from it:
///
/// ```
/// # use actix_acool::*;
/// # let dir = tempfile::tempdir().unwrap();
/// # let (file, new_dir) = (dir.path().join("backup"), dir.path().join("data"));
/// # actix::System::new().block_on(async {
/// # let identity = Identity::generate();
/// # let old = Node::builder(Committee::new([identity.public_key()])?, identity).start().await?;
/// old.send(Append::new("first")).await??;
/// let backup = old.send(TakeBackup).await??.save(&file).await?;
///
/// // One founder makes the committee, and gives it to the others with the file.
/// let identity = Identity::generate();
/// let committee = backup.new_committee([identity.public_key()], [])?;
///
/// // Each founder restores once, and then starts as any member does.
/// let builder = || Node::builder(committee.clone(), identity.clone()).data_dir(&new_dir);
/// builder().restore(&file, |_| {}).await?;
/// let new = builder().start().await?;
/// assert_eq!(new.send(Append::new("second")).await??, 1);
/// # Ok::<(), Error>(()) }).unwrap();
/// ```
///
/// The functions here block, and call their `progress` often.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Backup {
    committee: Committee,
    contents: Contents,
    digest: backup::Digest,
}

/// How much of a backup has been written or read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BackupProgress {
    /// The bytes so far.
    pub bytes: u64,
    /// The share of its decisions.
    pub percent: u8,
}

impl BackupProgress {
    pub(crate) fn of(contents: &Contents) -> Self {
        Self { bytes: contents.bytes, percent: contents.percent() }
    }
}

impl Backup {
    /// Writes a backup of a stopped member of `committee` to a new file. It needs no key, and changes none of the data.
    ///
    /// It fails with [`ErrorKind::Busy`] if the member runs.
    pub fn of_data_dir(
        committee: &Committee,
        dir: impl AsRef<Path>,
        file: impl AsRef<Path>,
        mut progress: impl FnMut(BackupProgress),
    ) -> Result<Self, Error> {
        journal::read_stopped(dir.as_ref(), *committee.roster().committee_id(), |store| {
            let mut file = NewFile::create(file.as_ref())?;
            let bytes = committee.to_bytes().into();
            let mut taking = Taking::new(store, bytes, committee.founding(), committee.membership())?;
            let mut writer = taking.writer();
            while !taking.has_ended() {
                file.append(&writer.write(taking.read(store)?))?;
                progress(BackupProgress::of(writer.contents()));
            }
            file.finish(writer.contents())
        })
    }

    /// Writes the backup that `source` gives, such as the answer of the HTTP API, to a new file, unless it is damaged.
    pub fn receive(
        source: impl Read,
        file: impl AsRef<Path>,
        mut progress: impl FnMut(BackupProgress),
    ) -> Result<Self, Error> {
        let mut file = NewFile::create(file.as_ref())?;
        let reader = Reader::new(buffered(file.copying(source)));
        let contents = reader.and_then(|it| it.finish(|contents| progress(BackupProgress::of(contents))));
        file.check()?;
        file.finish(&contents?)
    }

    /// Reads a whole backup, and fails if it is damaged or cut short.
    pub fn read(file: impl AsRef<Path>, mut progress: impl FnMut(BackupProgress)) -> Result<Self, Error> {
        let file = file.as_ref();
        Self::new(&open(file)?.finish(|contents| progress(BackupProgress::of(contents))).map_err(about(file))?)
    }

    /// The same, and holds it against the data directory of a stopped member of the same committee.
    pub fn compare(
        file: impl AsRef<Path>,
        dir: impl AsRef<Path>,
        mut progress: impl FnMut(BackupProgress),
    ) -> Result<(Self, Comparison), Error> {
        let (file, progress) = (file.as_ref(), |contents: &Contents| progress(BackupProgress::of(contents)));
        let reader = open(file)?;
        let committee = committee_of(reader.contents()).map_err(about(file))?;
        journal::read_stopped(dir.as_ref(), *committee.roster().committee_id(), |store| {
            let (contents, comparison) =
                backup::compare(reader, store, committee.founding(), progress).map_err(about(file))?;
            Ok((Self::new(&contents)?, comparison))
        })
    }

    /// A new committee that goes on from this backup, with its settings. A key that it lists keeps its member's number.
    ///
    /// Each call gives a committee with another [`id`](Committee::id), so make one, and hand that to all founders. Each of
    /// its voters must [`restore`](crate::NodeBuilder::restore) before its first start.
    pub fn new_committee(
        &self,
        voters: impl IntoIterator<Item = PublicKey>,
        observers: impl IntoIterator<Item = PublicKey>,
    ) -> Result<Committee, Error> {
        let founders = Committee::builder().voters(voters).observers(observers).build()?;
        self.committee.refounded(&self.contents.head, self.digest, &founders)
    }

    /// The id of the committee that it was taken from.
    pub fn committee_id(&self) -> CommitteeId {
        self.committee.id()
    }

    /// The latest era that the member knew of.
    pub fn era(&self) -> u64 {
        self.contents.head.members.era()
    }

    /// The indices of its entries. A restored log goes on at the end.
    pub fn log(&self) -> std::ops::Range<u64> {
        self.contents.head.log_start..self.contents.head.log_length
    }

    /// How many entries its snapshot of a state machine covers, if it has one.
    pub fn snapshot(&self) -> Option<u64> {
        self.contents.head.snapshot()
    }

    /// How many agreements and broadcasts have an outcome in it.
    pub fn outcomes(&self) -> u64 {
        self.contents.outcomes
    }

    /// How many of those lack their value, since the member had pruned it or had yet to get it.
    pub fn pruned(&self) -> u64 {
        self.contents.pruned
    }

    /// The length of its file.
    pub fn size(&self) -> u64 {
        self.contents.bytes
    }

    /// The BLAKE3 digest of its file, less the last 32 bytes, which hold it.
    pub fn digest(&self) -> [u8; 32] {
        self.digest
    }

    /// The backup that has been read or written to its end.
    fn new(contents: &Contents) -> Result<Self, Error> {
        let digest = contents.digest.ok_or(BackupError::Truncated)?;
        Ok(Self { committee: committee_of(contents)?, contents: contents.clone(), digest })
    }
}

fn committee_of(contents: &Contents) -> Result<Committee, BackupError> {
    Committee::from_bytes(&contents.head.committee).map_err(|_| BackupError::Damaged("its committee is malformed"))
}

fn buffered<R: Read>(source: R) -> BufReader<R> {
    BufReader::with_capacity(128 << 10, source)
}

fn open(file: &Path) -> Result<Reader<BufReader<File>>, Error> {
    File::open(file).map_err(BackupError::Io).and_then(|file| Reader::new(buffered(file))).map_err(about(file))
}

/// Names the file, if the error is about that.
fn about(file: &Path) -> impl Fn(BackupError) -> Error {
    move |error| match error {
        BackupError::Store(_) | BackupError::NotEmpty => error.into(),
        _ => Error::from(error).after(&file.display().to_string()),
    }
}

impl From<BackupError> for Error {
    fn from(error: BackupError) -> Self {
        Self::new(if matches!(error, BackupError::Busy) { ErrorKind::Busy } else { ErrorKind::Storage }, error)
    }
}
