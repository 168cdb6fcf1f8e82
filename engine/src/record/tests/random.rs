//! Seeded round trips, and seeded damage to every reader.

use devsim::host::text;
use fastrand::Rng;
use serde_json::Map;

use super::*;
use crate::record::field::{Field, FieldFormat, Options};
use crate::record::{Generator, JsonLine, RawLayout};

const EVERYTHING: &str = "1,AA,8,A,DE,UQ 1,AB,3,A,FI 1,AC,0,A,NU 1,AD,9,B,DE,NC 1,AE,4,F,DE,NU 1,AF,8,G,DE \
    1,AG,4,P,NU,MU,DE 1,AH,6,U,FI 1,AI,20,W,NC,DE 1,GA,PE 2,AJ,3,A,NU,DE,UQ 2,AK,0,P,NU 2,AL,1,F,MU,FI \
    2,AM,0,U 1,AN,0,A,LA,NB,NU 1,AO,0,A,LB,NV,MU 1,AP,2,A,NC S1=AK(2,15) S2=AJ(1,3),AL(1,2),AH(1,9) \
    S3=AM(1,29) S4=AI(2,5) S5=AE(1,4) PH=PHON(AC) HY,9,A=HYPER(1,AC,AG,AI)";

fn everything() -> Codec {
    let mut exits = Exits::default();
    exits.attach(1, "REVERSE").unwrap();
    let mut codec = Codec::new(&fdt(EVERYTHING), &exits);
    codec.layout = RawLayout { wide_counts: true, null_indicators: true, utf16: false };
    codec
}

/// A value in the form in which it is exported.
fn scalar(rng: &mut Rng, field: &Field) -> Value {
    let size = if rng.u8(..3) == 0 { 0 } else { rng.usize(..=field.limit().min(300)) };
    match field.format {
        _ if field.has(Options::NC) && rng.bool() => Value::Null,
        FieldFormat::Alpha | FieldFormat::Wide => {
            let wide = field.format == FieldFormat::Wide;
            let (size, last) = if wide { (size / 4, '\u{1FFFF}') } else { (size, 'ÿ') };
            let first = if wide { '\u{1}' } else { '\0' };
            let text: String = (0..size).map(|_| rng.char(first..=last)).collect();
            if field.has(Options::NB) { &text } else { text.trim_end_matches(' ') }.into()
        }
        _ if size == 0 => 0.into(),
        FieldFormat::Float => json(&(rng.f64() * 1e6 + 1.0).to_string()),
        FieldFormat::Fixed => (rng.i64(..) >> (64 - 8 * size)).into(),
        FieldFormat::Binary => json(&(rng.u128(..) >> (128 - 8 * size.min(16))).to_string()),
        _ => json(&(rng.i128(..) % 10i128.pow(size as u32)).to_string()),
    }
}

fn object(rng: &mut Rng, fields: &[Field], group: Option<u16>) -> Value {
    let mut members = Map::new();
    for (field, at) in fields.iter().zip(0..).filter(|(field, _)| field.group == group) {
        let count = rng.usize(..4);
        let value = if field.has(Options::PE) {
            (0..count).map(|_| object(rng, fields, Some(at))).collect()
        } else if field.has(Options::MU) {
            let values = (0..count).map(|_| scalar(rng, field));
            values.filter(|value| !field.has(Options::NU) || value != 0).collect()
        } else {
            scalar(rng, field)
        };
        members.insert(field.name.to_string(), value);
    }
    members.into()
}

fn mutate(rng: &mut Rng, bytes: &[u8]) -> Vec<u8> {
    const TELLING: &[u8] = b"\"',;=()[]{}-\\\n\r 019.eE\0\x1A\x80\xC0\xC1\xFF";
    let mut bytes = bytes.to_vec();
    for _ in 0..rng.usize(1..4) {
        let at = rng.usize(..=bytes.len());
        let span = at..bytes.len().min(at + rng.usize(..12));
        let one = at..bytes.len().min(at + 1);
        match rng.u8(..9) {
            0 => bytes.truncate(at),
            1 => drop(bytes.drain(span)),
            2 => drop(bytes.splice(at..at, bytes[span].to_vec())),
            3 | 4 => drop(bytes.splice(one, [rng.u8(..)])),
            5 => drop(bytes.splice(one, [rng.u8(b'0'..=b'Z')])),
            _ => drop(bytes.splice(one, [TELLING[rng.usize(..TELLING.len())]])),
        }
    }
    bytes
}

