//! What an XMIT file holds: data sets, and perhaps a message.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::DateTime;

use super::carrier::{Carrier, Cursor, Spot};
use super::inner::{Coding, Inner, blockable};
use super::netdata::{self, Record, Records, TextUnits, key};
use super::{Faults, Found, Index, Packing, again};
use crate::dataset::library::{Library, MemberEntry};
use crate::dataset::reference::DataSetRef;
use crate::records::{Layout, Recfm};
use crate::volume::Dsorg;
use crate::{CodePage, Dsn, Error, Member, Name, Result};

/// The most data sets in one file. TRANSMIT sends one.
const MAX_DATA_SETS: usize = 9999;
const PARTITIONED: u64 = 0x0200;
const UNKNOWN: Layout = Layout { recfm: Recfm::U, lrecl: 0, blksize: 0 };

/// Who sent an XMIT file to whom, and when.
#[derive(Clone, Debug, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Envelope {
    /// The sender's system.
    pub from_node: Option<Member>,
    /// The sender.
    pub from_user: Option<Member>,
    /// The addressee's system.
    pub to_node: Option<Member>,
    /// The addressee.
    pub to_user: Option<Member>,
    /// When it was sent, in UTC.
    #[serde(serialize_with = "crate::dates::optional_text")]
    pub sent: Option<DateTime>,
}

impl Envelope {
    fn of(units: &TextUnits) -> Envelope {
        let name = |key| units.bytes(key).map(Name::padded);
        let sent = units.bytes(key::INMFTIME).and_then(|digits| {
            // The hours, minutes and seconds may be left out, and fractions may follow.
            let digits = format!("{:0<14.14}", CodePage::CP037.decode(digits));
            DateTime::strptime("%Y%m%d%H%M%S", digits).ok()
        });
        Envelope {
            from_node: name(key::INMFNODE),
            from_user: name(key::INMFUID),
            to_node: name(key::INMTNODE),
            to_user: name(key::INMTUID),
            sent,
        }
    }
}

/// What the utility records say of a data set. The first describes it as its sender had it.
#[derive(Default)]
struct Description {
    name: Option<Dsn>,
    layout: Option<Layout>,
    directory_blocks: Option<u32>,
    has_descriptors: bool,
    is_library: bool,
    is_message: bool,
    /// A program that we lack, through which the data has passed.
    obstacle: Option<String>,
}

impl Description {
    fn add(&mut self, units: &TextUnits) {
        let number = |key| units.number(key).unwrap_or(0);
        let name = units.values(key::INMDSNAM).map(|fields| Name::padded(&fields.join(&0x4B)));
        self.name = self.name.or(name);
        let directory = units.number(key::INMDIR).and_then(|blocks| blocks.try_into().ok());
        self.directory_blocks = self.directory_blocks.or(directory);
        self.is_message |= units.values(key::INMTERM).is_some();
        self.is_library |= number(key::INMDSORG) & PARTITIONED != 0;
        if self.layout.is_none() {
            let recfm = number(key::INMRECFM);
            self.has_descriptors = recfm & netdata::WITHOUT_DESCRIPTORS == 0;
            self.layout = Some(Layout {
                recfm: Recfm::from_byte((recfm >> 8) as u8),
                lrecl: number(key::INMLRECL) as u32,
                blksize: number(key::INMBLKSZ) as u32,
            });
        }
        match units.bytes(key::INMUTILN).map(|name| Member::padded(name).to_string()).as_deref() {
            None | Some("INMCOPY") => {}
            Some("IEBCOPY") => self.is_library = true,
            Some("AMSCIPHR") => self.obstacle = Some("reading an enciphered data set".into()),
            Some(other) => self.obstacle = Some(format!("reading what the program {other} made")),
        }
    }
}

/// A data set in an XMIT file, or its message.
#[derive(Clone)]
pub struct Transmitted {
    /// Its place among the data sets, from 1; 0 for the message.
    pub number: u32,
    /// Its name, if the sender gave one.
    pub name: Option<Dsn>,
    /// Whether it is sequential or a library.
    pub dsorg: Dsorg,
    /// Its records, or its members'.
    pub layout: Layout,
    /// The blocks that a library had for its directory, if the sender says so.
    pub directory_blocks: Option<u32>,
    data: Found,
}

