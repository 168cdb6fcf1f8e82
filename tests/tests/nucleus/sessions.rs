//! Starting and stopping.

use dasdsim_tests::{Outcome, Room};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::nucleus::{et, small, store};

/// Kills a detached nucleus, if the test fails before it has ended.
struct Detached(Pid);

impl Detached {
    fn start(room: &Room, arguments: &str, session: u64) -> Self {
        let said = room.ok(&format!("nucleus start --db 7 --json {arguments}")).json();
        let it = Detached(Pid::from_raw(said["pid"].as_i64().unwrap() as i32));
        assert_eq!(said["session"], session);
        it
    }

    fn is_gone(&self) -> bool {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.0));
        stat.map_or(true, |stat| stat.contains(") Z"))
    }
}

impl Drop for Detached {
    fn drop(&mut self) {
        if std::thread::panicking() && !self.is_gone() {
            let _ = kill(self.0, Signal::SIGKILL);
        }
    }
}

#[test]
fn start_detaches_and_stop_returns_when_the_process_is_gone() {
    let room = small(1);
    for command in ["nucleus status", "nucleus stop", "db apply -"] {
        room.run(&format!("{command} --db 7")).exits(1).says("no nucleus is running");
    }
    let killed = Detached::start(&room, "--dd DDSIBA=first.aws", 1);
    room.fails("nucleus start --db 7", "a nucleus is running");
    kill(killed.0, Signal::SIGKILL).unwrap();

    let process = Detached::start(&room, "--dd DDSIBA=plog.aws", 2);
    room.commit(7, [store(4, "A")]);
    room.ok("nucleus stop --db 7").says("session 2");
    assert!(process.is_gone());
    room.ok("check plog.aws");
}

#[test]
fn sigterm_backs_out_and_finishes_the_log_which_only_force_replaces() {
    let room = small(1);
    let nucleus = room.nucleus(7, "--dd DDSIBA=plog.aws");
    let mut user = nucleus.begin(&store(4, "OPEN"));
    assert!(nucleus.terminate());
    assert_eq!((user.commit(), user.finish().0), (None, Some(1)));
    assert_eq!(room.file(7, 4)["records"], 1);
    room.ok("check plog.aws");

    room.run_unchanged("nucleus start --db 7 --dd DDSIBA=plog.aws").exits(1).says("--force");
    room.run_unchanged("nucleus start --db 7 --dd DDPLOG=other.aws").exits(1).says("DDSIBA");
    assert_eq!(room.nucleus(7, "--dd DDSIBA=plog.aws --force").session, 2);
}

#[test]
fn no_nucleus_starts_under_a_utility() {
    let room = small(1500);
    let _save = room.paused_save("s.aws", "SAVE");
    room.fails("nucleus start --db 7", "a utility is running");
}

#[test]
fn the_log_may_lie_on_disk_and_replication_is_remembered() {
    let room = small(1);
    room.ok("disk create log.ckd --model 3390-1 --volser LOG001 --cylinders 10");
    let dd = "--dd DDSIBA=DSN=ADA.PLOG,DISP=(NEW,KEEP),UNIT=3390,VOL=SER=LOG001,SPACE=(CYL,(2,1))";
    let nucleus = room.nucleus(7, &format!("{dd} --adarun REPLICATION=YES"));
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    nucleus.stop();
    let inputs = "--dd DDREST1=s.aws --dd DDPLOG=DSN=ADA.PLOG";
    room.ok(&format!("adasav --db 7 {inputs} \"RESTONL FMOVE=4,OVERWRITE\""));
    room.nucleus(7, "").stop();
    assert_eq!(room.report(7)["replication"], true);
}

#[test]
fn a_hyperdescriptor_needs_its_exit() {
    let room = small(0);
    room.load(7, 6, "FNDEF='01,AA,8,A'\nHYPDE='1,HY,8,A=AA'\n", "", "--adarun HEX01=UPPER").ok();
    let nucleus = room.nucleus(7, "");
    room.apply(7, "", [store(6, "abc"), et()]).exits(1).says("HEX01");
    nucleus.stop();
    let _nucleus = room.nucleus(7, "--adarun HEX01=UPPER");
    room.commit(7, [store(6, "abc")]);
    assert_eq!(room.find(7, 6, "HY=ABC"), [1]);
}

#[test]
fn another_network_namespace_is_named_as_the_cause() {
    let room = small(0);
    let _nucleus = room.nucleus(7, "");
    let apart = |program: &std::path::Path, line: &str| {
        let mut command = std::process::Command::new("unshare");
        command.arg("-rn").arg(program).args(line.split(' ')).env_remove("DASDSIM_SITE");
        command.current_dir(room.dir());
        command
    };
    // Many hosts let no user make a namespace.
    if apart("true".as_ref(), "").status().is_ok_and(|status| status.success()) {
        let said = Outcome::of(&mut apart(dasdsim_tests::binary(), "nucleus status --db 7"));
        said.exits(1).says("in another network namespace");
    }
}