#[test]
fn every_form_gives_the_record_back() {
    let mut codec = everything();
    for seed in 0..1_000 {
        let value = object(&mut Rng::with_seed(seed), &codec.fdt.fields, None);
        let record = compress(&mut codec, &value.to_string());
        assert_eq!(export(&mut codec, &record), value, "seed {seed}");
        for format in [Format::Jsonl, Format::Csv] {
            let text = write(&codec, format, &[(9, &record)]).unwrap();
            assert_eq!(load(&codec.fdt, "x", &text).unwrap()[0].2, record, "seed {seed}");
        }
        let mut back = vec![];
        let mut same = vec![];
        codec.compress_raw(&decompress(&codec, &record), &mut back).unwrap();
        codec.update(&record, &Map::new(), &mut same).unwrap();
        assert_eq!((&back, &same), (&record, &record), "seed {seed}");
    }
}

#[test]
fn mutated_records_never_panic_or_give_an_overlong_key() {
    let mut codec = everything();
    let mut refused = 0;
    let fdt = codec.fdt.clone();
    let mut lines = JsonLine::new(&fdt);
    for seed in 0..crate::mutations(500) {
        let mut rng = Rng::with_seed(seed);
        let record = compress(&mut codec, &object(&mut rng, &fdt.fields, None).to_string());
        let raw = decompress(&codec, &record);
        let mut out = vec![];
        for _ in 0..40 {
            let damaged = mutate(&mut rng, &record);
            out.clear();
            match lines.of(1, &damaged) {
                Ok(line) => drop(serde_json::from_slice::<Value>(line).unwrap()),
                Err(_) => refused += 1,
            }
            let _ = codec.descriptor_values(&damaged, |name, key| {
                let longest = fdt.descriptor(name).unwrap().max_len;
                assert!((1..=longest).contains(&key.len()), "seed {seed}");
                assert!(!fdt.show_key(name, &mutate(&mut rng, key)).contains(char::is_control));
            });
            let _ = codec.decompress_raw(&damaged, &mut out);
            let _ = codec.update(&damaged, &Map::new(), &mut out);
            let _ = codec.references(&damaged, drop);
            let _ = codec.compress_raw(&mutate(&mut rng, &raw), &mut out);
        }
    }
    assert!(refused > 5_000);
}

#[test]
fn mutated_files_are_refused_or_give_sound_records() {
    let mut codec = everything();
    let mut accepted = 0;
    let fdt = codec.fdt.clone();
    for seed in 0..crate::mutations(500) {
        let mut rng = Rng::with_seed(seed);
        let record = compress(&mut codec, &object(&mut rng, &fdt.fields, None).to_string());
        for format in [Format::Jsonl, Format::Csv] {
            let text = write(&codec, format, &[(9, &record)]).unwrap();
            for _ in 0..20 {
                let records = load(&fdt, "x", &mutate(&mut rng, &text)).inspect_err(|error| {
                    assert!(!error.to_string().contains(char::is_control), "{error:?}");
                });
                for (_, _, record) in records.unwrap_or_default() {
                    let line = export(&mut codec, &record).to_string();
                    assert_eq!(compress(&mut codec, &line), record, "seed {seed}");
                    accepted += 1;
                }
            }
        }
    }
    assert!(accepted > 500);
}

#[test]
fn mutated_definitions_are_refused_or_give_a_sound_table() {
    let table = fdt(EVERYTHING);
    let spellings = [table.to_string(), EVERYTHING.replace(' ', "\n")];
    let mut rng = Rng::with_seed(1);
    let mut accepted = 0;
    for round in 0..crate::mutations(20_000) as usize {
        let _ = Fdt::from_bytes(&mutate(&mut rng, &table.to_bytes()));
        let Ok(text) = text::decode(&mutate(&mut rng, spellings[round % 2].as_bytes())) else {
            continue;
        };
        match Fdt::parse(&text) {
            Err(error) => assert!(
                !error.to_string().replace("\n  ", "").contains(char::is_control),
                "{error:?}"
            ),
            Ok(table) => {
                assert_eq!(Fdt::parse(&table.to_string()).unwrap(), table, "{text}");
                let mut codec = Codec::new(&table, &Exits::default());
                let record =
                    compress(&mut codec, &object(&mut rng, &table.fields, None).to_string());
                let _ = codec.descriptor_values(&record, |_, key| assert!(key.len() <= 253));
                accepted += 1;
            }
        }
    }
    assert!(accepted > 200);
}

#[test]
fn generated_records_fit_their_file_and_export_as_they_came() {
    let mut codec = Codec::new(&Fdt::parse(Generator::FDT).unwrap(), &Exits::default());
    let line = |seed, n| {
        let mut line = Vec::new();
        Generator::new(seed).line(n, &mut line);
        String::from_utf8(line).unwrap()
    };
    assert_ne!(line(1, 5), line(2, 5));
    for n in (0..2_000).chain([u32::MAX.into()]) {
        let record = compress(&mut codec, &line(1, n));
        assert_eq!(export(&mut codec, &record), json(&line(1, n)));
    }
}
