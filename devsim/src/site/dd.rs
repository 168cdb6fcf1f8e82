//! A DD statement: where a program's data set is, or is to be.

use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;

use super::operands;
use crate::jcl::{self, Operand, Operands, Value};
use crate::model::{Device, TapeModel};
use crate::records::{Layout, Recfm};
use crate::volume::Eattr;
use crate::{Dsn, Error, Expiry, Member, Result, Volser};

/// One DD statement. It parses from images' paths with commas between them or, if the text has an
/// `=` in it, from a JCL operand field.
///
/// ```
/// let dd: devsim::site::Dd = "DSN=ADA.SAVE,UNIT=TAPE,VOL=SER=(SAV001,SAV002)".parse()?;
/// assert_eq!(dd.volumes.len(), 2);
/// # Ok::<(), devsim::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Dd {
    /// Where the data set is looked for.
    pub source: Source,
    /// `DSN=`.
    pub dsn: Option<Dsn>,
    /// The member in `DSN=`.
    pub member: Option<Member>,
    /// The generation data group whose bare name led to `dsn`. Such a DD can only be read.
    pub whole_group: Option<Dsn>,
    /// The first part of `DISP=`.
    pub status: Option<Status>,
    /// The second part of `DISP=`, for a step that ends normally. Whoever runs the job carries it out.
    pub normal: Option<Disposition>,
    /// The third part of `DISP=`, for a step that abends.
    pub abnormal: Option<Disposition>,
    /// `UNIT=`.
    pub unit: Option<UnitKind>,
    /// The name in `UNIT=`, if it is a group of tape drives or a model that we have no figures for.
    pub(super) unknown_unit: Option<String>,
    /// `VOL=SER=`.
    pub volumes: Vec<Volser>,
    /// The third part of `VOL=`: the volume to start with, from 1.
    pub first_volume: Option<u32>,
    /// The fourth part of `VOL=`: the most volumes to write.
    pub volume_count: Option<u32>,
    /// The first part of `LABEL=`.
    pub place: TapeDataSet,
    /// The second part of `LABEL=`: whether a tape has standard labels. `None` reads either kind.
    pub labelled: Option<bool>,
    /// The third part of `LABEL=`: nobody may write over the data set.
    pub protected: bool,
    /// `EXPDT=` or `RETPD=`.
    pub expires: Expiry,
    /// `SPACE=`.
    pub space: Option<SpaceRequest>,
    /// `AVGREC=`: the amounts of `SPACE=` count so many records, whose length is its unit.
    pub(super) records: Option<u32>,
    /// `DSNTYPE=`: whether a sequential data set is of a format that may have over 65,535 tracks on a volume.
    pub large: Option<bool>,
    /// `EATTR=`.
    pub eattr: Option<Eattr>,
    /// `DCB=`, and its parts as operands of their own.
    pub dcb: Dcb,
    /// The names of the job and of the step, for tape labels.
    pub job: (String, String),
}

/// Where a DD's data set is.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Source {
    /// In the site, by name or by volume serial.
    #[default]
    Site,
    /// On these images, in order; or in this file of the host.
    Paths(Vec<PathBuf>),
    /// In the job itself: these records.
    InStream(Arc<[Vec<u8>]>),
    /// Nowhere: it reads as empty, and what is written is dropped.
    Dummy,
}

/// What a data set is when a step starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// The data set is to be made.
    New,
    /// The data set exists, and writing replaces its records.
    Old,
    /// The data set exists, and others may use it too.
    Shr,
    /// Writing adds to its records; it is made if it does not exist.
    Mod,
}

/// What becomes of a data set when a step ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "they are JCL's words")]
pub enum Disposition {
    Keep,
    Catlg,
    Uncatlg,
    Pass,
    Delete,
}

/// The kind of device that `UNIT=` asks for.
#[derive(Clone, Copy, Debug)]
pub enum UnitKind {
    /// A tape drive, of any model or of this one.
    Tape(Option<&'static TapeModel>),
    /// A disk, of any type or of this one.
    Disk(Option<&'static Device>),
}

/// Which of a tape's data sets is meant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum TapeDataSet {
    /// For reading, the first data set that has the DD's name, or the very first if the DD has no name. For writing,
    /// the first.
    #[default]
    Any,
    /// The one with this sequence number in its label; failing that, the one at this position.
    Sequence(u32),
    /// The one at this position, from 1.
    Position(u32),
    /// A new data set after the last.
    End,
}

/// `SPACE=(unit,(primary,secondary,directory),RLSE)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SpaceRequest {
    /// What the first two amounts count.
    pub unit: SpaceUnit,
    /// The amount to allocate at first.
    pub primary: u32,
    /// The amount to add each time that it is full.
    pub secondary: u32,
    /// The directory blocks of a partitioned data set.
    pub directory: u32,
    /// Whether what is left over is given back after writing.
    pub release: bool,
}

/// The unit of `SPACE=`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpaceUnit {
    /// `CYL`.
    Cylinders,
    /// `TRK`.
    Tracks,
    /// Blocks of this length.
    Blocks(u32),
}

/// What `DCB=` says.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dcb {
    /// `RECFM=`.
    pub recfm: Option<Recfm>,
    /// `LRECL=`.
    pub lrecl: Option<u32>,
    /// `BLKSIZE=`, unless it is 0.
    pub blksize: Option<u32>,
    /// `BUFNO=`: the least number of buffers for a drive.
    pub bufno: Option<u32>,
    /// `DSORG=PO`.
    pub partitioned: bool,
}

