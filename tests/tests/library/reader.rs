//! The one reader: over several volumes it gives what was written, from any bookmark.

use devsim::dataset::{BlockSource, DataSetRef};
use devsim::model::Device;
use devsim::records::{Form, Layout, Recfm};
use devsim::site::{OutputOptions, Site};
use devsim::volume::{DiskVolume, NewDisk, NewTape, TapeVolume};
use devsim::{CodePage, Machine, Refusal};

const UNDEFINED: Layout = Layout { recfm: Recfm::U, lrecl: 0, blksize: 6000 };

/// Records of many lengths on three volumes or more, and the data set that has them.
fn written(
    extension: &str,
    layout: Layout,
    random: &mut fastrand::Rng,
) -> (Vec<Vec<u8>>, DataSetRef) {
    let machine = Machine::in_memory();
    let is_tape = extension.contains("aws") || extension == "het";
    for name in ["A", "B", "C", "D"] {
        let path = format!("{name}.{extension}");
        let volser = name.parse().unwrap();
        if is_tape {
            TapeVolume::create(path, &NewTape::labelled(volser), &machine).unwrap();
        } else {
            let new = NewDisk::new(Device::named("3390").unwrap(), volser, 2);
            DiskVolume::create(path, &new, &machine).unwrap();
        }
    }
    let site = Site::open(".".as_ref(), &machine).unwrap();
    let mut options = OutputOptions::new("MY.DATA".parse().unwrap(), layout);
    options.tape_capacity = Some(100_000);
    let dd = format!("VOL=SER=(A,B,C,D),{}", if is_tape { "UNIT=TAPE" } else { "SPACE=(TRK,2)" });
    let mut writer =
        site.plan_output("OUT", &dd.parse().unwrap(), &options).unwrap().open(1).unwrap();
    let mut block = || Vec::from_iter((0..random.usize(1..6000)).map(|_| random.u8(..)));
    let blocks: Vec<_> = (0..85).map(|_| block()).collect();
    blocks.iter().for_each(|block| writer.write_record(block).unwrap());
    assert!(writer.finish().unwrap().volumes.len() >= 3);
    (blocks, site.open_input("IN", &["DSN=MY.DATA".parse().unwrap()]).unwrap())
}

#[test]
fn reads_skips_and_seeks_agree_with_a_list_of_the_blocks() {
    let mut random = fastrand::Rng::with_seed(12);
    for extension in ["ckd", "cckd", "aws", "het", "aws.zst"] {
        let (blocks, dataset) = written(extension, UNDEFINED, &mut random);
        let mut reader = dataset.reader().unwrap();
        let mut at = 0;
        let mut bookmarks = vec![(0, Default::default())];
        for _ in 0..600 {
            match random.u8(..10) {
                0 => {
                    let (to, bookmark) = bookmarks[random.usize(..bookmarks.len())];
                    reader.seek(bookmark).unwrap();
                    at = to;
                }
                1 => {
                    let bookmark = reader.bookmark();
                    reader = dataset.reader().unwrap();
                    reader.seek(bookmark).unwrap();
                }
                2 => {
                    let wanted = random.usize(..30);
                    let there = wanted.min(blocks.len() - at);
                    assert_eq!(reader.skip(wanted as u64).unwrap(), there as u64, "{extension}");
                    at += there;
                }
                _ => {
                    let expected = blocks.get(at).map(Vec::as_slice);
                    assert!(reader.next_block().unwrap() == expected, "{extension}, block {at}");
                    at = blocks.len().min(at + 1);
                }
            }
            if at < blocks.len() {
                bookmarks.push((at, reader.bookmark()));
            }
        }
    }
}

#[test]
fn spanned_records_and_their_bytes_resume_at_any_bookmark() {
    let layout = Layout { recfm: Recfm::VBS, lrecl: 6004, blksize: 2000 };
    for extension in ["ckd", "aws"] {
        let (all, dataset) = written(extension, layout, &mut fastrand::Rng::with_seed(3));
        let records = || dataset.reader().unwrap().records();
        let (mut ahead, mut resumed) = (records(), records());
        for index in 0..all.len() {
            resumed.seek(ahead.bookmark()).unwrap();
            assert!(resumed.by_ref().map(Result::unwrap).eq(all[index..].iter().cloned()));
            ahead.next_record().unwrap();
        }
        let bytes = || dataset.reader().unwrap().bytes(Form::Records, CodePage::CP037);
        let (mut ahead, mut resumed) = (bytes(), bytes());
        let mut before = Vec::new();
        while ahead.render_block(&mut before).unwrap().is_some() {
            let mut whole = before.clone();
            resumed.seek(ahead.bookmark()).unwrap();
            std::io::copy(&mut resumed, &mut whole).unwrap();
            assert!(whole == all.concat(), "{extension}, after {} bytes", before.len());
        }
    }
}

#[test]
fn disks_and_tapes_are_joined_by_one_rule() {
    for extension in ["ckd", "aws"] {
        let (_, dataset) = written(extension, UNDEFINED, &mut fastrand::Rng::with_seed(1));
        let read = |order: &[usize]| {
            let parts = order.iter().map(|&index| dataset.parts()[index].clone()).collect();
            let skipped = DataSetRef::join(parts).and_then(|it| it.reader()?.skip(u64::MAX));
            skipped.unwrap_err().refusal()
        };
        assert_eq!(read(&[1, 0, 2]), Some(Refusal::WrongVolume));
        assert_eq!(read(&[0, 0, 1]), Some(Refusal::WrongVolume));
        for short in [&[0, 2][..], &[1, 2], &[0, 1]] {
            assert_eq!(read(short), Some(Refusal::NotFound), "{extension} {short:?}");
        }
    }
}
