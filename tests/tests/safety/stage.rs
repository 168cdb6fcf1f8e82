//! A small site with every kind of input, and the work that is interrupted on it.

use std::collections::BTreeMap;
use std::ops::Range;

use dasdsim_tests::Room;
use dasdsim_tests::calls::et;
use devsim::dataset::BlockSource;
use devsim::device::Fault;
use devsim::records::{Layout, Recfm};
use devsim::site::{Dd, OutputOptions, Site};
use devsim::{Access, Dsn, Machine, Overwrite};
use engine::nucleus::{Nucleus, User};
use engine::record::{Exits, Format};
use engine::{Database, DbId, Deck, Job, Status, Utility};
use serde_json::json;

/// Each file's records, or `RESTORING`. Number 0 is the data set that `put` writes.
pub type State = BTreeMap<u16, String>;
/// DD names, each with its tape.
type Inputs = &'static [(&'static str, &'static str)];
pub const RESTORING: &str = "restoring";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Work {
    Restore,
    Restonl,
    Store,
    Load,
    Put,
    Nucleus,
}

impl Work {
    pub const ALL: [Work; 6] =
        [Work::Restore, Work::Restonl, Work::Store, Work::Load, Work::Put, Work::Nucleus];

    /// The commits that it confirms one by one.
    pub fn steps(self) -> usize {
        if self == Work::Nucleus { 4 } else { 1 }
    }

    /// The utility, its inputs and its card. Each brings database 7's file 4 in as file 4 or 9.
    pub fn utility(self) -> Option<(&'static str, Inputs, &'static str)> {
        Some(match self {
            Work::Restore => (
                "adasav",
                &[("DDREST1", "a.aws"), ("DDREST2", "b.aws")],
                "RESTORE FMOVE=4,DRIVES=2,OVERWRITE",
            ),
            Work::Restonl => (
                "adasav",
                &[("DDREST1", "s.aws"), ("DDPLOG", "plog.aws")],
                "RESTONL FMOVE=4,OVERWRITE",
            ),
            Work::Store => ("adaord", &[("DDFILEA", "filea.aws")], "STORE FILE=4,OVERWRITE"),
            Work::Load => ("adalod", &[("DDEBAND", "unload.aws")], "LOAD FILE=9,USERISN=YES"),
            Work::Put | Work::Nucleus => return None,
        })
    }

    pub fn target(self) -> u16 {
        match self {
            Work::Put => 0,
            Work::Load => 9,
            _ => 4,
        }
    }
}

/// Database 8, with files 4 and 6, on the one volume `image`; and tapes from a database that is gone.
pub struct Stage {
    pub room: Room,
    pub image: String,
    pristine: Vec<u8>,
    /// The records on the tapes.
    pub source: String,
}

impl Stage {
    pub fn new(format: &str) -> Self {
        let room = Room::on_disk();
        room.ok("db create --db 7 --device 3340 --asso 2 --data 2 --work 1 --volumes SOURCE");
        room.load_small(7, 4, 400, "");
        let nucleus = room.nucleus(7, "--dd DDSIBA=plog.aws");
        let update = |isn: u32| json!({"op": "update", "file": 4, "isn": isn * 37, "record": {"AB": "NEW", "AD": "z".repeat(200)}});
        room.save_during(&nucleus, "SAVE", (1..10).map(update).collect());
        nucleus.stop();
        room.ok("adasav --db 7 --dd DDSAVE1=a.aws --dd DDSAVE2=b.aws \"SAVE DRIVES=2\"");
        room.ok("adaord --db 7 --dd DDFILEA=filea.aws \"RESTRUCTUREF FILE=4\"");
        room.ok("adauld --db 7 --dd DDOUT1=unload.aws \"UNLOAD FILE=4\"");
        let source = room.export(7, 4);
        std::fs::remove_file(room.path("SOURCE.ckd")).unwrap();

        let image = format!("target.{format}");
        room.ok(&format!("disk create {image} --model 3340-35 --cylinders 8 --volser TARGET"));
        room.ok("db create --db 8 --device 3340 --asso 2 --data 2 --work 1 --volumes TARGET");
        room.load_small(8, 4, 150, "");
        room.load_small(8, 6, 100, "");
        Stage { pristine: room.read(&image), room, image, source }
    }

    pub fn reset(&self) {
        self.room.write(&self.image, &self.pristine);
    }

    fn site(&self, machine: &Machine) -> Site {
        Site::open(self.room.dir(), machine).unwrap()
    }

    /// Does `steps` of `work`, and says how many were confirmed.
    pub fn perform(&self, work: Work, steps: Range<usize>, machine: &Machine) -> usize {
        let mut job = Job::new(self.site(machine));
        job.dbid = Some(DbId(8));
        job.overwrite = Overwrite::Yes;
        match work.utility() {
            _ if steps.is_empty() => 0,
            Some((utility, inputs, card)) => {
                let dd = |tape: &str| Dd::paths([self.room.path(tape)]);
                job.dds = inputs.iter().map(|(name, tape)| (name.to_string(), dd(tape))).collect();
                let mut deck = Deck::default();
                deck.add_card(card);
                let ended = job.run(Utility::named(utility).unwrap(), &deck, &mut std::io::sink());
                usize::from(ended.condition_code == 0)
            }
            None if work == Work::Put => usize::from(self.put(job.site()).is_ok()),
            None => {
                let mut confirmed = 0;
                // A failure is the point; what counts is what was confirmed before it.
                let _ = self.transactions(&job, steps, &mut confirmed);
                confirmed
            }
        }
    }

