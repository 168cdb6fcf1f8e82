//! DD statements, volume sets and the catalog.

use dasdsim_tests::{Room, assert_fails, drain};
use devsim::dataset::BlockSource;
use devsim::model::{Device, Space};
use devsim::records::{Layout, Recfm};
use devsim::site::{Dd, NewBlockFile, Replacing};
use devsim::{Access, Machine, Overwrite};

use crate::tapes::by_hand::{blocks, needs_force, options, read, site_and_dd, write};

#[test]
fn a_volume_set_is_read_in_order_and_its_mistakes_are_named() {
    let (room, data) = (Room::new(), blocks(1, 25, 10_000));
    let (dir, small) = (room.dir(), options(Some(101_000), false));
    let written = write(dir, "a.aws,b.het,c.aws.zst,d.aws", &small, &data).unwrap();
    let volumes: Vec<_> =
        written.volumes.iter().map(|(volume, count)| format!("{volume}: {count}")).collect();
    assert_eq!(volumes, ["tape A: 10", "tape B: 10", "tape C: 5"]);
    assert_eq!(room.list("."), ["a.aws", "b.het", "c.aws.zst"]);
    assert!(room.read("a.aws").len() <= 101_000);
    for dd in
        ["a.aws,b.het,c.aws.zst", "a.aws,b.het,c.aws.zst,d.aws", "DSN=MY.DATA", "VOL=SER=(A,B,C,D)"]
    {
        assert!(read(dir, dd).unwrap() == data, "{dd}");
    }
    write(dir, "x.aws,y.aws,z.aws", &small, &data).unwrap();
    for (dd, words) in [
        ("b.het,a.aws,c.aws.zst", "wrong order: tape B"),
        ("a.aws,a.aws", "given twice"),
        ("a.aws,y.aws,z.aws", "different data sets"),
        ("b.het,c.aws.zst", "volume 1 (A) of MY.DATA is missing"),
        ("a.aws,c.aws.zst", "volume 2 of MY.DATA is missing"),
        ("a.aws,b.het", "volume 3 of MY.DATA is missing"),
        ("a.aws,nowhere.aws", "nowhere.aws"),
        ("VOL=SER=(A,Q)", "volume Q is missing"),
        ("DSN=OTHER,VOL=SER=A", "has no data set OTHER"),
        ("DSN=OTHER", "data set OTHER is missing"),
        ("DSN=MY.DATA", "twice"),
    ] {
        assert_fails(read(dir, dd), words);
    }
    let (site, middle) = site_and_dd(dir, "b.het", &Machine::default());
    let input = site.open_input("IN", &[middle]).unwrap();
    assert!(drain(input.read_ranges(vec![(0, 2..4)], 1).unwrap()).unwrap() == data[12..14]);
    std::fs::copy(room.path("a.aws"), room.path("copy")).unwrap();
    assert_fails(read(dir, "VOL=SER=A"), "a.aws and in");
}

#[test]
fn output_loses_nothing_without_force_and_leaves_nothing_when_it_fails() {
    let (room, data) = (Room::new(), blocks(1, 25, 10_000));
    let dir = room.dir();
    room.ok("tape create a.aws --volser FIRST --capacity 100K");
    let scratch = room.read("a.aws");
    assert_fails(write(dir, "a.aws", &options(None, false), &data), "tape FIRST");
    let too_short = write(dir, "a.aws,b.aws", &options(Some(90_000), false), &data);
    assert_fails(too_short, "no volume is left");
    assert_eq!((room.list("."), room.read("a.aws")), (vec!["a.aws".into()], scratch));
    write(dir, "a.aws,b.aws", &options(None, false), &data).unwrap();
    let full = room.read("a.aws");
    let unforced = write(dir, "a.aws", &options(None, false), &data[..1]);
    assert_fails(unforced, "holds the data set MY.DATA");
    needs_force(write(dir, "c.aws,b.aws", &options(None, false), &data[..1]));
    assert_fails(write(dir, "c.aws,./c.aws", &options(None, false), &data[..1]), "twice");
    assert_fails(write(dir, "a.aws", &options(None, true), &data), "no volume is left");
    assert!(room.read("a.aws") == full);
    write(dir, "a.aws", &options(None, true), &data[..1]).unwrap();
    assert!(read(dir, "VOL=SER=FIRST").unwrap() == data[..1]);
}

#[test]
fn two_dds_get_different_serials_and_cannot_share_a_tape() {
    let room = Room::new();
    let site = room.site();
    let open = |name: &str| {
        site.plan_output("OUT", &Dd::paths([room.path(name)]), &options(None, false))?.open(1)
    };
    let writers = ["savetape1.aws", "savetape2.aws", "s.aws", "s.het", "_.aws"]
        .map(|name| open(name).unwrap());
    let serials = writers.each_ref().map(|it| it.volume().volser.unwrap().to_string());
    assert_eq!(serials, ["SAVET1", "SAVET2", "S", "S01", "T01"]);
    assert_fails(open("s.aws"), "in use");
}

