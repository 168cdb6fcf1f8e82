//! The formats of tape images.

use std::fmt;
use std::path::Path;

use crate::Compression;

/// How a tape lies in its file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TapeFormat {
    /// Each block in chunks, each chunk behind a header.
    Aws,
    /// AWS with each block packed on its own.
    Het(Compression),
    /// An AWS file in zstd frames.
    AwsZst,
}

#[doc(hidden)]
impl TapeFormat {
    /// The format that a new file of this name gets, if the name is a tape's.
    pub fn of_name(path: &Path) -> Option<TapeFormat> {
        Self::split(path).map(|(_, format)| format)
    }

    /// The file's name without its extension, in upper case, and the format of that extension.
    pub(crate) fn split(path: &Path) -> Option<(String, TapeFormat)> {
        let name = path.file_name()?.to_string_lossy().to_ascii_uppercase();
        let formats = [TapeFormat::Aws, TapeFormat::Het(Compression::Zlib), TapeFormat::AwsZst];
        formats.into_iter().find_map(|format| {
            let stem = name.strip_suffix(&format!(".{format}").to_ascii_uppercase())?;
            Some((stem.to_owned(), format))
        })
    }
}

impl fmt::Display for TapeFormat {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            TapeFormat::Aws => "aws",
            TapeFormat::Het(_) => "het",
            TapeFormat::AwsZst => "aws.zst",
        })
    }
}
