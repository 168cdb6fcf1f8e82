//! COMPRESS and DECOMPRESS.

use dasdsim_tests::{samples, with_rdw};

use super::*;

/// The definitions of the manual's example of a rejected record, and a superdescriptor on two cards.
const CARDS: &str = "ADACMP COMPRESS\nADACMP FNDEF='01,AA,3,A,DE'\nADACMP FNDEF='01,AB,2,U'\n\
    ADACMP FNDEF='01,AC,3,P,NU'\nADACMP SUPDE='S1=AA(1,1),-'\nADACMP       'AB(1,2)'\n";
const COMPRESS: &str =
    "adacmp --force --dd DDEBAND=in.rdw --dd DDAUSBA=c.aws --dd DDFEHL=bad.rdw --cards cards.txt";

fn hex(text: &str) -> Vec<u8> {
    let digits = text.replace(' ', "");
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(byte).collect()
}

/// Records behind their descriptor words.
fn with_rdws(records: &[&str]) -> Vec<u8> {
    records.iter().flat_map(|record| with_rdw(&hex(record))).collect()
}

#[test]
fn uncompressed_records_load_and_go_back_and_bad_ones_go_to_ddfehl() {
    let room = databases("", "");
    let [one, two] = ["C1C2C3 F1F2 00123C", "E74040 F0D5 00000C"];
    room.write("cards.txt", CARDS);
    room.write("in.rdw", with_rdws(&[one, "C1C2C3 F1F2 00A23C", two, "C1C2C3 F1"]));
    room.run(COMPRESS)
        .exits(4)
        .says("record 2: offset 5, field AC: expected a packed number, found X'00A23C'");
    // Laid out as in ada744mfr/adamf/util/adacmp-ComOut.htm.
    let rejected = [
        "C1C3 0005 00000002 00 37 0000 C1C2C3F1F200A23C",
        "C1C2 0003 00000004 00 E7 0000 C1C2C3F1",
    ];
    assert_eq!(room.read("bad.rdw"), with_rdws(&rejected));
    room.refused("adalod --db 8 --dd DDEBAND=c.aws \"LOAD FILE=1,USERISN=YES\"", "has no ISNs");
    room.ok("adalod --db 8 --dd DDEBAND=c.aws \"LOAD FILE=1\"");
    let expected = "{\"isn\": 1, \"AA\": \"ABC\", \"AB\": 12, \"AC\": 123}\n{\"isn\": 2, \"AA\": \"X\", \"AB\": -5, \"AC\": 0}\n";
    assert_eq!(room.export(8, 1), expected);
    assert_eq!(room.find(8, 1, "S1=A12"), [1]);
    room.check(8);

    room.ok("adacmp --dd DDEBAND=c.aws --dd DDAUSBA=back.rdw DECOMPRESS");
    assert_eq!(room.read("back.rdw"), with_rdws(&[one, two]));
    // The ISN comes first, as in ada825mfr/adamf/util/adacmp-DecOut.htm.
    room.ok("adacmp --db 8 --dd DDAUSBA=isn.rdw \"DECOMPRESS INFILE=1,ISN,NUMREC=1\"");
    assert_eq!(room.read("isn.rdw"), with_rdws(&[&format!("00000001 {one}")]));
}

#[test]
fn fixed_records_and_no_records_are_compressed() {
    let room = Room::new();
    room.write("cards.txt", CARDS);
    room.write("in.rdw", hex("C1C2C3F1F200123CFF E74040F0D500000CFF"));
    room.ok(&format!("{COMPRESS} RECFM=F,LRECL=9,DEVICE=3380,3350"))
        .says("Records written: 2")
        .says("On a 3350");
    room.ok("adacmp --dd DDAUSBA=none.aws --cards cards.txt NUMREC=0").says("Records written: 0");
    room.refused("adacmp --dd DDAUSBA=x.aws NUMREC=0,FNDEF='01,AA,300,A'", "0 to 253");
}

#[test]
fn employees_go_out_on_tape_and_come_back() {
    let Some(samples) = samples() else { return };
    let (room, sample) =
        (databases("", ""), samples.join("records/employees").display().to_string());
    room.ok(&format!("db load --db 7 --file 4 --fdt {sample}.fdt {sample}.jsonl"));
    room.ok("adauld --db 7 --dd DDOUT1=u.aws FILE=4");
    room.ok("adacmp --dd DDEBAND=u.aws --dd DDAUSBA=raw.aws \"DECOMPRESS ISN\"");
    assert_eq!(room.ls("raw.aws")["datasets"][0]["recfm"], "VB");
    let cards = format!("--cards {sample}.fdt USERISN");
    room.ok(&format!("adacmp --dd DDEBAND=raw.aws --dd DDAUSBA=c.aws {cards}"));
    room.ok("adalod --db 8 --dd DDEBAND=c.aws \"LOAD FILE=4,USERISN=YES\"");
    same(&room, 4);
}

