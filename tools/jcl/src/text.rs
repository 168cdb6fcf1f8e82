//! Text in a job: in-stream data on its way to a data set, and listings on theirs.

use devsim::records::Recfm;
use devsim::site::{Dd, OutputOptions, Site};
use devsim::{CodePage, Dsn, Error, Result};

use super::datasets::Allocated;
use crate::jcl::job::{Instream, Target};
use crate::jcl::proclib::dataset_text;

/// A control character and 132 columns.
const PRINT_LINE: u32 = 133;
const BLANK: u8 = 0x40;

/// Card images in EBCDIC, all as long as the longest.
pub(super) fn in_stream(data: &Instream) -> Result<Dd> {
    let width = data.width();
    let card = |(line, number): (&String, usize)| {
        let mut card = CodePage::CP037.encode(line).map_err(|c| {
            Error::Request(format!("line {number} has {c:?}, which code page 037 lacks"))
        })?;
        card.resize(width, BLANK);
        Ok(card)
    };
    data.lines.iter().zip(data.place.line..).map(card).collect::<Result<_>>().map(Dd::in_stream)
}

/// What a program asks of a data set that has its name from the job.
pub(super) fn output_options(recfm: Recfm, lrecl: u32, force: bool) -> Result<OutputOptions> {
    let dsn = Dsn::new("NULLFILE")?;
    Ok(OutputOptions { dsn, recfm, lrecl, blksize: 32760, tape_capacity: None, force })
}

/// Refuses an output that is a part of a database.
pub(super) fn require_no_container(site: &Site, name: &str, dd: &Dd, remedy: &str) -> Result<()> {
    match dd.dsn.and_then(|dsn| Some((dsn, engine::Database::having(site, &[dsn])?))) {
        Some((dsn, dbid)) => {
            Err(Error::Request(format!("{name}: {dsn} is a container of database {dbid}{remedy}")))
        }
        None => Ok(()),
    }
}

/// Writes a listing to a data set, folding lines that are too long for it.
pub(super) fn write_listing(
    site: &Site,
    name: &str,
    dd: &Dd,
    text: &str,
    force: bool,
) -> Result<()> {
    require_no_container(site, name, dd, "")?;
    let recfm = dd.dcb.recfm.map_or_else(|| "FBA".parse(), Ok)?;
    let lrecl = dd.dcb.lrecl.unwrap_or(PRINT_LINE);
    let control = &[BLANK][..usize::from(recfm.to_string().ends_with('A'))];
    let room =
        (lrecl as usize).saturating_sub(control.len() + 4 * usize::from(recfm.is_variable()));
    let mut writer = site.plan_output(name, dd, &output_options(recfm, lrecl, force)?)?.open(1)?;
    for line in text.lines().map(|line| if line.is_empty() { " " } else { line }) {
        let encode = |c| CodePage::CP037.from_char(c).or(CodePage::CP037.from_char('?'));
        for piece in line.chars().filter_map(encode).collect::<Vec<_>>().chunks(room.max(1)) {
            let mut record = [control, piece].concat();
            if recfm.is_fixed() {
                record.resize(lrecl as usize, BLANK);
            }
            writer.write_record(&record)?;
        }
    }
    writer.finish().map(drop)
}

/// The text of a DD of control statements, which is empty if there is no such DD.
pub(super) fn cards(site: &Site, dds: &[Allocated], name: &str) -> Result<String> {
    let parts =
        dds.iter().filter(|dd| dd.name == name).take_while(|dd| dd.part.target != Target::Dummy);
    let text = |Allocated { part, dd, .. }: &Allocated| match &part.target {
        Target::Instream(data) => Ok(data.text()),
        _ => dataset_text(site, name, dd),
    };
    let mut all = String::new();
    for part in parts {
        all += &text(part)?;
        if all.len() > crate::jcl::read::MAX_BYTES {
            return Err(Error::Request(format!("{name}: over 16 MB of cards")));
        }
    }
    Ok(all)
}
