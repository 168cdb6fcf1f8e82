//! Finding the data sets on a tape, from its labels and its tape marks.

use serde::Serialize;

use super::label::{DataSetLabel, StandardLabel, VolumeLabel};
use crate::image::{Halt, Passed, TapePosition, TapeReader};
use crate::records::{Layout, Recfm};
use crate::{Error, Result};

/// The most data sets on a tape, as on a mainframe.
pub(super) const MAX_DATA_SETS: u32 = 65_535;
/// Nine labels of the system's and eight of the user's.
const MAX_GROUP: usize = 17;

/// What a tape holds.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TapeContents {
    /// The volume label; `None` on an unlabelled tape.
    pub label: Option<VolumeLabel>,
    /// The data sets, in the order in which they lie.
    pub datasets: Vec<TapeFile>,
    /// Damage that belongs to none of them, and may hide others.
    pub faults: Vec<String>,
    /// Where another data set would start.
    #[serde(skip)]
    pub(crate) end: TapePosition,
}

/// A data set's part on one tape; where there are no labels, the blocks between two tape marks.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct TapeFile {
    /// The data set's place on the tape, from 1.
    pub number: u32,
    /// The labels before it.
    pub header: Option<DataSetLabel>,
    /// The labels after it.
    pub trailer: Option<DataSetLabel>,
    /// Whether it goes on on another volume.
    pub continues: bool,
    /// The blocks that were found.
    pub blocks: u64,
    /// The bytes in those blocks, unless the image keeps them packed one by one.
    pub bytes: Option<u64>,
    /// Why it cannot be read to its end.
    pub fault: Option<String>,
    /// The layout of a file without labels that has been found to consist of cards.
    #[serde(skip)]
    pub(crate) cards: Option<Layout>,
    /// The positions before its labels, before its data, after its data, and after its last tape mark.
    #[serde(skip)]
    pub(crate) start: TapePosition,
    #[serde(skip)]
    pub(crate) data: TapePosition,
    #[serde(skip)]
    pub(crate) data_end: TapePosition,
    #[serde(skip)]
    pub(crate) end: TapePosition,
}

impl TapeFile {
    /// What its labels say; `RECFM=U` where they say nothing. In a [table of contents](crate::contents), a file
    /// of card images without labels has `RECFM=FB`.
    pub fn layout(&self) -> Layout {
        self.known_layout().unwrap_or(Layout { recfm: Recfm::U, lrecl: 0, blksize: 0 })
    }

    /// The [`layout`](Self::layout), if the labels or the blocks show one.
    #[doc(hidden)]
    pub fn known_layout(&self) -> Option<Layout> {
        self.header.as_ref().and_then(|header| header.layout).or(self.cards)
    }

    /// A name for a file that holds it: `0001.SOME.DATA.SET`, or `0001` where it has no label.
    #[doc(hidden)]
    pub fn file_name(&self) -> String {
        let name = self.header.as_ref().map(|label| format!(".{}", label.dsn()));
        format!("{:04}{}", self.number, name.unwrap_or_default())
    }

    /// Whether other volumes hold more of the data set.
    #[doc(hidden)]
    pub fn is_part(&self) -> bool {
        self.continues || self.header.as_ref().is_some_and(|label| label.volume_sequence > 1)
    }

    /// The data set's name, or its place where it has none.
    #[doc(hidden)]
    pub fn title(&self) -> String {
        self.header.as_ref().map_or(format!("#{}", self.number), |label| label.dsn().to_string())
    }

    /// Reads what follows the data, at whose end the reader stopped for the reason `halt`.
    pub(crate) fn close(&mut self, reader: &mut TapeReader, halt: Halt) -> Result<()> {
        let here = reader.here();
        self.blocks = here.blocks - self.data.blocks;
        self.end = here;
        let Some(header) = &self.header else { return Ok(()) };
        let expected = format!("the trailer label EOF1 or EOV1 of {}", self.title());
        if halt == Halt::End {
            return Err(cut(reader, &expected));
        }
        let first = match next_label(reader)? {
            Ok(label) if ["EOF1", "EOV1"].contains(&&*label.id()) => label,
            Err(Halt::End) => return Err(cut(reader, &expected)),
            other => return Err(here.damaged(reader.path(), expected, describe(reader, other))),
        };
        let (trailer, halt) = read_group(reader, &first)?;
        if halt == Halt::End && header.layout.is_some() && trailer.layout.is_none() {
            return Err(cut(reader, &format!("the label {}2", &first.id()[..3])));
        }
        let id = first.id();
        let blocks = self.blocks;
        let flaw = if trailer.name != header.name {
            Some((expected, format!("that of {}", trailer.name)))
        } else if !trailer.counts(blocks) {
            let count = trailer.blocks.map_or("no number".into(), |count| count.to_string());
            let title = self.title();
            let expected =
                format!("the block count of {title} in {id} to be {blocks}, as on the tape");
            Some((expected, count))
        } else {
            None
        };
        self.trailer = Some(trailer);
        self.continues = id == "EOV1";
        self.end = reader.here();
        flaw.map_or(Ok(()), |(expected, found)| Err(here.damaged(reader.path(), expected, found)))
    }
}

