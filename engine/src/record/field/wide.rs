//! What a field of format W takes: UTF-8, and nothing that may be UTF-16.
//!
//! Much UTF-16 is also valid UTF-8, of other characters, but it has a NUL in each blank, digit and
//! Latin letter. These rules hold for values that come in, and not for those that are stored already.

/// The words of an error for what a field of format W takes.
pub const EXPECTED: &str = "UTF-8 text without NUL, not UTF-16 (the vendor's default for format W, \
                            which ADACMP takes with UWCODE=4095)";

/// Reads text in big-endian UTF-16. An odd length may end in half a blank.
pub fn from_utf16(bytes: &[u8]) -> Option<String> {
    let (units, [] | [0 | b' ']) = bytes.as_chunks() else { return None };
    let text = char::decode_utf16(units.iter().map(|&unit| u16::from_be_bytes(unit)));
    text.collect::<Result<String, _>>().ok().filter(|text| !text.contains('\0'))
}

/// Turns text into big-endian UTF-16, filled with blanks up to `width` bytes.
pub fn to_utf16(text: &str, width: usize) -> Vec<u8> {
    let mut bytes: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
    let missing = width.saturating_sub(bytes.len());
    bytes.extend([0, b' '].into_iter().cycle().take(missing));
    bytes
}

/// Whether the bytes of an uncompressed value can be taken as UTF-8.
pub fn is_utf8(bytes: &[u8]) -> bool {
    !bytes.contains(&0) && !is_utf16_word(bytes) && str::from_utf8(bytes).is_ok()
}

/// Whether every other byte is a control character. That is so in UTF-16 of either byte order for
/// a word in Greek, Cyrillic, Hebrew, Arabic or Thai, which has no NUL unless it is padded. Tabs and
/// line ends alone prove nothing.
fn is_utf16_word(bytes: &[u8]) -> bool {
    let are_controls = |first: usize| {
        let every_other = || bytes.iter().skip(first).step_by(2);
        every_other().all(|&byte| byte < b' ')
            && every_other().any(|byte| !matches!(byte, b'\t' | b'\n' | b'\r'))
    };
    bytes.len().is_multiple_of(2) && (are_controls(0) || are_controls(1))
}
