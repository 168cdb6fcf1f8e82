//! `mount --write`, with the programs that people edit with.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Write;
use std::os::fd::IntoRawFd;

use dasdsim_tests::{
    Room, SMALL_FDT, assert_has, fuse, mutations, program, require, samples, with_rdws,
};
use devsim::dataset::Library;
use nix::errno::Errno;
use nix::sys::signal::Signal;

use crate::mount::kit::*;

const LIB: &str = "mnt/disks/V/LIB";

pub fn site(image: &str) -> Room {
    let room = Room::on_disk();
    room.ok(&format!("disk create {image} --volser V --cylinders 12"));
    room.put_text(image, "LIB(OLD)", "ONE\nTWO\n", "--blksize 3120");
    room.put_text(image, "MY.NOTES", "NOTE\n", "--recfm VB --lrecl 30 --blksize 500");
    room
}

#[track_caller]
pub fn stored(room: &Room, name: &str) -> String {
    room.get_text(&format!("v.ckd {name}"))
}

fn attributes(room: &Room, name: &str) -> String {
    let set = &room.ls(&format!("v.ckd {name}"))["datasets"][0];
    format!("{} {} {} {}", set["dsorg"], set["recfm"], set["lrecl"], set["blksize"])
        .replace('"', "")
}

/// Writes a file, and gives the first errno of opening, writing and closing it.
fn save(path: &std::path::Path, bytes: &[u8]) -> Result<(), Errno> {
    let errno = |error: std::io::Error| Errno::from_raw(error.raw_os_error().unwrap());
    let mut file = File::create(path).map_err(errno)?;
    let written = file.write_all(bytes).map_err(errno);
    written.and(nix::unistd::close(file.into_raw_fd()))
}

/// The one file that a mount has kept at its end, which this takes away.
pub fn leftover(mounted: &Mounted) -> Vec<u8> {
    let log = mounted.log();
    let path =
        std::path::Path::new(log.split_once("is kept as ").expect(&log).1.lines().next().unwrap());
    let bytes = fs::read(path).unwrap();
    let is_top = |it: &&std::path::Path| {
        it.file_name().unwrap().to_str().unwrap().starts_with("dasdsim-unsaved-")
    };
    fs::remove_dir_all(path.ancestors().find(is_top).unwrap()).unwrap();
    bytes
}

#[test]
fn the_usual_commands_change_data_sets_and_members() {
    require!(fuse() && program("rsync") && program("dasdpdsu"));
    let room = site("v.ckd");
    let mounted = Mounted::new(&room, "v.ckd --write --as text");
    room.sh(&format!("sed -i s/TWO/THREE/ {LIB}/OLD; echo FOUR >> {LIB}/OLD")).ok();
    room.peer("dasdpdsu v.ckd LIB ascii").ok();
    assert_eq!(room.read("old.mac"), b"ONE\nTHREE\nFOUR\n");
    room.sh("sed -i s/NOTE/MEMO/ mnt/datasets/MY.NOTES; cp mnt/datasets/MY.NOTES mnt/disks/V/COPY")
        .ok();
    assert_eq!([stored(&room, "MY.NOTES"), stored(&room, "COPY")], ["MEMO\n"; 2]);
    assert_eq!(attributes(&room, "MY.NOTES"), "PS VB 30 500");
    assert_eq!(attributes(&room, "COPY"), "PS FB 80 27920");

    room.sh("mkdir src; for n in A B C; do seq 500 | sed s/^/$n/ > src/$n; done; rsync -a src/ mnt/disks/V/NEW").ok();
    assert_eq!(stored(&room, "NEW(B)").as_bytes(), room.read("src/B"));
    room.sh("rm src/A; echo X > src/C; rsync -a --delete src/ mnt/disks/V/NEW; diff -r src mnt/disks/V/NEW").ok();
    room.sh("cd mnt/disks/V; mv NEW/B NEW/D; mv NEW/C LIB; mv MY.NOTES LIB/NOTES; mv NEW NEWER; mv COPY KEPT").ok();
    assert_eq!(mounted.list("disks/V"), [".volume", "KEPT", "LIB", "NEWER"]);
    assert_eq!(mounted.list("disks/V/LIB"), ["C", "NOTES", "OLD"]);
    assert_eq!([stored(&room, "LIB(NOTES)"), stored(&room, "LIB(C)")], ["MEMO\n", "X\n"]);
    assert_eq!(stored(&room, "NEWER(D)").as_bytes(), room.read("src/B"));

    room.sh("rmdir mnt/disks/V/NEWER").exits(1).says("not empty");
    room.sh(&format!("rm -r mnt/disks/V/NEWER mnt/disks/V/KEPT; : > {LIB}/C; touch {LIB}/E; truncate -s 4 {LIB}/OLD")).ok();
    let members = ["LIB(C)", "LIB(E)", "LIB(OLD)"].map(|name| stored(&room, name));
    assert_eq!(members, ["", "", "ONE\n"]);
    assert_eq!(room.ls("v.ckd")["datasets"].as_array().unwrap().len(), 1);
    room.ok("check v.ckd");
}

