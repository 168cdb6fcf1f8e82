//! The command `db create`, which makes an empty database or a stand-in.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use devsim::site::Site;
use devsim::volume::Eattr;
use devsim::{CodePage, Volser};
use engine::{Database, DbId, Definition, DeviceType, Level, Size};

use crate::console::tell;
use crate::media::Progress;

#[derive(clap::Args)]
pub struct Create {
    /// The device type: a real one such as 3390, or one with larger blocks such as 8391
    #[arg(long, default_value = "3390", value_name = "TYPE")]
    device: DeviceType,
    /// The size of ASSO: cylinders, or blocks with B
    #[arg(long, default_value = "20", value_name = "SIZE")]
    asso: Size,
    /// The size of DATA
    #[arg(long, default_value = "40", value_name = "SIZE")]
    data: Size,
    /// The size of WORK, which bounds a transaction [default: 3 cylinders and a tenth of DATA, up to 100]
    #[arg(long, value_name = "SIZE")]
    work: Option<Size>,
    /// The bytes of a RABN
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u8).range(3..=4), value_name = "3|4")]
    rabnsize: u8,
    /// The volumes to fill, in order; those that the site lacks are made [default: new ones]
    #[arg(long, value_delimiter = ',', value_parser = Volser::new, value_name = "VOLSER,…")]
    volumes: Vec<Volser>,
    /// With opt, containers of 10 cylinders or more go above cylinder 65,520 of an extended address
    /// volume among --volumes [default: no]
    #[arg(long, value_name = "opt|no", requires = "volumes")]
    eattr: Option<Eattr>,
    /// A name of up to 16 characters
    #[arg(long)]
    name: Option<String>,
    /// The highest file number [default: as high as the ASSO block size allows]
    #[arg(long, value_name = "N")]
    maxfiles: Option<u16>,
    /// The Adabas version whose rules the database and its saves follow
    #[arg(long, default_value_t, value_name = "V.R[.S]")]
    level: Level,
    /// The number of the last nucleus session, so that the next has the one after it
    #[arg(long, default_value_t = 0, value_name = "N")]
    session: u32,
    /// The code page of the files that are loaded without one of their own
    #[arg(long, default_value = "037")]
    codepage: CodePage,
    /// Run with REPLICATION=YES
    #[arg(long)]
    replication: bool,
    /// Make it an Event Replicator Server
    #[arg(long)]
    replicator: bool,
    /// Make a stand-in: the containers, files and extents of this `db report --json`, filled with
    /// generated records. --db, if given, takes the place of its ID
    #[arg(long, value_name = "FILE.json", conflicts_with_all = [
        "device", "asso", "data", "work", "rabnsize", "volumes", "name", "maxfiles", "level", "session",
        "replication", "replicator", "eattr", "codepage",
    ])]
    layout: Option<PathBuf>,
    /// Replace a database of that ID
    #[arg(long)]
    force: bool,
}

impl Create {
    pub fn run(self, site: &Site, db: Option<DbId>, out: &mut dyn Write) -> Result<()> {
        if let Some(path) = &self.layout {
            let layout = crate::layout::read(path, db)?;
            let mut bar = Progress::new("filling");
            let mut progress = |done, total| bar.set(done, total);
            let (mut db, notes) = Database::from_layout(site, &layout, self.force, &mut progress)?;
            drop(bar);
            notes.iter().for_each(|note| tell!("note: {note}"));
            return Ok(write!(out, "{}", db.report()?)?);
        }
        let mut new = Definition::new(crate::required_db(db)?, self.asso, self.data);
        new.device = self.device;
        new.work = self.work;
        new.volumes = self.volumes;
        new.rabn_size = self.rabnsize;
        new.max_files = self.maxfiles;
        new.level = self.level;
        new.session = self.session;
        new.replication = self.replication;
        new.replicator = self.replicator;
        new.eattr = self.eattr;
        new.codepage = self.codepage;
        new.name = self.name.unwrap_or(new.name);
        Ok(write!(out, "{}", Database::create(site, &new, self.force)?.report()?)?)
    }
}
