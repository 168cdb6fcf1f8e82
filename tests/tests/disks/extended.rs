//! Extended address volumes. The expected bytes are worked out from IBM's layouts of the DSCBs and of
//! a track address, CCCCcccH: Hercules 3.13 cannot judge these volumes.

use dasdsim_tests::{Mounted, Room, dsn, ebcdic, fuse};
use devsim::dataset::ExtentWriter;

use devsim::model::{Space, Track};
use devsim::volume::{Eattr, NewDataSet};

use crate::disks::kit::{CARDS, cards};

const IMAGE: &str = "e.cckd64";
const FORMAT: usize = 44;
const NEXT: usize = 135;

/// A room with a 3390-A, and a file of 20 tracks.
fn with_volume(cylinders: u32) -> Room {
    let size = format!("--model 3390-A --cylinders {cylinders}");
    let room = Room::after(&format!("disk create {IMAGE} {size} --volser EAV001"));
    room.write("data", cards(1, 340).concat());
    room
}

fn put(room: &Room, name: &str, options: &str) {
    room.ok(&format!("put {IMAGE} {name} data {options}"));
}

#[track_caller]
fn assert_holds_data(room: &Room, name: &str) {
    room.ok(&format!("get {IMAGE} {name} -o back --force"));
    assert!(room.read("back") == room.read("data"), "{name}");
}

/// The first cylinder and the tracks of each extent.
fn extents(room: &Room, name: &str) -> Vec<(u32, usize)> {
    let entry = room.disk(IMAGE).entry(dsn(name)).unwrap();
    entry.extents().iter().map(|run| (run.start / 15, run.len())).collect()
}

/// The key and data of the DSCB at a CCHHR in cylinder 0.
fn dscb(room: &Room, address: &[u8]) -> Vec<u8> {
    let [0, 0, 0, head, record] = *address else { panic!("not in the VTOC: {address:?}") };
    room.disk(IMAGE).read_record(Track(head.into()), record).unwrap()
}

/// The address and bytes of the format 1 or 8 of a data set.
fn first_dscb(room: &Room, name: &str) -> ([u8; 5], Vec<u8>) {
    let key = ebcdic(&format!("{name:44}"));
    let mut all = (1..=50).map(|record| [0, 0, 0, 1, record]).map(|at| (at, dscb(room, &at)));
    all.find(|(_, bytes)| bytes.starts_with(&key)).expect(name)
}

fn patch(room: &Room, address: &[u8], offset: usize, new: &[u8]) {
    let mut bytes = dscb(room, address);
    bytes[offset..][..new.len()].copy_from_slice(new);
    let disk = room.disk_to_write(IMAGE);
    disk.update_record(Track(address[3].into()), address[4], &bytes).unwrap();
    disk.sync().unwrap();
}

fn free_dscbs(room: &Room) -> usize {
    room.disk(IMAGE).vtoc().unwrap().unwrap().free_dscbs()
}

fn check(room: &Room) {
    room.ok(&format!("check {IMAGE}")).says("no faults");
}

#[test]
fn the_largest_volume_is_small_and_its_format_4_describes_it() {
    let room = with_volume(1_182_006);
    assert!(room.read(IMAGE).len() < 600_000);
    let described = |room: &Room| {
        let format4 = dscb(room, &[0, 0, 0, 1, 1]);
        // DS4DSCYL and DS4DSTRK; then DS4MCU, DS4DCYL, DS4LCYL (65,520 / 4,095) and DS4DEVF2.
        assert_eq!(format4[62..66], [0xFF, 0xFE, 0, 15]);
        assert_eq!(format4[131..], [21, 0x00, 0x12, 0x09, 0x36, 0, 16, 0xC0, 0]);
    };
    described(&room);
    room.ok(&format!("ls {IMAGE}"))
        .says("3390, 1182006 cylinders")
        .says("Free: 17730075 tracks")
        .says("16747290 lie from cylinder 65520 on");
    check(&room);
    room.ok(&format!("disk init {IMAGE} --force"));
    described(&room);
}

