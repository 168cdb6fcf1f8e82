//! The entries of a tape.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use serde::Serialize;

use super::entry::{Entry, Location};
use super::names::{self, EntryPath};
use crate::dataset::{DataSetPart, DataSetRef};
use crate::image::TapeFormat;
use crate::records::{Layout, Recfm};
use crate::volume::{Dsorg, TapeContents, TapeFile, TapeVolume};
use crate::{Dsn, Error, Expiry, Name, Refusal, Result, Volser};

/// A tape, and its labels as they were read.
pub struct TapeTable {
    pub(super) volume: Arc<Mutex<TapeVolume>>,
    /// What the labels and the tape marks say.
    pub labels: TapeContents,
    /// The format of the image.
    pub format: TapeFormat,
    /// The name of the image's format, if that is one which we only read.
    pub foreign_format: Option<String>,
    /// Whether a job or a nucleus had the tape open for writing while the labels were read.
    has_writer: bool,
    /// For each data set, the layout of its cards if it has no labels. Finding that may take a pass over it.
    cards: Vec<OnceLock<Option<Layout>>>,
}

impl TapeTable {
    pub(super) fn read(mut tape: TapeVolume) -> Result<TapeTable> {
        let had_writer = tape.is_being_written()?;
        let labels = tape.contents()?;
        Ok(TapeTable {
            cards: vec![OnceLock::new(); labels.datasets.len()],
            labels,
            format: tape.format(),
            foreign_format: tape.foreign_format(),
            has_writer: had_writer || tape.is_being_written()?,
            volume: Arc::new(Mutex::new(tape)),
        })
    }

    pub(super) fn entry(&self, index: usize) -> Entry {
        let file = &self.labels.datasets[index];
        let look = || {
            let part = DataSetPart::on_tape(&self.volume.lock(), file);
            DataSetRef::excerpt(part).card_layout()
        };
        let cards = file.header.is_none().then(|| *self.cards[index].get_or_init(look)).flatten();
        let file = &TapeFile { cards, ..file.clone() };
        let is_last = index + 1 == self.labels.datasets.len();
        let location = Location::Tape(OnTape {
            tape: self.volume.clone(),
            file: Arc::new(file.clone()),
            is_open: self.has_writer && is_last && file.trailer.is_none(),
        });
        let header = file.header.as_ref();
        let estimate = file.blocks * u64::from(file.layout().blksize);
        Entry {
            name: file.file_name(),
            dsn: header.map(|label| label.dsn()),
            position: Some(file.number),
            changed: header.and_then(|label| label.created).map(Into::into),
            size: file.bytes.or(Some(estimate).filter(|&bytes| bytes > 0)),
            ..Entry::new(location, file.title(), Dsorg::Ps, file.layout())
        }
    }

    pub(super) fn get(&self, name: &str, image: &str) -> Result<Entry> {
        let index = find(&self.labels, name, image)?;
        let mut entry = self.entry(index);
        // A label may have only the end of the name that the user has given.
        if let Some(label) = &self.labels.datasets[index].header {
            let typed =
                names::spellings(name).into_iter().flatten().find(|&dsn| label.is_named(dsn));
            let is_longer = |dsn: &Dsn| dsn.trimmed().len() > label.dsn().trimmed().len();
            entry.dsn = typed.filter(is_longer).or(entry.dsn);
        }
        Ok(entry)
    }
}

/// The index of the one data set that a user means by `name`.
fn find(labels: &TapeContents, name: &str, image: &str) -> Result<usize> {
    let sets = &labels.datasets;
    let matching = |is_meant: &dyn Fn(&TapeFile) -> bool| -> Vec<_> {
        (0..sets.len()).filter(|&index| is_meant(&sets[index])).collect()
    };
    let named = |dsn| matching(&|set| set.header.as_ref().is_some_and(|label| label.is_named(dsn)));
    let found = match names::position(name) {
        Some(number) => matching(&|set| set.number == number),
        None => {
            let mut spelt = names::spellings(name)?.into_iter().map(named);
            spelt.find(|it| !it.is_empty()).unwrap_or_default()
        }
    };
    let name = name.escape_debug();
    match found[..] {
        [index] => Ok(index),
        [] => {
            let titles = sets.iter().map(TapeFile::title);
            let holds = names::holdings(&labels.faults, titles, "it is a scratch tape");
            Err(Refusal::NotFound
                .because(format_args!("tape {image} has no data set {name}: {holds}")))
        }
        _ => {
            let numbers =
                names::list(found.iter().map(|&index| format!("#{}", sets[index].number)));
            Err(Error::Request(format!(
                "tape {image} has {} data sets called {name}: say which, as {numbers}",
                found.len()
            )))
        }
    }
}

