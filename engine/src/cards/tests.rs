use super::parse::Parsed;
use super::*;
use crate::Size;

fn read(text: &str) -> Parsed {
    let mut deck = Deck::default();
    deck.add_deck(text.as_bytes()).unwrap();
    parse(Utility::named("ADASAV").unwrap(), &deck, Utility::all())
}

fn files(text: &str) -> (Vec<u16>, String) {
    let mut parsed = read(text);
    parsed.errors.settle().unwrap();
    let files = parsed.calls[0].files(kw::FMOVE).unwrap().files.iter().map(|file| file.0).collect();
    (files, parsed.own_notes().cloned().collect::<Vec<_>>().join("\n"))
}

fn error(text: &str) -> String {
    read(text).errors.settle().unwrap_err().to_string()
}

#[test]
fn a_deck_reads_the_same_however_it_was_saved() {
    let numbered = |card: &str, n| format!("{card:72}{n:08}\n");
    let clean = "ADASAV RESTORE FMOVE=4,6,\nADASAV FMOVE=8-9\n";
    let decks = [
        clean.to_owned(),
        clean.replace('\n', "\r\n"),
        format!("\u{FEFF}{clean}"),
        clean.to_lowercase(),
        clean.replace(' ', "\t"),
        format!("* A COMMENT, FMOVE=1\n\n{clean}\n/*\n"),
        clean.lines().zip(1..).map(|(card, n)| numbered(card, n * 100)).collect(),
        "ADASAV RESTORE\nADASAV FMOVE=4,\nADASAV 6,8-9          THE REST\n".into(),
    ];
    for deck in decks {
        assert_eq!(files(&deck), (vec![4, 6, 8, 9], String::new()), "{deck}");
    }
}

#[test]
fn a_blank_ends_the_parameters_but_for_a_single_one_beside_a_comma() {
    let cases = [
        ("FMOVE=4, 6 , 8,OVERWRITE", vec![4, 6, 8], "a mainframe would stop"),
        ("FMOVE = 4,6", vec![4, 6], "a mainframe would stop"),
        ("FMOVE=4, THE BIG ONE", vec![4], "what follows is a comment"),
        ("FMOVE=4, EMPLOYEES", vec![4], "what follows is a comment"),
    ];
    for (card, expected, note) in cases {
        let (found, notes) = files(&format!("ADASAV RESTORE {card}"));
        assert_eq!(found, expected, "{card}");
        assert!(notes.contains(note), "{card}: {notes}");
    }
    assert_eq!(files("ADASAV RESTORE FMOVE=4   DON'T PANIC"), (vec![4], String::new()));
}

#[test]
fn a_parameter_that_is_cut_off_is_refused() {
    for (card, what) in [
        ("OVERWRITE FILES=4", "FILES"),
        ("OVERWRITE,  FILES=4", "FILES"),
        ("OVERWRITE  ,FILES=4   ONLY THIS", "FILES"),
        ("OVERWRITE, FILES=4 ONLY THIS", "FILES"),
        ("OVERWRITE   files = 4", "FILES"),
        ("OVERWRITE FILE=4 ONLY", "FILE"),
        ("OVERWRITE FLS=4", "FLS"),
        ("OVERWRITE ADASAV FILES=4", "ADASAV"),
        ("FMOVE=4 OVERWRITE", "OVERWRITE"),
        ("FMOVE=4   TEST   ONLY THE CARDS", "TEST"),
        ("FMOVE=4 TEST DRIVES=2", "TEST"),
        ("FMOVE=4 DELTA", "DELTA"),
        ("FMOVE=4 5", "a value"),
        ("FMOVE=4,  5,6 THE REST", "a value"),
        ("FMOVE=4, 5 THE REST", "a value"),
        ("FMOVE=4 - 6", "a value"),
        ("FMOVE=4,DSSIZE=10 B", "a value"),
        ("FMOVE=4,MAXISN=10 000 000", "a value"),
        ("OVERWRITE,EXCLUDE=  4", "a value"),
    ] {
        let error = error(&format!("ADASAV RESTORE {card}"));
        assert!(error.contains(&format!("so {what} after it would be ignored")), "{card}: {error}");
    }
    for (read, beyond) in [
        ("ADASAV OVERWRITE,", "FILES=4"),
        ("ADASAV OVERWRITE  A COMMENT", "  FILES=4"),
        ("ADASAV FMOVE=4,", "5"),
        ("ADASAV FMOVE=4", ",23,1000"),
        ("ADASAV", "TEST"),
        ("", "FILES=4"),
    ] {
        let error = error(&format!("ADASAV RESTORE\n{read:72}{beyond}"));
        assert!(error.contains("card 2: the parameters run past column 72"), "{read}: {error}");
    }
    let straddling = format!("{:70}FILES=4", "ADASAV RESTORE OVERWRITE");
    assert!(error(&straddling).contains("so FILES after it"));
    assert!(!error(&format!("{:72}PASSWORD=SECRET", "ADASAV RESTORE")).contains("SECRET"));
}

