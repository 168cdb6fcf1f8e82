//! What the data sets of a site should hold: records and directory entries, never text.

use std::collections::BTreeMap;

use dasdsim_tests::{Room, ebcdic, with_rdw, without_rdws};
use fastrand::Rng;

use super::unload::{self, padded};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Fixed,
    Variable,
    Listing,
    Undefined,
    Load,
}

/// A member's directory entry.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Entry {
    pub alias_of: Option<String>,
    /// For each TTR of the user data: the block that it names, and the length of the note list there.
    pub pointers: Vec<(usize, u8)>,
    /// The rest of the user data.
    pub rest: Vec<u8>,
}

/// A member or a sequential data set.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct File {
    pub records: Vec<Vec<u8>>,
    pub entry: Entry,
}

impl File {
    /// The directory entry, and the length and checksum of each record.
    pub fn summary(&self) -> String {
        let record = |it: &Vec<u8>| format!("{}:{:04X}", it.len(), crc32fast::hash(it) as u16);
        format!("{:02X?} {}", self.entry, Vec::from_iter(self.records.iter().map(record)).join(" "))
    }
}

/// A volume, a data set, and a member's name, which is empty for a sequential data set.
pub type Name = (&'static str, &'static str, String);
pub type Model = BTreeMap<Name, File>;

pub const LIBRARIES: [(&str, &str); 2] = [("A", "ONE.LIB"), ("B", "TWO.LIB")];
pub const SEQUENTIAL: [(&str, &str); 2] = [("A", "ONE.SEQ"), ("B", "TWO.SEQ")];

pub fn image(volume: &str) -> &'static str {
    if volume == "A" { "site/a.ckd" } else { "site/b.cckd" }
}

pub fn described(records: &[Vec<u8>]) -> Vec<u8> {
    records.iter().flat_map(|record| with_rdw(record)).collect()
}

impl Format {
    /// The byte of RECFM, LRECL and BLKSIZE.
    pub fn dcb(self) -> (u8, u16, u16) {
        match self {
            Format::Fixed => (0x90, 80, 800),
            Format::Variable => (0x50, 84, 800),
            Format::Listing => (0x54, 137, 800),
            Format::Undefined | Format::Load => (0xC0, 0, 9000),
        }
    }

