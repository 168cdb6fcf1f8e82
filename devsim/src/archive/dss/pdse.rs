//! The members of a PDSE, each held against the counts that the PDSE keeps of it.
//!
//! IBM publishes no layout. This one was worked out from dumps of one z/OS system.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::body::number;
use super::dataset::{DataSet, unsupported};
use super::index::{ATTRIBUTES, NAMES};
use super::pages::{PAGE, PageList, Pages};
use crate::archive::input::{Faults, Input, Offset};
use crate::archive::stored::{Decoder, MemberFinder, MemberList, Stored};
use crate::dataset::directory::MAX_MEMBERS;
use crate::dataset::{MemberEntry, PartSource, Position};
use crate::error::hex;
use crate::records::{Layout, MAX_BLKSIZE};
use crate::volume::Ttr;
use crate::{Error, Member, Result};

/// `IGWVDF` and `IEWPLMH`, with which a PDSE and a program object start.
const FIRST_PAGE: &[u8] = b"\xC9\xC7\xE6\xE5\xC4\xC6";
const PROGRAM_OBJECT: &[u8] = b"\xC9\xC5\xE6\xD7\xD3\xD4\xC8";
/// The directory and the file that are the index of names.
const NAME_INDEX: (u64, u64) = (1, 3);
/// The directory of the members.
const MEMBERS: u64 = 3;
/// The attributes.
const ROOT: u64 = 0x4002;
const COUNTS: u64 = 0x4004;
const DIRECTORY_ENTRY: u64 = 0x5001;
const PAGE_LIST: u64 = 0x7003;
/// What stands before each record of a member: this mark, and a length of four bytes.
const RECORD_MARK: [u8; 2] = [0xC3, 0x00];
const RECORD_HEADER: usize = 6;
/// The bits of a directory entry's flags that count the halfwords of user data.
const HALFWORDS: u8 = 0x1F;

#[derive(Clone, Copy)]
struct Counts {
    bytes: u64,
    records: u64,
    pages: u64,
}

/// What the index of attributes says of a member, or of the index of names.
#[derive(Default)]
struct File {
    list: PageList,
    has_second_list: bool,
    counts: Option<Counts>,
    /// The flags and the user data of a directory entry, if the member is text.
    entry: Option<Box<[u8]>>,
}

impl File {
    fn take(&mut self, attribute: u64, sequence: u64, data: &[u8]) -> Option<()> {
        match (attribute, sequence) {
            (PAGE_LIST, 0) => self.list = PageList::parse(data, 1, 13, 10)?,
            (PAGE_LIST, _) => self.has_second_list = true,
            (COUNTS, 0) => {
                let (bytes, records) = (number(data, 28, 8)?, number(data, 48, 4)?);
                self.counts = Some(Counts { bytes, records, pages: number(data, 56, 4)? });
            }
            (DIRECTORY_ENTRY, 0) => {
                let end = data.get(14).map_or(0, |flags| 15 + 2 * usize::from(flags & HALFWORDS));
                self.entry = Some(data.get(14..end).unwrap_or_default().into());
            }
            _ => {}
        }
        Some(())
    }

    fn is_program(&self, layout: Layout) -> bool {
        let has_records = layout.recfm.is_fixed() || layout.recfm.is_variable();
        !has_records && self.counts.is_some_and(|it| it.records == 0 && it.pages > 0)
    }

    /// Fails unless the member at `place` has all that it takes to read it.
    fn check(&self, place: &str, layout: Layout) -> Result<Counts> {
        let counts =
            self.counts.ok_or_else(|| Error::damaged(place, "the member's counts", "none"))?;
        if self.has_second_list {
            return Err(unsupported(
                place,
                "a member whose list of pages goes on in a second record",
            ));
        } else if layout.recfm.is_variable() && counts.records > 0 {
            return Err(unsupported(place, "a member of a PDSE with variable records"));
        } else if counts.pages != self.list.count() {
            let expected = format_args!("the {} pages that its PDSE counts", counts.pages);
            return Err(Error::damaged(place, expected, self.list.count()));
        } else if !self.is_program(layout) && self.entry.as_deref().is_some_and(<[u8]>::is_empty) {
            return Err(Error::damaged(place, "a whole directory entry", "a shorter one"));
        }
        Ok(counts)
    }

