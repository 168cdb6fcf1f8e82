//! One data set is one file, under every path, in every mount and beside `put`.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::fd::IntoRawFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};

use dasdsim_tests::{Room, fuse, program, require};
use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};
use nix::sys::signal::Signal;

use crate::mount::editing::{leftover, site, stored};
use crate::mount::kit::*;

const WRITE: &str = "v.ckd --write --as text";
/// `LIB(OLD)` and `MY.NOTES`, each by three paths.
const FILES: [(&str, [&str; 3]); 2] = [
    ("LIB(OLD)", ["mnt/disks/V/LIB/OLD", "mnt/datasets/LIB/OLD", "mnt2/disks/V/LIB/OLD"]),
    ("MY.NOTES", ["mnt/disks/V/MY.NOTES", "mnt/datasets/MY.NOTES", "mnt2/disks/V/MY.NOTES"]),
];

fn twice() -> (Room, [Mounted; 2]) {
    let room = site("v.ckd");
    let mounts = ["mnt", "mnt2"].map(|point| Mounted::at(&room, point, WRITE));
    (room, mounts)
}

fn appending(room: &Room, path: &str) -> File {
    File::options().append(true).open(room.path(path)).unwrap()
}

fn close(file: File) -> Result<(), Errno> {
    nix::unistd::close(file.into_raw_fd())
}

#[test]
fn appends_from_everywhere_are_all_stored() {
    require!(fuse());
    dasdsim_tests::in_own_process!();
    let (room, _mounts) = twice();
    for (name, paths) in FILES {
        let mut files = paths.map(|path| appending(&room, path));
        (0..3).for_each(|n| files[n].write_all(format!("{n}\n").as_bytes()).unwrap());
        room.put_text("v.ckd", name, "PUT\n", "--force");
        let [first, second, third] = files;
        close(first).unwrap();
        assert_eq!(stored(&room, name), "PUT\n0\n1\n");
        assert_eq!([close(third), close(second)], [Ok(()); 2]);
        assert_eq!(stored(&room, name), "PUT\n0\n1\n2\n");

        let mut follower = File::open(room.path(paths[0])).unwrap();
        follower.read_to_end(&mut Vec::new()).unwrap();
        let paths = paths.join(" ");
        let appends = "for n in $(seq 10); do echo X >> $p; done";
        room.sh(&format!("for p in {paths}; do {appends} & done; wait")).ok();
        assert_eq!(std::io::read_to_string(follower).unwrap(), "X\n".repeat(30));
        assert_eq!(stored(&room, name).lines().count(), 34);
    }
}

#[test]
fn locks_exclude_under_every_path() {
    require!(fuse());
    dasdsim_tests::in_own_process!();
    let (room, _mounts) = twice();
    for (name, paths) in FILES {
        let [one, _, other] = paths;
        room.sh(&format!("flock {one} sh -c 'echo 0 > {one}; flock -n {other} true'")).exits(1);
        room.sh(&format!("flock -s {one} flock -sn {other} true")).ok();
        room.sh(&format!("flock {one} timeout 0.1 flock {other} true")).exits(124);
        // The file is opened before it is locked.
        let add = "(flock 9; n=$(cat $p); echo $((n + 1)) > $p) 9>> $p";
        let all = paths.join(" ");
        room.sh(&format!("for p in {all}; do for _ in 1 2 3 4 5; do {add}; done & done; wait"))
            .ok();
        assert_eq!(stored(&room, name), "15\n");

        let lock = |file: &File, l_start| {
            let l_type = libc::F_WRLCK as _;
            let range = libc::flock { l_type, l_whence: 0, l_start, l_len: 2, l_pid: 0 };
            fcntl(file, FcntlArg::F_SETLK(&range)).map(drop)
        };
        let [mut first, second] = [one, other].map(|path| appending(&room, path));
        let taken = [lock(&first, 0), lock(&second, 1), lock(&second, 2)];
        assert_eq!(taken, [Ok(()), Err(Errno::EAGAIN), Ok(())]);
        first.write_all(b"16\n").unwrap();
        close(first).unwrap();
        assert_eq!(lock(&second, 0), Ok(()));
    }
}

