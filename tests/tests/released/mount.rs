//! The paths in the mount, as `extract` writes them.

use std::path::Path;

use dasdsim_tests::{Room, stored_site};

use crate::released::facts::{Facts, assert_kept, released};

/// The sample site, with the kinds of volume and data set that it lacks.
pub fn site_of_every_kind() -> Room {
    let room = stored_site("site");
    room.write("notes.txt", "HELLO\n");
    room.ok("disk create lib.ckd --volser LIB001 --cylinders 2");
    room.ok("put lib.ckd MY.NOTES notes.txt --as text --expires 2099-01-01");
    room.ok("put lib.ckd MY.LIB(MEMBER) notes.txt --as text");
    room.ok("disk create twin.cckd --volser TWIN01 --cylinders 2");
    room.ok("disk create twin2.cckd --volser TWIN01 --cylinders 2");
    room.ok("disk create sectors.fba --volser FBA001 --sectors 2400");
    room.ok("put sectors.fba ON.FBA notes.txt --as text");
    room.ok("tape create labelled.aws --volser TAPE01 --owner ME --model 3490E --capacity 1M");
    let long = "A.NAME.OF.MORE.THAN.17.LETTERS";
    room.ok(&format!("put labelled.aws {long} notes.txt --as text --expires 2099-01-01"));
    // An AWS tape without labels: a block of two bytes, and two tape marks.
    room.write("bare.aws", b"\x02\0\0\0\xA0\0\xC8\xC9\0\0\x02\0\x40\0\0\0\0\0\x40\0");
    room
}

/// Extracts the site in `room` into another room, and gives that with the paths of its files.
pub fn extract(room: &Room) -> (Room, Facts) {
    fn walk(dir: &Path, above: &str, paths: &mut Facts) {
        for entry in std::fs::read_dir(dir).unwrap().map(Result::unwrap) {
            let path = format!("{above}{}", entry.file_name().display());
            if entry.path().is_dir() {
                walk(&entry.path(), &format!("{path}/"), paths);
            } else {
                paths.insert(path);
            }
        }
    }
    let (tree, mut paths) = (Room::new(), Facts::new());
    room.ok(&format!(r#"extract . "{}""#, tree.dir().display()));
    walk(tree.dir(), "", &mut paths);
    (tree, paths)
}

#[test]
fn every_released_path_is_still_there() {
    let (_tree, mut today) = extract(&site_of_every_kind());
    // Two tracks of each volume stand for them all.
    today.retain(|path| {
        path.split_once("/tracks/").is_none_or(|(_, it)| ["00000.00", "00001.14"].contains(&it))
    });
    assert_kept(&released("mount.txt", &today), &today);
}
