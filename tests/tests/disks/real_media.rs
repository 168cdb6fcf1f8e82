//! What disks in the wild hold.

use dasdsim_tests::{Room, dsn, program, require};
use devsim::dataset::{BlockSource, ExtentReader, ExtentWriter, Library};
use devsim::model::Space;
use devsim::records::{Layout, Recfm};
use devsim::volume::NewDataSet;

use crate::disks::kit::*;

#[test]
fn an_end_of_file_record_that_is_a_null_track_with_other_data_after_it() {
    let (room, disk) = room_and_disk("v.cckd", 5);
    let layout = Layout { recfm: Recfm::F, lrecl: 27998, blksize: 27998 };
    let blocks: Blocks = (1..=6).map(|n| vec![n; 27998]).collect();
    put(&disk, "MY.DATA", layout, &blocks);
    Library::create(&disk, &NewDataSet::new(dsn("LIB"), layout), 45).unwrap();
    put_member(&disk, "LIB", "LONG", &blocks).unwrap();
    let library = disk.entry(dsn("LIB")).unwrap();
    let member_start = library.extents()[0].start + entries(&disk, "LIB")[0].start().track;
    for track in [16, member_start as usize + 1] {
        room.patch("v.cckd", level_2_entry(&room.read("v.cckd"), track), &[0; 8]);
    }
    let disk = room.disk("v.cckd");
    assert_eq!(get(&disk, "MY.DATA").unwrap(), blocks[..2]);
    assert_eq!(get_members(&disk, "LIB").unwrap()[0].1, blocks[..1]);
}

#[test]
fn odd_names_and_a_library_without_members() {
    let (room, disk) = room_and_disk("v.ckd", 3);
    put(&disk, "$A-B.#C.@D", CARDS, &cards(1, 1));
    Library::create(&disk, &NewDataSet::new(dsn("LIB"), CARDS), 1).unwrap();
    room.ok("ls v.ckd LIB").says("No members");
    put_member(&disk, "LIB", "%00%61a%40%FF%27", &cards(2, 1)).unwrap();
    assert_eq!(room.ls("v.ckd LIB")["members"][0]["name"], "%00%61a%40%FF%27");
    assert_eq!(room.get("v.ckd LIB(%00%61a%40%FF%27)"), cards(2, 1)[0]);
    assert_eq!(room.get("v.ckd $A-B.#C.@D"), cards(1, 1)[0]);
}

#[test]
fn what_a_backup_product_leaves_hides_nothing() {
    let (room, disk) = room_and_disk("v.ckd", 3);
    ["LEFTOVER", "MY.DATA"].into_iter().for_each(|name| put(&disk, name, CARDS, &cards(1, 1)));
    let entry = format_1(&room, "v.ckd", "LEFTOVER");
    room.patch("v.ckd", entry + 51, &[0; 89]);
    room.patch("v.ckd", entry + 51, &[0xC4, 0xE2, 0xFF, 0xFF, 0xFF]);
    let listed = room.ls("v.ckd");
    assert_eq!(listed["datasets"][0]["tracks"], 0);
    assert_eq!(listed["datasets"][1]["name"], "MY.DATA");
    assert_eq!(get(&disk, "LEFTOVER").unwrap(), Blocks::new());
    put(&disk, "MY.MORE", CARDS, &cards(2, 1));
    assert_sound(&disk);
}

#[test]
fn variable_records_in_more_than_three_extents() {
    require!(program("dasdload"));
    let room = Room::new();
    let text: String = (0..9000).map(|n| format!("LINE {n}{}\n", ".".repeat(n % 60))).collect();
    room.write("text", &text);
    let plan = "VOL001 3390 5\nTHEIRS TEXT text TRK 20 0 0 PS VB 255 3120\nSYS1.VTOC VTOC TRK 1\n";
    room.write("plan", plan);
    room.peer("dasdload plan v.ckd 0").ok();
    let disk = room.disk_to_write("v.ckd");
    let mut new = in_tracks("OURS", 1, 1);
    new.layout = disk.entry(dsn("THEIRS")).unwrap().layout();
    try_put(&disk, &new, &get(&disk, "THEIRS").unwrap()).unwrap();
    assert!(disk.entry(new.name).unwrap().extents().len() > 7);
    assert!(room.get_text("v.ckd OURS") == text);
    assert_sound(&disk);
}

