//! The fields of every JSON output, and their types, from a tour of all commands that have one.

use dasdsim_tests::calls::{et, store};
use dasdsim_tests::{Outcome, Room, images, stored_site};
use serde_json::Value;

use crate::released::facts::{Facts, assert_kept, released};
use crate::released::mount::{extract, site_of_every_kind};

#[derive(Default)]
struct Tour(Facts);

impl Tour {
    /// Notes the type of each value in `value`. Of a null, it notes only that it is there.
    fn note(&mut self, path: &str, value: &Value) {
        let kind = match value {
            Value::Null => "",
            Value::Bool(_) => " boolean",
            Value::Number(number) if number.is_f64() => " number",
            Value::Number(_) => " integer",
            Value::String(_) => " string",
            Value::Array(items) => {
                items.iter().for_each(|item| self.note(&format!("{path}[]"), item));
                " array"
            }
            Value::Object(fields) => {
                fields.iter().for_each(|(key, it)| self.note(&format!("{path}.{key}"), it));
                " object"
            }
        };
        self.0.insert(format!("{path}{kind}"));
    }

    fn output(&mut self, name: &str, value: &Value) {
        self.note(&format!("{name}: $"), value);
    }

    /// Runs `line` with `--json`. The outputs of one `name` are taken together.
    #[track_caller]
    fn run(&mut self, room: &Room, name: &str, line: &str) -> Outcome {
        let outcome = room.run(&format!("{line} --json"));
        self.output(name, &outcome.json());
        outcome
    }

    /// Notes the JSON of a utility that must succeed.
    #[track_caller]
    fn utility(&mut self, room: &Room, line: &str) {
        self.run(room, line.split(' ').next().unwrap(), line).ok();
    }

    fn media(&mut self) {
        let room = site_of_every_kind();
        give_statistics(&room);
        for (name, lines) in [
            ("geometry", &["geometry 3390", "geometry 3370"][..]),
            ("ls, disk", &["ls lib.ckd", "ls sectors.fba"]),
            ("ls, library", &["ls lib.ckd MY.LIB"]),
            ("ls, data set", &["ls lib.ckd MY.NOTES"]),
            ("ls, tape", &["ls labelled.aws", "ls bare.aws", "ls SMPONL.het", "ls SMPULD.het"]),
        ] {
            lines.iter().for_each(|line| drop(self.run(&room, name, line).ok()));
        }
        room.ok("adasav --db 71 --dd DDSAVE1=DSN=ON.DISK,VOL=SER=SMP072,SPACE=(TRK,10),DISP=(NEW,KEEP) SAVE");
        self.run(&room, "ls, disk", "ls SMP072.cckd").ok();
        // Without its log, the online save has to say why a file has no records.
        std::fs::remove_file(room.path("SMPLOG.het")).unwrap();
        let (tree, paths) = extract(&room);
        for path in paths.iter().filter(|path| path.ends_with(".json")) {
            let (top, file) = (path.split('/').next().unwrap(), path.rsplit('/').next().unwrap());
            let name = format!("{top}/…/{file}");
            self.output(&name, &serde_json::from_slice(&tree.read(path)).unwrap());
        }
        let labelled = room.read("labelled.aws");
        room.write("labelled.aws", &labelled[..labelled.len() - 100]);
        self.run(&room, "ls, tape", "ls labelled.aws").exits(1);
    }