    /// The directory entry of the member `name`, which is to start at `start`.
    fn directory_entry(&self, name: Member, start: Ttr, layout: Layout) -> MemberEntry {
        let own = self.entry.as_deref().filter(|_| !self.is_program(layout)).unwrap_or_default();
        let [.., high, low] = start.track.to_be_bytes();
        let mut bytes = [&name.ebcdic()[..], &[high, low, start.record], own].concat();
        if let Some(flags) = bytes.get_mut(11) {
            *flags &= HALFWORDS;
        }
        MemberEntry::read(&mut &bytes[..]).unwrap_or_else(|_| MemberEntry::new(name, start))
    }

    /// Why an ordinary library cannot take the member, which has so many `names`.
    fn obstacle(&self, layout: Layout, names: usize) -> Option<&'static str> {
        let flags = self.entry.as_deref().and_then(<[u8]>::first).map_or(0, |&flags| flags);
        if self.is_program(layout) {
            Some(
                "is a program object, which an ordinary library cannot hold: `get` gives its pages, \
                 and `copy` takes names and patterns that leave its library out",
            )
        } else {
            (names > 1 || flags & !HALFWORDS != 0).then_some(
                "has aliases or pointers, whose form in a PDSE is not known: `get` gives its records",
            )
        }
    }
}

/// The members' attributes by their numbers, and the names with those numbers.
type Directory = (BTreeMap<u64, Arc<File>>, Vec<(Member, u64)>);

fn read_directory(pages: &Pages, faults: &mut Faults) -> Result<Directory> {
    let title = &pages.title;
    let too_many = || unsupported(title, &format!("a PDSE of more than {MAX_MEMBERS} members"));
    let mut first = Vec::new();
    pages.read(0, title, &mut first)?;
    let list = PageList::parse(&first, 0x66, 0x68, 8).filter(|_| first.starts_with(FIRST_PAGE));
    let list =
        list.ok_or_else(|| Error::damaged(title, "the first page of a PDSE", hex(&first[..8])))?;

    let mut files = BTreeMap::<u64, Arc<File>>::new();
    let (mut name_index, mut root) = (File::default(), None);
    ATTRIBUTES.walk(pages, (&list, 0), faults, &mut |key, data| {
        let [directory, file, attribute, sequence] = [(0, 6), (6, 6), (14, 2), (16, 4)]
            .map(|(at, length)| number(key, at, length).unwrap_or(0));
        let taken = match (directory, file) {
            NAME_INDEX if (attribute, sequence) == (ROOT, 0) => {
                number(data, 32, 4).map(|page| root = Some(page))
            }
            NAME_INDEX if attribute == PAGE_LIST => name_index.take(attribute, sequence, data),
            (MEMBERS, _) if files.len() > MAX_MEMBERS => return Err(too_many()),
            // What a member lacks shows when it is checked.
            (MEMBERS, _) => Arc::get_mut(files.entry(file).or_default())
                .and_then(|file| file.take(attribute, sequence, data))
                .or(Some(())),
            _ => Some(()),
        };
        taken.ok_or_else(|| Error::damaged(title, "an attribute of the index of names", hex(data)))
    })?;
    let root =
        root.ok_or_else(|| Error::damaged(title, "the root of the index of names", "none"))?;
    if name_index.has_second_list {
        return Err(unsupported(title, "an index whose list of pages goes on in a second record"));
    }

    let mut names = Vec::new();
    let mut long_name = None;
    NAMES.walk(pages, (&name_index.list, root), faults, &mut |key, data| {
        let name = Member::padded(key);
        if key.starts_with(&[0xFF; 8]) {
            return Ok(());
        } else if key[8..].iter().any(|&byte| byte != 0) {
            long_name.get_or_insert(name);
            return Ok(());
        } else if names.len() == MAX_MEMBERS {
            return Err(too_many());
        }
        let short = || Error::damaged(title, format_args!("the number of {name}"), hex(data));
        names.push((name, number(data, 6, 6).ok_or_else(short)?));
        Ok(())
    })?;
    if let Some(name) = long_name {
        let what = format!("long names or generations of members, such as of {name},");
        faults.0.push(unsupported(title, &what).to_string());
    }
    Ok((files, names))
}

