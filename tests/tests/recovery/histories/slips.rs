//! REGENERATE with wrong saves, logs and cards. It may refuse or stop, but what it reports as done
//! must be the state at the end point that its card names.

use anyhow::{Context, Result, ensure};

use super::life::History;
use super::loss::Recovery;
use super::past::{Kind, LogId, Moment};
use super::records::{File, LASTING, WITH_LOBS};
use super::run::{Card, Ending};

/// The parts of a REGENERATE, any of which may be wrong.
struct Attempt {
    from: u64,
    to: u64,
    from_mark: Option<Moment>,
    to_mark: Option<Moment>,
    files: Vec<u16>,
    logs: Vec<LogId>,
    /// Crashed logs that are given as they were left.
    unclosed: Vec<LogId>,
    accepts_loss: bool,
}

impl Attempt {
    fn card(&self) -> Card {
        let card = Card::new("REGENERATE", self.from, self.to, &self.files)
            .with("FROMCP", self.from_mark.map(Moment::name))
            .with("TOCP", self.to_mark.map(Moment::name));
        if self.accepts_loss { Card(format!("{card},ACCEPTLOSS")) } else { card }
    }
}

/// Whether a list such as `3-5,7` has `file`.
fn is_in(file: u16, list: &str) -> bool {
    let has = |item: &str| {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        (first.parse().unwrap()..=last.parse().unwrap()).contains(&file)
    };
    list.split(',').any(has)
}

/// What came of an attempt.
enum Effect {
    Nothing,
    /// The files that it was asked for are in these states.
    Reached(Vec<(u16, Option<File>)>),
    Stopped,
    /// The run went on without some changes, as it was told to.
    Lossy,
}