    pub fn options(self) -> &'static str {
        match self {
            Format::Fixed => "--recfm FB --lrecl 80 --blksize 800",
            Format::Variable => "--recfm VB --lrecl 84 --blksize 800",
            Format::Listing => "--recfm VBA --lrecl 137 --blksize 800",
            Format::Undefined | Format::Load => "--recfm U --blksize 9000",
        }
    }

    /// A block that has just this record.
    pub fn block(self, record: &[u8]) -> Vec<u8> {
        match self {
            Format::Variable | Format::Listing => described(&[described(&[record.to_vec()])]),
            _ => record.to_vec(),
        }
    }

    pub fn records(self, block: &[u8]) -> Vec<Vec<u8>> {
        match self {
            Format::Fixed => block.chunks(80).map(<[u8]>::to_vec).collect(),
            Format::Variable | Format::Listing => without_rdws(&block[4..]),
            _ => vec![block.to_vec()],
        }
    }

    /// The record that a user means by this line.
    pub fn typed(self, line: &str) -> Vec<u8> {
        self.filled(ebcdic(line))
    }

    fn filled(self, mut record: Vec<u8>) -> Vec<u8> {
        record.resize(if self == Format::Fixed { 80 } else { record.len() }, 0x40);
        record
    }

    /// Records of which some are plain lines, and some do not look like text at all.
    pub fn random_records(self, rng: &mut Rng) -> Vec<Vec<u8>> {
        let mut record = |_| {
            let line = ebcdic(&format!(" L{:09} OLD", rng.u32(..1_000_000_000)));
            self.filled(match rng.u8(..8) {
                0 => [line, vec![0x40; rng.usize(1..9)]].concat(),
                1 => vec![0x40; rng.usize(1..3)],
                2 => [line, vec![[0x25, 0x0D, 0x15, 0x00, 0x3F][rng.usize(..5)], 0xC1]].concat(),
                3 => (0..rng.usize(1..60)).map(|_| rng.u8(..)).collect(),
                _ => line,
            })
        };
        (0..12).map(&mut record).collect()
    }

    /// A member with its aliases, as a linkage editor or ISPF would leave them.
    fn random_members(self, name: &str, rng: &mut Rng) -> Vec<(String, File)> {
        if self != Format::Load {
            let day = [0x00, 0x99, 0x12, 0x3F];
            let counts = [0x11, 0x45, 0, 12, 0, 12, 0, rng.u8(..9)];
            let rest =
                [&[1, rng.u8(..99), 0, 0x30][..], &day, &day, &counts, &ebcdic("USER      ")]
                    .concat();
            let entry = Entry { rest, ..Entry::default() };
            return vec![(name.into(), File { records: self.random_records(rng), entry })];
        }
        let mut block = |_| (0..rng.usize(20..9000)).map(|_| rng.u8(..)).collect();
        let mut records = Vec::from_iter((0..4).map(&mut block));
        let mut pointers = vec![(1, 0)];
        let mut rest =
            vec![0, 0, 0, 0, 0xC2, 0xE2, 0, 0, 0x20, 0, 0x10, 0, 0, 8, 0x88, 0, 0, 1, 0, 0];
        if rng.bool() {
            records.push(vec![0, 0, 1, 0, 0, 0, 3, 0]);
            pointers.push((4, 2));
            rest.drain(..4);
            rest[0] = 0x22;
        }
        let main = File { records, entry: Entry { alias_of: None, pointers, rest } };
        let mut alias = main.clone();
        alias.entry.alias_of = Some(name.into());
        let ending = [&[0, 0, 8][..], &padded(name), &[1, 0]].concat();
        alias.entry.rest.splice(main.entry.rest.len() - 3.., ending);
        let alias = rng.bool().then(|| (format!("{name}{}", ["A", "X"][rng.usize(..2)]), alias));
        [(name.into(), main)].into_iter().chain(alias).collect()
    }

    /// Makes a site of two disks of different types, and gives what they hold.
    pub fn make_site(self, room: &Room, rng: &mut Rng) -> Model {
        std::fs::create_dir(room.path("site")).unwrap();
        room.ok("disk create site/a.ckd --volser A --cylinders 12");
        room.ok("disk create site/b.cckd --volser B --model 3380 --cylinders 20");
        let mut model = Model::new();
        let libraries = LIBRARIES.into_iter().zip([["M1", "M2", "M3"], ["M4", "M5", "M6"]]);
        for ((volume, library), names) in libraries {
            let members =
                BTreeMap::from_iter(names.iter().flat_map(|name| self.random_members(name, rng)));
            room.write("input", unload::write(self, &members));
            room.ok(&format!("put {} {library} input --as unload", image(volume)));
            model.extend(members.into_iter().map(|(name, file)| ((volume, library, name), file)));
        }
        for (volume, name) in SEQUENTIAL.into_iter().filter(|_| self != Format::Load) {
            let records = self.random_records(rng);
            room.write("input", described(&records));
            room.ok(&format!("put {} {name} input --as rdw {}", image(volume), self.options()));
            model.insert((volume, name, String::new()), File { records, ..File::default() });
        }
        model
    }

    /// What the disks hold, read past the mounts.
    pub fn found(self, room: &Room) -> Model {
        let mut found = Model::new();
        for (volume, library) in LIBRARIES {
            let bytes = room.ok(&format!("get {} {library} --as unload", image(volume))).stdout;
            let members = unload::read(self, &bytes).into_iter();
            found.extend(members.map(|(name, it)| ((volume, library, name), it)));
        }
        for (volume, name) in SEQUENTIAL.into_iter().filter(|_| self != Format::Load) {
            let records =
                without_rdws(&room.ok(&format!("get {} {name} --as rdw", image(volume))).stdout);
            found.insert((volume, name, String::new()), File { records, ..File::default() });
        }
        found
    }
}
