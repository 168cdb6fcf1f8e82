//! Field definitions, and the text files that hold them.

use devsim::host::text::decode;

use super::*;

const CARDS: &str = "\
ADACMP FNDEF='01,AA,8,A,DE,UQ'
ADACMP FNDEF='01,AQ,PE'
ADACMP FNDEF='02,AB'
ADACMP FNDEF='03,AS,5,P,NU,MU'
ADACMP SUBDE='S1=AA(1,4)'
ADACMP SUPDE='S2,UQ,XI=AA(1,2),AS(1,9)'
ADACMP PHONDE='PH(AA)'
ADACMP HYPDE='2,HY,20,A,NU,MU=AA,AS'
";

#[test]
fn every_spelling_gives_one_table() {
    let table = Fdt::parse(CARDS).unwrap();
    assert_eq!(table.to_string(), CARDS);
    assert_eq!(Fdt::from_bytes(&table.to_bytes()).unwrap(), table);
    assert_eq!(table.hyper_exits(), [2]);
    let linux = "; a comment\n1, AA, 8, A, UQ, DE ; it's the key\n1,AQ,PE\n\t2, AB\n3,AS,5,P,MU,NU\n\n\
        S1 = AA(1,4)\nS2,A,UQ,XI = AA(1,2),\n AS(1,9)\nPH = PHON(AA)\nHY,20,A,MU,NU = HYPER(2,AA,AS)";
    let numbered: String =
        CARDS.lines().zip(1..).map(|(card, n)| format!("{card:>72}{n:08}\r\n")).collect();
    let continued = CARDS.replace("AA(1,2),", "AA(1,2),-'  IT'S CONTINUED\nADACMP  '");
    let joined = format!("* cards\nADACMP COMPRESS\n{}", CARDS.replacen("\nADACMP ", ",", 2));
    let curled = CARDS.replace("ADACMP ", "").replace('\'', "’");
    for text in [linux, &numbered, &continued, &joined, &curled, &CARDS.to_lowercase()] {
        assert_eq!(Fdt::parse(text).unwrap(), table, "{text}");
    }
    let parameters = [("FNDEF", "01,AA,-"), ("", "8,A")];
    assert_eq!(Fdt::from_statements(&parameters).unwrap(), fdt("1,AA,8,A"));
}

#[test]
fn a_long_statement_is_shown_on_several_cards() {
    let table = fdt(&format!("1,AA,200,A SX={}", ["AA(100,101)"; 20].join(",")));
    assert!(table.to_string().lines().all(|card| card.len() < 72));
    assert_eq!(Fdt::parse(&table.to_string()).unwrap(), table);
}