/// The members of a PDSE, after one pass over its pages.
pub(super) fn find_members(library: &Stored) -> Result<MemberList> {
    let (input, set) = (&library.input, DataSet::of(library));
    let layout = set.layout();
    let mut faults = Faults::default();
    let pages = Arc::new(Pages::scan(input, set.volumes[0].start, library.title(), &mut faults)?);
    let (files, names) = read_directory(&pages, &mut faults)?;
    let mut numbers: Vec<u64> = names.iter().map(|&(_, number)| number).collect();
    numbers.sort_unstable();
    let listed = numbers.iter().filter_map(|it| files.get(it)).map(|file| file.list.count());
    let expansion = input.expanded(set.bytes, listed.sum::<u64>().saturating_mul(PAGE as u64))?;

    let mut entries = Vec::with_capacity(names.len());
    let mut members = Vec::with_capacity(names.len());
    for (name, number) in names {
        let first = numbers.partition_point(|&other| other < number);
        let file = files.get(&number).cloned().unwrap_or_default();
        // A PDSE has no TTRs, so each member gets one by its rank.
        let start = Ttr { track: (first / 128) as u32, record: (first % 128) as u8 + 1 };
        entries.push(file.directory_entry(name, start, layout));
        members.push((file, numbers.partition_point(|&other| other <= number) - first));
    }
    let suffix = library.suffix.clone();
    let finder = Pdse { input: input.clone(), suffix, pages, layout, expansion, members };
    Ok(MemberList::new(input.format, layout, faults.0).filled(entries, finder))
}

/// A PDSE whose indexes have been read.
struct Pdse {
    input: Arc<Input>,
    suffix: Box<str>,
    pages: Arc<Pages>,
    layout: Layout,
    expansion: u64,
    /// By each entry's index: its member, and how many names that has.
    members: Vec<(Arc<File>, usize)>,
}

impl Pdse {
    fn place(&self, member: &MemberEntry) -> String {
        format!("{}({})", self.pages.title, member.name())
    }
}

impl MemberFinder for Pdse {
    fn find(&self, member: &MemberEntry) -> Result<Arc<Stored>> {
        let (file, place) = (self.members[member.index as usize].0.clone(), self.place(member));
        let counts = file.check(&place, self.layout)?;
        let Layout { lrecl, blksize, .. } = self.layout;
        let least = if file.is_program(self.layout) { PAGE as u32 } else { lrecl };
        let blksize = if blksize == 0 { MAX_BLKSIZE } else { blksize };
        let layout = Layout { blksize: blksize.max(least), ..self.layout };
        let (pages, start) = (self.pages.clone(), member.start());
        let source = Arc::new(Source { pages, file, counts, layout, start, place: place.into() });
        let decoder: Decoder = Arc::new(move |_| Box::new(Reader::new(source.clone())));
        let suffix = format!("{}({})", self.suffix, member.name());
        let stored = Stored::new(&self.input, Offset::default(), decoder, layout, &suffix);
        Ok(Arc::new(Stored { expansion: self.expansion, ..stored }))
    }

    fn order(&self, member: &MemberEntry) -> u64 {
        let (file, _) = &self.members[member.index as usize];
        file.list.get(0).and_then(|page| self.pages.offset(page)).unwrap_or(0)
    }

    fn require_portable(&self, member: &MemberEntry) -> Result<()> {
        let (file, names) = &self.members[member.index as usize];
        let refusal = |obstacle| Err(Error::Request(format!("{} {obstacle}", self.place(member))));
        file.obstacle(self.layout, *names).map_or(Ok(()), refusal)
    }
}

/// All that it takes to read a member.
struct Source {
    pages: Arc<Pages>,
    file: Arc<File>,
    counts: Counts,
    layout: Layout,
    start: Ttr,
    place: Box<str>,
}

