//! Every command, with a standard output or a standard error that is closed or full.

use std::fs::File;
use std::process::Stdio;

use dasdsim_tests::calls::{delete, et};
use dasdsim_tests::{Outcome, Room, places, to_lines};
use engine::Utility;

/// A command line, and its exit status where both streams work.
const COMMANDS: &[(&str, i32)] = &[
    ("--help", 0),
    ("--version", 0),
    ("help db", 0),
    ("adasav --help", 0),
    ("--no-such-flag", 2),
    ("db check", 2),
    ("completions bash", 0),
    ("man pages", 0),
    ("demo try", 0),
    ("geometry 3390", 0),
    ("geometry 3390 --json", 0),
    ("disk create new.cckd --volser NEW --cylinders 2", 0),
    ("disk init v.cckd", 1),
    ("tape create new.aws --volser NEW", 0),
    ("ls v.cckd", 0),
    ("ls s.aws --json", 0),
    ("ls cut.tape", 1),
    ("ls missing.aws", 1),
    ("get v.cckd ADA.DB7.DATAR1", 0),
    ("get s.aws #1 -o /dev/stdout", 0),
    ("get cut.tape #1", 1),
    ("get cut.tape -o all", 1),
    ("put v.cckd NOTES small.fdt --recfm U", 0),
    ("copy s.aws #1 v.cckd A.COPY", 0),
    ("rm s.aws #1", 0),
    ("convert s.aws s.het", 0),
    ("check v.cckd", 0),
    ("check cut.tape", 1),
    ("dump s.aws", 0),
    ("ccw s.aws read.jsonl", 0),
    ("ccw v.cckd small.fdt", 1),
    ("mount missing mnt", 1),
    ("extract cut.tape tree", 1),
    ("db create --db 8 --asso 2 --data 2", 0),
    ("db load --db 7 --file 5 --fdt small.fdt small.jsonl", 0),
    ("db export --db 7 --file 4", 0),
    ("db export --save s.aws --file 4 --format csv", 0),
    ("db find --db 7 --file 4 AC=1", 0),
    ("db report --db 7", 0),
    ("db report --db 7 --json", 0),
    ("db map --db 7", 0),
    ("db check --db 7", 0),
    ("db check --db 7 --site damaged", 1),
    ("db check --db 7 --site damaged --json", 1),
    ("nucleus start --db 7", 0),
    ("nucleus status --db 7", 1),
    ("adasav --db 7 --dd DDSAVE1=new.aws SAVE", 0),
    ("adasav --db 7 --dd DDSAVE1=new.aws --json SAVE", 0),
    ("adasav --db 7 --dd DDREST1=s.aws \"RESTORE FMOVE=4,NEWFILES=5\"", 0),
    ("adasav --db 7 --dd DDREST1=s.aws \"RESTORE FMOVE=4\"", 4),
    ("adasav --db 7 --dd DDREST1=missing.aws \"RESTORE FMOVE=4\"", 34),
    ("adasav --db 7 --dd DDREST1=missing.aws --json \"RESTORE FMOVE=4,NOUSERABEND\"", 20),
    ("adaord --db 7 --dd DDFILEA=f.aws \"RESTRUCTUREF FILE=4\"", 0),
    ("adauld --db 7 --dd DDOUT1=u.aws \"UNLOAD FILE=4\"", 0),
    ("adalod \"LOAD FILE=9,MAXISN=5000,DSSIZE=1,TEST\"", 0),
    ("adacmp NONSENSE", 35),
    ("adadbs --db 7 \"RENUMBER FILES=4,5\"", 0),
    ("adainv --db 7 \"COUPLE FILES=4,6,DESCRIPTOR='AA,AA'\"", 35),
    ("adascr --db 7 \"INSERT PW=SECRET,FILE=4,ACC=5,UPD=5,TEST\"", 0),
    ("adafrm \"ASSOFRM SIZE=1,TEST\"", 0),
    ("adadef NONSENSE", 35),
    ("adarep --db 7 REPORT", 0),
    ("adares \"REGENERATE PLOGNUM=1,TEST\"", 0),
    ("db export --db 7 --file 4 --format parquet", 0),
    ("submit sound.jcl", 0),
    ("submit sound.jcl --json", 0),
    ("submit wrong.jcl", 20),
];

/// The command lines that are run beside a nucleus, with their exit statuses.
const BESIDE_A_NUCLEUS: &[(&str, i32)] = &[
    ("db apply --db 7 changes.jsonl", 0),
    ("db apply --db 7 small.fdt", 1),
    ("db export --db 7 --file 4", 0),
    ("nucleus status --db 7 --json", 0),
    ("nucleus stop --db 7", 0),
];

#[derive(Clone, Copy, Debug)]
enum Fault {
    /// A pipe whose reader has gone.
    Closed,
    /// A disk with no room.
    Full,
}

impl Fault {
    fn stream(self) -> Stdio {
        match self {
            Fault::Closed => std::io::pipe().unwrap().1.into(),
            Fault::Full => File::options().write(true).open("/dev/full").unwrap().into(),
        }
    }
}

