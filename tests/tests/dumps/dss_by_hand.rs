//! A writer of DFSMSdss dumps, for what the real ones lack. It shares nothing with the reader.

use dasdsim_tests::ebcdic;

const PAGE: usize = 4096;
/// RECFM, BLKSIZE and LRECL.
pub type Format = (u8, usize, usize);
pub const FB: Format = (0x90, 800, 80);

/// `number` in `length` bytes.
pub fn be(number: usize, length: usize) -> Vec<u8> {
    (number as u64).to_be_bytes()[8 - length..].to_vec()
}

/// `length` zeros, with each of `fields` at its offset.
fn filled(length: usize, fields: &[(usize, &[u8])]) -> Vec<u8> {
    let mut bytes = vec![0; length];
    for (at, field) in fields {
        bytes[*at..at + field.len()].copy_from_slice(field);
    }
    bytes
}

fn padded(text: &str, length: usize) -> Vec<u8> {
    ebcdic(&format!("{text:length$}"))
}

/// `count` card images, end to end.
pub fn cards(name: &str, count: usize) -> Vec<u8> {
    (0..count).flat_map(|line| padded(&format!("{name} {line} ****"), 80)).collect()
}

fn compressed(mut bytes: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    while let Some(&first) = bytes.first() {
        let run = bytes.iter().take(34).take_while(|&&byte| byte == first).count();
        let taken = if run < 3 { bytes.len().min(7) } else { run };
        match first {
            _ if run < 3 => out.extend([&[taken as u8 - 1], &bytes[..taken]].concat()),
            0x00 => out.push(0xC0 + (run as u8 - 3)),
            0x40 => out.push(0xE0 + (run as u8 - 3)),
            _ => out.extend([0x80 + (run as u8 - 3), first]),
        }
        bytes = &bytes[taken..];
    }
    out
}

/// The key and the data of each record of a track.
pub type Track = Vec<(Vec<u8>, Vec<u8>)>;

/// Tracks of three blocks of `FB`.
pub fn tracks(data: &[u8]) -> Vec<Track> {
    let track = |bytes: &[u8]| bytes.chunks(800).map(|block| (vec![], block.to_vec())).collect();
    data.chunks(2400).map(track).collect()
}

/// The address of a data set's track. Its extents have two tracks each, and lie in falling order.
fn cchh(track: usize) -> Vec<u8> {
    [be(900 - track / 2, 2), be(3 + track % 2, 2)].concat()
}

pub struct Dump {
    compress: bool,
    /// The most bytes behind a segment's prefix.
    room: usize,
    number: usize,
    pub segments: Vec<Vec<u8>>,
}

impl Dump {
    pub fn new(names: &[&str], compress: bool, room: usize) -> Dump {
        let mut dump = Dump { compress, room, number: 0, segments: Vec::new() };
        let flags = [u8::from(compress) << 7];
        let header =
            filled(18, &[(0, &[1, 0x22, 0x20, 0x8F]), (15, &be(names.len(), 2)), (17, &flags)]);
        dump.record(0x80, 0, &header);
        let entry = |name: &&str| [be(name.len(), 1), padded("CAT", 44), ebcdic(name)].concat();
        dump.record(0x40, 0, &Vec::from_iter(names.iter().flat_map(entry).chain([0])));
        dump
    }

    fn segment(&mut self, (count, index): (usize, usize), kind: u8, flags: u8, data: &[u8]) {
        self.number += 1;
        let own = [count as u8, index as u8];
        let rest = [16, 0x10, kind, flags, 0, 0, 0, 0];
        self.segments
            .push([&be(self.number, 4), &own[..], &be(16 + data.len(), 2), &rest, data].concat());
    }

    pub fn record(&mut self, kind: u8, flags: u8, data: &[u8]) {
        self.segment((1, 1), kind, flags, data);
    }

    /// A data record. Each of its later segments lacks its first 16 bytes, or else is padded.
    fn data(&mut self, cchh: &[u8], body: &[u8]) {
        let body = if self.compress { compressed(body) } else { body.to_vec() };
        let header =
            filled(16, &[(0, &be(body.len(), 2)), (2, &[u8::from(self.compress) << 5]), (3, cchh)]);
        let mut all = [header, body].concat();
        let (length, count) = (all.len(), all.len().div_ceil(self.room));
        for start in (1..count).map(|index| index * self.room).filter(|start| start + 16 <= length)
        {
            all[start..].rotate_left(16);
        }
        for (index, part) in all.chunks(self.room).enumerate() {
            let data = filled(part.len().max(16), &[(0, part)]);
            self.segment((count, index + 1), 0x08, if index > 0 { 0x80 } else { 0 }, &data);
        }
    }