impl Transmitted {
    /// A name for a file that holds it: its own, else `0001` and so on, or `message`.
    pub fn file_name(&self) -> String {
        file_name(self.number, self.name)
    }

    /// Its blocks; of a library, the records of its unload.
    pub fn dataset(&self) -> Result<DataSetRef> {
        self.data.as_ref().map(Inner::dataset).map_err(|error| again(error))
    }

    /// Its members, if it is a library or carries one.
    pub fn library(&self) -> Result<Option<Library>> {
        let library = Library::within(&self.dataset()?)?;
        if let (None, Dsorg::Po, Ok(inner)) = (&library, self.dsorg, &self.data) {
            return Err(Error::damaged(inner.title(), "an IEBCOPY unload", "other records"));
        }
        Ok(library)
    }
}

fn file_name(number: u32, name: Option<Dsn>) -> String {
    match (number, name) {
        (0, _) => "message".into(),
        (_, Some(name)) => name.to_string(),
        (number, None) => format!("{number:04}"),
    }
}

/// The contents of an XMIT file. An unload counts as one that holds a library without a name.
#[derive(Clone)]
#[non_exhaustive]
pub struct Transmission {
    /// Which of the two it is.
    pub packing: Packing,
    /// Who sent it.
    pub envelope: Envelope,
    /// The data sets, in order.
    pub datasets: Vec<Transmitted>,
    /// What the sender wrote with them.
    pub message: Option<Transmitted>,
    /// Damage to its segments and control records.
    pub faults: Vec<String>,
}

impl Transmission {
    /// Reads through `dataset` once. `None` if it is no XMIT file and no unload.
    pub fn open(dataset: &DataSetRef) -> Result<Option<Transmission>> {
        match Carrier::open(dataset)? {
            Some((Packing::Xmit, carrier)) => Transmission::read(&carrier).map(Some),
            Some((Packing::Unload, carrier)) => Transmission::of_unload(&carrier).map(Some),
            _ => Ok(None),
        }
    }

    fn of_unload(carrier: &Arc<Carrier>) -> Result<Transmission> {
        let layout = super::unload::layout(carrier)?;
        let inner = Inner {
            carrier: carrier.clone(),
            start: Spot::default(),
            coding: Coding::Verbatim,
            layout: UNKNOWN,
            expansion: carrier.expansion(1, 1)?,
            suffix: "".into(),
        };
        let only = Transmitted {
            number: 1,
            name: None,
            dsorg: Dsorg::Po,
            layout,
            directory_blocks: None,
            data: Ok(inner),
        };
        Ok(Transmission {
            packing: Packing::Unload,
            envelope: Envelope::default(),
            datasets: vec![only],
            message: None,
            faults: Vec::new(),
        })
    }