#[test]
fn comments_and_sequence_numbers_are_no_parameters() {
    let card = "ADASAV RESTORE FMOVE=4";
    let comments = [
        "FILES TO RESTORE",
        "OVERWRITE THE OLD ONE",
        "2 CYLINDERS",
        "WAS FMOVE=5",
        "* FMOVE=5",
        "RESTORE FILE 4",
        "- THE BIG ONE",
        "==> CHANGE THIS",
        "00000100",
    ];
    let decks = comments.iter().flat_map(|it| [format!("{card} {it}"), format!("{card:72}{it}")]);
    let numbers =
        ["10", "     100", "0010", "SAV00010"].map(|it| format!("{card:72}{it}\n{:72}{it}", ""));
    let long = format!("{card:60}A COMMENT THAT RUNS ON PAST THE END");
    for deck in decks.chain(numbers).chain([long]) {
        assert_eq!(files(&deck).0, [4], "{deck}");
    }
}

#[test]
fn lists_keep_their_positions() {
    let deck = "ADASAV RESTORE FMOVE=1,2,3,DSSIZE=0,5B,\nADASAV DSSIZE=2,PASSWORD= ' a , , c '";
    let call = read(deck).calls.remove(0);
    assert_eq!(
        [0, 1, 2].map(|n| call.size_at(kw::DSSIZE, n)),
        [None, Some(Size::Blocks(5)), Some(Size::Cylinders(2))]
    );
    assert_eq!([0, 1, 2].map(|n| call.text_at(kw::PASSWORD, n)), [Some("A"), None, Some("C")]);
}

#[test]
fn errors_name_the_card_and_the_cause() {
    let cases = [
        (
            "ADASAV RESTORE FMOVE=4\nADASAV DRIVES=9",
            "card 2: DRIVES: expected a number from 1 to 8, found \"9\"",
        ),
        ("ADASAV RESTORE FMOVE=4,ACRAEN=5", "no parameter ACRAEN in dasdsim; is it ACRABN?"),
        ("ADASAV RESTORE FMOVE=4,0VERWRITE", "FMOVE: expected a file number"),
        ("ADASAV RESTORE FMOVE=6-4", "found \"6-4\""),
        ("ADASAV RESTORE FMOVE=4,DRIVES=1,2", "DRIVES takes one value"),
        ("ADASAV RESTORE FMOVE=4,DRIVES=1,DRIVES=2", "DRIVES is given twice"),
        ("ADASAV RESTORE FMOVE=4,OVERWRITE=YES", "OVERWRITE takes no value"),
        ("ADASAV RESTORE FMOVE=4,DATAVOLUME=VOL001", "in apostrophes"),
        ("ADASAV RESTORE FMOVE=4,READONLY='YES", "not closed"),
        ("ADASAV RESTORE FMOVE=4,SORTSEQ=AA", "RESTORE has no parameter SORTSEQ"),
        ("ADASAV STORE", "expected a function of ADASAV"),
        ("ADAORD STORE FILE=4", "found one for ADAORD"),
        ("ADASAV SAVE\nADASAV RESTORE FMOVE=4", "one run does one function"),
        ("", "found no card"),
    ];
    for (deck, expected) in cases {
        assert!(error(deck).contains(expected), "{deck}: {}", error(deck));
    }
    let long =
        format!("ADASAV RESTORE FMOVE={}", (100..120).map(|n| format!("{n},")).collect::<String>());
    assert!(error(&long).contains("past column 72"));
}

