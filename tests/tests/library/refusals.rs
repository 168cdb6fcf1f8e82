//! A refusal keeps its kind on its way through the engine, and names a flag only in its `text`.

use devsim::dataset::ExtentWriter;
use devsim::site::{Dd, Site};
use devsim::volume::DiskVolume;
use devsim::{Access, Machine, Refusal};
use engine::{Code, Database, DbId, Definition, Error, Remedy, Size};

#[test]
fn the_engine_passes_on_the_kind_of_a_refusal() {
    let directory = tempfile::tempdir().unwrap();
    let site = Site::open(directory.path(), &Machine::default()).unwrap();
    let definition = Definition::new(DbId(7), Size::Cylinders(1), Size::Cylinders(1));
    drop(Database::create(&site, &definition, false).unwrap());

    let exists = Database::create(&site, &definition, false).err().unwrap();
    assert!(matches!(exists, Error::Refused { remedy: Some(Remedy::ReplaceDatabase), .. }));
    assert_eq!(exists.to_string(), "the site has a database 7");
    assert_eq!(exists.text(), "the site has a database 7; --force replaces it");

    let dd: Dd = "DSN=ADA.DB7.DATAR1".parse().unwrap();
    let data = site.find(&dd).unwrap().unwrap();
    let disk = DiskVolume::open(&data.paths()[0], Access::Write, site.machine()).unwrap();
    let _writer = ExtentWriter::extend(&disk, dd.dsn.unwrap()).unwrap();
    let busy = Database::create(&site, &definition, true).err().unwrap();
    assert_eq!(busy.refusal(), Some(Refusal::Busy), "{busy}");
    assert_eq!(busy.code(), Code::Dd);
}
