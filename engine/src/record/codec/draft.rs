//! A record that is being put together, in any order, before it is compressed.

use table::date::Mask;

use crate::record::Result;
use crate::record::field::{Field, MAX_OCCURRENCES, Options};
use crate::record::walk::{Item, StoredValue, Visitor, Writer, walk};

/// The most values that one record may have, empty ones included.
const MAX_SLOTS: usize = 1 << 21;

/// What has been given for a field.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Slot {
    Omitted,
    /// The SQL null. In a field without NC it is the empty value.
    Null,
    /// A stored value, in [`Draft::bytes`].
    Value {
        start: usize,
        end: usize,
    },
    Reference(u32),
    /// The values of an MU field or the occurrences of a group, in the slots from `first` on.
    List {
        first: usize,
        count: usize,
    },
}

/// A record before it is compressed. Its memory is used again from record to record.
#[derive(Clone, Default)]
pub struct Draft {
    /// A slot for each position in the FDT, and then the slots of the occurrences of periodic groups.
    pub slots: Vec<Slot>,
    /// The values of MU fields.
    items: Vec<Slot>,
    pub bytes: Vec<u8>,
}

impl Draft {
    pub fn clear(&mut self, fields: &[Field]) {
        self.slots.clear();
        self.slots.resize(fields.len(), Slot::Omitted);
        self.items.clear();
        self.bytes.clear();
    }

    /// The value that `fill` appends.
    #[inline]
    pub fn value(&mut self, fill: impl FnOnce(&mut Vec<u8>) -> Result<()>) -> Result<Slot> {
        let start = self.bytes.len();
        fill(&mut self.bytes)?;
        Ok(Slot::Value { start, end: self.bytes.len() })
    }

    /// Starts the list of an MU field or periodic group in `slot`.
    #[inline]
    pub fn open(&mut self, slot: usize, field: &Field) {
        let first = if field.has(Options::PE) { self.slots.len() } else { self.items.len() };
        self.slots[slot] = Slot::List { first, count: 0 };
    }

    #[inline]
    fn grow(&mut self, slot: usize, field: &Field) -> Result<()> {
        if self.slots.len() + self.items.len() > MAX_SLOTS {
            return Err(field.expected(format!("at most {MAX_SLOTS} values in a record"), "more"));
        }
        match &mut self.slots[slot] {
            Slot::List { count, .. } if *count < MAX_OCCURRENCES => *count += 1,
            _ => {
                let most = format!("at most {MAX_OCCURRENCES} occurrences");
                return Err(field.expected(most, "more"));
            }
        }
        Ok(())
    }

    /// Adds a value to the MU field opened last. With NU, an empty one is left out.
    #[inline]
    pub fn push_item(&mut self, slot: usize, field: &Field, item: Slot) -> Result<()> {
        if !(field.has(Options::NU) && item.is_empty()) {
            self.grow(slot, field)?;
            self.items.push(item);
        }
        Ok(())
    }

    /// Adds an occurrence to the group opened last, and gives the slot of its first member.
    #[inline]
    pub fn push_occurrence(&mut self, slot: usize, group: &Field) -> Result<usize> {
        self.grow(slot, group)?;
        let first = self.slots.len();
        self.slots.resize(first + usize::from(group.members), Slot::Omitted);
        Ok(first)
    }

    /// Drops the occurrences at the end of a group that hold nothing.
    pub fn trim_occurrences(&mut self, slot: usize, group: &Field) {
        if let Slot::List { first, count } = self.slots[slot] {
            let occurrences = self.slots[first..].chunks(group.members.into()).take(count);
            let empty = occurrences.rev().take_while(|slots| slots.iter().all(Slot::is_empty));
            self.slots[slot] = Slot::List { first, count: count - empty.count() };
        }
    }

    /// The values in the slot of a field outside a periodic group, without the empty ones.
    pub fn values(&self, slot: Slot) -> impl Iterator<Item = &[u8]> {
        let (one, items) = match slot {
            Slot::List { first, count } => (None, &self.items[first..][..count]),
            slot => (Some(slot), &[][..]),
        };
        one.into_iter().chain(items.iter().copied()).filter_map(|slot| match self.get(slot) {
            StoredValue::Inline(bytes) if !bytes.is_empty() => Some(bytes),
            _ => None,
        })
    }

    /// Takes whatever has not been given from the record `old`.
    pub fn fill_from(&mut self, fields: &[Field], old: &[u8]) -> Result<()> {
        let mut fill = Fill { draft: self, group: None, first: None, list: None };
        walk(fields, fields.len(), old, &mut fill)
    }

    /// Appends the compressed record, or nothing if it is refused.
    pub fn compress(&self, fields: &[Field], out: &mut Vec<u8>) -> Result<()> {
        let start = out.len();
        self.write(fields, Writer::new(out)).inspect_err(|_| out.truncate(start))
    }

