//! What standard labels say of a tape and of its data sets.

use jiff::civil::Date;
use serde::Serialize;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::fields::{Day, Field, FirstFields, NameFields, SecondFields, Sequence, VolumeFields};
use crate::dates::{created, optional_text, today};
use crate::model::{Seal, TapeModel};
use crate::records::{Layout, MAX_BLKSIZE, Recfm};
use crate::{Dsn, Expiry, Name, Volser};

const LENGTH: usize = 80;
/// Starts what we add to labels, and is followed by its version.
const OURS: &str = "DASDSIM";
const VERSION: u64 = 1;
/// Stands before a seal in the second label.
const SEAL_ID: &str = "DSIM";

/// The 80 bytes of a label.
#[derive(Clone, Copy)]
pub(crate) struct StandardLabel(pub(crate) [u8; LENGTH]);

impl StandardLabel {
    pub(crate) fn of(block: &[u8]) -> Option<StandardLabel> {
        block.try_into().ok().map(StandardLabel)
    }

    fn with(fields: impl IntoBytes + Immutable) -> StandardLabel {
        StandardLabel::of(fields.as_bytes()).expect("the fields of a label")
    }

    fn fields<T: FromBytes>(&self) -> T {
        T::read_from_bytes(&self.0).expect("the fields of a label")
    }

    /// The HDR1 of a tape that has been initialised and never written.
    pub(crate) fn scratch() -> StandardLabel {
        let zeros = StandardLabel([0xF0; LENGTH]).fields();
        StandardLabel::with(FirstFields { id: Field::of("HDR1"), ..zeros })
    }

    pub(crate) fn is_scratch(&self) -> bool {
        self.id() == "HDR1" && self.0[4..54].iter().all(|byte| [0xF0, 0x40].contains(byte))
    }

    pub(crate) fn id(&self) -> String {
        self.fields::<FirstFields>().id.text()
    }

    /// An HDR1, EOF1 or EOV1, for a data set that has moved up by so many `places`.
    pub(crate) fn moved_up(self, places: u32) -> StandardLabel {
        let fields: FirstFields = self.fields();
        let Some(number) = fields.sequence.number() else { return self };
        let sequence = Sequence::of(number.saturating_sub(places as _).max(1));
        StandardLabel::with(FirstFields { sequence, ..fields })
    }
}

fn blanks<T: FromBytes>() -> T {
    StandardLabel(Field::BLANK.0).fields()
}

fn name_label_id() -> String {
    format!("UHL1{OURS}{VERSION} DSN=")
}

/// What VOL1 says.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct VolumeLabel {
    /// The volume serial.
    pub volser: Volser,
    /// The owner's name, of up to 10 characters.
    pub owner: String,
    /// The kind of tape. An image has no place for it, so it is kept in VOL1's reserved bytes.
    pub model: Option<&'static TapeModel>,
    /// The bytes that fit, which are kept in VOL1's reserved bytes too. Without them the tape has no end.
    pub capacity: Option<u64>,
    /// Whether the reserved bytes are ours, but of a later version.
    #[serde(skip)]
    pub(crate) newer: bool,
}

#[doc(hidden)]
impl VolumeLabel {
    /// The most that `capacity` may be.
    pub(crate) const MAX_CAPACITY: u64 = 999_999_999_999_999;

    /// A label with a serial and nothing else.
    pub fn new(volser: Volser) -> Self {
        VolumeLabel { volser, owner: String::new(), model: None, capacity: None, newer: false }
    }

    pub(crate) fn parse(label: &StandardLabel) -> Self {
        let fields: VolumeFields = label.fields();
        let mut parsed = Self { owner: fields.owner.text(), ..Self::new(fields.volser.name()) };
        match fields.version.number().filter(|_| fields.ours.text() == OURS) {
            Some(VERSION) => {
                parsed.model = TapeModel::named(&fields.model.text()).ok();
                parsed.capacity = fields.capacity.number();
            }
            other => parsed.newer = other.is_some(),
        }
        parsed
    }

    pub(crate) fn label(&self) -> StandardLabel {
        let mut fields = VolumeFields {
            id: Field::of("VOL1"),
            volser: Field(*self.volser.ebcdic()),
            owner: Field::of(&self.owner),
            model: Field::of(self.model.map_or("", TapeModel::name)),
            capacity: self.capacity.map_or(Field::BLANK, Field::of_number),
            ..blanks()
        };
        if self.model.is_some() || self.capacity.is_some() {
            fields.ours = Field::of(OURS);
            fields.version = Field::of(VERSION);
        }
        StandardLabel::with(fields)
    }
}