#[test]
fn what_is_refused_leaves_the_old_contents() {
    require!(fuse());
    let room = site("v.ckd");
    let mounted = Mounted::new(&room, "v.ckd --write --as text");
    let long = "X".repeat(81);
    for (bytes, errno, cause) in [
        (format!("FINE\n{long}\n"), Errno::EINVAL, "line 2 has 81 characters"),
        (long.clone(), Errno::EINVAL, "line 1 has 81 characters"),
        ("PRICE €\n".into(), Errno::EILSEQ, "code page 037 has no"),
        ("A\n".repeat(200_000), Errno::ENOSPC, "out of space"),
    ] {
        for name in ["OLD", "NEW"] {
            let path = mounted.path(&format!("disks/V/LIB/{name}"));
            assert_eq!(save(&path, bytes.as_bytes()), Err(errno));
        }
        assert!(mounted.log().contains(cause), "{}", mounted.log());
        assert_eq!(mounted.read("disks/V/LIB/OLD"), b"ONE\nTWO\n");
        assert_eq!(mounted.list("disks/V/LIB"), ["OLD"]);
    }
    // A shell closes a duplicate first, and each of its children closes one more.
    room.sh(&format!("echo {long} > {LIB}/OLD")).exits(1);
    room.sh(&format!("{{ /bin/echo A; /bin/echo B; /bin/echo {long}; }} > {LIB}/OLD")).exits(1);
    assert_ne!(room.sh(&format!("sed -i s/ONE/{long}/ {LIB}/OLD")).status, Some(0));
    assert_eq!(stored(&room, "LIB(OLD)"), "ONE\nTWO\n");
    assert_eq!(mounted.list("disks/V/LIB"), ["OLD"]);
    room.ok("check v.ckd");
}

#[test]
fn an_editor_that_renames_the_old_file_keeps_its_statistics() {
    let Some(samples) = samples().filter(|_| fuse() && program("vim.tiny")) else { return };
    let room = site("v.ckd");
    room.ok(&format!("put v.ckd SRC {} --as xmit", samples.join("images/test_pds.xmi").display()));
    let mut mounted = Mounted::new(&room, "v.ckd --write --as text");
    for (level, copy) in [(6, "no"), (7, "yes")] {
        let set = format!("set nocp writebackup backupskip= backupcopy={copy}");
        let vim = format!("vim.tiny -u NONE -es -c '{set}' -c '1s/^..../SAVE/' -c 1d -c wq");
        room.sh(&format!("{vim} mnt/disks/V/SRC/XMIT")).ok();
        let statistics = &room.ls("v.ckd SRC(XMIT)")["members"][0]["statistics"];
        assert_has(statistics, serde_json::json!({"created": "2021-03-09", "lines": 33 - level}));
    }
    assert_eq!(mounted.list("disks/V/SRC"), ["JES2HIST", "JES2JPG", "SNAKE", "XMIT"]);

    // No byte of a picture passes through text, whichever way it is moved.
    let picture = room.get("v.ckd SRC(JES2JPG)");
    room.sh("cd mnt/disks/V; mv SRC/JES2JPG SRC/aside; mv SRC/aside SRC/JPG; mv SRC/JPG LIB").ok();
    assert!(room.get("v.ckd LIB(JPG)") == picture);

    room.sh("cd mnt/disks/V/SRC; mv SNAKE SNAKE~; mv XMIT x.bak; rm x.bak; echo A > notes.tmp")
        .ok();
    assert_eq!(mounted.list("disks/V/SRC"), ["JES2HIST", "SNAKE~", "notes.tmp"]);
    mounted.signal(Signal::SIGTERM);
    assert_eq!(mounted.wait().code(), Some(1));
    assert!(mounted.log().contains("notes.tmp: it was never stored"), "{}", mounted.log());
    assert_eq!(leftover(&mounted), b"A\n");
    room.ok("get v.ckd SRC(SNAKE)");
    room.run("get v.ckd SRC(XMIT)").exits(1);
}

