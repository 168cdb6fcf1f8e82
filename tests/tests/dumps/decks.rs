//! IEBUPDTE decks as libraries.

use dasdsim_tests::{Room, assert_has, ebcdic, elements, mutations, tape_image};
use devsim::Machine;
use devsim::contents;
use devsim::volume::Shadows;
use serde_json::json;

/// The lines of `text` as cards.
pub(super) fn cards(text: &str) -> Vec<u8> {
    text.lines().flat_map(|line| ebcdic(&format!("{line:80}"))).collect()
}

/// An unlabelled tape with one file of `bytes`, in blocks of `blksize`.
pub(super) fn tape_of(bytes: &[u8], blksize: usize) -> Vec<u8> {
    tape_image(&Vec::from_iter(bytes.chunks(blksize).map(Vec::from).chain([vec![], vec![]])))
}

fn deck() -> String {
    let continued = format!("{:71}X", "./       REPL  LIST=ALL,LEVEL=01,");
    let numbered = format!("{:72}00000500", "./FIRST  ADD   MEMBER=TWO,SSI=0A1B2C3D");
    format!(
        "./ ADD NAME=$$$#DATE 0474-07151-99365-0941-00002-00012-00001-CBT-474 28\n\
         ./configure\n\
         >< ADD NAME=INNER\n\
         {numbered}\n\
         ./ NUMBER NEW1=10,INCR=10\n\
         SECOND\n\
         ./ ALIAS NAME=ZWEI\n\
         {continued}\n\
         ./             NAME=THREE\n\
         THIRD\n\
         ./ ADD NAME=EMPTY\n\
         ./ ADD NAME=TWO,LIST=ALL\n\
         AGAIN\n\
         ./ ENDUP\n\
         /*\n"
    )
}

const MEMBERS: [(&str, &str); 6] = [
    ("$$$#DATE", "./configure\n>< ADD NAME=INNER"),
    ("EMPTY", ""),
    ("THREE", "THIRD"),
    ("TWO", "SECOND"),
    ("TWO~2", "AGAIN"),
    ("ZWEI", "SECOND"),
];

#[test]
fn a_deck_is_a_library_in_every_container() {
    let room = Room::after("disk create v.cckd --model 3390-1 --volser VOL001");
    let bytes = cards(&deck());
    room.write("deck.ebc", &bytes);
    room.write("t.aws", tape_of(&bytes, 240));
    room.ok("put v.cckd MY.DECK deck.ebc --as records --recfm FB --lrecl 80");
    room.ok("put v.cckd MY.LIB(DECK) deck.ebc --as records --recfm FB --lrecl 80");
    room.ok("get v.cckd MY.LIB --as xmit -o lib.xmi");
    let places =
        ["deck.ebc #1", "t.aws #1", "v.cckd MY.DECK", "v.cckd MY.LIB(DECK)", "lib.xmi #1(DECK)"];
    for (number, place) in places.into_iter().enumerate() {
        room.ok(&format!("get {place} -o {number}/"));
        assert_eq!(room.list(&number.to_string()), MEMBERS.map(|(name, _)| name), "{place}");
        for (name, text) in MEMBERS {
            assert_eq!(room.read(&format!("{number}/{name}")), cards(text), "{place} {name}");
        }
        assert!(number == 0 || room.get(place) == bytes, "{place}");
    }
    room.ok("check .");
    room.ok("extract v.cckd deck.ebc tree --as text --no-raw");
    assert_eq!(room.read_text("tree/disks/VOL001/MY.DECK"), deck());
    assert_eq!(room.read_text("tree/disks/VOL001/MY.LIB/DECK.members/TWO~2"), "AGAIN\n");
    assert_eq!(room.read_text("tree/xmit/deck.ebc/0001/THREE"), "THIRD\n");
}

#[test]
fn statistics_and_aliases_reach_a_library_on_disk() {
    let room = Room::after("disk create v.cckd --model 3390-1 --volser VOL001");
    room.write("twice", cards(&deck()));
    room.fails("copy twice #1 v.cckd MY.LIB", "two members are called TWO").says("give TWO~2");
    room.ok("copy twice #1(TWO) v.cckd BOTH(TWO)");
    room.ok("copy twice #1(TWO~2) v.cckd BOTH(OTHER)");
    assert_eq!(room.get("v.cckd BOTH(OTHER)"), cards("AGAIN"));
    room.write("deck", cards(&deck().replace("NAME=TWO", "NAME=FOUR")));
    room.ok("copy deck #1 v.cckd MY.LIB");
    for place in ["deck #1", "v.cckd MY.LIB"] {
        let members = &room.ls(place)["members"];
        let statistics = json!({"version": 4, "level": 74, "created": "2007-05-31",
            "changed": "1999-12-31T09:41:28", "lines": 2, "initial_lines": 12, "changed_lines": 1,
            "user": "CBT-474"});
        assert_has(&members[0], json!({"name": "$$$#DATE", "statistics": statistics}));
        assert_has(&members[5], json!({"name": "ZWEI", "alias_of": "TWO"}));
    }
    assert_eq!(room.get("v.cckd MY.LIB(ZWEI)"), cards("SECOND"));
    let disk = contents::open(&room.path("v.cckd"), &Shadows::default(), &Machine::default());
    let two = disk.unwrap().find(&"MY.LIB(TWO)".parse().unwrap()).unwrap();
    assert_eq!(two.member().unwrap().1.user_data(), [0x0A, 0x1B, 0x2C, 0x3D]);
}

