//! The everyday life of a database: sessions, updates, saves and utilities.

use anyhow::{Result, ensure};
use dasdsim_tests::Nucleus;
use fastrand::Rng;
use serde_json::{Value, json};

use super::Manner;
use super::past::{Kind, LogId, Moment, Past};
use super::records::{File, Files, LASTING, PASSING, Record, WITH_LOBS, summary};
use super::shell::Shell;
use crate::recovery::{checkpoint, delete, et};

/// How many things happen in a history, after its first updates.
const STEPS: usize = 8;

/// The ISNs that users keep changing.
const BUSY: std::ops::RangeInclusive<u64> = 1..=3;

#[derive(Clone)]
pub struct Save {
    pub tape: String,
    pub at: Moment,
    /// The log that an online save needs.
    pub log: Option<LogId>,
    /// The file of a save that is not of the database.
    pub only: Option<u16>,
}

pub struct History<'a> {
    pub shell: &'a Shell,
    /// The image file of the database's volume.
    pub image: String,
    pub rng: Rng,
    pub manner: Manner,
    pub past: Past,
    pub saves: Vec<Save>,
    /// Each restore of files, with the number of logs that had been closed before it.
    pub restores: Vec<(usize, String)>,
    /// No recovery is expected to start before this moment, as a new save was due there.
    pub floor: Moment,
    nucleus: Option<Nucleus<'a>>,
    /// Gives names and ISNs that are used once.
    count: u64,
}

/// A small database and its first save, on an image of this format. Also the image's name.
pub fn template(format: &str) -> (Shell, String) {
    let (shell, image) = (Shell::default(), format!("V.{format}"));
    shell.note("cd $(mktemp -d)");
    shell.write("t.fdt", &["1,AA,8,A,DE", "1,LL,0,A,LA,NU"]);
    shell.write("lob.fdt", &["1,AA,8,A,DE", "1,LL,0,A,LB,NB,NU"]);
    shell.write("t.jsonl", &File::loaded().records().map(|it| it.1.json()).collect::<Vec<_>>());
    for line in [
        format!("disk create {image} --volser V --cylinders 3"),
        "db create --db 7 --asso 200B --data 80B --work 50B --volumes V".into(),
        load(LASTING[0]),
        load(WITH_LOBS),
        "adasav --db 7 --dd DDSAVE1=s0.aws SAVE".into(),
    ] {
        shell.ok(&line).unwrap();
    }
    (shell, image)
}

/// The command that loads a file, in place of any that has its number.
pub fn load(file: u16) -> String {
    let load = format!("db load --db 7 --force --file {file}");
    match file {
        WITH_LOBS => format!("{load} --fdt lob.fdt t.jsonl LOBFILE={}", WITH_LOBS + 1),
        _ => format!("{load} --fdt t.fdt t.jsonl"),
    }
}

impl<'a> History<'a> {
    pub fn new(shell: &'a Shell, image: &str, seed: u64, manner: Manner) -> Self {
        History {
            shell,
            image: image.into(),
            rng: Rng::with_seed(seed),
            manner,
            past: Past::new(LASTING.map(|file| (file, File::loaded())).into()),
            saves: vec![Save { tape: "s0.aws".into(), at: Moment::FIRST, log: None, only: None }],
            restores: Vec::new(),
            floor: Moment::FIRST,
            nucleus: None,
            count: 10,
        }
    }

    pub fn live(mut self) -> Result<()> {
        self.work()?;
        for _ in 0..STEPS {
            match self.rng.u8(..32) {
                0..8 => self.work()?,
                8..11 => self.stop()?,
                11..14 => self.save()?,
                14 => self.crash()?,
                15 if self.rng.bool() => self.crash_in_a_transaction()?,
                15 => self.fill_the_log()?,
                16..20 => self.utility()?,
                20..24 => self.lose_files()?,
                24..26 => self.lose_the_database()?,
                26..30 => self.back_out()?,
                _ if self.manner == Manner::Careless => self.stray_regenerate()?,
                _ => self.work()?,
            }
        }
        // Whatever has happened, the database can be lost once more.
        self.lose_the_database()?;
        self.shell.ok("db check --db 7")
    }

    pub fn one_in(&mut self, cases: u8) -> bool {
        self.rng.u8(..cases) == 0
    }

    pub fn pick<T>(&mut self, among: impl IntoIterator<Item = T>) -> Option<T> {
        self.rng.choice(among.into_iter().collect::<Vec<_>>())
    }

    /// A number that has not been used.
    pub fn fresh(&mut self) -> u64 {
        self.count += 1;
        self.count
    }