/// A site with all that the command lines name.
fn site() -> Room {
    Room::fixture("console", || {
        let room = Room::after("disk create v.cckd --volser V --cylinders 12 --compression none");
        room.ok("db create --db 7 --asso 2 --data 2 --work 2 --volumes V");
        room.load_small(7, 4, 300, "");
        room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
        let tape = room.read("s.aws");
        room.write("cut.tape", &tape[..tape.len() - 1000]);

        let mut volume = room.read("v.cckd");
        let name = b"\xD5\xC1\xD4\xC5\x40\xF7"; // NAME 7, in EBCDIC
        for at in places(&volume, name) {
            volume[at] ^= 1;
        }
        room.write("damaged.bytes", volume);
        room.write("read.jsonl", r#"{"ccws": [{"op": "02", "count": 80}]}"#);

        room.write("changes.jsonl", to_lines((1..=5).flat_map(|isn| [delete(4, isn), et()])));
        room.write("sound.jcl", "//J JOB\n//S EXEC PGM=IEFBR14\n");
        room.write("wrong.jcl", "//J JOB\n//S EXEC NONSENSE=1\n");
        room
    })
}

/// Stops the nucleus that `nucleus start` leaves behind.
struct Stop<'a>(&'a Room);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.run("nucleus stop --db 7");
    }
}

/// Runs `line` in a fresh site. Gives how it ended, and a description of the work that it did.
fn run(line: &str, nucleus: bool, out: Stdio, errors: Stdio) -> (Outcome, String) {
    let room = site();
    if line.contains("--site damaged") {
        std::fs::create_dir(room.path("damaged")).unwrap();
        std::fs::rename(room.path("damaged.bytes"), room.path("damaged/v.cckd")).unwrap();
    } else {
        std::fs::remove_file(room.path("damaged.bytes")).unwrap();
    }
    let _nucleus = nucleus.then(|| room.nucleus(7, ""));
    let _stop = line.starts_with("nucleus start").then(|| Stop(&room));
    let outcome = Outcome::of(room.command(line).stdout(out).stderr(errors));
    let names = room.peer("find . -type f").text();
    let mut names: Vec<_> = names.lines().collect();
    names.sort();
    let report = room.run("db report --db 7 --json").text();
    let is_count = |line: &&str| line.contains("\"file\"") || line.contains("\"records\"");
    let files: Vec<_> = report.lines().filter(is_count).collect();
    (outcome, format!("{names:?} {files:?}"))
}

/// Tries each command with each fault on each stream, and lists all that is wrong.
fn try_all(commands: &[(&str, i32)], nucleus: bool) {
    let messages = |outcome: &Outcome| outcome.stderr.lines().count();
    let mut wrong = Vec::new();
    for &(line, status) in commands {
        let (usual, work) = run(line, nucleus, Stdio::piped(), Stdio::piped());
        let mut expect = |case: String, holds: bool, found: &Outcome| {
            if !holds {
                wrong.push(format!("{line}, {case}: {:?} {}", found.status, found.stderr));
            }
        };
        expect("no fault".into(), usual.status == Some(status), &usual);
        for fault in [Fault::Closed, Fault::Full] {
            let (found, done) = run(line, nucleus, Stdio::piped(), fault.stream());
            let holds = found.status == usual.status && done == work;
            expect(format!("{fault:?} standard error"), holds, &found);

            let (found, done) = run(line, nucleus, fault.stream(), Stdio::piped());
            let holds = if matches!(fault, Fault::Closed) || usual.stdout.is_empty() {
                found.status == usual.status && done == work && messages(&found) == messages(&usual)
            } else {
                found.status == Some(status.max(status_after_loss(line)))
                    && found.stderr.contains("No space left")
            };
            expect(format!("{fault:?} standard output"), holds, &found);
        }
    }
    assert!(wrong.is_empty(), "{} cases are wrong:\n{}", wrong.len(), wrong.join("\n"));
}

/// The least status of a command whose output is lost.
fn status_after_loss(line: &str) -> i32 {
    let name = line.split(' ').next().unwrap();
    let has_condition_code = name == "submit" || Utility::named(name).is_some();
    if has_condition_code && !line.ends_with("--help") { 8 } else { 1 }
}

#[test]
fn a_closed_or_full_stream_gives_no_panic_and_no_false_status() {
    try_all(COMMANDS, false);
}

#[test]
fn nor_does_it_beside_a_nucleus() {
    try_all(BESIDE_A_NUCLEUS, true);
}

#[test]
fn the_tables_have_every_command() {
    let room = Room::after("man .");
    for page in room.file_names().iter().filter(|page| *page != "dasdsim.1") {
        let command = page.trim_start_matches("dasdsim-").trim_end_matches(".1").replace('-', " ");
        let mut lines = COMMANDS.iter().chain(BESIDE_A_NUCLEUS);
        assert!(lines.any(|(line, _)| line.starts_with(&command)), "{command}");
    }
}

#[test]
fn a_trace_whose_reader_has_gone_keeps_the_condition_code() {
    let line = "adasav --db 7 --trace /dev/stdout --dd DDREST1=s.aws \"RESTORE FMOVE=4\"";
    run(line, false, Fault::Closed.stream(), Stdio::piped()).0.exits(4);
}

#[test]
fn apply_makes_no_et_after_one_that_it_could_not_confirm() {
    let line = "db apply --db 7 changes.jsonl";
    let (outcome, work) = run(line, true, Fault::Full.stream(), Stdio::piped());
    outcome.exits(1).says("line 2: the ET is durable");
    assert!(work.contains(": 299,"), "{work}");
}

#[test]
fn output_to_a_closed_descriptor_is_lost_and_says_so() {
    let room = Room::after("tape create t.aws --volser T");
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", r#""$0" ls t.aws >&-"#]).arg(dasdsim_tests::binary()).current_dir(room.dir());
    let ended = Outcome::of(&mut shell).exits(1);
    assert!(ended.stderr.contains("standard output: Bad file descriptor"));
}
