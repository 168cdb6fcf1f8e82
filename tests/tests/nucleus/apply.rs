//! What `db apply` reads and says.

use dasdsim_tests::{Room, json_lines};
use serde_json::json;

use crate::nucleus::{bt, delete, et, small, store, update};

#[test]
fn a_failure_names_its_line_and_keeps_only_what_was_confirmed() {
    let room = small(1);
    let _nucleus = room.nucleus(7, "");
    let wrong = [
        (update(4, 99, json!({})), "no record with ISN 99"),
        (update(4, 1, json!({"AC": "x"})), "field AC"),
        (update(4, 1, json!({"ZZ": 1})), "ZZ"),
        (update(4, 1, json!({"isn": 2})), "ISN 1 in the record too"),
        (store(4, "K000001"), "AA is a unique descriptor"),
        (store(9, "A"), "no file 9"),
        (json!({"op": "delete", "file": 4}), "\"isn\""),
        (json!({"op": "delete", "file": 70000, "isn": 1}), "from 1 to 5000"),
        (json!({"op": "et", "file": 4}), "only the keys"),
        (json!({"op": "commit"}), "store, update, delete, et or bt"),
        (json!([1]), "a JSON object"),
    ];
    for (n, (call, text)) in wrong.into_iter().enumerate() {
        let calls = [store(4, &n.to_string()), et(), store(4, "LOST"), call, et()];
        let said = room.apply(7, "", calls).exits(1).says("line 4: ").says(text).says("backed out");
        assert_eq!(json_lines(&said.text()).len(), 1);
        assert_eq!(room.file(7, 4)["records"], n + 2);
    }
}

#[test]
fn bt_and_the_end_of_the_input_back_out() {
    let room = small(3);
    let _nucleus = room.nucleus(7, "");
    let calls = [store(4, "A"), bt(), delete(4, 2), et(), et(), delete(4, 1), store(4, "B")];
    let said =
        json_lines(&room.apply(7, "", calls).exits(1).says("last 2 calls are backed out").text());
    assert_eq!(said[0], json!({"et": 1, "line": 4, "stored": [], "updated": 0, "deleted": 1}));
    assert_eq!((said.len(), &room.file(7, 4)["records"]), (2, &json!(2)));
    room.apply(7, "", [store(4, "A"), bt()]).ok();
}

#[test]
fn changes_are_read_as_people_save_them() {
    let room = small(0);
    let _nucleus = room.nucleus(7, "");
    let text = |key: &str| {
        format!(
            "\u{FEFF}{{\"OP\":\t\"Store\",\"File\":4,\"record\":{{\"aa\":\"{key}\"}}}}\r\n\r\n {{\"op\":\"ET\"}}"
        )
    };
    room.write("utf8", text("Ä"));
    room.write("utf16", text("Ö").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    ["utf8", "utf16"].iter().for_each(|name| drop(room.ok(&format!("db apply --db 7 {name}"))));
    assert_eq!(["AA=Ä", "AA=Ö"].map(|it| room.find(7, 4, it)), [[1], [2]]);
    room.write("deep", "[".repeat(100_000));
    room.fails("db apply --db 7 deep", "line 1");
    room.write("wide", format!("[{}0]", "0,".repeat(500_001)));
    room.fails("db apply --db 7 wide", "at most 500000 values");
}

#[test]
fn one_transaction_takes_fifty_thousand_stores() {
    let room = Room::after("db create --db 7 --asso 10 --data 10");
    room.load_small(7, 4, 1000, "");
    let _nucleus = room.nucleus(7, "--dd DDSIBA=plog.aws");
    room.commit(7, (0..50_000).map(|n| store(4, &n.to_string())));
    assert_eq!(room.find(7, 4, "AA=49999"), [51_000]);
    room.check(7);
}
