//! Finds the keys of a record.

use std::ops::Range;

use super::Codec;
use crate::record::error::Problem;
use crate::record::fdt::{Derived, FieldRange, Source};
use crate::record::field::{Field, FieldFormat, Options};
use crate::record::index::{soundex, super_key};
use crate::record::walk::{Item, StoredValue, Visitor, walk};
use crate::record::{Exits, Fdt, FieldName, RecordError, Result};

/// A value of a parent field: where it is in the record, and in which occurrence.
#[derive(Clone)]
struct ParentValue {
    occurrence: u16,
    span: Range<usize>,
}

/// The state for finding keys: what is worked out once for a file, and the memory that each record uses again.
#[derive(Clone)]
pub struct Extractor {
    /// The exits, or `None` if hyperdescriptors are passed over.
    exits: Option<Exits>,
    /// How many fields must be read to have every descriptor and parent.
    needed: usize,
    parents: Vec<usize>,
    is_parent: Vec<bool>,
    /// The values of each parent, by its position.
    found: Vec<Vec<ParentValue>>,
    buffers: Buffers,
    /// A key behind the number of its occurrence.
    numbered: Vec<u8>,
}

#[derive(Clone, Default)]
struct Buffers {
    key: Vec<u8>,
    value: Vec<u8>,
    /// The values that an exit is given, end to end, and where each ends.
    text: Vec<u8>,
    ends: Vec<(FieldName, usize)>,
}

impl Extractor {
    pub fn new(fdt: &Fdt, exits: &Exits) -> Self {
        let positions = 0..fdt.fields.len();
        let mut is_parent = vec![false; positions.len()];
        fdt.derived.iter().flat_map(|d| d.source.parents()).for_each(|at| is_parent[at] = true);
        let last = positions.clone().rfind(|&at| is_parent[at] || fdt.fields[at].has(Options::DE));
        Self {
            exits: Some(exits.clone()),
            needed: last.map_or(0, |at| at + 1),
            parents: positions.clone().filter(|&at| is_parent[at]).collect(),
            is_parent,
            found: vec![Vec::new(); positions.len()],
            buffers: Buffers::default(),
            numbered: Vec::new(),
        }
    }
}

impl Codec {
    /// A codec whose descriptor values leave out the hyperdescriptors, and so need no exit.
    pub fn without_hyperdescriptors(mut self) -> Self {
        self.extractor.exits = None;
        self
    }

    /// The number of an exit that [`descriptor_values`](Self::descriptor_values) needs and lacks.
    pub fn missing_exit(&self) -> Option<u8> {
        let exits = self.extractor.exits.as_ref()?;
        self.fdt.hyper_exits().into_iter().find(|&number| exits.get(number).is_none())
    }

    /// Gives each descriptor and key that `record` is indexed under, some perhaps twice.
    pub fn descriptor_values(
        &mut self,
        record: &[u8],
        each: impl FnMut(FieldName, &[u8]),
    ) -> Result<()> {
        let Extractor { exits, needed, parents, is_parent, found, buffers, numbered } =
            &mut self.extractor;
        parents.iter().for_each(|&at| found[at].clear());
        let fields = &self.fdt.fields[..];
        let out = Output { each, numbered };
        let mut keys = KeyVisitor { fields, record, is_parent, found, buffers, occurrence: 0, out };
        walk(fields, *needed, record, &mut keys)?;
        for Derived { field, source } in &self.fdt.derived {
            match source {
                Source::Sub(part) => keys.sub(field, part),
                Source::Super(parts) => keys.superdescriptor(field, parts),
                Source::Phonetic(parent) => keys.phonetic(field, *parent),
                Source::Hyper { exit, parents } => {
                    let Some(exits) = exits else { continue };
                    keys.hyper(field, exits, *exit, parents)?;
                }
            }
        }
        Ok(())
    }

    /// Appends the key of the first value of an elementary field, or of its empty value.
    pub fn field_key(&mut self, record: &[u8], name: FieldName, out: &mut Vec<u8>) -> Result<()> {
        let fields = &self.fdt.fields;
        let at = self.fdt.position(name).filter(|&at| !fields[at].has(Options::PE));
        let at = at.ok_or_else(|| RecordError::malformed("an elementary field", name))?;
        let start = out.len();
        walk(fields, at + 1, record, &mut |item: Item| {
            if item.at == at && out.len() == start {
                out.extend_from_slice(item.field.key(item.trimmed()?, &mut self.scratch));
            }
            Ok::<_, RecordError>(())
        })?;
        if out.len() == start {
            out.extend_from_slice(fields[at].key(&[], &mut self.scratch));
        }
        Ok(())
    }
}

struct KeyVisitor<'a, F> {
    fields: &'a [Field],
    record: &'a [u8],
    is_parent: &'a [bool],
    found: &'a mut [Vec<ParentValue>],
    buffers: &'a mut Buffers,
    occurrence: u16,
    out: Output<'a, F>,
}

struct Output<'a, F> {
    each: F,
    numbered: &'a mut Vec<u8>,
}

impl<F: FnMut(FieldName, &[u8])> Output<'_, F> {
    /// Gives a key. If the descriptor is unique only within an occurrence, it also gives the key with the
    /// occurrence.
    #[inline]
    fn emit(&mut self, field: &Field, key: &[u8], occurrence: u16) {
        (self.each)(field.name, key);
        if field.unique_by_occurrence() {
            self.numbered.clear();
            self.numbered.extend(occurrence.wrapping_add(1).to_be_bytes());
            self.numbered.extend_from_slice(key);
            (self.each)(field.name.by_occurrence(), self.numbered);
        }
    }
}