#[test]
fn names_may_differ_in_case() {
    let mut codec = codec("1,AA,1,A 1,Aa,1,A 1,BB,1,A");
    assert_eq!(compress(&mut codec, r#"{"Aa":"B","AA":"A","bb":"C"}"#), hex("02C1 02C2 02C3"));
}

#[test]
fn a_wrong_definition_is_refused_by_its_cause() {
    for (definitions, words) in [
        ("", "no field is defined"),
        ("1,AA,8,A 1,AA,8,A", "line 2, \"1,AA,8,A\": AA is defined twice"),
        ("1,A,8,A", "field name"),
        ("1,E3,8,A", "reserved"),
        ("2,AA,8,A", "first level"),
        ("1,AA,8,A 2,AB,8,A", "needs a group"),
        ("1,GA 3,AB,8,A", "needs a member"),
        ("1,GA,PE", "needs a member"),
        ("1,GA 2,GB,PE 3,AA,1,A", "level 1"),
        ("1,AA,254,A", "0 to 253"),
        ("1,AA,16,P", "0 to 15"),
        ("1,AA,3,F", "1, 2, 4 or 8"),
        ("1,AA,8,X", "format"),
        ("1,AA,8,A,UQ", "UQ needs DE"),
        ("1,AA,8,A,NU,FI", "exclude"),
        ("1,AA,0,A,LB,DE", "exclude"),
        ("1,AA,8,P,LA", "format A or W"),
        ("1,AA,7,U,DT=E(DATE)", "too short for E(DATE)"),
        ("1,AA,8,A,DT=E(DATE)", "DT needs format"),
        ("1,AA,8,U,DT=E(WEEK)", "E(XTIMESTAMP)"),
        ("1,AA,8,U,DT=E(DATE),TZ", "both a date and a time"),
        ("1,AA,8,U,SY=TIME", "needs DT"),
        ("1,AA,8,U,SY=OPUSER", "needs format A"),
        ("1,AA,8,A,CR", "CR needs SY"),
        ("1,GA,PE 2,AA,8,A,SY=OPUSER", "cannot have SY"),
        ("1,AA,8,A,DE,TR", "\"TR\" is not supported"),
        ("1,AA,8,A FACODE=930", "unknown code page"),
        ("1,AA,8,A S1=AB(1,2)", "parent AB"),
        ("1,AA,8,A S1=AA(3,2)", "last position"),
        ("1,AA,8,A,MU 1,AB,8,A,MU S1=AA(1,2),AB(1,2)", "only one parent"),
        ("1,AA,253,A S1=AA(1,253),AA(1,1)", "254 bytes"),
        ("1,AA,8,P PH=PHON(AA)", "format A"),
        ("1,AA,8,A COLDE='1,CO=AA'", "COLDE"),
        ("1,AA,8,A SUBFN='X1,UQ=AA(1,2)'", "UQ does not apply"),
        ("1,AA,8,A SUPDE='X1=AA(1,2),-'", "no continuation"),
        ("FNDEF='1,AA,8,A'\tFNDEF='1,AB,8,A'", "FNDEF after it would be ignored"),
        ("FNDEF='1,AA,8,A", "closing apostrophe"),
    ] {
        assert_says(Fdt::parse(&definitions.replace(' ', "\n")).unwrap_err(), words);
    }
    assert_says(Fdt::from_bytes(&[4, 0]).unwrap_err(), "version 4");
}

#[test]
fn only_a_plain_field_can_be_deleted() {
    let mut table = fdt("1,AA,1,A,DE 1,AB,1,A 1,AC,1,A S1=AB(1,1)");
    assert_says(table.delete_field(name("AA")).unwrap_err(), "it is a descriptor");
    assert_says(table.delete_field(name("AB")).unwrap_err(), "parent of descriptor S1");
    table.delete_field(name("AC")).unwrap();
    assert!(!table.has_field(name("AC")));
    assert_eq!(Fdt::from_bytes(&table.to_bytes()).unwrap(), table);
    assert_eq!(Fdt::parse(&table.to_string()).unwrap(), table);
}

#[test]
fn text_is_read_however_it_was_saved() {
    let clean = "SAVE FILE=4\n* Grüße\n";
    let ebcdic = |text: &str| devsim::CodePage::CP037.encode(text).unwrap();
    for bytes in [
        "\u{FEFF}SAVE FILE=4\r\n* Grüße\r\n\x1A".into(),
        "SAVE FILE=4\r* Grüße".into(),
        b"SAVE FILE=4\n* Gr\xFC\xDFe\n".to_vec(),
        utf16("\u{FEFF}SAVE FILE=4\r\n* Grüße\r\n", u16::to_le_bytes),
        utf16(&format!("\u{FEFF}{clean}"), u16::to_be_bytes),
        ebcdic("SAVE FILE=4\u{85}* Grüße\u{85}"),
        ebcdic(&format!("{:80}{:80}", "SAVE FILE=4", "* Grüße")),
    ] {
        assert_eq!(decode(&bytes).unwrap(), clean, "{bytes:02X?}");
    }
    assert_says(decode(b"PK\x03\x04\0\0zip").unwrap_err(), "binary data");
    assert_says(decode(&utf16(clean, u16::to_le_bytes)).unwrap_err(), "without a byte order mark");
}

#[test]
fn all_faults_are_given_and_none_that_follows_from_another() {
    let text = "1,AA,8,X\n1,AB,8,A\nCO=COLLATING(AB)\n1,AC,3,F\nS1=AA(1,2)\nS2=ZZ(1,2)";
    let error = Fdt::parse(text).unwrap_err().to_string();
    let lines: Vec<_> = error.lines().map(|it| it.trim().split(',').next().unwrap()).collect();
    assert_eq!(lines, ["4 faults:", "line 1", "line 3", "line 4", "line 6"]);
}

#[test]
fn only_a_table_with_later_options_is_stored_in_version_2() {
    let later = "ADACMP FACODE=273\nADACMP UWCODE=4095\nADACMP MUPEX\nADACMP FNDEF='01,AA,8,A,CR,SY=OPUSER'\n\
ADACMP FNDEF='01,AB,14,U,TZ,DT=E(DATETIME)'\nADACMP SUBFN='X1=AA(1,2)'\nADACMP SUPFN='X2=AA(1,2),AB(1,4)'\n";
    let table = Fdt::parse(later).unwrap();
    assert_eq!(table.to_string(), later);
    assert_eq!(Fdt::from_bytes(&table.to_bytes()).unwrap(), table);
    assert_eq!([table, Fdt::parse(CARDS).unwrap()].map(|it| it.to_bytes()[0]), [2, 1]);
}
