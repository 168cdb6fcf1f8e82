//! Disks and tapes through the mount.

use std::ffi::CString;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;

use dasdsim_tests::{Room, fuse, program, require, samples};

use crate::disks::kit::{get_members, open};
use crate::mount::kit::*;

#[test]
fn every_data_set_of_every_sample_equals_get() {
    let Some(samples) = samples().filter(|_| fuse()) else { return };
    let mut compared = 0;
    for entry in std::fs::read_dir(samples.join("images")).unwrap() {
        let (room, image) = (Room::new(), entry.unwrap().path());
        if image.extension().is_some_and(|extension| extension == "xmi") {
            continue;
        }
        let listing = room.ok(&format!("ls \"{}\" --json", image.display())).json();
        let file_name = image.file_name().unwrap().to_str().unwrap();
        let volser = listing["volser"].as_str().unwrap_or(file_name);
        let volume = format!("{}s/{volser}", listing["kind"].as_str().unwrap());
        let mounted = Mounted::new(&room, &format!("\"{}\"", image.display()));
        let sets = listing["datasets"].as_array().unwrap();
        let files = mounted.list(&volume).into_iter().filter(|it| !it.ends_with(".members"));
        assert_eq!(files.count(), 1 + sets.len(), "{volume}");
        for (number, set) in (1..).zip(sets) {
            let name = set["name"].as_str();
            let (mut wanted, mut file) = match (listing["kind"] == "tape", name) {
                (true, Some(name)) => (format!("#{number}"), format!("{number:04}.{name}")),
                (true, None) => (format!("#{number}"), format!("{number:04}")),
                (false, name) => (name.unwrap().to_owned(), name.unwrap().to_owned()),
            };
            if set["dsorg"] == "PO" {
                let members = mounted.list(&format!("{volume}/{file}"));
                let member = &members[members.len() / 2];
                (wanted, file) = (format!("{wanted}({member})"), format!("{file}/{member}"));
            }
            let expected = room.ok(&format!("get \"{}\" {wanted}", image.display())).stdout;
            assert_reads_as(&mounted, &format!("{volume}/{file}"), &expected);
            compared += 1;
        }
    }
    assert!(compared >= 14);
}

#[test]
fn the_long_listing_of_23097_members_is_complete() {
    let Some(samples) = samples().filter(|_| fuse()) else { return };
    let (room, image) = (Room::new(), samples.join("images/smp001.149"));
    let mounted = Mounted::new(&room, &format!("\"{}\"", image.display()));
    let listing = room.peer("ls -lA mnt/disks/SMP001/SYS1.SMPACDS").ok().text();
    let size = |line: &str| line.split_whitespace().nth(4).unwrap().parse().unwrap();
    let sizes: Vec<u64> = listing.lines().skip(1).map(size).collect();
    assert_eq!(sizes.len(), 23097);
    let members = get_members(&open(&image), "SYS1.SMPACDS").unwrap();
    let total: usize = members.iter().flat_map(|(_, blocks)| blocks).map(Vec::len).sum();
    assert_eq!((sizes.iter().sum::<u64>(), mounted.log()), (total as u64, String::new()));
}

#[test]
fn hercules_uses_a_cckd64_and_a_zstd_tape_through_the_mount() {
    let Some(samples) = samples().filter(|_| fuse() && program("dasdls")) else { return };
    let (room, images) = (Room::new(), samples.join("images"));
    room.write("v.cckd64", std::fs::read(images.join("3390.cckd64")).unwrap());
    room.ok(&format!("convert \"{}\" t.aws.zst", images.join("test_tape.het").display()));
    let mounted = Mounted::new(&room, "v.cckd64 t.aws.zst");
    room.peer("dasdls mnt/disks/XXXXXX/.volume/image.ckd").ok().says("FISHTEST.FOUR-K");
    room.peer("dasdseq mnt/disks/XXXXXX/.volume/image.ckd FISHTEST.FOUR-K").ok();
    assert!(room.read("FISHTEST.FOUR-K") == mounted.read("datasets/FISHTEST.FOUR-K"));
    let tape = format!("tapes/{}/.volume", mounted.list("tapes")[0]);
    let plain = std::fs::read(images.join("test_tape.aws")).unwrap();
    assert!(mounted.read(&format!("{tape}/image.aws")) == plain);
    room.peer(&format!("hetmap mnt/{tape}/image.aws")).ok().says("EOF1");
    assert_eq!(mounted.json(&format!("{tape}/labels.json"))["datasets"][1]["blocks"], 19);
    let vtoc = mounted.json("disks/XXXXXX/.volume/vtoc.json");
    assert_eq!(vtoc["datasets"][1]["name"], "FISHTEST.FOUR-K");
    assert_eq!(mounted.list("disks/XXXXXX/.volume/tracks").len(), 1114 * 15);
    assert_eq!(mounted.read("disks/XXXXXX/.volume/tracks/00003.01")[..5], [0, 0, 3, 0, 1]);
    assert_eq!(mounted.errno("disks/XXXXXX/.volume/tracks/00002.16"), libc::ENOENT);
    // Day 52 of 2024, from the format 1.
    let changed = mounted.path("disks/XXXXXX/FISHTEST.FOUR-K").metadata().unwrap().mtime();
    assert_eq!(changed / 86_400, 1_708_473_600 / 86_400);
}