    pub fn header(&mut self, name: &str, dsorg: usize, volumes: u8, flags: u8) {
        let header = filled(
            170,
            &[(2, &be(dsorg, 2)), (5, &[volumes]), (59, &padded(name, 44)), (105, &[flags])],
        );
        self.record(0x20, 0, &header);
    }

    /// The record of a volume with so many `tracks`, and with its `last` used block.
    fn volume(&mut self, (recfm, blksize, lrecl): Format, tracks: usize, last: (usize, usize)) {
        let extents = tracks.div_ceil(2);
        let ttr = [be(last.0, 2), be(last.1, 1)].concat();
        let layout = [vec![recfm, 0], be(blksize, 2), be(lrecl, 2)].concat();
        let mut record = filled(
            168,
            &[(18, &[0, 15]), (24, &[0, 1, extents as u8]), (112, &layout), (126, &ttr)],
        );
        for extent in 0..extents {
            let last = (2 * extent + 1).min(tracks - 1);
            record.extend([vec![1, extent as u8], cchh(2 * extent), cchh(last)].concat());
        }
        self.record(0x10, 0, &record);
    }

    fn tracks(&mut self, tracks: &[Track]) {
        for (number, track) in tracks.iter().enumerate() {
            let mut body = vec![0; 8];
            for (index, (key, data)) in track.iter().enumerate() {
                body.extend(
                    [cchh(number), be(index + 1, 1), be(key.len(), 1), be(data.len(), 2)].concat(),
                );
                body.extend(key.iter().chain(data));
            }
            self.data(&cchh(number), &body);
        }
    }

    pub fn trailers(&mut self, flags: u8) {
        (0..2).for_each(|_| self.record(0x04, flags, &[0; 6]));
    }

    /// A data set without an end-of-file record, and with a stale block behind the last of each volume. With
    /// `volumes_first`, all volume records stand before the data.
    pub fn sequential(&mut self, name: &str, parts: &[&[u8]], volumes_first: bool) {
        self.header(name, 0x4000, parts.len() as u8, 0x10);
        let mut waiting = Vec::new();
        for part in parts {
            let mut tracks = tracks(part);
            let last = tracks.last().map_or((0, 0), |track| (tracks.len() - 1, track.len()));
            self.volume(FB, tracks.len(), last);
            tracks.last_mut().into_iter().for_each(|track| track.push((vec![], cards("STALE", 1))));
            if volumes_first { waiting.push(tracks) } else { self.tracks(&tracks) }
        }
        waiting.iter().for_each(|tracks| self.tracks(tracks));
        self.trailers(0);
    }

    /// An ordinary library of a few members, whose names are in order.
    pub fn library(&mut self, name: &str, members: &[(&str, Vec<u8>)]) {
        let mut records: Track = vec![(vec![0xFF; 8], vec![]), (vec![], vec![])];
        let mut entries = Vec::new();
        for (name, data) in members {
            let ttr = [be(records.len() / 3, 2), be(records.len() % 3 + 1, 1)].concat();
            entries.extend([padded(name, 8), ttr, vec![0]].concat());
            records.extend(data.chunks(800).chain([&[][..]]).map(|block| (vec![], block.to_vec())));
        }
        entries.extend(filled(12, &[(0, &[0xFF; 8])]));
        records[0].1 = filled(256, &[(0, &be(entries.len() + 2, 2)), (2, &entries)]);
        let tracks = Vec::from_iter(records.chunks(3).map(<[_]>::to_vec));
        self.header(name, 0x0200, 1, 0x10);
        self.volume(FB, tracks.len(), (tracks.len() - 1, tracks[tracks.len() - 1].len()));
        self.tracks(&tracks);
        self.trailers(0);
    }

    /// A PDSE of `pages`, in groups of five.
    pub fn pdse(&mut self, name: &str, format: Format, pages: &[Vec<u8>]) {
        self.header(name, 0x0200, 1, 0x70);
        self.volume(format, 1, (0, 0));
        let header = filled(PAGE, &[(0, &ebcdic("IGWFDHR "))]);
        let mut stream = header.clone();
        for (group, pages) in pages.chunks(5).enumerate() {
            let entry = |n: usize| {
                [be(PAGE * (n + 1), 4), be(PAGE, 4), be(5 * group + n, 4), be(0, 8)].concat()
            };
            let entries = Vec::from_iter((0..pages.len()).flat_map(entry));
            stream.extend(filled(
                PAGE,
                &[(0, &ebcdic("IGWFMBAT")), (16, &be(pages.len(), 2)), (24, &entries)],
            ));
            stream.extend(pages.concat());
        }
        stream.extend(header);
        for pieces in stream.chunks(2 * PAGE) {
            let piece = |bytes: &[u8]| [&filled(28, &[(12, &be(bytes.len(), 4))]), bytes].concat();
            self.data(
                &[0; 4],
                &Vec::from_iter([0; 8].into_iter().chain(pieces.chunks(5000).flat_map(piece))),
            );
        }
        self.number += 1;
        self.trailers(0x20);
    }
}

