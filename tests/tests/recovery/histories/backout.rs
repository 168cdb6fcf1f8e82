//! Backing out the work since a checkpoint, or a batch between two.

use anyhow::{Context, Result, ensure};

use super::Manner;
use super::life::History;
use super::past::{Kind, Moment};
use super::records::{File, LASTING};
use super::run::{Card, Ending};

impl History<'_> {
    pub fn back_out(&mut self) -> Result<()> {
        let Some(start) = self.recent_mark(7) else { return Ok(()) };
        let later: Vec<Moment> = self.past.marks().take_while(|&it| it > start).collect();
        let from = self.pick(later).filter(|_| self.rng.bool());
        let named: Vec<u16> = self.pick(LASTING).filter(|_| self.rng.bool()).into_iter().collect();
        let line = self.past.line(self.past.now);
        let first = self.past[start].log.expect("a checkpoint's log");
        let mut logs: Vec<_> = line.into_iter().filter(|&log| log >= first).collect();
        let mut last = *logs.last().expect("a log");

        let slips = self.manner == Manner::Careless && self.rng.bool();
        if slips && self.rng.bool() {
            last = self.pick(logs.clone()).expect("a log");
        }
        let end = from.unwrap_or(self.past.fork(self.past[last].last, self.past.now));
        let card = Card::new("BACKOUT", self.past.session(end), self.past.session(start), &named)
            .with("FROMCP", from.map(Moment::name))
            .with("TOCP", Some(start.name()));
        if slips && logs.len() > 1 {
            let forgotten = self.rng.usize(..logs.len());
            logs.remove(forgotten);
        }
        for _ in 0..1 + u8::from(slips && self.one_in(3)) {
            let files = if named.is_empty() { self.numbers() } else { named.clone() };
            let undone: Vec<_> = files.iter().map(|&it| self.undone(it, start, end)).collect();
            let listing = self.adares(&card, &self.dds(&logs))?;
            let is_plain = !self.utility_has_run(&files, start);
            let must_arrive = !slips && is_plain && undone.iter().all(Option::is_some);
            let said = &listing.messages;
            ensure!(listing.is_done() || !must_arrive, "{card} did not arrive: {said}");
            if listing.ending == Ending::Refused {
                break;
            }

            let mut found = Vec::new();
            for (&file, undone) in files.iter().zip(undone) {
                let allowed: Vec<_> = if listing.is_done() {
                    let erased = "ended well, although later work has built on the batch in file";
                    let undone = undone.with_context(|| format!("{card} {erased} {file}"))?;
                    // What a utility in the range has taken away need not come back.
                    let kept = self.past.files().get(&file).and_then(|it| it.without(start, end));
                    [undone].into_iter().chain(kept.map(Some)).collect()
                } else {
                    // It has undone the range as far as some event.
                    let stops = self.past.back_from(end).take_while(|&it| it >= start);
                    stops.filter_map(|stop| self.undone(file, stop, end)).collect()
                };
                found.push((file, self.one_of(file, &allowed, &card.0)?));
            }
            self.past.replace(Kind::Utility, found);
        }
        Ok(())
    }

    /// Whether a utility has worked on one of these files since `start`.
    fn utility_has_run(&self, files: &[u16], start: Moment) -> bool {
        let since = self.past.back_from(self.past.now).take_while(|&it| it != start);
        let utilities = since.map(|it| &self.past[it]).filter(|it| it.kind != Kind::Update);
        utilities.flat_map(|it| &it.touched).any(|file| files.contains(file))
    }

    /// A file without what happened to it after `start` and up to `end`; `None` if later work has
    /// built on that.
    fn undone(&self, file: u16, start: Moment, end: Moment) -> Option<Option<File>> {
        let [before, after, now] =
            [start, end, self.past.now].map(|it| self.past[it].files.get(&file));
        match now {
            _ if now == after => Some(before.cloned()),
            Some(now) => now.without(start, end).map(Some),
            None => Some(None),
        }
    }
}
