//! TERSE files made by plain packers, which keep their tables just as the format is described.

use std::collections::{BTreeMap, HashMap, VecDeque};

pub const PACK: u8 = 2;
pub const SPACK: u8 = 5;
pub const MARK: u16 = 257;
const BLANK: u16 = 0x41;

/// A header from MVS.
pub fn header(kind: u8, is_variable: bool, length: u16, flags: u8, blksize: u16) -> Vec<u8> {
    let ([l0, l1], [b0, b1]) = (length.to_be_bytes(), blksize.to_be_bytes());
    vec![kind, is_variable.into(), l0, l1, flags, 0, b0, b1, 0, 0, 0, 0]
}

/// `header`, `codes` and the end code, filled up to whole records of 1,024 bytes.
pub fn of_codes(mut file: Vec<u8>, codes: &[u16]) -> Vec<u8> {
    for pair in [codes, &[0, 0]].concat().chunks_exact(2) {
        file.extend(&(u32::from(pair[0]) << 12 | u32::from(pair[1])).to_be_bytes()[1..]);
    }
    file.resize(file.len().next_multiple_of(1024), 0);
    file
}

/// `records` with marks between them, packed as `header` says.
pub fn of_records(header: Vec<u8>, records: &[Vec<u8>]) -> Vec<u8> {
    let symbols = |record: &Vec<u8>| record.iter().map(|&byte| u16::from(byte) + 1).collect();
    let symbols = records.iter().map(symbols).collect::<Vec<Vec<_>>>().join(&MARK);
    let codes = if matches!(header[0], 2 | 7) { pack(&symbols) } else { spack(&symbols) };
    of_codes(header, &codes)
}

/// A file of the cards in `bytes`.
pub fn of_cards(kind: u8, bytes: &[u8]) -> Vec<u8> {
    let mut cards = bytes.to_vec();
    cards.resize(bytes.len().next_multiple_of(80), 0);
    of_records(header(kind, false, 80, 0x0C, 3200), &[cards])
}

fn pack(mut rest: &[u16]) -> Vec<u16> {
    let mut entries: Vec<_> = (0..4096u16).map(|code| (code.saturating_sub(1), BLANK)).collect();
    entries[258].0 = BLANK;
    let mut longer: HashMap<_, _> = (258..4096).map(|it| (entries[it as usize], it)).collect();
    let mut ages: Vec<usize> = (0..4096).rev().collect();
    let mut by_age: BTreeMap<_, _> = (258..4096u16).map(|it| (ages[it as usize], it)).collect();
    let mut codes = Vec::new();
    while let Some(&(mut code)) = rest.split_off_first() {
        let oldest = *by_age.values().next().unwrap();
        longer.remove(&entries[oldest as usize]);
        while let Some(&next) = rest.first().and_then(|&symbol| longer.get(&(code, symbol))) {
            (code, rest) = (next, &rest[1..]);
        }
        codes.push(code);
        entries[oldest as usize] = (code, rest.first().copied().unwrap_or(0));
        longer.insert(entries[oldest as usize], oldest);
        let mut entry = oldest;
        while entry > MARK {
            let newest = by_age.keys().next_back().unwrap() + 1;
            by_age.remove(&std::mem::replace(&mut ages[entry as usize], newest));
            by_age.insert(newest, entry);
            entry = entries[entry as usize].0;
        }
    }
    codes
}

fn spack(symbols: &[u16]) -> Vec<u16> {
    let mut strings: Vec<&[u16]> = vec![&[]; 4096];
    let mut by_start: HashMap<&[u16], Vec<u16>> = HashMap::new();
    let (mut halves, mut uses) = (vec![[0u16; 2]; 4096], vec![0; 4096]);
    let (mut fresh, mut queue) = (258..4096u16, VecDeque::new());
    let (mut codes, mut before, mut at) = (Vec::<u16>::new(), 0, 0);
    while at < symbols.len() {
        let new = codes.last().map(|_| fresh.next().or_else(|| queue.pop_front()).unwrap());
        if let Some(old) = new.filter(|&it| !strings[it as usize].is_empty()) {
            by_start.get_mut(&strings[old as usize][..2]).unwrap().retain(|&it| it != old);
            for half in halves[old as usize].into_iter().filter(|&it| it > MARK) {
                uses[half as usize] -= 1;
                queue.extend((uses[half as usize] == 0).then_some(half));
            }
        }
        let rest = &symbols[at..];
        let known = rest.get(..2).and_then(|start| by_start.get(start)).into_iter().flatten();
        let matches = known.filter(|&&it| rest.starts_with(strings[it as usize]));
        let longest = matches.map(|&it| (strings[it as usize].len(), it)).max();
        let (length, code) = longest.unwrap_or((1, rest[0]));
        if let (Some(new), Some(&previous)) = (new, codes.last()) {
            halves[new as usize] = [previous, code];
            for half in [previous, code].into_iter().filter(|&it| it > MARK) {
                if uses[half as usize] == 0 {
                    queue.remove(queue.iter().rposition(|&it| it == half).unwrap());
                }
                uses[half as usize] += 1;
            }
            queue.push_back(new);
            strings[new as usize] = &symbols[before..at + length];
            by_start.entry(&symbols[before..before + 2]).or_default().push(new);
        }
        codes.push(code);
        (before, at) = (at, at + length);
    }
    codes
}