/// What the labels before or after a data set say.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct DataSetLabel {
    /// The last 17 characters of the data set's name.
    pub name: Name<17>,
    /// A longer name, which we keep in a user header label.
    pub full_name: Option<Dsn>,
    /// The serial of the data set's first volume.
    pub first_volser: Volser,
    /// This volume's place among the data set's, from 1.
    pub volume_sequence: u32,
    /// The data set's number.
    pub sequence: u32,
    /// The day it was written.
    #[serde(serialize_with = "optional_text")]
    pub created: Option<Date>,
    /// The day from which it may be overwritten.
    pub expires: Expiry,
    /// Whether a password guards it against writing.
    pub protected: bool,
    /// The count of the data set's blocks on this volume, which only a trailer has.
    pub blocks: Option<u64>,
    /// Whether `blocks` has only the count's last six digits.
    #[serde(skip)]
    short_count: bool,
    /// The system that wrote it.
    pub system: String,
    /// The record format, from the second label, which some systems leave out.
    pub layout: Option<Layout>,
    /// The job and step that wrote it.
    pub job: String,
    /// The other labels of the group, such as `UHL1…` and `UTL1…`, as text.
    pub user_labels: Vec<String>,
    /// What ties a header to the volume before, and a trailer to the next.
    #[serde(skip)]
    pub(crate) seal: Seal,
}

fn last_17(dsn: Dsn) -> Name<17> {
    let name = dsn.trimmed();
    let tail = &name[name.len().saturating_sub(17)..];
    Name::padded(tail)
}

impl DataSetLabel {
    /// The labels of a data set that is written today.
    pub(crate) fn new(dsn: Dsn, first_volser: Volser, layout: Layout) -> Self {
        DataSetLabel {
            name: last_17(dsn),
            full_name: (dsn.trimmed().len() > 17).then_some(dsn),
            first_volser,
            volume_sequence: 1,
            sequence: 1,
            created: Some(today()),
            expires: Expiry::None,
            protected: false,
            blocks: Some(0),
            short_count: false,
            system: OURS.into(),
            layout: Some(layout),
            seal: Seal::NONE,
            job: String::new(),
            user_labels: Vec::new(),
        }
    }

    /// The data set's name, as far as it is known.
    pub fn dsn(&self) -> Dsn {
        self.full_name.unwrap_or(Dsn::padded(self.name.ebcdic()))
    }

    /// Whether `dsn` is the data set's name, as far as the labels show.
    #[doc(hidden)]
    pub fn is_named(&self, dsn: Dsn) -> bool {
        self.name == last_17(dsn)
            && (dsn.trimmed().len() <= 17 || self.full_name.is_none_or(|full| full == dsn))
    }

    /// Whether `dsn` is known to be its whole name, so that it may be scratched or written by that name.
    pub(crate) fn is_surely_named(&self, dsn: Dsn) -> bool {
        self.has_whole_name() && self.dsn() == dsn
    }

    /// Whether the labels show all of the name. Another system's 17 characters may be the end of a longer one.
    pub(crate) fn has_whole_name(&self) -> bool {
        self.full_name.is_some() || self.name.trimmed().len() < 17 || self.system == OURS
    }

    /// What [`dsn`](Self::dsn) gives for the data set `dsn`, if only the first label names it.
    pub(crate) fn shortened(dsn: Dsn) -> Dsn {
        Dsn::padded(last_17(dsn).ebcdic())
    }

    /// Why the data set must not be overwritten today.
    pub(crate) fn guard(&self) -> Option<String> {
        if self.protected { Some("is protected".into()) } else { self.expires.objection() }
    }

    pub(crate) fn counts(&self, blocks: u64) -> bool {
        let modulus = if self.short_count { 1_000_000 } else { 10_000_000_000 };
        self.blocks == Some(blocks % modulus)
    }