    fn put(&self, site: &Site) -> devsim::Result<()> {
        let layout = Layout { recfm: Recfm::FB, lrecl: 80, blksize: 3200 };
        let mut options = OutputOptions::new(Dsn::new("NOTES")?, layout);
        options.overwrite = Overwrite::Yes;
        let volume = Dd::paths([self.room.path(&self.image)]);
        let mut writer = site.plan_output("PUT", &volume, &options)?.open(1)?;
        (0..600).try_for_each(|n| writer.write_record(format!("{n:80}").as_bytes()))?;
        writer.finish().map(drop)
    }

    /// Each transaction stores enough to add extents, makes records move, and deletes. The second
    /// empties whole blocks, which the later ones fill.
    fn transactions(
        &self,
        job: &Job,
        steps: Range<usize>,
        confirmed: &mut usize,
    ) -> engine::Result<()> {
        let calls = steps.flat_map(|step| {
            let store = move |n| json!({"op": "store", "file": 4, "record": {"AA": format!("N{step}-{n}"), "AC": n, "AD": "s".repeat(150)}});
            let grow = json!({"op": "update", "file": 4, "isn": 1 + step * 30, "record": {"AD": "g".repeat(250)}});
            let gone = (95..=150).filter(move |_| step == 1).chain([2 + step * 30]);
            let deletes = gone.map(|isn| json!({"op": "delete", "file": 4, "isn": isn}));
            (0..25).map(store).chain(deletes).chain([grow, et()])
        });
        let calls: String = calls.map(|call| format!("{call}\n")).collect();
        let _nucleus = Nucleus::start(job)?;
        let db = Database::open(&self.site(&Machine::default()), DbId(8), Access::Read)?;
        let count = |_: &_| {
            *confirmed += 1;
            Ok(())
        };
        User::open(&db, None)?.apply(std::io::Cursor::new(calls), count).map(drop)
    }

    /// What the volume holds, if it opens and `db check` finds no fault but unfinished files.
    pub fn state(&self) -> Result<State, Box<dyn std::error::Error>> {
        let site = self.site(&Machine::default());
        let mut db = Database::open(&site, DbId(8), Access::Read)?;
        let engine::Findings { faults, unfinished, .. } = db.check(&Exits::default())?;
        if faults.len() > unfinished.len() {
            return Err(faults.join("\n").into());
        }
        let mut state = State::new();
        for file in db.report()?.files {
            let mut records = Vec::new();
            match file.status {
                Status::Ready => db.file(file.file)?.export(Format::Jsonl, &mut records)?,
                Status::Restoring => records.extend(RESTORING.bytes()),
            }
            state.insert(file.file.0, String::from_utf8(records)?);
        }
        if site.disk_datasets().iter().any(|entry| entry.dsn.to_string() == "NOTES") {
            let mut records =
                site.open_input("GET", &["DSN=NOTES".parse()?])?.read_ahead(1)?.records();
            while let Some(record) = records.next_record()? {
                *state.entry(0).or_default() += str::from_utf8(record)?;
            }
        }
        Ok(state)
    }

    /// The state before `work`, and after each of its steps.
    pub fn history(&self, work: Work) -> Vec<State> {
        let after = |steps| {
            self.reset();
            assert_eq!(self.perform(work, 0..steps, &Machine::default()), steps, "{work:?}");
            self.state().unwrap()
        };
        let history: Vec<_> = (0..=work.steps()).map(after).collect();
        assert!(history.windows(2).all(|pair| pair[0] != pair[1] && pair[0][&6] == pair[1][&6]));
        assert!(work.utility().is_none() || history[1][&work.target()] == self.source, "{work:?}");
        history
    }

    /// Checks the volume after `work` was stopped with `confirmed` steps done, then finishes the work.
    pub fn judge(
        &self,
        work: Work,
        history: &[State],
        confirmed: usize,
    ) -> Result<(), Box<dyn std::error::Error>> {
        let state = self.state()?;
        let mut restoring = history[0].clone();
        restoring.insert(work.target(), RESTORING.into());
        let done = match history.iter().position(|it| *it == state) {
            Some(done) if done == confirmed || done == confirmed + 1 => done,
            None if state == restoring && confirmed == 0 && work.utility().is_some() => 0,
            found => {
                let met = format!("the state is that after {found:?}");
                return Err(format!("{confirmed} steps were confirmed, and {met}").into());
            }
        };
        self.perform(work, done..work.steps(), &Machine::default());
        let is_complete = Some(&self.state()?) == history.last();
        if is_complete { Ok(()) } else { Err("the rerun did not complete".into()) }
    }
}

pub fn machine(faults: &[String]) -> Machine {
    Machine::new(faults.iter().map(|fault| fault.parse::<Fault>().unwrap()))
}
