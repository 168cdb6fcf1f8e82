//! The crate `table`, with shapes that no Adabas file has.

use dasdsim_tests::{Room, json_lines, program};
use serde_json::Value as Json;
use table::{Column, Format, RowSink, Schema, Type, Value, Writer};

use crate::records::parquet::query;

/// Gives `sink` a row, or a part of one.
fn feed(json: &Json, sink: &mut impl RowSink) {
    let inside: Vec<&Json> = match json {
        Json::Array(elements) => elements.iter().collect(),
        Json::Object(members) => members.values().collect(),
        Json::String(text) => return sink.value(Value::Text(text)),
        Json::Number(number) => return sink.value(Value::Number(number.as_i128().unwrap())),
        _ => return sink.value(Value::Null),
    };
    sink.open();
    for json in inside {
        feed(json, sink);
    }
    sink.close();
}

/// A table whose batches are each filled by a thread of their own.
fn write<T: Sync>(
    format: Format,
    columns: &[Column],
    parts: &[T],
    fill: fn(&T, &mut table::Batch),
) -> Vec<u8> {
    let schema = Schema::new(columns);
    let mut out = Vec::new();
    let mut writer = Writer::new(format, &schema, &mut out).unwrap();
    let mut batches: Vec<_> = parts.iter().map(|_| writer.batch()).collect();
    std::thread::scope(|scope| {
        for (part, batch) in parts.iter().zip(&mut batches) {
            scope.spawn(move || fill(part, batch));
        }
    });
    for batch in &mut batches {
        writer.write(batch).unwrap();
    }
    writer.finish().unwrap();
    out
}

#[test]
fn duckdb_reads_lists_three_deep() {
    let cube = Column::new("cube", Type::Int32).nullable(true).list().nullable(true).list().list();
    let notes = Column::new("notes", Type::Text).list();
    let parts = Column::structure("parts", vec![notes, Column::new("n", Type::Int64)]);
    let order = vec![Column::new("to", Type::Text), parts.nullable(true).list()];
    let columns = [cube.nullable(true), Column::structure("order", order).nullable(true).list()];
    let lines = r#"{"cube": [[[1, 2], [], [null, 3]], [], [null, [4]]], "order": []}
{"cube": null, "order": [{"to": "a", "parts": [{"notes": ["[", "y"], "n": 1}, null]}, null]}
{"cube": [], "order": [{"to": "", "parts": []}, {"to": "b", "parts": [{"notes": [], "n": 2}]}]}
{"cube": [[[]]], "order": [null]}
"#;
    let rows = json_lines(lines);
    let table = |format| {
        write(format, &columns, &[&rows[..3], &rows[3..]], |rows, batch| {
            for row in *rows {
                feed(row, batch);
            }
        })
    };
    assert_eq!(String::from_utf8(table(Format::Jsonl)).unwrap(), lines);
    let csv = table(Format::Csv);
    let cells = csv::Reader::from_reader(&csv[..]).into_records().map(|row| {
        let row = row.unwrap();
        let json = |at: usize| row[at].replace("\\N", "null").parse::<Json>().unwrap();
        serde_json::json!({"cube": json(0), "order": json(1)})
    });
    assert_eq!(cells.collect::<Vec<_>>(), rows);
    if program("duckdb") {
        let room = Room::new();
        room.write("t.parquet", table(Format::Parquet));
        assert_eq!(json_lines(&query(&room, "select to_json(t) from 't.parquet' t")), rows);
    }
}

#[test]
fn bytes_and_decimals_of_38_digits_are_exact() {
    let columns = [Column::new("b", Type::Bytes), Column::new("d", Type::decimal(38, 9))];
    let packed = [&[0x09][..], &[0x99; 18], &[0x9D]].concat();
    let numbers = [table::decimal::to_i128(&packed), 5];
    let table = |format| {
        write(format, &columns, &numbers, |&number, batch| {
            batch.open();
            batch.value(Value::Bytes(b"\0\xAB"));
            batch.value(Value::Number(number));
            batch.close();
        })
    };
    let rows = format!("00AB,-{}.{}\n00AB,0.000000005\n", "9".repeat(29), "9".repeat(9));
    assert_eq!(String::from_utf8(table(Format::Csv)).unwrap(), format!("b,d\n{rows}"));
    if program("duckdb") {
        let room = Room::new();
        room.write("t.parquet", table(Format::Parquet));
        assert_eq!(query(&room, "select hex(b) || ',' || d from 't.parquet'"), rows);
    }
}
