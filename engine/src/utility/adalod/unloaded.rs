//! LOAD's input from DDEBAND.

use std::sync::Arc;

use devsim::CodePage;
use devsim::dataset::DataSetRef;

use super::guess::Guess;
use super::{Incoming, Nothing, Records, load, load_empty};
use crate::cards::Request;
use crate::forecast::streams::Messages;
use crate::job::Step;
use crate::layout::{Fcb, FileNumber, lob};
use crate::plan::load::Load;
use crate::record::{Codec, Fdt};
use crate::stream::unload::{Description, UnloadReader, Unloaded};
use crate::{Code, Result, forecast};

struct UnloadInput {
    reader: UnloadReader,
    fdt: Arc<Fdt>,
    keep_isns: bool,
    has_values: bool,
}

impl Records for UnloadInput {
    fn new_fcb(&mut self, file: FileNumber, page: CodePage) -> Fcb {
        if self.fdt.is_codepage_open() {
            // Phonetic codes were made of other letters. A hyperdescriptor's values need its exit, and stay.
            self.has_values &= page == self.fdt.codepage() || !self.fdt.hyper_exits().is_empty();
            Arc::make_mut(&mut self.fdt).set_codepage(page);
        }
        Fcb { spanned: self.reader.description.spanned, ..Fcb::new(file, self.fdt.clone()) }
    }

    fn has_values(&self) -> bool {
        self.has_values
    }

    fn next(&mut self) -> Result<Option<Incoming<'_>>> {
        let Some(Unloaded { isn, values, record }) = self.reader.next()? else { return Ok(None) };
        Ok(Some(Incoming { isn: self.keep_isns.then_some(isn), values, record }))
    }

    fn place(&self) -> String {
        self.reader.place()
    }
}

impl Request for Load {
    fn run(&self, step: &mut Step) -> Result<()> {
        if self.base_file.is_some() {
            return load_empty(step, self, lob::fdt());
        }
        if let Some(source) = forecast::source(step)? {
            let (fdt, guess) = Guess::described(step, &source, self.file)?;
            return load(step, self, &mut Nothing(fdt), Some(guess), false);
        }
        let input = step.input("DDEBAND")?;
        let guess =
            Messages::if_large(step.job, &input).map(|messages| Guess { messages, before: None });
        let mut records =
            self.records(step, &if guess.is_some() { input.untimed() } else { input.clone() })?;
        load(step, self, &mut records, guess, false)
    }
}

impl Load {
    /// Opens an unload, and lists what it is.
    fn records(&self, step: &mut Step, input: &DataSetRef) -> Result<UnloadInput> {
        let reader = UnloadReader::open(input)?;
        let Description { dbid, file, created, has_isns, has_values, mut fdt, .. } =
            reader.description.clone();
        let origin =
            if file.0 == 0 { "records".into() } else { format!("file {file} of database {dbid}") };
        step.line(format_args!("Input: {origin}, written {created}"));
        let keep_isns = self.user_isn == Some(true);
        if keep_isns && !has_isns {
            return Err(Code::Input.because(
                "USERISN=YES: the input has no ISNs; ADACMP COMPRESS takes them with USERISN",
            ));
        }
        if has_isns && self.user_isn.is_none() {
            step.note("the records get new ISNs; USERISN=YES keeps those of the input");
        }
        if let Some(exit) = Codec::new(&fdt, &step.job.exits).missing_exit().filter(|_| !has_values)
        {
            step.note(format_args!(
                "the input was unloaded with MODE=SHORT, and ADARUN gives no HEX{exit:02}: the file is loaded without its hyperdescriptors"
            ));
            Arc::make_mut(&mut fdt).remove_hyperdescriptors();
        }
        Ok(UnloadInput { reader, fdt, keep_isns, has_values })
    }
}
