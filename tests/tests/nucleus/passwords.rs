//! ADASCR, and what its passwords allow.

use std::process::Stdio;

use dasdsim_tests::{Outcome, Room, ebcdic, places, until};

use crate::nucleus::{et, small, update};
use crate::restore::restore_into;

fn protected() -> Room {
    let room = small(2);
    let cards =
        "\"INSERT PW=TOPAZ99,FILE=4,5,ACC=5,UPD=5,2\" \"INSERT PW=QUARTZ7,FILE=4,ACC=5,UPD=4\"";
    let listing = room.ok(&format!("adascr --db 7 {cards} \"PROTECT FILE=4,ACC=3,UPD=5\"")).all();
    assert!(!listing.contains("TOPAZ99") && !listing.contains("QUARTZ7"), "{listing}");
    room
}

fn attempt(room: &Room, arguments: &str) -> Outcome {
    room.apply(7, arguments, [update(4, 1, serde_json::json!({"AC": 3})), et()])
}

#[test]
fn an_update_needs_a_password_with_the_files_levels() {
    let room = protected();
    let nucleus = room.nucleus(7, "--dd DDSIBA=plog.aws");
    attempt(&room, "").exits(1).says("give --password");
    attempt(&room, "--password OPAL").exits(1).says("the password is wrong");
    attempt(&room, "--password QUARTZ7").exits(1).says("too low");
    attempt(&room, "--password topaz99").ok();

    room.ok("adascr --db 7 \"CHANGE PW=TOPAZ99,NEWPW=GARNET5\" \"INSERT PW=QUARTZ7,FILE=4,ACC=3,UPD=9\"");
    attempt(&room, "--password TOPAZ99").exits(1);
    attempt(&room, "--password GARNET5").ok();
    attempt(&room, "--password QUARTZ7").ok();
    room.refused("adascr --db 7 \"CHANGE PW=QUARTZ7,NEWPW=GARNET5\"", "already");
    room.ok("adascr --db 7 \"DELETE PW=GARNET5\"");
    attempt(&room, "--password GARNET5").exits(1);
    room.refused("adascr --db 7 \"DELETE PW=GARNET5\"", "no such password");
    room.ok("adascr --db 7 \"PROTECT FILE=4,ACC=0,UPD=0\"");
    attempt(&room, "").ok();
    nucleus.stop();
    room.check(7);

    for name in room.file_names() {
        let bytes = room.read(&name);
        assert!(places(&bytes, b"QUARTZ7").is_empty(), "{name}");
        assert!(places(&bytes, &ebcdic("QUARTZ7")).is_empty(), "{name}");
    }
}

#[test]
fn utilities_need_the_password_too() {
    let room = protected();
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws \"SAVE FILES=4\"");
    let nucleus = room.nucleus(7, "");
    let restore = |password| restore_into(7, &format!("FMOVE=4,OVERWRITE,PASSWORD={password}"));
    room.refused(&restore("QUARTZ7"), "too low");
    room.ok(&restore("TOPAZ99"));
    nucleus.stop();
    room.refused("adadbs --db 7 \"DELETE FILE=4\"", "give PASSWORD");
    room.refused("adadbs --db 7 \"MODFCB FILE=4,READONLY=YES,PASSWORD=OPAL\"", "wrong");
    room.ok("adadbs --db 7 \"DELETE FILE=4,PASSWORD=TOPAZ99\"");
    assert_eq!(room.files(7), [5, 255]);
}

#[test]
fn a_password_need_not_be_an_argument_and_does_not_stay_one() {
    let room = protected();
    let nucleus = room.nucleus(7, "");
    room.write("calls", format!("{}\n{}\n", update(4, 1, serde_json::json!({"AC": 3})), et()));
    Outcome::of(room.command("db apply --db 7 calls").env("DASDSIM_PASSWORD", "TOPAZ99")).ok();

    // Each waits for its standard input.
    for line in [
        "db apply --db 7 --password TOPAZ99 -",
        "db apply --db 7 --password=TOPAZ99 -",
        "adasav --db 7 --cards - PASSWORD=OPAL, TOPAZ99",
    ] {
        let mut command = room.command(line);
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let mut process = command.spawn().unwrap();
        until("the password is hidden", || {
            let listed =
                std::fs::read_to_string(format!("/proc/{}/cmdline", process.id())).unwrap();
            listed.contains("--db") && !listed.contains("TOPAZ99")
        });
        drop(process.stdin.take());
        process.wait().unwrap();
    }
    nucleus.stop();

    for line in [
        "db check --db 7 PASSWORD=TOPAZ99",
        "adadbs --db \"DELETE FILE=4,PASSWORD=TOPAZ99\"",
        "adadbs --db 7 --dd PASSWORD=TOPAZ99,=",
        "db export --db 7 --file 4 --password TOPAZ99",
    ] {
        let said = room.run(line).exits(2).all();
        assert!(!said.contains("TOPAZ99"), "{said}");
    }
}