#[test]
fn every_form_reads_at_any_offset_across_volumes_and_spanned_records() {
    require!(fuse());
    let (room, lines) = (Room::new(), text(1, 900, 9000));
    room.ok("disk create a.cckd --volser A --cylinders 4");
    room.ok("disk create b.ckd --volser B --cylinders 9");
    let (disks, tapes) = ("a.cckd,b.ckd", "t1.het,t2.aws.zst,t3.aws");
    let spanned = "--recfm VBS --lrecl 9004 --blksize 4000";
    room.put_text(disks, "ON.DISK", &lines, spanned);
    room.put_text(tapes, "ON.TAPE", &lines, &format!("{spanned} --tape-capacity 1500K"));
    for form in ["blocks", "records", "rdw", "text"] {
        let mounted = Mounted::new(&room, &format!(". --as {form} --codepage 037"));
        for (name, images) in [("ON.DISK", disks), ("ON.TAPE", tapes)] {
            let expected = room.get(&format!("{images} {name} --as {form}"));
            assert!(form != "text" || expected == lines.as_bytes());
            assert_reads_as(&mounted, &format!("datasets/{name}"), &expected);
        }
        let parts =
            ["T1", "T2", "T3"].map(|tape| mounted.read(&format!("tapes/{tape}/0001.ON.TAPE")));
        assert!(form != "blocks" || parts.concat() == mounted.read("datasets/ON.TAPE"));
    }
    std::fs::remove_file(room.path("t2.aws.zst")).unwrap();
    let mounted = Mounted::new(&room, ".");
    assert_eq!(mounted.errno("datasets/ON.TAPE"), libc::EIO);
    assert!(mounted.log().contains("volume 2 of ON.TAPE is missing"));
}

#[test]
fn a_long_data_set_reads_whole_or_up_to_its_damage() {
    require!(fuse());
    // Long enough to be measured in halves, and read past the page cache.
    let (room, mut data) = (Room::new(), vec![0; 34_000_000]);
    fastrand::Rng::with_seed(1).fill(&mut data);
    room.write("data", &data);
    room.ok("disk create v.ckd --volser V --cylinders 50");
    room.ok("put v.ckd LONG data");
    let mounted = Mounted::new(&room, "v.ckd");
    assert_reads_as(&mounted, "disks/V/LONG", &data);
    assert!(room.peer("cat mnt/datasets/LONG").ok().stdout == data);
    for track in [500u64, 100] {
        room.patch("v.ckd", 512 + (15 + track as usize) * 56832, &[0xEE; 30]);
        let size = std::fs::metadata(mounted.path("disks/V/LONG")).unwrap().len();
        assert_eq!((size, mounted.errno("disks/V/LONG")), (track * 2 * 27_920 + 1, libc::EIO));
    }
}

fn xattr(path: &Path, name: &std::ffi::CStr) -> Option<String> {
    let (path, mut value) = (CString::new(path.as_os_str().as_bytes()).unwrap(), [0u8; 64]);
    // SAFETY: both names end in a zero, and the length is the buffer's.
    let length = unsafe {
        libc::getxattr(path.as_ptr(), name.as_ptr(), value.as_mut_ptr().cast(), value.len())
    };
    Some(String::from_utf8(value[..usize::try_from(length).ok()?].to_vec()).unwrap())
}

fn mapped(path: &Path) -> Vec<u8> {
    let (file, length) =
        (std::fs::File::open(path).unwrap(), path.metadata().unwrap().len() as usize);
    // SAFETY: the mapping is checked, read within its length, and not used after it is removed.
    unsafe {
        let (anywhere, descriptor) = (std::ptr::null_mut(), file.as_raw_fd());
        let start = libc::mmap(anywhere, length, libc::PROT_READ, libc::MAP_SHARED, descriptor, 0);
        assert_ne!(start, libc::MAP_FAILED);
        let bytes = std::slice::from_raw_parts(start.cast::<u8>(), length).to_vec();
        libc::munmap(start, length);
        bytes
    }
}

