//! The size of a file that LOAD would build, where an estimate's input is too large to be read, or only
//! described.

use std::sync::Arc;

use super::{Records, build};
use crate::forecast::SAMPLE;
use crate::forecast::build::{enlarged, guess, note_guess};
use crate::forecast::records::unloaded_bytes;
use crate::forecast::streams::Messages;
use crate::job::Step;
use crate::layout::{Fcb, FileNumber, Isn};
use crate::plan::Inventory;
use crate::plan::load::Load;
use crate::plan::placing::FreeBytes;
use crate::record::Fdt;
use crate::stream::unload::UnloadWriter;
use crate::synthetic::StandIn;
use crate::{Code, Result};

/// What is known of an unload that is not read to its end.
pub(super) struct Guess {
    pub messages: Messages,
    /// The file of a layout that it is taken to be of, with the bytes of its records.
    pub before: Option<(Fcb, u64)>,
}

impl Guess {
    /// The fields and the unload of `file` of `source`, or of its only file.
    pub fn described(
        step: &mut Step,
        source: &StandIn,
        file: FileNumber,
    ) -> Result<(Arc<Fdt>, Guess)> {
        let is_alone = source.fcbs().count() == 1;
        let fcb = source.fcbs().find(|fcb| fcb.number == file || is_alone).ok_or_else(|| {
            Code::Input
                .because(format_args!("--source-layout has no file {file}, nor just one file"))
        })?;
        step.line(format_args!(
            "Input: file {} of the layout of database {}, unloaded",
            fcb.number, source.identity.dbid
        ));
        let contents = source.contents(fcb.number);
        let bytes = unloaded_bytes(fcb, &contents, false);
        let messages =
            Messages::described(step, "DDEBAND", bytes, UnloadWriter::require_block_size)?;
        let before = Some((fcb.clone(), contents.record_bytes));
        Ok((fcb.fdt.clone(), Guess { messages, before }))
    }

    /// What [`build::images`] would give, by the first of the `records` or by the layout. Takes the time of
    /// reading those that are loaded.
    pub fn files(
        self,
        step: &mut Step,
        request: &Load,
        database: &Inventory,
        fcb: Fcb,
        lob_file: Option<FileNumber>,
        records: &mut dyn Records,
    ) -> Result<Vec<Fcb>> {
        let unskipped = Load { skipped: 0, ..request.clone() };
        let (images, first) =
            build::images(step.job, &unskipped, database, fcb, lob_file, records, SAMPLE)?;
        let mut built: Vec<_> = images.into_iter().map(|image| image.fcb).collect();
        let all = match &self.before {
            Some((before, _)) => before.records.into(),
            None => first.count as f64 * self.messages.bytes as f64 / first.bytes.max(1) as f64,
        };
        let loaded = (all - request.skipped as f64).clamp(0.0, request.most as f64);
        if let Some((before, record_bytes)) = &self.before {
            note_guess(step, "those that the file had");
            let fcb = &mut built[0];
            let top = match request.user_isn {
                Some(true) => before.top_isn,
                _ => Isn(fcb.top_isn.0.saturating_add(before.records)),
            };
            fcb.records = before.records;
            fcb.top_isn = fcb.top_isn.max(top);
            let devices = request.options.devices(&mut FreeBytes::of(database), None, fcb)?;
            *fcb = guess(before, fcb, devices, *record_bytes, true);
            if loaded < all {
                *fcb = enlarged(fcb, loaded / all);
            }
        } else {
            note_guess(step, &format!("the first {} records", first.count));
            let times = loaded / first.count.max(1) as f64;
            built = built.iter().map(|fcb| enlarged(fcb, times)).collect();
        }
        let top = built[0].top_isn;
        request.reach(&mut built[0], top)?;
        self.messages.read(step.job, ((request.skipped as f64 + loaded) / all).min(1.0));
        Ok(built)
    }
}
