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
    room.ok("db create --db 8 --asso 5 --data 10 --codepage 500");
    room.ok("adasav --db 7 --dd DDSAVE1=s.aws SAVE");
    room.ok("adasav --db 8 --dd DDREST1=s.aws RESTORE FMOVE=4");
    room.ok("adaord --db 7 --dd DDFILEA=f.aws RESTRUCTUREF FILE=4");
    room.ok("adadbs --db 8 RENUMBER FILES=4,5");
    room.ok("adaord --db 8 --dd DDFILEA=f.aws STORE FILE=4");
    room.ok("adauld --db 7 --dd DDSAVE=s.aws --dd DDOUT1=u.aws UNLOAD FILE=4,SAVETAPE");
    room.ok("adalod --db 8 --dd DDEBAND=u.aws LOAD FILE=6");
    [4, 5, 6]
}