#[test]
fn extended_attributes_shape_new_files_and_libraries() {
    require!(fuse() && program("setfattr"));
    let room = site("v.ckd");
    let _mounted = Mounted::new(&room, "v.ckd --write --as text");
    let in_volume = |script: &str| room.sh(&format!("cd mnt/disks/V; {script}"));
    in_volume("mkdir WIDE; touch LOG; setfattr -n user.lrecl -v 200 WIDE LOG; setfattr -n user.recfm -v VB WIDE LOG").ok();
    in_volume("printf '%0150d\\n' 7 | tee LOG > WIDE/M; cp -a MY.NOTES TWIN").ok();
    let found = ["WIDE", "LOG", "TWIN"].map(|name| attributes(&room, name));
    assert_eq!(found, ["PO VB 200 27998", "PS VB 200 27998", "PS VB 30 500"]);
    assert_eq!(stored(&room, "WIDE(M)").len(), 151);
    in_volume("setfattr -n user.lrecl -v 300 WIDE").exits(1).says("not empty");
    in_volume("setfattr -n user.lrecl -v 100 LOG").exits(1).says("Invalid");
    assert_eq!(stored(&room, "LOG").len(), 151);
    in_volume("mkdir FEW; setfattr -n user.directory_blocks -v 1 FEW; for n in $(seq 20); do echo > FEW/M$n; done").ok();
    let disk = room.disk("v.ckd");
    let blocks =
        || Library::directory_blocks(&disk, &disk.entry("FEW".parse().unwrap()).unwrap()).unwrap();
    assert_eq!(blocks(), 1);
    in_volume("cp MY.NOTES FEW/MORE").ok();
    assert_eq!((blocks(), stored(&room, "FEW(MORE)")), (44, "NOTE\n".into()));
}

#[test]
fn undefined_blocks_are_not_merged() {
    require!(fuse());
    let room = site("v.ckd");
    room.write("blocks", with_rdws(&[b"one", b"two and", b"three\n"]));
    room.ok("put v.ckd U blocks --as rdw --recfm U --blksize 100");
    let _mounted = Mounted::new(&room, "v.ckd --write");
    let in_volume = |script: &str| room.sh(&format!("cd mnt/disks/V; {script}"));
    let blocks = |name: &str| room.get(&format!("v.ckd {name} --as rdw"));
    in_volume("sed -i s/NOTTHERE/X/ U; cp -a U TWIN; sed -i s/two/TWO/ U").ok();
    in_volume("sed -i s/one/longer/ U").exits(4);
    in_volume("cat TWIN >> U").exits(1);
    assert_eq!(blocks("TWIN"), room.read("blocks"));
    assert_eq!(blocks("U"), with_rdws(&[b"one", b"TWO and", b"three\n"]));
    room.sh("printf other > new; cp new mnt/disks/V/U").ok();
    assert_eq!(blocks("U"), with_rdws(&[b"other"]));
}

#[test]
fn removing_or_renaming_first_still_replaces() {
    let Some(samples) = samples().filter(|_| fuse()) else { return };
    let room = site("v.ckd");
    room.ok(&format!("put v.ckd SRC {} --as xmit", samples.join("images/test_pds.xmi").display()));
    let mut mounted = Mounted::new(&room, "v.ckd --write --as text");
    for (path, name) in [("SRC/XMIT", "SRC(XMIT)"), ("MY.NOTES", "MY.NOTES")] {
        for program in ["mv", "install"] {
            let old = stored(&room, name);
            room.sh(&format!("printf '%090d\\n' 7 > new; {program} new mnt/disks/V/{path}"))
                .exits(1);
            assert_eq!(stored(&room, name), old);
            room.sh(&format!("echo {program} > new; {program} new mnt/disks/V/{path}")).ok();
            assert_eq!(stored(&room, name), format!("{program}\n"));
        }
    }
    let statistics = &room.ls("v.ckd SRC(XMIT)")["members"][0]["statistics"];
    assert_eq!(statistics["created"], "2021-03-09");
    room.sh("sed -i.BAK s/install/sed/ mnt/disks/V/MY.NOTES").ok();
    assert_eq!([stored(&room, "MY.NOTES"), stored(&room, "MY.NOTES.BAK")], ["sed\n", "install\n"]);
    assert_eq!(attributes(&room, "MY.NOTES"), "PS VB 30 500");
    room.sh("cd mnt/disks/V; rm MY.NOTES; cp MY.NOTES.BAK MY.NOTES").ok();
    assert_eq!(attributes(&room, "MY.NOTES"), "PS FB 80 27920");
    room.ok("check v.ckd");

    room.sh("echo ONLY > prog.jcl; mv prog.jcl mnt/disks/V/SRC/").ok();
    mounted.unmount("-u");
    assert!(mounted.wait().success());
    assert_eq!(stored(&room, "SRC(PROG)"), "ONLY\n");
}

