//! Numbers that may end in K, M, G or T, for powers of 1024.

const UNITS: &[u8] = b"KMGT";

/// Splits off a unit in either letter case. Gives the text before it and the unit's value, which is 1 if there
/// is no unit. A unit above `largest` is left in the text.
///
/// ```
/// assert_eq!(devsim::size::split("32k", 'M'), ("32", 1024));
/// assert_eq!(devsim::size::split("2G", 'M'), ("2G", 1));
/// ```
pub fn split(text: &str, largest: char) -> (&str, u64) {
    let power = |c: char| UNITS.iter().position(|&unit| char::from(unit) == c.to_ascii_uppercase());
    match text.chars().next_back().and_then(power).filter(|&it| Some(it) <= power(largest)) {
        Some(power) => (&text[..text.len() - 1], 1024 << (10 * power)),
        None => (text, 1),
    }
}

/// Reads a number of bytes as people type it.
///
/// ```
/// assert_eq!(devsim::size::parse("1.5 MiB"), Some(3 << 19));
/// assert_eq!(devsim::size::parse("20kb"), devsim::size::parse("20K"));
/// assert_eq!(devsim::size::parse("-1"), None);
/// ```
pub fn parse(text: &str) -> Option<u64> {
    let upper = text.trim().to_ascii_uppercase();
    let (number, unit) = split(upper.trim_end_matches("IB").trim_end_matches('B'), 'T');
    let bytes = number.trim().parse::<f64>().ok()? * unit as f64;
    (0.0..1e18).contains(&bytes).then_some(bytes as u64)
}
