//! The tables of strings that PACK and SPACK build as they read codes.
//!
//! In both, an entry is two codes whose strings are joined. They differ in how an entry is made, and in which
//! entry gives way to it. A code takes constant time, however long its string is.

use std::ops::{Index, IndexMut};

/// A code of 12 bits. Those from 1 to [`MARK`] are symbols, of which strings consist: a byte plus 1, or the mark.
pub(super) type Code = u16;

pub(super) const END: Code = 0;
/// The symbol between two records.
pub(super) const MARK: Code = 257;
pub(super) const FIRST_ENTRY: Code = 258;
pub(super) const LAST_ENTRY: Code = 4095;
pub(super) const BLANK: Code = 0x41;
const CODES: usize = 4096;

/// The way in which the table is built.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    Pack,
    Spack,
}

/// One value for each code.
#[derive(Clone)]
pub(super) struct ByCode<T>(pub(super) Box<[T; CODES]>);

impl<T> ByCode<T> {
    pub(super) fn new(value: impl Fn(Code) -> T) -> Self {
        ByCode(Box::new(std::array::from_fn(|code| value(code as Code))))
    }
}

impl<T> Index<Code> for ByCode<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, code: Code) -> &T {
        &self.0[usize::from(code) % CODES]
    }
}

impl<T> IndexMut<Code> for ByCode<T> {
    #[inline(always)]
    fn index_mut(&mut self, code: Code) -> &mut T {
        &mut self.0[usize::from(code) % CODES]
    }
}

/// The string of a code.
#[derive(Clone, Copy)]
pub(super) struct Phrase {
    pub(super) left: Code,
    pub(super) right: Code,
    /// How many symbols it has: 0 if the code stands for nothing, and `u32::MAX` for that many or more.
    pub(super) length: u32,
}

/// The state of a decoder between two codes.
#[derive(Clone)]
pub(super) struct Table {
    pub(super) phrases: ByCode<Phrase>,
    /// How often each code is a half of an entry, or for PACK the left half. Only entries reach 0.
    uses: ByCode<u16>,
    /// The last code; [`END`] before the first.
    previous: Code,
    order: Order,
}

#[derive(Clone)]
enum Order {
    Pack(Ages),
    Spack(Unused),
}

/// PACK's entries by age. An entry is newer than those that extend it, so the oldest is one that none extends.
/// It is enough to queue entries as they are made: one that has been extended is passed over at the front, and is
/// the oldest as soon as its last extension has gone.
#[derive(Clone)]
struct Ages {
    /// A ring, from `front` to `back`.
    queue: ByCode<Code>,
    front: u16,
    back: u16,
    /// The left half of the entry that gave way last.
    bereft: Code,
    /// The entry that waits for the first symbol of the next string.
    open: Code,
    /// The first symbol of each string.
    initials: ByCode<Code>,
}

/// SPACK's entries that no other uses, in a ring that starts and ends at [`END`].
#[derive(Clone)]
struct Unused {
    next: ByCode<Code>,
    before: ByCode<Code>,
}

impl Unused {
    #[inline(always)]
    fn remove(&mut self, entry: Code) {
        let (before, next) = (self.before[entry], self.next[entry]);
        self.next[before] = next;
        self.before[next] = before;
    }

    #[inline(always)]
    fn push(&mut self, entry: Code) {
        let last = std::mem::replace(&mut self.before[END], entry);
        self.next[last] = entry;
        self.before[entry] = last;
        self.next[entry] = END;
    }
}

