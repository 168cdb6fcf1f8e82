//! Generations on command lines.

use dasdsim_tests::calls::store;

use crate::jobs::{idcams, names, submit, two_databases};

#[test]
fn a_command_line_names_generations_and_temporary_data_sets() {
    let room = two_databases();
    submit(&room, &idcams(" DEFINE GDG(NAME(A.G) LIMIT(1) SCRATCH)"), "").ok();
    let save = "adasav --db 7 --strict --dd DDSAVE1=DSN=A.G(+1),UNIT=3490 SAVE";
    room.ok(&format!("{save} FILES=4"));
    room.ok(&format!("{save} FILES=6")).says("A.G.G0001V00 rolled off and deleted");
    room.ok("adasav --db 8 --strict --dd DDREST1=DSN=A.G(0) RESTORE FMOVE=6");
    assert_eq!(room.export(8, 6), room.export(7, 6));

    let before = names(&room);
    room.ok("adauld --db 7 --dd DDOUT1=DSN=&&OUT,UNIT=SYSDA UNLOAD FILE=6").says("300 records");
    assert_eq!(names(&room), before);
}

#[test]
fn a_bare_group_name_is_never_written() {
    let room = two_databases();
    submit(&room, &idcams(" DEFINE GDG(NAME(A.G) LIMIT(3))"), "").ok();
    room.fails("adasav --db 7 --dd DDSAVE1=DSN=A.G SAVE", "A.G(+1)");
    room.ok("adasav --db 7 --dd DDSAVE1=A.G(+1) SAVE");
    for operands in ["DSN=A.G", "DSN=A.G,DISP=OLD", "DSN=A.G,DISP=(NEW,CATLG)"] {
        let save = format!("adasav --db 7 --force --dd DDSAVE1={operands} SAVE");
        room.run_unchanged(&save).says("A.G(+1)");
    }
    for save in ["A.G(0)", "DSN=A.G(0)", "A.G.G0001V00"] {
        assert_eq!(room.ok(&format!("db export --save {save} --file 6")).text(), room.export(7, 6));
    }
}

#[test]
fn a_file_is_recovered_from_groups_of_saves_and_logs() {
    let room = two_databases();
    let define = " DEFINE GDG(NAME(A.PLOG) LIMIT(3) SCRATCH)\n DEFINE GDG(NAME(A.SAVE) LIMIT(2))";
    submit(&room, &idcams(define), "").ok();
    for session in 1..=4 {
        let nucleus = room.nucleus(7, "--dd DDSIBA=DSN=A.PLOG(+1),UNIT=3590");
        room.commit(7, [store(4, &format!("A{session}"))]);
        if session == 3 {
            room.ok("adasav --db 7 --dd DDSAVE1=DSN=A.SAVE(+1),UNIT=3590 SAVE");
        }
        room.commit(7, [store(4, &format!("B{session}"))]);
        nucleus.stop();
    }
    let logs: Vec<_> = names(&room).into_iter().filter(|it| it.starts_with("A.PLOG.G0")).collect();
    assert_eq!(logs, ["A.PLOG.G0002V00", "A.PLOG.G0003V00", "A.PLOG.G0004V00"]);
    let whole = room.export(7, 4);
    let saved = room.ok("db export --save A.SAVE(0) --plog A.PLOG --file 4").text();
    assert_eq!(saved.lines().count(), 905);
    let inputs = "--dd DDREST1=DSN=A.SAVE(0) --dd DDPLOG=DSN=A.PLOG";
    room.ok(&format!("adasav --db 7 {inputs} RESTONL FILES=4,OVERWRITE"));
    assert_eq!(room.export(7, 4), saved);
    room.ok("adares --db 7 --dd DDSIIN=DSN=A.PLOG REGENERATE FROMPLOG=3,TOPLOG=4,FILE=4");
    assert_eq!(room.export(7, 4), whole);
}
