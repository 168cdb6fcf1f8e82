//! Channel programs as the JSON that `dasdsim ccw` and the oracle take, and the rule for comparing answers.

use serde_json::{Value, json};

/// One CCW.
#[derive(Clone, Default)]
pub struct Word {
    pub op: u8,
    pub flags: Vec<&'static str>,
    pub data: Vec<u8>,
    pub count: usize,
    pub to: Option<usize>,
}

pub fn input(op: u8, count: usize) -> Word {
    Word { op, count, ..Word::default() }
}

pub fn output(op: u8, data: impl Into<Vec<u8>>) -> Word {
    let data = data.into();
    Word { op, count: data.len(), data, ..Word::default() }
}

pub fn immediate(op: u8) -> Word {
    input(op, 1).with("SLI")
}

pub fn tic(to: usize) -> Word {
    Word { op: 0x08, to: Some(to), ..Word::default() }
}

impl Word {
    pub fn with(mut self, flag: &'static str) -> Word {
        self.flags.push(flag);
        self
    }
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}

/// A program's line. Each command but the last is chained to the next.
pub fn line(words: &[Word]) -> String {
    let ccw = |(index, word): (usize, &Word)| {
        let op = hex(&[word.op]);
        if let Some(to) = word.to {
            return json!({"op": op, "to": to});
        }
        let mut flags = word.flags.clone();
        flags.extend((index + 1 < words.len() && !flags.contains(&"CD")).then_some("CC"));
        json!({"op": op, "flags": flags, "data": hex(&word.data), "count": word.count})
    };
    format!("{}\n", json!({"ccws": words.iter().enumerate().map(ccw).collect::<Vec<_>>()}))
}

/// The CCHH of a track.
pub type Address = [u8; 4];
/// The first track behind the VTOC.
pub const TRACK: Address = [0, 1, 0, 0];

pub fn seek(track: Address) -> Word {
    output(0x07, [&[0, 0][..], &track].concat())
}

/// A Seek, and the loop that searches for a record.
pub fn find(track: Address, record: u8) -> Vec<Word> {
    vec![seek(track), output(0x31, [&track[..], &[record]].concat()), tic(1)]
}

/// The count, key and data of a record.
pub fn record(track: Address, number: u8, key: &[u8], data: &[u8]) -> Vec<u8> {
    [&track[..], &[number, key.len() as u8], &(data.len() as u16).to_be_bytes(), key, data].concat()
}

/// The sense byte that says most, after bytes 0 and 1: a disk's format and message, or a tape's ERA.
#[derive(Clone, Copy)]
pub enum Kind {
    Disk = 7,
    Tape = 3,
}

/// What of an answer must be the same as the oracle's. After a unit check, Hercules's residual and
/// incorrect length are not the hardware's.
pub fn essence(answer: &Value, kind: Kind) -> Value {
    let Some(sense) = answer["sense"].as_str() else {
        let names = ["last", "unit_status", "channel_status", "residual", "data"];
        return names.iter().map(|&name| (name, answer[name].clone())).collect();
    };
    let byte = sense.get(2 * kind as usize..2 * kind as usize + 2);
    json!({"last": answer["last"], "unit_status": answer["unit_status"], "data": answer["data"],
           "sense": [&sense[..4], byte]})
}
