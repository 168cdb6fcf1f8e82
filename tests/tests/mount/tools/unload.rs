//! Libraries as IEBCOPY unloads them, written and read from IBM's description alone.

use std::collections::BTreeMap;

use dasdsim_tests::{ebcdic, without_rdws};

use super::model::{Entry, File, Format, described};

pub fn padded(name: &str) -> Vec<u8> {
    ebcdic(&format!("{name:8}"))
}

fn name_of(bytes: &[u8]) -> String {
    let letter =
        |&byte: &u8| ('0'..='Z').find(|c| c.is_alphanumeric() && ebcdic(&c.to_string()) == [byte]);
    bytes.iter().filter_map(letter).collect()
}

fn number(bytes: &[u8]) -> usize {
    bytes.iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte))
}

/// The unload of a library on a 3390 whose members each have a track, behind descriptor words.
pub fn write(format: Format, members: &BTreeMap<String, File>) -> Vec<u8> {
    let (recfm, lrecl, blksize) = format.dcb();
    let words = |all: &[u16]| all.iter().flat_map(|it| it.to_be_bytes()).collect::<Vec<_>>();
    let device = [0x3010, 0x200F, 0, 0x7FF8, 1113, 15, 58786, 0, 0x2252, 0, 2];
    let mut first =
        [&[0, 0xCA, 0x6D, 0x0F][..], &words(&[0x200, blksize, lrecl]), &[recfm, 0, 0, 0]].concat();
    first.extend([words(&[3120]), words(&device)].concat());
    first.resize(56, 0);
    let mut second = [&[1][..], &[0; 21], &words(&[1, 0, 1, 14, 15])].concat();
    second.resize(276, 0);
    let (mut entries, mut data) = (Vec::new(), Vec::new());
    for (name, file) in members {
        let main = file.entry.alias_of.as_ref().unwrap_or(name);
        let mut mains = members.keys().filter(|it| members[*it].entry.alias_of.is_none());
        let track = 1 + mains.position(|it| it == main).unwrap() as u8;
        let ttr = |block: usize| [0, track, block as u8 + 1];
        let Entry { alias_of, pointers, rest, .. } = &file.entry;
        let pointers =
            pointers.iter().flat_map(|&(block, notes)| [&ttr(block)[..], &[notes]].concat());
        let user = [pointers.collect(), rest.clone()].concat();
        let flags = u8::from(alias_of.is_some()) << 7 | (file.entry.pointers.len() as u8) << 5;
        entries
            .push([&padded(name)[..], &ttr(0), &[flags | (user.len() as u8 / 2)], &user].concat());
        if alias_of.is_some() {
            continue;
        }
        let mut blocks = Vec::from_iter(file.records.iter().map(|it| format.block(it)));
        for &(block, _) in file.entry.pointers.iter().filter(|it| it.1 > 0) {
            blocks[block]
                .chunks_mut(4)
                .for_each(|note| note.copy_from_slice(&[0, track, note[2] + 1, note[3]]));
        }
        let block = |(n, bytes): (usize, &Vec<u8>)| {
            let (place, length) = (words(&[1, track.into()]), words(&[bytes.len() as u16]));
            [&[0; 4][..], &place, &[n as u8 + 1, 0], &length, bytes].concat()
        };
        data.push(blocks.iter().chain([&Vec::new()]).enumerate().flat_map(block).collect());
    }
    entries.push([&[0xFF; 8][..], &[0; 4]].concat());
    let mut directory = Vec::new();
    for part in entries.chunks(3) {
        let body = part.concat();
        let (key, used) = (&part[part.len() - 1][..8], words(&[body.len() as u16 + 2]));
        let mut block = [&[0; 9][..], &[8, 1, 0], key, &used, &body].concat();
        block.resize(276, 0);
        directory.extend(block);
    }
    directory.extend([0; 12]);
    described(&[vec![first, second, directory], data].concat())
}

/// The members in the blocks of an unload. Each TTR is replaced by the number of the block that it names.
pub fn read(format: Format, bytes: &[u8]) -> BTreeMap<String, File> {
    let (mut records, mut part) = (Vec::new(), Vec::new());
    for block in without_rdws(bytes) {
        let mut rest = &block[..];
        while !rest.is_empty() {
            let (segment, more) = rest.split_at(number(&rest[..2]));
            part.extend(&segment[4..]);
            if segment[2] & 1 == 0 {
                records.push(std::mem::take(&mut part));
            }
            rest = more;
        }
    }
    let heads = number(&records[0][26..28]);
    let extents = Vec::from_iter(records[1][16..].chunks_exact(16));
    let (mut entries, mut blocks) = (Vec::new(), BTreeMap::new());
    let stream = records[2..].concat();
    let mut rest = &stream[..];
    let mut is_directory = true;
    while let Some((count, more)) = rest.split_at_checked(12) {
        let (key, length) = (usize::from(count[9]), number(&count[10..]));
        let data = &more[key..][..length];
        rest = &more[key + length..];
        if is_directory {
            is_directory = length > 0;
            let mut list =
                data.get(2..number(data.get(..2).unwrap_or_default())).unwrap_or_default();
            while list.len() >= 12 && list[0] != 0xFF {
                let (entry, more) = list.split_at(12 + 2 * usize::from(list[11] & 31));
                entries.push(entry);
                list = more;
            }
        } else if count[0] >> 5 != 7 {
            let (earlier, extent) = (&extents[..count[1].into()], extents[usize::from(count[1])]);
            let track = |at: &[u8]| number(&at[..2]) * heads + number(&at[2..4]);
            let before: usize = earlier.iter().map(|it| number(&it[14..])).sum();
            let relative = before + track(&count[4..]) - track(&extent[6..]);
            blocks.insert(relative << 8 | usize::from(count[8]), data);
        }
    }
    let member = |entry: &&[u8]| {
        let own =
            Vec::from_iter(blocks.range(number(&entry[8..11])..).take_while(|it| !it.1.is_empty()));
        let block = |ttr: &[u8]| {
            let found = own.iter().position(|it| *it.0 == number(&ttr[..3]));
            found.unwrap_or_else(|| panic!("{} has the stale TTR {ttr:02X?}", name_of(&entry[..8])))
        };
        let (ttrs, rest) = entry[12..].split_at(4 * usize::from(entry[11] >> 5 & 3));
        let pointers = Vec::from_iter(ttrs.chunks(4).map(|ttr| (block(ttr), ttr[3])));
        let mut records = Vec::from_iter(own.iter().flat_map(|it| format.records(it.1)));
        for &(list, _) in pointers.iter().filter(|it| it.1 > 0) {
            records[list]
                .chunks_mut(4)
                .for_each(|note| note.copy_from_slice(&[0, 0, block(note) as u8, note[3]]));
        }
        let is_main = |other: &&&[u8]| other[8..11] == entry[8..11] && other[11] < 0x80;
        let main = entries.iter().find(is_main).map_or("nothing".into(), |it| name_of(&it[..8]));
        let alias_of = (entry[11] >= 0x80).then_some(main);
        let file = File { records, entry: Entry { alias_of, pointers, rest: rest.to_vec() } };
        (name_of(&entry[..8]), file)
    };
    entries.iter().map(member).collect()
}
