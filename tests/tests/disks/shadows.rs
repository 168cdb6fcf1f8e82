//! Offsets of all ones in base images, and shadow files that belong to other images.

use dasdsim_tests::{Mounted, Room, fuse, program, require, samples, until};

use crate::disks::kit::*;

/// Where the level-1 table starts.
const LEVEL_1: usize = 1024;
/// Where Hercules 4 keeps a device's serial number.
const SERIAL: usize = 20;

/// The bytes in an offset.
fn width(image: &str) -> usize {
    if image.ends_with("64") { 8 } else { 4 }
}

/// Puts all ones in place of each offset of 0 in both table levels of an image of 600 tracks.
fn fill_with_ones(room: &Room, image: &str) {
    let bytes = room.read(image);
    let width = width(image);
    let level_1 = (0..3).map(|index| LEVEL_1 + index * width);
    let level_2 = (0..256).map(|index| word(&bytes, LEVEL_1) + index * 2 * width);
    for at in level_1.chain(level_2).filter(|&at| word(&bytes, at) == 0) {
        room.patch(image, at, &vec![0xFF; width]);
    }
}

/// Makes a shadow file of `base`, of 600 tracks, that leaves them all to the file below.
fn empty_shadow(room: &Room, base: &str, name: &str) {
    let width = width(base);
    let mut shadow = [&room.read(base)[..LEVEL_1], &vec![0xFF; 3 * width]].concat();
    shadow[4] = b'S';
    let size = shadow.len().to_le_bytes();
    let totals = if width == 4 { 524 } else { 528 };
    shadow[totals..][..7 * width].fill(0);
    shadow[totals..][..2 * width].copy_from_slice(&size[..width].repeat(2));
    room.write(name, shadow);
}

#[test]
fn all_ones_in_a_base_image_are_null_tracks_at_either_level() {
    for image in ["v.cckd", "v.cckd64", "v.cfba", "v.cfba64"] {
        let room = Room::new();
        put(&create(&room, image, 40), "OLD", CARDS, &cards(1, 3));
        fill_with_ones(&room, image);
        let disk = room.disk_to_write(image);
        assert_sound(&disk);
        empty_shadow(&room, image, "shadow");
        room.ok(&format!("check {image} --shadow shadow"));
        // This one has tracks under the first table, and under the second, which is not there.
        allocate(&disk, "GAP", 230);
        put(&disk, "NEW", CARDS, &cards(2, 400));
        assert_eq!(get(&disk, "OLD").unwrap(), cards(1, 3));
        assert!(get(&disk, "NEW").unwrap() == cards(2, 400));
        assert_sound(&disk);
        if width(image) == 4 && program("cckdcdsk") {
            assert_clean(&room, image);
        }
    }
}

#[test]
fn those_tracks_are_as_hercules_reads_them_before_and_after_a_change() {
    require!(program("dasdcopy"));
    let room = Room::new();
    create(&room, "v.cckd", 40);
    fill_with_ones(&room, "v.cckd");
    let starts =
        |plain: &[u8]| [100, 300, 599].map(|track| plain[512 + track * SLOT..][..37].to_vec());
    room.peer("dasdcopy -q -o CKD v.cckd theirs.ckd").ok();
    let theirs = starts(&room.read("theirs.ckd"));
    room.ok("convert v.cckd ours.ckd");
    assert_eq!(starts(&room.read("ours.ckd")), theirs);
    let disk = room.disk_to_write("v.cckd");
    allocate(&disk, "GAP", 260);
    put(&disk, "NEW", CARDS, &cards(2, 1));
    assert_eq!(starts(&plain(&disk)), theirs);
}

#[test]
fn an_image_from_convto64_is_read_and_written() {
    let Some(samples) = samples() else { return };
    let room = Room::new();
    room.write("v.cckd64", std::fs::read(samples.join("images/convto64.cckd64")).unwrap());
    let lines: String = (1..=698).map(|line| format!("{line}\n")).collect();
    room.write("lines", &lines);
    room.ok("check v.cckd64");
    room.ok("put v.cckd64 T.B lines --as text");
    for name in ["T.A", "T.B"] {
        assert_eq!(room.get_text(&format!("v.cckd64 {name}")), lines);
    }
    room.ok("check v.cckd64");
}

#[test]
fn a_shadow_file_needs_a_compressed_base_of_its_own_format_and_size() {
    let room = Room::new();
    let compressed = ["v.cckd", "v.cckd64", "v.cfba", "v.cfba64"];
    for image in compressed {
        create(&room, image, 40);
        empty_shadow(&room, image, &format!("{image}.shadow"));
    }
    for image in ["v.ckd", "v.fba", "small.cckd"] {
        create(&room, image, if image == "small.cckd" { 39 } else { 40 });
    }
    for of in compressed {
        room.ok(&format!("ls {of} --shadow {of}.shadow"));
        for base in ["v.ckd", "v.fba"] {
            let said = "expected a compressed base image";
            room.fails(&format!("ls {base} --shadow {of}.shadow"), said);
        }
        for base in compressed.into_iter().filter(|&base| base != of) {
            let said = format!("{of}.shadow cannot be a shadow file of {base}");
            room.fails(&format!("ls {base} --shadow {of}.shadow"), &said);
            room.fails(&format!("ls {base} --shadow {base}.shadow --shadow {of}.shadow"), &said);
        }
    }
    room.fails("ls small.cckd --shadow v.cckd.shadow", "of 39 cylinders");
    room.fails("ls v.cckd --shadow v.cckd.shadow --shadow ./v.cckd.shadow", "twice");
}

