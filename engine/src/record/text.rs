//! Small text files as people save them.

use super::RecordError;

/// The text of a file, as lines that each end in `\n`.
///
/// It may be UTF-8, UTF-16 with a byte order mark, Windows-1252 (and so Latin-1),
/// or EBCDIC 037 with line ends or in 80-byte cards. Lines may end in LF, CRLF or CR, and the file
/// in Ctrl-Z.
///
/// ```
/// let text = dasdsim_engine::record::text::decode(b"\xFF\xFEA\0\r\0\n\0B\0")?;
/// assert_eq!(text, "A\nB\n");
/// # Ok::<(), dasdsim_engine::record::RecordError>(())
/// ```
pub fn decode(bytes: &[u8]) -> Result<String, RecordError> {
    devsim::host::text::decode(bytes)
        .map_err(|found| RecordError::malformed("text", found.to_string()))
}

/// The values that the lists and objects of some JSON hold, counting an empty one as holding one. A parsed
/// value takes some hundred times the memory of its shortest text, so a reader limits them first.
///
/// ```
/// assert_eq!(dasdsim_engine::record::text::json_values(br#"{"a": [1, "\",["], "b": 2}"#), 4);
/// ```
pub fn json_values(json: &[u8]) -> usize {
    let (mut in_string, mut escaped) = (false, false);
    let starts_value = |&&byte: &&u8| {
        in_string ^= byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        !in_string && b",[{".contains(&byte)
    };
    json.iter().filter(starts_value).count()
}