fn index_page(tag: &str, level: u8, records: &[(Vec<u8>, Vec<u8>)]) -> Vec<u8> {
    let length = if tag == "AD" { 20 } else { 64 };
    let mut sections = Vec::new();
    for section in records.chunks(4) {
        let mut bytes = Vec::new();
        let mut before = vec![0; length];
        for (key, data) in section {
            let key = filled(length, &[(0, key)]);
            let kept = key.iter().zip(&before).take_while(|(a, b)| a == b).count();
            let zeros = key[kept..].iter().rev().take_while(|&&byte| byte == 0).count();
            let rest =
                [&[0xC0, kept as u8, zeros as u8], &key[kept..length - zeros], data].concat();
            bytes.extend([be(rest.len() + 2, 2), rest].concat());
            before = key;
        }
        sections.extend([be(bytes.len() + 5, 2).repeat(2), be(section.len(), 1), bytes].concat());
    }
    let counts = [be(records.len(), 2), be(records.len().div_ceil(4), 1)].concat();
    let start: [(usize, &[u8]); 4] =
        [(0, &[0x34, 1]), (11, &ebcdic(tag)), (0x19, &[length as u8]), (0x1E, &[level])];
    let rest: [(usize, &[u8]); 3] =
        [(0x2B, &counts), (0x34 + length, &sections), (PAGE - 2, &[0xA5, 0x5A])];
    filled(PAGE, &[&start[..], &rest].concat())
}

/// The pages of a PDSE of cards, with an index of attributes of two levels. The other page of names than `root` is
/// stale. The counts of the first member have `error` bytes too many.
pub fn pdse_pages(members: &[(&str, Vec<u8>)], root: usize, error: usize) -> Vec<Vec<u8>> {
    let key =
        |directory, file, attribute| [be(directory, 6), be(file, 6), be(attribute, 4)].concat();
    let list = |pages: &[usize]| {
        let entries = pages.iter().flat_map(|page| [be(page + 256, 7), be(0, 3)].concat());
        Vec::from_iter(filled(13, &[(1, &be(pages.len(), 2))]).into_iter().chain(entries))
    };
    let mut pages = vec![Vec::new(); 6];
    let mut attributes = vec![
        (key(1, 3, 0x4002), filled(40, &[(32, &be(root, 4))])),
        (key(1, 3, 0x7003), list(&[4, 5])),
    ];
    let mut names = Vec::new();
    for (index, (name, data)) in members.iter().enumerate() {
        let bytes = Vec::from_iter(
            data.chunks(80).flat_map(|card| [&[0xC3, 0, 0, 0, 0, 80], card].concat()),
        );
        let first = pages.len();
        pages.extend(bytes.chunks(PAGE).rev().map(|page| filled(PAGE, &[(0, page)])));
        let own = Vec::from_iter((first..pages.len()).rev());
        let length = be(data.len() + if index == 0 { error } else { 0 }, 8);
        let counts =
            filled(60, &[(28, &length), (48, &be(data.len() / 80, 4)), (56, &be(own.len(), 4))]);
        attributes.push((key(3, index + 4, 0x4004), counts));
        attributes.push((key(3, index + 4, 0x5001), vec![0; 15]));
        attributes.push((key(3, index + 4, 0x7003), list(&own)));
        names.push((padded(name, 8), filled(20, &[(6, &be(index + 4, 6))])));
    }
    names.push((vec![0xFF; 9], vec![0; 20]));
    let (low, high) = attributes.split_at(attributes.len() / 2);
    pages[0] =
        filled(PAGE, &[(0, &ebcdic("IGWVDF")), (0x66, &[0, 1]), (0x68, &be(257, 7)), (0x6F, &[2])]);
    pages[1] = index_page("AD", 2, &[(vec![], be(2, 4)), (high[0].0.clone(), be(1, 4))]);
    pages[2] = index_page("AD", 1, high);
    pages[3] = index_page("AD", 1, low);
    pages[4 + root] = index_page("ND", 1, &names);
    pages[5 - root] = index_page("ND", 1, &[(padded("STALE", 8), vec![0; 20])]);
    pages
}