#[test]
fn fsync_on_any_descriptor_and_o_sync_store() {
    require!(fuse());
    dasdsim_tests::in_own_process!();
    let room = site("v.ckd");
    let _mounted = Mounted::new(&room, WRITE);
    let [name, other, _] = FILES[1].1.map(|path| room.path(path));
    let reader = File::open(other).unwrap();
    let mut writer = File::create(&name).unwrap();
    writer.write_all(b"ONE\n").unwrap();
    assert_eq!(stored(&room, "MY.NOTES"), "NOTE\n");
    reader.sync_all().unwrap();
    assert_eq!(stored(&room, "MY.NOTES"), "ONE\n");
    let mut synced = File::options().append(true).custom_flags(libc::O_DSYNC).open(name).unwrap();
    synced.write_all(b"TWO\n").unwrap();
    assert_eq!(stored(&room, "MY.NOTES"), "ONE\nTWO\n");
}

#[test]
fn another_writers_change_stays() {
    require!(fuse());
    dasdsim_tests::in_own_process!();
    let room = site("v.ckd");
    let mounted = Mounted::new(&room, WRITE);
    let (name, [path, ..]) = FILES[0];
    let put = |text: &str| room.put_text("v.ckd", name, text, "--force");
    let mut file = File::create(room.path(path)).unwrap();
    file.write_all(b"MINE\n").unwrap();
    put("FIRST\n");
    assert_eq!((close(file), stored(&room, name)), (Err(Errno::ESTALE), "FIRST\n".into()));
    assert_eq!(leftover(&mounted), b"MINE\n");

    // As `sed -i` does it.
    let (_input, temporary) =
        (File::open(room.path(path)).unwrap(), mounted.path("disks/V/LIB/sedAbC123"));
    let mut output =
        File::options().read(true).write(true).create_new(true).open(&temporary).unwrap();
    output.write_all(b"EDITED\n").unwrap();
    put("SECOND\n");
    let renamed = fs::rename(&temporary, room.path(path));
    assert_eq!(renamed.unwrap_err().raw_os_error(), Some(libc::ESTALE));
    fs::remove_file(temporary).unwrap();

    room.sh(&format!("mv {path} {path}.bak")).ok();
    put("SECOND\n");
    room.sh(&format!("rm {path}.bak")).ok();
    assert_eq!(stored(&room, name), "SECOND\n");
}

#[test]
fn a_change_of_the_same_length_shows_in_stat_on_a_later_mount() {
    require!(fuse());
    let room = site("v.ckd");
    let times = || FILES.map(|(_, [path, ..])| room.path(path).metadata().unwrap().mtime());
    let mounted = Mounted::new(&room, WRITE);
    let before = times();
    let start = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() as i64;
    room.sh("sed -i s/ONE/UNO/ mnt/disks/V/LIB/OLD").ok();
    assert!(times()[0] >= start && times()[1] == before[1]);
    drop(mounted);
    let mounted = Mounted::new(&room, "v.ckd --as text");
    mounted.list("disks/V/LIB");
    let later = times();
    assert!(later[0] != before[0] && later[1] == before[1]);
    drop(mounted);
    room.put_text("v.ckd", "MY.NOTES", "MEMO\n", "--force");
    let _mounted = Mounted::new(&room, WRITE);
    assert!(times()[0] == later[0] && times()[1] != later[1]);
}

