//! Unloads, XMIT files and CMS dumps, put together from IBM's layouts without our writers.

use dasdsim_tests::{Room, tape_image, with_rdw};
use devsim::CodePage;

pub type Records = Vec<Vec<u8>>;

pub const FB: u8 = 0x90;
pub const VB: u8 = 0x50;
pub const U: u8 = 0xC0;
pub const ALIAS: u8 = 0x80;

pub fn ebcdic(text: &str, width: usize) -> Vec<u8> {
    CodePage::CP037.encode(&format!("{text:width$}")).unwrap()
}

pub fn cards(text: &str) -> Vec<u8> {
    text.lines().flat_map(|line| ebcdic(line, 80)).collect()
}

/// A library on a 3350, which has 30 heads. Each track has two records, and the second of its two extents
/// lies before the first.
pub struct Unload {
    recfm: u8,
    entries: Vec<Vec<u8>>,
    data: Records,
    records: u16,
}

impl Unload {
    pub fn new(recfm: u8) -> Unload {
        Unload { recfm, entries: Vec::new(), data: Vec::new(), records: 2 }
    }

    /// The TTR of the record that comes `later` records after the next.
    pub fn ttr(&self, later: u16) -> [u8; 3] {
        let [high, low] = ((self.records + later) / 2).to_be_bytes();
        [high, low, ((self.records + later) % 2) as u8 + 1]
    }

    pub fn entry(&mut self, name: &str, ttr: [u8; 3], flags: u8, user_data: &[u8]) -> &mut Self {
        let flags = flags | (user_data.len() / 2) as u8;
        self.entries.push([&ebcdic(name, 8)[..], &ttr, &[flags], user_data].concat());
        self
    }

    pub fn blocks(&mut self, blocks: &[Vec<u8>]) -> &mut Self {
        for block in blocks.iter().chain([&Vec::new()]) {
            let track = self.records / 2;
            let (extent, on_disk) =
                if track < 3 { (0, 9000 + 29 + track) } else { (1, 60 + track - 3) };
            let numbers = [0, on_disk / 30, on_disk % 30].map(u16::to_be_bytes).concat();
            let length = (block.len() as u16).to_be_bytes();
            let record =
                [&[0, extent][..], &numbers, &[self.ttr(0)[2], 0], &length, block].concat();
            match self.data.last_mut().filter(|_| block.is_empty() && !blocks.is_empty()) {
                Some(last) => last.extend(record),
                None => self.data.push(record),
            }
            self.records += 1;
        }
        self
    }

    pub fn member(&mut self, name: &str, blocks: &[Vec<u8>]) -> &mut Self {
        self.entry(name, self.ttr(0), 0, &[]).blocks(blocks)
    }

    pub fn records(&self) -> Records {
        let lrecl = if self.recfm == U { 0 } else { 80 };
        let mut first =
            vec![0, 0xCA, 0x6D, 0x0F, 2, 0, 0x7F, 0x80, 0, lrecl, self.recfm, 0, 0, 0, 0x7F, 0xF8];
        first.extend([0x30, 0x70, 0x20, 0x0B, 0, 0, 0x4A, 0x7D, 2, 0x30, 0, 30]);
        first.resize(52, 0);
        let mut second = vec![2; 1];
        second.resize(16, 0);
        for extent in [[0, 0, 0, 300, 29, 301, 1, 3], [0, 0, 0, 2, 0, 201, 29, 6000]] {
            second.extend(extent.map(u16::to_be_bytes).concat());
        }
        second.resize(276, 0);
        let mut entries = self.entries.clone();
        entries.sort();
        entries.push([&[0xFF; 8][..], &[0; 4]].concat());
        let mut records = vec![first, second];
        for some in entries.chunks(3) {
            let body = some.concat();
            let used = (body.len() as u16 + 2).to_be_bytes();
            let mut block =
                [&[0; 9][..], &[8, 1, 0], &some[some.len() - 1][..8], &used, &body].concat();
            block.resize(276, 0);
            records.push(block);
        }
        records.last_mut().unwrap().extend([0; 12]);
        [records, self.data.clone()].concat()
    }
}

fn segments(record: &[u8], control: u8) -> Vec<u8> {
    let count = record.len().div_ceil(253);
    let segment = |(n, part): (usize, &[u8])| {
        let flags = control | if n == 0 { 0x80 } else { 0 } | if n + 1 == count { 0x40 } else { 0 };
        [&[part.len() as u8 + 2, flags][..], part].concat()
    };
    record.chunks(253).enumerate().flat_map(segment).collect()
}

fn unit(key: u16, values: &[&[u8]]) -> Vec<u8> {
    let value = |value: &&[u8]| [&(value.len() as u16).to_be_bytes()[..], value].concat();
    let values: Vec<_> = values.iter().map(value).collect();
    [[key, values.len() as u16].map(u16::to_be_bytes).concat(), values.concat()].concat()
}