#[test]
fn it_behaves_as_a_read_only_file_system() {
    require!(fuse());
    let (room, lines) = (Room::new(), text(2, 3000, 80));
    room.ok("disk create v.cckd --volser VOL001 --cylinders 40");
    room.put_text("v.cckd", "MY.TEXT", &lines, "--recfm FB --lrecl 80 --blksize 3120");
    room.put_text("v.cckd", "MY.JCL(%61%00)", "//GO EXEC PGM=ADARUN\n", CARDS);
    room.ok("convert v.cckd w.ckd");
    let inode = |mounted: &Mounted| mounted.path("disks/VOL001/MY.TEXT").metadata().unwrap().ino();
    let first = inode(&Mounted::new(&room, "v.cckd"));
    let mounted = Mounted::new(&room, ". --as text");
    let file = mounted.path("disks/VOL001/MY.TEXT");
    assert_eq!(mounted.list("disks"), ["VOL001", "VOL001~2"]);
    assert_eq!(inode(&mounted), first);
    assert_eq!(mounted.list("datasets"), ["MY.JCL", "MY.JCL~2", "MY.TEXT", "MY.TEXT~2"]);
    assert!(mapped(&file) == lines.as_bytes());
    // This one is long enough to bypass the page cache.
    assert!(mapped(&mounted.path("disks/VOL001/.volume/image.ckd")) == room.read("w.ckd"));
    let attributes = [c"user.dsorg", c"user.recfm", c"user.lrecl", c"user.blksize", c"user.other"]
        .map(|name| xattr(&file, name));
    let expected = [Some("PS"), Some("FB"), Some("80"), Some("3120"), None];
    assert_eq!(attributes.each_ref().map(Option::as_deref), expected);
    room.peer("grep -r ADARUN mnt/datasets").ok().says("mnt/datasets/MY.JCL/%61%00://GO EXEC");
    let writes = [
        std::fs::write(&file, "x"),
        std::fs::write(mounted.path("new"), "x"),
        std::fs::remove_file(&file),
        std::fs::create_dir(mounted.path("disks/NEW")),
        std::fs::rename(&file, mounted.path("disks/VOL001/OTHER")),
    ];
    assert_eq!(writes.map(|it| it.unwrap_err().raw_os_error()), [Some(libc::EROFS); 5]);
}

#[test]
fn damage_costs_only_the_file_that_it_touches() {
    require!(fuse());
    let (room, lines) = (Room::new(), text(3, 3000, 80));
    room.ok("disk create v.ckd --volser VOL001 --cylinders 3");
    ["FIRST", "SECOND"].into_iter().for_each(|name| room.put_text("v.ckd", name, &lines, CARDS));
    room.patch("v.ckd", 512 + 17 * 56832, &[0xEE; 30]);
    let mounted = Mounted::new(&room, ". --as text");
    room.peer("ls -l mnt/disks/VOL001").ok().says("FIRST");
    assert_eq!(mounted.errno("disks/VOL001/FIRST"), libc::EIO);
    let log = mounted.log();
    assert!(log.starts_with("dasdsim: disks/VOL001/FIRST: "), "{log}");
    assert!(log.contains("cylinder 1 head 2"), "{log}");
    assert!(mounted.read("disks/VOL001/SECOND") == lines.as_bytes());
    let mut start = [0; 4096];
    let damaged = std::fs::File::open(mounted.path("disks/VOL001/FIRST")).unwrap();
    damaged.read_exact_at(&mut start, 0).unwrap();
    assert!(lines.as_bytes().starts_with(&start));
}

#[test]
fn grep_finds_source_in_an_unload_and_in_an_xmit_file() {
    let Some(samples) = samples().filter(|_| fuse()) else { return };
    let room = Room::new();
    let [tape, xmit] = ["test_tape.het", "test_pds.xmi"].map(|it| samples.join("images").join(it));
    let mounted =
        Mounted::new(&room, &format!("{} {} --as text --no-raw", tape.display(), xmit.display()));
    room.peer("grep -rl \"History of JES2\" mnt")
        .says("mnt/tapes/XMILIB/0002.PYTHON.XMI.PDS.members/JES2HIST\n")
        .says("mnt/datasets/PYTHON.PDS.XMIT.members/JES2HIST\n")
        .says("mnt/xmit/test_pds.xmi/PYTHON.XMI.PDS/JES2HIST\n");
    assert_eq!(mounted.list("tapes/XMILIB/.volume"), ["labels.json"]);
    assert_eq!(mounted.json("tapes/XMILIB/.volume/labels.json")["image"], tape.to_str().unwrap());
}

#[test]
fn a_long_member_of_a_nested_library_reads_at_any_offset() {
    require!(fuse());
    let room = Room::new();
    let long = text(1, 30_000, 70);
    room.ok("disk create v.cckd --volser V --cylinders 20");
    room.put_text("v.cckd", "LIB(LONG)", &long, "--recfm VB --lrecl 80");
    room.ok("get v.cckd LIB --as xmit -o sent");
    room.ok("put v.cckd OUTER(SENT) sent");
    room.ok("get v.cckd OUTER --as unload -o unloaded");
    room.ok("put t.aws.zst A.ENDS.IN.SIXTEEN.LETTERS unloaded --as unload");
    let mounted = Mounted::new(&room, "t.aws.zst --as text");
    let nested = "datasets/A.ENDS.IN.SIXTEEN.LETTERS.members/SENT.members/LONG";
    assert_reads_as(&mounted, nested, long.as_bytes());
}
