//! A map as text.

use super::chart::{self, Bounds, COLOURS, FileColours, Owner, Scale, Strip};
use crate::layout::Kind;
use crate::report::DbLayout;

const COLUMNS: usize = 76;
const BOUNDS: Bounds = Bounds { row: COLUMNS as f64, most_rows: 12, least: 1.2, ample: 3.0 };
/// The files' colours, as numbers among a terminal's 256.
const PALETTE: [u8; COLOURS] = [75, 215, 78, 210, 141, 185, 80, 212, 149, 180];

const KEY: &str = "
A converter, N normal index, U upper index, D Data Storage; lower case is unused.
# control blocks, . free. Numbers are files. Small extents are drawn wider.";

impl DbLayout {
    /// A map of the database as lines of text, with a terminal's colours or without.
    pub fn text_map(&self, colour: bool) -> String {
        let files = FileColours::of(&[self]);
        let paint = |owner: Option<_>, text: &str| match owner.filter(|_| colour) {
            Some(file) => format!("\x1B[38;5;{}m{text}\x1B[0m", PALETTE[files.colour(file)]),
            None => text.to_owned(),
        };
        let mut lines = vec![chart::headline(self)];
        for strip in chart::strips(self) {
            lines.extend([String::new(), format!("{}: {}", strip.title(), strip.details())]);
            let (cells, numbers) = cells(&strip);
            for (cells, numbers) in cells.chunks(COLUMNS).zip(numbers.chunks(COLUMNS)) {
                let run = |run: &[Cell]| {
                    paint(run[0].1, &run.iter().map(|cell| cell.0).collect::<String>())
                };
                let bar: String = cells.chunk_by(|a, b| a.1 == b.1).map(run).collect();
                lines.push(format!("  {bar}"));
                let numbers = format!("  {}", numbers.iter().collect::<String>());
                lines.extend(Some(numbers.trim_end().to_owned()).filter(|line| !line.is_empty()));
            }
        }
        lines.push(KEY.into());
        lines.extend(chart::legend(self, |_| false).iter().map(|(file, line)| paint(*file, line)));
        lines.join("\n") + "\n"
    }
}

/// A character, and the file whose colour it has.
type Cell = (char, Option<crate::FileNumber>);

/// The characters of a strip, and the line of file numbers that goes under it.
fn cells(strip: &Strip) -> (Vec<Cell>, Vec<char>) {
    let scale = Scale::new(&strip.blocks, strip.segments.iter(), &BOUNDS);
    let length = scale.rows * COLUMNS;
    let mut cells = vec![(' ', None); length];
    let mut numbers = vec![' '; length];
    let mut named = None;
    let mut next_number = 0;
    for segment in &strip.segments {
        let [start, used, end] = scale.place(segment);
        let start = start.round() as usize;
        let end = length.min(end.round() as usize);
        let (letter, file) = match segment.owner {
            Owner::Free => ('.', None),
            Owner::Control(_) => ('#', None),
            Owner::Extent(file, Kind::Ac | Kind::Ac2) => ('A', Some(file)),
            Owner::Extent(file, Kind::Ni) => ('N', Some(file)),
            Owner::Extent(file, Kind::Ui) => ('U', Some(file)),
            Owner::Extent(file, Kind::Ds) => ('D', Some(file)),
        };
        let used =
            (used.round() as usize).max(start + usize::from(segment.used_end > segment.start));
        for (column, cell) in cells.iter_mut().enumerate().take(end).skip(start) {
            *cell = (if column < used { letter } else { letter.to_ascii_lowercase() }, file);
        }
        let number =
            file.filter(|_| file != named).map(|file| file.to_string()).unwrap_or_default();
        if start < end && start >= next_number && start % COLUMNS + number.len() <= COLUMNS {
            numbers.splice(start..start + number.len(), number.chars());
            named = file;
            next_number = start + number.len() + usize::from(!number.is_empty());
        }
    }
    (cells, numbers)
}
