//! The header of Data Storage and index blocks: the used length (2 bytes) and a CRC-32 (4) of the
//! used bytes. Neither says where the block lies, so a block can move without being changed.

use devsim::Flaw;

/// The bytes before a block's contents.
pub(crate) const HEADER: usize = 6;

/// Writes the header for `length` bytes of contents, which are in place, and clears the rest.
pub(crate) fn seal(block: &mut [u8], length: usize) {
    let used = HEADER + length;
    let crc = crc32fast::hash(&block[HEADER..used]);
    block[..2].copy_from_slice(&(used as u16).to_be_bytes());
    block[2..HEADER].copy_from_slice(&crc.to_be_bytes());
    block[used..].fill(0);
}

/// Appends a block of `size` bytes with these contents.
pub(crate) fn append(out: &mut Vec<u8>, contents: &[u8], size: usize) {
    let start = out.len();
    out.resize(start + HEADER, 0);
    out.extend_from_slice(contents);
    out.resize(start + size, 0);
    seal(&mut out[start..], contents.len());
}

/// A block's contents, if its length and checksum are right.
#[inline]
pub(crate) fn contents(block: &[u8]) -> Result<&[u8], Flaw> {
    let used = usize::from(u16::from_be_bytes([block[0], block[1]]));
    let contents =
        block.get(HEADER..used).ok_or_else(|| Flaw::new("a used length within the block", used))?;
    if block[2..HEADER] != crc32fast::hash(contents).to_be_bytes() {
        return Err(Flaw::new("contents that match their checksum", "others"));
    }
    Ok(contents)
}
