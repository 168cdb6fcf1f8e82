//! Random layouts and random parameters, against a model that knows only which blocks are free.

use std::collections::{BTreeMap, BTreeSet};

use dasdsim_tests::{Room, elements, extents, space};
use fastrand::Rng;
use serde_json::Value;

const KINDS: [&str; 4] = ["AC", "NI", "UI", "DS"];

fn component(kind: &str) -> &'static str {
    if kind == "DS" { "DATA" } else { "ASSO" }
}

fn rabns<'a>(ranges: impl Iterator<Item = &'a Value>) -> BTreeSet<u64> {
    ranges.flat_map(|it| it["first"].as_u64().unwrap()..=it["last"].as_u64().unwrap()).collect()
}

/// The free blocks of a component, once the files `gone` are deleted.
fn free(report: &Value, of: &str, gone: &[u16]) -> BTreeSet<u64> {
    let is_gone = |it: &&Value| gone.iter().any(|&file| it["file"] == file);
    let extents =
        elements(&report["files"]).filter(is_gone).flat_map(|file| elements(&file["extents"]));
    let of_files = extents.filter(|it| component(it["kind"].as_str().unwrap()) == of);
    let listed = elements(&report["free"]).chain(elements(&report["control"]).filter(is_gone));
    rabns(listed.filter(|it| it["component"] == of).chain(of_files))
}

/// Loads a file in pieces at random places.
fn scatter(room: &Room, rng: &mut Rng, db: u16, file: u16) {
    let (data, normal) = (rng.u32(1..400), rng.u32(31..700));
    let options = format!(
        "ALLOCATION=NOFORCE,DSRABN={data},DSSIZE={}B,NIRABN={normal},NISIZE={}B,MAXISN={},DATAPFAC={},ASSOPFAC={},INDEXCOMPRESSION={}",
        rng.u32(1..30),
        rng.u32(1..30),
        rng.u32(1..3000),
        rng.u32(1..60),
        rng.u32(1..70),
        if rng.bool() { "YES" } else { "NO" }
    );
    room.load_small(db, file, rng.u64(0..1500), &options);
}

