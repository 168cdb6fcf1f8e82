//! Record formats, against bytes worked out by hand.

use dasdsim_tests::{Room, aws, ebcdic, filler};
use devsim::records::{Blocker, Deblocker, Form, Layout, Renderer};

use crate::tapes::by_hand::{dataset, volume};

fn layout(recfm: &str, lrecl: u32, blksize: u32) -> Layout {
    Layout { recfm: recfm.parse().unwrap(), lrecl, blksize }
}

fn block(layout: Layout, records: &[&[u8]]) -> Vec<Vec<u8>> {
    let (mut blocker, mut blocks) = (Blocker::new(layout).unwrap(), Vec::new());
    let mut keep = |block: &[u8]| {
        blocks.push(block.to_vec());
        Ok(())
    };
    records.iter().for_each(|record| blocker.push(record, &mut keep).unwrap());
    blocker.flush(&mut keep).unwrap();
    blocks
}

#[test]
fn blocks_are_laid_out_as_the_manual_says() {
    let check = |layout, records: &[&[u8]], expected: &[&[u8]]| {
        assert_eq!(block(layout, records), expected)
    };
    check(layout("FB", 2, 4), &[b"ab", b"cd", b"ef"], &[b"abcd", b"ef"]);
    check(layout("V", 9, 99), &[b"a", b""], &[b"\0\x09\0\0\0\x05\0\0a", b"\0\x08\0\0\0\x04\0\0"]);
    let blocked: [&[u8]; 2] = [b"\0\x0F\0\0\0\x05\0\0a\0\x06\0\0bc", b"\0\x09\0\0\0\x05\0\0d"];
    check(layout("VB", 9, 15), &[b"a", b"bc", b"d"], &blocked);
    let spanned: [&[u8]; 3] = [
        b"\0\x0E\0\0\0\x05\0\0a\0\x05\x01\0b",
        b"\0\x0E\0\0\0\x0A\x03\0cdefgh",
        b"\0\x09\0\0\0\x05\x02\0i",
    ];
    check(layout("VBS", 99, 14), &[b"a", b"bcdefghi"], &spanned);
    // Above 32,760 bytes the block descriptor has its long form.
    let long = block(layout("VB", 30_000, 70_000), &[&[1; 20_000][..]; 2]);
    assert_eq!(long[0][..4], [0x80, 0, 0x9C, 0x4C]);
}

#[test]
fn any_records_come_back_from_their_blocks() {
    let mut rng = fastrand::Rng::with_seed(3);
    for recfm in ["F", "FB", "FBS", "V", "VB", "VS", "VBS", "U"].repeat(40) {
        let (lrecl, limit) = (rng.u32(5..3000), [rng.u32(9..4000), 100_000][rng.usize(..2)]);
        let layout = Layout::fitted(recfm.parse().unwrap(), lrecl, limit);
        let lengths = match &recfm[..1] {
            "F" => lrecl..=lrecl,
            "V" => 0..=lrecl - 4,
            _ => 1..=limit.min(4000),
        };
        let record = |_| {
            let length = rng.u32(lengths.clone());
            filler(&mut rng, length as usize)
        };
        let records: Vec<_> = (0..40).map(record).collect();
        let (mut deblocker, mut found) = (Deblocker::new(layout), Vec::new());
        for block in block(layout, &records.iter().map(Vec::as_slice).collect::<Vec<_>>()) {
            assert!(block.len() <= layout.blksize as usize, "{layout}");
            deblocker.split(&block, |record| found.push(record.to_vec())).unwrap();
        }
        deblocker.finish().unwrap();
        assert!(found == records, "{layout}");
    }
}

#[test]
fn mutated_blocks_give_records_or_an_error() {
    let mut rng = fastrand::Rng::with_seed(4);
    let layout = layout("VBS", 200, 40);
    let sound = block(layout, &[b"one", &[7; 100], b"", b"four"]);
    let mut errors = 0;
    for _ in 0..dasdsim_tests::mutations(20_000) {
        let (mut blocks, which) = (sound.clone(), rng.usize(..sound.len()));
        let at = rng.usize(..blocks[which].len());
        if rng.bool() {
            blocks[which][at] = rng.u8(..)
        } else {
            blocks[which].truncate(at)
        }
        let mut renderer = Renderer::new(Form::Records, Default::default());
        let (mut deblocker, mut out) = (Deblocker::new(layout), Vec::new());
        let rendered =
            blocks.iter().try_for_each(|it| renderer.render(&mut deblocker, it, &mut out));
        errors += usize::from(rendered.and(deblocker.finish()).is_err());
        assert!(out.len() < 140);
    }
    assert!(errors > 10_000);
}

#[test]
fn get_gives_the_four_forms() {
    let room = Room::new();
    let first =
        [&[0, 18, 0, 0, 0, 8, 0, 0][..], &ebcdic("Ä b "), &[0, 6, 1, 0], &ebcdic("sp")].concat();
    let second = [&[0, 10, 0, 0, 0, 6, 2, 0][..], &ebcdic("an")].concat();
    let blocks = [first, second];
    let spanned = dataset("A", 1, &format!("{:34}R", "V0001800020"), &blocks);
    room.write("t.aws", aws(&volume(&[spanned]), 7));
    let get = |form: &str| room.get(&format!("t.aws A {form}"));
    assert_eq!(get(""), blocks.concat());
    assert_eq!(get("--as records"), ebcdic("Ä b span"));
    let described = [&[0, 8, 0, 0][..], &ebcdic("Ä b "), &[0, 8, 0, 0], &ebcdic("span")];
    assert_eq!(get("--as rdw"), described.concat());
    assert_eq!(get("--as text"), "Ä b \nspan\n".as_bytes());
    assert_eq!(get("--as text --codepage 273"), "[ b \nspan\n".as_bytes());
}

#[test]
fn what_get_gives_put_takes_on_tape_and_disk() {
    let room = Room::new();
    let text: String = (0..900).map(|n| format!("{n}{}\n", "x".repeat(n % 60))).collect();
    room.write("in.txt", &text);
    room.ok("disk create d.ckd --model 3390-1 --volser DISK01 --cylinders 20");
    for image in ["t.het", "d.ckd"] {
        for (recfm, blksize) in [
            ("F", 80),
            ("FB", 800),
            ("FBS", 8000),
            ("V", 84),
            ("VB", 500),
            ("VS", 30),
            ("VBS", 50),
            ("U", 80),
        ] {
            let dcb = format!("--recfm {recfm} --lrecl 80 --blksize {blksize}");
            room.ok(&format!("put {image} {recfm} in.txt {dcb} --as text"));
            room.ok(&format!("get {image} {recfm} --as rdw -o rdw --force"));
            room.ok(&format!("put {image} {recfm}.COPY rdw {dcb} --as rdw"));
            assert!(room.get_text(&format!("{image} {recfm}.COPY")) == text, "{image} {recfm}");
        }
        room.ok(&format!("get {image} VBS -o blocks --force"));
        room.ok(&format!("put {image} AGAIN blocks --recfm VB"));
        assert!(room.get_text(&format!("{image} AGAIN")) == text);
        room.ok(&format!("check {image}"));
    }
}
