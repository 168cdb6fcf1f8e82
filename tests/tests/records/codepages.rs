//! The code page of a file, and UTF-16 in fields of format W.

use dasdsim_tests::calls::{et, store};
use dasdsim_tests::{
    Mounted, Room, fuse, images, json_lines, program, require, stored_site, with_rdw,
};
use devsim::CodePage;
use serde_json::json;

use crate::records::{load, site, travel};

/// MÜLLER in code page 273, where 037 has M!LLER.
const MUELLER: &[u8] = b"\xD4\x5A\xD3\xD3\xC5\xD9";

#[test]
fn every_page_is_as_icu_has_it() {
    require!(program("uconv"));
    let (room, bytes) = (Room::new(), Vec::from_iter(0..=255));
    room.write("all", &bytes);
    assert_eq!(CodePage::all().count(), 21);
    for page in CodePage::all() {
        let text = room.peer(&format!("uconv -f ibm-{} -t utf-8 all", page.number())).ok().text();
        assert_eq!(page.decode(&bytes), text, "{page}");
        assert_eq!(page.encode(&text).unwrap(), bytes, "{page}");
    }
}

#[test]
fn the_old_tables_differ_in_five_bytes() {
    let differences = CodePage::all().flat_map(|page| {
        let differs = move |byte: &u8| page.to_char(*byte) != page.old().to_char(*byte);
        (0..=255)
            .filter(differs)
            .map(move |byte| (page.old().to_string(), byte, page.old().to_char(byte)))
    });
    let of_glibc = [
        ("278-old", 0x71, 'É'),
        ("278-old", 0xE0, '\\'),
        ("285-old", 0xA1, '‾'),
        ("871-old", 0x4A, 'þ'),
        ("871-old", 0xC0, 'Þ'),
    ];
    let expected = of_glibc.map(|(page, byte, c)| (page.to_owned(), byte, c));
    assert_eq!(Vec::from_iter(differences), expected);
}

/// The values of a file of database `db`, by ISN.
fn values(room: &Room, db: u16, file: u16, flags: &str) -> String {
    let records =
        json_lines(&room.ok(&format!("db export --db {db} --file {file} {flags}")).text());
    Vec::from_iter(records.iter().map(|record| record["AA"].as_str().unwrap())).join(" ")
}

#[test]
fn files_in_the_old_tables_keep_their_characters() {
    let room = stored_site("codepages");
    let all = "É \\ Þ þ ÉLAN";
    assert_eq!([1, 2, 3].map(|file| values(&room, 75, file, "")), [all, "‾", "É \\ Þ þ"]);
    assert_eq!(values(&room, 75, 1, "--codepage 278"), all);
    assert_eq!(values(&room, 75, 1, "--codepage 1143"), "\\ É Þ þ \\LAN");
    room.ok("adarep --db 75 REPORT").says("FACODE=278-old");

    let nucleus = room.nucleus(75, "--adarun PLOGRQ=NO");
    room.commit(75, [store(1, "CAFÉ")]);
    room.apply(75, "", [store(1, "ÉLAN"), et()]).exits(1);
    nucleus.stop();
    room.ok("adaord --db 75 --dd DDFILEA=f.aws REORFILE FILE=1");
    assert_eq!(values(&room, 75, 1, ""), format!("{all} CAFÉ"));
    assert_eq!(["AA=É", "AA=CAFÉ", "PH=ELAN"].map(|it| room.find(75, 1, it)), [[1], [6], [5]]);

    room.ok("db create --db 8 --asso 2 --data 2");
    room.ok("adaord --db 8 --dd DDFILEA=CPFILE.het STORE FILE=1");
    room.ok("adalod --db 8 --dd DDEBAND=CPUNLD.het LOAD FILE=5");
    room.ok("adasav --db 8 --dd DDREST1=CPSAVE.het RESTORE FMOVE=3");
    room.ok("adauld --db 8 --dd DDOUT1=u.aws UNLOAD FILE=3");
    room.ok("adalod --db 8 --dd DDEBAND=u.aws LOAD FILE=6");
    for file in [1, 3, 5, 6] {
        assert_eq!(values(&room, 8, file, ""), "É \\ Þ þ", "file {file}");
    }
    room.check(8);
    room.check(75);
}

