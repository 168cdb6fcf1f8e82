//! `db create --force`, wherever the power goes.

use std::collections::BTreeSet;

use dasdsim_tests::{Room, faulty};
use devsim::site::Site;
use devsim::{Access, Machine};
use engine::record::Exits;
use engine::report::DbLayout;
use engine::{Database, DbId, Definition, Size};

/// The records of the database that is there, or why it does not open.
fn state(room: &Room) -> String {
    let site = room.site();
    match Database::open(&site, DbId(7), Access::Read) {
        Ok(mut db) => {
            let found = db.check(&Exits::default()).unwrap();
            assert_eq!(found.faults, [""; 0]);
            format!("{} records", found.records)
        }
        Err(error) if error.to_string().contains("is unfinished") => "unfinished".into(),
        Err(error) => panic!("{error}"),
    }
}

/// The states that cuts at each sync of `create` leave. Running it again must give the last.
fn states(start: &Room, create: impl Fn(&Site) -> engine::Result<()>) -> Vec<String> {
    let (mut met, mut ends) = (Vec::new(), BTreeSet::new());
    let start = start.snapshot();
    for sync in 1.. {
        let room = Room::on_disk().holding(&start);
        let site = |machine| Site::open(room.dir(), machine).unwrap();
        let (cut, plain) = (format!("power-loss:sync={sync},seed={sync}"), Machine::default());
        let machine = faulty(&cut);
        let is_done = create(&site(&machine)).is_ok() && !machine.unmet_faults().is_empty();
        met.push(state(&room));
        if is_done {
            break;
        }
        create(&site(&plain)).unwrap();
        ends.insert(state(&room));
    }
    assert_eq!(Vec::from_iter(ends), met[met.len() - 1..]);
    met.dedup();
    met
}

/// A database with 50 records, on a volume of so many cylinders or on the site's own.
fn old(cylinders: Option<u32>) -> Room {
    let room = Room::new();
    let volumes = cylinders.map_or("", |cylinders| {
        room.ok(&format!("disk create v.ckd --model 3340-35 --cylinders {cylinders} --volser V"));
        "--volumes V"
    });
    room.ok(&format!("db create --db 7 --device 3340 --asso 3 --data 3 --work 1 {volumes}"));
    room.load_small(7, 4, 50, "");
    room
}

fn empty(site: &Site) -> engine::Result<()> {
    let mut new = Definition::new(DbId(7), Size::Cylinders(3), Size::Cylinders(3));
    (new.device, new.work) = ("3340".parse().unwrap(), Some(Size::Cylinders(1)));
    Database::create(site, &new, true).map(drop)
}

#[test]
fn with_room_for_both_it_leaves_the_old_or_the_new() {
    assert_eq!(states(&old(Some(16)), empty), ["50 records", "0 records"]);
    let room = old(None);
    assert_eq!(states(&room, empty), ["50 records", "0 records"]);

    let disks = || room.file_names().iter().filter(|name| name.ends_with(".ckd")).count();
    let before = disks();
    empty(&room.site()).unwrap();
    assert_eq!(disks(), before, "the volumes that the site made for the old one are gone");
}

#[test]
fn without_room_for_both_it_leaves_it_unfinished() {
    assert_eq!(states(&old(Some(9)), empty), ["50 records", "unfinished", "0 records"]);
}

#[test]
fn a_stand_in_appears_with_all_its_files() {
    let room = old(Some(16));
    let layout: DbLayout = serde_json::from_value(room.report(7)).unwrap();
    room.load_small(7, 5, 20, "");
    let create = |site: &Site| Database::from_layout(site, &layout, true, &mut |_, _| ()).map(drop);
    assert_eq!(states(&room, create), ["70 records", "50 records"]);
}
