//! The cells of CSV files.

use crate::schema::Schema;

/// The cell of an SQL null.
pub const NULL: &str = "\\N";

/// Whether text needs an apostrophe before it, so as not to be read as a formula or a null.
/// Text that looks as if it had got one needs another.
#[inline]
fn needs_guard(text: &[u8]) -> bool {
    let text = &text[text.iter().take_while(|&&byte| byte == b'\'').count()..];
    matches!(text, [b'\t' | b'\r', ..])
        || matches!(text.trim_ascii_start(), [b'=' | b'+' | b'-' | b'@', ..])
        || text == NULL.as_bytes()
}

/// The text of a cell, without the apostrophe that keeps a spreadsheet from reading it as a formula.
#[inline]
pub fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| needs_guard(text.as_bytes())).unwrap_or(cell)
}

/// Guards and quotes the text from `cell` on, as far as it needs it.
#[inline]
pub(super) fn protect(out: &mut Vec<u8>, cell: usize, scratch: &mut Vec<u8>) {
    let text = &out[cell..];
    let guard = needs_guard(text);
    let special =
        |byte: &u8| matches!(byte, b'"' | b',' | b';' | b'\t' | b'|' | b'\n' | b'\r' | 0x1A);
    if !guard && !text.iter().any(special) && !text.starts_with(b" ") && !text.ends_with(b" ") {
        return;
    }
    scratch.clear();
    scratch.extend(out.drain(cell..));
    out.extend_from_slice(if guard { b"\"'" } else { b"\"" });
    for piece in scratch.split_inclusive(|&byte| byte == b'"') {
        out.extend_from_slice(piece);
        if piece.ends_with(b"\"") {
            out.push(b'"');
        }
    }
    out.push(b'"');
}

/// The first line of a file, with the names of the columns.
pub(crate) fn header(schema: &Schema) -> Vec<u8> {
    let mut line = Vec::new();
    for node in schema.nodes.iter().filter(|node| node.parent == Some(0)) {
        let cell = line.len();
        line.extend(node.name.bytes());
        protect(&mut line, cell, &mut Vec::new());
        line.push(b',');
    }
    line.pop();
    line.push(b'\n');
    line
}
