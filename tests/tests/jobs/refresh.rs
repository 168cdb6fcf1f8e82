//! A job as a shop wrote it.

use dasdsim_tests::{Room, ebcdic, samples, space};

use crate::jobs::{codes, two_databases};

fn sample() -> Option<String> {
    Some(std::fs::read_to_string(samples()?.join("jobs/refresh.jcl")).unwrap())
}

#[test]
fn the_sample_runs_however_it_was_saved() {
    let Some(job) = sample() else { return };
    let unnumbered: String =
        job.lines().map(|line| format!("{}\n", line[..72].trim_end())).collect();
    let variants = [
        job.clone().into_bytes(),
        job.replace('\n', "\r\n").into_bytes(),
        format!("\u{FEFF}{job}").into_bytes(),
        ebcdic(&job.replace('\n', "")),
        ebcdic(&unnumbered.replace('\n', "\u{85}")),
        unnumbered.into_bytes(),
    ];
    let mut seconds = Vec::new();
    for bytes in variants {
        let room = two_databases();
        room.write("refresh.jcl", bytes);
        let result = room.ok("submit refresh.jcl --json").json();
        assert_eq!(codes(&result), [Some(0), Some(0)]);
        assert_eq!([room.export(8, 4), room.export(8, 16)], [room.export(7, 4), room.export(7, 6)]);
        // Two cylinders of 15 tracks of 10 blocks, and 40 blocks.
        assert_eq!([4, 16].map(|file| space(&room.file(8, file), "DS").0), [300, 40]);
        room.check(8);
        seconds.push(result["simulated_seconds"].clone());
    }
    assert!(seconds.iter().all(|each| *each == seconds[0]), "{seconds:?}");
}

#[test]
fn a_rerun_that_is_refused_does_not_delete_the_earlier_save() {
    let Some(job) = sample() else { return };
    let room = two_databases();
    room.write("refresh.jcl", job);
    let log = room.ok("submit refresh.jcl").says("MOUNT tape SAV003 for DDSAVE2");
    log.says("STEP RESTORE.UTIL ENDED: condition code 0")
        .says("ADA.DB7.SAVE1 cataloged, on SAV001");
    room.refused("submit refresh.jcl", "--force").says("not run: an earlier step abended");
    room.ok("submit refresh.jcl --force");
}

#[test]
fn a_scan_checks_jcl_and_cards_with_no_site() {
    let Some(job) = sample() else { return };
    let room = Room::new();
    room.write("good.jcl", &job);
    room.write("bad.jcl", job.replace("NEWFILES", "NEWFILEZ"));
    room.ok("submit good.jcl --scan --site nowhere").says("JOB REFRESH SCANNED");
    room.refused("submit bad.jcl --scan --site nowhere", "NEWFILEZ");
    assert!(!room.path("nowhere").exists());
}

#[test]
fn a_plan_follows_the_whole_job_and_changes_nothing() {
    let Some(job) = sample() else { return };
    let room = two_databases();
    room.write("refresh.jcl", job);
    let line = "submit refresh.jcl --json --tape-capacity 64K";
    let plan = room.run_unchanged(&format!("{line} --plan")).ok().json();
    let real = room.ok(line).json();
    assert_eq!(plan["simulated_seconds"], real["simulated_seconds"]);
    for part in ["/0/mounts", "/0/datasets", "/1/mounts", "/1/result/files"] {
        assert_eq!(plan["steps"].pointer(part).unwrap(), real["steps"].pointer(part).unwrap());
    }
}