/// An XMIT file of the data set MY.SENT. With the program IEBCOPY, `records` are an unload.
pub fn xmit(
    program: &str,
    (recfm, lrecl, blksize): (u8, u16, u16),
    records: &[Vec<u8>],
) -> Vec<u8> {
    let utility = [
        ebcdic("INMR02", 6),
        vec![0, 0, 0, 1],
        unit(0x1028, &[&ebcdic(program, 0)]),
        unit(0x3C, &[if program == "IEBCOPY" { &[2, 0] } else { &[0x40, 0] }]),
        unit(0x42, &[&lrecl.to_be_bytes()]),
        unit(0x30, &[&blksize.to_be_bytes()]),
        unit(0x49, &[&[recfm, 2]]),
        unit(2, &[&ebcdic("MY", 0), &ebcdic("SENT", 0)]),
    ];
    let header = [ebcdic("INMR01", 6), unit(0x42, &[&[80]])].concat();
    let mut file =
        [header, utility.concat(), ebcdic("INMR03", 6)].map(|it| segments(&it, 0x20)).concat();
    file.extend(records.iter().flat_map(|record| segments(record, 0)));
    file.extend(segments(&ebcdic("INMR06", 6), 0x20));
    file.resize(file.len().next_multiple_of(80), 0x40);
    file
}

pub fn xmit_of(unload: &Unload) -> Vec<u8> {
    xmit("IEBCOPY", (unload.recfm, 80, 32640), &unload.records())
}

/// A library whose member INNER is `file`.
pub fn holding(file: &[u8]) -> Unload {
    let mut unload = Unload::new(FB);
    unload.member("INNER", &file.chunks(3200).map(<[u8]>::to_vec).collect::<Vec<_>>());
    unload
}

/// An unlabelled tape with one file.
pub fn tape(blocks: &[Vec<u8>]) -> Vec<u8> {
    tape_image(&[blocks, &[Vec::new(), Vec::new()]].concat())
}

/// The blocks of RECFM=VS for these records.
pub fn spanned(records: &[Vec<u8>]) -> Records {
    records.iter().map(|record| with_rdw(&with_rdw(record))).collect()
}

/// The blocks of a CMS file as VMFPLC2 or else TAPE DUMP writes them. It was saved on 1984-12-05 at 12:31.
pub fn cms(is_vmfplc2: bool, name: &str, is_fixed: bool, text: &str) -> Records {
    let record = |line: &str| match is_fixed {
        true => ebcdic(line, 80),
        false => [&(line.len() as u16).to_be_bytes()[..], &ebcdic(line, 0)].concat(),
    };
    let data: Vec<u8> = text.lines().flat_map(record).collect();
    let count = (text.lines().count() as u16).to_be_bytes();
    let format = ebcdic(if is_fixed { "F" } else { "V" }, 1);
    let sizes = [0, 0, 0, 0, 80, 0, 1, 0xF8, 0xF4];
    let status = [&[0, 0, 0, 1, 0xC1, 0xF1][..], &count, &[0, 0], &format, &sizes].concat();
    let time = [0x12, 0x05, 0x12, 0x31];
    let names = name.split('.').flat_map(|part| ebcdic(part, 8)).collect::<Vec<_>>();
    let block = |tag: &str, body: &[u8], length: usize| {
        let mut block = [&[2][..], &ebcdic(tag, 4), body].concat();
        block.resize(length, 0);
        block
    };
    if is_vmfplc2 {
        let header = block("PLCH", &[&names[..], &time, &status].concat(), 77);
        let data =
            data.chunks(4000).map(|it| block("PLCD", it, 5 + it.len().next_multiple_of(800)));
        return [header].into_iter().chain(data).collect();
    }
    let trailer =
        block("CMSN", &[&status[..], &time, &[0; 40], &names, &[0xC1, 0xF1]].concat(), 87);
    let tag = if is_fixed { "CMSF" } else { "CMSV" };
    data.chunks(4096).map(|it| block(tag, it, 4101)).chain([trailer]).collect()
}

/// Numbered lines.
pub fn lines(word: &str, count: usize) -> String {
    (0..count).map(|n| format!("{word} {n}{}\n", ".".repeat(n % 50))).collect()
}

/// The blocks of those as cards.
pub fn blocked(word: &str, count: usize) -> Records {
    cards(&lines(word, count)).chunks(3200).map(<[u8]>::to_vec).collect()
}

/// Each member of a library in `file` by its name, as the program `extractxmi` gives it.
pub fn extractxmi(room: &Room, file: &str, library: &str) -> Vec<(String, Vec<u8>)> {
    room.peer(&format!("extractxmi -q -b --outputdir of-{file} {file}")).ok();
    let directory = format!("of-{file}/{library}");
    let member = |file: &String| {
        let name = std::path::Path::new(file).file_stem().unwrap().to_str().unwrap();
        (name.to_owned(), room.read(&format!("{directory}/{file}")))
    };
    room.list(&directory).iter().map(member).collect()
}

/// The names of the members that `ls` gives.
#[track_caller]
pub fn names(room: &Room, what: &str) -> Vec<String> {
    let listing = room.ls(what);
    let members = listing["members"].as_array().unwrap();
    members.iter().map(|member| member["name"].as_str().unwrap().to_owned()).collect()
}
