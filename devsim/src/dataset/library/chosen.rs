//! Some members of a library, with their aliases.

use super::copy::{EachBlock, MemberSource};
use crate::dataset::directory::MemberEntry;
use crate::records::Layout;
use crate::volume::Ttr;
use crate::{Member, Result};

/// Some of the members of another source.
pub struct Chosen<'a> {
    pub(super) source: &'a dyn MemberSource,
    pub(super) entries: Vec<MemberEntry>,
}

/// Divides `entries` of `source` into *families*, each of a member and its aliases, and gives those that have
/// an entry that is `wanted`. They are in the order in which they lie, and a member comes before its aliases.
pub(super) fn families(
    source: &dyn MemberSource,
    mut entries: Vec<MemberEntry>,
    wanted: impl Fn(&MemberEntry) -> bool,
) -> Vec<Vec<MemberEntry>> {
    entries.sort_by_key(|entry| (entry.start(), entry.is_alias()));
    let mut rest = &entries[..];
    let mut found = Vec::new();
    while let Some(head) = rest.first() {
        let may_belong = |entry: &&MemberEntry| entry.is_alias() || entry.start() == head.start();
        let mut family = &rest[..rest.iter().take_while(may_belong).count()];
        // An alias may start at a later block of its member. One that starts behind the member's end is left
        // over from another.
        if family[family.len() - 1].start() != head.start() && family.iter().any(&wanted) {
            let last = last_block(source, head);
            family = &family[..family.partition_point(|entry| entry.start() <= last)];
        }
        rest = &rest[family.len()..];
        found.extend(family.iter().any(&wanted).then(|| family.to_vec()));
    }
    found
}

/// The TTR of a member's last block. Of a damaged member, it is the last that can be read.
fn last_block(source: &dyn MemberSource, member: &MemberEntry) -> Ttr {
    let mut last = member.start();
    let _damage = source.copy(member, &mut |at, block| {
        last = if block.is_empty() { last } else { last.max(at) };
        Ok(())
    });
    last
}

impl<'a> Chosen<'a> {
    /// Chooses the entries that are `wanted`. A member brings its aliases, and an alias its member and the
    /// other aliases.
    pub fn new(
        source: &'a dyn MemberSource,
        wanted: impl Fn(&MemberEntry) -> bool,
    ) -> Result<Self> {
        Ok(Chosen::among(source, source.directory(), wanted))
    }

    fn among(
        source: &'a dyn MemberSource,
        entries: Vec<MemberEntry>,
        wanted: impl Fn(&MemberEntry) -> bool,
    ) -> Self {
        let mut entries = Vec::from_iter(families(source, entries, &wanted).into_iter().flat_map(
            |mut family| {
                // Two members may have the same blocks.
                if family.iter().any(|entry| !entry.is_alias() && wanted(entry)) {
                    family.retain(|entry| entry.is_alias() || wanted(entry));
                }
                family
            },
        ));
        entries.sort_by_key(MemberEntry::name);
        Chosen { source, entries }
    }

    /// Chooses `one` of the `entries` of `source` with its family, without sorting them all.
    pub(super) fn around<'e>(
        source: &'a dyn MemberSource,
        entries: impl Iterator<Item = &'e MemberEntry> + Clone,
        one: &MemberEntry,
    ) -> Self {
        let starts = || entries.clone().filter(|it| !it.is_alias()).map(MemberEntry::start);
        let from = match one.is_alias() {
            true => starts().filter(|&start| start <= one.start()).max().unwrap_or_default(),
            false => one.start(),
        };
        let next = starts().filter(|&start| start > one.start()).min();
        let is_near =
            |it: &&MemberEntry| it.start() >= from && next.is_none_or(|next| it.start() < next);
        let near = entries.clone().filter(is_near).filter(|it| it.layout().is_none());
        Chosen::among(source, near.cloned().collect(), |it| it.name() == one.name())
    }

    /// Gives the entry called `from` the name `to`.
    #[must_use]
    pub fn renamed(mut self, from: Member, to: Member) -> Self {
        for entry in self.entries.iter_mut().filter(|entry| entry.name() == from) {
            *entry = entry.clone().renamed(to);
        }
        self
    }
}

impl MemberSource for Chosen<'_> {
    fn layout(&self) -> Layout {
        self.source.layout()
    }

    fn directory(&self) -> Vec<MemberEntry> {
        self.entries.clone()
    }

    fn copy(&self, member: &MemberEntry, each: EachBlock) -> Result<()> {
        self.source.copy(member, each)
    }
}
