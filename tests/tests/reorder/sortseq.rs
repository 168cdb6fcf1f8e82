//! ADAULD SORTSEQ=descriptor.

use dasdsim_tests::Room;
use serde_json::{Value, json};

use crate::reorder::databases;

/// The values of `field`, in the order of the records on `u.aws`.
pub fn reloaded(room: &Room, field: &str) -> Vec<Value> {
    room.run("adadbs --db 8 \"DELETE FILE=9\"");
    room.ok("adalod --db 8 --dd DDEBAND=u.aws \"LOAD FILE=9\"");
    room.export(8, 9).lines().map(|line| line.parse::<Value>().unwrap()[field].clone()).collect()
}

#[test]
fn the_records_come_in_the_order_of_a_descriptor() {
    let room = databases("", "");
    let records = [
        json!({"ID": 1, "AN": 10, "AT": "AB", "AM": ["Z", "B"]}),
        json!({"ID": 2, "AN": -5, "AT": "", "AM": ["C"]}),
        json!({"ID": 3, "AN": 9, "AT": "A", "AM": []}),
        json!({"ID": 4, "AN": -5, "AT": "1", "AM": ["A"]}),
    ];
    room.load_all(7, 4, "1,ID,1,U 1,AN,3,P,DE 1,AT,9,A,DE,NU 1,AM,2,A,DE,MU,NU", records, "");
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    let unload = |parameters: &str| {
        let save = if parameters.contains("SAVETAPE") { "--dd DDSAVE=s.aws" } else { "" };
        format!("adauld --db 7 --force {save} --dd DDOUT1=u.aws \"UNLOAD FILE=4,{parameters}\"")
    };
    for (parameters, order) in [
        ("SORTSEQ=AN", &[2, 4, 3, 1][..]),
        ("SORTSEQ=AN,NUMREC=3,SAVETAPE", &[2, 4, 3]),
        // In EBCDIC, digits come after letters.
        ("SORTSEQ=AT", &[2, 3, 1, 4]),
        ("SORTSEQ=AT,NU", &[3, 1, 4]),
        ("SORTSEQ=AM,MU,NU", &[4, 1, 2, 1]),
    ] {
        room.ok(&unload(parameters));
        assert_eq!(reloaded(&room, "ID"), order, "{parameters}");
    }
    room.refused(&unload("SORTSEQ=AM"), "with MU it is unloaded once for each");
    room.refused(&unload("SORTSEQ=ID"), "ERROR-129");
    room.refused(&unload("SORTSEQ=AN,STARTISN=2"), "STARTISN goes with SORTSEQ=ISN");
    room.refused(&unload("NU"), "MU and NU need SORTSEQ");
}