#[test]
fn no_password_is_shown_whatever_is_wrong_with_its_card() {
    let decks = [
        "ADASAV RESTORE FMOVE=3,5,PASSWORD='SECRET1,SECRET2',OVERWRITE",
        "ADASAV RESTORE FMOVE=3,5,password=SECRET1,SECRET2,OVERWRITE",
        "ADASAV RESTORE FMOVE=3,5,PASSWORD=SECRET1,\nADASAV SECRET2",
        "ADASAV RESTORE FMOVE=3,PASSWORD='SECRET1",
        "ADASAV RESTORE FMOVE=3,PASSWORD='SECRET1TOOLONG'",
        "ADASAV RESTORE FMOVE=3,PASWORD='SECRET1'",
        "ADASAV RESTORE FMOVE=3,PASSWORD'SECRET1'",
        "ADASAV RESTORE FMOVE=3   PASSWORD='SECRET1'",
        "ADASAV RESTOR FMOVE=3,PASSWORD='SECRET1'",
        "ADASAV SAVE PASSWORD=SECRET1",
        "* PASSWORD=SECRET1",
        "ADASAV RESTORE FMOVE=3,PASSWORD='SECRET1,\nADASAV SECRET2,SECRET3'",
        "ADASAV RESTORE FMOVE=3,PASSWORD=\n\nSECRET2",
        "ADASAV RESTORE FMOVE=1.PASSWORD='SECRET1'",
        "ADASAV RESTORE FMOVE=1,PASSWORD:SECRET2",
        "ADASAV RESTORE FMOVE=1,PW=SECRET1\nADASAV PASS=SECRET2\nADASAV CODE=SECRET3",
    ];
    for deck in decks {
        let Parsed { echo, notes, differences, mut errors, .. } = read(deck);
        let shown = format!("{echo:?} {notes:?} {differences:?} {:?}", errors.settle());
        assert!(!shown.contains("SECRET"), "{shown}");
    }
    assert_eq!(read(decks[0]).echo, ["ADASAV RESTORE FMOVE=3,5,PASSWORD=********,OVERWRITE"]);
}

#[test]
fn mutated_cards_never_panic() {
    let count = crate::mutations(20_000);
    let mut rng = fastrand::Rng::with_seed(3);
    let huge = "99999999999";
    let pieces = [
        ",", "=", "'", " ", "-", "\n", "0", huge, "B", "K", "é", "*", "\u{1b}", "OFF", "YES", "4",
        "AA",
    ];
    let mut accepted = 0;
    for _ in 0..count {
        let utility = *rng.choice(Utility::all()).unwrap();
        let Some(function) = rng.choice(utility.functions) else { continue };
        let parameters: Vec<_> = function.all_parameters().collect();
        let mut text = format!("{} {} ", utility.name, function.name);
        for _ in 0..rng.usize(..5) {
            let parameter = rng.choice(&parameters).unwrap();
            let value = if parameter.form == ValueForm::Flag { "" } else { "=4" };
            text += &format!("{}{value},", parameter.keyword);
        }
        for _ in 0..rng.usize(..3) {
            let places: Vec<_> =
                text.char_indices().map(|(at, _)| at).chain([text.len(); 3]).collect();
            let n = rng.usize(..places.len() - 2);
            let at = places[n];
            let end = places[n + rng.usize(..3)];
            text.replace_range(at..end, rng.choice(pieces).unwrap());
        }
        let mut deck = Deck::default();
        deck.add_card(&text);
        let mut parsed = parse(utility, &deck, Utility::all());
        assert!(!parsed.echo.concat().contains(char::is_control), "{text:?}");
        if parsed.errors.settle().is_ok() {
            accepted += 1;
            parsed.calls.iter().for_each(|call| drop((call.function.parse)(call)));
        }
    }
    assert!(accepted > count / 20, "only {accepted} were sound, so little was tested");
}

#[test]
fn what_only_the_vendor_has_is_passed_over_or_called_lacking() {
    let mut idle = read("ADASAV SAVE TTSYN=20,PERDRIVE=3,1,DRIVES=2");
    idle.errors.settle().unwrap();
    assert_eq!((idle.notes.len(), idle.calls[0].number(kw::DRIVES)), (2, Some(2)));
    for deck in ["ADASAV MERGE PATTERN=FD,\nADASAV DRIVES=2", "ADASAV SAVE INCREMENTAL,DRIVES=2"] {
        let error = read(deck).errors.settle().unwrap_err();
        assert_eq!(error.code(), crate::Code::Unsupported, "{error}");
        assert_eq!(error.into_each().len(), 1);
    }
}

#[test]
fn differences_are_found_outside_comments_and_apostrophes() {
    use crate::difference::Difference::*;
    for (deck, expected) in [
        ("ADASAV RESTORE FMOVE=4,PASSWORD='pw'  the big one", &[][..]),
        ("ADASAV RESTORE fmove=4\nADASAV overwrite", &[LowerCase]),
        ("adasav RESTORE FMOVE=4", &[LowerCase]),
        ("RESTORE\tFMOVE=4, 6", &[NoUtilityName, FreeFormat, Blank]),
    ] {
        assert!(read(deck).differences.iter().map(|it| &it.0).eq(expected), "{deck}");
    }
}