#[test]
fn a_large_data_set_whose_last_track_overflows_two_bytes() {
    let room = Room::new();
    let disk = create_as(&room.path("v.cckd"), "2311", "VOL001", 6600);
    let mut new = NewDataSet::new(dsn("MY.LARGE"), Layout { blksize: 2000, ..UNDEFINED });
    new.primary = Some(Space::Tracks(65600));
    let block = |number: u32| [&number.to_be_bytes()[..], &[0; 1996]].concat();
    let mut writer = ExtentWriter::create(&disk, &new).unwrap();
    (0..65540).for_each(|number| writer.write_block(&block(number)).unwrap());
    writer.finish(true).unwrap();
    let dataset = disk.entry(new.name).unwrap();
    assert_eq!(dataset.used_tracks(), 65540);
    assert_eq!(serde_json::json!(dataset)["large"], true);
    let mut reader = ExtentReader::open(&disk, &dataset).unwrap();
    assert_eq!(reader.skip(65539).unwrap(), 65539);
    assert_eq!(reader.next_block().unwrap().unwrap(), block(65539));
    assert_eq!(reader.next_block().unwrap(), None);
}

#[test]
fn kinds_that_we_cannot_read_are_listed_and_refused_by_name() {
    let kinds: [(usize, &[u8], &str); 4] = [
        (78, &[0x84], "extended-format"),
        (78, &[0x88], "PDSE"),
        (82, &[0, 8], "VSAM"),
        (82, &[0x80, 0], "ISAM"),
    ];
    for (offset, bytes, kind) in kinds {
        let room = Room::new();
        put(&create(&room, "v.ckd", 2), "MY.DATA", CARDS, &cards(1, 1));
        room.patch("v.ckd", format_1(&room, "v.ckd", "MY.DATA") + offset, bytes);
        room.ok("ls v.ckd").says("MY.DATA");
        room.ok("check v.ckd");
        room.fails("get v.ckd MY.DATA", kind).says("not supported");
    }
}

/// Gives a track of a plain image these records, each with its cylinder, its number and its length.
fn set_track(
    room: &Room,
    (heads, slot): (usize, usize),
    [cylinder, head]: [u16; 2],
    records: &[(u16, u8, u16)],
) {
    let mut track = [&[0][..], &cylinder.to_be_bytes(), &head.to_be_bytes()].concat();
    for &(cylinder, number, length) in records {
        track.extend([cylinder, head].map(u16::to_be_bytes).concat());
        track.extend([[number, 0], length.to_be_bytes()].concat());
        track.resize(track.len() + usize::from(length), 0);
    }
    track.extend([0xFF; 8]);
    room.patch("v.ckd", 512 + (usize::from(cylinder) * heads + usize::from(head)) * slot, &track);
}

#[test]
fn a_minidisk_and_an_overflow_record_are_no_damage_but_an_overfull_track_is() {
    let room = Room::new();
    let disk = create_as(&room.path("v.ckd"), "3330", "VOL001", 4);
    try_put(&disk, &in_tracks("SPOOL", 19, 0), &cards(1, 8)).unwrap();
    let of_3330 = (19, 13312);
    set_track(&room, of_3330, [3, 0], &[(0, 0, 8), (0, 1, 800), (0, 2, 800)]);
    set_track(&room, of_3330, [1, 0], &[(1, 0, 8), (1, 1, 3120), (0x8001, 2, 3120)]);
    room.ok("check v.ckd").says("track overflow is not supported");
    // A 3330's track takes 14 records of 800 bytes.
    let records: Vec<_> = [(3, 0, 8)].into_iter().chain((1..=15).map(|n| (3, n, 800))).collect();
    set_track(&room, of_3330, [3, 6], &records[..15]);
    room.ok("check v.ckd");
    set_track(&room, of_3330, [3, 6], &records);
    room.fails("check v.ckd", "cylinder 3 head 6").says("15 records");
}

