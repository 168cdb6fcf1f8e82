//! A file's control block, which carries its field definition table.

use std::fmt::Display;
use std::sync::Arc;

use devsim::Flaw;

use super::{
    Adam, Coupling, DbId, DeviceType, Envelope, FileNumber, Isn, Kind, Link, Lob, Moment, Pending,
    Protection, Rabn, Recovery, Replication, Role, Span, Status, Width, wire_struct,
};
use crate::record::Fdt;
use crate::{Code, Error, Result};

/// Consecutive blocks of one kind, in one container.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Extent {
    pub kind: Kind,
    pub device: DeviceType,
    pub span: Span,
    /// The number of blocks, from the first, that have ever been written. The rest hold nothing
    /// that counts.
    pub used: u32,
}

wire_struct!(Extent { kind, device, span, used });

impl Extent {
    #[inline]
    pub fn block_size(&self) -> usize {
        self.device.block_size(self.kind.component())
    }

    pub fn used_span(&self) -> Span {
        Span { first: self.span.first, blocks: self.used }
    }

    pub fn used_bytes(&self) -> u64 {
        u64::from(self.used) * self.block_size() as u64
    }
}

/// The starts of the chains of index blocks that are out of use; 0 where there is none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Spares {
    pub normal: Rabn,
    pub upper: Rabn,
}

wire_struct!(Spares { normal, upper });

impl Spares {
    pub fn of(&mut self, kind: Kind) -> &mut Rabn {
        if kind == Kind::Ni { &mut self.normal } else { &mut self.upper }
    }
}

wire_struct! {
    /// A file control block. It can be understood without its database, so saves hold it unchanged.
    #[derive(Clone, PartialEq)]
    pub(crate) struct Fcb {
        pub number: FileNumber,
        pub status: Status,
        pub role: Role,
        /// A number that differs after every change to the file.
        pub stamp: u64,
        pub changed: Moment,
        pub records: u32,
        /// The lowest ISN; the address converter starts at the one before it.
        pub min_isn: Isn,
        /// The highest ISN given out, or the one before `min_isn`.
        pub top_isn: Isn,
        /// The ISN from which a search for an unused one starts. All lower ones are in use.
        pub first_unused: Isn,
        /// The highest secondary ISN given out.
        pub top_isn2: Isn,
        /// The top block of the upper index; 0 while the index is empty.
        pub index_root: Rabn,
        pub spares: Spares,
        pub rabn_size: Width,
        pub isn_size: Width,
        pub asso_padding: u8,
        pub data_padding: u8,
        /// MAXRECL, where one was given: the longest record with its length and ISN.
        pub max_record: Option<u16>,
        pub read_only: bool,
        pub isn_reuse: bool,
        pub user_isn: bool,
        pub index_compression: bool,
        pub spanned: bool,
        /// Whether the address converter must not grow, as NOACEXTENSION says.
        pub fixed_converter: bool,
        pub protection: Protection,
        pub replication: Replication,
        pub lob: Lob,
        pub adam: Option<Adam>,
        /// All components of the expanded file that this file belongs to, the anchor first. It is empty
        /// for other files.
        pub chain: Vec<Link>,
        pub couplings: Vec<Coupling>,
        pub name: String,
        pub fdt: Arc<Fdt>,
        /// The file's extents. Extents of one kind are in the order of their use.
        pub extents: Vec<Extent>,
        pub recovery: Recovery => since 2,
    }
}

const ENVELOPE: Envelope = Envelope::new(*b"DFCB", "a file control block", 3);

impl Fcb {
    /// An empty file with the default options, and no space yet.
    pub fn new(number: FileNumber, fdt: Arc<Fdt>) -> Self {
        Fcb {
            number,
            status: Status::Ready,
            role: Role::User,
            stamp: 0,
            changed: Moment::default(),
            records: 0,
            min_isn: Isn(1),
            top_isn: Isn(0),
            first_unused: Isn(1),
            top_isn2: Isn(0),
            index_root: Rabn(0),
            spares: Spares::default(),
            rabn_size: Width::Four,
            isn_size: Width::Three,
            asso_padding: 10,
            data_padding: 10,
            max_record: None,
            read_only: false,
            isn_reuse: false,
            user_isn: false,
            index_compression: false,
            spanned: false,
            fixed_converter: false,
            protection: Protection::default(),
            replication: Replication::default(),
            lob: Lob::None,
            adam: None,
            chain: Vec::new(),
            couplings: Vec::new(),
            name: String::new(),
            fdt,
            extents: Vec::new(),
            recovery: Recovery::default(),
        }
    }

    pub fn seal(&self) -> Vec<u8> {
        ENVELOPE.seal(self)
    }