impl Dcb {
    /// Overrides the parts of `layout` that this DCB gives.
    pub fn over(&self, layout: Layout) -> Layout {
        Layout {
            recfm: self.recfm.unwrap_or(layout.recfm),
            lrecl: self.lrecl.unwrap_or(layout.lrecl),
            blksize: self.blksize.unwrap_or(layout.blksize),
        }
    }
}

impl Dd {
    /// `DSN=dsn`: the site's data set of that name, wherever it is.
    pub fn named(dsn: Dsn) -> Dd {
        Dd { dsn: Some(dsn), ..Dd::default() }
    }

    /// A DD for images that are the volumes of one data set, in order, or for one file of the host.
    pub fn paths(paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Dd {
        Dd { source: Source::Paths(paths.into_iter().map(Into::into).collect()), ..Dd::default() }
    }

    /// `DD *` with these records, which are in EBCDIC.
    pub fn in_stream(records: Vec<Vec<u8>>) -> Dd {
        Dd { source: Source::InStream(records.into()), ..Dd::default() }
    }

    /// `DD DUMMY`.
    pub fn dummy() -> Dd {
        Dd { source: Source::Dummy, ..Dd::default() }
    }

    /// Adds `UNIT=`.
    #[doc(hidden)]
    pub fn on(self, unit: UnitKind) -> Dd {
        Dd { unit: Some(unit), ..self }
    }

    /// Adds the first part of `DISP=`.
    #[doc(hidden)]
    pub fn with_status(self, status: Status) -> Dd {
        Dd { status: Some(status), ..self }
    }

    /// Adds `SPACE=(TRK,primary)`.
    #[doc(hidden)]
    pub fn with_tracks(self, primary: u32) -> Dd {
        let unit = SpaceUnit::Tracks;
        let space = SpaceRequest { unit, primary, secondary: 0, directory: 0, release: false };
        Dd { space: Some(space), ..self }
    }

    /// The DD of an operand field that is already parsed, and in upper case.
    #[doc(hidden)]
    pub fn from_operands(field: &Operands) -> Result<Dd> {
        let operands = field.0.iter().map(|operand| (operand.clone(), operand.to_string()));
        Dd::from_sources(&field.to_string(), operands)
    }

    /// Takes each operand of `field`. With each comes its text, which a message may quote.
    fn from_sources(
        field: &str,
        operands: impl IntoIterator<Item = (Operand, impl AsRef<str>)>,
    ) -> Result<Dd> {
        let mut dd = Dd::default();
        let mut seen = Vec::new();
        for (Operand { keyword, value }, source) in operands {
            let source = source.as_ref();
            match keyword {
                Some(keyword) if seen.contains(&keyword) => {
                    return Err(wrong_field(field, &format!("{keyword} is given twice")));
                }
                Some(keyword) => {
                    operands::set(&mut dd, &keyword, &value).map_err(|why| wrong(source, &why))?;
                    seen.push(keyword);
                }
                None if source == "DUMMY" => dd.source = Source::Dummy,
                None => {
                    let why = format!("expected KEYWORD=value, found {source:?}");
                    return Err(wrong_field(field, &why));
                }
            }
        }
        Ok(dd)
    }

    /// Takes one operand, such as `VOL` with `SER=(A,B)`. Referbacks, temporary names and relative
    /// generations are for whoever runs the job to resolve first.
    #[doc(hidden)]
    pub fn set(&mut self, keyword: &str, value: &str) -> Result<()> {
        let keyword = keyword.to_ascii_uppercase();
        let text = value.to_ascii_uppercase();
        let taken = text.parse().and_then(|mut items: Operands| {
            let value = match &items.0[..] {
                [] => Value::Word(String::new()),
                [Operand { keyword: None, .. }] => items.0.remove(0).value,
                _ => Value::List(items),
            };
            operands::set(self, &keyword, &value)
        });
        taken.map_err(|why| wrong(&format!("{keyword}={text}"), &why))
    }

    /// Takes one operand that is already parsed, and in upper case.
    #[doc(hidden)]
    pub fn set_value(&mut self, keyword: &str, value: &Value) -> Result<()> {
        operands::set(self, keyword, value)
            .map_err(|why| wrong(&format!("{keyword}={value}"), &why))
    }

    /// Whether the DD is `DUMMY`.
    #[doc(hidden)]
    pub fn is_dummy(&self) -> bool {
        self.source == Source::Dummy
    }

    pub(super) fn tape_model(&self) -> Option<&'static TapeModel> {
        if let Some(UnitKind::Tape(model)) = self.unit { model } else { None }
    }

    pub(super) fn least_buffers(&self) -> usize {
        self.dcb.bufno.unwrap_or(0) as usize
    }
}

impl FromStr for Dd {
    type Err = Error;

    fn from_str(text: &str) -> Result<Dd> {
        if text.eq_ignore_ascii_case("DUMMY") || text == "/dev/null" {
            return Ok(Dd::dummy());
        }
        if !text.contains('=') {
            if text.split(',').any(str::is_empty) {
                return Err(wrong_field(text, "expected paths with commas between"));
            }
            return Ok(Dd::paths(text.split(',')));
        }
        let upper = text.to_ascii_uppercase();
        Dd::from_sources(text, jcl::with_sources(&upper).map_err(|why| wrong_field(text, &why))?)
    }
}

fn wrong_field(field: &str, why: &str) -> Error {
    Error::Request(format!("{field:?}: {why}"))
}

fn wrong(operand: &str, why: &str) -> Error {
    let operand: String = operand.chars().take(100).collect();
    Error::Request(format!("{}: {why}", operand.replace(char::is_control, "?")))
}
