//! The command `db export`, which writes a file's records as a table.

use std::io::{Seek, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use devsim::site::{Dd, Site, Source};
use devsim::{Access, CodePage};
use engine::record::Ddm;
use engine::{Database, DbId, FileNumber, FileView, Save};
use jcl::CommandDd;
use table::Format;

use crate::console;
use crate::media::files::{read_definitions, write_file};

fn formats() -> impl TypedValueParser<Value = Format> {
    let names = PossibleValuesParser::new(Format::ALL.map(Format::name));
    names.map(|name| Format::named(&name).expect("one of the possible values"))
}

/// How a file's records are shown.
#[derive(clap::Args)]
pub struct Showing {
    /// A Natural DDM, which gives long names, decimal places and dates
    #[arg(long, value_name = "FILE.NSD")]
    ddm: Option<PathBuf>,
    /// Read the text in this code page [default: the file's]
    #[arg(long)]
    codepage: Option<CodePage>,
}

impl Showing {
    pub fn apply<'a>(&self, file: FileView<'a>) -> Result<FileView<'a>> {
        let file = match self.codepage {
            Some(page) => file.in_codepage(page),
            None => file,
        };
        let Some(path) = &self.ddm else { return Ok(file) };
        file.described_by(&read_definitions(path, Ddm::parse)?)
            .with_context(|| path.display().to_string())
    }
}

#[derive(clap::Args)]
pub struct Export {
    /// The file's number
    #[arg(long, value_name = "N")]
    file: FileNumber,
    /// The form of the records. Without it, the ending of the name after -o counts [default: jsonl]
    #[arg(long, value_parser = formats())]
    format: Option<Format>,
    #[command(flatten)]
    showing: Showing,
    /// Write to this file, and not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace that file if it exists
    #[arg(long, requires = "output")]
    force: bool,
    /// Read a save, and no database: the volumes of all its drives, a name such as ADA.SAVE(0), or JCL operands
    #[arg(long, value_name = "TAPE[,TAPE…]")]
    save: Vec<String>,
    /// The protection log of an online save, or the name of the group that has it
    #[arg(long, value_name = "TAPE[,TAPE…]", requires = "save")]
    plog: Vec<String>,
}

impl Export {
    pub fn run(self, site: &Site, db: Option<DbId>) -> Result<()> {
        if let Some(path) = self.output.as_deref().filter(|path| *path != Path::new("-")) {
            return write_file(path, self.force, |out| self.read(site, db, out));
        }
        let is_unfit = self.format() == Format::Parquet && console::output_is_terminal();
        ensure!(!is_unfit, "Parquet is not text; give -o FILE");
        self.read(site, db, &mut console::stream()?)
    }

    fn format(&self) -> Format {
        let by_name = || Format::named(self.output.as_ref()?.extension()?.to_str()?);
        self.format.or_else(by_name).unwrap_or_default()
    }

    fn read(&self, site: &Site, db: Option<DbId>, out: &mut dyn Write) -> Result<()> {
        if !self.save.is_empty() {
            let save = self.open_save(site)?;
            let saved = save.header().dbid;
            ensure!(db.is_none_or(|db| db == saved), "the save is of database {saved}");
            return self.write(save.file(self.file)?, out);
        }
        let mut db = Database::open(site, crate::required_db(db)?, Access::Read)?;
        if !db.nucleus_is_active()? {
            return self.write(db.file(self.file)?, out);
        }
        // Updates wait while the file is read, so it must not wait for a slow reader of the output.
        let mut copy = tempfile::tempfile()?;
        self.write(db.file(self.file)?, &mut copy)?;
        copy.rewind()?;
        std::io::copy(&mut copy, out).context("writing the records")?;
        Ok(())
    }

    fn write(&self, file: FileView, out: &mut dyn Write) -> Result<()> {
        Ok(self.showing.apply(file)?.export(self.format(), out)?)
    }

    /// Opens the save and its log. Each image is an input of its own, so that the volumes of several drives can be
    /// in one list.
    fn open_save(&self, site: &Site) -> Result<Save> {
        let mut inputs = Vec::new();
        for (flag, values) in [("--save", &self.save), ("--plog", &self.plog)] {
            for value in values {
                let mut dds = CommandDd::inputs(site, flag, value)?;
                if let [Dd { source: Source::Paths(paths), .. }] = &dds[..] {
                    dds = paths.iter().map(|path| Dd::paths([path])).collect();
                }
                inputs.push(site.open_input(flag, &dds)?);
            }
        }
        Ok(Save::open(&inputs)?)
    }
}
