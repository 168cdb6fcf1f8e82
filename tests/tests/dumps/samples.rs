//! All the sample dumps as one pile: `ls --recursive`, `check` and `extract` must show what `expected.json` says.

use std::collections::HashMap;

use dasdsim_tests::{Room, elements, samples};
use serde_json::Value;

/// The samples that are whole, but for the volume dumps that take long.
const FILES: [&str; 5] =
    ["dss-compress.xmit", "dss-in-terse.xmit", "library.trs", "FB.XARGS.PACK", "VB.XARGS.SPACK"];

/// A room whose directory `pile` has links to these samples, and what they must give.
fn pile(files: &[&str]) -> Option<(Room, Value)> {
    let dumps = samples()?.join("dumps");
    let room = Room::new();
    std::fs::create_dir(room.path("pile")).unwrap();
    for file in files {
        std::os::unix::fs::symlink(dumps.join(file), room.path("pile").join(file)).unwrap();
    }
    let expected = std::fs::read(dumps.join("expected.json")).unwrap();
    Some((room, serde_json::from_slice(&expected).unwrap()))
}

/// The names that end the path of each data set or member of a sample, with its digest.
fn digests(sample: &Value) -> Vec<(Vec<&str>, &str)> {
    let mut found = Vec::from_iter(sample["sha256"].as_str().map(|digest| (Vec::new(), digest)));
    let inner = ["data_sets", "members"].into_iter().filter_map(|key| sample[key].as_object());
    for (name, inner) in inner.flatten() {
        let below = digests(inner).into_iter();
        found.extend(below.map(|(names, digest)| ([vec![&**name], names].concat(), digest)));
    }
    found
}

#[test]
fn every_member_is_listed_and_extracted() {
    let Some((room, expected)) = pile(&FILES) else { return };
    room.ok("check pile").says("5 files checked, no faults");
    let listing = room.ls("pile --recursive");
    room.ok("extract pile tree --as records");
    let sums = room.sh("find tree -type f -exec sha256sum {} +").ok().text();
    let sums: HashMap<_, _> = sums.lines().map(|line| (&line[66..], &line[..64])).collect();
    let mut count = 0;
    for file in FILES {
        for (names, digest) in digests(&expected[file]) {
            let is_it = |path: &&str| path.contains(file) && path.ends_with(&names.join("/"));
            let found = Vec::from_iter(sums.iter().filter(|(path, _)| is_it(path)).map(|it| *it.1));
            assert_eq!(found, [digest], "{file} {names:?}");
            let end: String = names.iter().map(|name| format!("({name})")).collect();
            let is_row = |row: &&Value| {
                row["file"] == format!("pile/{file}")
                    && row["name"].as_str().unwrap().ends_with(&end)
            };
            let row = elements(&listing["entries"]).find(is_row).expect(&end);
            if count % 20 == 0 {
                let name = row["name"].as_str().unwrap();
                room.ok(&format!("get pile/{file} {name} --as records -o got --force"));
                assert_eq!(&room.sh("sha256sum got").text()[..64], digest, "{file} {name}");
            }
            count += 1;
        }
    }
    assert_eq!(count, 44);
}

#[test]
fn the_reels_of_a_dump_are_read_together() {
    let Some((room, _)) = pile(&["dmprs-reel1.aws", "dmprs-reel2.aws"]) else { return };
    let listing = room.run("ls pile --recursive --json");
    assert!(!listing.all().contains("reel 2 is missing"), "{}", listing.all());
    let rows = listing.json();
    let rows = Vec::from_iter(elements(&rows["entries"]));
    assert_eq!(rows[0]["file"], "pile/dmprs-reel1.aws,pile/dmprs-reel2.aws");
    assert!(rows[1]["name"].as_str().unwrap().starts_with("#1(SYS1."), "{}", rows[1]);
    assert!(!room.run("check pile").all().contains("is missing"));
    std::fs::remove_file(room.path("pile/dmprs-reel2.aws")).unwrap();
    room.fails("ls pile --recursive", "reel 2 is missing");
    room.fails("check pile", "reel 2 is missing");
}
