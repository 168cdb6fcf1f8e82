//! Text in data sets: in-stream data, listings that are written to a data set, and cards that are read from one.

use devsim::dataset::{BlockSource, DataSetRef};
use devsim::records::{Layout, MAX_BLKSIZE, Recfm};
use devsim::site::{Dd, OutputOptions, Site};
use devsim::{CodePage, Dsn, Overwrite};

use crate::job::Instream;
use crate::read::MAX_BYTES;
use crate::{Code, Error, Result};

/// The length of a printed line: a control character and 132 columns.
const PRINT_LINE: u32 = 133;
const BLANK: u8 = 0x40;

/// A DD that has `data` as card images in EBCDIC, all as long as the longest.
pub(crate) fn in_stream(data: &Instream) -> Result<Dd> {
    let width = data.width();
    let card = |(line, number): (&String, usize)| {
        let mut card = CodePage::CP037.encode(line).map_err(|c| {
            Code::Dd.because(format!("line {number} has {c:?}, which code page 037 lacks"))
        })?;
        card.resize(width, BLANK);
        Ok(card)
    };
    data.lines.iter().zip(data.place.line..).map(card).collect::<Result<_>>().map(Dd::in_stream)
}

/// The options for an output whose DD gives its name, so that the default name here is never used.
pub(crate) fn output_options(
    recfm: Recfm,
    lrecl: u32,
    overwrite: Overwrite,
) -> Result<OutputOptions> {
    let layout = Layout { recfm, lrecl, blksize: MAX_BLKSIZE };
    Ok(OutputOptions { dsn: Dsn::new("NULLFILE")?, layout, tape_capacity: None, overwrite })
}

/// Refuses an output that is a container of a database. `remedy` ends the message.
pub(crate) fn require_no_container(site: &Site, name: &str, dd: &Dd, remedy: &str) -> Result<()> {
    let Some(dsn) = dd.dsn else { return Ok(()) };
    let Some(dbid) = engine::Database::having(site, &[dsn]) else { return Ok(()) };
    Err(Code::Dd.because(format!("{name}: {dsn} is a container of database {dbid}{remedy}")))
}

/// Writes a listing to a data set, folding lines that are too long for it.
pub(crate) fn write_listing(job: &engine::Job, name: &str, dd: &Dd, text: &str) -> Result<()> {
    require_no_container(job.site(), name, dd, "")?;
    let recfm = dd.dcb.recfm.map_or_else(|| "FBA".parse(), Ok)?;
    let lrecl = dd.dcb.lrecl.unwrap_or(PRINT_LINE);
    let control = &[BLANK][..usize::from(recfm.to_string().ends_with('A'))];
    let room =
        (lrecl as usize).saturating_sub(control.len() + 4 * usize::from(recfm.is_variable()));
    let options = output_options(recfm, lrecl, job.overwrite)?;
    let mut writer = job.site().plan_output(name, dd, &options)?.open(1)?;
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
    writer.finish()?;
    Ok(())
}

/// The records of a data set of cards, each as a line.
pub(crate) fn dataset_text(site: &Site, ddname: &str, dd: &Dd) -> Result<String> {
    cards_text(&site.open_input(ddname, std::slice::from_ref(dd))?, ddname)
}

pub(crate) fn cards_text(cards: &DataSetRef, ddname: &str) -> Result<String> {
    let mut records = cards.read_ahead(0)?.records();
    let mut text = String::new();
    while let Some(record) = records.next_record()? {
        text.extend([CodePage::CP037.decode(record).trim_end(), "\n"]);
        if text.len() > MAX_BYTES {
            return Err(too_many_cards(ddname));
        }
    }
    Ok(text)
}

pub(crate) fn too_many_cards(ddname: &str) -> Error {
    Code::Dd.because(format!("{ddname}: over 16 MB of cards"))
}
