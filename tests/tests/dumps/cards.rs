//! Tapes of card images without labels.

use dasdsim_tests::{Room, assert_has, ebcdic, filler, tape_image};
use serde_json::json;

use super::decks::{cards, tape_of};

fn program() -> String {
    (0..25).map(|n| format!("L{n:<7} DC    F'{}'\n", n * n * n)).collect()
}

#[test]
fn cards_read_as_cards_everywhere() {
    let room = Room::after("disk create v.cckd --model 3390-1 --volser VOL001");
    room.write("t.aws", tape_of(&cards(&program()), 800));
    let layout = json!({"recfm": "FB", "lrecl": 80, "blksize": 800});
    assert_has(&room.ls("t.aws")["datasets"][0], layout);
    assert_eq!(room.get_text("t.aws #1"), program());
    assert_eq!(room.get("t.aws #1"), cards(&program()));
    assert_eq!(room.get_text("t.aws #1 --recfm U").lines().count(), 3);
    assert_eq!(room.get_text("t.aws #1 --lrecl 40").lines().count(), 50);
    room.ok("copy t.aws #1 v.cckd MY.CARDS");
    assert_eq!(room.get_text("v.cckd MY.CARDS"), program());
    room.ok("extract t.aws tree --as text");
    assert_eq!(room.read_text("tree/tapes/t.aws/0001"), program());
    room.ok("convert t.aws t.het");
    assert_eq!(room.get_text("t.het,t.aws #1"), program().repeat(2));
}

#[test]
fn other_blocks_stay_as_they_are() {
    let room = Room::new();
    let text = cards(&program());
    let line = |n: usize| ebcdic(&format!("{:120}", format!("{n:6} A LINE OF THE LISTING")));
    let files = [
        vec![filler(&mut fastrand::Rng::with_seed(1), 800)],
        vec![text.clone(), text.clone(), text[..81].to_vec()],
        vec![text.clone(), vec![0; 800]],
        vec![(0..20).flat_map(line).collect()],
        vec![format!("{:80}", "ASCII TEXT").into_bytes()],
    ];
    for (number, blocks) in files.into_iter().enumerate() {
        room.write("t.aws", tape_image(&[blocks, vec![vec![], vec![]]].concat()));
        assert!(room.ls("t.aws")["datasets"][0]["recfm"].is_null(), "{number}");
    }
    room.write("1.aws", tape_of(&text, 2000));
    room.write("2.aws", tape_of(&text[..100], 100));
    assert_eq!(room.get_text("1.aws,2.aws #1").lines().count(), 2);
}