fn cut(reader: &mut TapeReader, expected: &str) -> Error {
    reader.cut = true;
    reader.here().damaged(reader.path(), expected, "the end of a tape that is cut short")
}

/// A label, or else what the tape had.
type Next = std::result::Result<StandardLabel, Halt>;

fn next_label(reader: &mut TapeReader) -> Result<Next> {
    Ok(match reader.advance()? {
        Halt::Done => StandardLabel::of(reader.block()).ok_or(Halt::Done),
        other => Err(other),
    })
}

fn describe(reader: &TapeReader, next: Next) -> String {
    match next {
        Ok(label) => format!("a block that starts with {:?}", label.id()),
        Err(Halt::Done) => format!("a block of {} bytes", reader.block().len()),
        Err(Halt::Mark) => "a tape mark".into(),
        Err(Halt::End) => "the end of the tape".into(),
    }
}

/// Reads the labels that follow `first`, and the tape mark after them if there is one.
fn read_group(reader: &mut TapeReader, first: &StandardLabel) -> Result<(DataSetLabel, Halt)> {
    let mut group = DataSetLabel::parse(first);
    let id = first.id();
    let kinds = [&id[..3], if id == "HDR1" { "UHL" } else { "UTL" }];
    loop {
        let at = reader.here();
        match next_label(reader)? {
            Ok(label)
                if kinds.iter().any(|kind| label.id().starts_with(kind))
                    && group.user_labels.len() < MAX_GROUP =>
            {
                group.add(&label);
            }
            Err(halt @ (Halt::Mark | Halt::End)) => return Ok((group, halt)),
            other => {
                let expected = format!("a further label after {id}, or a tape mark");
                return Err(at.damaged(reader.path(), expected, describe(reader, other)));
            }
        }
    }
}

/// Goes along a tape from one data set to the next, no further than it is asked to.
#[derive(Default)]
pub(crate) struct LabelWalk {
    pub(crate) label: Option<VolumeLabel>,
    count: u32,
    /// Where the next data set starts.
    next: TapePosition,
    over: bool,
    /// The last data set found, if its data has not been passed yet.
    pending: Option<TapeFile>,
}

impl LabelWalk {
    /// Rewinds and reads the volume labels.
    pub(crate) fn start(reader: &mut TapeReader) -> Result<LabelWalk> {
        reader.seek(TapePosition::default());
        let mut walk = LabelWalk::default();
        if let Some(first) = next_label(reader)?.ok().filter(|label| label.id() == "VOL1") {
            walk.label = Some(VolumeLabel::parse(&first));
            walk.next = reader.here();
            while let Ok(Ok(label)) = next_label(reader)
                && ["VOL", "UVL"].iter().any(|kind| label.id().starts_with(kind))
            {
                walk.next = reader.here();
            }
        }
        Ok(walk)
    }

    /// The first data set from here on that `wanted` takes, judged by its header labels.
    pub(crate) fn find(
        &mut self,
        reader: &mut TapeReader,
        wanted: impl Fn(&TapeFile) -> bool,
    ) -> Result<Option<TapeFile>> {
        let mut damage = None;
        loop {
            if let Some(mut set) = self.pending.take()
                && let Err(error) = self.pass(reader, &mut set)
                && set.trailer.is_none()
            {
                damage.get_or_insert(error);
            }
            match self.header(reader) {
                Ok(None) => return damage.map_or(Ok(None), Err),
                Ok(Some(set)) if wanted(&set) => return Ok(Some(self.pending.insert(set).clone())),
                Ok(Some(set)) => self.pending = Some(set),
                Err(error) => drop(damage.get_or_insert(error)),
            }
        }
    }

