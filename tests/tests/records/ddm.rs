//! Natural's DDMs: long names, decimal places and dates.

use dasdsim_tests::{Mounted, Room, fuse, mutations};
use engine::record::Ddm;

use crate::records::{load, site};

pub const ORDERS: &str = "\
DB: 007 FILE: 004  - ORDERS                           DEFAULT SEQUENCE:
TYPE: ADABAS

T L DB Name                              F Leng  S D Remark
- - -- --------------------------------  - ----  - - ------------------------
  1 AA ORDER-NO                          A    8    U
       HD=ORDER/NUMBER
  1 AB AMOUNT                            P  7.2  N D
*      in euros
G 1 GA WHEN
  2 AC ORDERED                           D    6  N D
  2 AD +SHIPPED                          T   12  N
P 1 PA LINES
  2 AE ITEM                              A   10  N
M 2 AF RATES                             N  1,3
  1 S1 NO-AND-ITEM                       A   12  N S
*      -------- SOURCE FIELD(S) -------
*      ORDER-NO(1-2)
*      ITEM    (1-10)
  1 HY SOUNDS-LIKE                       A   12  N H
******DDM OUTPUT TERMINATED******
";

pub const RECORDS: &str = r#"{"isn": 1, "ORDER-NO": "A1", "AMOUNT": 125.50, "ORDERED": "2024-02-29", "+SHIPPED": "2024-03-01T08:30:00.5", "LINES": [{"ITEM": "BOLT", "RATES": [0.005, -1.250]}]}
{"isn": 2, "ORDER-NO": "A2", "AMOUNT": -0.05, "ORDERED": null, "+SHIPPED": null, "LINES": []}
"#;

/// File 4 of database 7, from the DDM alone.
pub fn orders() -> Room {
    let room = site();
    room.write("O.NSD", ORDERS);
    room.write("o.jsonl", RECORDS);
    room.ok("db load --db 7 --file 4 --ddm O.NSD o.jsonl").says("SOUNDS-LIKE (HY) is left out");
    room
}

#[test]
fn a_number_is_no_date_under_a_long_name() {
    let room = orders();
    for (name, records) in [
        ("s.csv", "ORDERED\n45325\n"),
        ("t.csv", "+SHIPPED\n1706918400\n"),
        ("s.jsonl", "{\"ORDERED\": 45325}"),
    ] {
        room.write(name, records);
        let load = format!("db load --db 7 --file 5 --ddm O.NSD {name}");
        room.fails(&load, "a value such as 2024-12-31");
    }
    room.fails("db find --db 7 --file 4 --ddm O.NSD ORDERED=45351", "the number");
    room.write("z.csv", "ORDERED\n0\n");
    room.ok("db load --db 7 --file 5 --ddm O.NSD z.csv");

    // With the mask DATE, 40115 is a spreadsheet's day of 2009, and as digits January 15 of the year 4.
    let ddm = "DB: 007 FILE: 006  - D\n  1 AC ORDERED                           D    6  N\n";
    room.write("D.NSD", ddm);
    room.write("d.fdt", "1,AC,8,U,NU,DT=E(DATE)\n");
    for (cell, status) in [("40115", 1), ("20091029", 0)] {
        room.write("d.csv", format!("ORDERED\n{cell}\n"));
        room.run("db load --db 7 --file 6 --fdt d.fdt --ddm D.NSD d.csv").exits(status);
    }
    room.ok("db export --db 7 --file 6 --ddm D.NSD").says("2009-10-29");
}