    fn jobs(&mut self) {
        let (room, images) = (stored_site("site"), images().display().to_string());
        for job in ["restore", "restonl", "store", "unload"] {
            let line = format!(r#"submit "{images}/jobs/{job}.jcl" --proclib "{images}/procs""#);
            self.run(&room, "submit", &line).ok();
        }
        let job = "//ONE JOB\n//MAKE EXEC PGM=IEFBR14\n\
            //NEW DD DSN=PASSED,DISP=(NEW,PASS),VOL=SER=SMP072,SPACE=(TRK,1)\n\
            //NEVER EXEC PGM=IEFBR14,COND=(0,LE)\n";
        room.write("one.jcl", job);
        self.run(&room, "submit", "submit one.jcl").ok();
        room.write("wrong.jcl", "//WRONG JOB\n//STEP EXEC NOSUCH\n");
        self.run(&room, "submit", "submit wrong.jcl");
        room.write("two.jcl", "//A JOB\n//S EXEC PGM=IEFBR14\n//B JOB\n//S EXEC PGM=IEFBR14\n");
        self.run(&room, "submit, several jobs", "submit two.jcl").ok();
        for line in [
            "adasav --db 72 --dd DDREST1=SMPONL.het --dd DDREST1=SMPLOG.het RESTONL FMOVE=4,NEWFILES=50",
            "adauld --db 71 --dd DDSAVE=SMPONL.het --dd DDPLOG=SMPLOG.het --dd DDOUT1=u.aws UNLOAD FILE=4,SAVETAPE,TEMPSIZE=2,TEMPDEV=3390",
        ] {
            self.utility(&room, line);
        }
    }

    /// Database 7 gets a file of every kind, so that no field of a report is always null.
    fn databases(&mut self, room: &Room) {
        self.utility(room, r#"adafrm --db 8 "ASSOFRM SIZE=5" "DATAFRM SIZE=5" "WORKFRM SIZE=3""#);
        let define = "adadef --db 8 DEFINE ASSOSIZE=5,DATASIZE=5,WORKSIZE=3,FILE=19,CHECKPOINT";
        self.utility(room, define);
        room.ok("db create --db 7 --asso 5 --data 5 --replication");
        room.load_small(7, 1, 10, "RPLTARGETID=99,RPLKEY=AA");
        room.load_small(7, 2, 10, "ADAMFILE,ADAMDE=AA,DSSIZE=14B,ADAMOFLOW=4");
        room.load_small(7, 3, 10, "ANCHOR=3,MAXISN=100");
        room.load_small(7, 4, 10, "");
        room.load_small(7, 5, 10, "");
        let fdt = "1,AA,4,A,DE\n1,LO,0,A,LB,NU\n";
        room.load(7, 6, fdt, r#"{"AA": "1", "LO": "TEXT"}"#, "LOBFILE=7").ok();
        // Two records of one packed field, each behind its descriptor word. The second is no number.
        room.write("raw.rdw", b"\0\x06\0\0\x01\x2C\0\x06\0\0\xFF\xFF");
        let compress = "adacmp --dd DDEBAND=raw.rdw --dd DDAUSBA=c.aws --dd DDFEHL=bad.rdw COMPRESS FNDEF='01,AA,2,P'";
        self.run(room, "adacmp", compress).exits(4);
        for line in [
            "adainv --db 7 COUPLE FILES=4,5,DESCRIPTOR='AB,AB'",
            "adadbs --db 7 ALLOCATE FILE=4,DSSIZE=1B",
            "adarep --db 7",
            "adasav --db 7 --dd DDSAVE1=s.aws SAVE",
            "adasav --db 8 --dd DDREST1=s.aws --plan RESTORE FMOVE=2-7",
            "adaord --db 7 --dd DDFILEA=f.aws RESTRUCTUREF FILE=2-7",
            "adaord --db 8 --dd DDFILEA=f.aws STORE ALLFILES",
            "adauld --db 7 --dd DDOUT1=u.aws UNLOAD FILE=1",
            "adalod --db 8 --dd DDEBAND=u.aws LOAD FILE=9,MAXISN=100,DSSIZE=5B",
            "adacmp --db 7 --dd DDAUSBA=out.rdw DECOMPRESS INFILE=1",
            "adascr --db 8 INSERT PW=SECRET,FILE=4,ACC=5,UPD=5",
        ] {
            self.utility(room, line);
        }
        self.run(room, "adasav", "adasav --db 8 --dd DDREST1=s.aws RESTORE FMOVE=99").exits(35);
        // Each of these skips a file: one that is there already, and the checkpoint file.
        self.run(room, "adasav", "adasav --db 8 --dd DDREST1=s.aws RESTORE FMOVE=1,NEWFILES=9")
            .exits(4);
        room.ok("adaord --db 8 --dd DDFILEA=g.aws RESTRUCTUREF FILE=9,19");
        self.utility(room, "adaord --db 7 --dd DDFILEA=g.aws STORE ALLFILES");
        let export = room.export(7, 1);
        self.output("db export", &export.lines().next().unwrap().parse().unwrap());
        self.run(room, "db report", "db report --db 7").ok();
        self.run(room, "db check", "db check --db 7").ok();
    }

    fn nucleus(&mut self, room: &Room) {
        let nucleus = room.nucleus(7, "--dd DDSIBA=plog.aws");
        self.output("nucleus status", &nucleus.status());
        self.output("db apply", &room.apply(7, "", [store(4, "NEW"), et()]).ok().json());
        self.utility(room, "adasav --db 7 --dd DDSAVE1=whole.aws SAVE");
        self.utility(room, "adasav --db 7 --dd DDSAVE1=some.aws SAVE FILES=1");
        self.run(room, "nucleus stop", "nucleus stop --db 7").ok();
        // Nothing fails between these two, so that no nucleus is left running.
        let started = room.run("nucleus start --db 8 --json");
        room.ok("nucleus stop --db 8");
        self.output("nucleus start", &started.ok().json());
    }
}

/// Gives the one member in `lib.ckd` the 30 bytes of ISPF statistics.
fn give_statistics(room: &Room) {
    let image = room.read("lib.ckd");
    let name = b"\xD4\xC5\xD4\xC2\xC5\xD9\x40\x40";
    let at = dasdsim_tests::places(&image, name.as_ref())[0];
    let statistics = b"\x01\x05\0\x30\x01\x21\x06\x8F\x01\x24\x36\x6F\x23\x59\0\x01\0\x01\0\0";
    // After the name and the TTR come the halfwords of user data, that data, and the last entry.
    let rest = [&[15][..], statistics, name, b"\x40\x40", &[0xFF; 8], &[0; 4]].concat();
    room.patch("lib.ckd", at + 11, &rest);
    room.patch("lib.ckd", at - 1, &[2 + 11 + rest.len() as u8]);
}

#[test]
fn every_released_field_is_still_there_with_its_type() {
    let (mut tour, room) = (Tour::default(), Room::new());
    tour.media();
    tour.jobs();
    tour.databases(&room);
    tour.nucleus(&room);
    assert_kept(&released("json.txt", &tour.0), &tour.0);
}
