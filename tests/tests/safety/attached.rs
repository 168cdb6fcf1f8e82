//! No command changes an image that another program has open for writing.

use std::fs::File;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use dasdsim_tests::Room;
use dasdsim_tests::calls::{et, store};

/// A program that takes no locks, and keeps a file open until it is dropped.
struct Holder(Child);

impl Holder {
    fn of(room: &Room, name: &str, writes: bool) -> Holder {
        let file = File::options().read(true).write(writes).open(room.path(name)).unwrap();
        Holder(Command::new("cat").stdin(Stdio::piped()).stdout(file).spawn().unwrap())
    }
}

impl Drop for Holder {
    /// Waiting closes its input.
    fn drop(&mut self) {
        self.0.wait().unwrap();
    }
}

fn room_with(images: &[&str]) -> Room {
    let room = Room::new();
    room.write("text", "HELLO\n");
    for (n, image) in images.iter().enumerate() {
        if image.ends_with("ckd") {
            room.ok(&format!("disk create {image} --volser V{n} --cylinders 2"));
        }
        room.ok(&format!("put {image} OLD text --as text"));
    }
    room
}

#[test]
fn every_kind_of_change_is_refused_until_the_program_has_gone() {
    let cases = [
        ("v.ckd", "put v.ckd NEW text --as text"),
        ("v.cckd", "put v.cckd NEW text --as text"),
        ("v.cckd", "rm v.cckd OLD"),
        ("v.cckd", "disk init v.cckd --force"),
        ("v.cckd", "disk create v.cckd --volser V --cylinders 2 --force"),
        ("v.cckd", "convert other.ckd v.cckd --force"),
        ("v.cckd", "get other.ckd OLD -o v.cckd --force"),
        ("t.aws", "put t.aws NEW text --as text"),
        ("t.aws", "rm t.aws OLD"),
        ("t.het", "tape create t.het --volser T --force"),
    ];
    std::thread::scope(|scope| {
        for (image, line) in cases {
            scope.spawn(move || {
                let room = room_with(&[image, "other.ckd"]);
                let (before, holder) = (room.snapshot(), Holder::of(&room, image, true));
                room.fails(line, &format!("is in use: cat (process {})", holder.0.id()));
                assert!(room.snapshot() == before, "{line}");
                room.ok(&format!("get {image} OLD --as text")).says("HELLO");
                drop(holder);
                let _reader = Holder::of(&room, image, false);
                room.ok(line);
            });
        }
    });
}

#[test]
fn an_open_file_that_is_no_image_is_replaced() {
    let room = room_with(&["v.ckd"]);
    room.write("out", "");
    let _holder = Holder::of(&room, "out", true);
    room.ok("get v.ckd OLD --as text -o out --force");
    assert_eq!(room.read("out"), b"HELLO\n");
}

#[test]
fn a_nucleus_is_no_foreign_writer_and_stops_writing_when_one_comes() {
    let room = Room::new();
    room.write("text", "HELLO\n");
    room.ok("disk create v.cckd --volser V --cylinders 20");
    room.ok("db create --db 7 --asso 3 --data 3 --work 3 --volumes V");
    room.load_small(7, 4, 5, "");
    let nucleus = room.nucleus(7, "--adarun PLOGRQ=NO");
    room.ok("put v.cckd BESIDE text --as text");
    room.apply(7, "", [store(4, "BEFORE"), et()]).ok();

    let holder = Holder::of(&room, "v.cckd", true);
    let before = room.read("v.cckd");
    room.fails("put v.cckd NEW text --as text", "is in use: cat");
    std::thread::sleep(Duration::from_millis(100));
    room.apply(7, "", [store(4, "AFTER"), et()]).exits(1).says("is in use: cat");
    nucleus.kill();
    assert!(room.read("v.cckd") == before);
    drop(holder);
    room.check(7);
    assert!(room.export(7, 4).contains("BEFORE"));
}
