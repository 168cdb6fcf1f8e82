//! STORE with random parameters, many of them impossible.

use fastrand::Rng;

use super::*;

/// The subparameters of one file.
fn parameters(rng: &mut Rng) -> String {
    let all = [
        format!("DSRABN={}", rng.u32(1..500)),
        format!("NIRABN={}", rng.u32(20..600)),
        format!("ACRABN={}", rng.u32(20..600)),
        format!("DSSIZE={}B", rng.u32(1..200)),
        format!("NISIZE={}B", rng.u32(1..120)),
        format!("MAXISN={}", rng.u32(500..9000)),
        format!("DATAPFAC={}", rng.u32(1..=90)),
        format!("ASSOPFAC={}", rng.u32(1..=90)),
        format!("DSDEV={}", ["3390", "3380", "3350"][rng.usize(..3)]),
        "ALLOCATION=NOFORCE".into(),
        "INDEXCOMPRESSION=YES".into(),
        "DSRELEASE".into(),
    ];
    all.iter().filter(|_| rng.u8(..4) == 0).map(|it| format!(",{it}")).collect()
}

#[test]
fn a_plan_agrees_with_the_run_on_the_outcome_and_on_every_extent() {
    let room = databases("--device 3380", "--asso 3 --data 2 --work 1");
    room.ok("adadbs --db 8 \"ADD DATASIZE=2,DATADEV=3380\"");
    [4, 5].into_iter().for_each(|file| room.load_small(7, file, 800, ""));
    restructure(&room);
    let (mut rng, mut outcomes) = (Rng::with_seed(1), [0, 0]);
    for _ in 0..40 {
        let (four, five) = (parameters(&mut rng), parameters(&mut rng));
        let command = store(&format!("OVERWRITE,FILE=4{four},FILE=5{five}")) + " --json";
        let before = room.snapshot();
        let plan = room.run_unchanged(&format!("{command} --plan")).json();
        let result = room.run(&command).json();
        for key in ["condition_code", "files"] {
            assert_eq!(plan[key], result[key], "{command}");
        }
        let [planned, met] = [&plan, &result].map(|it| it["errors"].as_array().unwrap());
        assert!(planned.starts_with(met), "{command}");
        let is_stored = result["condition_code"] == 0;
        outcomes[usize::from(is_stored)] += 1;
        assert!(is_stored || room.snapshot() == before, "{command}");
        for (planned, file) in plan["files"].as_array().unwrap().iter().zip([4, 5]) {
            assert_eq!(planned["extents"], room.file(8, file)["extents"], "{command}");
            same(&room, file);
        }
    }
    assert!(outcomes[0] >= 5 && outcomes[1] >= 10, "{outcomes:?}");
}
