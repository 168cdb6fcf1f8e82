//! Records in a database's history the files that a restore, a load or a reorder has written.

use super::Change;
use crate::Result;
use crate::layout::{Checkpoint, Effect, Fcb, Halt, Origin, Pending, RunKind};

impl Change<'_> {
    /// Writes the FCBs of files whose blocks have arrived, with a checkpoint that names the function `what`.
    pub fn receive(&mut self, mut fcbs: Vec<Fcb>, what: &str) -> Result<()> {
        let are_all = |test: fn(Pending) -> bool| fcbs.iter().all(|it| test(it.recovery.pending));
        if are_all(Pending::is_of_database) {
            // A database that is restored goes back in its history, and makes no change to it.
            self.gcb.history.note(Checkpoint::mark("SYNP", what));
        } else if are_all(|pending| matches!(pending, Pending::Reorder { .. })) {
            let checkpoint =
                Checkpoint::change(Effect::Alter, fcbs.iter().map(|it| it.number), what);
            fcbs.iter_mut().for_each(|fcb| fcb.recovery.alter(checkpoint.checksum()));
            self.gcb.history.note(checkpoint);
        } else {
            self.join_halves(&mut fcbs)?;
            self.note_origins(&mut fcbs, what);
        }
        for mut fcb in fcbs {
            fcb.recovery.pending = Pending::Nothing;
            self.put_file(&mut fcb)?;
        }
        Ok(())
    }

    /// Gives the halves of a LOB file group that were built together one origin, and notes whether a half
    /// that is restored alone is from the moment of the other.
    fn join_halves(&mut self, fcbs: &mut [Fcb]) -> Result<()> {
        let origins = Vec::from_iter(fcbs.iter().map(|it| (it.number, it.recovery.origin)));
        for fcb in fcbs {
            let (Some(partner), Some(origin)) = (fcb.lob.partner(), &mut fcb.recovery.origin)
            else {
                continue;
            };
            match (origins.iter().find(|(file, _)| *file == partner), *origin) {
                (Some((_, Some(Origin::Built { digest: other }))), Origin::Built { digest }) => {
                    *origin = Origin::Built { digest: digest.wrapping_add(*other) };
                }
                (None, origin @ Origin::Logged { .. }) => {
                    let half = self.fcb(partner)?.filter(|it| it.lob.partner() == Some(fcb.number));
                    let Some(mut half) = half else { continue };
                    fcb.recovery.is_parted = !self.gcb.history.is_in_step(origin, &half);
                    if half.recovery.is_parted != fcb.recovery.is_parted {
                        half.recovery.is_parted = fcb.recovery.is_parted;
                        self.put_file(&mut half)?;
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn note_origins(&mut self, fcbs: &mut [Fcb], what: &str) {
        let origin = |fcb: &Fcb| fcb.recovery.origin.unwrap_or(Origin::Built { digest: 0 });
        let is_restore = fcbs.iter().all(|fcb| origin(fcb).position().is_some());
        let run_kind = if is_restore { RunKind::Restore } else { RunKind::Other };
        let origins = fcbs.iter().map(|fcb| (fcb.number, origin(fcb)));
        let changes = self.gcb.history.leave(origins, run_kind, what);
        for Fcb { number, recovery, .. } in fcbs {
            recovery.changed = changes.get(number).copied();
            recovery.since = recovery.changed.filter(|_| is_restore);
            recovery.halt = Halt::Open;
        }
    }
}
