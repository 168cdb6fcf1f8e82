//! The command `db load`, which loads a file from JSON lines or CSV.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use devsim::CodePage;
use devsim::site::Site;
use engine::record::{Ddm, Fdt};
use engine::{DbId, Deck, FileNumber, Job};

use crate::media::files::read_definitions;
use crate::run::progress;
use crate::utility::Adarun;

#[derive(clap::Args)]
pub struct Load {
    /// The new file's number
    #[arg(long, value_name = "N")]
    file: FileNumber,
    /// The field definitions: ADACMP statements, or the form of Adabas on Linux
    #[arg(long, required_unless_present = "ddm")]
    fdt: Option<PathBuf>,
    /// A Natural DDM, whose long names, decimal places and dates the records have. Without --fdt it also
    /// defines the fields
    #[arg(long, value_name = "FILE.NSD")]
    ddm: Option<PathBuf>,
    /// The code page in which the file keeps its text [default: the database's]
    #[arg(long)]
    codepage: Option<CodePage>,
    /// A .jsonl or .csv file
    records: PathBuf,
    /// Parameters of ADALOD LOAD; sizes that are not given are worked out
    parameters: Vec<String>,
    /// Replace a file of that number
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    adarun: Adarun,
}

impl Load {
    pub fn run(self, site: Site, dbid: DbId, out: &mut dyn Write) -> Result<()> {
        let mut job = Job::new(site);
        let mut fdt = self.definitions(&mut job.notes)?;
        if let Some(page) = self.codepage {
            fdt.state_codepage(page);
        }
        let mut deck = Deck::default();
        job.dbid = Some(dbid);
        job.overwrite = self.force.into();
        job.progress = progress("loading");
        self.adarun.apply(&mut job)?;
        self.parameters.iter().for_each(|card| deck.add_card(card));
        Ok(job.load(self.file, fdt, &self.records, &deck, out)?)
    }

    fn definitions(&self, notes: &mut Vec<String>) -> Result<Fdt> {
        let fdt = self.fdt.as_ref().map(|path| read_definitions(path, Fdt::parse)).transpose()?;
        let Some(path) = &self.ddm else { return fdt.context("give --fdt or --ddm") };
        let ddm = read_definitions(path, Ddm::parse)?;
        let place = || path.display().to_string();
        let (fdt, left_out) = match fdt {
            Some(fdt) => (fdt, Vec::new()),
            None => ddm.definitions().with_context(place)?,
        };
        notes.extend(left_out);
        fdt.described_by(&ddm).with_context(place)
    }
}