#[doc(hidden)]
impl EntryPath {
    /// The data set that the path names among the `labels` of the tape `image`. A member is refused.
    pub fn file_on<'a>(&self, image: &Path, labels: &'a TapeContents) -> Result<&'a TapeFile> {
        let image = image.display().to_string();
        if self.has_members() {
            let text = format!("{image} is a tape, where only `ls` and `get` take a member");
            return Err(Error::Request(text));
        }
        Ok(&labels.datasets[find(labels, &self.dataset, &image)?])
    }
}

/// Where an entry of a tape lies.
#[derive(Clone)]
pub(super) struct OnTape {
    tape: Arc<Mutex<TapeVolume>>,
    pub(super) file: Arc<TapeFile>,
    /// Whether the data set lacks its end only because its writer has not come to that.
    is_open: bool,
}

/// A data set on tape as JSON. Most fields are null on a tape without labels.
#[derive(Serialize)]
pub(super) struct TapeRow<'a> {
    name: Option<Name<17>>,
    full_name: Option<Dsn>,
    position: u32,
    seq: u32,
    dsorg: &'static str,
    recfm: Option<Recfm>,
    lrecl: Option<u32>,
    blksize: Option<u32>,
    blocks: u64,
    bytes: Option<u64>,
    volume_sequence: Option<u32>,
    first_volser: Option<Volser>,
    continues: bool,
    created: Option<String>,
    expires: Option<Expiry>,
    protected: bool,
    job: Option<&'a String>,
    system: Option<&'a String>,
    user_labels: Vec<&'a String>,
    fault: Option<&'a str>,
    being_written: bool,
}

impl OnTape {
    pub(super) fn part(&self) -> DataSetPart {
        DataSetPart::on_tape(&self.tape.lock(), &self.file)
    }

    pub(super) fn held_part(&self) -> Result<DataSetPart> {
        // Whether a data set is cards depends on all its volumes.
        let file = TapeFile { cards: None, ..TapeFile::clone(&self.file) };
        let tape = self.tape.lock();
        DataSetPart::on_tape(&tape, &file).holding(&tape)
    }

    pub(super) fn fault(&self) -> Option<&str> {
        self.file.fault.as_deref().filter(|_| !self.is_open)
    }

    pub(super) fn is_being_written(&self) -> bool {
        self.file.header.is_some() && self.file.trailer.is_none() && self.fault().is_none()
    }

    pub(super) fn row(&self) -> TapeRow<'_> {
        let file = &*self.file;
        let header = file.header.as_ref();
        let layout = file.known_layout();
        let groups = file.header.iter().chain(&file.trailer);
        TapeRow {
            name: header.map(|label| label.name),
            full_name: header.and_then(|label| label.full_name),
            position: file.number,
            seq: header.map_or(file.number, |label| label.sequence),
            dsorg: "PS",
            recfm: layout.map(|layout| layout.recfm),
            lrecl: layout.map(|layout| layout.lrecl),
            blksize: layout.map(|layout| layout.blksize),
            blocks: file.blocks,
            bytes: file.bytes,
            volume_sequence: header.map(|label| label.volume_sequence),
            first_volser: header.map(|label| label.first_volser),
            continues: file.continues,
            created: header.and_then(|label| label.created).map(|day| day.to_string()),
            expires: header.map(|label| label.expires),
            protected: header.is_some_and(|label| label.protected),
            job: header.map(|label| &label.job),
            system: header.map(|label| &label.system),
            user_labels: groups.flat_map(|label| &label.user_labels).collect(),
            fault: self.fault(),
            being_written: self.is_being_written(),
        }
    }
}
