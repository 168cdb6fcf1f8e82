//! The kinds of argument that several commands on images take.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, Result, bail, ensure};
use devsim::contents::FileKind;
use devsim::records::Form;
use devsim::volume::Kind;
use devsim::{Compression, Machine};

/// `IMAGE[,IMAGE…]`: the volumes of one data set.
#[derive(Clone)]
pub struct Images(pub Vec<PathBuf>);

impl FromStr for Images {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        if Path::new(text).exists() {
            return Ok(Images(vec![text.into()]));
        }
        ensure!(!text.split(',').any(str::is_empty), "expected images with commas between them");
        Ok(Images(text.split(',').map(PathBuf::from).collect()))
    }
}

/// What an image that must exist holds.
pub fn kind(image: &Path) -> Result<Kind> {
    match Kind::of(image, &Machine::default())? {
        Some(kind) => Ok(kind),
        None if FileKind::of(image, &Machine::default())?.is_some() => bail!(
            "{} is an XMIT file or an unload, and this takes a disk or a tape; `put --as xmit` or `--as unload` puts it on one",
            image.display()
        ),
        None => bail!("{} is no disk or tape image: it starts like neither", image.display()),
    }
}

/// What `--as` names.
#[derive(Clone, Copy, PartialEq)]
pub enum FileForm {
    /// One data set's or member's records.
    Plain(Form),
    Xmit,
    Unload,
}

impl FromStr for FileForm {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        match (&*text.to_ascii_lowercase(), text.parse()) {
            ("xmit", _) => Ok(FileForm::Xmit),
            ("unload", _) => Ok(FileForm::Unload),
            (_, Ok(form)) => Ok(FileForm::Plain(form)),
            _ => bail!("form {text:?}: expected blocks, records, rdw or text; or xmit or unload"),
        }
    }
}

/// What `--compression` names.
#[derive(Clone, Copy, clap::ValueEnum)]
pub enum CompressionChoice {
    Zlib,
    Bzip2,
    None,
}

impl From<CompressionChoice> for Compression {
    fn from(compression: CompressionChoice) -> Self {
        match compression {
            CompressionChoice::Zlib => Compression::Zlib,
            CompressionChoice::Bzip2 => Compression::Bzip2,
            CompressionChoice::None => Compression::None,
        }
    }
}

/// A number of bytes, with K, M, G or T for powers of 1024.
pub fn parse_size(text: &str) -> Result<u64> {
    devsim::size::parse(text).context("expected a number of bytes, such as 32760, 256K, 20M or 2G")
}
