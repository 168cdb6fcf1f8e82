//! A member that comes as bare blocks, and the directory entries that it gets.
//!
//! A directory entry may hold user data, which no block of the member repeats: ISPF's statistics,
//! or a load module's size, entry point and TTRs. A copy brings that data and its aliases in a
//! [`MemberDescription`]. Any other member keeps those of the member that it replaces.

use super::chosen::Chosen;
use super::copy::MemberSource;
use super::description::{MemberDescription, depend_on_blocks};
use super::spool::{Spool, SpooledMember, index_of, numbered};
use super::update::LibraryUpdate;
use crate::dataset::directory::MemberEntry;
use crate::dataset::statistics::LineCount;
use crate::volume::{DiskVolume, Ttr};
use crate::{Error, Member, Refusal, Result};

/// A member on its way into a library. Its blocks wait until [`LibraryUpdate::stow`] finds a place for them.
pub struct NewMember {
    name: Member,
    spool: Spool,
    /// How many more bytes the member may have before it is larger than its whole disk.
    room: u64,
    original: Option<MemberDescription>,
    brings_aliases: bool,
}

impl NewMember {
    /// A member without blocks, for a library on `disk`.
    pub fn new(disk: &DiskVolume, name: Member) -> Self {
        let spool = Spool::default();
        let room = disk.plain_len();
        NewMember { name, spool, room, original: None, brings_aliases: false }
    }

    /// Makes the member a copy of the member or the alias that `original` describes. An alias joins its member,
    /// if the library has that. A member that keeps its name takes over those of its aliases that the library
    /// has, and adds the others if it `brings_aliases`. An alias then likewise adds its member and the other
    /// aliases, if the library has none of them.
    ///
    /// With other contents than the original's it is no copy. It is then refused if it is a load module.
    #[must_use]
    pub fn copy_of(self, original: MemberDescription, brings_aliases: bool) -> Self {
        NewMember { original: Some(original), brings_aliases, ..self }
    }

    /// Adds a block of 1 to 65,535 bytes.
    pub fn write_block(&mut self, block: &[u8]) -> Result<()> {
        let name = self.name;
        if !(1..=usize::from(u16::MAX)).contains(&block.len()) {
            let length = block.len();
            return Err(Error::Request(format!("member {name}: no block has {length} bytes")));
        }
        let full = || {
            Refusal::Full
                .because(format_args!("member {name} is out of space: it is larger than its disk"))
        };
        self.room =
            self.room.checked_sub((crate::model::COUNT + block.len()) as u64).ok_or_else(full)?;
        self.spool.push(block)
    }
}

/// Brings the statistics in the entries of `member` up to date, as a save does.
fn record_save(member: &mut SpooledMember) -> Result<()> {
    if member.entries.iter().any(|entry| entry.statistics().is_some()) {
        let mut lines = LineCount::new(member.layout);
        let now = crate::dates::now();
        member.spool.read(0, |_, block| {
            lines.add(block);
            Ok(())
        })?;
        for entry in member.entries.iter_mut().filter(|entry| entry.statistics().is_some()) {
            lines.record_save(entry.user_data_mut(), now);
        }
    }
    Ok(())
}

impl LibraryUpdate {
    fn place_of(&self, name: Member) -> String {
        format!("{}({name})", self.entry().place())
    }

    /// The member whose alias `entry` is, if the library has that.
    fn member_of(&self, entry: &MemberEntry) -> Option<Member> {
        let is_main = |other: &&MemberEntry| !other.is_alias() && other.start() == entry.start();
        entry.is_alias().then(|| self.directory.entries().find(is_main))?.map(MemberEntry::name)
    }

    /// Refuses to give other contents to the alias of a member.
    pub(super) fn require_no_alias(&self, name: Member) -> Result<()> {
        let Some(main) = self.directory.get(name).and_then(|own| self.member_of(own)) else {
            return Ok(());
        };
        Err(Error::Request(format!(
            "{} is an alias of {main}: replace {main} to change both, or remove the alias first \
             to make it a member of its own",
            self.place_of(name)
        )))
    }

    /// Enters a member, in place of any other of its name.
    ///
    /// Unless it is a [copy](NewMember::copy_of), it keeps the old one's aliases and the user data of its
    /// entry, with the TTRs and ISPF's statistics brought up to date. Where that data describes the blocks, as
    /// a load module's does, blocks of other lengths are refused. So is the name of a member's alias.
    pub fn stow(&mut self, member: NewMember) -> Result<()> {
        let NewMember { name, mut spool, original, brings_aliases, .. } = member;
        let layout = self.entry().layout();
        match original {
            Some(original) if original.recognise(&mut spool, layout) => {
                self.stow_copy(name, &spool, &original, brings_aliases)
            }
            Some(original) if original.is_essential() => Err(Error::Request(format!(
                "{}: the directory entry of {} describes other blocks than these would be in a library of \
                 {layout}. Copy a load module unchanged, in the form that it was read in and not as text, \
                 into a library of RECFM=U",
                self.place_of(name),
                original.own().name(),
            ))),
            _ if self.directory.get(name).is_some() => self.stow_successor(name, &spool),
            edited => {
                let own = edited.as_ref().map(MemberDescription::own).filter(|own| !own.is_alias());
                let own = own
                    .map_or(MemberEntry::new(name, numbered(0)), |own| own.clone().renamed(name));
                let mut member = spool.as_member(layout, vec![own]);
                record_save(&mut member)?;
                self.enter(&member)
            }
        }
    }

