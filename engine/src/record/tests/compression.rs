//! Compressed and uncompressed bytes.

use super::*;
use crate::record::RawLayout;

fn compress_raw(codec: &mut Codec, raw: &str) -> Result<Vec<u8>, RecordError> {
    let mut record = Vec::new();
    codec.compress_raw(&hex(raw), &mut record).map(|()| record)
}

/// Checks compression and decompression. A last field follows, since empty fields at the end are not stored.
#[track_caller]
fn check(definitions: &str, raw: &str, compressed: &str) {
    let mut codec = codec(&format!("{definitions} 1,ZZ,1,A,FI"));
    let record = compress_raw(&mut codec, &format!("{raw}E9")).unwrap();
    assert_eq!(record, hex(&format!("{compressed}E9")));
    assert_eq!(decompress(&codec, &record), hex(&format!("{raw}E9")));
}

/// The table in ada814mfr/adamf/dbatasks/dbspace.htm, "Data Compression".
#[test]
fn the_manuals_table_of_compression_options() {
    for (length, value, ordinary, suppressed) in [
        (5, "C1C2C34040", "04C1C2C3", "04C1C2C3"),
        (5, "C1C2C3C440", "05C1C2C3C4", "05C1C2C3C4"),
        (5, "C1C2C3C4C5", "06C1C2C3C4C5", "06C1C2C3C4C5"),
        (5, "4040404040", "0240", "C1"),
        (1, "E7", "02E7", "02E7"),
    ] {
        check(&format!("1,AA,{length},A,FI"), value, value);
        check(&format!("1,AA,{length},A"), value, ordinary);
        check(&format!("1,AA,{length},A,NU"), value, suppressed);
    }
}

/// The definitions and rules of ada744mfr/adamf/util/adacmp-proc.htm, with values of our own.
#[test]
fn the_rules_of_adacmp() {
    let mut codec = codec(
        "1,ID,4,B,DE 1,BD,6,U,DE,NU 1,SA,5,P 1,DI,2,P,NU 1,FN,9,A,NU 1,LN,10,A,NU 1,SE,1,A,FI 1,HO,7,A,NU",
    );
    let raw = "00000167 F0F7F1F1F6F2 000025000C 000C 404040404040404040 D3C5C540404040404040 D4 40404040404040";
    let record = compress_raw(&mut codec, raw).unwrap();
    assert_eq!(record, hex("030167 0471162F 0425000F C2 04D3C5C5 D4"));
    assert_eq!(decompress(&codec, &record), hex(raw));
    let line = r#"{"ID":359,"BD":71162,"SA":25000,"DI":0,"FN":"","LN":"LEE","SE":"M","HO":""}"#;
    assert_eq!(export(&mut codec, &record), json(line));
    assert_eq!(compress(&mut codec, line), record);

    check("1,AA,3,P", "33104C", "0433104F");
    check("1,AA,3,P", "00003D", "023D");
    check("1,AA,3,P,FI", "00003C", "00003F");
    check("1,AA,3,U", "F0F1D2", "03012D");
    check("1,AA,2,B", "0000", "0200");
    check("1,AA,4,F 1,AB,2,F", "00000080 FF80", "0280 03FF80");
    check("1,AA,8,G", "4110000000000000", "034110");
}

#[test]
fn a_run_counts_up_to_63_empty_fields() {
    let names = ('A'..='C').flat_map(|a| ('A'..='Z').map(move |b| format!("1,{a}{b},1,B,NU")));
    check(&names.take(65).collect::<Vec<_>>().join(" "), &"00".repeat(65), "FFC2");
}

/// The null values listed in adacmp-proc.htm, "Data Verification".
#[test]
fn every_zero_is_empty_and_bad_decimals_are_refused() {
    let mut codec = codec("1,AA,2,P,NU 1,AB,2,U,NU");
    for raw in ["000F F0C0", "000C F0D0", "000D F0F0"] {
        assert_eq!(compress_raw(&mut codec, raw).unwrap(), b"");
    }
    let mut refusal = |raw| compress_raw(&mut codec, raw).unwrap_err();
    assert_says(refusal("0000 F0F0"), "field AA: expected a packed number, found X'0000'");
    assert_says(refusal("0A1C F0F0"), "field AA");
    assert_says(refusal("001C 4040"), "field AB: expected an unpacked number");
    assert_says(refusal("001C F0"), "field AB: expected 2 bytes, found the end of the record");
}

