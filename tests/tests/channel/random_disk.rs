//! Seeded programs for a CKD disk of three cylinders: mostly sensible, often slightly wrong, sometimes wild.
//!
//! They work on a few tracks with a few short records, so that searches find and miss them. They keep clear
//! of the differences from Hercules that docs/channel.md lists.

use fastrand::Rng;

use crate::channel::programs::*;

pub struct Programs {
    rng: Rng,
    heads: u8,
    is_3990: bool,
    words: Vec<Word>,
    /// The track that the program has last named.
    track: Address,
    /// The record that it has last named.
    record: u8,
}

const LENGTHS: [usize; 6] = [8, 8, 8, 4, 12, 0];

impl Programs {
    pub fn new(seed: u64, heads: u8, is_3990: bool) -> Programs {
        let rng = Rng::with_seed(seed);
        Programs { rng, heads, is_3990, words: Vec::new(), track: [0; 4], record: 0 }
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    fn one_in(&mut self, many: u32) -> bool {
        self.rng.u32(..many) == 0
    }

    fn bytes(&mut self, length: usize) -> Vec<u8> {
        (0..length).map(|_| self.rng.u8(..)).collect()
    }

    fn key(&mut self) -> Vec<u8> {
        vec![0xC1, 0xC1, self.rng.u8(0xC1..0xC3), self.rng.u8(0xC1..0xC4)]
    }

    fn any_track(&mut self) -> Address {
        let last = self.heads - 1;
        let wrong = [[0, 3, 0, 0], [0, 1, 0, self.heads]];
        if self.one_in(60) {
            return self.pick(&wrong);
        }
        self.pick(&[
            [0, 1, 0, 0],
            [0, 1, 0, 1],
            [0, 1, 0, last - 1],
            [0, 1, 0, last],
            [0, 2, 0, 0],
            [0, 2, 0, last],
        ])
    }

    /// Adds a CCW, now and then with a wrong count.
    fn control(&mut self, mut word: Word) {
        if self.one_in(40) {
            word.count = self.rng.usize(1..word.count + 3);
            word = if self.one_in(3) { word } else { word.with("SLI") };
        }
        self.words.push(word);
    }

    fn seek(&mut self) {
        self.track = self.any_track();
        let op = self.pick(&[0x07, 0x07, 0x07, 0x07, 0x07, 0x0B, 0x1B]);
        let mut word = Word { op, ..seek(self.track) };
        word.data[1] = u8::from(self.one_in(100));
        self.control(word);
    }

    fn mask(&mut self) -> u8 {
        self.pick(&[0, 0, 0xC0, 0xC0, 0x80, 0x40])
            | self.pick(&[
                0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0x08, 0x10, 0x18, 0x02, 0x04, 0x06, 0x01, 0x20,
            ])
    }

    fn define_extent(&mut self) {
        let mask = self.mask();
        let attributes = self.pick(&[0xC0, 0xC0, 0xC0, 0xE0, 0xCC]);
        let block_size = self.pick(&[0, 0, 8, 12]);
        let mut bytes = vec![mask, attributes, 0, block_size, 0, 0, 0, 0];
        let whole = [[0, 1, 0, 0], [0, 2, 0, self.heads - 1]];
        let mut ends = if self.one_in(4) { [self.any_track(), self.any_track()] } else { whole };
        if !self.one_in(10) {
            ends.sort();
        }
        bytes.extend(ends.as_flattened());
        self.spoil(&mut bytes[..8]);
        self.control(output(0x63, bytes));
    }

    /// Now and then, changes a bit of a parameter.
    fn spoil(&mut self, bytes: &mut [u8]) {
        if self.one_in(15) {
            bytes[self.rng.usize(..bytes.len())] ^= 1 << self.rng.u8(..8);
        }
    }

    fn locate_record(&mut self) {
        self.track = self.any_track();
        self.record = self.rng.u8(..3);
        let operation = self.pick(&[0x00, 0x01, 0x01, 0x03, 0x03, 0x06, 0x06, 0x0B, 0x0C, 0x16]);
        let first = operation | self.pick(&[0, 0, 0, 0, 0x40, 0x80, 0xC0]);
        let count = if operation == 0 { 0 } else { self.rng.u8(1..5) };
        let factor = self.pick(&[0, 8, 8, 12]);
        let auxiliary = if factor > 0 { 0x80 } else { 0 } | u8::from(self.one_in(10));
        let head = [first, auxiliary, 0, count];
        let mut bytes = [head, self.track, self.track, [self.record, 0xFF, 0, factor]].concat();
        self.spoil(&mut bytes);
        let is_extended = self.one_in(50);
        bytes.resize(if is_extended { 20 } else { 16 }, 0);
        self.control(output(if is_extended { 0x4B } else { 0x47 }, bytes));
        for done in 0..count - u8::from(count > 0 && self.one_in(12)) {
            let op = match operation {
                _ if self.one_in(12) => {
                    self.step();
                    continue;
                }
                _ if auxiliary & 1 == 1 && done + 1 == count => self.pick(&[0x12, 0x92]),
                0x01 => self.pick(&[0x85, 0x85, 0x85, 0x8D, 0x05, 0x0D]),
                0x03 if first >= 0x40 && done == 0 => self.pick(&[0x15, 0x15, 0x19, 0x1D]),
                0x03 => self.pick(&[0x1D, 0x1D, 0x1D, 0x9D]),
                0x0B if done == 0 => 0x05,
                0x0B => 0x1D,
                0x0C => 0xDE,
                _ => self.pick(&[
                    0x86, 0x86, 0x8E, 0x9E, 0x92, 0x06, 0x0E, 0x1E, 0x12, 0x16, 0x96, 0x1A, 0x9A,
                ]),
            };
            if op & 1 == 1 { self.write(op) } else { self.read(op) }
        }
    }

    fn search(&mut self) {
        let op =
            self.pick(&[0x31, 0x31, 0x31, 0x31, 0x31, 0x51, 0x71, 0x29, 0x29, 0x49, 0x69, 0x39]);
        self.record = self.pick(&[0, 0, 1, 1, 2, 3, 4]);
        let track = if self.one_in(8) { self.any_track() } else { self.track };
        let argument = match op {
            0x39 => track.to_vec(),
            0x29 | 0x49 | 0x69 => self.key(),
            _ => [&track[..], &[self.record]].concat(),
        };
        let mut word = output(op | self.pick(&[0, 0, 0, 0x80]), argument);
        if self.one_in(15) {
            word.count = self.rng.usize(1..8);
            word = word.with("SLI");
        } else if self.one_in(2) {
            word = word.with("SLI");
        }
        self.words.push(word);
        // Hercules never ends a loop that searches one track for another's home address.
        let before = self.words.iter().nth_back(1);
        let is_after_seek = before.is_some_and(|word| word.op == 0x07 && word.data[2..] == track);
        let goes_on = self.one_in(8) || op == 0x39 && !is_after_seek;
        self.words.push(if goes_on { immediate(0x03) } else { tic(self.words.len() - 1) });
        if self.one_in(3) {
            let op = if op == 0x39 { 0x15 } else { self.pick(&[0x05, 0x0D, 0x1D, 0x1D]) };
            self.write(op);
        }
    }

    fn read(&mut self, op: u8) {
        let mut word = input(op, self.pick(&[4, 5, 8, 8, 12, 16, 20, 100]));
        if self.one_in(12) && ![0xDE, 0xE4, 0x64].contains(&op) {
            // A count or key that ends a file is not data chained by Hercules.
            let least = if [0x0E, 0x16, 0x1E].contains(&(op & 0x7F)) { 13 } else { 1 };
            self.words.push(input(op, least + self.rng.usize(..9)).with("CD"));
        }
        word.flags.extend((!self.one_in(6)).then_some("SLI"));
        word.flags.extend(self.one_in(20).then_some("SKIP"));
        self.words.push(word);
    }

    fn write(&mut self, op: u8) {
        let length = self.pick(&LENGTHS);
        let data = self.bytes(length);
        let key = if self.one_in(2) { self.key() } else { Vec::new() };
        if op == 0x9D {
            self.track[3] += 1;
            self.record = 0;
        }
        let bytes = match op {
            0x15 => {
                self.record = 0;
                record(self.track, 0, &[], &[0; 8])
            }
            0x19 => [&[0][..], &self.track].concat(),
            0x1D | 0x9D | 0x11 | 0x01 => {
                self.record += 1;
                record(self.track, self.record, &key, &data)
            }
            _ => [key, data, vec![0xE7]].concat(),
        };
        let mut word = output(op, bytes);
        let is_update = op & 0x77 == 0x05;
        if self.one_in(20) {
            word.count = self.rng.usize(8..30);
            word = word.with("SLI");
        } else if is_update && self.one_in(6) {
            word.count = 16;
        } else if is_update || self.one_in(3) {
            word = word.with("SLI");
        }
        self.words.push(word);
    }

    fn step(&mut self) {
        match self.rng.u8(..40) {
            0..13 => self.search(),
            13..27 => {
                let op = self.pick(&[0x06, 0x06, 0x0E, 0x1E, 0x12, 0x12, 0x16, 0x1A])
                    | self.pick(&[0, 0, 0x80]);
                self.read(op);
            }
            27..31 => {
                let op = self.pick(&[
                    0x1D, 0x1D, 0x1D, 0x05, 0x0D, 0x11, 0x11, 0x15, 0x19, 0x85, 0x8D, 0x9D,
                ]);
                self.write(op);
            }
            31..33 => self.seek(),
            33 => self.read(0x5E),
            34 => {
                let word = match self.rng.u8(..4) {
                    0 => output(0x23, [self.pick(&[0, 1, 0xFF])]),
                    1 => output(0x1F, [self.mask()]),
                    _ => immediate(self.pick(&[0x03, 0x03, 0x13])),
                };
                self.words.push(word);
            }
            35 => self.define_extent(),
            36 => self.locate_record(),
            37 => {
                let op = self.pick(&[0x02, 0xDE, 0xE4, 0x64]);
                self.read(op);
            }
            38 => {
                let op = self.pick(&[0x04, 0xB4, 0x94, 0x14, 0x22]);
                self.words.push(input(op, 1).with("SLI").with("SKIP"));
            }
            _ => {
                self.words.push(immediate(self.rng.choice([0x00, 0x0F, 0x2A, 0x7F, 0xF7]).unwrap()))
            }
        }
    }

    /// Gives a track a few records anew.
    fn format(&mut self) {
        self.track = self.any_track();
        self.record = 0;
        self.words = find(self.track, 0);
        for _ in 0..self.rng.u8(1..6) {
            self.write(0x1D);
        }
    }

    fn make(&mut self) {
        self.words.clear();
        match self.rng.u8(..20) {
            0..3 => return self.format(),
            // With no seek, an older control unit goes on from where Hercules's buffer happens to be.
            3 if self.is_3990 => {}
            3..11 => self.seek(),
            11..13 => {
                let mask = self.mask();
                self.seek();
                self.control(output(0x1F, [mask]));
            }
            13 => {
                self.define_extent();
                self.seek();
            }
            _ => {
                self.define_extent();
                self.locate_record();
                if !self.one_in(3) {
                    return;
                }
            }
        }
        (0..self.rng.u8(1..8)).for_each(|_| self.step());
        if self.words.last().is_some_and(|word| word.to.is_some()) {
            self.read(0x06);
        }
    }

    /// Whether the program may meet a difference from Hercules that is meant.
    fn may_differ(&self) -> bool {
        let any = |is_it: &dyn Fn(&Word) -> bool| self.words.iter().any(is_it);
        let forbids_writes =
            any(&|word| matches!(word.op, 0x1F | 0x63) && word.data[0] & 0xC0 == 0x40);
        let has_read_domain =
            any(&|word| word.op == 0x02 || word.op == 0x47 && word.data[0] & 0x04 != 0);
        let has_domain = any(&|word| matches!(word.op, 0x47 | 0x02));
        has_domain && any(&|word| word.flags.contains(&"CD"))
            || forbids_writes && any(&|word| matches!(word.op, 0x85 | 0x8D))
            || has_read_domain && any(&|word| matches!(word.op, 0x05 | 0x0D))
    }
}

impl Iterator for Programs {
    type Item = String;

    fn next(&mut self) -> Option<String> {
        loop {
            self.make();
            if !self.may_differ() {
                return Some(line(&self.words));
            }
        }
    }
}