impl History<'_> {
    /// Starts a recovery badly. It leaves files that are restored from the right save, and may have
    /// been regenerated in part.
    pub fn blunder(&mut self, recovery: &Recovery) -> Result<()> {
        let mut wrong = recovery.clone();
        let has_them = |only: Option<u16>| only.is_none_or(|file| recovery.files == [file]);
        if self.one_in(3) {
            let saves: Vec<_> = self.saves.iter().filter(|it| has_them(it.only)).cloned().collect();
            wrong.save = self.pick(saves).expect("the first save");
        }
        let mut starts_again = wrong.save.tape != recovery.save.tape;
        let is_there = self.past.files().contains_key(&WITH_LOBS);
        if recovery.files == [WITH_LOBS] && is_there && self.one_in(5) {
            let half = WITH_LOBS + self.rng.u16(..2);
            let line = self.restore_command(&wrong.save, &format!("FMOVE={half},OVERWRITE"));
            if self.restore_files(&line)? {
                self.past.pass(Kind::Recovery, &[WITH_LOBS]);
            }
            starts_again = true;
        } else {
            self.restore(&wrong)?;
        }
        for _ in 0..self.rng.u8(1..=2) {
            let attempt = self.attempt(recovery);
            match self.try_out(&attempt, Some(recovery))? {
                Effect::Nothing => continue,
                Effect::Reached(found) if !recovery.files.is_empty() => {
                    let strays = found.iter().filter(|it| !recovery.files.contains(&it.0));
                    self.adopt(Kind::Recovery, strays.cloned().collect());
                }
                Effect::Reached(_) | Effect::Stopped => {}
                Effect::Lossy => return self.restore(recovery),
            }
            starts_again |= self.rng.bool();
        }
        if starts_again { self.restore(recovery) } else { Ok(()) }
    }

    /// A REGENERATE on files that nobody has restored for it.
    pub fn stray_regenerate(&mut self) -> Result<()> {
        let files = self.pick(LASTING).filter(|_| self.rng.bool()).into_iter().collect();
        let save = self.saves[0].clone();
        let recovery = Recovery { files, save, to: None, began: self.past.now, logged: None };
        let attempt = Attempt { accepts_loss: false, ..self.attempt(&recovery) };
        let found = match self.try_out(&attempt, None)? {
            Effect::Reached(found) => found,
            Effect::Stopped => {
                let state = |file| Ok((file, self.one_of(file, &self.states(file), "a stop")?));
                self.numbers().into_iter().map(state).collect::<Result<_>>()?
            }
            Effect::Nothing | Effect::Lossy => return Ok(()),
        };
        self.adopt(Kind::Recovery, found);
        Ok(())
    }

    /// The right run for a recovery, with one or two slips.
    fn attempt(&mut self, recovery: &Recovery) -> Attempt {
        let (from, to) = self.right_card(recovery).sessions();
        let mut logs = self.past.line(self.end(recovery));
        logs.retain(|&log| self.past[log].session >= from);
        let mut it = Attempt {
            from,
            to,
            from_mark: None,
            to_mark: recovery.to,
            files: recovery.files.clone(),
            logs,
            unclosed: Vec::new(),
            accepts_loss: self.one_in(10),
        };
        for _ in 0..self.rng.u8(1..=2) {
            let log = self.pick(self.past.logs()).expect("a log");
            let marks = self.past.moments().filter(|&it| self.past[it].kind == Kind::Mark);
            let mark = self.pick(marks.collect::<Vec<_>>()).expect("a checkpoint");
            match self.rng.u8(..9) {
                0 if it.logs.len() > 1 => drop(it.logs.remove(self.rng.usize(..it.logs.len()))),
                0 | 1 => it.from = self.rng.u64(it.from..=it.to),
                2 => (it.to, it.to_mark) = (self.rng.u64(it.from..=it.to), None),
                3 => {
                    (it.from, it.from_mark) = (self.past.session(mark), Some(mark));
                    it.to = it.to.max(it.from);
                }
                4 => {
                    (it.to, it.to_mark) = (self.past.session(mark), Some(mark));
                    it.from = it.from.min(it.to);
                }
                5 => it.logs = self.past.logs().collect(),
                6 => {
                    it.logs = self.past.line(self.past[log].last);
                    (it.to, it.to_mark) = (self.past[log].session, None);
                    it.from = it.from.min(it.to);
                }
                7 if self.past[log].unclosed.is_some() => {
                    it.unclosed = vec![log];
                    it.logs.retain(|&other| other != log || self.rng.bool());
                }
                _ if recovery.files.is_empty() => {
                    it.files = self.pick(LASTING).into_iter().collect()
                }
                _ => it.files.clear(),
            }
        }
        // Loss is accepted only for files that are restored again afterwards.
        it.accepts_loss &= it.files == recovery.files;
        self.rng.shuffle(&mut it.logs);
        it
    }

    fn try_out(&mut self, attempt: &Attempt, recovery: Option<&Recovery>) -> Result<Effect> {
        let mut dds = self.dds(&attempt.logs);
        dds.extend(attempt.unclosed.iter().filter_map(|&log| self.past[log].unclosed.clone()));
        let mut card = attempt.card();
        let mut listing = self.adares(&card, &dds)?;
        let has_stopped = matches!(listing.ending, Ending::Stopped { .. });
        if let Some(next) = listing.cards().pop().filter(|_| has_stopped) {
            self.shell.note("# The utility is not repeated.");
            (listing, card) = (self.adares(&next, &dds)?, next);
        }
        match listing.ending {
            Ending::Whole | Ending::Warned if !attempt.accepts_loss => {}
            Ending::Whole => {}
            Ending::Refused if !has_stopped => return Ok(Effect::Nothing),
            _ if attempt.accepts_loss => return Ok(Effect::Lossy),
            _ => return Ok(Effect::Stopped),
        }

        // The advice may have changed the end.
        let to = card.sessions().1;
        let to_mark = attempt.to_mark.filter(|_| card.value("TOCP").is_some());
        // Of two logs with one session number, the later is meant.
        let given = || attempt.logs.iter().chain(&attempt.unclosed).copied();
        let last = given().filter(|&log| self.past[log].session == to).max();
        let last = last.with_context(|| format!("{card} ended well without its last log"))?;
        let is_unused = |log: LogId| log > last && self.past[log].session > to;
        ensure!(
            listing.ending == Ending::Warned || to_mark.is_some() || !given().any(is_unused),
            "{card} ended with 0, and left a later log unused"
        );
        // What a later log has abandoned must not come back.
        let named = to_mark.unwrap_or(self.past[last].last);
        let latest = self.past[self.past.latest_log()].last;
        let end = self.past.fork(named, latest);
        // Sessions without updates need not count as having abandoned it, and a REGENERATE may have
        // brought it back before the first update.
        let is_open = self.past.updates(end, latest).next().is_none()
            || self.past.before_updates(end, latest) == Some(&self.past[named].files);
        let files = if attempt.files.is_empty() { self.numbers() } else { attempt.files.clone() };
        let mut found = Vec::new();
        for file in files {
            let own = recovery.filter(|it| it.files.contains(&file));
            let end = own.map_or(end, |it| self.past.fork(end, it.began));
            let mut allowed = match to_mark {
                Some(_) => vec![self.past[end].files.get(&file).cloned()],
                None => self.past.before_recoveries(file, end),
            };
            if is_open && !self.past.leads_to(named, latest) {
                allowed.extend(self.past.before_recoveries(file, named));
            }
            let unconfirmed = self.past[last].unconfirmed.iter().filter(|_| to_mark.is_none());
            allowed.extend(unconfirmed.map(|files| files.get(&file).cloned()));
            let lacking = listing.messages.split_once(", which the database lacks");
            let lacking = lacking.and_then(|(before, _)| before.rsplit(' ').next());
            allowed.extend(lacking.filter(|list| is_in(file, list)).map(|_| None));
            found.push((file, self.one_of(file, &allowed, &card.0)?));
        }
        Ok(Effect::Reached(found))
    }
}