    fn stow_successor(&mut self, name: Member, spool: &Spool) -> Result<()> {
        self.require_no_alias(name)?;
        let library = self.reader();
        let layout = self.entry().layout();
        let own = self.directory.get(name).expect("it is replaced");
        let mut family = Chosen::around(&library, self.directory.entries(), own);
        family.entries.retain(|it| it.name() == name || it.is_alias() && it.start() >= own.start());
        let mut member = if depend_on_blocks(&family.entries, layout) {
            let old = MemberDescription::of(&family, name).map_err(|error| {
                let place = self.entry().place();
                Error::Request(format!("{place}: {error}; to replace the member, remove it first"))
            })?;
            let lengths = old.blocks.as_ref().map_or(&[][..], |blocks| &blocks.lengths);
            self.require_lengths(name, lengths, &spool.lengths)?;
            old.with(spool, 0, layout)
        } else {
            family.entries.iter_mut().for_each(|entry| entry.relocate(|_| numbered(0)));
            spool.as_member(layout, family.entries)
        };
        record_save(&mut member)?;
        self.enter(&member)
    }

    fn require_lengths(&self, name: Member, old: &[u16], new: &[u16]) -> Result<()> {
        let (expected, found) = match old.iter().zip(new).position(|(old, new)| old != new) {
            Some(at) => (format!("{} bytes in block {}", old[at], at + 1), new[at].to_string()),
            None if new.len() > old.len() => (format!("{} blocks", old.len()), "more".into()),
            None if new.len() < old.len() => {
                (format!("{} blocks", old.len()), new.len().to_string())
            }
            None => return Ok(()),
        };
        Err(Error::Request(format!(
            "{}: expected {expected}, found {found}. The directory describes this member's blocks, \
             as it does a load module's, so only blocks of the same lengths can replace them; \
             --as rdw keeps the blocks of RECFM=U. To store other contents without that \
             description, remove the member and its aliases first",
            self.place_of(name)
        )))
    }

    fn stow_copy(
        &mut self,
        name: Member,
        spool: &Spool,
        original: &MemberDescription,
        brings_aliases: bool,
    ) -> Result<()> {
        let first = index_of(original.own().start());
        let mut member = original.with(spool, first, self.entry().layout());
        member.entries = self.companions(name, original, brings_aliases)?;
        member.entries.push(original.own().clone().renamed(name));
        // Enlarging the directory may move the blocks that the copy is to share.
        self.make_room_in_directory(&[], &member.entries)?;
        let Some(places) = self.places_of(name, original, &member.entries) else {
            return self.receive_as_it_is(&member);
        };
        member.entries.iter_mut().for_each(|entry| entry.relocate(|ttr| places[index_of(ttr)]));
        self.change_directory(&[], &member.entries)
    }

    /// The other entries that come with a copy called `name`.
    fn companions(
        &self,
        name: Member,
        original: &MemberDescription,
        brings_aliases: bool,
    ) -> Result<Vec<MemberEntry>> {
        let own = original.own();
        let mut others = original.entries.clone();
        others.retain(|other| own.name() == name && other.name() != name);
        let is_new = |it: &MemberEntry| self.directory.get(it.name()).is_none();
        if own.is_alias() {
            let leads = brings_aliases && own.start() == numbered(0) && others.iter().all(is_new);
            return Ok(if leads { others } else { Vec::new() });
        }
        others.retain(|other| other.is_alias() && (brings_aliases || !is_new(other)));
        let is_another =
            |old: &MemberEntry| !old.is_alias() || self.member_of(old).is_some_and(|it| it != name);
        match others.iter().find(|alias| self.directory.get(alias.name()).is_some_and(is_another)) {
            None => Ok(others),
            Some(alias) => Err(Refusal::Exists.because(format_args!(
                "{} has the alias {}, and another member has that name here: remove that first",
                self.place_of(name),
                alias.name()
            ))),
        }
    }

    /// Where each record of `original` is, if the library has them already under a name that `entries` may
    /// share them with. For an alias that is any of its family. A member replaces what is called `name`.
    fn places_of(
        &self,
        name: Member,
        original: &MemberDescription,
        entries: &[MemberEntry],
    ) -> Option<Vec<Ttr>> {
        let mut relatives = match original.own().is_alias() {
            true => Vec::from_iter(&original.entries),
            false if self.directory.get(name).is_some() => Vec::from_iter(entries.last()),
            false => Vec::from_iter(entries),
        };
        relatives.retain(|entry| entry.start() == numbered(0));
        relatives.sort_by_key(|entry| entry.is_alias());
        let library = self.reader();
        let places =
            relatives.iter().filter_map(|it| self.directory.get(it.name())).find_map(|there| {
                let mut spool = Spool::default();
                let mut places = Vec::new();
                let read = library.copy(there, &mut |at, block| {
                    places.push(at);
                    if block.is_empty() { Ok(()) } else { spool.push(block) }
                });
                let is_same = read.is_ok()
                    && original.is_of(&original.with(&spool, 0, self.entry().layout()));
                is_same.then_some(places)
            })?;
        let is_within = |entry: &MemberEntry| {
            let is_known = |ttr| index_of(ttr) < places.len();
            is_known(entry.start())
                && entry.pointers().is_ok_and(|mut it| it.all(|(ttr, _)| is_known(ttr)))
        };
        entries.iter().all(is_within).then_some(places)
    }
}