#[test]
fn a_data_set_keeps_its_allocation() {
    require!(fuse());
    let room = Room::after("disk create v.ckd --volser V --cylinders 20");
    room.ok("disk create e.cckd64 --volser E --model 3390-A --cylinders 66780");
    room.put_text("v.ckd", "SIZED", "A\n", "--space (CYL,(2,1))");
    room.put_text("v.ckd", "TIGHT", "A\n", "--space (TRK,(2))");
    room.put_text("e.cckd64", "HIGH", "A\n", "--space (CYL,(21,21)) --eattr opt");
    let _mounted = Mounted::new(&room, ". --write --as text");
    let entry = |what: &str| room.ls(what)["datasets"][0].clone();
    room.sh("cd mnt/datasets; sed -i s/A/B/ SIZED TIGHT HIGH").ok();
    assert_eq!([&entry("v.ckd SIZED")["tracks"], &entry("v.ckd TIGHT")["tracks"]], [30, 2]);
    assert!(entry("e.cckd64 HIGH")["extents"][0]["first"]["cylinder"].as_u64() >= Some(65_520));
    room.sh("cd mnt/datasets; seq 22000 > SIZED; seq 3000 > TIGHT").ok();
    assert_eq!(entry("v.ckd SIZED")["tracks"], 45);
    assert_eq!(stored(&room, "TIGHT").lines().count(), 3000);
    // There is no room for a second of its size.
    room.put_text("v.ckd", "MOST", "A\n", "--space (CYL,(9,1))");
    room.sh("sed -i s/A/B/ mnt/datasets/MOST").ok();
    room.ok("check v.ckd");
}

#[test]
fn copies_bring_their_attributes() {
    require!(fuse() && program("rsync") && program("setfattr"));
    let room = site("v.ckd");
    room.ok("disk create old.ckd --volser OLD --model 3350 --cylinders 9");
    let wide = format!("{}\n", "X".repeat(200)).repeat(200);
    for name in ["WIDE(A)", "WIDE(B)", "LONG"] {
        room.put_text("v.ckd", name, &wide, "--recfm VB --lrecl 255");
    }
    room.put_text("v.ckd", "U(A)", "A\n", "--recfm U --blksize 6144");
    room.put_text("v.ckd", "NARROW(A)", "A\n", "--recfm VB --lrecl 80 --blksize 6001");
    let mounted = Mounted::new(&room, ". --write --as text");
    let in_volume = |script: &str| room.sh(&format!("cd mnt/disks/V; {script}"));
    for name in ["WIDE", "U", "NARROW", "LIB"] {
        in_volume(&format!("cp -a {name} BY.CP; rsync -rX {name}/ BY.RSYNC")).ok();
        for copy in ["BY.CP", "BY.RSYNC"] {
            assert_eq!(attributes(&room, copy), attributes(&room, name), "{copy} of {name}");
            in_volume(&format!("diff -r {name} {copy}; rm -r {copy}")).ok();
        }
    }
    assert_eq!(mounted.log(), "");
    in_volume("setfattr -n user.blksize -v 100 LONG").exits(1).says("Invalid");
    in_volume("cp -a LONG ../OLD/COPY; mv WIDE LONG ../OLD").ok();
    for name in ["WIDE(B)", "LONG", "COPY"] {
        assert!(room.get_text(&format!("old.ckd {name}")) == wide, "{name}");
    }
    room.ok("check old.ckd");
}

