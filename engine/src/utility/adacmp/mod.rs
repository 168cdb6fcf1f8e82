//! ADACMP: between uncompressed records and the unloads that ADALOD reads.

mod compress;
mod decompress;
mod rejects;

use devsim::records::Recfm;
use devsim::site::{DataSetWriter, OutputPlan};
use jiff::tz::TimeZone;

use crate::cards::{Call, Function, Output, Parameter, Utility, ValueForm, kw};
use crate::job::Step;
use crate::record::{Codec, Exits, Fdt, FieldName, RawLayout};
use crate::{Code, Result};

/// The longest record of a VB data set, with its descriptor word.
const MAX_LRECL: u32 = 32756;
const DESCRIPTOR_WORD: usize = 4;

/// The vendor's numbers for encodings of Unicode.
const UTF16: u32 = 4095;
const UTF8: u32 = 4091;

const LAYOUT: &[Parameter] = &[
    Parameter::flag(kw::MUPEX)
        .means("Let an MU field or a periodic group have up to 65,534 entries, and not 191"),
    Parameter::one(kw::MUPECOUNT, ValueForm::Number(1, 2))
        .means(
            "The bytes of the count before those entries in an uncompressed record. COMPRESS \
             takes 2 only with MUPEX",
        )
        .or("2 with MUPEX or for a file that was compressed with it, or else 1"),
    Parameter::flag(kw::NULLIND).means(
        "In an uncompressed record, two bytes before each NC field say whether it is null, \
         and an empty list has a count of 0",
    ),
    Parameter::one(kw::UWCODE, ValueForm::CODEPAGE)
        .means(
            "The encoding of W fields in an uncompressed record: 4091 for UTF-8, or 4095 for \
             UTF-16",
        )
        .or("4091"),
    Parameter::one(kw::TZ, ValueForm::Text)
        .means(
            "The time zone, such as 'Europe/Berlin', of fields with option TZ in an uncompressed \
             record",
        )
        .or("UTC"),
    Parameter::one(kw::NUMREC, ValueForm::Number(0, u32::MAX))
        .means("The most records to convert")
        .or("all"),
];

const AUSBA: Output = Output::new("the output", &["DDAUSBA"]);

pub(super) static UTILITY: Utility = Utility {
    name: "ADACMP",
    about: "Compress uncompressed records for ADALOD, and decompress unloads and files",
    example: "--dd DDEBAND=raw.rdw --dd DDAUSBA=c.aws --dd DDFEHL=bad.rdw --cards employees.fdt",
    functions: &[
        Function::new(
            "COMPRESS",
            "Compresses the records of DDEBAND to DDAUSBA, for ADALOD. Those that it \
             rejects go to DDFEHL, if that is given",
            &[compress::PARAMETERS, LAYOUT],
            compress::parse,
        )
        .without_database()
        .writes(AUSBA),
        Function::new(
            "DECOMPRESS",
            "Writes the records of an unload, or of a file, uncompressed to DDAUSBA",
            &[decompress::PARAMETERS, LAYOUT],
            decompress::parse,
        )
        .without_database()
        .writes(AUSBA),
    ],
    implied: true,
    several: false,
};

/// What both functions are told of the uncompressed records.
#[derive(Clone)]
struct RawFormat {
    layout: RawLayout,
    /// Whether the cards leave the size of counts to the file.
    counts_as_file: bool,
    zone: Option<TimeZone>,
    /// NUMREC.
    most: u64,
}

impl RawFormat {
    fn of(call: &Call) -> Result<Self> {
        let count = call.number(kw::MUPECOUNT);
        if count == Some(2) && !call.has(kw::MUPEX) && call.function.name == "COMPRESS" {
            return Err(Code::Card.because("MUPECOUNT=2 needs MUPEX"));
        }
        let wide_counts = count.map_or(call.has(kw::MUPEX), |bytes| bytes == 2);
        let utf16 = match call.number(kw::UWCODE) {
            None | Some(UTF8) => false,
            Some(UTF16) => true,
            Some(other) => {
                return Err(Code::Unsupported.because(format_args!(
                    "UWCODE={other}: dasdsim has {UTF16} (UTF-16) and {UTF8} (UTF-8)"
                )));
            }
        };
        let zone = call.text(kw::TZ).map(|name| {
            TimeZone::get(name).map_err(|_| {
                Code::Card.because(format_args!(
                    "TZ: expected a time zone such as 'Europe/Berlin', found {name:?}"
                ))
            })
        });
        Ok(RawFormat {
            layout: RawLayout { wide_counts, null_indicators: call.has(kw::NULLIND), utf16 },
            counts_as_file: count.is_none(),
            zone: zone.transpose()?,
            most: call.number(kw::NUMREC).map_or(u64::MAX, u64::from),
        })
    }

    /// A codec for a file's uncompressed records. The listing is told which fields are not laid out as a user
    /// may expect, since nothing in an uncompressed record shows that.
    fn codec(&self, step: &mut Step, fdt: &Fdt, exits: &Exits) -> Codec {
        let mut note = |names: Vec<FieldName>, what: &str, rule: &str| {
            if !names.is_empty() {
                let names: Vec<_> = names.iter().map(FieldName::to_string).collect();
                step.note(format_args!("{what} ({}) {rule}", names.join(",")));
            }
        };
        note(
            fdt.deleted_fields().collect(),
            "logically deleted fields",
            "are left out by DECOMPRESS, but COMPRESS needs their values unless its definitions leave them out too",
        );
        note(
            fdt.wide_fields().filter(|_| !self.layout.utf16).collect(),
            "fields of format W",
            "are read and written as UTF-8; the vendor's default is UTF-16, which UWCODE=4095 gives",
        );
        if self.zone.is_some() != fdt.has_time_zones() {
            step.note(match self.zone {
                Some(_) => "TZ has nothing to convert: no field has option TZ",
                None => {
                    "without the parameter TZ, the fields with option TZ are read and written in UTC"
                }
            });
        }
        let mut layout = self.layout;
        if fdt.mupex && self.counts_as_file && !layout.wide_counts {
            step.note("the file was compressed with MUPEX, so counts have two bytes; MUPECOUNT=1 gives one");
            layout.wide_counts = true;
        }
        let mut codec = Codec::new(fdt, exits);
        codec.layout = layout;
        codec.zone = self.zone.clone();
        codec
    }
}

/// A data set of variable records: VB, or VBS if its DD says so, which lets records be of any length.
fn variable_output(step: &mut Step, name: &str) -> Result<OutputPlan> {
    let dcb = step.dds(name).first().map(|dd| dd.dcb).unwrap_or_default();
    let format = match dcb.recfm {
        Some(recfm) if recfm.is_variable() && recfm.is_spanned() => (recfm, dcb.lrecl.unwrap_or(0)),
        Some(recfm) if !recfm.is_variable() => {
            step.note(format_args!(
                "{name} gets RECFM=VB, not the {recfm} of its DD: its records vary in length"
            ));
            (Recfm::VB, MAX_LRECL)
        }
        _ => (Recfm::VB, dcb.lrecl.unwrap_or(MAX_LRECL)),
    };
    step.output_as(name, &name[2..], format)
}

/// Opens an output of variable records, and gives the longest record that it takes.
fn open_variable(output: OutputPlan) -> Result<(DataSetWriter, usize)> {
    let longest = match output.layout().lrecl as usize {
        0 => devsim::records::MAX_RECORD,
        lrecl => lrecl - DESCRIPTOR_WORD,
    };
    Ok((output.open(2)?, longest))
}