#[test]
fn jcl_operands_make_extend_and_replace_data_sets() {
    let (room, data) = (Room::new(), blocks(1, 30, 10_000));
    let (dir, small) = (&room.path("site"), options(Some(101_000), false));
    let long = "DSN=PROD.ADABAS.DB7.WEEKLY.SAVE";
    write(dir, &format!("{long},DISP=(NEW,CATLG),UNIT=3490,VOL=SER=SAV001"), &small, &data[..15])
        .unwrap();
    write(dir, "DSN=TEST.ADABAS.DB7.WEEKLY.SAVE,UNIT=TAPE", &small, &data[..1]).unwrap();
    assert_eq!(room.list("site"), ["SAV001.aws", "T00001.aws", "T00002.aws"]);
    write(dir, &format!("{long},DISP=MOD"), &small, &data[15..]).unwrap();
    assert!(read(dir, long).unwrap() == data);
    assert_fails(write(dir, &format!("{long},UNIT=TAPE"), &small, &data), "exists on tape SAV001");
    write(dir, &format!("{long},DISP=OLD"), &small, &data[..12]).unwrap();
    assert!(read(dir, long).unwrap() == data[..12]);
    assert_eq!(room.list("site").len(), 4);
    assert_fails(write(dir, "DSN=B,VOL=SER=T00002,LABEL=3", &small, &data[..1]), "its next is 2");
    write(dir, "DSN=B,VOL=SER=T00002,LABEL=(2,SL),DCB=BLKSIZE=10000", &small, &data[1..2]).unwrap();
    assert!(read(dir, "DSN=B").unwrap() == data[1..2]);
    let (site, b) = site_and_dd(dir, "DSN=B", &Machine::default());
    assert!(site.scratch(&b, false).unwrap() && site.find(&b).unwrap().is_none());

    for (text, words) in [
        ("DSN=A,DISP=(NEW,KEPT)", "DISP=(NEW,KEPT): expected KEEP or"),
        ("DSN=A,VOL=SER=(A,B", "not closed"),
        ("DSN=A,DSN=B", "twice"),
        ("DSN=A,COLOUR=RED", "COLOUR=RED: this operand is not supported"),
        ("DSN=A(+1)", "only in a job"),
        ("LABEL=(1,AL)", "AL is not supported"),
        ("SPACE=(CYL)", "expected a number"),
        ("EXPDT=2023/366", "no day 366"),
    ] {
        assert_fails(text.parse::<Dd>(), words);
    }
}

#[test]
fn mutated_operand_fields_never_panic() {
    let sound = "DSN=A.B(M),DISP=(,CATLG),UNIT=(3390,2),VOL=(,,1,5,SER=('A',B)),LABEL=(2,SL,RETPD=9),\
        SPACE=(800,(1,2,3),RLSE),DCB=(RECFM=VB,LRECL=X,BLKSIZE=64K),EXPDT=2030/001";
    sound.parse::<Dd>().unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    let mutant = |_| {
        let mut text: Vec<_> = sound.chars().collect();
        text[rng.usize(..sound.len())] =
            rng.choice("(),='9 /é".chars().collect::<Vec<_>>()).unwrap();
        text.remove(rng.usize(..sound.len()));
        text.into_iter().collect::<String>().parse::<Dd>()
    };
    let rounds = dasdsim_tests::mutations(20_000);
    assert!((0..rounds).map(mutant).filter(Result::is_err).count() as u64 > rounds / 4 * 3);
}

#[test]
fn a_data_set_on_disk_runs_over_volumes() {
    let (room, data) = (Room::new(), blocks(1, 100, 27_000));
    let (dir, plain) = (room.dir(), options(None, false));
    for volser in ["A", "B", "C"] {
        room.ok(&format!(
            "disk create {volser}.ckd --model 3390-1 --volser {volser} --cylinders 3"
        ));
    }
    assert_fails(write(dir, "DSN=D,VOL=SER=A", &plain, &data), "out of space");
    assert_fails(write(dir, "DSN=D,VOL=SER=A,SPACE=(CYL,9)", &plain, &data), "no room");
    assert_fails(write(dir, "DSN=D,UNIT=3380,VOL=SER=A", &plain, &data), "is a 3390");
    write(dir, "DSN=D,VOL=SER=(A,B,C)", &plain, &data[..70]).unwrap();
    write(dir, "DSN=D,DISP=MOD", &plain, &data[70..]).unwrap();
    for dd in ["DSN=D", "DSN=D,VOL=SER=(A,B,C)"] {
        assert!(read(dir, dd).unwrap() == data);
    }
    assert!(room.get("A.ckd,B.ckd D") == data.concat());
    room.fails("get B.ckd,A.ckd D", "wrong order");
    room.fails("get A.ckd D", "volume 2 of D is missing");
    room.fails("get B.ckd D", "volume 1 of D is missing");
    needs_force(write(dir, "DSN=D,UNIT=SYSDA", &plain, &data));
    write(dir, "DSN=D,DISP=OLD", &plain, &data[..3]).unwrap();
    assert!(read(dir, "DSN=D").unwrap() == data[..3]);
    assert_eq!(room.site().disk_datasets().len(), 1);

    let operands = "DSN=E,DISP=(NEW,CATLG),UNIT=SYSDA,SPACE=(TRK,(5,5))";
    let (site, dd) = site_and_dd(dir, operands, &Machine::default());
    let volume =
        site.allocate_dataset(&dd, Overwrite::No).unwrap().unwrap().volumes()[0].to_string();
    assert_eq!(volume, "WRK001");
    assert!(read(dir, "DSN=E").unwrap().is_empty());
    write(dir, "DSN=E,DISP=OLD", &plain, &data).unwrap();
    assert!(read(dir, "DSN=E").unwrap() == data);
    assert!(site.scratch(&dd, false).unwrap());
    assert_fails(read(dir, "DSN=E"), "missing");
}

