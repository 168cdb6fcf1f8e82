//! An administrator who does what each listing says, until the recovery has arrived.

use anyhow::{Context, Result, bail};

use super::Manner;
use super::life::{History, load};
use super::loss::Recovery;
use super::past::LogId;
use super::records::File;
use super::run::{Card, Ending};

/// A recovery that needs more runs of REGENERATE than this is going in circles.
const ROUNDS: usize = 25;

/// How the checkpoint of a restore of files begins.
const RESTORE: &str = "ADASAV REST";

impl History<'_> {
    /// Regenerates the restored files, which must arrive at the goal. Gives their states.
    pub fn follow_advice(&mut self, recovery: &Recovery) -> Result<Vec<(u16, Option<File>)>> {
        self.follow(recovery, true)
    }

    fn follow(
        &mut self,
        recovery: &Recovery,
        mut keeps_to_the_goal: bool,
    ) -> Result<Vec<(u16, Option<File>)>> {
        let first = self.right_card(recovery);
        let (mut card, mut restores) = (first.clone(), 0);
        for _ in 0..ROUNDS {
            let listing = self.adares(&card, &self.dds(&self.logs_for(recovery, &card)))?;
            let no_advice = format!("{card} has no advice to follow: {}", listing.messages);
            let (lossy, whole): (Vec<_>, Vec<_>) =
                listing.cards().into_iter().partition(Card::accepts_loss);
            let is_a_choice = listing.messages.contains("was recovered before");
            card = match listing.ending {
                Ending::Whole | Ending::Warned => {
                    return self.arrived(recovery, keeps_to_the_goal, &card);
                }
                Ending::Stopped { session, block } => {
                    self.repeat(recovery, (session, block), &listing.messages)?;
                    listing.cards().pop().context(no_advice)?
                }
                Ending::Refused if is_a_choice && recovery.files.len() > 1 => {
                    // After wrong runs, the logs cannot tell which earlier state was the right one.
                    return self.file_by_file(recovery, self.manner == Manner::Careful);
                }
                // One card brings back what an earlier recovery left out, and the other does not.
                Ending::Refused if is_a_choice => {
                    keeps_to_the_goal &= self.manner == Manner::Careful && !self.one_in(3);
                    let cards = if keeps_to_the_goal { lossy } else { whole };
                    cards.into_iter().next().context(no_advice)?
                }
                Ending::Refused if whole.first().is_some_and(|it| same_files(it, &card)) => {
                    whole[0].clone()
                }
                Ending::Refused if listing.messages.contains("restore") && restores < 2 => {
                    restores += 1;
                    self.restore(recovery)?;
                    first.clone()
                }
                Ending::Refused if whole.is_empty() || recovery.files.len() < 2 => bail!(no_advice),
                Ending::Refused => return self.file_by_file(recovery, keeps_to_the_goal),
            };
        }
        bail!("the advice for {first} goes in circles")
    }

    fn file_by_file(
        &mut self,
        recovery: &Recovery,
        keeps_to_the_goal: bool,
    ) -> Result<Vec<(u16, Option<File>)>> {
        let mut found = Vec::new();
        for &file in &recovery.files {
            let alone = Recovery { files: vec![file], ..recovery.clone() };
            found.extend(self.follow(&alone, keeps_to_the_goal)?);
        }
        Ok(found)
    }

    /// Checks the files after the last run. If the administrator has chosen another end than the
    /// goal, they must be as they were at some time.
    fn arrived(
        &self,
        recovery: &Recovery,
        keeps_to_the_goal: bool,
        card: &Card,
    ) -> Result<Vec<(u16, Option<File>)>> {
        let goal = &self.past[self.goal(recovery)].files;
        let mut found = Vec::new();
        for file in self.files_of(recovery) {
            let mut allowed = vec![goal.get(&file).cloned()];
            if !keeps_to_the_goal {
                allowed.extend(self.states(file).into_iter().filter(Option::is_some));
            }
            found.push((file, self.one_of(file, &allowed, &card.0)?));
        }
        Ok(found)
    }

    /// The logs that lead to the goal, of the sessions that a card names.
    fn logs_for(&self, recovery: &Recovery, card: &Card) -> Vec<LogId> {
        let (from, to) = card.sessions();
        let mut logs = self.past.line(self.end(recovery));
        logs.retain(|&log| (from..=to).contains(&self.past[log].session));
        logs
    }

    /// Runs again the utility that wrote the checkpoint in this block of this session's log, for the
    /// files that the listing has `said`.
    fn repeat(
        &mut self,
        recovery: &Recovery,
        (session, block): (u64, u64),
        said: &str,
    ) -> Result<()> {
        let mut line = self.past.line(self.end(recovery)).into_iter();
        let log = line.rfind(|&it| self.past[it].session == session).context("an unknown log")?;
        let listed = format!("adarep --json --dd DDPLOG={} CPLIST", self.past[log].dd);
        let listed = self.shell.room.run(&listed).json();
        let checkpoints = listed["checkpoints"].as_array().context("no checkpoints")?.iter();
        let mut texts = checkpoints
            .skip_while(|it| it["block"] != block)
            .filter_map(|checkpoint| checkpoint["text"].as_str());
        let text = texts.next().context("the run stopped at no checkpoint")?;
        let unknown = || format!("the run stopped at {text}");
        let (utility, _) = text.rsplit_once(", file ").with_context(unknown)?;
        let named =
            said.split_once(", is not on the log").and_then(|it| it.0.rsplit_once(", file "));
        let (_, files) = named.with_context(unknown)?;
        let file: u16 = files.split([',', '-']).next().unwrap_or(files).parse()?;
        if utility == "ADALOD LOAD" {
            self.shell.ok(&load(file))
        } else if utility == "ADAORD REORFILE" {
            let line = self.reorder(file);
            self.shell.ok(&line)
        } else if utility.starts_with(RESTORE) {
            self.repeat_restore(log, texts.filter(|it| it.starts_with(RESTORE)).count(), files)
        } else {
            let card = utility.strip_prefix("ADARES ").filter(|it| it.contains("PLOG"));
            let card = Card(card.with_context(unknown)?.into()).with("FILE", Some(files.into()));
            let (from, to) = (card.sessions().0, card.sessions().1.max(session));
            let mut logs = self.past.line(self.past[log].last);
            logs.retain(|&it| (from..=to).contains(&self.past[it].session));
            self.adares(&card, &self.dds(&logs)).map(drop)
        }
    }

    /// Repeats the restore on `log` that has `later` others after it there.
    fn repeat_restore(&mut self, log: LogId, later: usize, files: &str) -> Result<()> {
        let earlier_logs = self.past.logs().take_while(|&it| it < log).count();
        let mut restores = self.restores.iter().filter(|it| it.0 <= earlier_logs);
        let mut line = restores.nth_back(later).context("nobody ran that restore")?.1.clone();
        for log in self.past.logs() {
            if let Some(unclosed) = &self.past[log].unclosed {
                line = line.replace(unclosed.as_str(), &self.past[log].dd);
            }
        }
        if let Some(at) = line.find("FILES=").or(line.find("FMOVE=")).map(|at| at + 6) {
            let rest = line[at..].trim_start_matches(|c: char| c.is_ascii_digit() || c == ',');
            let end = line[..line.len() - rest.len()].trim_end_matches(',').len();
            line.replace_range(at..end, &files.replace("3-5", "3,4,5").replace("4-6", "4,5,6"));
        }
        self.restore_files(&line).map(drop)
    }
}

/// Whether two cards ask for the same files.
fn same_files(one: &Card, other: &Card) -> bool {
    let files = |card: &Card| -> Vec<String> {
        let list = card.0.split_once("FILE=").map_or("", |it| it.1).split(',');
        let numbers = list.take_while(|it| it.starts_with(|c: char| c.is_ascii_digit()));
        numbers.map(String::from).collect()
    };
    files(one) == files(other)
}
