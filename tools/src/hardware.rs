//! What the simulated hardware has to say after a run: its retries and its time.

use std::io::Write;

use anyhow::Result;
use devsim::Machine;
use devsim::device::{DeviceTime, Timing};

/// Lists the retries on `machine` and its time, which `label` calls simulated or estimated.
pub fn list_hardware(
    machine: &Machine,
    timing: &Timing,
    label: &str,
    failed: bool,
    listing: &mut dyn Write,
) -> Result<Faults> {
    let retries = machine.take_log();
    let unmet_faults: Vec<_> = machine.unmet_faults().iter().map(ToString::to_string).collect();
    for retry in &retries {
        writeln!(listing, "{retry}")?;
    }
    for fault in &unmet_faults {
        writeln!(listing, "Note: the run never met the fault {fault}")?;
    }
    for note in &timing.notes {
        writeln!(listing, "Note: {note}; --timing gives your own")?;
    }
    if !timing.devices.is_empty() {
        let until = if failed { ", until the failure" } else { "" };
        writeln!(listing, "{label} time on the hardware{until}: {}", duration(timing.seconds))?;
        list_devices(timing, listing)?;
    }
    Ok(Faults { retries, unmet_faults })
}

/// What became of a run's injected faults, for its JSON result.
#[derive(serde::Serialize)]
pub struct Faults {
    retries: Vec<String>,
    unmet_faults: Vec<String>,
}

/// The most devices that a listing names.
const MOST_DEVICES: usize = 40;

fn list_devices(timing: &Timing, listing: &mut dyn Write) -> std::io::Result<()> {
    let mut devices: Vec<_> = timing.devices.iter().collect();
    let left_out = devices.len().saturating_sub(MOST_DEVICES);
    if left_out > 0 {
        devices.sort_by(|a, b| b.busy_seconds.total_cmp(&a.busy_seconds));
    }
    for DeviceTime { name, model, busy_seconds, bytes, .. } in devices.iter().take(MOST_DEVICES) {
        writeln!(listing, "  {name:16} {model:6} busy {busy_seconds:10.3} s {bytes:>12} bytes")?;
    }
    if left_out > 0 {
        writeln!(listing, "  and {left_out} that were less busy")?;
    }
    timing.bound().map_or(Ok(()), |bound| writeln!(listing, "{bound}"))
}

/// Seconds, and from ten minutes on also hours and minutes.
fn duration(seconds: f64) -> String {
    if seconds < 600.0 {
        return format!("{seconds:.3} s");
    }
    let minutes = (seconds / 60.0).round() as u64;
    format!("{seconds:.3} s ({} h {:02} min)", minutes / 60, minutes % 60)
}
