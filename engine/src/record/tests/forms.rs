//! JSON lines and CSV.

use super::*;

const FILE: &str = "1,AA,12,A 1,AB,3,P 1,AC,4,A,MU 1,GA,PE 2,AD,2,U";

#[test]
fn every_field_is_exported_in_the_order_of_the_fdt() {
    let mut codec = codec(FILE);
    let mut text = Vec::new();
    let full = compress(
        &mut codec,
        r#"{"GA":[{"AD":1},{}],"AC":["x","\u00e9\n"],"AB":-12,"AA":"a,\"b\"  "}"#,
    );
    let empty = compress(&mut codec, "{}");
    for format in [Format::Jsonl, Format::Csv] {
        text.extend(write(&codec, format, &[(7, &full), (8, &empty)]).unwrap());
    }
    let expected = r#"{"isn": 7, "AA": "a,\"b\"", "AB": -12, "AC": ["x", "é\n"], "GA": [{"AD": 1}, {"AD": 0}]}
{"isn": 8, "AA": "", "AB": 0, "AC": [], "GA": []}
isn,AA,AB,AC,GA
7,"a,""b""",-12,"[""x"", ""é\n""]","[{""AD"": 1}, {""AD"": 0}]"
8,,0,[],[]
"#;
    assert_eq!(String::from_utf8(text).unwrap(), expected);
}

