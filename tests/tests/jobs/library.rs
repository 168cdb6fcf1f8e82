//! Jobs that are submitted through the library, with no process.

use dasdsim_tests::Room;
use devsim::dataset::BlockSource;
use devsim::image::DiskFormat;
use devsim::site::{Dd, Site};
use devsim::{CodePage, Dsn, Machine};
use engine::{Job, Mode};
use jcl::{Action, Bypass, Options, Submission};

const COPY: &str = "\
//COPY     JOB
//WRITE    EXEC PGM=IEBGENER
//SYSPRINT DD SYSOUT=*
//SYSIN    DD DUMMY
//SYSUT1   DD *
HELLO
//SYSUT2   DD DSN=&NAME,DISP=(NEW,CATLG),UNIT=TAPE
//RESCUE   EXEC PGM=IEFBR14,COND=ONLY";

fn submit(text: &str, job: &Job) -> (Submission, String) {
    let options =
        Options { symbols: vec![("NAME".into(), "MY.CARDS".into())], ..Options::default() };
    let mut log = Vec::new();
    let submission = jcl::submit(text, job, &options, &mut log);
    (submission, String::from_utf8(log).unwrap())
}

#[test]
fn a_job_runs_in_memory_and_has_a_typed_report() {
    let site = Site::open("room".as_ref(), &Machine::in_memory()).unwrap();
    let (submission, log) = submit(COPY, &Job::new(site.clone()));
    assert_eq!(submission.condition_code(), 0, "{log}");
    assert!(log.contains("IEBGENER copied 1 records"), "{log}");
    let [write, rescue] = &submission.jobs[0].steps[..] else { panic!("expected two steps") };
    let dsn = Dsn::new("MY.CARDS").unwrap();
    assert_eq!((write.datasets[0].dsn, write.datasets[0].action), (dsn, Action::Cataloged));
    assert_eq!(rescue.bypassed, Some(Bypass::NoEarlierAbend));

    let cards = site.open_input("IN", &[Dd::named(dsn)]).unwrap();
    let mut records = cards.reader().unwrap().records();
    let card = CodePage::CP037.decode(records.next_record().unwrap().unwrap());
    assert_eq!(card, format!("{:80}", "HELLO"));
}

#[test]
fn the_mode_decides_whether_the_host_changes() {
    for (mode, is_plan) in [(Mode::Plan, true), (Mode::Run, false)] {
        let room = Room::new();
        let job = Job::open(room.dir(), mode, &[], &[], DiskFormat::Ckd).unwrap();
        let (submission, log) = submit(COPY, &job);
        assert_eq!((submission.condition_code(), submission.plan), (0, is_plan), "{log}");
        assert_eq!(room.dir().read_dir().unwrap().next().is_none(), is_plan);
    }
}

#[test]
fn a_jcl_error_has_its_line() {
    let site = Site::open("room".as_ref(), &Machine::in_memory()).unwrap();
    let (submission, _) = submit(&COPY.replace("CATLG", "KEPT"), &Job::new(site));
    assert_eq!(submission.condition_code(), 20);
    assert_eq!(submission.jobs[0].jcl_errors[0].place.line, 7);
}
