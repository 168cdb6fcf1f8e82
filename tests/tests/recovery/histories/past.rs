//! The model's past: a tree of events, each with the records that the database had after it. A
//! restore of the database goes back to an earlier event, and what follows is a new branch.

use std::ops::Index;

use super::records::{File, Files};

/// An event's place in the order of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment(usize);

impl Moment {
    pub const FIRST: Moment = Moment(0);

    /// The name of a user's checkpoint that is written at this moment.
    pub fn name(self) -> String {
        format!("C{}", self.0)
    }
}

/// A log's place in the order of time. Session numbers recur, and these do not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LogId(usize);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A session starts or ends, or a save is made.
    Quiet,
    /// A user's checkpoint.
    Mark,
    Update,
    /// A step in the recovery of files: their DELETE, their restore, or a REGENERATE.
    Recovery,
    /// Any other work of a utility that is more than a change of attributes.
    Utility,
}

pub struct Event {
    parent: Option<Moment>,
    pub kind: Kind,
    /// The files that it worked on.
    pub touched: Vec<u16>,
    /// The log of the session that was running.
    pub log: Option<LogId>,
    pub files: Files,
}

pub struct Log {
    pub session: u64,
    /// What a DD statement says to read it.
    pub dd: String,
    /// The log of a crashed session as it was left, where `dd` is its closed copy.
    pub unclosed: Option<String>,
    pub last: Moment,
    /// The records with a last transaction that the crash may have left on the log alone.
    pub unconfirmed: Option<Files>,
}

pub struct Past {
    events: Vec<Event>,
    logs: Vec<Log>,
    /// The event at which the database stands.
    pub now: Moment,
    pub running: Option<LogId>,
}

impl Index<Moment> for Past {
    type Output = Event;

    fn index(&self, moment: Moment) -> &Event {
        &self.events[moment.0]
    }
}

impl Index<LogId> for Past {
    type Output = Log;

    fn index(&self, log: LogId) -> &Log {
        &self.logs[log.0]
    }
}

impl Past {
    pub fn new(files: Files) -> Self {
        let first =
            Event { parent: None, kind: Kind::Quiet, touched: Vec::new(), log: None, files };
        Past { events: vec![first], logs: Vec::new(), now: Moment::FIRST, running: None }
    }

    pub fn files(&self) -> &Files {
        &self[self.now].files
    }

    /// The moment that the next event gets.
    pub fn next(&self) -> Moment {
        Moment(self.events.len())
    }

    /// Adds an event that leaves the database with `files`.
    pub fn add(&mut self, kind: Kind, touched: &[u16], files: Files) {
        let (parent, log) = (Some(self.now), self.running);
        self.now = self.next();
        self.events.push(Event { parent, kind, touched: touched.to_vec(), log, files });
        if let Some(log) = log {
            self.logs[log.0].last = self.now;
        }
    }

    /// Adds an event that changes no record.
    pub fn pass(&mut self, kind: Kind, touched: &[u16]) {
        self.add(kind, touched, self.files().clone());
    }

    /// Adds an event that replaces or removes some files.
    pub fn replace(&mut self, kind: Kind, changes: Vec<(u16, Option<File>)>) {
        let (mut files, mut touched) = (self.files().clone(), Vec::new());
        for (number, file) in changes {
            touched.push(number);
            files.remove(&number);
            files.extend(file.map(|file| (number, file)));
        }
        self.add(kind, &touched, files);
    }

    pub fn open_log(&mut self, session: u64, dd: String) {
        self.running = Some(LogId(self.logs.len()));
        self.logs.push(Log { session, dd, unclosed: None, last: self.now, unconfirmed: None });
        self.pass(Kind::Quiet, &[]);
    }

    pub fn close_log(&mut self) -> &mut Log {
        self.pass(Kind::Quiet, &[]);
        &mut self.logs[self.running.take().expect("a session").0]
    }

    pub fn logs(&self) -> impl DoubleEndedIterator<Item = LogId> + use<> {
        (0..self.logs.len()).map(LogId)
    }

    pub fn latest_log(&self) -> LogId {
        self.logs().next_back().expect("a session")
    }

    pub fn moments(&self) -> impl DoubleEndedIterator<Item = Moment> + use<> {
        (0..self.events.len()).map(Moment)
    }

    /// `moment` and the events that led to it, the latest first.
    pub fn back_from(&self, moment: Moment) -> impl Iterator<Item = Moment> {
        std::iter::successors(Some(moment), |&it| self[it].parent)
    }

    pub fn leads_to(&self, earlier: Moment, later: Moment) -> bool {
        self.back_from(later).any(|it| it == earlier)
    }

    /// The last event that leads to both.
    pub fn fork(&self, one: Moment, other: Moment) -> Moment {
        self.back_from(one).find(|&it| self.leads_to(it, other)).expect("the first event")
    }

    /// The users' updates after `start`, on the way to `end`, the latest first.
    pub fn updates(&self, start: Moment, end: Moment) -> impl Iterator<Item = Moment> {
        let since = self.back_from(end).take_while(move |&it| it != start);
        since.filter(|&it| self[it].kind == Kind::Update && !self[it].touched.is_empty())
    }

    /// The records that the first update after `start` found, on the way to `end`.
    pub fn before_updates(&self, start: Moment, end: Moment) -> Option<&Files> {
        let first = self.updates(start, end).last()?;
        Some(&self[self[first].parent?].files)
    }

    /// The logs that lead to `moment`, the oldest first.
    pub fn line(&self, moment: Moment) -> Vec<LogId> {
        let mut logs: Vec<LogId> = self.back_from(moment).filter_map(|it| self[it].log).collect();
        logs.dedup();
        logs.reverse();
        logs
    }

    /// The users' checkpoints that lead to the present, the latest first.
    pub fn marks(&self) -> impl Iterator<Item = Moment> {
        self.back_from(self.now).filter(|&it| self[it].kind == Kind::Mark)
    }

    /// The session in which an event of a session took place.
    pub fn session(&self, moment: Moment) -> u64 {
        self[self[moment].log.expect("an event of a session")].session
    }

    /// What a file was at `end`, and then before each step of the recoveries that it ends with.
    pub fn before_recoveries(&self, file: u16, end: Moment) -> Vec<Option<File>> {
        let its_own = self.back_from(end).filter(|&it| self[it].touched.contains(&file));
        // A reorder, or a BACKOUT that finds nothing to do, ends no recovery.
        let keeps_records = |it: Moment| {
            let before = self[it].parent.map(|parent| self[parent].files.get(&file));
            self[it].kind == Kind::Utility && before == Some(self[it].files.get(&file))
        };
        let steps = its_own.take_while(|&it| self[it].kind == Kind::Recovery || keeps_records(it));
        let moments = [end].into_iter().chain(steps.filter_map(|it| self[it].parent));
        moments.map(|it| self[it].files.get(&file).cloned()).collect()
    }
}
