//! Two databases with seeded layouts, and the save and the restructured files of one of them.

use devsim::site::{Dd, Site};
use devsim::{Access, Machine};
use fastrand::Rng;
use tempfile::TempDir;

use crate::cards::Utility;
use crate::forecast::save::schedule;
use crate::job::Job;
use crate::layout::{DbId, Fcb, FileNumber, Size};
use crate::plan::Drives;
use crate::plan::restore::{FoundFile, Input};
use crate::record::{Exits, Fdt};
use crate::report::DbLayout;
use crate::store::Database;
use crate::stream::FRAME_SIZE;
use crate::synthetic::StandIn;
use crate::utility::{adadbs, adaord, adasav};
use crate::{Deck, Definition, Outcome};

const SOURCE: DbId = DbId(7);
pub const TARGET: DbId = DbId(8);
const FDT: &str = "1,AA,8,A,DE,UQ\n1,AB,0,A,NU\n";

pub struct Scene(TempDir);

impl Scene {
    /// Each database has containers on two device types, and files at random places in them. The source
    /// has files 1 to 4.
    pub fn new(rng: &mut Rng) -> Self {
        let scene = Scene(tempfile::tempdir().unwrap());
        for dbid in [SOURCE, TARGET] {
            let mut definition = Definition::new(dbid, Size::Cylinders(2), Size::Cylinders(2));
            definition.work = Some(Size::Cylinders(1));
            definition.rabn_size = rng.u8(3..=4);
            Database::create(&scene.job(dbid, false).site, &definition, false).unwrap();
            scene.must(
                dbid,
                &adadbs::UTILITY,
                "ADD ASSOSIZE=1,ASSODEV=3380\nADD DATASIZE=2,DATADEV=3380",
            );
            if rng.bool() {
                scene.must(dbid, &adadbs::UTILITY, "ADD DATASIZE=1,DATADEV=3390");
            }
            for file in 1..=if dbid == SOURCE { 4 } else { 8 } {
                let parameters = format!(
                    "ALLOCATION=NOFORCE,ACRABN={},NIRABN={},NISIZE={}B,DSRABN={},DSSIZE={}B,MAXISN={}",
                    rng.u32(31..700),
                    rng.u32(31..700),
                    rng.u32(1..30),
                    rng.u32(1..550),
                    rng.u32(1..25),
                    rng.u32(400..3000),
                );
                scene.load(dbid, file, rng.u32(0..400), &parameters);
            }
        }
        scene.must(TARGET, &adadbs::UTILITY, &format!("DELETE FILE={}", rng.u8(1..=6)));
        scene.must(SOURCE, &adasav::UTILITY, "SAVE");
        scene.must(SOURCE, &adaord::UTILITY, "RESTRUCTUREDB");
        scene
    }

    /// A job with the DD statements of every utility that is run here.
    pub fn job(&self, dbid: DbId, rehearsal: bool) -> Job {
        let machine = if rehearsal { Machine::rehearsal(Vec::new()) } else { Machine::default() };
        let mut job = Job::new(Site::open(self.0.path(), &machine).unwrap());
        job.dbid = Some(dbid);
        for (name, image) in [("DDSAVE1", "s.aws"), ("DDREST1", "s.aws"), ("DDFILEA", "f.aws")] {
            job.dds.push((name.into(), Dd::paths([self.0.path().join(image)])));
        }
        job
    }

    pub fn load(&self, dbid: DbId, file: u16, records: u32, parameters: &str) {
        let line = |n| format!("{{\"AA\":\"K{n}\",\"AB\":\"{}\"}}\n", "x".repeat(n as usize % 200));
        let path = self.0.path().join("records.jsonl");
        std::fs::write(&path, (1..=records).map(line).collect::<String>()).unwrap();
        let fdt = Fdt::parse(FDT).unwrap();
        let job = self.job(dbid, false);
        job.load(FileNumber(file), fdt, &path, &deck(parameters), &mut std::io::sink()).unwrap();
    }

    /// Runs a utility on the target.
    pub fn run(&self, utility: &'static Utility, card: &str, rehearsal: bool) -> Outcome {
        self.job(TARGET, rehearsal).run(utility, &deck(card), &mut std::io::sink())
    }

    fn must(&self, dbid: DbId, utility: &'static Utility, cards: &str) {
        let outcome = self.job(dbid, false).run(utility, &deck(cards), &mut std::io::sink());
        assert_eq!(outcome.condition_code, 0, "{cards}: {:?}", outcome.errors);
    }

    fn open(&self, dbid: DbId) -> Database {
        Database::open(&self.job(dbid, false).site, dbid, Access::Read).unwrap()
    }

    /// What an estimate makes of a database's layout.
    pub fn stand_in(&self, dbid: DbId) -> StandIn {
        StandIn::of(&self.layout(dbid), false).unwrap()
    }

    /// An offline save of the source, from its layout alone.
    pub fn described_save(&self) -> Input {
        let drives = Drives { count: 1, bufno: 1 };
        let saved = schedule(&self.stand_in(SOURCE), drives, false, FRAME_SIZE).unwrap();
        let found = |fcb: Fcb| (fcb.number, FoundFile { first: fcb.clone(), last: fcb, logged: 0 });
        let files = saved.fcbs.into_iter().map(found).collect();
        Input { header: saved.header, files, volumes: Vec::new(), occupied: Default::default() }
    }

    pub fn layout(&self, dbid: DbId) -> DbLayout {
        self.open(dbid).report().unwrap()
    }

    pub fn require_sound(&self) {
        let faults = self.open(TARGET).check(&Exits::default()).unwrap().faults;
        assert!(faults.is_empty(), "{faults:?}");
    }
}

fn deck(cards: &str) -> Deck {
    let mut deck = Deck::default();
    deck.add_card(cards);
    deck
}
