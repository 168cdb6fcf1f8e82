//! Descriptor values.

use super::*;

fn keys(codec: &mut Codec, line: &str, descriptor: FieldName) -> Vec<Vec<u8>> {
    let record = compress(codec, line);
    let mut keys = Vec::new();
    let keep = |name, key: &[u8]| keys.extend((name == descriptor).then(|| key.to_vec()));
    codec.descriptor_values(&record, keep).unwrap();
    keys
}

/// The keys as they are shown, having checked that a search for that text finds them.
fn shown(codec: &mut Codec, line: &str, descriptor: &str) -> Vec<String> {
    let descriptor = name(descriptor);
    let keys = keys(codec, line, descriptor);
    let show = |key: Vec<u8>| {
        let text = codec.fdt.show_key(descriptor, &key);
        assert_eq!(codec.fdt.search_key(descriptor, &text).unwrap(), key, "{text}");
        assert!(key.len() <= codec.fdt.descriptor(descriptor).unwrap().max_len);
        text
    };
    keys.into_iter().map(show).collect()
}

#[test]
fn keys_sort_as_their_values_and_do_not_depend_on_the_length() {
    let signed = [
        "-32768", "-1000", "-999", "-256", "-255", "-10", "-9", "-1", "0", "1", "9", "10", "128",
        "256", "32767",
    ];
    for (formats, values) in [
        (&["3,P", "15,P", "5,U", "0,U"][..], &signed[..]),
        (&["2,F", "8,F"], &signed),
        (&["2,B", "126,B"], &signed[8..]),
        (&["4,G", "8,G"], &["-256", "-1.5", "-0.0625", "0", "0.03125", "1", "15", "16"]),
        (&["3,A", "0,A", "3,A,FI"], &["\"\"", "\"a\"", "\"A\"", "\"A B\"", "\"AB\"", "\"1\""]),
    ] {
        let all = |format: &&str| {
            let mut codec = codec(&format!("1,AA,{format},DE"));
            let key = |value: &&str| {
                let line = format!(r#"{{"AA":{value}}}"#);
                assert_eq!(shown(&mut codec, &line, "AA"), [value.trim_matches('"')]);
                let record = compress(&mut codec, &line);
                let mut key = Vec::new();
                codec.field_key(&record, name("AA"), &mut key).unwrap();
                assert_eq!(keys(&mut codec, &line, name("AA")), [key.clone()]);
                key
            };
            values.iter().map(key).collect::<Vec<_>>()
        };
        let first = all(&formats[0]);
        assert!(first.is_sorted_by(|a, b| a < b), "{formats:?}");
        assert!(formats.iter().map(all).all(|keys| keys == first), "{formats:?}");
    }
}

#[test]
fn suppressed_values_are_not_indexed() {
    let mut codec =
        codec("1,AA,2,A,DE,NU 1,AB,2,P,DE,NC 1,AC,2,A,DE,MU S1=AA(2,2) S2=AA(1,1),AB(1,1)");
    assert!(shown(&mut codec, "{}", "AA").is_empty());
    assert!(shown(&mut codec, r#"{"AB":null}"#, "AB").is_empty());
    assert_eq!(shown(&mut codec, r#"{"AB":0}"#, "AB"), ["0"]);
    assert_eq!(shown(&mut codec, r#"{"AC":["","x"]}"#, "AC"), ["", "x"]);
    assert!(shown(&mut codec, r#"{"AA":"X"}"#, "S1").is_empty());
    assert!(shown(&mut codec, r#"{"AB":1}"#, "S2").is_empty());
    assert!(shown(&mut codec, r#"{"AA":"X","AB":null}"#, "S2").is_empty());
}

#[test]
fn positions_count_from_the_left_in_text_and_from_the_right_in_numbers() {
    let mut codec = codec(
        "1,AR,10,A 1,PF,6,P 1,ID,4,B 1,AG,3,U SA=AR(2,5) SB=PF(4,6) SC=PF(1,3) SD=AG(2,3) SE=ID(2,2) \
         SX=AR(1,4),ID(3,4),AG(2,3) SY=AG(1,3),PF(1,7) SZ=AR(1,2),AR(7,9)",
    );
    let line = r#"{"AR":"FLEMING","PF":-243182655,"ID":8790339,"AG":43}"#;
    for (descriptor, value) in [
        ("SA", "LEMI"),
        ("SB", "-2431"),
        ("SC", "-82655"),
        ("SD", "4"),
        ("SE", "33"),
        ("SX", "X'C6D3C5D40086F0F4'"),
        ("SY", "X'F0F4F30000243182655D'"),
        ("SZ", "FLG"),
    ] {
        assert_eq!(shown(&mut codec, line, descriptor), [value]);
    }
    for (descriptor, text) in
        [("SX", "FLEM,134,4"), ("SY", "043-243182655"), ("SY", "43,-243182655")]
    {
        let key = codec.fdt.search_key(name(descriptor), text).unwrap();
        assert_eq!(keys(&mut codec, line, name(descriptor)), [key]);
    }
    let search = |descriptor, text| codec.fdt.search_key(name(descriptor), text);
    assert_eq!(search("SE", "0x0021").unwrap(), search("SE", "33").unwrap());
    assert_says(search("SX", "FLEMING,1,1").unwrap_err(), "values for AR,ID,AG");
    assert_says(search("AR", "X").unwrap_err(), "AR is not a descriptor");
}

#[test]
fn a_superdescriptor_joins_values_of_one_occurrence() {
    let mut codec = codec(
        "1,AA,1,A,MU 1,GA,PE 2,AB,1,A,NU 2,AC,1,A,NU,MU 1,AD,1,A \
         S1=AB(1,1),AC(1,1),AD(1,1) S2=AA(1,1),AB(1,1)",
    );
    let line = r#"{"AA":["1","2"],"GA":[{"AB":"a","AC":["x","y"]},{"AC":["q"]},{"AB":"c","AC":["z"]}],"AD":"!"}"#;
    assert_eq!(shown(&mut codec, line, "S1"), ["ax!", "ay!", "cz!"]);
    assert_eq!(shown(&mut codec, line, "S2"), ["1a", "2a", "1c", "2c"]);
}

#[test]
fn without_xi_a_value_is_unique_within_its_occurrence() {
    let unique_keys = |definitions: &str, line: &str| {
        let mut codec = codec(definitions);
        let list = codec.fdt.descriptors().iter().find(|list| list.unique).unwrap().name;
        keys(&mut codec, line, list)
    };
    let first = r#"{"GA":[{"AA":"x"}]}"#;
    let second = r#"{"GA":[{},{"AA":"x"}]}"#;
    let plain = "1,GA,PE 2,AA,1,A,NU,DE,UQ";
    let xi = "1,GA,PE 2,AA,1,A,NU,DE,UQ,XI";
    assert_ne!(unique_keys(plain, first), unique_keys(plain, second));
    assert_eq!(unique_keys(xi, first), unique_keys(xi, second));
}

/// The usual examples of American Soundex.
#[test]
fn the_phonetic_code_is_soundex() {
    let mut codec = codec("1,AA,20,A PH=PHON(AA)");
    for (surname, code) in [
        ("Washington", "W252"),
        ("Lee", "L000"),
        ("Gutierrez", "G362"),
        ("Pfister", "P236"),
        ("Jackson", "J250"),
        ("Tymczak", "T522"),
        ("Ashcraft", "A261"),
        ("müller", "M460"),
    ] {
        let line = format!(r#"{{"AA":"{surname}"}}"#);
        assert_eq!(keys(&mut codec, &line, name("PH")), [code.as_bytes()]);
        assert_eq!(codec.fdt.search_key(name("PH"), surname).unwrap(), code.as_bytes());
    }
    assert!(keys(&mut codec, r#"{"AA":"42"}"#, name("PH")).is_empty());
}

#[test]
fn a_hyperdescriptor_needs_its_exit() {
    let fdt = fdt("1,AA,20,A 1,AB,2,P,MU H1,4,A,MU=HYPER(1,AA) H2,3,P=HYPER(9,AB)");
    let line = r#"{"AA":"tape librarian","AB":[5,-20]}"#;
    let mut exits = Exits::default();
    exits.attach(1, "words").unwrap();
    let mut lacking = Codec::new(&fdt, &exits);
    assert_eq!(lacking.missing_exit(), Some(9));
    let record = compress(&mut lacking, line);
    assert_says(lacking.descriptor_values(&record, |_, _| ()).unwrap_err(), "HEX09");
    assert!(fdt.descriptors().iter().all(|descriptor| descriptor.is_hyper));
    let mut passing = lacking.without_hyperdescriptors();
    passing.descriptor_values(&record, |name, _| panic!("{name}")).unwrap();
    assert_says(exits.attach(9, "NONE").unwrap_err(), "WORDS");
    assert_says(exits.attach(32, "SUM").unwrap_err(), "1 to 31");
    exits.attach(9, "SUM").unwrap();
    let mut codec = Codec::new(&fdt, &exits);
    assert_eq!(shown(&mut codec, line, "H1"), ["TAPE", "LIBR"]);
    assert_eq!(shown(&mut codec, line, "H2"), ["-15"]);
}

#[test]
fn reading_stops_at_the_last_field_that_is_needed() {
    let mut codec = codec("1,AA,1,A,DE 1,AB,1,A");
    let damaged = hex("02C1 7F");
    codec.descriptor_values(&damaged, |_, key| assert_eq!(key, [0xC1])).unwrap();
    assert_says(write(&codec, Format::Jsonl, &[(1, &damaged)]).unwrap_err(), "field AB");
    assert_eq!(codec.fdt.show_key(name("AA"), &[0x27]), "\\u{1b}");
}