#[test]
fn all_else_stays_read_only() {
    require!(fuse());
    let room = site("v.ckd");
    room.write("f.fdt", SMALL_FDT);
    room.write("none.jsonl", "");
    room.ok("db create --db 7 --device 3390 --asso 2 --data 1");
    room.ok("db load --db 7 --file 1 --fdt f.fdt none.jsonl");
    room.ok("adasav --db 7 --dd DDSAVE1=DSN=MY.SAVE,VOL=SER=V SAVE");
    room.put_text("t.aws", "ON.TAPE", "A\n", "");
    room.put_text("v.ckd", "KEPT", "A\n", "--expires 1999/365");
    room.ok("get v.ckd LIB --as xmit -o lib.xmi");
    room.ok("put v.ckd SENT lib.xmi");
    let before = room.read("v.ckd");
    let mounted = Mounted::new(&room, ". --write");
    for path in [
        "tapes/T/0001.ON.TAPE",
        "tapes/T/NEW",
        "datasets/ON.TAPE",
        "datasets/ADA.DB7.DATAR1",
        "datasets/ADA.DB7.WORKR1",
        "disks/V/MY.SAVE",
        "disks/V/SENT.members/OLD",
        "disks/V/.volume/image.ckd",
        "xmit/lib.xmi/LIB/OLD",
        "db/7/asso",
        "NEW",
    ] {
        assert_eq!(save(&mounted.path(path), b""), Err(Errno::EROFS), "{path}");
        assert!(fs::remove_file(mounted.path(path)).is_err());
        assert!(fs::rename(mounted.path(path), mounted.path("disks/V/X")).is_err());
    }
    assert_eq!(save(&mounted.path("disks/V/KEPT"), b""), Err(Errno::EPERM));
    assert!(fs::rename(mounted.path("disks/V/MY.NOTES"), mounted.path("disks/V/MY.SAVE")).is_err());
    drop(mounted);
    let mounted = Mounted::new(&room, "v.ckd");
    assert_eq!(save(&mounted.path("disks/V/LIB/OLD"), b""), Err(Errno::EROFS));
    assert!(room.read("v.ckd") == before);
}

/// Each file of the volume `V` by its path, from the image.
fn on_disk(room: &Room, image: &str) -> BTreeMap<String, String> {
    let _ = fs::remove_dir_all(room.path("out"));
    room.ok(&format!("get {image} --as text -o out"));
    let members = room.list("out/LIB").into_iter().map(|name| format!("LIB/{name}"));
    let mut paths = room.list("out");
    paths.retain(|name| name != "LIB");
    paths.extend(members);
    paths.iter().map(|path| (path.clone(), room.read_text(&format!("out/{path}")))).collect()
}

#[test]
fn seeded_changes_and_kills_agree_with_a_map() {
    require!(fuse() && program("dasdpdsu"));
    for (seed, image) in (0..mutations(2)).zip(["v.ckd", "v.cckd"].into_iter().cycle()) {
        let (room, mut rng) = (site(image), fastrand::Rng::with_seed(seed));
        room.ok(&format!("rm {image} MY.NOTES"));
        let mut model = on_disk(&room, image);
        for _ in 0..6 {
            let mounted = Mounted::new(&room, &format!("{image} --write --as text"));
            let at = |name: &str| mounted.path(&format!("disks/V/{name}"));
            let kill_after = std::time::Duration::from_micros(rng.u64(100_000..700_000));
            let mut allowed = Vec::new();
            std::thread::scope(|scope| {
                scope.spawn(|| {
                    std::thread::sleep(kill_after);
                    mounted.signal(Signal::SIGKILL);
                });
                loop {
                    let [name, other] = [(); 2].map(|()| match rng.u8(..9) {
                        n @ 0..7 => format!("LIB/M{n}"),
                        n => format!("SEQ{n}"),
                    });
                    let contents = text(rng.u64(..), rng.usize(..900), 70);
                    let mut next = model.clone();
                    allowed = vec![model.clone()];
                    let done = match (rng.u8(..6), model.get(&name)) {
                        (0, Some(_)) => {
                            fs::remove_file(at(&name)).is_ok() & next.remove(&name).is_some()
                        }
                        (1, Some(old)) if name != other => {
                            next.insert(other.clone(), old.clone());
                            allowed.push(next.clone());
                            next.remove(&name);
                            fs::rename(at(&name), at(&other)).is_ok()
                        }
                        (2, Some(old)) => match fs::read_to_string(at(&name)) {
                            Ok(found) => {
                                assert!(found == *old, "seed {seed}: {name}");
                                true
                            }
                            Err(_) => false,
                        },
                        (how, _) => {
                            next.insert(name.clone(), contents.clone());
                            let first = at(if how == 3 { "LIB/.temporary" } else { &name });
                            save(&first, contents.as_bytes()).is_ok()
                                && (how != 3 || fs::rename(first, at(&name)).is_ok())
                        }
                    };
                    allowed.push(next.clone());
                    if !done {
                        break;
                    }
                    model = next;
                }
            });
            assert_eq!(mounted.log(), "", "seed {seed}");
            drop(mounted);
            model = on_disk(&room, image);
            assert!(allowed.contains(&model), "seed {seed}");
            room.ok(&format!("check {image}"));
        }
        room.peer(&format!("dasdpdsu {image} LIB ascii")).ok();
        for (path, contents) in &model {
            let Some(name) = path.strip_prefix("LIB/") else { continue };
            assert!(room.read_text(&format!("{}.mac", name.to_lowercase())) == *contents, "{name}");
        }
    }
}
