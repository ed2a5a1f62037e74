//! Backups at any moment of a run with operators.

use bytes::Bytes;

use super::Director;
use crate::Engine;
use crate::backup::{BackupError, Reader, Taking, compare};
use crate::sim::dice::Dice;
use crate::sim::violation::Property;

impl Director {
    /// May back up one honest member. The file must read back whole, and differ in nothing from what any other has.
    pub(super) fn back_up(&mut self) {
        let mut running = self.operators.running(&self.net);
        running.retain(|&member| self.setup.is_honest(member));
        let mut dice = Dice::new(self.setup.seed, &format!("backup {}", self.made.len()));
        if running.is_empty() || dice.flip() {
            return;
        }
        let source = dice.pick(&running);
        let difference = take(self.net.engine(source.0)).and_then(|file| {
            running.iter().try_fold(None, |found, member| {
                let engine = self.net.engine(member.0);
                let (_, comparison) = compare(Reader::new(&file[..])?, engine.store(), engine.founding(), |_| {})?;
                Ok(found.or(comparison.difference.map(|what| format!("member {member} differs in {what}"))))
            })
        });
        if let Some(detail) = difference.unwrap_or_else(|error| Some(error.to_string())) {
            self.found.push(Property::Validity.broken(format!("of a backup of member {source}: {detail}")));
        }
    }
}

fn take(engine: &Engine) -> Result<Vec<u8>, BackupError> {
    let mut taking = Taking::new(engine.store(), Bytes::new(), engine.founding(), engine.membership())?;
    let (mut writer, mut file) = (taking.writer(), Vec::new());
    while !taking.has_ended() {
        file.extend(writer.write(taking.read(engine.store())?).concat());
    }
    Ok(file)
}
