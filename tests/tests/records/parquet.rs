//! Parquet, as DuckDB reads it.

use dasdsim_tests::{Outcome, Room, json_lines, program, require};

use crate::records::{ddm, load, site};

pub fn query(room: &Room, sql: &str) -> String {
    let mut duckdb = std::process::Command::new("duckdb");
    Outcome::of(duckdb.args(["-list", "-noheader", "-c", sql]).current_dir(room.dir())).ok().text()
}

#[test]
fn duckdb_reads_the_records_of_the_json_export() {
    require!(program("duckdb"));
    let room = Room::after("db create --db 7 --asso 20 --data 40 --disk-format cckd");
    // Enough for two groups of rows.
    room.generate("people.jsonl", 100_000, 17);
    room.ok("db load --db 7 --file 4 --fdt people.fdt people.jsonl");
    let odd = r#"{"AA": null, "PA": [{"AB": [], "AC": 1}, {"AB": ["x", "", "é\"\n"]}, {}], "AD": [], "AE": 18446744073709551615, "AF": -32768, "AH": -2.5}
{"AA": -5, "PA": [], "AD": [0, 7], "AG": "Жук", "AH": 0.1, "AI": -999999999999999999}
{"AH": 0.25}"#;
    load(&room, 5, "1,AA,4,P,NC 1,PA,PE 2,AB,4,A,MU 2,AX,1,A 2,AC,2,U 1,AD,3,B,MU 1,AE,8,B 1,AF,2,F 1,AG,0,W,LA 1,AH,4,G 1,AI,18,U", odd, "").ok();
    room.ok("adadbs --db 7 DELFN FILE=5,FIELDLIST='AX'");
    load(&room, 6, "1,AA,1,A", "", "").ok();
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    for file in [4, 5, 6] {
        room.ok(&format!("db export --db 7 --file {file} -o {file}.parquet"));
        let theirs = query(&room, &format!("select to_json(t) from '{file}.parquet' t"));
        let ours = room.export(7, file);
        assert_eq!(theirs.lines().count(), ours.lines().count(), "file {file}");
        for (theirs, ours) in theirs.lines().zip(ours.lines()) {
            let is_same = theirs == ours || json_lines(theirs) == json_lines(ours);
            assert!(is_same, "file {file}: {theirs}");
        }
        let saved = room.ok(&format!("db export --save s.aws --file {file} --format parquet"));
        assert!(saved.stdout == room.read(&format!("{file}.parquet")));
    }
    let groups = query(&room, "select num_row_groups from parquet_file_metadata('4.parquet')");
    assert_eq!(groups, "2\n");
}

#[test]
fn decimals_dates_and_timestamps_are_such() {
    require!(program("duckdb"));
    let described = |room: &Room, columns: &[&str]| {
        let typed = |it| format!("select typeof({it}), {it}::text from 't.parquet';");
        let selects: String = columns.iter().map(typed).collect();
        query(room, &format!("set timezone = 'UTC'; {selects}"))
    };
    let room = ddm::orders();
    room.ok("db export --db 7 --file 4 --ddm O.NSD -o t.parquet");
    let expected = "DECIMAL(9,2)|125.50\nDECIMAL(9,2)|-0.05\nDATE|2024-02-29\nDATE|NULL\n\
         TIMESTAMP|2024-03-01 08:30:00.5\nTIMESTAMP|NULL\nDECIMAL(4,3)[]|[0.005, -1.250]\nDECIMAL(4,3)[]|NULL\n";
    assert_eq!(
        described(&room, &["amount", "ordered", "\"+SHIPPED\"", "lines[1].rates"]),
        expected
    );
    let room = site();
    let (wide, wider) = ("9".repeat(29), "7".repeat(45));
    let record =
        format!(r#"{{"AA": 132059, "AB": -1, "AC": -{wide}, "AD": {wider}, "AE": [10101, 0]}}"#);
    let fdt =
        "1,AA,6,U,DT=E(TIME) 1,AB,4,F,DT=E(UNIXTIME) 1,AC,15,P 1,AD,20,B 1,AE,8,U,MU,DT=E(DATE)";
    load(&room, 4, fdt, &record, "").ok();
    room.ok("db export --db 7 --file 4 -o t.parquet");
    assert_eq!(
        described(&room, &["aa", "ab", "ac", "ad", "ae"]),
        format!(
            "TIME|13:20:59\nTIMESTAMP WITH TIME ZONE|1969-12-31 23:59:59+00\nDECIMAL(29,0)|-{wide}\nVARCHAR|{wider}\nDATE[]|[0001-01-01, NULL]\n"
        )
    );
}
