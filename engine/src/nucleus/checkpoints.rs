//! Checkpoints: writing them to the log, and recording them in the checkpoint file.

use devsim::Access;
use serde_json::json;

use super::security::system_file;
use super::server::patiently;
use super::state::State;
use super::transaction::Records;
use crate::layout::{Checkpoint, Isn, Role};
use crate::record::{Codec, Fdt};
use crate::store::locks::Key;
use crate::stream::log::SaveEvent;
use crate::{Code, Result};

/// The longest name of a checkpoint.
const NAME: usize = 4;

/// The fields of a checkpoint file: name, date and time, session, block of the log, and a text.
pub(crate) fn fdt() -> Fdt {
    Fdt::built_in("01,CN,4,A,DE 01,CT,19,A 01,CS,4,B,DE 01,CB,8,B 01,CX,0,A,NU")
}

/// `name` in upper case, if a user may give it to a checkpoint. It has to be one that a card can spell.
pub(super) fn user_name(name: &str) -> Result<String> {
    let name = name.trim().to_ascii_uppercase();
    let is_sound = |byte: u8| byte.is_ascii_alphanumeric() || b"@#$".contains(&byte);
    let expected = if !(1..=NAME).contains(&name.len()) || !name.bytes().all(is_sound) {
        "1 to 4 letters or digits"
    } else if name.starts_with("SYN") {
        "one that does not start with SYN, as the nucleus's and the utilities' do,"
    } else {
        return Ok(name);
    };
    let found: String = name.chars().take(20).collect();
    Err(Code::Input
        .because(format_args!("expected {expected} as a checkpoint's name, found {found:?}")))
}

impl State {
    /// Writes a checkpoint durably, after those that utilities have noted. Gives its block, or 0 in a
    /// session without a log.
    pub fn checkpoint(&mut self, checkpoint: Checkpoint, save: Option<SaveEvent>) -> Result<u64> {
        self.log_notes()?;
        self.write_checkpoint(checkpoint, save)
    }

    /// Writes a checkpoint durably, when the notes of utilities have just been written. Gives its
    /// block.
    pub fn write_checkpoint(
        &mut self,
        mut checkpoint: Checkpoint,
        save: Option<SaveEvent>,
    ) -> Result<u64> {
        checkpoint.position = self.db.gcb.history.logged;
        let mut block = 0;
        if self.log.is_kept() {
            block = self.log.write(|log| {
                let block = log.checkpoint(&checkpoint, save.as_ref())?;
                log.sync().map(|()| block)
            })?;
        }
        self.unrecorded.push((checkpoint, block));
        self.record_checkpoints();
        Ok(block)
    }

    /// Moves the checkpoints that utilities have noted in the database to the log, if there is one.
    pub fn log_notes(&mut self) -> Result<()> {
        if self.log.works() {
            drop(self.db.refresh(Access::Read)?);
            if !self.db.gcb.history.notes.is_empty() {
                self.commit(&[], false)?;
                self.record_checkpoints();
            }
        }
        Ok(())
    }

    /// Adds the checkpoints so far to the checkpoint file. Nothing depends on that, so they are left out
    /// if the file has other fields, is full, or is in use.
    pub fn record_checkpoints(&mut self) {
        while !self.unrecorded.is_empty() {
            let checkpoints = std::mem::take(&mut self.unrecorded);
            let _ = self.try_recording(&checkpoints);
        }
    }

    fn try_recording(&mut self, checkpoints: &[(Checkpoint, u64)]) -> Result<()> {
        let control = self.db.refresh(Access::Read)?;
        let found = system_file(&self.db, Role::Checkpoint)?;
        drop(control);
        let Some(fcb) = found.filter(|fcb| *fcb.fdt == fdt()) else { return Ok(()) };
        self.require_unclaimed(fcb.number)?;
        let latch = self.db.locks()?;
        let key = Key::Blocks(fcb.number).into();
        if patiently(|| Ok(latch.try_lock(key, Access::Write)?.then_some(())))?.is_none() {
            return Ok(());
        }
        let mut codec = Codec::new(&fcb.fdt, &self.exits);
        let mut records = Records::new();
        for (isn, (checkpoint, block)) in (fcb.top_isn.0 + 1..).zip(checkpoints) {
            let text = checkpoint.describe().chars().take(253).collect::<String>();
            let time = checkpoint.time.to_string();
            let fields = json!({"CN": checkpoint.name, "CT": time, "CS": self.session, "CB": block, "CX": text});
            let mut record = Vec::new();
            codec.compress_line(&fields.to_string(), &mut record)?;
            records.insert((fcb.number, Isn(isn)), Some(record));
        }
        self.commit(&[&records], false).map_err(Into::into)
    }
}
