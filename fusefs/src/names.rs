//! Names for the entries of one directory.

/// A period in EBCDIC.
const PERIOD: &str = "%4B";

/// A name from a volume, but with the `%XX` for a period at its start, which would hide it.
pub(crate) fn visible(name: impl ToString) -> String {
    let name = name.to_string();
    name.strip_prefix('.').map_or_else(|| name.clone(), |rest| format!("{PERIOD}{rest}"))
}

/// The name that [`visible`] has made `name` of, if that is another.
pub(crate) fn hidden(name: &str) -> Option<String> {
    let rest = name.strip_prefix(PERIOD).filter(|rest| !rest.replace(PERIOD, "").is_empty())?;
    Some(format!(".{rest}"))
}
