//! How full a database and its files are, in cylinders and in percent.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::layout::{Component, DeviceType, Fcb, Gcb, Identity, Kind};
use crate::plan::report::Section;

/// The figures for `runs` of blocks, each on its device type, of which so many are `used`. Gives them as a
/// JSON object that starts with `label`, and as the columns of a line.
fn space(
    label: (&str, Value),
    component: Component,
    runs: impl Iterator<Item = (DeviceType, u32)>,
    used: u64,
) -> (Value, String) {
    let mut by_device = BTreeMap::<_, u64>::new();
    for (device, blocks) in runs {
        *by_device.entry(device).or_default() += u64::from(blocks);
    }
    let blocks: u64 = by_device.values().sum();
    // They are rounded down, as in the vendor's report.
    let cylinders =
        by_device.iter().map(|(it, n)| n / u64::from(it.blocks_per_cylinder(component)));
    let cylinders: u64 = cylinders.sum();
    let percent = (100 * used).checked_div(blocks).unwrap_or(0);
    let figures = json!({
        label.0: label.1, "blocks": blocks, "cylinders": cylinders, "used": used, "percent_used": percent,
    });
    (figures, format!("{cylinders:9} {blocks:11} {used:11} {percent:4}%"))
}

/// The section on the space of `fcbs`, and of their `database` if that is known. Times are in UTC.
pub(super) fn usage(database: Option<(&Identity, &Gcb)>, fcbs: &[Fcb]) -> Section {
    let created = database.map(|(identity, _)| identity.created.to_string());
    let defined =
        created.iter().map(|it| format!("The database was defined {it}. Times are in UTC."));
    let mut lines: Vec<_> = defined.collect();
    lines.push("SPACE          CYLINDERS      BLOCKS        USED  FULL  LAST CHANGED".into());
    let mut components = Vec::new();
    if let Some((_, gcb)) = database {
        for component in [Component::Asso, Component::Data] {
            let runs = || gcb.containers(component).map(|it| (it.device, it.span.blocks));
            let free: u64 = gcb.free_areas(component).map(|(_, span)| u64::from(span.blocks)).sum();
            // What is allocated to files, or holds control blocks, counts as used.
            let used =
                runs().map(|(_, blocks)| u64::from(blocks)).sum::<u64>().saturating_sub(free);
            let (figures, columns) =
                space(("component", json!(component)), component, runs(), used);
            components.push(figures);
            lines.push(format!("{:14} {columns}", component.to_string()));
        }
    }
    let mut files = Vec::new();
    for fcb @ Fcb { number, changed, .. } in fcbs {
        let mut kinds = Vec::new();
        for kind in Kind::ALL.into_iter().filter(|&kind| fcb.allocated(kind) > 0) {
            let runs = fcb.extents(kind).map(|it| (it.device, it.span.blocks));
            let (figures, columns) =
                space(("kind", json!(kind)), kind.component(), runs, fcb.used(kind).into());
            lines.push(match kinds.is_empty() {
                true => format!("{:9} {kind:4} {columns}  {changed}", format!("File {number}")),
                false => format!("{:9} {kind:4} {columns}", ""),
            });
            kinds.push(figures);
        }
        files.push(json!({"file": number, "changed": changed.to_string(), "space": kinds}));
    }
    let usage = json!({"created": created, "components": components, "files": files});
    Section::of("usage", usage).lines(lines).line("")
}
