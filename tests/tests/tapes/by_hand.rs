//! AWS images and labels made and read straight from their descriptions, without the library.

use dasdsim_tests::filler;
use devsim::dataset::BlockSource;
use devsim::records::{Layout, Recfm};
use devsim::site::{Dd, OutputOptions, Site, Written};
use devsim::{CodePage, Error, Machine, Remedy};

/// A block, or a tape mark.
pub type Item = Option<Vec<u8>>;

pub const FORMATS: [&str; 3] = ["aws", "het", "aws.zst"];

pub fn aws(items: &[Item], chunk_size: usize) -> Vec<u8> {
    let (mut image, mut previous) = (Vec::new(), 0u16);
    let mut chunk = |data: &[u8], flags: u8| {
        image.extend((data.len() as u16).to_le_bytes());
        image.extend(std::mem::replace(&mut previous, data.len() as u16).to_le_bytes());
        image.extend([flags, 0]);
        image.extend(data);
    };
    for item in items {
        let Some(block) = item else {
            chunk(&[], 0x40);
            continue;
        };
        let last = (block.len() - 1) / chunk_size;
        for (n, data) in block.chunks(chunk_size).enumerate() {
            chunk(data, if n == 0 { 0x80 } else { 0 } | if n == last { 0x20 } else { 0 });
        }
    }
    image
}

pub fn items(mut image: &[u8]) -> Vec<Item> {
    let (mut items, mut previous) = (Vec::<Item>::new(), 0);
    while let [a, b, c, d, flags, 0, rest @ ..] = image {
        let length = u16::from_le_bytes([*a, *b]);
        assert_eq!(u16::from_le_bytes([*c, *d]), std::mem::replace(&mut previous, length));
        let data;
        (data, image) = rest.split_at(length.into());
        match flags {
            0x40 => items.push(None),
            0x80 | 0xA0 => items.push(Some(data.to_vec())),
            0x00 | 0x20 => items.last_mut().unwrap().as_mut().unwrap().extend(data),
            _ => panic!("flags {flags:02X}"),
        }
    }
    assert!(image.is_empty());
    items
}

pub fn ebcdic(text: &str) -> Vec<u8> {
    CodePage::CP037.encode(text).unwrap()
}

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
        force,
    }
}

/// A site in `dir`, and a DD whose paths lie there.
pub fn site_and_dd(dir: &std::path::Path, dd: &str, machine: &Machine) -> (Site, Dd) {
    let dd = match dd.contains('=') {
        true => dd.parse().unwrap(),
        false => Dd::paths(dd.split(',').map(|name| dir.join(name))),
    };
    (Site::open(dir, machine).unwrap(), dd)
}

pub fn write(
    dir: &std::path::Path,
    dd: &str,
    options: &OutputOptions,
    blocks: &[Vec<u8>],
) -> devsim::Result<Written> {
    let (site, dd) = site_and_dd(dir, dd, &Machine::default());
    let mut writer = site.plan_output("OUT", &dd, options)?.open(2)?;
    blocks.iter().try_for_each(|block| writer.write_block(block))?;
    writer.finish()
}

pub fn drain(mut drive: impl BlockSource) -> devsim::Result<Vec<Vec<u8>>> {
    let mut blocks = Vec::new();
    while let Some(block) = drive.next_block()? {
        blocks.push(block.to_vec());
    }
    Ok(blocks)
}

pub fn read(dir: &std::path::Path, dd: &str) -> devsim::Result<Vec<Vec<u8>>> {
    let (site, dd) = site_and_dd(dir, dd, &Machine::default());
    drain(site.open_input("IN", &[dd])?.read_ahead(2)?)
}

#[track_caller]
pub fn refused<T>(outcome: devsim::Result<T>, words: &str) {
    let message = outcome.map(drop).expect_err(words).to_string();
    assert!(message.contains(words), "expected {words:?} in {message:?}");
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

pub fn file_names(dir: &std::path::Path) -> Vec<String> {
    let entries = std::fs::read_dir(dir).unwrap();
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}