/// The rules of ada814mfr/adamf/util/adacmp-input.htm.
#[test]
fn counts_and_lengths_in_uncompressed_records() {
    check("1,MF,2,A,MU,NU", "02 C140 C2C3", "02 02C1 03C2C3");
    check("1,MF,2,A,MU", "02 4040 C240", "02 0240 02C2");
    check("1,GA,PE 2,A1,1,A,NU 2,A2,1,A,NU,MU", "02 40 0140 C1 01C2", "02 C2 02C1 01 02C2");
    check("1,AA,0,A", "03C8C9", "03C8C9");
    check("1,AA,0,U", "03F1F2", "03012F");
    check("1,AA,0,A,LA", "0004C8C9", "03C8C9");
    check("1,AA,0,A,LB,NB", "00000006C840", "03C840");
    check("1,AA,0,A", &format!("80{}", "C1".repeat(127)), &format!("8081{}", "C1".repeat(127)));

    let stored = |definitions, raw| compress_raw(&mut codec(definitions), raw).unwrap();
    assert_eq!(stored("1,MF,1,A,MU,NU", "03 C1 40 C3"), hex("02 02C1 02C3"), "nulls are left out");
    assert_eq!(stored("1,GA,PE 2,A1,1,A,NU", "03 40 C1 40"), hex("02 C1 02C1"));
    assert_eq!(stored("1,AA,1,A", "C1 FFFF"), hex("02C1"), "trailing bytes are ignored");

    let mut counted = codec("1,MF,1,A,MU(2) 1,GA,PE(2) 2,A1,1,A");
    let record = compress_raw(&mut counted, "C1C2 C3C4").unwrap();
    assert_eq!(decompress(&counted, &record), hex("02C1C2 02C3C4"));
}

/// The rules of ada825mfr/adamf/util/adacmp-DecOut.htm.
#[test]
fn an_empty_list_is_decompressed_with_a_count_of_one() {
    check("1,MF,2,A,MU,NU", "01 4040", "C1");
    for (definitions, raw) in
        [("1,MF,2,A,MU", "01 4040"), ("1,GA,PE 2,A1,2,P 2,A2,1,B,MU", "01 000C 01 00")]
    {
        let mut written = Vec::new();
        assert_eq!(codec(definitions).decompress_raw(&[0], &mut written).unwrap().lists, 1);
        assert_eq!(written, hex(raw));
    }
    assert_eq!(compress_raw(&mut codec("1,MF,1,A,MU 1,AA,1,A"), "00 C1").unwrap(), hex("00 02C1"));
}

#[test]
fn only_null_suppression_drops_an_empty_entry() {
    check("1,MF,2,U,MU", "01 F0F0", "01 020F");
    check("1,GA,PE 2,A1,2,A", "01 4040", "01 0240");
}

#[test]
fn more_than_191_values_need_counts_of_two_bytes() {
    let mut codec = codec("1,MF,1,B,MU,NU");
    let line = serde_json::json!({"MF": vec![7; 300]});
    let record = compress(&mut codec, &line.to_string());
    assert_eq!(export(&mut codec, &record), line);
    assert_says(codec.decompress_raw(&record, &mut vec![]).unwrap_err(), "MUPECOUNT=2");
    codec.layout = RawLayout { wide_counts: true, ..RawLayout::default() };
    let raw = format!("012C{}", "07".repeat(300));
    assert_eq!(decompress(&codec, &record), hex(&raw));
    assert_eq!(compress_raw(&mut codec, &raw).unwrap(), record);
    let line = serde_json::json!({"MF": vec![7; 65_535]});
    assert_says(try_compress(&mut codec, &line.to_string()).unwrap_err(), "at most 65534");
}