impl<F: FnMut(FieldName, &[u8])> Visitor for KeyVisitor<'_, F> {
    #[inline(always)]
    fn value(&mut self, Item { at, field, value, span }: Item) -> Result<()> {
        if field.has(Options::DE) || self.is_parent[at] {
            self.keep(at, field, value, span.end);
        }
        Ok(())
    }

    #[inline]
    fn occurrence(&mut self, number: usize) {
        self.occurrence = number as u16;
    }
}

impl<F: FnMut(FieldName, &[u8])> KeyVisitor<'_, F> {
    /// Takes a value of a descriptor or parent, which ends at `end`, unless it is suppressed.
    #[inline]
    fn keep(&mut self, at: usize, field: &Field, value: StoredValue, end: usize) {
        let stored = match value {
            StoredValue::Inline(bytes) => bytes,
            _ if field.has(Options::NU | Options::NC) => return,
            _ => &[],
        };
        if field.has(Options::DE) {
            let key = field.key(field.trim(stored), &mut self.buffers.key);
            self.out.emit(field, key, self.occurrence);
        }
        if self.is_parent[at] {
            let span = end - stored.len()..end;
            self.found[at].push(ParentValue { occurrence: self.occurrence, span });
        }
    }

    fn sub(&mut self, field: &Field, part: &FieldRange) {
        let parent = &self.fields[part.parent];
        let Buffers { key, value, .. } = self.buffers;
        for found in &self.found[part.parent] {
            value.clear();
            part.subvalue(parent, parent.trim(&self.record[found.span.clone()]), value);
            let value = field.trim(value);
            if !(value.is_empty() && parent.has(Options::NU)) {
                self.out.emit(field, field.key(value, key), found.occurrence);
            }
        }
    }

    /// Gives a key for each value of the MU parent, in each occurrence of the periodic parents.
    fn superdescriptor(&mut self, field: &Field, parts: &[FieldRange]) {
        let joined = &mut self.buffers.value;
        let fields = self.fields;
        let found = &*self.found;
        let find = |test: fn(&Field) -> bool| {
            parts.iter().map(|part| part.parent).find(|&at| test(&fields[at]))
        };
        let multiple = find(|parent| parent.has(Options::MU));
        let periodic = find(|parent| parent.group.is_some());
        // An MU parent outside the group combines with every occurrence.
        let (leader, outer) = match (multiple, periodic) {
            (Some(multiple), Some(periodic)) if fields[multiple].group.is_none() => {
                (periodic, Some(multiple))
            }
            _ => (multiple.or(periodic).unwrap_or(parts[0].parent), None),
        };
        for lead in &found[leader] {
            'values: for number in 0..outer.map_or(1, |at| found[at].len()) {
                joined.clear();
                for part in parts {
                    let parent = &fields[part.parent];
                    let values = &found[part.parent];
                    let value = if part.parent == leader {
                        Some(lead)
                    } else if parent.group.is_some() {
                        let at =
                            values.binary_search_by_key(&lead.occurrence, |found| found.occurrence);
                        at.ok().map(|at| &values[at])
                    } else {
                        values.get(if parent.has(Options::MU) { number } else { 0 })
                    };
                    let Some(value) = value else { continue 'values };
                    part.cut(parent, parent.trim(&self.record[value.span.clone()]), joined);
                }
                self.out.emit(field, super_key(fields, parts, joined), lead.occurrence);
            }
        }
    }

    fn phonetic(&mut self, field: &Field, parent: usize) {
        for found in &self.found[parent] {
            if let Some(code) = soundex(&self.record[found.span.clone()], field.page) {
                (self.out.each)(field.name, &code);
            }
        }
    }

    fn hyper(&mut self, field: &Field, exits: &Exits, number: u8, parents: &[usize]) -> Result<()> {
        let descriptor = field.name;
        let exit = exits.get(number).ok_or(Problem::MissingExit { descriptor, number })?;
        let Buffers { key, value, text, ends, .. } = self.buffers;
        text.clear();
        ends.clear();
        for &at in parents {
            let parent = &self.fields[at];
            for found in &self.found[at] {
                parent.undescribed().show(parent.trim(&self.record[found.span.clone()]), text)?;
                ends.push((parent.name, text.len()));
            }
        }
        let text = String::from_utf8_lossy(text);
        let mut start = 0;
        let mut values =
            ends.iter().map(|&(name, end)| (name, &text[std::mem::replace(&mut start, end)..end]));
        let mut outcome = Ok(());
        let mut emit = |text: &str| {
            value.clear();
            match field.parse(cut_to_fit(field, text), value) {
                Ok(()) if value.is_empty() && field.has(Options::NU) => {}
                Ok(()) => (self.out.each)(descriptor, field.key(value, key)),
                Err(error) => outcome = Err(error),
            }
        };
        exit.derive(descriptor, &mut values, &mut emit)
            .map_err(|message| Problem::Exit { descriptor, message })?;
        outcome
    }
}

fn cut_to_fit<'a>(field: &Field, text: &'a str) -> &'a str {
    let end = match field.format {
        FieldFormat::Alpha => text.char_indices().nth(field.limit()).map(|(at, _)| at),
        FieldFormat::Wide => (0..=field.limit()).rfind(|&at| text.is_char_boundary(at)),
        _ => None,
    };
    &text[..end.unwrap_or(text.len())]
}