/// Random cards, and the first RABN and the blocks that they give each kind of each new file.
struct Request {
    cards: String,
    moves: Vec<(u16, u16)>,
    promises: Vec<(u16, &'static str, Option<u64>, u64)>,
    valid: bool,
}

fn request(room: &Room, rng: &mut Rng, entries_per_block: u64) -> Request {
    let (source, target) = (room.report(7), room.report(8));
    let (mut from, mut to): (Vec<u16>, Vec<u16>) = ((1..=3).collect(), (1..=4).collect());
    rng.shuffle(&mut from);
    rng.shuffle(&mut to);
    let moves: Vec<_> = from.into_iter().zip(to).take(rng.usize(1..=2)).collect();
    let gone: Vec<_> = moves.iter().map(|&(_, to)| to).collect();
    let mut room_left: BTreeMap<_, _> =
        ["ASSO", "DATA"].map(|of| (of, free(&target, of, &gone))).into();
    let (mut promises, mut valid) = (Vec::new(), true);
    let mut lists = BTreeMap::<String, Vec<String>>::new();
    let mut append = |name: &str, value: String| lists.entry(name.into()).or_default().push(value);
    for &(from, to) in &moves {
        let saved = elements(&source["files"]).find(|it| it["file"] == from).unwrap();
        append("FMOVE", from.to_string());
        append("NEWFILES", to.to_string());
        for kind in KINDS {
            let ((all, used), highest) = (space(saved, kind), saved["maxisn"].as_u64().unwrap());
            let least = if kind == "AC" { highest } else { used.max(1) };
            let size = rng.bool().then(|| {
                if rng.u8(..25) == 0 { least - 1 } else { least + rng.u64(..=least.min(2000)) }
            });
            let size = size.filter(|&size| size > 0);
            valid &= size.is_none_or(|size| size >= least);
            let blocks = if kind == "AC" {
                (size.unwrap_or(highest) + 1).div_ceil(entries_per_block)
            } else {
                size.unwrap_or(all)
            };
            let left = room_left.get_mut(component(kind)).unwrap();
            let fits = |first: &u64| (*first..first + blocks).all(|rabn| left.contains(&rabn));
            let first = match rng.u8(..30) {
                0 => Some(rng.u64(1..700)),
                1..15 => (0..20).map(|_| rng.u64(1..700)).find(fits),
                _ => None,
            };
            valid &= first.is_none_or(|first| fits(&first));
            left.retain(|rabn| first.is_none_or(|first| !(first..first + blocks).contains(rabn)));
            let (name, unit) =
                if kind == "AC" { ("MAXISN".into(), "") } else { (format!("{kind}SIZE"), "B") };
            append(&name, size.map_or("0".into(), |size| format!("{size}{unit}")));
            append(&format!("{kind}RABN"), first.unwrap_or(0).to_string());
            promises.push((to, kind, first, blocks));
        }
    }
    let lists: Vec<_> =
        lists.iter().map(|(name, values)| format!("{name}={}", values.join(","))).collect();
    let cards = format!("RESTORE {},OVERWRITE,DRIVES=2", lists.join(","));
    Request { cards, moves, promises, valid }
}

#[test]
fn valid_requests_are_honoured_invalid_ones_change_nothing_and_the_plan_agrees() {
    let mut outcomes = [0, 0];
    for seed in 0..6 {
        let (room, mut rng) = (Room::new(), Rng::with_seed(seed));
        let sizes = [rng.u64(3..=4), rng.u64(3..=4)];
        for (db, size) in [7, 8].into_iter().zip(sizes) {
            room.ok(&format!(
                "db create --db {db} --asso 4 --data 5 --work 1 --rabnsize {size} --volumes V{db}"
            ));
            (1..=3).for_each(|file| scatter(&room, &mut rng, db, file));
        }
        room.ok("adasav --db 7 --dd DDSAVE1=a.aws --dd DDSAVE2=b.aws \"SAVE DRIVES=2\"");
        let mut contents: BTreeMap<_, _> =
            (1..=3).map(|file| (file, room.export(8, file))).collect();
        for _ in 0..8 {
            let Request { cards, moves, promises, valid } =
                request(&room, &mut rng, 2544 / sizes[1]);
            let what = format!("seed {seed}: {cards}");
            let command =
                format!("adasav --db 8 --json --dd DDREST1=a.aws --dd DDREST2=b.aws \"{cards}\"");
            let status = if valid { 0 } else { 35 };
            let plan = room.run_unchanged(&format!("{command} --plan")).exits(status).json();
            let result = if valid { room.run(&command) } else { room.run_unchanged(&command) };
            let result = result.exits(status).json();
            assert_eq!(plan["files"], result["files"], "{what}");
            assert_eq!(plan["errors"], result["errors"], "{what}");
            outcomes[usize::from(valid)] += 1;
            if !valid {
                continue;
            }
            let report = room.report(8);
            let file =
                |number: u16| elements(&report["files"]).find(|it| it["file"] == number).unwrap();
            for (number, kind, first, blocks) in promises {
                let is_placed = first.is_none_or(|first| extents(file(number), kind)[0].0 == first);
                assert!(is_placed, "{what}");
                assert_eq!(space(file(number), kind).0, blocks, "{what}");
            }
            for (planned, (from, to)) in elements(&plan["files"]).zip(moves) {
                assert_eq!(planned["extents"], file(to)["extents"]);
                contents.insert(to, room.export(7, from));
            }
            for (&file, records) in &contents {
                assert!(room.export(8, file) == *records, "{what}");
            }
            room.check(8);
            for (of, first, last) in [("ASSO", 31, 1062), ("DATA", 1, 740)] {
                let all = free(&report, of, &[1, 2, 3, 4]);
                assert!(all.into_iter().eq(first..=last), "{what}: a block is lost");
            }
        }
    }
    assert!(outcomes[0] >= 5 && outcomes[1] >= 20, "{outcomes:?}");
}