#[test]
fn the_sql_null_is_not_zero() {
    let mut codec = codec("1,AA,2,B,NC 1,AB,1,A,NC,NN");
    codec.layout = RawLayout { null_indicators: true, ..RawLayout::default() };
    for (value, stored, raw) in
        [("5", "0205", "0000 0005"), ("0", "0200", "0000 0000"), ("null", "C1", "FFFF 0000")]
    {
        let line = format!(r#"{{"AA":{value},"AB":"A"}}"#);
        let record = compress(&mut codec, &line);
        assert_eq!(record, hex(&format!("{stored}02C1")));
        assert_eq!(export(&mut codec, &record), json(&line));
        assert_eq!(decompress(&codec, &record), hex(&format!("{raw}0000C1")));
        assert_eq!(compress_raw(&mut codec, &format!("{raw}0000C1")).unwrap(), record);
    }
    assert_eq!(compress(&mut codec, r#"{"AB":""}"#), hex("0200 0240"));
    for line in ["{}", r#"{"AB":null}"#] {
        assert_says(try_compress(&mut codec, line).unwrap_err(), "option NN");
    }
}

/// From z/Architecture Principles of Operation's definition of the format, worked by hand.
#[test]
fn floating_point_is_hexadecimal() {
    let mut short = codec("1,AA,4,G,FI");
    for (number, bytes) in
        [("1", "41100000"), ("-118.625", "C276A000"), ("0.1", "4019999A"), ("0", "00000000")]
    {
        let line = format!(r#"{{"AA":{number}}}"#);
        assert_eq!(compress(&mut short, &line), hex(bytes));
        assert_eq!(export(&mut short, &hex(bytes)), json(&line));
    }
    assert_eq!(compress(&mut short, r#"{"AA":0.99999999}"#), hex("41100000"));
    for number in ["1e76", "1e-80", "1e-999", "1e999"] {
        let line = format!(r#"{{"AA":{number}}}"#);
        assert_says(try_compress(&mut short, &line).unwrap_err(), "7.2e75");
    }
}

#[test]
fn an_update_replaces_only_what_it_names_and_keeps_deleted_fields() {
    let mut fdt = fdt("1,AA,2,A 1,AB,2,P,NC 1,AC,1,A,MU 1,GA,PE 2,AD,1,A 2,AE,1,B,MU 1,AF,1,A");
    let mut whole = Codec::new(&fdt, &Exits::default());
    let old = r#"{"AA":"X","AB":null,"AC":["P"],"GA":[{"AD":"A","AE":[1]},{"AD":"B","AE":[2,3]}],"AF":"Z"}"#;
    let old = compress(&mut whole, old);
    ["AE", "AF"].into_iter().for_each(|field| fdt.delete_field(name(field)).unwrap());
    let mut hiding = Codec::new(&fdt, &Exits::default());
    let visible = r#"{"AA":"X","AB":null,"AC":["P"],"GA":[{"AD":"A"},{"AD":"B"}]}"#;
    assert_eq!(export(&mut hiding, &old), json(visible));
    assert_eq!(decompress(&hiding, &old), hex("E740 000C 01D7 02 C1 C2"));
    let with_deleted = "E740 000C 01D7 02 C1 0101 C2 020203 E9";
    let record = compress_raw(&mut hiding, with_deleted).unwrap();
    assert_eq!(decompress(&whole, &record), hex(with_deleted));
    assert_says(try_compress(&mut hiding, r#"{"AF":"Y"}"#).unwrap_err(), "deleted");

    let mut update = |changes: &str| {
        let mut new = Vec::new();
        hiding.update(&old, json(changes).as_object().unwrap(), &mut new).unwrap();
        new
    };
    assert_eq!(update("{}"), old);
    let new = update(r#"{"GA":[{"AD":"C"}],"AC":[],"AA":"YY"}"#);
    let expected = r#"{"AA":"YY","AB":null,"AC":[],"GA":[{"AD":"C","AE":[1]}],"AF":"Z"}"#;
    assert_eq!(export(&mut whole, &new), json(expected));
}

#[test]
fn long_values_leave_the_record_and_come_back() {
    let mut codec = codec("1,LO,0,A,LB,NU,MU 1,AA,2,A,DE");
    let line = serde_json::json!({"LO": ["a".repeat(253), "b".repeat(254), "c".repeat(70_000)], "AA": "K"});
    let record = compress(&mut codec, &line.to_string());
    assert_eq!(export(&mut codec, &record), line);
    let mut kept = vec![];
    let mut small = vec![];
    let mut back = vec![];
    let mut numbers = vec![];
    let store = |value: &[u8]| {
        kept.push(value.to_vec());
        Ok::<_, RecordError>(kept.len() as u32)
    };
    codec.externalize(&record, &mut small, store).unwrap();
    assert_eq!(small.len(), 1 + 255 + 5 + 5 + 2);
    codec.references(&small, |number| numbers.push(number)).unwrap();
    assert_eq!(numbers, [1, 2]);
    let mut keys = vec![];
    codec.descriptor_values(&small, |_, key| keys.push(key.to_vec())).unwrap();
    assert_eq!(keys, [hex("D2")]);
    let fetch = |number: u32, out: &mut Vec<u8>| {
        out.extend(&kept[number as usize - 1]);
        Ok::<_, RecordError>(())
    };
    codec.internalize(&small, &mut back, fetch).unwrap();
    assert_eq!(back, record);
}