#[test]
fn the_files_of_a_chain_have_one_serial_number() {
    let room = Room::new();
    create(&room, "v.cckd", 40);
    for (name, serial) in [("one", b"111111111111"), ("two", b"222222222222"), ("none", &[0; 12])] {
        empty_shadow(&room, "v.cckd", name);
        room.patch(name, SERIAL, serial);
    }
    room.ok("ls v.cckd --shadow two");
    room.fails("ls v.cckd --shadow one --shadow two", "found 222222222222");
    room.patch("v.cckd", SERIAL, b"111111111111");
    room.ok("ls v.cckd --shadow none --shadow one");
    room.fails("ls v.cckd --shadow two", "of v.cckd, 111111111111, found 2222");
}

/// Makes `shadow` a shadow file of `base` in which `MY.DATA` is `text`. It has every track.
fn shadow_with(room: &Room, base: &str, shadow: &str, text: &str) {
    let other = Room::new();
    other.write("v.cckd", room.read(base));
    other.write("text", text);
    other.ok("put v.cckd MY.DATA text --as text --force");
    room.write(shadow, [b"CKD_S370", &other.read("v.cckd")[8..]].concat());
}

/// `site/dasd` has the volumes V and V1, on each of which `MY.DATA` is `OLD`.
fn site() -> Room {
    let room = Room::new();
    room.write("old", "OLD\n");
    for directory in ["site/dasd", "site/shadow", "site/other"] {
        std::fs::create_dir_all(room.path(directory)).unwrap();
    }
    for name in ["v", "v1"] {
        room.ok(&format!("disk create site/dasd/{name}.cckd --volser {name} --cylinders 3"));
        room.ok(&format!("put site/dasd/{name}.cckd MY.DATA old --as text"));
    }
    room
}

#[test]
fn a_site_reads_through_the_shadow_files_that_are_named_after_a_disk() {
    for pattern in ["shadow/v_*.cckd", "dasd/V.cckd.*", "other/v-*.shadow"] {
        let room = site();
        for (number, text) in [("1", "MIDDLE\n"), ("2", "NEW\n")] {
            let shadow = format!("site/{}", pattern.replace('*', number));
            shadow_with(&room, "site/dasd/v.cckd", &shadow, text);
        }
        for (flag, text) in [("", "NEW\n"), ("--no-shadow", "OLD\n")] {
            room.ok(&format!("extract site out --as text --force --only disks/*/MY.DATA {flag}"));
            assert_eq!(room.read("out/disks/V/MY.DATA"), text.as_bytes());
            assert_eq!(room.read("out/disks/V1/MY.DATA"), b"OLD\n");
        }
        let listed = &room.ls("site")["volumes"];
        assert_eq!(listed[0]["shadows"][1], pattern.replace('*', "2"));
        let before = room.read("site/dasd/v.cckd");
        let create = "db create --site site --db 7 --asso 1 --data 1 --work 1 --volumes V";
        assert_ne!(room.run(create).says("shadow file").status, Some(0));
        assert!(room.read("site/dasd/v.cckd") == before);
    }
}

#[test]
fn a_site_refuses_a_disk_whose_shadow_files_are_in_doubt() {
    for shadows in [
        &["other/changes_1.cckd"][..],
        &["shadow/v_2.cckd"],
        &["shadow/v_1.cckd", "other/v_1.cckd"],
        &["shadow/v_old_1.cckd"],
    ] {
        let room = site();
        for shadow in shadows {
            shadow_with(&room, "site/dasd/v.cckd", &format!("site/{shadow}"), "NEW\n");
        }
        room.fails("extract site out --only MY.DATA", "may have later changes");
        assert!(!room.path("out/disks/V/MY.DATA").exists());
        room.fails("ls site", "may have later changes");
    }
}

#[test]
fn one_image_beside_its_shadow_file_is_neither_read_alone_nor_changed() {
    for shadow in ["site/dasd/v_1.cckd", "site/shadow/v_1.cckd"] {
        let (room, base) = (site(), "site/dasd/v.cckd");
        shadow_with(&room, base, shadow, "NEW\n");
        let before = room.read(base);
        for line in [
            "get * MY.DATA",
            "extract * out",
            "convert * new.cckd",
            "put * MORE old",
            "rm * MY.DATA",
            "disk create * --volser V --force",
        ] {
            room.fails(&line.replace('*', base), "v_1.cckd");
        }
        assert!(room.read(base) == before);
        for (flag, text) in [("--no-shadow", "OLD\n"), (&format!("--shadow {shadow}"), "NEW\n")] {
            assert_eq!(room.ok(&format!("get {base} MY.DATA --as text {flag}")).text(), text);
        }
        room.ok(&format!("convert {base} site/dasd/merged.cckd --shadow {shadow}"));
        for other in ["merged", "v1"] {
            room.ok(&format!("put site/dasd/{other}.cckd MORE old --as text"));
        }
    }
}

#[test]
fn a_mount_notices_a_new_shadow_file() {
    require!(fuse());
    let (room, base) = (site(), "site/dasd/v.cckd");
    let mounted = Mounted::new(&room, "--write --as text site");
    assert_eq!(mounted.read("disks/V/MY.DATA"), b"OLD\n");
    shadow_with(&room, base, "site/shadow/v_1.cckd", "NEW\n");
    let before = room.read(base);
    assert!(std::fs::remove_file(mounted.path("disks/V/MY.DATA")).is_err());
    let shows_it = || std::fs::read(mounted.path("disks/V/MY.DATA")).is_ok_and(|it| it == b"NEW\n");
    until("the mount shows the shadow file's data", shows_it);
    assert!(room.read(base) == before);
}
