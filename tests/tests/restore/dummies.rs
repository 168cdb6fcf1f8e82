//! Outputs that go to DUMMY.

use crate::restore::saved;

#[test]
fn a_part_of_a_save_cannot_be_dropped() {
    let room = saved(&[4, 5]);
    for (dds, text) in [
        ("DDSAVE1=a.aws DDSAVE2=DUMMY", "DDSAVE2 is a dummy"),
        ("DDSAVE1=/dev/null DDSAVE2=b.aws", "DDSAVE1 is a dummy"),
        ("DDSAVE1=a.aws DDSAVE2=b.aws DDDUAL1=c.aws DDDUAL2=DUMMY", "DDDUAL2 is a dummy"),
        ("DDSAVE1=a.aws DDSAVE2=b.aws DDDUAL2=c.aws", "DDDUAL1 is missing"),
    ] {
        let dds = dds.replace("DDS", "--dd DDS").replace("DDD", "--dd DDD");
        room.refused(&format!("adasav --db 7 {dds} \"SAVE DRIVES=2\""), text);
    }
    room.refused("adaord --db 7 --dd DDFILEA=DUMMY \"REORFILE FILE=4\"", "DDFILEA is a dummy");
}

#[test]
fn an_output_that_is_not_kept_gives_4() {
    let room = saved(&[4]);
    for (command, code) in [
        ("adasav --dd DDSAVE1=DUMMY SAVE", 4),
        ("adasav --dd DDSAVE1=a.aws --dd DDDUAL1=DUMMY \"SAVE TWOCOPIES\"", 4),
        ("adasav --dd DDSAVE1=b.aws --dd DDDUAL1=DUMMY SAVE", 0),
        ("adasav --dd DDSAVE1=DUMMY \"SAVE TEST\"", 0),
        ("adares --dd DDSIIN=s.aws --dd DDSIAUS1=DUMMY COPY", 4),
        ("adauld --dd DDOUT1=DUMMY \"UNLOAD FILE=4\"", 4),
        ("adauld --dd DDOUT1=DUMMY --dd DDOUT2=u.aws \"UNLOAD FILE=4\"", 0),
        ("adaord --dd DDFILEA=DUMMY \"RESTRUCTUREF FILE=4\"", 4),
        ("adacmp --dd DDAUSBA=DUMMY \"DECOMPRESS INFILE=4\"", 4),
    ] {
        room.run(&format!("{command} --db 7")).exits(code);
    }
}