#[test]
fn big_numbers_are_exact() {
    let mut codec = codec("1,AA,16,B 1,AB,29,U 1,AC,8,F");
    let line = r#"{"AA":340282366920938463463374607431768211455,"AB":-99999999999999999999999999999,"AC":-9223372036854775808}"#;
    let mut record = Vec::new();
    codec.compress(json(line).as_object().unwrap(), &mut record).unwrap();
    assert_eq!(record[..17], hex(&format!("11{}", "FF".repeat(16))));
    assert_eq!(export(&mut codec, &record), json(line));
    assert_eq!(compress(&mut codec, r#"{"AB":1.250e2}"#), compress(&mut codec, r#"{"AB":125}"#));
    for line in [
        r#"{"AA":340282366920938463463374607431768211456}"#,
        r#"{"AA":-1}"#,
        r#"{"AB":1e29}"#,
        r#"{"AB":1e999999999}"#,
        r#"{"AC":9223372036854775808}"#,
    ] {
        assert_says(try_compress(&mut codec, line).unwrap_err(), "expected a whole number");
    }
}

#[test]
fn a_wrong_line_is_named_with_its_field() {
    for (line, words) in [
        (r#"{"AA":"1234567890123"}"#, "field AA: expected text of at most 12 characters, found 13"),
        (r#"{"AA":"5 €"}"#, "field AA: expected characters of code page 037, found U+20AC"),
        (r#"{"AA":5}"#, "field AA: expected a JSON string"),
        (r#"{"AB":"5"}"#, "field AB: expected a JSON number"),
        (r#"{"AB":1.5}"#, "field AB: expected a whole number of at most 5 digits, found \"1.5\""),
        (r#"{"AB":1,"AB":1}"#, "twice"),
        (r#"{"AC":"x"}"#, "field AC: expected an array"),
        (r#"{"AC":[["x"]]}"#, "field AC: expected a JSON string"),
        (r#"{"GA":[1]}"#, "field GA: expected an object"),
        (r#"{"AD":1}"#, "belongs in periodic group GA"),
        (r#"{"\u001b[":1}"#, "\"\\u{1b}[\""),
        (r#"{"isn":0}"#, "an isn from 1 to 4294967294"),
        (r#"{"AA":"\ud800"}"#, "a JSON escape"),
        (r#"{"AA":"x""#, "the end of the line"),
        (r#"{} {}"#, "column 4"),
        ("[{}]", "a JSON object"),
    ] {
        let error =
            load(&fdt(FILE), "in.jsonl", format!("{{}}\n\n{line}\n").as_bytes()).unwrap_err();
        assert_says(&error, "in.jsonl, line 3: ");
        assert_says(error, words);
    }
}

#[test]
fn csv_is_read_however_it_was_saved() {
    let record = compress(&mut codec(FILE), r#"{"AA":"Jörg; A","AB":12,"AC":["x"]}"#);
    for bytes in [
        r#"isn,AA,AB,AC
3,Jörg; A,12,"[""x""]""#
            .into(),
        "\u{FEFF}sep=;\r\nISN;aa;ab;ac;\r\n;;;;\r\n3;\"Jörg; A\";12,00;x;\r\n\r\n\x1A".into(),
        "AC, AB, AA, isn\rx, +12, Jörg; A, 3.0\r".into(),
        b"\"isn\"|\"AA\"|\"AB\"|\"AC\"\n3|J\xF6rg; A|012|x\n".to_vec(),
        "isn,AA,AB,AC\n3,Jo\u{308}rg; A,12,x\n".into(),
        utf16("\u{FEFF}isn\tAA\tAB\tAC\r\n3\tJörg; A\t12\tx\r\n", u16::to_le_bytes),
    ] {
        let [(_, isn, loaded)] = &load(&fdt(FILE), "in.csv", &bytes).unwrap()[..] else { panic!() };
        assert_eq!((*isn, loaded), (Some(3), &record));
    }
    for (text, words) in [
        ("AB,AA\n1,\"x\n2,y\n", "line 2: expected a closing quote"),
        ("AB,AA\n1\n", "expected 2 cells, as in the header, found 1"),
        ("AB,AA\n1,x,y\n", "found 3"),
        ("AB,AA\n1.000,x\n", "plain digits"),
        ("AB,AA\n1.2E+3,x\n", "plain digits"),
        ("AB,AB\n", "AB twice"),
        ("Staff list\nAA\n", "line 1: expected a header row"),
        ("AA,GA\n\"a\nb\",[]\nx,[{\n", "line 4: field GA"),
    ] {
        assert_says(load(&fdt(FILE), "in.csv", text.as_bytes()).unwrap_err(), words);
    }
}

#[test]
fn csv_has_no_formulas_and_loads_back_the_same() {
    let definitions = "1,AA,12,A,NC";
    let mut codec = codec(definitions);
    let texts =
        ["=1+1", "+1", "-1", "@A1", "\t=1", "\r\n", " =1", "'=1", "''-", "'a", "\\N", "", "a;=1"];
    for value in texts.map(Value::from).into_iter().chain([Value::Null]) {
        let record = compress(&mut codec, &serde_json::json!({"AA": value}).to_string());
        let text = write(&codec, Format::Csv, &[(1, &record)]).unwrap();
        let row = ::csv::Reader::from_reader(&text[..]).records().next().unwrap().unwrap();
        assert!(!row[1].trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r']));
        assert_eq!(load(&fdt(definitions), "x.csv", &text).unwrap(), [(2, Some(1), record)]);
    }
}

#[test]
fn a_large_utf16_file_is_read_across_its_buffers() {
    let text = "\u{FEFF}".to_owned() + &"{\"AA\": \"a😀\"}\r\n".repeat(40_000);
    let records = load(&fdt("1,AA,0,W"), "records", &utf16(&text, u16::to_be_bytes)).unwrap();
    assert_eq!(records.len(), 40_000);
    assert!(records.iter().zip(1..).all(|(got, line)| *got == (line, None, hex("0661F09F9880"))));
}

#[test]
fn json_takes_windows_1252_and_ebcdic_is_named() {
    let loaded = |bytes: &[u8]| load(&fdt("1,AA,9,A"), "in", bytes);
    assert_eq!(loaded(b"{\"AA\":\"J\xF6rg\"}").unwrap()[0].2, hex("05D1CC9987"));
    for text in ["AA\r\nX\r\n", "AA\nX\n", "AA\u{85}X"] {
        let ebcdic = devsim::CodePage::CP037.encode(text).unwrap();
        assert_says(loaded(&ebcdic).unwrap_err(), "found EBCDIC");
    }
}

#[test]
fn a_line_without_end_is_refused() {
    let endless = Box::new(std::io::repeat(b'x'));
    let mut file = RecordFile::from_reader(Path::new("x.jsonl"), endless, &fdt(FILE));
    assert_says(file.next().err().unwrap(), "line 1: expected a line of at most 64 MiB");
}