    /// Starts a session, unless one is running.
    pub fn start(&mut self) -> Result<()> {
        if self.nucleus.is_some() {
            return Ok(());
        }
        let number = self.fresh();
        if !self.one_in(12) {
            self.start_on(&format!("--dd DDSIBA=p{number}.aws"), format!("p{number}.aws"));
            return Ok(());
        }
        self.shell.ok(&format!("disk create L{number}.cckd --volser L{number} --cylinders 2"))?;
        let new = format!("UNIT=3390,VOL=SER=L{number},SPACE=(TRK,10),DISP=(NEW,CATLG)");
        self.start_on(&format!("--dd \"DDSIBA=DSN=P{number},{new}\""), format!("DSN=P{number}"));
        Ok(())
    }

    fn start_on(&mut self, arguments: &str, dd: String) {
        let nucleus = self.shell.start(arguments);
        self.shell.note(format!("# That is session {}.", nucleus.session));
        self.past.open_log(nucleus.session, dd);
        self.nucleus = Some(nucleus);
    }

    /// Ends the session, if one is running.
    pub fn stop(&mut self) -> Result<()> {
        if let Some(nucleus) = self.nucleus.take() {
            ensure!(self.shell.stop(nucleus), "the nucleus ended with an error");
            self.past.close_log();
        }
        Ok(())
    }

    /// Kills the nucleus, if one is running, and closes its log with COPY.
    pub fn crash(&mut self) -> Result<()> {
        let Some(nucleus) = self.nucleus.take() else { return Ok(()) };
        self.shell.kill(nucleus);
        self.copy_the_log(None)
    }

    fn copy_the_log(&mut self, unconfirmed: Option<Files>) -> Result<()> {
        let copy = format!("c{}.aws", self.fresh());
        let log = self.past.close_log();
        let line = format!("adares --dd DDSIIN={} --dd DDSIAUS1={copy} COPY", log.dd);
        log.unclosed = Some(std::mem::replace(&mut log.dd, copy));
        log.unconfirmed = unconfirmed;
        let copied = self.shell.run(&line);
        ensure!(matches!(copied.status, Some(0 | 4)), "COPY failed: {:?}", copied.all());
        Ok(())
    }

    /// Kills the nucleus while an ET is under way. The transaction is there whole, or not at all.
    fn crash_in_a_transaction(&mut self) -> Result<()> {
        self.start()?;
        let mut user = self.shell.room.user(7);
        let (first, touched, files) = self.transaction(&LASTING);
        self.past.add(Kind::Update, &touched, files);
        let (second, touched, files) = self.transaction(&LASTING);
        first.iter().chain(&second).for_each(|call| user.send(call));
        ensure!(user.confirmation().is_some(), "a transaction was not confirmed");
        self.shell.write("calls", &[first, second].concat());
        self.shell.note("dasdsim db apply --db 7 calls  # the kill came during its last ET");
        self.shell.kill(self.nucleus.take().expect("a session"));
        let has_arrived = user.confirmation().is_some()
            || self.export(touched[0]) == summary(files.get(&touched[0]));
        if has_arrived {
            self.past.add(Kind::Update, &touched, files.clone());
        } else {
            self.shell.note("# That transaction did not reach the database.");
        }
        self.expect(&LASTING, self.past.files(), "the crash")?;
        self.copy_the_log(Some(files))?;
        // The next log says what became of the transaction.
        self.start()
    }

    /// Runs a session whose tape is too short for its work. What it confirms is what counts.
    fn fill_the_log(&mut self) -> Result<()> {
        self.stop()?;
        let tape = format!("p{}.aws", self.fresh());
        self.start_on(&format!("--dd DDSIBA={tape} --tape-capacity 4K"), tape);
        for _ in 0..40 {
            let (calls, touched, files) = self.transaction(&LASTING);
            let applied = self.shell.apply(&calls);
            if applied.stdout.is_empty() {
                ensure!(applied.status == Some(1), "an ET is lost, and db apply does not fail");
                self.shell.stop(self.nucleus.take().expect("a session"));
                self.past.close_log();
                return Ok(());
            }
            self.past.add(Kind::Update, &touched, files);
        }
        anyhow::bail!("updates go on although the log is full")
    }

