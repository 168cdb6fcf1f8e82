//! Bytes in hex, beside their text.

use std::io::{self, Write};

use devsim::CodePage;

const ROW: usize = 16;

/// Prints `bytes` in rows of hex and text. A run of equal rows is shown once, with a `*` after it.
pub fn write(bytes: &[u8], page: CodePage, out: &mut dyn Write) -> io::Result<()> {
    let mut before = &[][..];
    let mut starred = false;
    for (offset, row) in (0..).step_by(ROW).zip(bytes.chunks(ROW)) {
        let repeated = row == before && offset + ROW < bytes.len();
        if !repeated {
            let word = |word: &[u8]| word.iter().map(|byte| format!("{byte:02X}")).collect();
            let words = row.chunks(4).map(word).collect::<Vec<String>>().join(" ");
            let shown = |c: char| if c.is_control() || c == '\u{AD}' { '.' } else { c };
            let text: String = row.iter().map(|&byte| shown(page.to_char(byte))).collect();
            writeln!(out, "{offset:06X}  {words:35}  |{text}|")?;
        } else if !starred {
            writeln!(out, "*")?;
        }
        before = row;
        starred = repeated;
    }
    Ok(())
}
