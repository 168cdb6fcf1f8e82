//! Each kind of damage is caught. Most damage is made with sound checksums, as a bug would make them.

use devsim::Machine;
use devsim::site::Site;

use crate::file::Reader;
use crate::layout::data::{self, Stored};
use crate::layout::index::{Entries, IndexEntry, Packer};
use crate::layout::{Component, Fcb, Isn, Kind, Link, Lob, Rabn, Span, block};
use crate::record::{Exits, Fdt};
use crate::store::{Blocks, Change};
use crate::{Database, DbId, Deck, Definition, FileNumber, Job, Size};

/// The faults after `damage` to file 1, which has spanned records and long values in file 2.
fn faults(damage: impl FnOnce(&mut Change, &mut Fcb)) -> String {
    let dir = tempfile::tempdir().unwrap();
    let site = Site::open(dir.path(), &Machine::default()).unwrap();
    let definition = Definition::new(DbId(1), Size::Blocks(200), Size::Blocks(200));
    let mut db = Database::create(&site, &definition, false).unwrap();
    let line = |n: usize| {
        let long = |every, length| "y".repeat(if n.is_multiple_of(every) { length } else { 1 });
        let wide = long(400, 9000);
        let large = long(300, 12000);
        format!("{{\"AA\":\"K{n:05}\",\"AB\":{},\"AC\":\"{wide}\",\"AD\":\"{large}\"}}\n", n % 7)
    };
    let path = dir.path().join("records.jsonl");
    std::fs::write(&path, (1..=900).map(line).collect::<String>()).unwrap();
    let fdt = Fdt::parse("1,AA,8,A,DE,UQ\n1,AB,2,P,DE\n1,AC,0,A,LA,NU\n1,AD,0,A,LB,NU\n").unwrap();
    let mut job = Job::new(site);
    let mut deck = Deck::default();
    job.dbid = Some(DbId(1));
    deck.add_card("SPAN,LOBFILE=2");
    job.load(FileNumber(1), fdt, &path, &deck, &mut std::io::sink()).unwrap();

    let mut change = db.change().unwrap();
    let mut fcb = change.ready_fcb(FileNumber(1)).unwrap();
    damage(&mut change, &mut fcb);
    change.put_file(&mut fcb).unwrap();
    change.commit().unwrap();
    db.check(&Exits::default()).unwrap().faults.join("\n")
}

#[track_caller]
fn caught(text: &str, damage: impl FnOnce(&mut Change, &mut Fcb)) {
    let faults = faults(damage);
    assert!(faults.contains(text), "expected {text:?}, found:\n{faults}");
}

/// Changes the nth block of `kind`.
fn block(
    kind: Kind,
    n: u32,
    edit: impl FnOnce(&Fcb, &mut Vec<u8>),
) -> impl FnOnce(&mut Change, &mut Fcb) {
    move |change, fcb| {
        let extent = fcb.extents(kind).next().unwrap();
        let mut block = vec![0; extent.block_size()];
        change.read(kind, extent.span.at(n), &mut block).unwrap();
        edit(fcb, &mut block);
        change.write(kind.component(), extent.span.at(n), block);
    }
}

/// Sets the entry of `isn` in a converter.
fn entry(kind: Kind, isn: u32, rabn: u32) -> impl FnOnce(&mut Change, &mut Fcb) {
    move |change, fcb| {
        let slot = fcb.slot(kind, Isn(isn)).unwrap();
        let n = slot.rabn.0 - fcb.extents(kind).next().unwrap().span.first.0;
        let damage = block(kind, n, |fcb, it| fcb.rabn_size.write(rabn, &mut it[slot.offset..]));
        damage(change, fcb);
    }
}

/// Rewrites the records of the first Data Storage block.
fn stored(edit_them: impl FnOnce(&mut Vec<(Isn, Vec<u8>)>)) -> impl FnOnce(&mut Change, &mut Fcb) {
    block(Kind::Ds, 0, |_, bytes| {
        let records = data::records(block::contents(bytes).unwrap()).map(Result::unwrap);
        let mut records = records.map(|it| (it.isn, it.data.to_vec())).collect();
        edit_them(&mut records);
        let mut contents = Vec::new();
        let size = std::mem::take(bytes).len();
        records
            .iter()
            .for_each(|(isn, data)| Stored { isn: *isn, part: None, data }.put(&mut contents));
        block::append(bytes, &contents, size);
    })
}