#[test]
fn a_foreign_entry_says_less_than_ours() {
    let (room, disk) = room_and_disk("v.ckd", 5);
    try_put(&disk, &in_tracks("OPEN", 5, 0), &cards(1, 1)).unwrap();
    let entry = format_1(&room, "v.ckd", "OPEN");
    // Made on day 68 of the year 21, by another system, and not marked as the last volume.
    room.patch("v.ckd", entry + 53, &[21, 0, 68]);
    room.patch("v.ckd", entry + 62, &[0x40; 13]);
    room.patch("v.ckd", entry + 93, &[0]);
    // DS4DEVAC: two of the cylinders are alternates.
    room.patch("v.ckd", dscb_at(1) + 61, &[2]);
    room.ok("ls v.ckd").says("2021-03-09").says("may go on").says("Free: 25 tracks");
    room.ok("get v.ckd OPEN").says("is not marked as its last volume");
}

#[test]
fn only_the_last_volume_has_an_end_of_file_record() {
    let room = Room::new();
    room.write("in", cards(1, 40).concat());
    for volser in ["A", "B"] {
        room.ok(&format!("disk create {volser}.ckd --volser {volser} --cylinders 2"));
    }
    room.ok("put A.ckd,B.ckd DATA in --blksize 3120 --space (TRK,2)");
    assert!(!room.ok("dump A.ckd --track 1/1").text().contains("end of file"));
    room.ok("dump B.ckd --track 1/0").says("end of file");
    assert!(room.get("A.ckd,B.ckd DATA") == room.read("in"));
}

#[test]
fn a_password_and_a_read_only_file_protect_even_from_force() {
    use std::os::unix::fs::PermissionsExt;
    let room = Room::after("disk create v.ckd --volser V --cylinders 3");
    let job = "//J JOB\n//S EXEC PGM=IEBGENER\n//SYSIN DD DUMMY\n//SYSPRINT DD SYSOUT=*\n//SYSUT1 DD *\nA\n/*\n\
               //SYSUT2 DD DSN=SAFE,VOL=SER=V,DISP=(NEW,KEEP),LABEL=(,,PASSWORD)\n";
    room.write("job.jcl", job);
    room.ok("submit job.jcl");
    room.fails("rm v.ckd SAFE --force", "protected by a password");
    room.fails("put v.ckd SAFE job.jcl --as text --force", "protected by a password");
    room.ok("put v.ckd OTHER job.jcl --as text");
    std::fs::set_permissions(room.path("v.ckd"), PermissionsExt::from_mode(0o444)).unwrap();
    room.fails("rm v.ckd OTHER", "write-protected");
    assert_eq!(room.get_text("v.ckd SAFE"), "A\n");
}

#[test]
fn the_device_type_is_found_where_an_image_has_it() {
    let room = Room::new();
    room.write("v.3310", [0; 1536]);
    assert_eq!(room.ls("v.3310")["device"], "3310");
    room.ok("disk create v.cfba --volser V --model 9336 --sectors 1200");
    assert_eq!(room.read("v.cfba")[8..17], [0xB0, 4, 0, 0, 0, 2, 0, 0, 0x36]);
    room.write("plain.9335", vec![0; 1200 * 512]);
    room.ok("convert plain.9335 unlabelled.cfba");
    assert_eq!(room.ls("unlabelled.cfba")["device"], "9335");
    room.ok("disk create big.cckd --volser V --model 3350 --cylinders 1026")
        .says("Hercules 3.13 opens no larger");
    // IBM gives 14,136 and 14,660 bytes for the tracks of the two models.
    for (model, longest) in [("2305-1", 14136), ("2305-2", 14660)] {
        assert_eq!(room.ok(&format!("geometry {model} --json")).json()["largest_record"], longest);
    }
}
