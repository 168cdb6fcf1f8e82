//! A refusal has a kind and names no flag.

use devsim::dataset::ExtentWriter;
use devsim::model::Space;
use devsim::records::{Layout, Recfm};
use devsim::volume::{DiskVolume, NewDataSet};
use devsim::{Access, Error, Machine, Refusal, Remedy};

use crate::library::new_disk;

#[test]
fn refusals_are_told_apart() {
    let machine = Machine::in_memory();
    let disk = new_disk("d.ckd", "3390", &machine);
    let dataset =
        |name: &str| NewDataSet::new(name.parse().unwrap(), Layout::fitted(Recfm::FB, 80, 800));
    ExtentWriter::create(&disk, &dataset("OLD")).unwrap().finish(true).unwrap();

    let exists = ExtentWriter::create(&disk, &dataset("OLD")).err().unwrap();
    let Error::Refused { why, remedy, .. } = &exists else { panic!("{exists}") };
    assert!(matches!((why, remedy), (Refusal::Exists, Some(Remedy::Replace))));
    assert!(!exists.to_string().contains("--"));
    assert_eq!(disk.entry("NONE".parse().unwrap()).unwrap_err().refusal(), Some(Refusal::NotFound));
    let mut large = dataset("LARGE");
    large.primary = Some(Space::Cylinders(100));
    assert_eq!(ExtentWriter::create(&disk, &large).err().unwrap().refusal(), Some(Refusal::Full));
    let read_only = DiskVolume::open("d.ckd", Access::Read, &machine).unwrap();
    let protected = read_only.scratch("OLD".parse().unwrap()).unwrap_err();
    assert_eq!(protected.refusal(), Some(Refusal::Protected));
}
