//! Unique descriptors across the components of an expanded file.

use std::ops::ControlFlow;

use super::Reader;
use super::tree::{Visit, walk};
use crate::Result;
use crate::layout::index::Key;
use crate::layout::{Isn, Width};
use crate::sort::Sorter;

/// Tells `each` of every unique value that the indexes of `components` have more than once.
pub(crate) fn repeats<'a>(
    components: impl IntoIterator<Item = Reader<'a>>,
    mut each: impl FnMut(String) -> Result<()>,
) -> Result<()> {
    let mut sorter = Sorter::new(48 << 20);
    let mut shared_fdt = None;
    for mut reader in components {
        let fcb = reader.fcb;
        if !fcb.fdt.descriptors().iter().any(|descriptor| descriptor.unique) {
            return Ok(());
        }
        shared_fdt.get_or_insert(&fcb.fdt);
        walk(&mut reader, &[], |step| {
            if let Visit::List(key, mut isns) = step
                && fcb.unique_value(key).is_some()
                && let Some(isn) = isns.next()
            {
                sorter.push(key, &isn.0.to_be_bytes())?;
            }
            Ok(ControlFlow::Continue(()))
        })?;
    }
    let mut sorted = sorter.finish()?;
    let mut last = (Vec::new(), Isn(0));
    while let Some((key, isn)) = sorted.next()? {
        let isn = Isn(Width::Four.read(isn));
        if let (true, Some(Key::Descriptor(name, value)), Some(fdt)) =
            (key == last.0, Key::of(key), shared_fdt)
        {
            each(format!(
                "{name} is a unique descriptor, and ISNs {} and {isn} of the expanded file both have {}",
                last.1,
                fdt.show_key(name, value)
            ))?;
        }
        key.clone_into(&mut last.0);
        last.1 = isn;
    }
    Ok(())
}
