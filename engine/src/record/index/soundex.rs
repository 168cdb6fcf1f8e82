//! The phonetic code: American Soundex, as the US National Archives describe it.
//! The vendor's own code is not published.

use devsim::CodePage;

use crate::record::fdt::SOUNDEX_LENGTH;

/// The number of a value's characters that count for its code.
const SIGNIFICANT: usize = 20;
/// The digits of A to Z. A vowel (0) separates equal digits; H and W (-) do not.
const DIGITS: &[u8; 26] = b"0123012-02245501262301-202";
/// The plain letters of Latin-1 from `À` on; `.` is no letter.
const UNACCENTED: &[u8; 64] = b"AAAAAAACEEEEIIIIDNOOOOO.OUUUUYTSAAAAAAACEEEEIIIIDNOOOOO.OUUUUYTY";

#[inline]
fn letter(byte: u8, page: CodePage) -> Option<u8> {
    let latin1 = u8::try_from(page.to_char(byte)).ok()?;
    let plain = latin1.checked_sub(0xC0).map_or(latin1, |at| UNACCENTED[usize::from(at)]);
    plain.is_ascii_alphabetic().then(|| plain.to_ascii_uppercase())
}

/// The code of EBCDIC text, in ASCII, or `None` if the text has no letter.
pub fn soundex(text: &[u8], page: CodePage) -> Option<[u8; SOUNDEX_LENGTH]> {
    let digit = |letter: u8| DIGITS[usize::from(letter - b'A')];
    let mut letters = text.iter().take(SIGNIFICANT).filter_map(|&byte| letter(byte, page));
    let first = letters.next()?;
    let mut code = [first, b'0', b'0', b'0'];
    let mut length = 1;
    let mut last = digit(first);
    for digit in letters.map(digit).filter(|&digit| digit != b'-') {
        if digit != last && digit != b'0' {
            code[length] = digit;
            length += 1;
            if length == SOUNDEX_LENGTH {
                break;
            }
        }
        last = digit;
    }
    Some(code)
}
