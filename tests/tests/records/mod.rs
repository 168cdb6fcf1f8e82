//! Real records in, and tables out: dates, system fields, code pages, DDMs and Parquet.

mod codepages;
mod dates;
mod ddm;
mod parquet;
mod table;

use dasdsim_tests::{Outcome, Room};

/// An empty database 7.
fn site() -> Room {
    Room::fixture("records::site", || Room::after("db create --db 7 --asso 5 --data 10"))
}

/// Loads JSON lines as a file of database 7. Definitions stand between blanks.
fn load(room: &Room, file: u16, fdt: &str, records: &str, flags: &str) -> Outcome {
    room.load(7, file, &fdt.replace(' ', "\n"), records, &format!("--force {flags}"))
}

/// Takes file 4 of database 7 by each way to database 8, and gives the files that it becomes.
fn travel(room: &Room) -> [u16; 3] {
    for line in [
        "db create --db 8 --asso 5 --data 10 --codepage 500",
        "adasav --db 7 --dd DDSAVE1=s.aws SAVE",
        "adasav --db 8 --dd DDREST1=s.aws RESTORE FMOVE=4",
        "adaord --db 7 --dd DDFILEA=f.aws RESTRUCTUREF FILE=4",
        "adadbs --db 8 RENUMBER FILES=4,5",
        "adaord --db 8 --dd DDFILEA=f.aws STORE FILE=4",
        "adauld --db 7 --dd DDSAVE=s.aws --dd DDOUT1=u.aws UNLOAD FILE=4,SAVETAPE",
        "adalod --db 8 --dd DDEBAND=u.aws LOAD FILE=6",
    ] {
        room.ok(line);
    }
    [4, 5, 6]
}