#[test]
fn check_notes_data_after_the_end() {
    let room = Room::new();
    room.write("padded", cards(&(deck() + " \n \n")));
    assert!(!room.ok("check padded").text().contains("ENDUP"));
    room.write("stray", cards(&(deck() + " \nSTRAY\n")));
    room.write("t.aws", tape_of(&room.read("stray"), 800));
    for file in ["stray", "t.aws"] {
        let report = room.ok(&format!("check {file}"));
        assert!(report.text().contains("1 card with data after ./ ENDUP"), "{file}");
    }
}

#[test]
fn what_needs_an_old_master_is_refused_alone() {
    let room = Room::new();
    let text = "./ ADD NAME=GOOD\nY\n./ CHANGE NAME=OLD\nX\n./ REPRO NAME=SAME\n\
        ./ ADD NAME=CUT\nZ\n./ DELETE SEQ1=1,SEQ2=2\n./ ADD NAME=MUCHTOOLONG\nW";
    room.write("deck", cards(text));
    room.fails("get deck #1(OLD)", "./ CHANGE");
    let outcome = room.fails("get deck #1 -o out", "(SAME): ./ REPRO");
    outcome.says("(CUT): ./ DELETE").says("without a name");
    assert_eq!(room.list("out"), ["GOOD"]);
    assert_eq!(room.read("out/GOOD"), cards("Y"));
}

#[test]
fn a_mention_of_a_statement_makes_no_deck() {
    let room = Room::after("disk create v.cckd --model 3390-1 --volser VOL001");
    let cards = "--recfm FB --lrecl 80";
    room.put_text("v.cckd", "A.JOB", "//SYSIN DD *\n./ ADD NAME=X\nDATA\n", cards);
    room.put_text("v.cckd", "A.PATCH", "./ CHANGE NAME=X\nDATA\n", cards);
    room.put_text("v.cckd", "A.PROSE", "./ ADD cards start members\n", cards);
    room.put_text("v.cckd", "A.WIDE", "./ ADD NAME=X\nDATA\n", "--recfm FB --lrecl 120");
    let listing = room.ls("v.cckd --recursive");
    let names = Vec::from_iter(elements(&listing["entries"]).map(|row| &row["name"]));
    assert_eq!(names, ["A.JOB", "A.PATCH", "A.PROSE", "A.WIDE"]);
}

#[test]
fn a_deck_that_is_cut_short_keeps_its_earlier_members() {
    let room = Room::new();
    let bytes = cards("./ ADD NAME=A\nONE\n./ ADD NAME=B\nTWO\nTHREE");
    room.write("deck", &bytes[..bytes.len() - 7]);
    room.fails("get deck #1 -o out", "80 bytes");
    assert_eq!(room.list("out"), ["A"]);
}

#[test]
fn mutated_decks_give_only_their_own_cards() {
    use devsim::dataset::BlockSource;
    let room = Room::new();
    let mut given = 0;
    let rounds = mutations(400);
    for seed in 0..rounds {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut bytes = cards(&deck());
        for _ in 0..rng.usize(1..6) {
            let at = rng.usize(..bytes.len() / 80) * 80 + [rng.usize(..24), 71][rng.usize(..9) / 8];
            match rng.u8(..12) {
                0 => bytes.truncate(at.max(81)),
                1..6 => bytes[at] = [0x40, 0x6B, 0x7E, 0x60, 0xF9][rng.usize(..5)],
                _ => bytes[at] = rng.u8(..),
            }
        }
        room.write("m.aws", tape_of(&bytes, 80 * rng.usize(1..5)));
        let (path, shadows, machine) = (room.path("m.aws"), Shadows::default(), Machine::default());
        contents::check(&path, &shadows, &machine, &mut ()).unwrap();
        let file = contents::open(&path, &shadows, &machine).unwrap().get("#1").unwrap();
        let Some(library) = file.inside().unwrap() else { continue };
        for data in library.entries().filter_map(|member| member.data().ok()) {
            for card in data.reader().unwrap().records().map(Result::unwrap) {
                assert!(bytes.chunks(80).any(|own| own == card), "seed {seed}");
                given += 1;
            }
        }
    }
    assert!(given > rounds, "{given}");
}