#[test]
fn sql_nulls_wide_counts_and_long_values_go_out_and_back_when_asked() {
    let room = databases("", "");
    let records = [
        json!({"isn": 3, "AA": null}),
        json!({"AA": 0, "MF": vec![1; 200]}),
        json!({"LO": text(1, 50_000)}),
    ];
    room.load_all(7, 4, "1,AA,2,P,NC 1,MF,1,B,MU 1,LO,0,A,LB,NU", records, "");
    let plain = "adacmp --db 7 --dd DDAUSBA=some.rdw --dd DDFEHL=bad.rdw \"DECOMPRESS INFILE=4\"";
    let listing = room.run(plain).exits(4);
    listing.says("1 SQL nulls").says("ISN 4: field MF").says("ISN 5: it has 50008 bytes");
    let dd = "--dd DDAUSBA=DSN=RAW.DATA,UNIT=TAPE,DISP=NEW,DCB=RECFM=VBS";
    room.ok(&format!("adacmp --db 7 {dd} \"DECOMPRESS INFILE=4,ISN,NULLIND,MUPECOUNT=2\""));
    room.ok("adacmp --db 7 --dd DDEBAND=DSN=RAW.DATA --dd DDAUSBA=c.aws \"COMPRESS FDT=4,USERISN,NULLIND,MUPEX,MUPECOUNT=2\"");
    room.ok("adalod --db 8 --dd DDEBAND=c.aws \"LOAD FILE=4,USERISN=YES\"");
    same(&room, 4);
}

#[test]
fn records_in_another_layout_do_not_pass_in_silence() {
    let room = dasdsim_tests::Room::new();
    let compress = |record: &str, field: &str| {
        room.write("in.rdw", hex(record));
        let dds = "--dd DDEBAND=in.rdw --dd DDAUSBA=c.aws";
        room.run(&format!("adacmp --force {dds} COMPRESS FNDEF='{field}'"))
    };
    compress("000C0000 00000001 C1C2C3C4", "1,AA,4,A").ok().says("1 records go on").says("USERISN");
    // AB; Жук with padding, without, and low byte first; Ж behind a byte order mark; 中 with padding.
    for utf16 in
        ["00410042", "04160443043A0020", "04160443043A", "160443043A04", "FEFF0416", "4E2D0020"]
    {
        let length = utf16.len() / 2;
        let record = format!("{:04X}0000 {utf16}", length + 4);
        compress(&record, &format!("1,AA,{length},W")).exits(4).says("not UTF-16");
    }
    // Жук, and two lines of one letter, in UTF-8.
    for utf8 in ["D096D183D0BA", "410A420A0A0A"] {
        compress(&format!("000A0000 {utf8}"), "1,AA,6,W").ok().says("default is UTF-16");
    }
}

#[test]
fn a_w_field_takes_no_nul_from_json_or_csv() {
    let room = databases("", "");
    room.write("w.fdt", "1,AA,8,W\n1,AB,8,W,MU\n");
    for (name, records) in [
        ("one.jsonl", r#"{"AA": "A\u0000B"}"#),
        ("list.jsonl", r#"{"AB": ["A", "\u0000B"]}"#),
        ("cell.csv", "AA,AB\nfirst,second\nA\0B,C"),
    ] {
        room.write(name, format!("{records}\n"));
        let load = format!("db load --db 7 --file 4 --fdt w.fdt {name}");
        room.fails(&load, "not UTF-16");
    }
}

/// As the page of ADADBS DELFN has it.
#[test]
fn deleted_fields_are_not_decompressed_but_are_needed_to_compress() {
    let room = databases("", "");
    let fdt = "1,AA,1,A 1,AB,2,A,NC 1,AC,1,B,MU 1,GA,PE 2,AD,1,A,MU 2,AE,1,A 1,AF,1,U";
    let records = [
        json!({"AA": "K", "AB": "XX", "AC": vec![7; 200], "GA": [{"AD": ["X"], "AE": "E"}], "AF": 1}),
        json!({"AA": "L", "AB": null, "AF": 2}),
    ];
    room.load_all(7, 4, fdt, records, "");
    room.ok("adadbs --db 7 \"DELFN FILE=4,FIELDLIST='AB,AC,AD'\"");
    room.ok("adauld --db 7 --dd DDOUT1=u.aws FILE=4");
    for (source, second) in [
        ("DECOMPRESS INFILE=4", "D3 01 40 F2"),
        ("DECOMPRESS INFILE=4,NULLIND", "D3 00 F2"),
        ("DECOMPRESS", "D3 01 40 F2"),
    ] {
        let input = if source.contains("INFILE") { "" } else { "--dd DDEBAND=u.aws" };
        room.ok(&format!("adacmp --db 7 --force {input} --dd DDAUSBA=raw.rdw \"{source}\""))
            .says("logically deleted fields (AB,AC,AD)");
        assert_eq!(room.read("raw.rdw"), with_rdws(&["D2 01 C5 F1", second]));
    }
    room.write("in.rdw", with_rdws(&["D2 E7E7 0107 01 01E7 C5 F1"]));
    room.ok("adacmp --db 7 --dd DDEBAND=in.rdw --dd DDAUSBA=c.aws \"COMPRESS FDT=4\"")
        .says("COMPRESS needs their values");
    room.ok("adacmp --force --dd DDEBAND=c.aws --dd DDAUSBA=raw.rdw DECOMPRESS");
    assert_eq!(room.read("raw.rdw"), with_rdws(&["D2 01 C5 F1"]));
}