#[test]
fn a_new_file_of_an_old_database_has_ibm_s_table() {
    let room = stored_site("codepages");
    room.load(75, 9, "1,AA,1,A", r#"{"AA": "É"}"#, "").ok();
    room.ok("adacmp --db 75 --dd DDAUSBA=d.rdw DECOMPRESS INFILE=9");
    assert_eq!((room.read("d.rdw"), values(&room, 75, 9, "")), (with_rdw(&[0xE0]), "É".into()));
}

#[test]
fn an_old_log_is_not_applied_to_a_file_in_ibm_s_table() {
    let regenerate = "adares --db 75 --dd DDSIIN=CPPLOG.het REGENERATE PLOGNUM=1";
    for page in ["278", "278-old"] {
        let room = stored_site("codepages");
        room.ok("adasav --db 75 --dd DDREST1=CPSAVE.het RESTORE OVERWRITE");
        room.run(regenerate).exits(8);
        let fdt = "1,AA,8,A,DE,UQ PH=PHON(AA)";
        room.load_all(75, 4, fdt, [json!({"AA": "A"})], &format!("--codepage {page}"));
        let go_on = format!("{regenerate},FROMCP=SYNP,FROMBLK=5");
        if page == "278" {
            room.refused(&go_on, "278-old");
            continue;
        }
        room.run(&go_on).exits(4);
        assert_eq!([1, 4].map(|file| values(&room, 75, file, "")), ["É \\ Þ þ ÉLAN", "A ÉLAN"]);
    }
}

#[test]
fn a_file_keeps_its_page_wherever_it_goes() {
    let room = site();
    load(&room, 4, "1,AA,6,A,DE", r#"{"AA": "MÜLLER"}"#, "--codepage 273").ok();
    room.ok("adacmp --db 7 --dd DDAUSBA=d.rdw DECOMPRESS INFILE=4");
    assert_eq!(room.read("d.rdw"), with_rdw(MUELLER));
    room.ok("db export --db 7 --file 4 --codepage 037").says("M!LLER");
    room.ok("db export --db 7 --file 4 --format csv").says("1,MÜLLER");
    for file in travel(&room) {
        assert_eq!(room.file(8, file)["codepage"], 273);
        assert_eq!(room.find(8, file, "AA=MÜLLER"), [1]);
    }
    room.ok("db export --save s.aws --file 4").says("MÜLLER");
    let nucleus = room.nucleus(7, "");
    room.commit(7, [store(4, "BÄR")]);
    room.apply(7, "", [store(4, "5 €"), et()]).exits(1).says("code page 273");
    nucleus.stop();
    if fuse() {
        let table = Mounted::new(&room, ".").read("db/7/files/4/records.csv");
        assert_eq!(table, "isn,AA\n1,MÜLLER\n2,BÄR\n".as_bytes());
    }
}

#[test]
fn the_database_s_page_is_for_files_that_name_none() {
    let room = Room::formatted(5);
    room.ok("adadef --db 7 DEFINE ASSOSIZE=5,DATASIZE=5,WORKSIZE=5,FACODE=273");
    room.write("in.rdw", with_rdw(MUELLER));
    for (file, facode, name) in
        [(1, "", "MÜLLER"), (2, "FACODE=37", "M!LLER"), (3, "FACODE=500", "M]LLER")]
    {
        room.ok(&format!("adacmp --dd DDEBAND=in.rdw --dd DDAUSBA=c.aws --force COMPRESS {facode} FNDEF='1,AA,6,A' PHONDE='PH(AA)'"));
        room.ok(&format!("adalod --db 7 --dd DDEBAND=c.aws LOAD FILE={file}"));
        assert!(room.export(7, file).contains(name), "{facode}");
    }
    load(&room, 4, "1,AA,6,A", "{}", "").ok();
    load(&room, 5, "1,AA,6,A", "{}", "--codepage 037").ok();
    load(&room, 6, "FACODE=37 1,AA,6,A", "{}", "").ok();
    assert_eq!([4, 5, 6].map(|file| room.file(7, file)["codepage"].clone()), [273, 37, 37]);
    room.check(7);
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    room.ok("adasav --db 7 --dd DDREST1=s.aws RESTORE OVERWRITE");
    assert_eq!(room.report(7)["codepage"], 273);
    room.run("adacmp COMPRESS FACODE=930 FNDEF='1,AA,6,A' TEST").says("DSIM-UNSUPPORTED");
}

/// Loads uncompressed records as file 4 of database 7, with these parameters of ADACMP COMPRESS.
fn compress_and_load(room: &Room, input: &[u8], parameters: &str) {
    room.write("in.rdw", input);
    room.ok(&format!("adacmp --dd DDEBAND=in.rdw --dd DDAUSBA=c.aws COMPRESS {parameters}"));
    room.ok("adalod --db 7 --dd DDEBAND=c.aws LOAD FILE=4");
}

#[test]
fn wide_fields_come_and_go_in_utf16() {
    let room = site();
    let utf16 =
        |text: &str| with_rdw(&Vec::from_iter(text.encode_utf16().flat_map(u16::to_be_bytes)));
    let input = [utf16("Жук  "), utf16("東京都港区")].concat();
    compress_and_load(&room, &input, "UWCODE=4095 FNDEF='1,AA,10,W,DE'");
    let expected = "{\"isn\": 1, \"AA\": \"Жук\"}\n{\"isn\": 2, \"AA\": \"東京都港区\"}\n";
    assert_eq!(room.export(7, 4), expected);
    room.ok("adacmp --db 7 --dd DDAUSBA=out.rdw DECOMPRESS INFILE=4,UWCODE=4095");
    assert_eq!(room.read("out.rdw"), input);
    room.run("adacmp --db 7 --dd DDAUSBA=8.rdw DECOMPRESS INFILE=4")
        .says("at most 10 bytes in UTF-8");
    assert_eq!(room.read("8.rdw"), with_rdw("Жук    ".as_bytes()));
    room.check(7);
}

#[test]
fn mupex_is_kept_with_the_file() {
    let room = site();
    let input = with_rdw(&[&300_u16.to_be_bytes()[..], &[0xC1; 300]].concat());
    compress_and_load(&room, &input, "MUPEX FNDEF='1,AA,1,A,MU'");
    room.ok("adacmp --db 7 --dd DDAUSBA=out.rdw DECOMPRESS INFILE=4");
    assert_eq!(room.read("out.rdw"), input);
}

#[test]
fn the_stored_save_in_version_2_of_the_fdt_opens() {
    let room = Room::new();
    room.write("s.het", std::fs::read(images().join("records/FDTV2.het")).unwrap());
    room.ok("adasav --db 74 --dd DDREST1=s.het RESTORE");
    let record =
        r#"{"isn": 1, "AA": "MÜLLER", "AB": 20240229, "AC": 20240301083000, "AD": "東京"}"#;
    assert_eq!(room.export(74, 4).trim(), record);
    assert_eq!(room.report(74)["codepage"], 273);
    room.ok("adarep --db 74 REPORT")
        .says("SUBFN='X1=AA(1,2)'")
        .says("TZ,CR,DT=E(DATETIME),SY=TIME");
    room.check(74);
}
