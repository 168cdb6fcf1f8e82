//! What the tape tests share: labels made straight from their descriptions, and reading and writing by DD.

use std::path::Path;

use dasdsim_tests::{Item, drain, ebcdic, filler};
use devsim::records::{Layout, Recfm};
use devsim::site::{Dd, OutputOptions, Site, Written};
use devsim::{Error, Machine, Remedy};

pub const FORMATS: [&str; 3] = ["aws", "het", "aws.zst"];

pub fn label(text: &str) -> Item {
    Some(ebcdic(&format!("{text:80}")))
}

/// A data set with its labels and tape marks. `format` is HDR2 from its fifth byte on.
pub fn dataset(name: &str, sequence: u32, format: &str, blocks: &[Vec<u8>]) -> Vec<Item> {
    let first = |id: &str, count: usize| {
        label(&format!("{id}1{name:17}BYHAND0001{sequence:04}       21068 000000{count:06}BY HAND"))
    };
    let mut items = vec![first("HDR", 0), label(&format!("HDR2{format}")), None];
    items.extend(blocks.iter().cloned().map(Some));
    items.extend([None, first("EOF", blocks.len()), label(&format!("EOF2{format}")), None]);
    items
}

pub fn volume(datasets: &[Vec<Item>]) -> Vec<Item> {
    [vec![label("VOL1BYHAND")], datasets.concat(), vec![None]].concat()
}

pub fn blocks(seed: u64, count: usize, length: usize) -> Vec<Vec<u8>> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..count).map(|_| filler(&mut rng, length)).collect()
}

pub fn options(tape_capacity: Option<u64>, force: bool) -> OutputOptions {
    let dsn = "MY.DATA".parse().unwrap();
    OutputOptions {
        dsn,
        layout: Layout { recfm: Recfm::U, lrecl: 0, blksize: 32760 },
        tape_capacity,
        overwrite: force.into(),
    }
}

/// A site in `dir`, and a DD whose paths lie there.
pub fn site_and_dd(dir: &Path, dd: &str, machine: &Machine) -> (Site, Dd) {
    let dd = match dd.contains('=') {
        true => dd.parse().unwrap(),
        false => Dd::paths(dd.split(',').map(|name| dir.join(name))),
    };
    (Site::open(dir, machine).unwrap(), dd)
}

pub fn write(
    dir: &Path,
    dd: &str,
    options: &OutputOptions,
    blocks: &[Vec<u8>],
) -> devsim::Result<Written> {
    let (site, dd) = site_and_dd(dir, dd, &Machine::default());
    let mut writer = site.plan_output("OUT", &dd, options)?.open(2)?;
    blocks.iter().try_for_each(|block| writer.write_block(block))?;
    writer.finish()
}

pub fn read(dir: &Path, dd: &str) -> devsim::Result<Vec<Vec<u8>>> {
    let (site, dd) = site_and_dd(dir, dd, &Machine::default());
    drain(site.open_input("IN", &[dd])?.read_ahead(2)?)
}

/// The outcome is a refusal that `--force` would get past.
#[track_caller]
pub fn needs_force<T>(outcome: devsim::Result<T>) {
    let error = outcome.map(drop).unwrap_err();
    assert!(
        matches!(error, Error::Refused { remedy: Some(Remedy::Replace | Remedy::Overwrite), .. }),
        "{error:?}"
    );
}