    pub(super) fn read(carrier: &Arc<Carrier>) -> Result<Transmission> {
        let mut faults = Faults::default();
        let mut envelope = Envelope::default();
        let mut descriptions = BTreeMap::<u32, Description>::new();
        let mut starts = Vec::new();
        let mut cursor = Cursor::new(carrier, Spot::default());
        let mut record = Vec::new();
        let mut is_cut = false;
        loop {
            let at = cursor.at;
            record.clear();
            let parsed = match netdata::next_record(&mut cursor, &mut record) {
                Ok(Some(Record::Control(netdata::TRAILER))) => break,
                Ok(Some(Record::Control(netdata::HEADER))) => {
                    TextUnits::parse(&record, 0).map(|units| envelope = Envelope::of(&units))
                }
                Ok(Some(Record::Control(netdata::UTILITY))) => {
                    TextUnits::parse(&record, 4).map(|units| {
                        let file = u32::from_be_bytes(*record[6..].first_chunk().expect("skipped"));
                        descriptions.entry(file).or_default().add(&units);
                    })
                }
                Ok(Some(Record::Control(netdata::DATA))) => {
                    starts.push(cursor.at);
                    Ok(())
                }
                // CMS does without that record.
                Ok(Some(Record::Data)) if starts.is_empty() && faults.0.is_empty() => {
                    starts.push(at);
                    Ok(())
                }
                Ok(Some(_)) => Ok(()),
                Ok(None) if is_cut => break,
                Ok(None) => {
                    faults.note(netdata::no_trailer(&cursor))?;
                    break;
                }
                Err(error) => {
                    faults.note(error)?;
                    is_cut = true;
                    continue;
                }
            };
            is_cut = false;
            if let Err(flaw) = parsed {
                faults.note(cursor.damaged(at, flaw.expected, flaw.found))?;
            }
            if starts.len().max(descriptions.len()) > MAX_DATA_SETS {
                let what = format!("an XMIT file of more than {MAX_DATA_SETS} data sets");
                return Err(Error::Unsupported { place: carrier.title.to_string(), what });
            }
        }

        let mut datasets = Vec::new();
        let mut message = None;
        let count = starts.len().max(descriptions.len());
        let mut descriptions = descriptions.into_values();
        for index in 0..count {
            let description = descriptions.next().unwrap_or_default();
            let is_message = description.is_message && message.is_none();
            let number = if is_message { 0 } else { datasets.len() as u32 + 1 };
            let found = transmitted(carrier, number, description, starts.get(index).copied())?;
            if is_message { message = Some(found) } else { datasets.push(found) }
        }
        Ok(Transmission { packing: Packing::Xmit, envelope, datasets, message, faults: faults.0 })
    }

    /// All of it as one library: the members of the library that it holds, and a member for the message and
    /// for each other data set.
    pub(super) fn into_index(self) -> Result<Index> {
        let Transmission { envelope, mut datasets, message, mut faults, .. } = self;
        let mut index = None;
        if let [Transmitted { dsorg: Dsorg::Po, data: Ok(inner), .. }] = &datasets[..] {
            index = Index::of(&inner.dataset())?;
            datasets.truncate(usize::from(index.is_none()));
        }
        let layout = datasets.first().map_or(UNKNOWN, |first| first.layout);
        let empty =
            || Index { packing: Packing::Xmit, layout, members: Vec::new(), faults: Vec::new() };
        let mut index = Index { packing: Packing::Xmit, ..index.unwrap_or_else(empty) };
        for other in datasets.into_iter().chain(message) {
            let layout = other.data.as_ref().map_or(other.layout, |inner| inner.layout);
            let entry = MemberEntry::of_file(other.file_name(), layout, envelope.sent);
            index.members.push((entry, other.data));
        }
        faults.retain(|fault| !index.faults.contains(fault));
        index.faults.extend(faults);
        Ok(index)
    }
}

fn transmitted(
    carrier: &Arc<Carrier>,
    number: u32,
    description: Description,
    start: Option<Spot>,
) -> Result<Transmitted> {
    let Description {
        name, layout, directory_blocks, has_descriptors, is_library, obstacle, ..
    } = description;
    let layout = layout.unwrap_or(UNKNOWN);
    let has_records = layout.recfm.is_fixed() || layout.recfm.is_variable();
    let (records, blocked) = match () {
        _ if is_library => (Records::AsBlocks, UNKNOWN),
        _ if !has_records => (Records::AsBlocks, layout),
        _ if has_descriptors => (Records::Described, blockable(layout)),
        _ => (Records::Bare, blockable(layout)),
    };
    let suffix = format!(", {}", file_name(number, name));
    let place = format!("{}{suffix}", carrier.title);
    let data = match (obstacle, start) {
        (Some(what), _) => Err(Error::Unsupported { place, what }),
        (None, None) => Err(Error::damaged(place, "its data, after an INMR03 record", "none")),
        (None, Some(start)) => Ok(Inner {
            carrier: carrier.clone(),
            start,
            coding: Coding::Netdata(records),
            layout: blocked,
            expansion: carrier.expansion(1, 1)?,
            suffix: suffix.into(),
        }),
    };
    let (dsorg, layout) = if is_library { (Dsorg::Po, layout) } else { (Dsorg::Ps, blocked) };
    Ok(Transmitted { number, name, dsorg, layout, directory_blocks, data: data.map_err(Arc::new) })
}