#[test]
fn other_formats_models_and_sizes_are_refused() {
    let room = Room::new();
    for (options, cause) in [
        ("v.ckd --model 3390-A", "ends in .cckd64"),
        ("v.cckd --model 3390-A --cylinders 65521", "ends in .cckd64"),
        ("v.cckd64 --model 3390-A --cylinders 1182007", "up to 1182006"),
        ("v.cckd64 --model 3390-54 --cylinders 65521", "--model 3390-A"),
        ("v.cckd64 --cylinders 70000", "--model 3390-A"),
        ("v.cckd64 --model 3380-A --cylinders 70000", "expected 1 to 65520"),
    ] {
        room.fails(&format!("disk create {options} --volser EAV001"), cause);
    }
    assert_eq!(std::fs::read_dir(room.dir()).unwrap().count(), 0);
    let room = with_volume(70_119);
    room.fails(&format!("convert {IMAGE} v.cckd"), "ends in .cckd64");
    room.run(&format!("put {IMAGE} A data --eattr yes")).exits(2).says("expected OPT or NO");
    room.fails("put t.aws A data --eattr opt", "--eattr is for disks");
}

#[test]
fn an_ordinary_volume_only_records_eattr() {
    let room = with_volume(30);
    put(&room, "A", "--eattr opt --space (CYL,10)");
    assert_eq!(extents(&room, "A"), [(1, 150)]);
    let (_, format1) = first_dscb(&room, "A");
    assert_eq!((format1[FORMAT], format1[61], &format1[NEXT..]), (0xF1, 2, &[0; 5][..]));
    assert_eq!(dscb(&room, &[0, 0, 0, 1, 1])[131..], [0; 9]);
}

#[test]
fn a_format_8_has_28_bit_extents_and_leads_to_a_format_9() {
    let room = with_volume(1_182_006);
    put(&room, "A", "--eattr opt --space (CYL,21)");
    put(&room, "WIDE", "--eattr opt --space (CYL,1116444)");
    put(&room, "LAST", "--eattr opt --space (TRK,150)");
    // Cylinders FFF0 to 10004, 10005 to 120920, and 120921 to 120935.
    for (name, flags, extent) in [
        ("A", 0x02, [0x81, 0, 0xFF, 0xF0, 0x00, 0x00, 0x00, 0x04, 0x00, 0x1E]),
        ("WIDE", 0x0A, [0x81, 0, 0x00, 0x05, 0x00, 0x10, 0x09, 0x20, 0x01, 0x2E]),
        ("LAST", 0x02, [0x81, 0, 0x09, 0x21, 0x01, 0x20, 0x09, 0x35, 0x01, 0x2E]),
    ] {
        let (_, format8) = first_dscb(&room, name);
        assert_eq!((format8[FORMAT], format8[59], format8[61]), (0xF8, 1, flags), "{name}");
        assert_eq!(format8[105..115], extent, "{name}");
        let mut format9 = [0; 140];
        format9[..3].copy_from_slice(&[9, 1, 1]);
        format9[FORMAT] = 0xF9;
        assert_eq!(dscb(&room, &format8[NEXT..]), format9);
        assert_holds_data(&room, name);
    }
    room.ok(&format!("dump {IMAGE} --track 1181986/2 --record 1")).says("CCHH 09220122");
    room.ok(&format!("dump {IMAGE} LAST --block 1")).says("cylinder 1181985 head 0");
    room.ok(&format!("ls {IMAGE} LAST")).says("EATTR=OPT").says("to cylinder 1182005 head 14");
    check(&room);

    room.ok(&format!("convert {IMAGE} copy.cckd64"));
    std::fs::rename(room.path("copy.cckd64"), room.path(IMAGE)).unwrap();
    assert!(room.read(IMAGE).len() < 4 << 20);
    assert_holds_data(&room, "LAST");
    assert_eq!(free_dscbs(&room), 698 - 6);
    for name in ["A", "WIDE", "LAST"] {
        room.ok(&format!("rm {IMAGE} {name}"));
    }
    room.ok(&format!("ls {IMAGE}")).says("Free: 17730075 tracks").says("698 VTOC entries");
}