#[test]
fn a_file_is_loaded_exported_and_searched_by_long_names() {
    let room = orders();
    assert_eq!(room.ok("db export --db 7 --file 4 --ddm O.NSD").text(), RECORDS);
    room.ok("db export --db 7 --file 4").says(r#""AB": 12550, "AC": 739309, "#).says("[5, -1250]");
    for criterion in
        ["AMOUNT=125.5", "amount=125.50", "AB=12550", "ORDERED=2024-02-29", "NO-AND-ITEM=A1BOLT"]
    {
        assert_eq!(room.find(7, 4, &format!("--ddm O.NSD {criterion}")), [1]);
    }
    for arguments in ["AMOUNT=1", "1A=1", "--ddm O.NSD NONE=1"] {
        room.run(&format!("db find --db 7 --file 4 {arguments}")).exits(2);
    }
    room.run("db find --db 7 --file 4 ZZ=1").exits(1);
    room.ok("db export --db 7 --file 4 --ddm O.NSD -o o.csv");
    let table = room.read("o.csv");
    let rows = csv::ReaderBuilder::new().has_headers(false).from_reader(&table[..]).into_records();
    let rows =
        Vec::from_iter(rows.map(|row| Vec::from_iter(row.unwrap().iter().take(5)).join(" ")));
    let header = "isn ORDER-NO AMOUNT ORDERED '+SHIPPED";
    assert_eq!(rows, [header, "1 A1 125.50 2024-02-29 2024-03-01T08:30:00.5", "2 A2 -0.05  "]);
    room.write("stored.jsonl", room.export(7, 4));
    for (file, records) in [(5, "o.csv"), (6, "stored.jsonl")] {
        room.ok(&format!("db load --db 7 --file {file} --ddm O.NSD {records}"));
        assert_eq!(room.export(7, file), room.export(7, 4));
    }
    room.fails("db export --db 7 --file 4 -o o.csv", "--force");
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    if fuse() {
        let mounted = Mounted::new(&room, ". --ddm O.NSD --ddm 5=O.NSD");
        let save = format!("saves/{}", mounted.list("saves")[0]);
        for file in ["db/7/files/4", "db/7/files/5", &format!("{save}/files/4")] {
            assert_eq!(mounted.read(&format!("{file}/records.jsonl")), RECORDS.as_bytes());
        }
        assert_eq!(mounted.read("db/7/files/6/records.jsonl"), room.read("stored.jsonl"));
    }
}

#[test]
fn nothing_is_rounded_or_guessed() {
    let room = orders();
    let too_precise = "line 1: AMOUNT, field AB: expected a number of at most 7 digits";
    for (name, records, expected) in [
        ("r.jsonl", r#"{"AMOUNT": 1.005}"#, too_precise),
        ("r.jsonl", r#"{"AMOUNT": 12345678}"#, "AMOUNT"),
        ("r.jsonl", r#"{"ORDERED": "2024-02-29T10:00"}"#, "ORDERED"),
        ("r.jsonl", r#"{"AB": 1.5}"#, "whole number"),
        ("r.csv", "AMOUNT;ORDERED\n1.250;\n", "may mark thousands"),
        ("r.csv", "AMOUNT;ORDERED\n1;29.02.2024\n", "ORDERED"),
    ] {
        room.write(name, records);
        room.run(&format!("db load --db 7 --file 5 --ddm O.NSD {name}")).exits(1).says(expected);
    }
    room.write("r.csv", "AMOUNT;ORDERED\n125,5;2024-02-29\n");
    room.ok("db load --db 7 --file 5 --ddm O.NSD r.csv");
    assert!(room.export(7, 5).contains("12550"));

    load(&room, 6, "1,AA,4,P 1,AB,4,P", "{\"AB\": 1}\n{\"AA\": 9999999, \"AB\": 9999999}", "").ok();
    for (field, format) in [
        ("AB SUM P 4.2", "jsonl"),
        ("AA DAY D 6", "jsonl"),
        ("AA DAY D 6", "parquet"),
        ("AB SUM P 4.2", "parquet"),
    ] {
        room.write("x.NSD", format!("  1 {field}"));
        let named = format!("file 6, ISN 2: {}", field.split(' ').nth(1).unwrap());
        let export = format!("db export --db 7 --file 6 --ddm x.NSD -o x.{format}");
        room.fails(&export, &named);
        assert!(!room.path(&format!("x.{format}")).exists());
    }
}

#[test]
fn a_ddm_that_disagrees_is_refused_with_each_field() {
    let room = orders();
    let wrong = ORDERS
        .replace("P  7.2", "P  9.2")
        .replace("A    8", "N    8")
        .replace("M 2 AF", "  2 AF")
        .replace("2 AD", "2 ZZ");
    room.write("W.NSD", wrong);
    let outcome = room.run("db export --db 7 --file 4 --ddm W.NSD").exits(1);
    assert!(outcome.stdout.is_empty());
    outcome
        .says("4 faults")
        .says("line 8: AMOUNT (AB) is P9.2 in the DDM, and 5,P in the file")
        .says("ORDER-NO (AA) is N8")
        .says("+SHIPPED (ZZ) is not a field")
        .says("RATES (AF) is a field with one value");
    room.write("PART.NSD", "  1 AB AMOUNT P 7.2");
    room.ok("db export --db 7 --file 4 --ddm PART.NSD")
        .says(r#""AA": "A1", "AMOUNT": 125.50, "AC": 739309"#);
}

#[test]
fn a_ddm_reads_alike_however_it_was_saved_and_no_damage_panics() {
    let table = |text: &str| Ddm::parse(text).unwrap().definitions().unwrap().0;
    let numbered = String::from_iter(
        ORDERS.lines().zip(1..).map(|(line, n)| format!("{:04}{line}\r\n", n * 10)),
    );
    for text in [numbered, ORDERS.to_lowercase(), ORDERS.replace("  ", "\t")] {
        assert_eq!(table(&text), table(ORDERS), "{text}");
    }
    let mut rng = fastrand::Rng::with_seed(17);
    for _ in 0..mutations(3000) {
        let mut text = Vec::from_iter(ORDERS.chars());
        for _ in 0..rng.usize(1..6) {
            let at = rng.usize(..text.len());
            text[at] = rng.choice(Vec::from_iter("\n 0129.,(-)*APGMNDSUé".chars())).unwrap();
        }
        if let Ok(ddm) = Ddm::parse(&String::from_iter(text)) {
            let _ = (table(ORDERS).described_by(&ddm), ddm.definitions());
        }
    }
}

#[test]
fn a_remark_is_no_option_and_a_time_may_be_bare() {
    let room = site();
    let line = |field: &str, rest: &str| format!("  1 {field:37}{rest}\n");
    let fields = [
        line("AA SEX", "A    1      M OR F"),
        line("AB PRICE", "P  4.3      U S DOLLARS"),
        line("AC AT", "T   12"),
    ];
    room.write("R.NSD", format!("Cataloged by SYSDDM\n{}", fields.concat()));
    room.write("r.csv", "SEX;PRICE;AT\n;0,125;0000-01-02T08:30:00\n;0,125;\n");
    room.ok("db load --db 7 --file 4 --ddm R.NSD r.csv");
    let table = room.ok("db export --db 7 --file 4 --format csv").text();
    assert_eq!(table, "isn,AA,AB,AC\n1,,125,306000\n2,,125,0\n");
}
