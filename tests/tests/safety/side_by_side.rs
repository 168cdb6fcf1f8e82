//! Independent jobs that start at once, and a site with a file that its user may not read.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;

use dasdsim_tests::{Outcome, Room};

fn at_once(room: &Room, lines: impl IntoIterator<Item = String>) -> Vec<Outcome> {
    dasdsim_tests::binary();
    std::thread::scope(|scope| {
        let start = |line: String| scope.spawn(move || room.run(&line));
        let threads: Vec<_> = lines.into_iter().map(start).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

#[test]
fn jobs_share_scratch_tapes_and_work_volumes() {
    let room = Room::after("db create --db 7 --asso 3 --data 3");
    room.load_small(7, 4, 500, "");
    for (round, unit) in ["SYSDA", "TAPE", "TAPE"].into_iter().enumerate() {
        let name = |n| format!("DSN=S.R{round}N{n}");
        let save = |n| format!("adasav --db 7 --dd DDSAVE1={},UNIT={unit} SAVE", name(n));
        at_once(&room, (0..5).map(save)).into_iter().for_each(|saved| drop(saved.ok()));
        for name in (0..5).map(name) {
            let card = "RESTORE FMOVE=4,OVERWRITE";
            room.ok(&format!("adasav --db 7 --plan --dd DDREST1={name} \"{card}\""));
        }
    }
}

#[test]
fn databases_share_a_new_volume_which_grows_for_them() {
    for device in ["3390", "3370"] {
        let room = Room::new();
        let sizes = "--asso 3 --data 3 --volumes SHR001";
        let create = |db| format!("--site s db create --db {db} --device {device} {sizes}");
        at_once(&room, (7..10).map(create)).into_iter().for_each(|made| drop(made.ok()));
        (7..10).for_each(|db| drop(room.ok(&format!("--site s db check --db {db}"))));
        let images: Vec<_> = std::fs::read_dir(room.path("s")).unwrap().flatten().collect();
        assert_eq!(images.len(), 1);
        room.ok(&format!("check {}", images[0].path().display())).says("no faults");
    }
}

#[test]
fn a_volume_that_the_user_made_keeps_its_size() {
    let room = Room::after("disk create v.ckd --volser V --cylinders 5");
    room.fails("db create --db 7 --asso 3 --data 3 --volumes V", "no room");
}

#[test]
fn only_one_of_two_jobs_makes_a_name() {
    let room = Room::new();
    let made = at_once(&room, vec!["db create --db 7 --asso 3 --data 3".to_owned(); 3]);
    assert_eq!(made.iter().filter(|it| it.status == Some(0)).count(), 1);
    room.load_small(7, 4, 500, "");
    let saved =
        at_once(&room, vec!["adasav --db 7 --dd DDSAVE1=DSN=S,UNIT=TAPE SAVE".to_owned(); 3]);
    assert_eq!(saved.iter().filter(|it| it.status == Some(0)).count(), 1);
}

#[test]
fn an_image_that_cannot_be_read_is_named() {
    let room = Room::on_disk();
    room.ok("db create --db 7 --asso 3 --data 3");
    room.ok("tape create t.aws --volser T");
    // Root may read anything, so it runs a copy of the program as somebody else.
    // Another process makes the copy. If this one had it open for writing, a child that another test is
    // starting could inherit it, and the host would refuse to run it.
    room.peer(&format!("cp \"{}\" dasdsim", dasdsim_tests::binary().display())).ok();
    let mode =
        |name, mode| std::fs::set_permissions(room.path(name), PermissionsExt::from_mode(mode));
    for (name, bits) in [(".", 0o777), ("t.aws", 0), ("D70001.ckd", 0)] {
        mode(name, bits).unwrap();
    }
    let run = |line: &str| {
        let mut command = std::process::Command::new("sh");
        command.args(["-c", &format!("./dasdsim {line}")]).current_dir(room.dir());
        if nix::unistd::getuid().is_root() {
            command.uid(65534).gid(65534);
        }
        Outcome::of(&mut command)
    };
    run("db check --db 7").exits(1).says("D70001.ckd: Permission denied");
    run("extract . out --only tapes").exits(1).says("t.aws: Permission denied");
    run("extract . out --only db").exits(1).says("D70001.ckd: Permission denied");
}
