//! Reading the file of `db create --layout`: a report's JSON, as a program or a person wrote it.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use devsim::host::text;
use engine::DbId;
use engine::report::{BlockRange, ContainerReport, DbLayout, ExtentReport, FileReport};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::console::tell;
use crate::media::files::read_small;

/// The most values in a layout's lists and objects.
const MOST_VALUES: usize = 1_000_000;

/// Reads the layout in the file `path`. `db` takes the place of the database's ID in it.
pub fn read(path: &Path, db: Option<DbId>) -> Result<DbLayout> {
    let bytes = read_small(path)?;
    parse(&bytes, db).with_context(|| path.display().to_string())
}

fn parse(bytes: &[u8], db: Option<DbId>) -> Result<DbLayout> {
    let json = text::decode(bytes)?;
    ensure!(text::json_values(&json) <= MOST_VALUES, "it has over {MOST_VALUES} values");
    let mut layout: Value = serde_json::from_str(&json).context("expected JSON")?;
    ensure!(layout.is_object(), "expected one JSON object, as `db report --json` gives");
    tidy("", &mut layout);
    let own = layout["dbid"].clone();
    let fields = layout.as_object_mut().expect("checked above");
    ensure!(db.is_some() || !own.is_null(), "it has no \"dbid\": give one there, or with --db");
    fields.entry("rabnsize").or_insert(json!(4));
    fields.entry("files").or_insert(json!([]));
    if let Some(db) = db.filter(|db| json!(db) != own) {
        fields.insert("dbid".into(), json!(db));
        // Another database has other data sets.
        let old = format!("DB{own}");
        let new = format!("DB{db}");
        let rename = |value: &mut Value| {
            if let Value::String(name) = value {
                let qualifiers = name.split('.').map(|it| if it == old { &new } else { it });
                *name = Vec::from_iter(qualifiers).join(".");
            }
        };
        if let Some(name) = fields.get_mut("name") {
            rename(name);
        }
        list(&mut layout, "containers").filter_map(|it| it.get_mut("dataset")).for_each(rename);
    }
    // Each part is tried alone first, so that an error can say which it is in.
    for (n, container) in (1..).zip(list(&mut layout, "containers")) {
        typed::<ContainerReport>(container, &format!("container {n}"))?;
    }
    for name in ["free", "control"] {
        for (n, blocks) in (1..).zip(list(&mut layout, name)) {
            typed::<BlockRange>(blocks, &format!("entry {n} of {name:?}"))?;
        }
    }
    for (n, file) in (1..).zip(list(&mut layout, "files")) {
        let number = file["file"].as_u64();
        let place = number.map_or(format!("entry {n} of \"files\""), |it| format!("file {it}"));
        for (n, extent) in (1..).zip(list(file, "extents")) {
            if let Some(fields) = extent.as_object_mut() {
                fields.entry("used").or_insert(json!(0));
            }
            typed::<ExtentReport>(extent, &format!("{place}, extent {n}"))?;
        }
        typed::<FileReport>(file, &place)?;
    }
    typed(&layout, "the layout")
}

fn list<'a>(object: &'a mut Value, name: &str) -> impl Iterator<Item = &'a mut Value> {
    object.get_mut(name).and_then(Value::as_array_mut).into_iter().flatten()
}

/// Normalises `value`, the field `name`, where its meaning is plain: letter case, nulls, and numbers with or without
/// quotes.
fn tidy(name: &str, value: &mut Value) {
    let is_text = ["device", "volser", "dataset", "name", "version", "key"].contains(&name);
    match value {
        Value::Object(fields) => {
            let given = std::mem::take(fields).into_iter().filter(|(_, value)| !value.is_null());
            fields.extend(given.map(|(name, value)| (name.trim().to_lowercase(), value)));
            fields.iter_mut().for_each(|(name, value)| tidy(name, value));
        }
        Value::Array(items) => items.iter_mut().for_each(|item| tidy(name, item)),
        Value::Number(number) if is_text => *value = json!(number.to_string()),
        Value::Number(number) => {
            let whole = number.as_f64().filter(|it| it.fract() == 0.0 && (0.0..1e15).contains(it));
            if let Some(whole) = whole {
                *value = json!(whole as u64);
            }
        }
        Value::String(text) if ["component", "kind"].contains(&name) => {
            *text = text.trim().to_uppercase()
        }
        Value::String(text) if ["status", "role"].contains(&name) => {
            *text = text.trim().to_lowercase()
        }
        Value::String(text) if !is_text => {
            if let Ok(number) = text.trim().parse::<u64>() {
                *value = json!(number);
            }
        }
        _ => {}
    }
}

/// Reads `value` as a `T`, with a note for each field that `T` does not have, since that may be misspelt.
fn typed<T: DeserializeOwned + Serialize>(value: &Value, place: &str) -> Result<T> {
    // Parsing from text gives better messages than converting the `Value` does.
    let parsed: T = serde_json::from_str(&value.to_string()).map_err(|error| {
        let text = error.to_string().replace(char::is_control, "?");
        let cause = text.rsplit_once(" at line ").map_or(&*text, |(cause, _)| cause);
        anyhow::anyhow!("{place}: {cause}")
    })?;
    let known = json!(parsed);
    let fields = value.as_object().into_iter().flatten();
    for (name, _) in fields.filter(|(name, _)| known.get(name).is_none()) {
        tell!("note: {place}: a layout has no field {name:?}, so it is not used");
    }
    Ok(parsed)
}
