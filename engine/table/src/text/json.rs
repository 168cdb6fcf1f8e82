//! JSON strings.

/// Escapes the UTF-8 text from `start` on, as far as it needs it.
#[inline]
pub fn escape(out: &mut Vec<u8>, start: usize, scratch: &mut Vec<u8>) {
    // 0xC2 starts the upper control characters, which a terminal would act on too.
    let special = |byte: &u8| matches!(byte, ..0x20 | b'"' | b'\\' | 0x7F | 0xC2);
    if out[start..].iter().any(special) {
        scratch.clear();
        scratch.extend(out.drain(start..));
        put_escaped(&String::from_utf8_lossy(scratch), out);
    }
}

/// Appends `text` as the inside of a JSON string.
pub fn put_escaped(text: &str, out: &mut Vec<u8>) {
    const HEX: &[u8; 16] = b"0123456789abcdef";
    for c in text.chars() {
        match c {
            '"' | '\\' => out.extend([b'\\', c as u8]),
            '\n' => out.extend(b"\\n"),
            '\r' => out.extend(b"\\r"),
            '\t' => out.extend(b"\\t"),
            c if c.is_control() => {
                out.extend([b'\\', b'u', b'0', b'0', HEX[c as usize >> 4], HEX[c as usize & 15]]);
            }
            c => out.extend_from_slice(c.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
}