    /// Reads an HDR1, EOF1 or EOV1.
    pub(crate) fn parse(first: &StandardLabel) -> Self {
        let first: FirstFields = first.fields();
        let high = first.million_blocks.number();
        DataSetLabel {
            name: first.name.name(),
            full_name: None,
            first_volser: first.first_volser.name(),
            volume_sequence: first.volume_sequence.number().unwrap_or(1).max(1) as u32,
            sequence: first.sequence.number().unwrap_or(0),
            created: first.created.year_and_day().and_then(created),
            expires: first.expires.year_and_day().map_or(Expiry::None, Expiry::of),
            protected: matches!(first.security.number(), Some(1 | 3)),
            blocks: first.blocks.number().map(|low| high.unwrap_or(0) * 1_000_000 + low),
            short_count: high.is_none(),
            system: first.system.text(),
            layout: None,
            seal: Seal::NONE,
            job: String::new(),
            user_labels: Vec::new(),
        }
    }

    /// Takes in a further label of the group.
    pub(crate) fn add(&mut self, label: &StandardLabel) {
        let ours: NameFields = label.fields();
        if ["HDR2", "EOF2", "EOV2"].contains(&&*label.id()) {
            let second: SecondFields = label.fields();
            let recfm = Recfm::from_label(
                [second.format, second.control, second.attribute].map(|it| it.letter()),
            );
            let given =
                |number: Option<u64>| number.and_then(|n| u32::try_from(n).ok()).filter(|&n| n > 0);
            let large = given(second.large_blksize.number());
            let blksize = given(second.blksize.number()).or(large).unwrap_or(0);
            let implied = if recfm == Recfm::F { blksize } else { 0 };
            let lrecl = given(second.lrecl.number()).unwrap_or(implied);
            self.layout = Some(Layout { recfm, lrecl, blksize });
            self.job = second.job.text();
            if second.seal_id.text() == SEAL_ID {
                self.seal = Seal(second.seal.0);
            }
        } else if ours.id.text() == name_label_id() {
            self.full_name = Some(ours.name.name()).filter(|dsn| last_17(*dsn) == self.name);
        } else {
            self.user_labels.push(Field(label.0).text());
        }
    }

    /// The group of `kind`: `HDR`, `EOF` or `EOV`.
    pub(crate) fn labels(&self, kind: &str, blocks: u64) -> Vec<StandardLabel> {
        let millions = blocks / 1_000_000;
        let first = StandardLabel::with(FirstFields {
            id: Field::of(format_args!("{kind}1")),
            name: Field(*self.name.ebcdic()),
            first_volser: Field(*self.first_volser.ebcdic()),
            volume_sequence: Field::of_number(self.volume_sequence),
            sequence: Sequence::of(self.sequence),
            created: Day::of(self.created),
            expires: Day::of(match self.expires {
                Expiry::None => None,
                Expiry::On(day) => Some(day),
                Expiry::Never => Some(jiff::civil::date(1999, 12, 31)),
            }),
            security: Field::of(if self.protected { 3 } else { 0 }),
            blocks: Field::of_number(blocks),
            system: Field::of(&self.system),
            million_blocks: if millions > 0 { Field::of_number(millions) } else { Field::BLANK },
            ..blanks()
        });
        let second = self.layout.map(|layout| self.second(kind, layout));
        let name = self.full_name.filter(|_| kind == "HDR").map(|dsn| {
            StandardLabel::with(NameFields {
                id: Field::of(name_label_id()),
                name: Field(*dsn.ebcdic()),
                rest: Field::BLANK,
            })
        });
        [Some(first), second, name].into_iter().flatten().collect()
    }

    fn second(&self, kind: &str, Layout { recfm, lrecl, blksize }: Layout) -> StandardLabel {
        let [format, control, attribute] = recfm.label().map(Field::of);
        let lrecl = match lrecl {
            long if long > MAX_BLKSIZE && recfm.is_spanned() => 99_999,
            100_000.. => 0,
            short => short,
        };
        let is_large = blksize > MAX_BLKSIZE;
        StandardLabel::with(SecondFields {
            id: Field::of(format_args!("{kind}2")),
            format,
            blksize: Field::of_number(if is_large { 0 } else { blksize }),
            lrecl: Field::of_number(lrecl),
            density: Field::of(0),
            is_later_volume: Field::of(u8::from(self.volume_sequence > 1)),
            job: Field::of(&self.job),
            control,
            attribute,
            seal_id: if self.seal == Seal::NONE { Field::BLANK } else { Field::of(SEAL_ID) },
            seal: Field(self.seal.0),
            large_blksize: if is_large { Field::of_number(blksize) } else { Field::BLANK },
            ..blanks()
        })
    }
}
