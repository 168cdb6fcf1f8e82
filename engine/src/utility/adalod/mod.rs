//! ADALOD LOAD, and `db load`.

mod build;
mod guess;
mod load;
mod options;
mod text;
mod unloaded;

use devsim::CodePage;
pub(super) use load::load_empty;
use load::{Nothing, load};

use crate::Result;
use crate::cards::{Call, Function, Utility, kw};
use crate::layout::{Fcb, FileNumber, Isn};
use crate::plan::load::Load;

pub(super) static UTILITY: Utility = Utility {
    name: "ADALOD",
    about: "Load a file from the output of ADAULD or ADACMP",
    example: "--db 8 --dd DDEBAND=u.aws 'LOAD FILE=9,MAXISN=5000,DSSIZE=10'",
    functions: &[Function::new(
        "LOAD",
        "Makes a new file of the records on DDEBAND, which ADAULD or ADACMP has written",
        options::PARAMETERS,
        |call| Ok(Box::new(Load::of(call, call.need(kw::FILE, Call::file)?)?)),
    )
    .with_estimate()],
    implied: true,
    several: false,
};

struct Incoming<'a> {
    /// The ISN that it is to keep.
    pub isn: Option<Isn>,
    /// The record's descriptor values, as an unload has them.
    pub values: &'a [u8],
    /// The compressed record, with its long values inline.
    pub record: &'a [u8],
}

trait Records {
    /// An FCB with the records' fields, of which those without a code page get `page`. It is called
    /// before any other method.
    fn new_fcb(&mut self, file: FileNumber, page: CodePage) -> Fcb;

    /// Whether the records come with their descriptor values, which otherwise are worked out.
    fn has_values(&self) -> bool {
        false
    }

    fn next(&mut self) -> Result<Option<Incoming<'_>>>;

    /// Where the record that was given last stands, for a message.
    fn place(&self) -> String;
}