    fn write(&self, fields: &[Field], mut writer: Writer) -> Result<()> {
        let mut at = 0;
        while let Some(field) = fields.get(at) {
            let members = &fields[at + 1..][..field.members.into()];
            match self.slots[at] {
                Slot::List { first, count } if field.has(Options::PE) => {
                    writer.count(field, count);
                    let slots = &self.slots[first..][..count * members.len()];
                    for (&slot, member) in slots.iter().zip(members.iter().cycle()) {
                        self.write_field(member, slot, &mut writer)?;
                    }
                }
                slot => self.write_field(field, slot, &mut writer)?,
            }
            at += 1 + members.len();
        }
        writer.finish();
        Ok(())
    }

    #[inline]
    fn write_field(&self, field: &Field, slot: Slot, writer: &mut Writer) -> Result<()> {
        match slot {
            Slot::List { first, count } => {
                writer.count(field, count);
                for &item in &self.items[first..][..count] {
                    writer.value(field, self.get(item));
                }
            }
            Slot::Omitted | Slot::Null if field.has(Options::MU | Options::PE) => {
                writer.count(field, 0)
            }
            Slot::Omitted | Slot::Null
                if field.has(Options::NN) && !field.has(Options::DELETED) =>
            {
                return Err(field.expected("a value, as it has option NN", "none"));
            }
            Slot::Null if field.has(Options::NC) => writer.value(field, StoredValue::Absent),
            // A date that is not known is the SQL null, where there is one.
            _ if field.has(Options::NC)
                && slot.is_empty()
                && field.mask.is_some_and(Mask::zero_is_unknown) =>
            {
                self.write_field(field, Slot::Null, writer)?;
            }
            _ => writer.value(field, self.get(slot)),
        }
        Ok(())
    }

    #[inline]
    fn get(&self, slot: Slot) -> StoredValue<'_> {
        match slot {
            Slot::Value { start, end } => StoredValue::Inline(&self.bytes[start..end]),
            Slot::Reference(number) => StoredValue::Reference(number),
            _ => StoredValue::Inline(&[]),
        }
    }
}

impl Slot {
    #[inline]
    fn is_empty(&self) -> bool {
        match *self {
            Self::Omitted | Self::Null => true,
            Self::Value { start, end } => start == end,
            Self::Reference(_) => false,
            Self::List { count, .. } => count == 0,
        }
    }
}

/// Copies an old record into the slots that are still omitted.
struct Fill<'a> {
    draft: &'a mut Draft,
    /// The periodic group that is being visited: its position, its size, and whether it was given.
    group: Option<(usize, usize, bool)>,
    /// The first slot of the occurrence that is being visited, if the new record has it.
    first: Option<usize>,
    /// The slot of the MU field that is being copied.
    list: Option<usize>,
}

impl Fill<'_> {
    /// The slot to copy a field to. In a group that was given, only deleted fields are copied.
    fn target(&self, at: usize, field: &Field) -> Option<usize> {
        match self.group {
            None => (self.draft.slots[at] == Slot::Omitted).then_some(at),
            Some((_, _, true)) if !field.has(Options::DELETED) => None,
            Some((group, ..)) => Some(self.first? + at - group - 1),
        }
    }
}

impl Visitor for Fill<'_> {
    fn value(&mut self, Item { at, field, value, .. }: Item) -> Result<()> {
        let target = if field.has(Options::MU) { self.list } else { self.target(at, field) };
        let Some(target) = target else { return Ok(()) };
        let slot = match value {
            StoredValue::Absent => Slot::Null,
            StoredValue::Reference(number) => Slot::Reference(number),
            StoredValue::Inline(bytes) => self.draft.value(|out| {
                out.extend_from_slice(field.trim(bytes));
                Ok(())
            })?,
        };
        if field.has(Options::MU) {
            return self.draft.push_item(target, field, slot);
        }
        self.draft.slots[target] = slot;
        Ok(())
    }

    fn open(&mut self, at: usize, field: &Field, count: usize) -> Result<()> {
        self.list = self.target(at, field);
        if let Some(slot) = self.list {
            self.draft.open(slot, field);
        }
        if field.has(Options::PE) {
            self.group = Some((at, field.members.into(), self.list.is_none()));
            if self.list.is_some() {
                (0..count).try_for_each(|_| self.draft.push_occurrence(at, field).map(drop))?;
            }
        }
        Ok(())
    }

    fn occurrence(&mut self, number: usize) {
        self.first = self.group.and_then(|(at, members, _)| match self.draft.slots[at] {
            Slot::List { first, count } if number < count => Some(first + number * members),
            _ => None,
        });
    }

    fn close(&mut self, field: &Field, _: usize) {
        if field.has(Options::PE) {
            self.group = None;
        }
    }
}