/// Gives the records of a member in blocks, or the pages of a program object.
struct Reader {
    source: Arc<Source>,
    /// The bytes of the member's pages that have been passed, and the records among them.
    offset: u64,
    records: u64,
    /// The page that was read last, and its place in the member's list.
    page: Vec<u8>,
    page_index: Option<u64>,
    block: Vec<u8>,
}

impl Reader {
    fn new(source: Arc<Source>) -> Reader {
        Reader {
            source,
            offset: 0,
            records: 0,
            page: Vec::new(),
            page_index: None,
            block: Vec::new(),
        }
    }

    /// Appends the next `length` bytes of the member's pages to the block.
    fn append(&mut self, mut length: usize) -> Result<()> {
        let Source { pages, file, counts, place, .. } = &*self.source;
        while length > 0 {
            let index = self.offset / PAGE as u64;
            if self.page_index != Some(index) {
                self.page_index = None;
                let Some(page) = file.list.get(index) else {
                    let expected =
                        format_args!("the {} records that its PDSE counts", counts.records);
                    return Err(Error::damaged(place, expected, self.records));
                };
                pages.read(page, place, &mut self.page)?;
                self.page_index = Some(index);
            }
            let rest = &self.page[self.offset as usize % PAGE..];
            let count = rest.len().min(length);
            self.block.extend_from_slice(&rest[..count]);
            self.offset += count as u64;
            length -= count;
        }
        Ok(())
    }

    fn next_page(&mut self, Source { counts, place, .. }: &Source) -> Result<()> {
        let length = counts.pages * PAGE as u64;
        if self.offset < length {
            self.append(PAGE)?;
        }
        let is_first = self.offset == PAGE as u64 && !self.block.is_empty();
        if is_first
            && !(self.block.starts_with(PROGRAM_OBJECT)
                && number(&self.block, 16, 4) == Some(length))
        {
            let expected = format_args!("a program object of {length} bytes");
            return Err(Error::damaged(place, expected, hex(&self.block[..20])));
        }
        Ok(())
    }

    fn next_records(&mut self, Source { counts, layout, place, .. }: &Source) -> Result<()> {
        let lengths = layout.record_lengths();
        let is_blocked = layout.recfm.is_fixed() && layout.recfm.is_blocked();
        let per_block = if is_blocked { layout.blksize / layout.lrecl.max(1) } else { 1 };
        for _ in 0..(counts.records - self.records).min(per_block.into()) {
            let start = self.block.len();
            self.append(RECORD_HEADER)?;
            let header = &self.block[start..];
            let length = number(header, 2, 4).unwrap_or(0) as usize;
            if !header.starts_with(&RECORD_MARK) || length == 0 || !lengths.contains(&length) {
                let place = format_args!("{place}, record {}", self.records + 1);
                return Err(Error::damaged(
                    place,
                    format_args!("a record of {layout}"),
                    hex(header),
                ));
            }
            self.block.truncate(start);
            self.append(length)?;
            self.records += 1;
        }
        let bytes = self.offset - self.records * RECORD_HEADER as u64;
        if self.records == counts.records && bytes != counts.bytes {
            let expected = format_args!("the {} bytes that its PDSE counts", counts.bytes);
            return Err(Error::damaged(place, expected, bytes));
        }
        Ok(())
    }
}

impl PartSource for Reader {
    fn advance(&mut self) -> Result<bool> {
        let source = self.source.clone();
        let before = (self.offset, self.records);
        self.block.clear();
        let read = match source.file.is_program(source.layout) {
            true => self.next_page(&source),
            false => self.next_records(&source),
        };
        if read.is_err() {
            (self.offset, self.records) = before;
        }
        read.map(|()| !self.block.is_empty())
    }

    fn block(&self) -> &[u8] {
        &self.block
    }

    fn address(&self) -> Ttr {
        self.source.start
    }

    fn position(&self) -> Option<Position> {
        Some([self.offset, self.records, 0, 0])
    }

    fn seek(&mut self, [offset, records, ..]: Position, _: u64) -> Result<()> {
        (self.offset, self.records) = (offset, records);
        Ok(())
    }
}
