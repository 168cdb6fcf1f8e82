//! What a run reports, as a value. The listing and the JSON result are two renderings of it.

use std::fmt::Display;

use serde::Serialize;
use serde_json::{Map, Value};

/// A result of a run: the fields that it adds to the JSON result, and its lines in the listing.
#[derive(Default)]
pub(crate) struct Section {
    fields: Map<String, Value>,
    lines: Vec<String>,
}

impl Section {
    pub fn of(name: &str, value: impl Serialize) -> Self {
        Section::default().field(name, value)
    }

    pub fn field(mut self, name: &str, value: impl Serialize) -> Self {
        self.fields.insert(name.into(), serde_json::to_value(value).expect("plain data"));
        self
    }

    pub fn line(self, text: impl Display) -> Self {
        self.lines([text])
    }

    pub fn lines(mut self, texts: impl IntoIterator<Item: Display>) -> Self {
        self.lines.extend(texts.into_iter().map(|text| text.to_string()));
        self
    }

    pub fn listing(&self) -> &[String] {
        &self.lines
    }

    /// Adds the fields to `result`. A list goes on where an earlier section began it.
    pub fn add_to(&self, result: &mut Map<String, Value>) {
        for (name, value) in self.fields.clone() {
            match (result.get_mut(&name), value) {
                (Some(Value::Array(list)), Value::Array(more)) => list.extend(more),
                (_, value) => drop(result.insert(name, value)),
            }
        }
    }
}

pub(crate) enum Statement {
    Section(Section),
    /// A text that is worth knowing, and leaves the condition code alone.
    Note(String),
    /// A text that raises the condition code to `code`, 4 or 8.
    Warning {
        code: u8,
        text: String,
    },
}

/// Results, notes and warnings, in the order of the listing.
#[derive(Default)]
pub(crate) struct Report(Vec<Statement>);

impl Report {
    pub fn statements(&self) -> &[Statement] {
        &self.0
    }

    pub fn add(&mut self, section: Section) {
        self.0.push(Statement::Section(section));
    }

    pub fn line(&mut self, text: impl Display) {
        self.add(Section::default().line(text));
    }

    pub fn note(&mut self, text: impl Display) {
        self.0.push(Statement::Note(text.to_string()));
    }

    pub fn warn(&mut self, code: u8, text: impl Display) {
        self.0.push(Statement::Warning { code, text: text.to_string() });
    }
}
