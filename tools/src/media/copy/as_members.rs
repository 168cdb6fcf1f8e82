//! Sequential data sets and CMS files that become members.

use anyhow::{Result, bail};
use devsim::dataset::{BlockSource, DataSetRef, EachBlock, MemberEntry, MemberSource};
use devsim::records::{Blocker, Layout, MAX_BLKSIZE};
use devsim::{Error, Member};

use crate::media::load::numbered_entries;

/// A data set or a file that is to become a member.
pub struct AsMember {
    pub name: Member,
    /// What messages call it.
    pub title: String,
    pub dataset: DataSetRef,
}

/// A library that is made of data sets or files.
pub struct AsMembers {
    /// The members, each with the layout of its original.
    all: Vec<(AsMember, Layout)>,
    layout: Layout,
}

impl AsMembers {
    /// A library of `all`. It refuses those that one library cannot hold together.
    pub fn of(mut all: Vec<AsMember>) -> Result<AsMembers> {
        all.sort_by_key(|it| it.name);
        if let Some([one, other]) = all.windows(2).find(|pair| pair[0].name == pair[1].name) {
            bail!("{} and {} would both be the member {}", one.title, other.title, one.name);
        }
        let measured = |it: AsMember| it.dataset.measured_layout().map(|layout| (it, layout));
        let all = all.into_iter().map(measured).collect::<Result<Vec<_>, _>>()?;
        let &[(ref first, mut layout), ref others @ ..] = &all[..] else {
            bail!("there is nothing to copy");
        };
        for (AsMember { title, .. }, own) in others {
            if own.recfm != layout.recfm || own.recfm.is_fixed() && own.lrecl != layout.lrecl {
                bail!(
                    "one library cannot hold both {} ({layout}) and {title} ({own})",
                    first.title
                );
            }
            layout.lrecl = layout.lrecl.max(own.lrecl);
            layout.blksize = layout.blksize.max(own.blksize);
        }
        if layout.blksize == 0 || layout.blksize > MAX_BLKSIZE && layout.recfm.is_blocked() {
            layout = Layout::fitted(layout.recfm, layout.lrecl, MAX_BLKSIZE);
        }
        Ok(AsMembers { all, layout })
    }
}

impl MemberSource for AsMembers {
    fn layout(&self) -> Layout {
        self.layout
    }

    fn directory(&self) -> Vec<MemberEntry> {
        numbered_entries(self.all.iter().map(|(it, _)| it.name))
    }

    fn copy(&self, member: &MemberEntry, each: EachBlock) -> devsim::Result<()> {
        let (AsMember { dataset, title, .. }, own) = &self.all[member.start().track as usize];
        let mut emit = |block: &[u8]| each(member.start(), block);
        let mut blocks = dataset.reader()?;
        if own.blksize > self.layout.blksize {
            let (mut records, mut blocker) = (blocks.records(), Blocker::new(self.layout)?);
            while let Some(record) = records.next_record()? {
                blocker.push(record, &mut emit)?;
            }
            blocker.flush(&mut emit)?;
            return emit(&[]);
        }
        while blocks.advance()? {
            if !blocks.key().is_empty() {
                return Err(Error::Request(format!("{title} has keys, which a member would lose")));
            }
            emit(blocks.block())?;
        }
        emit(&[])
    }
}
