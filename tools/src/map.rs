//! `db map`, and the maps of `--map`.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use engine::report::DbLayout;

use crate::console::{self, tell};
use crate::media::files::write_file;

#[derive(clap::Args)]
pub struct Map {
    /// Write an SVG image, in place of text on standard output
    #[arg(short, long, value_name = "FILE.svg")]
    output: Option<PathBuf>,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
}

pub fn run(Map { output, force }: Map, report: &DbLayout) -> Result<()> {
    let Some(path) = output else {
        let plain = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        let text = report.text_map(console::output_is_terminal() && !plain);
        console::print(format_args!("{text}"));
        return Ok(());
    };
    require_svg_name(&path)?;
    write_svg(&path, &report.svg(), force)
}

pub fn require_svg_name(path: &Path) -> Result<()> {
    let extension = path.extension().unwrap_or_default();
    let other =
        ["png", "jpg", "jpeg", "pdf", "gif"].iter().any(|it| extension.eq_ignore_ascii_case(it));
    ensure!(!other, "{}: the map is drawn as SVG, so name it .svg", path.display());
    Ok(())
}

/// Draws a database before and after a run, if the run got as far as placing files.
pub fn write_change(path: &Path, layouts: Option<&[DbLayout; 2]>, force: bool) -> Result<()> {
    let Some([before, after]) = layouts else {
        tell!("no file was placed, so {} is not written", path.display());
        return Ok(());
    };
    write_svg(path, &before.svg_of_change(after), force)
}

fn write_svg(path: &Path, svg: &str, force: bool) -> Result<()> {
    console::unless_reader_left(write_file(path, force, |out| Ok(out.write_all(svg.as_bytes())?)))
}