#[test]
fn everyday_names_are_stored_as_put_stores_them() {
    require!(fuse() && program("rsync"));
    let room = site("v.ckd");
    let mut mounted = Mounted::new(&room, WRITE);
    let run = |script: &str| room.sh(&format!("L=mnt/disks/V/LIB; {script}"));
    run("mkdir src; echo A > src/hello.jcl; echo B > src/backup; cp -r src/. $L; echo C >> $L/hello.jcl").ok();
    assert_eq!(mounted.list("disks/V/LIB"), ["BACKUP", "HELLO", "OLD"]);
    assert_eq!(stored(&room, "LIB(HELLO)"), "A\nC\n");
    run("echo D > hello.cbl; cp hello.cbl $L").exits(1).says("File exists");
    run("echo D > much-too-long.jcl; cp much-too-long.jcl $L").exits(1).says("Invalid");
    run("echo D > old.jcl; cp -n old.jcl $L").exits(1);
    // None of these is another name of OLD.
    run("sort -r $L/OLD > $L/OLD.sorted; cp $L/OLD $L/old.keep; sed -i.bak s/ONE/UNO/ $L/OLD").ok();
    run("rm -f $L/old.o $L/old.keep $L/OLD.bak").ok();
    assert_eq!(stored(&room, "LIB(OLD)"), "UNO\nTWO\n");
    run("echo D > OLD.new; cp OLD.new $L; mv $L/OLD.new $L/OLD; mv $L/OLD.sorted $L/OLD").ok();
    assert_eq!(stored(&room, "LIB(OLD)"), "TWO\nONE\n");
    run("echo E > OLD.JCL; cp OLD.JCL $L; cp OLD.JCL mnt/disks/V/my.seq").ok();
    assert_eq!([stored(&room, "LIB(OLD)"), stored(&room, "MY.SEQ")], ["E\n"; 2]);
    run("echo F > src/new.txt; rsync -r --delete-after src/ $L").ok();
    assert_eq!(mounted.list("disks/V/LIB"), ["BACKUP", "HELLO", "NEW"]);
    mounted.unmount("-u");
    assert!(mounted.wait().success(), "{}", mounted.log());
}

#[test]
fn a_kill_leaves_the_old_or_the_new_of_what_is_replaced() {
    require!(fuse());
    let room = site("v.ckd");
    for (round, how) in ["install new", "cp new moved; mv moved"].repeat(3).into_iter().enumerate()
    {
        let (name, [path, ..]) = FILES[round / 2 % 2];
        room.put_text("v.ckd", name, "OLD\n", "--force");
        let mounted = Mounted::new(&room, WRITE);
        let script = format!("while [ -f {path} ]; do echo NEW $((++n)) > new; {how} {path}; done");
        std::thread::scope(|scope| {
            scope.spawn(|| room.sh(&script));
            std::thread::sleep(std::time::Duration::from_millis(60 + 17 * round as u64));
            mounted.signal(Signal::SIGKILL);
        });
        let found = stored(&room, name);
        assert!(found == "OLD\n" || found.starts_with("NEW"), "{how}: {found}");
    }
    // A file that is moved out of the mount is gone at once.
    let _mounted = Mounted::new(&room, WRITE);
    room.sh("mv mnt/disks/V/LIB/OLD out").ok();
    room.run("get v.ckd LIB(OLD)").exits(1);
}

#[test]
fn a_file_keeps_its_format_and_its_entry_through_any_rename() {
    let Some(samples) = dasdsim_tests::samples().filter(|_| fuse()) else { return };
    let room = site("v.ckd");
    room.ok(&format!("put v.ckd SRC {} --as xmit", samples.join("images/test_pds.xmi").display()));
    room.put_text("v.ckd", "F", " A\n", "--recfm FBA --lrecl 100");
    let _mounted = Mounted::new(&room, WRITE);
    let run = |script: &str| room.sh(&format!("cd mnt/disks/V; {script}"));
    let listed = |name: &str| room.ls(&format!("v.ckd {name}"));
    let lrecl = |name: &str| listed(name)["datasets"][0]["lrecl"].as_u64().unwrap();
    run("sed -i.bak s/NOTE/MEMO/ MY.NOTES; mv MY.NOTES.bak VOLD").ok();
    run("mv MY.NOTES v.tmp; echo MORE >> v.tmp; mv v.tmp W").ok();
    assert_eq!((["VOLD", "W"].map(lrecl), stored(&room, "W")), ([30, 30], "MEMO\nMORE\n".into()));
    run("mv W v.tmp; mv F W; mv v.tmp F").ok();
    assert_eq!(["W", "F"].map(lrecl), [100, 30]);
    run("mv VOLD W").ok();
    assert_eq!((lrecl("W"), stored(&room, "W")), (30, "NOTE\n".into()));

    let statistics = |name: &str| listed(name)["members"][0]["statistics"].clone();
    let before = ["SRC(SNAKE)", "SRC(XMIT)"].map(statistics);
    assert!(before[0].is_object() && before[0] != before[1]);
    run("cd SRC; mv SNAKE t.tmp; mv XMIT SNAKE; mv t.tmp XMIT").ok();
    assert_eq!(["SRC(XMIT)", "SRC(SNAKE)"].map(statistics), before);
}
