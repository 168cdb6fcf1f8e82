//! The two compression methods of Hercules's images, on whole tracks and blocks.

use std::cell::RefCell;

use libdeflater::{CompressionLvl, Compressor, Decompressor};

/// How a track or a tape block is packed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Compression {
    /// Stored as it is.
    None,
    /// Deflate, in a zlib wrapper.
    #[default]
    Zlib,
    /// bzip2.
    Bzip2,
}

thread_local! {
    /// The quick compressor and the thorough one. Each thread keeps them, since their tables are slow to make.
    static DEFLATE: RefCell<[Option<Compressor>; 2]> = RefCell::default();
    static INFLATE: RefCell<Decompressor> = RefCell::new(Decompressor::new());
}

impl Compression {
    /// Appends `plain` to `out`, packed if that makes it smaller, and gives the method that was used.
    pub(crate) fn pack(self, plain: &[u8], out: &mut Vec<u8>) -> Compression {
        let start = out.len();
        out.resize(start + plain.len().saturating_sub(1), 0);
        let room = &mut out[start..];
        let packed = match self {
            Compression::None => None,
            Compression::Zlib => deflate(plain, room),
            Compression::Bzip2 => {
                let mut stream = bzip2::Compress::new(bzip2::Compression::new(5), 0);
                let status = stream.compress(plain, room, bzip2::Action::Finish);
                (status == Ok(bzip2::Status::StreamEnd)).then(|| stream.total_out() as usize)
            }
        };
        out.truncate(start + packed.unwrap_or(0));
        if packed.is_none() {
            out.extend_from_slice(plain);
        }
        packed.map_or(Compression::None, |_| self)
    }

    /// Unpacks into `out`, and gives the length. Never takes more room than `out` has.
    pub(crate) fn unpack(self, packed: &[u8], out: &mut [u8]) -> Result<usize, UnpackError> {
        let too_long = UnpackError::TooLong(out.len());
        match self {
            Compression::None => {
                out.get_mut(..packed.len()).ok_or(too_long)?.copy_from_slice(packed);
                Ok(packed.len())
            }
            Compression::Zlib => {
                let length =
                    INFLATE.with_borrow_mut(|inflate| inflate.zlib_decompress(packed, out));
                length.map_err(|e| match e {
                    libdeflater::DecompressionError::InsufficientSpace => too_long,
                    libdeflater::DecompressionError::BadData => UnpackError::Garbled("zlib"),
                })
            }
            Compression::Bzip2 => {
                let mut stream = bzip2::Decompress::new(false);
                match stream.decompress(packed, out) {
                    Ok(bzip2::Status::StreamEnd) => Ok(stream.total_out() as usize),
                    Ok(_) if stream.total_out() == out.len() as u64 => Err(too_long),
                    _ => Err(UnpackError::Garbled("bzip2")),
                }
            }
        }
    }
}

/// Packs with zlib's method, and gives the length. The quickest level comes within 5% of zlib's own, except on
/// data that is very repetitive. That is packed again, unless it takes next to no room anyway.
fn deflate(plain: &[u8], room: &mut [u8]) -> Option<usize> {
    DEFLATE.with_borrow_mut(|compressors| {
        let mut pack = |which: usize| {
            let level = CompressionLvl::new([1, 5][which]).expect("a level of libdeflate");
            let deflate = compressors[which].get_or_insert_with(|| Compressor::new(level));
            deflate.zlib_compress(plain, room).ok()
        };
        let length = pack(0)?;
        if (3..32).contains(&(plain.len() / length)) { pack(1) } else { Some(length) }
    })
}

/// What was found in place of packed data.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum UnpackError {
    #[error("data that unpacks to more than {0} bytes")]
    TooLong(usize),
    #[error("{0} data that does not unpack")]
    Garbled(&'static str),
}