#[test]
fn only_opt_and_ten_cylinders_go_above_the_line() {
    let room = with_volume(70_119);
    for (name, options, format, flags, wanted) in [
        ("SILENT", "--space (CYL,21)", 0xF1, 0, (1, 315)),
        ("NO", "--eattr no --space (CYL,21)", 0xF1, 1, (22, 315)),
        ("NINE", "--eattr opt --space (CYL,9)", 0xF8, 2, (43, 135)),
        ("TEN", "--eattr opt --space (CYL,10)", 0xF8, 2, (65_520, 315)),
        ("MORE", "--eattr opt --space (CYL,22)", 0xF8, 2, (65_541, 630)),
        ("RLSE", "--eattr opt --space (CYL,100,RLSE)", 0xF8, 2, (65_583, 315)),
    ] {
        put(&room, name, options);
        assert_eq!(extents(&room, name), [wanted], "{name}");
        let (_, dscb) = first_dscb(&room, name);
        assert_eq!((dscb[FORMAT], dscb[61]), (format, flags), "{name}");
    }
    // A replacement has the format that it asks for, and leaves no DSCB behind.
    let before = free_dscbs(&room);
    put(&room, "TEN", "--force");
    assert_eq!((first_dscb(&room, "TEN").1[FORMAT], free_dscbs(&room)), (0xF1, before + 1));
    put(&room, "TEN", "--force --eattr opt --space (CYL,10)");
    assert_eq!((first_dscb(&room, "TEN").1[FORMAT], free_dscbs(&room)), (0xF8, before));
    check(&room);
}

#[test]
fn a_full_space_sends_opt_to_the_other_and_refuses_the_rest() {
    // Three units, and five cylinders that are no unit.
    let room = with_volume(65_588);
    put(&room, "TOO.BIG", "--eattr opt --space (CYL,64)");
    assert_eq!(extents(&room, "TOO.BIG"), [(1, 960)]);
    put(&room, "FILL", "--space (CYL,65450)");
    room.fails(&format!("put {IMAGE} B data --space (CYL,6)"), "needs EATTR=OPT");
    put(&room, "SMALL", "--eattr opt --space (CYL,6)");
    assert_eq!(extents(&room, "SMALL"), [(65_520, 315)]);
    let too_large = format!("put {IMAGE} B data --eattr opt --space (CYL,48)");
    room.fails(&too_large, "needs 720 tracks, and 705 are free");
    put(&room, "BOTH", "--eattr opt --space (CYL,45)");
    assert_eq!(extents(&room, "BOTH"), [(65_541, 630), (65_515, 45)]);
    check(&room);
}

#[test]
fn a_growing_data_set_keeps_its_format_9_and_lists_its_format_3() {
    let room = with_volume(70_119);
    let disk = room.disk_to_write(IMAGE);
    let mut new = NewDataSet::new(dsn("LOG"), CARDS);
    new.primary = Some(Space::Tracks(1));
    new.secondary = Some(Space::Cylinders(10));
    new.eattr = Some(Eattr::Opt);
    ExtentWriter::create(&disk, &new).unwrap().finish(true).unwrap();
    // DS9CREAT and a job's name, as z/OS leaves them.
    let creation = [0x80, 0xD1, 0xD6, 0xC2];
    patch(&room, &first_dscb(&room, "LOG").1[NEXT..], 3, &creation);
    let mut writer = ExtentWriter::extend(&disk, dsn("LOG")).unwrap();
    // A track takes 15 of these.
    (0..15 * 640).for_each(|_| writer.write_block(&[0x40; 3120]).unwrap());
    writer.finish(true).unwrap();
    assert_eq!(extents(&room, "LOG"), [(1, 1), (65_520, 315), (65_541, 315), (65_562, 315)]);

    let format9 = dscb(&room, &first_dscb(&room, "LOG").1[NEXT..]);
    assert_eq!((&format9[3..7], format9[FORMAT], format9[45]), (&creation[..], 0xF9, 1));
    assert_eq!(format9[46..51], format9[NEXT..]);
    let format3 = dscb(&room, &format9[NEXT..]);
    // Cylinders 1001A to 1002E.
    assert_eq!(format3[..14], [3, 3, 3, 3, 0x81, 3, 0, 0x1A, 0, 0x10, 0, 0x2E, 0, 0x1E]);
    assert_eq!(free_dscbs(&room), 698 - 3);
    check(&room);
}

#[test]
fn a_data_set_without_a_size_moves_up_once_it_is_large() {
    let room = with_volume(70_119);
    room.write("data", vec![0x40; 27_920 * 2 * 600]);
    put(&room, "OPEN", "--eattr opt");
    assert_eq!(extents(&room, "OPEN"), [(1, 240), (65_520, 630)]);
    assert_holds_data(&room, "OPEN");
    check(&room);
}