    /// Reads a sealed FCB, and makes sure of what arithmetic on it relies on.
    pub fn open(bytes: &[u8], place: impl Display) -> Result<Fcb> {
        let fcb: Fcb = ENVELOPE.open(bytes, &place)?;
        let sound = |extent: &Extent| {
            extent.span.start() > 0
                && extent.span.end() <= 1 << 31
                && extent.span.blocks >= extent.used.max(1)
        };
        let has = |kind| fcb.extents(kind).next().is_some();
        let total: u64 = fcb.extents.iter().map(|extent| u64::from(extent.span.blocks)).sum();
        let ok = fcb.extents.iter().all(sound)
            && total < 1 << 32
            && [Kind::Ac, Kind::Ni, Kind::Ui, Kind::Ds].into_iter().all(has)
            && fcb.min_isn.0 > 0
            && fcb.top_isn >= fcb.base_isn(Kind::Ac)
            && fcb.asso_padding.max(fcb.data_padding) <= 90
            && fcb.adam.is_none_or(|adam| adam.home_blocks > 0);
        let wrong =
            || Error::damaged(&place, ENVELOPE.format.what, "extents or limits that cannot be");
        if ok { Ok(fcb) } else { Err(wrong()) }
    }

    /// Returns `fcb`, the control block of `file` in database `dbid`, if there is one and the file
    /// is ready.
    pub fn require_ready(dbid: DbId, file: FileNumber, fcb: Option<Fcb>) -> Result<Fcb> {
        match fcb {
            Some(fcb) if fcb.status == Status::Ready => Ok(fcb),
            Some(fcb) => {
                let who = if fcb.is_replaying() { "ADARES" } else { "the utility that fills it" };
                Err(Code::File.because(format_args!(
                    "file {file} of database {dbid} is restoring: it cannot be used until {who} has \
                     ended, or, if that was interrupted, has been run again"
                )))
            }
            None => Err(Code::File.because(format_args!("database {dbid} has no file {file}"))),
        }
    }

    /// Fails if the file and the other half of its LOB file group were restored from different moments.
    pub fn require_one_moment(&self) -> Result<()> {
        let Some(other) = self.lob.partner().filter(|_| self.recovery.is_parted) else {
            return Ok(());
        };
        let (low, high) = (self.number.min(other), self.number.max(other));
        Err(Code::Group.because(format_args!(
            "file {low} and file {high} are from different moments, so the long values do not fit their \
             records: restore both again from one save, with FILES={low},{high},OVERWRITE"
        )))
    }

    /// Whether a REGENERATE or a BACKOUT has begun to change the file, and has not ended.
    pub fn is_replaying(&self) -> bool {
        matches!(self.recovery.pending, Pending::Replay { .. })
    }

    pub fn extents(&self, kind: Kind) -> impl Iterator<Item = &Extent> + Clone {
        self.extents.iter().filter(move |extent| extent.kind == kind)
    }

    pub fn allocated(&self, kind: Kind) -> u32 {
        self.extents(kind).map(|extent| extent.span.blocks).sum()
    }

    pub fn used(&self, kind: Kind) -> u32 {
        self.extents(kind).map(|extent| extent.used).sum()
    }

    pub fn used_bytes(&self) -> u64 {
        self.extents.iter().map(Extent::used_bytes).sum()
    }

    pub fn data_bytes(&self) -> u64 {
        self.extents(Kind::Ds).map(Extent::used_bytes).sum()
    }

    /// The extent in whose used part `rabn` lies. Every pointer is followed through here.
    #[inline]
    pub fn extent_at(&self, kind: Kind, rabn: Rabn) -> Result<&Extent> {
        let holds = |extent: &&Extent| extent.used_span().offset_of(rabn).is_some();
        self.extents(kind).find(holds).ok_or_else(|| {
            let expected = format_args!("a pointer to one of its used {kind} blocks");
            Error::damaged(format_args!("file {}", self.number), expected, format!("RABN {rabn}"))
        })
    }

    /// The used blocks of `kind`, in order.
    pub fn used_rabns(&self, kind: Kind) -> impl Iterator<Item = Rabn> {
        self.extents(kind).flat_map(|extent| (0..extent.used).map(|n| extent.span.at(n)))
    }

    /// The used block of `kind` that is number `n`, from 0.
    pub fn nth_used(&self, kind: Kind, mut n: u32) -> Option<Rabn> {
        self.extents(kind).find_map(|extent| {
            let found = (n < extent.used).then(|| extent.span.at(n));
            n = n.saturating_sub(extent.used);
            found
        })
    }

    /// Fails unless a reading of the whole file, which found `count` records, found them all.
    pub fn require_count(&self, count: u64) -> Result<()> {
        if count == u64::from(self.records) {
            return Ok(());
        }
        let expected = format_args!("{} records", self.records);
        Err(Error::damaged(format_args!("file {}", self.number), expected, count))
    }

    /// Where a block is, for a message.
    pub fn place(&self, kind: Kind, rabn: Rabn) -> String {
        format!("file {}, {kind} block at {} RABN {rabn}", self.number, kind.component())
    }

    /// For `map_err`: says in which of the file's blocks a flaw is.
    #[inline]
    pub fn flaw_in(&self, kind: Kind, rabn: Rabn) -> impl Fn(Flaw) -> Error + Copy {
        move |flaw| Error::flawed(self.place(kind, rabn), flaw)
    }

    /// The files that can only be restored, stored or overwritten together with this one.
    pub fn companions(&self) -> impl Iterator<Item = FileNumber> {
        let chain = self.chain.iter().map(|link| link.file);
        let coupled = self.couplings.iter().map(|coupling| coupling.file);
        chain.chain(coupled).filter(|&file| file != self.number)
    }
}