    /// The calls of a transaction on these files, the files, and the records that it leaves.
    fn transaction(&mut self, touched: &[u16]) -> (Vec<Value>, Vec<u16>, Files) {
        let (mut calls, mut files) = (Vec::new(), self.past.files().clone());
        for &number in touched {
            let file = files.get_mut(&number).expect("a file of the database");
            // A record that is never touched again tells the states of a file apart.
            let mut isns = vec![self.fresh()];
            isns.extend((0..self.rng.u8(..3)).map(|_| self.rng.u64(BUSY)));
            for isn in isns {
                let long = self.pick([None, None, Some('X'), Some('Y')]).flatten();
                let record = Record(self.rng.char('A'..='B'), long.filter(|_| BUSY.contains(&isn)));
                let op = if file.get(isn).is_some() { "update" } else { "store" };
                let record = Some(record).filter(|_| op == "store" || !self.one_in(5));
                let write =
                    |it: Record| json!({"op": op, "file": number, "isn": isn, "record": it.json()});
                calls.push(record.map_or(delete(number, isn), write));
                file.write(self.past.next(), isn, record);
            }
        }
        calls.push(et());
        (calls, touched.to_vec(), files)
    }

    /// Users update some files, and write a checkpoint before and after each batch.
    pub fn work(&mut self) -> Result<()> {
        self.start()?;
        let mut calls = vec![self.mark()];
        for _ in 0..self.rng.u8(1..=3) {
            let mut some: Vec<u16> = self.past.files().keys().copied().collect();
            some.retain(|_| !self.one_in(3));
            let (batch, touched, files) = self.transaction(&some);
            calls.extend(batch);
            self.past.add(Kind::Update, &touched, files);
            calls.push(self.mark());
        }
        self.apply(&calls)
    }

    /// A user updates each of these files.
    pub fn update(&mut self, files: &[u16]) -> Result<()> {
        self.start()?;
        let (mut calls, touched, files) = self.transaction(files);
        self.past.add(Kind::Update, &touched, files);
        calls.push(self.mark());
        self.apply(&calls)
    }

    fn mark(&mut self) -> Value {
        self.past.pass(Kind::Mark, &[]);
        checkpoint(&self.past.now.name())
    }

    fn apply(&self, calls: &[Value]) -> Result<()> {
        let applied = self.shell.apply(calls);
        ensure!(applied.status == Some(0), "db apply failed: {:?}", applied.stderr);
        Ok(())
    }

    fn save(&mut self) -> Result<()> {
        let only = self.pick(LASTING).filter(|_| self.one_in(4));
        self.save_of(only)
    }

    /// Saves one file or the database. The save is online if a session is running.
    pub fn save_of(&mut self, only: Option<u16>) -> Result<()> {
        let tape = format!("s{}.aws", self.fresh());
        let files = only.map(|file| format!(" FILES={file}")).unwrap_or_default();
        self.shell.ok(&format!("adasav --db 7 --dd DDSAVE1={tape} \"SAVE{files}\""))?;
        if self.past.running.is_some() {
            self.past.pass(Kind::Quiet, &[]);
        }
        self.saves.push(Save { tape, at: self.past.now, log: self.past.running, only });
        Ok(())
    }

    /// The command that reorders a file.
    pub fn reorder(&mut self, file: u16) -> String {
        format!("adaord --db 7 --dd DDFILEA=r{}.aws \"REORFILE FILE={file}\"", self.fresh())
    }

    /// A load, a reorder or an ADADBS function.
    fn utility(&mut self) -> Result<()> {
        let present: Vec<u16> = self.past.files().keys().copied().collect();
        let file = self.pick(present.clone()).expect("a file");
        let passing = PASSING.into_iter().find(|it| present.contains(it));
        let adadbs = |card: String| format!("adadbs --db 7 \"{card}\"");
        let (line, changes) = match (self.rng.u8(..8), passing) {
            (0, _) => {
                (adadbs(format!("MODFCB FILE={file},DATAPFAC={}", 1 + self.fresh() % 40)), vec![])
            }
            (1, _) => (adadbs(format!("ALLOCATE FILE={file},DSSIZE=1B")), vec![]),
            (2 | 3, _) => (self.reorder(file), vec![(file, self.past.files().get(&file).cloned())]),
            (4, _) => (load(file), vec![(file, Some(File::loaded()))]),
            (_, None) => (load(PASSING[0]), vec![(PASSING[0], Some(File::loaded()))]),
            (5, Some(file)) => (adadbs(format!("DELETE FILE={file}")), vec![(file, None)]),
            (_, Some(old)) => {
                let new = PASSING[usize::from(old == PASSING[0])];
                let moved = vec![(old, None), (new, self.past.files().get(&old).cloned())];
                (adadbs(format!("RENUMBER FILES={old},{new}")), moved)
            }
        };
        self.shell.ok(&line)?;
        self.past.replace(Kind::Utility, changes);
        Ok(())
    }
}