#[test]
fn check_names_entries_that_break_the_rules() {
    let room = with_volume(70_119);
    put(&room, "A", "--eattr opt --space (CYL,21)");
    let (at, format8) = first_dscb(&room, "A");
    let sound = room.read(IMAGE);
    for (address, offset, bytes, fault) in [
        (&at[..], 114, &[0x1D][..], "whole units of 21 cylinders"),
        (&at, FORMAT, &[0xF1], "a format 1's extents below cylinder 65520"),
        (&at, NEXT, &[0; 5], "a format-9 DSCB after its format 8"),
        (&format8[NEXT..], 45, &[1], "a format-9 DSCB that lists its format 3s"),
    ] {
        patch(&room, address, offset, bytes);
        room.fails(&format!("check {IMAGE}"), fault);
        assert_holds_data(&room, "A");
        room.write(IMAGE, &sound);
    }
}

#[test]
fn extract_and_the_mount_show_data_sets_and_members_but_list_no_tracks() {
    let room = with_volume(1_182_006);
    put(&room, "FILL", "--eattr opt --space (CYL,100000)");
    put(&room, "LIB(ONE)", "--eattr opt --space (CYL,(10,10,5))");
    put(&room, "LIB(TWO)", "");
    assert_eq!(extents(&room, "LIB"), [(165_522, 315)]);
    room.ok(&format!("extract {IMAGE} out"));
    assert!(room.read("out/disks/EAV001/LIB/TWO") == room.read("data"));
    assert!(room.read("out/datasets/FILL") == room.read("data"));
    assert_eq!(std::fs::read_dir(room.path("out/disks/EAV001/.volume")).unwrap().count(), 1);
    if fuse() {
        let mounted = Mounted::new(&room, IMAGE);
        assert!(mounted.read("disks/EAV001/LIB/ONE") == room.read("data"));
        assert_eq!(mounted.list("disks/EAV001/.volume"), ["vtoc.json"]);
        let home = &mounted.read("disks/EAV001/.volume/tracks/1182005.14")[..5];
        assert_eq!(home, [0, 0x09, 0x35, 0x01, 0x2E]);
    }
}

#[test]
fn a_database_above_the_line_is_saved_and_restored() {
    let room = with_volume(1_182_006);
    put(&room, "FILL", "--eattr opt --space (CYL,1000000)");
    room.ok("db create --db 7 --asso 10 --data 10 --work 10 --volumes EAV001 --eattr opt");
    // Database 8 gets its containers from a job, from ADAFRM itself, and from ADADBS.
    let job = "//ALLOC JOB\n//STEP EXEC PGM=IEFBR14\n//A DD DSN=ADA.DB8.ASSOR1,DISP=(,CATLG),\n\
               //  UNIT=3390,VOL=SER=EAV001,SPACE=(CYL,10),EATTR=OPT\n";
    room.write("job.jcl", job);
    room.ok("submit job.jcl");
    let dd = |name: &str| format!("--dd DD{name}=DSN=ADA.DB8.{name},VOL=SER=EAV001,EATTR=OPT");
    room.ok("adafrm --db 8 --dd DDASSOR1=DSN=ADA.DB8.ASSOR1,DISP=OLD ASSOFRM SIZE=10");
    room.ok(&format!("adafrm --db 8 {} DATAFRM SIZE=10", dd("DATAR1")));
    room.ok(&format!("adafrm --db 8 {} WORKFRM SIZE=10", dd("WORKR1")));
    room.ok("adadef --db 8 DEFINE ASSOSIZE=10,DATASIZE=10,WORKSIZE=10");
    room.ok(&format!("adadbs --db 8 {} ADD DATASIZE=10", dd("DATAR2")));
    let containers = ["7.ASSOR1", "7.DATAR1", "7.WORKR1", "8.ASSOR1", "8.DATAR1", "8.WORKR1"];
    for (name, unit) in containers.into_iter().chain(["8.DATAR2"]).zip(0..) {
        assert_eq!(extents(&room, &format!("ADA.DB{name}")), [(1_065_540 + 21 * unit, 315)]);
    }

    room.load_small(7, 4, 2000, "");
    let save = "DSN=SAVE,VOL=SER=EAV001,SPACE=(CYL,10),EATTR=OPT";
    room.ok(&format!("adasav --db 7 --dd DDSAVE1={save} SAVE"));
    assert_eq!(extents(&room, "SAVE"), [(1_065_687, 315)]);
    room.ok("adasav --db 8 --dd DDREST1=DSN=SAVE,DISP=SHR RESTORE FMOVE=4");
    assert_eq!(room.export(8, 4), room.export(7, 4));
    room.check(7);
    room.check(8);
    check(&room);
    room.run("adafrm --db 9 --dd DDASSOR1=DSN=X,EATTR=YES ASSOFRM SIZE=1")
        .says("expected OPT or NO");
}
