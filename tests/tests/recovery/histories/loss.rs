//! Losing files or the database, and bringing them back to the end of the logs or to a checkpoint.

use anyhow::{Result, ensure};

use super::Manner;
use super::life::{History, Save};
use super::past::{Kind, Moment};
use super::records::{LASTING, WITH_LOBS};
use super::run::{Card, list};

/// What an administrator has set out to do.
#[derive(Clone)]
pub struct Recovery {
    /// The files to bring back. None stands for the database.
    pub files: Vec<u16>,
    pub save: Save,
    /// The checkpoint to go to, in place of the end of the logs.
    pub to: Option<Moment>,
    /// The last event before the loss.
    pub began: Moment,
    /// The last event of the logs, unless they go on during the recovery.
    pub logged: Option<Moment>,
}

impl History<'_> {
    /// The end point that the right card names.
    pub fn end(&self, recovery: &Recovery) -> Moment {
        recovery.to.or(recovery.logged).unwrap_or(self.past[self.past.latest_log()].last)
    }

    /// The event whose records are to come back. The recovery itself is no part of it.
    pub fn goal(&self, recovery: &Recovery) -> Moment {
        self.past.fork(self.end(recovery), recovery.began)
    }

    pub fn files_of(&self, recovery: &Recovery) -> Vec<u16> {
        if recovery.files.is_empty() { self.numbers() } else { recovery.files.clone() }
    }

    /// The card that leads from the save to the end point.
    pub fn right_card(&self, recovery: &Recovery) -> Card {
        let (end, save) = (self.end(recovery), &recovery.save);
        let after_the_save = self.past.back_from(end).take_while(|&it| it != save.at);
        let first = save.log.or(after_the_save.filter_map(|it| self.past[it].log).last());
        let to = self.past.session(end);
        let from = first.map_or(to, |log| self.past[log].session);
        Card::new("REGENERATE", from, to, &recovery.files)
            .with("TOCP", recovery.to.map(Moment::name))
    }

    /// Chooses a goal for these files, and a save from before it.
    fn plan(&mut self, files: Vec<u16>) -> Recovery {
        let to = self.recent_mark(8).filter(|_| self.one_in(3));
        let logged = self.past[self.past.latest_log()].last;
        let has_them = |save: &Save| save.only.is_none_or(|file| files == [file]);
        let is_before = |at| at >= self.floor && self.past.leads_to(at, to.unwrap_or(logged));
        let saves: Vec<Save> =
            self.saves.iter().filter(|it| has_them(it) && is_before(it.at)).cloned().collect();
        let save = self.pick(saves).expect("the save at the floor");
        let logged = files.is_empty().then_some(logged);
        Recovery { files, save, to, began: self.past.now, logged }
    }

    /// Restores what a recovery is about, which must succeed.
    pub fn restore(&mut self, recovery: &Recovery) -> Result<()> {
        let (save, files) = (&recovery.save, &recovery.files);
        if files.is_empty() {
            return self.shell.ok(&self.restore_command(save, "OVERWRITE"));
        }
        let mut all = files.clone();
        all.extend(files.contains(&WITH_LOBS).then_some(WITH_LOBS + 1));
        let place = if self.rng.bool() { "FMOVE" } else { "ALLOCATION=NOFORCE,FILES" };
        let line = self.restore_command(save, &format!("OVERWRITE,{place}={}", list(&all)));
        ensure!(self.restore_files(&line)?, "the restore of file {} failed", list(files));
        let saved = |file: &u16| (*file, self.past[save.at].files.get(file).cloned());
        self.past.replace(Kind::Recovery, files.iter().map(saved).collect());
        Ok(())
    }

    pub fn restore_command(&self, save: &Save, parameters: &str) -> String {
        let function = match save.log {
            Some(log) => format!("--dd DDPLOG={} \"RESTONL", self.past[log].dd),
            None => "\"RESTORE".into(),
        };
        format!("adasav --db 7 --dd DDREST1={} {function} {parameters}\"", save.tape)
    }

    /// Runs a restore of files, and says whether it restored them.
    pub fn restore_files(&mut self, line: &str) -> Result<bool> {
        let restored = self.shell.run(line);
        ensure!(matches!(restored.status, Some(0 | 4 | 34 | 35)), "{line}: {:?}", restored.all());
        let is_done = matches!(restored.status, Some(0 | 4));
        if is_done {
            let closed = self.past.logs().count() - usize::from(self.past.running.is_some());
            self.restores.push((closed, line.into()));
        } else {
            self.shell.note(format!("# {:?}", restored.stderr));
        }
        Ok(is_done)
    }

    /// Now and then starts or stops the nucleus in the middle of a recovery. Says whether it did.
    fn change_shift(&mut self) -> Result<bool> {
        let changes = self.one_in(8);
        match self.past.running {
            Some(_) if changes => self.stop()?,
            None if changes => self.start()?,
            _ => {}
        }
        Ok(changes)
    }

    pub fn lose_files(&mut self) -> Result<()> {
        let file = self.pick(LASTING).expect("a file");
        let files = if self.one_in(5) { LASTING.to_vec() } else { vec![file] };
        let recovery = self.plan(files.clone());
        self.shell.note(format!("# File {} is to be recovered.", list(&files)));
        if self.one_in(3) {
            for &file in &files {
                self.shell.ok(&format!("adadbs --db 7 \"DELETE FILE={file}\""))?;
                self.past.replace(Kind::Recovery, vec![(file, None)]);
            }
        }
        let mut spans_sessions = self.past.running.is_some() && self.change_shift()?;
        if self.manner == Manner::Careless {
            self.blunder(&recovery)?;
        } else {
            self.restore(&recovery)?;
            if self.one_in(8) {
                self.shell.note("# The users make do with the save.");
                return self.update(&files);
            }
            spans_sessions = spans_sessions || self.change_shift()?;
        }
        let found = self.follow_advice(&recovery)?;
        self.past.replace(Kind::Recovery, found);
        // A log that ends in the middle of a recovery is no end point for the next one.
        if spans_sessions { self.start() } else { Ok(()) }
    }

    /// Starts the nucleus on a restored database, and regenerates that while it runs. The session
    /// goes on from the save and not from the logs, so a new save is due.
    fn regenerate_in_a_session(&mut self, recovery: &Recovery) -> Result<()> {
        self.past.now = recovery.save.at;
        self.start()?;
        let found = self.follow_advice(recovery)?;
        self.past.replace(Kind::Utility, found);
        self.save_of(None)?;
        self.floor = self.past.now;
        Ok(())
    }

    pub fn lose_the_database(&mut self) -> Result<()> {
        if self.one_in(4) {
            self.crash()?
        } else {
            self.stop()?
        }
        let mut recovery = self.plan(Vec::new());
        self.shell.note("# The database is to be recovered.");
        if self.one_in(6) {
            let image = self.image.clone();
            self.shell.remove(&image);
            self.shell.ok(&format!("disk create {image} --volser V --cylinders 3"))?;
        }
        if self.manner == Manner::Careless {
            self.blunder(&recovery)?;
        } else {
            self.restore(&recovery)?;
            if self.one_in(10) {
                return self.regenerate_in_a_session(&recovery);
            }
        }
        self.follow_advice(&recovery)?;
        if recovery.to.is_some() && self.one_in(4) {
            self.shell.note("# That was not the right checkpoint after all.");
            recovery = self.plan(Vec::new());
            self.restore(&recovery)?;
            self.follow_advice(&recovery)?;
        }
        self.past.now = self.goal(&recovery);
        self.past.pass(Kind::Utility, &self.numbers());
        if recovery.to.is_some() {
            if self.one_in(4) {
                self.save_of(None)?;
            }
            // The next session abandons the rest of the logs.
            self.start()?;
        }
        Ok(())
    }
}