impl Table {
    /// The table before the first code. Without `has_marks`, the mark stands for nothing.
    pub(super) fn new(method: Method, has_marks: bool) -> Table {
        let is_pack = method == Method::Pack;
        let phrases = ByCode::new(|code| {
            let (left, length) = match code {
                END => (END, 0),
                MARK => (END, has_marks.into()),
                _ if code < FIRST_ENTRY => (END, 1),
                _ if !is_pack => (BLANK, 0),
                FIRST_ENTRY => (BLANK, 2),
                _ => (code - 1, u32::from(code - FIRST_ENTRY) + 2),
            };
            Phrase { left, right: BLANK, length }
        });
        let uses = ByCode::new(|code| match code {
            BLANK => 2 * CODES as u16,
            _ if code < FIRST_ENTRY => 1,
            _ => (is_pack && code != LAST_ENTRY).into(),
        });
        let order = match method {
            Method::Pack => Order::Pack(Ages {
                queue: ByCode::new(|_| LAST_ENTRY),
                front: 0,
                back: 1,
                bereft: END,
                open: END,
                initials: ByCode::new(|code| if code < FIRST_ENTRY { code } else { BLANK }),
            }),
            Method::Spack => {
                let mut unused =
                    Unused { next: ByCode::new(|_| END), before: ByCode::new(|_| END) };
                (FIRST_ENTRY..=LAST_ENTRY).for_each(|entry| unused.push(entry));
                Order::Spack(unused)
            }
        };
        Table { phrases, uses, previous: END, order }
    }

    /// Takes the next code, whose string is then in `phrases`. Gives the entry that has been made, whose string
    /// starts where that of the code before did; [`END`] if there is none. `None` if the code stands for nothing,
    /// or would make a loop. No code can follow that.
    #[inline(always)]
    pub(super) fn step(&mut self, code: Code) -> Option<Code> {
        let Table { phrases, uses, previous, order } = self;
        let previous = std::mem::replace(previous, code);
        match order {
            Order::Pack(ages) => {
                let made = ages.open;
                if made == previous {
                    // An entry that extends itself can never be used. It keeps its place in the order.
                    phrases[made].length = 0;
                } else {
                    ages.initials[made] = ages.initials[previous];
                    let length = phrases[previous].length + 1;
                    phrases[made] = Phrase { left: previous, right: ages.initials[code], length };
                }
                if phrases[code].length == 0 {
                    return None;
                }
                let mut oldest = std::mem::replace(&mut ages.bereft, END);
                while uses[oldest] != 0 {
                    oldest = ages.queue[ages.front];
                    ages.front = ages.front.wrapping_add(1);
                }
                if oldest != code {
                    ages.bereft = phrases[oldest].left;
                    uses[ages.bereft] -= 1;
                    uses[code] += 1;
                }
                ages.queue[ages.back] = oldest;
                ages.back = ages.back.wrapping_add(1);
                ages.open = oldest;
                Some(made)
            }
            Order::Spack(unused) => {
                let made = unused.next[END];
                let length = phrases[code].length;
                if length == 0 || code == made {
                    return None;
                } else if previous == END {
                    return Some(END);
                }
                unused.remove(made);
                for half in [phrases[made].left, phrases[made].right] {
                    uses[half] -= 1;
                    if uses[half] == 0 {
                        unused.push(half);
                    }
                }
                for half in [previous, code] {
                    if uses[half] == 0 {
                        unused.remove(half);
                    }
                    uses[half] += 1;
                }
                let length = phrases[previous].length.saturating_add(length);
                phrases[made] = Phrase { left: previous, right: code, length };
                unused.push(made);
                Some(made)
            }
        }
    }

    /// The symbol at `index` in the string of `code`, which is longer than that.
    pub(super) fn symbol(&self, mut code: Code, mut index: u32) -> Code {
        while code >= FIRST_ENTRY {
            let Phrase { left, right, .. } = self.phrases[code];
            (code, index) = match index.checked_sub(self.phrases[left].length) {
                Some(rest) => (right, rest),
                None => (left, index),
            };
        }
        code
    }
}

/// The codes in `bytes`, high bit first.
pub(super) fn codes(bytes: &[u8], out: &mut Vec<Code>) {
    let pair = |&[a, b, c]: &[u8; 3]| {
        [u16::from_be_bytes([a, b]) >> 4, u16::from_be_bytes([b, c]) & LAST_ENTRY]
    };
    let (whole, rest) = bytes.as_chunks();
    out.resize(whole.len() * 2, END);
    for (codes, bytes) in out.as_chunks_mut().0.iter_mut().zip(whole) {
        *codes = pair(bytes);
    }
    if let &[a, b] = rest {
        out.push(pair(&[a, b, 0])[0]);
    }
}
