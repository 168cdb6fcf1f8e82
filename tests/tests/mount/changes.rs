//! Images change, shrink and vanish under the mount.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::{DirEntryExt, MetadataExt};

use dasdsim_tests::{Room, fuse, require};

use crate::mount::kit::*;

/// The rest of an open file, or the errno.
fn rest(mut file: File) -> Result<Vec<u8>, i32> {
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes).map(|_| bytes).map_err(|error| error.raw_os_error().unwrap())
}

#[test]
fn changes_show_at_once_and_an_open_file_never_gets_a_mixture() {
    require!(fuse());
    for image in ["v.ckd", "v.cckd"] {
        let (room, old, new) = (Room::new(), text(1, 9000, 80), text(2, 9000, 80));
        let mounted = Mounted::new(&room, ".");
        assert_eq!(mounted.list("disks"), [""; 0]);
        room.ok(&format!("disk create {image} --volser VOL001 --cylinders 6"));
        ["KEPT", "REPLACED"].into_iter().for_each(|name| room.put_text(image, name, &old, CARDS));
        let before = room.get(&format!("{image} KEPT"));
        let [kept, replaced] = ["KEPT", "REPLACED"]
            .map(|name| File::open(mounted.path(&format!("disks/VOL001/{name}"))).unwrap());
        let inode = replaced.metadata().unwrap().ino();
        // The same name, size and tracks, with other content.
        room.ok(&format!("rm {image} REPLACED"));
        assert_eq!(mounted.errno("disks/VOL001/REPLACED"), libc::ENOENT);
        room.put_text(image, "REPLACED", &new, CARDS);
        assert!(mounted.read("disks/VOL001/REPLACED") == room.get(&format!("{image} REPLACED")));
        assert_eq!(mounted.path("disks/VOL001/REPLACED").metadata().unwrap().ino(), inode);
        assert!(rest(kept) == Ok(before));
        assert_eq!(rest(replaced).map(drop), Err(libc::EIO));
        assert!(mounted.log().contains("has changed since this file was opened"));
        for member in ["ONE\n", "ONE\nTWO\n"] {
            room.put_text(image, "LIB(M)", member, "--force");
            assert_eq!(mounted.read("disks/VOL001/LIB/M").len(), member.lines().count() * 80);
        }
    }
}

#[test]
fn a_listing_with_attributes_is_true_and_hides_no_change() {
    require!(fuse());
    let room = Room::after("disk create v.ckd --volser V --cylinders 6");
    std::fs::create_dir(room.path("src")).unwrap();
    // The last is too long to be measured by a listing.
    let lines = |n: usize| if n == 99 { 2000 } else { n };
    (0..100).for_each(|n| room.write(&format!("src/M{n}"), "A\n".repeat(lines(n))));
    room.ok("put v.ckd LIB src --as text");
    let mounted = Mounted::new(&room, "v.ckd --as text");
    let mut long = File::open(mounted.path("disks/V/LIB/M99")).unwrap();
    for _ in 0..2 {
        let entries = mounted.path("disks/V/LIB").read_dir().unwrap().map(Result::unwrap);
        let sound = entries.filter(|entry| {
            let (file, name) = (entry.metadata().unwrap(), entry.file_name());
            let original = room.path("src").join(name).metadata().unwrap();
            (file.ino(), file.len()) == (entry.ino(), original.len())
        });
        assert_eq!(sound.count(), 100);
    }
    assert_eq!(long.read_to_end(&mut Vec::new()).unwrap(), 4000);
    assert_eq!(mounted.list("disks/V/.volume/tracks").len(), 90);
    room.put_text("v.ckd", "LIB(M1)", "CHANGED\n", "--force");
    assert_eq!(mounted.read("disks/V/LIB/M1"), b"CHANGED\n");
    // This answer stops `ls -l` from asking each file.
    if dasdsim_tests::program("setfattr") {
        room.peer("getfattr -n security.selinux mnt/disks/V/LIB/M2").exits(1).says("not supported");
    }
}

#[test]
fn an_image_that_shrinks_or_vanishes_gives_eio_and_the_others_go_on() {
    require!(fuse());
    dasdsim_tests::in_own_process!();
    let (room, lines) = (Room::new(), text(3, 9000, 80));
    room.ok("disk create cut.ckd --volser CUT --cylinders 3");
    room.ok("disk create gone.cckd --volser GONE --cylinders 3");
    for image in ["cut.ckd", "gone.cckd", "short.aws", "fine.het"] {
        room.put_text(image, "D", &lines, CARDS);
    }
    let mounted = Mounted::new(&room, ". --as text");
    let names = ["disks/CUT/D", "disks/GONE/D", "tapes/SHORT/0001.D"];
    let opened = names.map(|name| File::open(mounted.path(name)).unwrap());
    for (image, length) in [("cut.ckd", 1_000_000), ("short.aws", 100_000)] {
        File::options().write(true).open(room.path(image)).unwrap().set_len(length).unwrap();
    }
    std::fs::remove_file(room.path("gone.cckd")).unwrap();
    for (name, file) in names.into_iter().zip(opened) {
        assert_eq!(rest(file).map(drop), Err(libc::EIO), "{name}");
        assert_eq!(mounted.errno(name), libc::EIO, "{name}");
    }
    assert!(mounted.log().contains("gone.cckd has vanished"));
    assert_eq!(mounted.list("disks"), ["CUT"]);
    assert!(mounted.read("tapes/FINE/0001.D") == lines.as_bytes());
}
