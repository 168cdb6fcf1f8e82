//! ADAORD: RESTRUCTURE takes files out of their blocks, and STORE puts them into new ones. A
//! reorder does both.

mod build;
pub(super) mod cards;
mod filea;
mod input;
mod reorder;
mod restructure;
pub(super) mod store;

use super::{placing, replication};
use crate::cards::{Function, Output, Parameter, Utility, ValueForm, YES_NO, kw};

const FILES: Parameter = Parameter::list(kw::FILE, ValueForm::Files)
    .means("The files to write. Those that belong with them are written too")
    .required();

const DBINDEXCOMPRESSION: Parameter = Parameter::one(kw::DBINDEXCOMPRESSION, YES_NO)
    .means("INDEXCOMPRESSION for every file that is not given its own")
    .or("as before");

const FILEA: Output = Output::new("the output", &["DDFILEA"]);

pub(super) static UTILITY: Utility = Utility {
    name: "ADAORD",
    about: "Reorder files, or restructure them and store them with new sizes or on another device type",
    example: "--db 8 --dd DDFILEA=f.aws 'STORE FILE=4,DATAPFAC=20,DSRELEASE'",
    functions: &[
        Function::new(
            "RESTRUCTUREF",
            "Writes the records and definitions of files to DDFILEA, for STORE. It may be \
             shortened to REF",
            &[&[FILES]],
            restructure::parse,
        )
        .with_estimate()
        .writes(FILEA),
        Function::new(
            "RESTRUCTUREDB",
            "Does the same for every file of the database",
            &[],
            restructure::parse,
        )
        .with_estimate()
        .writes(FILEA),
        Function::new(
            "STORE",
            "Builds the files of DDFILEA in new blocks. An ALLOCATION before the first FILE \
             holds for every FILE",
            &[
                cards::RUN_WIDE,
                &[cards::FILE.required_when("unless ALLFILES is given")],
                cards::PER_FILE,
                placing::REBUILT,
                replication::STORED,
            ],
            |call| Ok(Box::new(cards::request(call)?)),
        )
        .grouped_by(kw::FILE)
        .with_estimate(),
        Function::new(
            "REORFILE",
            "Writes files to DDFILEA, and builds them anew from there in their own database",
            &[reorder::OWN, &[cards::FILE.required()], cards::PER_FILE, placing::REBUILT],
            reorder::parse,
        )
        .grouped_by(kw::FILE)
        .writes(Output { is_read_back: true, ..FILEA }),
        Function::new(
            "REORDB",
            "Does the same for every file of the database",
            &[
                reorder::OWN,
                &[DBINDEXCOMPRESSION, cards::FILE.or("none")],
                cards::PER_FILE,
                placing::REBUILT,
            ],
            reorder::parse,
        )
        .grouped_by(kw::FILE)
        .writes(Output { is_read_back: true, ..FILEA }),
    ],
    implied: false,
    several: false,
};
