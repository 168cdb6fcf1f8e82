//! `db load`: ADACMP and ADALOD in one, from JSON lines or CSV.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use devsim::CodePage;

use super::{Incoming, Nothing, Records, UTILITY, load};
use crate::cards::{self, Deck, kw};
use crate::job::{Job, Step};
use crate::layout::{Fcb, FileNumber, Isn, lob};
use crate::plan::load::Load;
use crate::record::{Fdt, RecordFile};
use crate::{Code, Result};

struct Text {
    fdt: Fdt,
    file: RecordFile,
    path: PathBuf,
    line: u64,
    keep_isns: bool,
    /// Whether neither the job nor the definitions name a code page.
    takes_default: bool,
}

impl Records for Text {
    fn new_fcb(&mut self, file: FileNumber, page: CodePage) -> Fcb {
        if self.takes_default {
            self.fdt.set_codepage(page);
            self.file.define(&self.fdt);
        }
        Fcb::new(file, Arc::new(self.fdt.undescribed()))
    }

    fn next(&mut self) -> Result<Option<Incoming<'_>>> {
        Ok(self.file.next()?.map(|input| {
            self.line = input.line;
            let isn = input.isn.filter(|_| self.keep_isns).map(Isn);
            Incoming { isn, values: &[], record: input.record }
        }))
    }

    fn place(&self) -> String {
        format!("{}, line {}", self.path.display(), self.line)
    }
}

impl Job {
    /// Loads `records`, a `.jsonl` or `.csv` file, as `file`. `deck` may hold the parameters of ADALOD
    /// LOAD. With the job's `overwrite`, it replaces a file of that number. Where `fdt` is
    /// [described by a DDM](Fdt::described_by), the records may have its long names.
    pub fn load(
        &self,
        file: FileNumber,
        mut fdt: Fdt,
        records: &Path,
        deck: &Deck,
        listing: &mut dyn Write,
    ) -> Result<()> {
        let mut step = Step::new(self, listing);
        let mut parsed = cards::parse(&UTILITY, deck, crate::Utility::all());
        self.notes.iter().chain(parsed.own_notes()).for_each(|note| step.note(note));
        parsed.errors.settle()?;
        let call = &parsed.calls[0];
        if let Some(other) = call.file(kw::FILE).filter(|&other| other != file) {
            return Err(Code::Card.because(format_args!("FILE={other} contradicts --file {file}")));
        }
        let request = Load::of(call, file)?;
        let takes_default = !fdt.states_codepage();
        fdt.set_codepage(fdt.codepage());
        let mut text = Text {
            takes_default,
            file: RecordFile::open(records, &fdt)?,
            fdt,
            path: records.to_owned(),
            line: 0,
            keep_isns: request.user_isn != Some(false),
        };
        let replace = self.overwrite.is_allowed();
        match (call.has(kw::TEST), call.has(kw::LOB)) {
            (true, _) => Ok(()),
            (_, false) => load(&mut step, &request, &mut text, None, replace),
            _ if text.next()?.is_none() => {
                load(&mut step, &request, &mut Nothing(lob::fdt()), None, replace)
            }
            _ => Err(Code::Card.because(
                "LOB: a LOB file is loaded empty, and gets its values with its base file",
            )),
        }
    }
}
