//! Writing a set of new files: all of them or none, and never over an old one.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use actix_acool::{CoinShare, Identity};
use zeroize::Zeroizing;

use super::names;
use super::node::NodeTemplate;
use super::secret::{self, Token};
use crate::exit::Failure;

const PUBLIC: u32 = 0o644;
const SECRET: u32 = 0o600;

struct NewFile {
    path: PathBuf,
    text: Zeroizing<String>,
    mode: u32,
}

/// Files to be written together.
#[derive(Default)]
pub(crate) struct NewFiles(Vec<NewFile>);

impl NewFiles {
    pub(crate) fn add_public(&mut self, path: PathBuf, text: String) {
        self.0.push(NewFile { path, text: text.into(), mode: PUBLIC });
    }

    pub(crate) fn add_coin_share(&mut self, path: PathBuf, share: &CoinShare) {
        self.0.push(NewFile { path, text: secret::coin_share_text(share), mode: SECRET });
    }

    /// Adds a member's own files: both halves of its identity, its tokens and its settings.
    pub(crate) fn add_member(&mut self, dir: &Path, identity: &Identity, node: &NodeTemplate) -> Result<(), Failure> {
        self.0.push(NewFile { path: dir.join(names::IDENTITY), text: secret::identity_text(identity), mode: SECRET });
        for name in [names::TOKEN, names::READ_TOKEN] {
            let text = Zeroizing::new([Token::generate()?.expose(), "\n"].concat());
            self.0.push(NewFile { path: dir.join(name), text, mode: SECRET });
        }
        self.add_public(dir.join(names::PUBLIC_KEY), format!("{}\n", identity.public_key()));
        self.add_public(dir.join(names::NODE), node.to_string());
        Ok(())
    }

    pub(crate) fn write(self) -> Result<(), Failure> {
        if let Some(old) = self.0.iter().find(|file| file.path.symlink_metadata().is_ok()) {
            return Err(Failure::at(&old.path, "it exists already and is never overwritten; choose another place"));
        }
        let mut created = Vec::new();
        for file in &self.0 {
            if let Err(error) = file.write(&mut created) {
                created.into_iter().for_each(|path| drop(fs::remove_file(path)));
                return Err(Failure::at(&file.path, format_args!("cannot create it: {error}")));
            }
        }
        Ok(())
    }
}

impl NewFile {
    fn write<'a>(&'a self, created: &mut Vec<&'a Path>) -> io::Result<()> {
        self.path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let mut options = OpenOptions::new();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, self.mode);
        let mut file = options.write(true).create_new(true).open(&self.path)?;
        created.push(&self.path);
        file.write_all(self.text.as_bytes())?;
        file.sync_all()
    }
}