#[test]
fn records_come_from_a_concatenation_of_every_kind() {
    let (room, records) = (Room::new(), blocks(1, 50, 300));
    let site = room.site();
    let mut dds = vec![Dd::in_stream(records.clone())];
    let kinds =
        [("VOL=SER=T", Recfm::VBS), ("DSN=D,UNIT=3380", Recfm::FB), ("host.dat", Recfm::VB)];
    for (text, recfm) in kinds {
        let (_, dd) = site_and_dd(room.dir(), text, &Machine::default());
        let lrecl = if recfm == Recfm::FB { 300 } else { 304 };
        let mut options = options(None, false);
        options.layout = Layout { recfm, lrecl, blksize: 1000 };
        let mut writer = site.plan_output("OUT", &dd, &options).unwrap().open(1).unwrap();
        records.iter().for_each(|record| writer.write_record(record).unwrap());
        writer.finish().unwrap();
        dds.push(dd);
    }
    let described: Vec<_> =
        records.iter().flat_map(|record| [&[1, 48, 0, 0], &record[..]].concat()).collect();
    assert!(room.read("host.dat") == described);
    room.ok("get T.aws #1 -o with.bdw");
    dds.extend([Dd::paths([room.path("with.bdw")]), Dd::dummy(), Dd::in_stream(records.clone())]);
    let mut reader = site.open_input("IN", &dds).unwrap().read_ahead(2).unwrap().records();
    for expected in records.iter().cycle().take(5 * 50) {
        assert!(reader.next_record().unwrap() == Some(expected));
    }
    assert_eq!(reader.next_record().unwrap(), None);
}

#[test]
fn block_files_are_made_all_or_none_and_found_wherever_the_images_go() {
    let room = Room::after("disk create small.ckd --model 3390-1 --volser SMALL --cylinders 4");
    room.write("junk.ckd", "CKD_P370 and no more");
    let new = |name: &str, cylinders, volumes: &[&str]| NewBlockFile {
        expires: Default::default(),
        dsn: name.parse().unwrap(),
        device: Device::named("3390").unwrap(),
        block_size: 4096,
        space: Space::Cylinders(cylinders),
        volumes: volumes.iter().map(|volser| volser.parse().unwrap()).collect(),
        stem: "D7".into(),
    };
    let create = |wanted: &[NewBlockFile], replacing| -> devsim::Result<_> {
        let staged = room.site().stage_block_files(wanted, &[], None, replacing)?;
        let files = staged.files()?;
        staged.publish().map(|()| files)
    };
    let too_large = [new("A", 2, &[]), new("B", 9, &["SMALL"])];
    assert_fails(create(&too_large, Replacing::Nothing), "no room");
    assert_eq!(room.list("."), ["junk.ckd", "small.ckd"]);
    let wanted = [new("A", 2, &[]), new("B", 5, &["SMALL", "MORE"])];
    let files = create(&wanted, Replacing::Nothing).unwrap();
    let volumes: Vec<_> =
        files[1].volumes().iter().map(|(volser, blocks)| format!("{volser} {blocks:?}")).collect();
    assert_eq!(volumes, ["SMALL 0..540", "MORE 540..900"]);
    files[1].write(539, &[7; 8192]).unwrap();
    files[1].sync().unwrap();
    drop(files);
    std::fs::create_dir_all(room.path("deep/er")).unwrap();
    std::fs::rename(room.path("MORE.ckd"), room.path("deep/er/any name")).unwrap();
    let mut found = [0; 8192];
    let moved = room.site().open_block_file(wanted[1].dsn, &[], Access::Read).unwrap();
    moved.read(539, &mut found).unwrap();
    drop(moved);
    assert!(found == [7; 8192]);
    needs_force(create(&wanted, Replacing::Nothing));
    create(&wanted, Replacing::First).unwrap();
    assert_eq!(room.list("."), ["D70001.ckd", "deep", "junk.ckd", "small.ckd"]);
}