/// Rewrites the entries of an index block: key, ISN and child.
fn index(
    kind: Kind,
    edit_them: impl FnOnce(&mut Vec<(Vec<u8>, Isn, Rabn)>),
) -> impl FnOnce(&mut Change, &mut Fcb) {
    block(kind, 0, |fcb, bytes| {
        let mut entries = Entries::of(bytes, fcb.index_style()).unwrap();
        let mut all = Vec::new();
        let mut packer = Packer::new(fcb.index_style(), entries.level);
        while let Some((key, entry)) = entries.next().unwrap() {
            match entry {
                IndexEntry::List(isns) => all.extend(isns.map(|isn| (key.to_vec(), isn, Rabn(0)))),
                IndexEntry::Child { isn, child } => all.push((key.to_vec(), isn, child)),
            }
        }
        edit_them(&mut all);
        let size = std::mem::take(bytes).len();
        for (key, isn, child) in all {
            assert!(packer.push(&key, isn, child, size));
        }
        packer.finish(size, bytes);
    })
}

#[test]
fn the_undamaged_database_is_sound() {
    assert_eq!(faults(index(Kind::Ni, |_| {})), "");
}

#[test]
fn free_space() {
    let last = Span { first: Rabn(200), blocks: 1 };
    caught("DATA RABN 200: lost", |change, _| assert!(change.gcb.free_data.take(last)));
    caught("in both", |change, _| change.gcb.free_data.give(Span { first: Rabn(2), blocks: 1 }));
    caught("past the last container", |change, _| {
        change.gcb.free_asso.give(Span { first: Rabn(201), blocks: 3 })
    });
    caught("the DS of file 1 and the DS of file 2", |_, fcb| {
        fcb.extents.last_mut().unwrap().span.blocks += 1
    });
}

#[test]
fn flipped_bits() {
    for kind in [Kind::Ds, Kind::Ni, Kind::Ui] {
        caught("match their checksum", block(kind, 0, |_, block| block[20] ^= 1));
    }
    caught("file 2, control block", |change, _| {
        let control = change.gcb.control(FileNumber(2)).unwrap().first;
        change.write(Component::Asso, control, vec![0; 2544]);
    });
}

#[test]
fn address_converters() {
    caught("it holds ISN 5, for which the AC has RABN 0", entry(Kind::Ac, 5, 0));
    caught("ISN 5, which the AC leads here", entry(Kind::Ac, 5, 2));
    caught("used DS blocks, found RABN 199", entry(Kind::Ac, 5, 199));
    caught("ISN 901 has an entry", entry(Kind::Ac, 901, 1));
    caught("its part 1 under secondary ISN 1", entry(Kind::Ac2, 1, 0));
}

#[test]
fn counts() {
    caught("its FCB counts 901 records", |_, fcb| fcb.records += 1);
    caught("the highest ISN is 899", |_, fcb| fcb.top_isn.0 -= 1);
    caught("used index blocks", |_, fcb| {
        fcb.extents.iter_mut().find(|it| it.kind == Kind::Ni).unwrap().used += 1
    });
}

#[test]
fn records() {
    caught("ISN 1, which the AC leads here", stored(|all| drop(all.remove(0))));
    caught("Data Storage has 901", stored(|all| all.push(all[0].clone())));
    caught("a record that fits the FDT", stored(|all| all[0].1[0] = 0x70));
    caught("its index lacks ISN 1 under AA=", stored(|all| all[0].1[1] += 1));
}

#[test]
fn index_entries() {
    caught("its index lacks ISN 3 under AA=", index(Kind::Ni, |all| drop(all.remove(2))));
    caught("no record calls for ISN 77", index(Kind::Ni, |all| all[2].1 = Isn(77)));
    caught("is out of order", index(Kind::Ni, |all| all.swap(2, 3)));
    caught("repeats the unique value of ISN 1", |change, fcb| {
        stored(|all| all[1].1 = all[0].1.clone())(change, fcb);
        index(Kind::Ni, |all| all[1].0 = all[0].0.clone())(change, fcb);
    });
}

#[test]
fn the_upper_index() {
    caught("two pointers lead to it", index(Kind::Ui, |all| all[1].2 = all[0].2));
    caught("used NI blocks, found RABN 199", index(Kind::Ui, |all| all[1].2 = Rabn(199)));
    caught("its index lacks", index(Kind::Ui, |all| drop(all.pop())));
    caught("is out of order", index(Kind::Ui, |all| all[1].1.0 += 1));
    caught("comes too late", index(Kind::Ui, |all| all[1].0.truncate(3)));
}

#[test]
fn links_between_files() {
    caught("file 1 should be its base file", |_, fcb| fcb.lob = Lob::None);
    caught("a piece of a value of base ISN 300", |change, _| {
        let mut lob = change.ready_fcb(FileNumber(2)).unwrap();
        assert!(Reader::new(change, &lob).locate(Kind::Ac, Isn(2)).unwrap().is_some());
        entry(Kind::Ac, 2, 0)(change, &mut lob);
    });
}

#[test]
fn a_unique_value_in_two_components() {
    caught("ISNs 1 and 1 of the expanded file both have", |change, fcb| {
        let link = |file| Link { file: FileNumber(file), min_isn: Isn(1) };
        fcb.chain = vec![link(1), link(3)];
        change.put_file(&mut Fcb { number: FileNumber(3), ..fcb.clone() }).unwrap();
    });
}
