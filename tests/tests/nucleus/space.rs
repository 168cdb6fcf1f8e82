//! Space that is given up is used again, however long a session goes on.

use dasdsim_tests::{Room, json_lines, space};
use serde_json::json;

use crate::nucleus::{delete, et, store, update};

fn empty_file(create: &str, fdt: &str, parameters: &str) -> Room {
    let room = Room::after(&format!("db create --db 7 {create}"));
    room.load(7, 4, fdt, "", parameters).ok();
    room
}

#[test]
fn an_index_whose_keys_move_on_does_not_grow() {
    let room = empty_file("--asso 2 --data 2", "1,AA,200,A,DE,UQ\n", "ISNREUSE=YES");
    let nucleus = room.nucleus(7, "");
    let round = |round: u64| {
        let stores = (0..200).map(move |n| store(4, &format!("{round:0197}{n:03}")));
        stores.chain([et()]).chain((1..=200).map(|isn| delete(4, isn))).chain([et()])
    };
    let used = || ["NI", "UI"].map(|kind| space(&room.file(7, 4), kind).1);
    room.apply(7, "", (0..3).flat_map(round)).ok();
    let early = used();
    room.apply(7, "", (3..12).flat_map(round)).ok();
    assert!(early[1] > 2 && used() == early, "{early:?} became {:?}", used());
    nucleus.stop();

    // The spare blocks move with the file, and are taken there.
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    room.ok("adasav --db 7 --dd DDREST1=s.aws \"RESTORE FMOVE=4,OVERWRITE,NIRABN=300,UIRABN=400\"");
    room.check(7);
    let _nucleus = room.nucleus(7, "");
    room.apply(7, "", round(12).take(201)).ok();
    assert_eq!(used(), early);
    room.check(7);
}

#[test]
fn a_long_value_larger_than_work_is_stored_emptied_and_stored_again() {
    let room = empty_file("--asso 2 --data 12 --work 1", "1,AA,8,A\n1,LB,0,A,LB,NU\n", "");
    let _nucleus = room.nucleus(7, "");
    let set = |value: &str| [update(4, 1, json!({"LB": value})), et()];
    room.commit(7, [store(4, "ONE")]);
    for value in ["A".repeat(2_000_000), String::new(), "B".repeat(2_000_000)] {
        room.apply(7, "", set(&value)).ok();
        assert!(json_lines(&room.export(7, 4))[0]["LB"] == value);
    }
    room.commit(7, [delete(4, 1)]);
    room.check(7);
}