    fn header(&mut self, reader: &mut TapeReader) -> Result<Option<TapeFile>> {
        if self.over {
            return Ok(None);
        }
        reader.seek(self.next);
        self.count += 1;
        let start = self.next;
        let set = TapeFile { number: self.count, start, data: start, ..TapeFile::default() };
        let found =
            if self.label.is_some() { labelled(reader, set) } else { unlabelled(reader, set) };
        self.over = matches!(found, Ok(None));
        if self.count > MAX_DATA_SETS && !self.over {
            self.over = true;
            let place = start.place(reader.path());
            return Err(Error::Unsupported { place, what: "a 65,536th data set on a tape".into() });
        }
        found.inspect_err(|_| self.recover(reader))
    }

    /// Spaces over the data and reads the trailer.
    fn pass(&mut self, reader: &mut TapeReader, set: &mut TapeFile) -> Result<()> {
        reader.seek(set.data);
        let mut passed = Passed::default();
        let halt = reader.skip(u64::MAX, &mut passed);
        set.blocks = passed.blocks;
        set.bytes = (!passed.packed).then_some(passed.bytes);
        let closed = halt.and_then(|halt| {
            set.data_end = if halt == Halt::Mark { reader.before_mark } else { reader.here() };
            set.close(reader, halt)
        });
        self.next = reader.here();
        self.over = set.continues;
        if closed.is_err() && set.trailer.is_none() {
            self.recover(reader);
        }
        closed
    }

    /// Looks for the next header label behind some damage.
    fn recover(&mut self, reader: &mut TapeReader) {
        self.over = true;
        while self.over && self.label.is_some() && reader.find_next_label() {
            let at = reader.here();
            if matches!(next_label(reader), Ok(Ok(label)) if label.id() == "HDR1") {
                self.next = at;
                self.over = false;
            }
        }
    }
}

/// Whether it is a label of a data set.
fn is_of_group(next: Next) -> bool {
    let kinds = ["HDR", "EOF", "EOV", "UHL", "UTL"];
    next.is_ok_and(|label| kinds.iter().any(|kind| label.id().starts_with(kind)))
}

/// Reads the header labels of the next data set. After a data set there may also be a file without labels, which
/// is told from damaged ones by its first two blocks.
fn labelled(reader: &mut TapeReader, set: TapeFile) -> Result<Option<TapeFile>> {
    let first = match next_label(reader)? {
        Err(Halt::Mark | Halt::End) => return Ok(None),
        Ok(label) if label.is_scratch() => return Ok(None),
        Ok(label) if label.id() == "HDR1" => label,
        other => {
            let damaged = set.start.damaged(reader.path(), "HDR1", describe(reader, other));
            if set.number > 1 && !is_of_group(other) && !next_label(reader).is_ok_and(is_of_group) {
                return Ok(Some(set));
            }
            reader.seek(set.start);
            return Err(damaged);
        }
    };
    let (header, _) = read_group(reader, &first)?;
    Ok(Some(TapeFile { header: Some(header), data: reader.here(), ..set }))
}

/// An empty file counts only if a block comes after it.
fn unlabelled(reader: &mut TapeReader, set: TapeFile) -> Result<Option<TapeFile>> {
    const MOST_MARKS: usize = 256;
    let mut offset = set.start;
    for _ in 0..MOST_MARKS {
        match reader.skip(1, &mut Passed::default()) {
            Ok(Halt::Mark) => offset = reader.here(),
            Ok(Halt::End) => break,
            Err(error) if offset != set.start => return Err(error),
            Ok(Halt::Done) | Err(_) => return Ok(Some(set)),
        }
    }
    Ok(None)
}

impl TapeContents {
    /// A warning, if `file` has longer blocks than IBM allows on the model that the volume label names.
    #[doc(hidden)]
    pub fn oversize(&self, file: &TapeFile) -> Option<String> {
        let model = self.label.as_ref()?.model?;
        let blksize = file.layout().blksize;
        let most = model.longest_block().filter(|&most| blksize > most)?;
        Some(format!(
            "{} has blocks of {blksize} bytes, and a real {} takes at most {most}",
            file.title(),
            model.name()
        ))
    }

    pub(super) fn read(reader: &mut TapeReader) -> Result<TapeContents> {
        let mut walk = LabelWalk::start(reader)?;
        let mut datasets = Vec::new();
        let mut faults = Vec::new();
        loop {
            match walk.header(reader) {
                Ok(None) => break,
                Ok(Some(mut set)) => {
                    set.fault = walk.pass(reader, &mut set).err().map(|e| e.to_string());
                    datasets.push(set);
                }
                Err(error) => faults.push(error.to_string()),
            }
        }
        Ok(TapeContents { label: walk.label, datasets, faults, end: walk.next })
    }
}
