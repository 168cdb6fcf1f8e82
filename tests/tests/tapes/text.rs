//! Records as text, and back.

use dasdsim_tests::{Room, ebcdic, items, with_rdws};
use devsim::CodePage;
use devsim::records::{Blocker, Deblocker, Form, HostRecords, Layout, Renderer};

#[test]
fn text_shows_all_of_a_record() {
    let room = Room::new();
    let check = |dcb: &str, records: &[&[u8]], text: &str| {
        let _ = std::fs::remove_file(room.path("t.aws"));
        room.write("records", with_rdws(records));
        room.ok(&format!("put t.aws OLD records --as rdw {dcb}"));
        assert_eq!(room.get_text("t.aws OLD"), text, "{dcb}");
        room.write("text", text);
        room.ok(&format!("put t.aws NEW text --as text {dcb}"));
        assert_eq!(room.get("t.aws NEW --as rdw"), with_rdws(records), "{dcb}");
    };
    check(
        "--lrecl 4",
        &[b"\xC1\x25\xC2\x40", b"\x0D\x15\x27\x3F", b"\x05\x0C\x00\x40", b"\x07\x20\x3B\xFF"],
        "A␊B\n␍␤␛␚\n\t\x0C␀\n␡⢀⢛⢟\n",
    );
    check("--recfm VB", &[b"\xC1\x40\x40", b"", b"\x40", b"\x57\x8B\xAB"], "A  \n\n \nï»¿\n");
    check("--recfm VBA", &[b"\xF1\xC1\x40", b"", b"\x40", b"\x40\x40"], "1A \n∅\n\n  \n");
    check("--recfm U", &[b"\xC1\x40", b"\x40", b"\x40\x40"], "A \n\n  \n");
}

#[test]
fn any_records_come_back_from_text_in_every_code_page() {
    let mut rng = fastrand::Rng::with_seed(22);
    for page in CodePage::all() {
        for recfm in ["F", "FBA", "V", "VBA", "VBM", "VBS", "U"] {
            let layout = Layout::fitted(recfm.parse().unwrap(), 12, 40);
            let lengths = layout.record_lengths();
            let mut records = Vec::from_iter((0..=255).map(|byte| vec![byte; *lengths.end()]));
            for _ in 0..100 {
                let length = rng.usize(*lengths.start()..=(*lengths.start()).max(3));
                let byte = |_| [0x40, 0x40, 0x25, 0x0D, 0x3F, 0xC1, rng.u8(..)][rng.usize(..7)];
                records.push((0..length).map(byte).collect());
            }
            rng.shuffle(&mut records);

            let (mut renderer, mut text) = (Renderer::new(Form::Text, page), Vec::new());
            let mut deblocker = Deblocker::new(layout);
            let mut render = |block: &[u8]| {
                renderer.render(&mut deblocker, block, &mut text).unwrap();
                Ok(())
            };
            let mut blocker = Blocker::new(layout).unwrap();
            records.iter().for_each(|record| blocker.push(record, &mut render).unwrap());
            blocker.flush(&mut render).unwrap();
            let text = String::from_utf8(text).unwrap();
            assert!(text.chars().all(|c| !c.is_control() || "\n\t\x0C".contains(c)));

            let mut again =
                HostRecords::new(text.as_bytes(), "text".as_ref(), layout, Form::Text, page)
                    .unwrap();
            let again = std::iter::from_fn(|| again.next_record().unwrap().map(<[u8]>::to_vec));
            assert!(again.eq(records), "{recfm} in {page}");
        }
    }
}

#[test]
fn put_takes_control_characters_as_they_are_too() {
    let room = Room::new();
    room.write("in.txt", "A\0B\0\n\x1B\u{85}\n");
    room.ok("put t.aws A in.txt --as text --recfm VB");
    assert_eq!(room.get("t.aws A --as rdw"), with_rdws(&[b"\xC1\0\xC2\0", b"\x27\x15"]));
}

#[test]
fn put_takes_text_however_it_was_saved() {
    let room = Room::new();
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    let files = [
        "one\n\nGrüße\n".into(),
        "\u{FEFF}one\r\n\r\nGrüße       ".into(),
        "one\r\rGrüße\r\x1A".into(),
        b"one\r\n\r\nGr\xFC\xDFe\r\n".to_vec(),
        utf16("\u{FEFF}one\r\n\r\nGrüße\r\n", u16::to_le_bytes),
        utf16("\u{FEFF}one\n\nGrüße", u16::to_be_bytes),
    ];
    for (n, file) in files.iter().enumerate() {
        room.write("in.txt", file);
        room.ok(&format!("put {n}.aws A in.txt --recfm FB --lrecl 6 --as text"));
        let tape = items(&room.read(&format!("{n}.aws")));
        assert_eq!(tape[4], Some(ebcdic("one         Grüße ")), "{n}");
    }
    for (file, words) in [
        (&b"a\nb\x80\n"[..], "line 2: code page 037 has no '€'"),
        ("a\n5 €".as_bytes(), "line 2: code page 037 has no '€'"),
        (&utf16("a\nb\n", u16::to_le_bytes), "UTF-16 without a byte order mark"),
        (&utf16("a\nb\n", u16::to_be_bytes), "UTF-16 without a byte order mark"),
        (&ebcdic("AB CD"), "line 1: expected text, found EBCDIC"),
        (b"1234567", "line 1 has 7 characters"),
    ] {
        room.write("in.txt", file);
        room.fails("put bad.aws A in.txt --lrecl 6 --as text", words);
        assert!(!room.path("bad.aws").exists());
    }
    room.fails("put bad.aws A in.txt --lrecl 6", "--as text");
    room.fails("put bad.aws A in.txt --lrecl 7 --blksize 20", "a multiple of LRECL");
    room.fails("put bad.aws A in.txt --recfm VB --as records", "rdw");
}
