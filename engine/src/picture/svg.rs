//! A map as SVG. It brings its own background, and has dark colours for a dark page.

use std::collections::BTreeSet;

use super::chart::{self, Bounds, COLOURS, FileColours, Owner, Scale, Segment, Strip};
use crate::report::DbLayout;

const WIDTH: f64 = 960.0;
const MARGIN: f64 = 24.0;
const BOUNDS: Bounds = Bounds { row: WIDTH - 2.0 * MARGIN, most_rows: 40, least: 2.5, ample: 30.0 };
/// The approximate width of a character of a label.
const CHARACTER: f64 = 6.6;

/// The colours of used blocks, each with a tint for unused ones. Dark text can be read on all of them.
const PALETTE: [(&str, &str); COLOURS] = [
    ("#6aa9e9", "#d2e5f8"),
    ("#f5a04c", "#fce2c9"),
    ("#6cc38a", "#d3eddc"),
    ("#e88591", "#f8dade"),
    ("#b29be8", "#e8e1f8"),
    ("#e3c84a", "#f7eec9"),
    ("#55c5cc", "#ccedf0"),
    ("#e693d0", "#f7dff1"),
    ("#b0c45c", "#e7edce"),
    ("#c9a284", "#efe3da"),
];

const STYLE: &str = "svg{font:12px system-ui,'DejaVu Sans',sans-serif}\
    .page{fill:#fff;stroke:#d0d7de}text{fill:#1f2328}.note{fill:#59636e}.tick{fill:#59636e;font-size:10px}\
    .head{font-size:16px;font-weight:bold}.bold{font-weight:bold}\
    .label{fill:#1f2328;font-size:11px;text-anchor:middle;pointer-events:none}\
    .free{fill:#eceff2}.control{fill:#6e7781}.new{fill:none;stroke:#1f2328;stroke-width:2;pointer-events:none}\
    @media(prefers-color-scheme:dark){.page{fill:#0d1117;stroke:#3d444d}text{fill:#e6edf3}\
    .note,.tick{fill:#9198a1}.free{fill:#262c36}.new{stroke:#fff}}";

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

#[derive(Clone, Copy)]
struct Rect {
    x: f64,
    y: f64,
    width: f64,
    height: f64,
}

struct Canvas {
    out: String,
    /// How far down the drawing has come.
    y: f64,
    files: FileColours,
}

impl DbLayout {
    /// A map of the database as an SVG image.
    pub fn svg(&self) -> String {
        draw(&[self])
    }

    /// Maps of the database before and `after` a change, to one scale, with the new extents outlined.
    pub fn svg_of_change(&self, after: &DbLayout) -> String {
        draw(&[self, after])
    }
}

/// Draws one state of a database, or the states before and after a change.
fn draw(reports: &[&DbLayout]) -> String {
    let mut canvas = Canvas { out: String::new(), y: MARGIN, files: FileColours::of(reports) };
    canvas.page(reports);
    let height = (canvas.y + MARGIN - 6.0).ceil();
    let body = canvas.out;
    let title = chart::headline(reports[reports.len() - 1]);
    let rule = |(n, (used, idle))| format!(".u{n}{{fill:{used}}}.i{n}{{fill:{idle}}}");
    let colours: String = PALETTE.into_iter().enumerate().map(rule).collect();
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" \
         viewBox=\"0 0 {WIDTH} {height}\" role=\"img\">\n<title>{}</title>\n<style>{STYLE}{colours}</style>\n\
         <rect class=\"page\" x=\".5\" y=\".5\" width=\"{}\" height=\"{}\" rx=\"6\"/>\n{body}</svg>\n",
        escaped(&title),
        WIDTH - 1.0,
        height - 1.0
    )
}

impl Canvas {
    fn text(&mut self, class: &str, (x, y): (f64, f64), text: &str) {
        let class = if class.is_empty() { String::new() } else { format!(" class=\"{class}\"") };
        self.out += &format!("<text{class} x=\"{x:.1}\" y=\"{y:.0}\">{}</text>\n", escaped(text));
    }

    fn rect(&mut self, class: &str, Rect { x, y, width, height }: Rect) {
        self.out += &format!(
            "<rect class=\"{class}\" x=\"{x:.1}\" y=\"{y:.0}\" width=\"{width:.1}\" height=\"{height:.0}\"/>"
        );
    }

    /// Draws the sample of a colour in the key or the legend.
    fn sample(&mut self, class: &str, x: f64) {
        self.rect(class, Rect { x, y: self.y - 11.0, width: 14.0, height: 13.0 });
    }

    fn page(&mut self, reports: &[&DbLayout]) {
        let states: Vec<_> = reports.iter().map(|report| chart::strips(report)).collect();
        let mut changed = BTreeSet::new();
        for (turn, (report, strips)) in reports.iter().zip(&states).enumerate() {
            let when = if reports.len() == 1 { "" } else { ["Before. ", "After. "][turn.min(1)] };
            self.y += if turn == 0 { 12.0 } else { 38.0 };
            self.text("head", (MARGIN, self.y), &format!("{when}{}", chart::headline(report)));
            for (index, strip) in strips.iter().enumerate() {
                let same_strip = states.iter().filter_map(|state| state.get(index));
                let scale =
                    Scale::new(&strip.blocks, same_strip.flat_map(|it| &it.segments), &BOUNDS);
                let past = turn.checked_sub(1).and_then(|before| states[before].get(index));
                let is_new = |segment: &Segment| {
                    matches!(segment.owner, Owner::Extent(..))
                        && past.is_some_and(|past| past.segments.binary_search(segment).is_err())
                };
                for segment in strip.segments.iter().filter(|segment| is_new(segment)) {
                    if let Owner::Extent(file, _) = segment.owner {
                        changed.insert(file);
                    }
                }
                self.strip(strip, &scale, &is_new);
            }
        }
        self.y += 8.0;
        self.key(reports.len() > 1);
        let last = reports[reports.len() - 1];
        for (file, line) in chart::legend(last, |file| changed.contains(&file)) {
            self.y += 19.0;
            if let Some(file) = file {
                self.sample(&format!("u{}", self.files.colour(file)), MARGIN);
            }
            self.text("", (MARGIN + 20.0, self.y), &line);
        }
    }

    fn strip(&mut self, strip: &Strip, scale: &Scale, is_new: &dyn Fn(&Segment) -> bool) {
        self.y += 26.0;
        let title = escaped(&strip.title());
        let details = escaped(&strip.details());
        self.out += &format!(
            "<text x=\"{MARGIN}\" y=\"{:.0}\"><tspan class=\"bold\">{title}</tspan><tspan class=\"note\" dx=\"10\">{details}</tspan></text>\n",
            self.y
        );
        let height = if scale.rows > 3 { 14.0 } else { 34.0 };
        let top = self.y + 8.0;
        let pitch = height + 16.0;
        let corner = |row: usize, along: f64| {
            (MARGIN + along - row as f64 * BOUNDS.row, top + row as f64 * pitch)
        };
        // The part that each row has of `from` to `to`.
        let rows = |from: f64, to: f64| {
            let row = move |row: usize| {
                let start = from.max(row as f64 * BOUNDS.row);
                let end = to.min((row + 1) as f64 * BOUNDS.row);
                let (x, y) = corner(row, start);
                (end - start > 0.05).then_some(Rect { x, y, width: end - start, height })
            };
            ((from / BOUNDS.row) as usize..scale.rows.min((to / BOUNDS.row) as usize + 1))
                .filter_map(row)
        };
        let mut outlines = Vec::new();
        let mut next_tick = 0.0;
        for segment in &strip.segments {
            let [start, used, end] = scale.place(segment);
            // A gap sets the segment apart from the next.
            let end = end - ((end - start) / 5.0).min(1.5);
            let (whole, filled) = match segment.owner {
                Owner::Free => ("free".into(), None),
                Owner::Control(_) => ("control".into(), None),
                Owner::Extent(file, _) => {
                    let colour = self.files.colour(file);
                    (format!("i{colour}"), Some(format!("u{colour}")))
                }
            };
            self.out += &format!("<g><title>{}</title>", escaped(&segment.describe()));
            rows(start, end).for_each(|rect| self.rect(&whole, rect));
            if let Some(class) = filled {
                rows(start, used.min(end)).for_each(|rect| self.rect(&class, rect));
            }
            self.out += "</g>\n";
            if let Some(widest) = rows(start, end).max_by(|a, b| a.width.total_cmp(&b.width)) {
                self.label(segment, widest);
            }
            outlines.extend(rows(start, end).filter(|_| is_new(segment)));
            let number = segment.start.to_string();
            let row = ((start + 0.05) / BOUNDS.row) as usize;
            let at = corner(row, start);
            let length = number.len() as f64 * CHARACTER;
            if start >= next_tick && at.0 + length < WIDTH {
                self.text("tick", (at.0, at.1 + height + 11.0), &number);
                next_tick = start + length + if scale.rows > 1 { 60.0 } else { 3.0 };
            }
        }
        outlines.into_iter().for_each(|rect| self.rect("new", rect));
        self.y = top + scale.rows as f64 * pitch - 4.0;
    }

    /// Labels a segment with as much of its file's number and its kind as fits.
    fn label(&mut self, segment: &Segment, Rect { x, y, width, height }: Rect) {
        let Owner::Extent(file, kind) = segment.owner else { return };
        let fits = |text: &String| text.len() as f64 * CHARACTER + 2.0 <= width;
        let lines = match [file.to_string(), kind.to_string()] {
            two if height > 28.0 && two.iter().all(fits) => two.to_vec(),
            [file, kind] => {
                [format!("{file} {kind}"), file].into_iter().find(fits).into_iter().collect()
            }
        };
        let first = y + height / 2.0 + 4.0 - 6.5 * (lines.len() as f64 - 1.0);
        for (n, line) in lines.iter().enumerate() {
            self.text("label", (x + width / 2.0, first + 13.0 * n as f64), line);
        }
    }

    fn key(&mut self, of_change: bool) {
        self.y += 20.0;
        let entries = [
            ("u0", "used"),
            ("i0", "allocated"),
            ("control", "control blocks"),
            ("free", "free"),
            ("new", "new"),
        ];
        let mut x = MARGIN;
        for (class, text) in &entries[..if of_change { 5 } else { 4 }] {
            self.sample(class, x);
            self.text("note", (x + 20.0, self.y), text);
            x += 42.0 + text.len() as f64 * CHARACTER;
        }
        self.text("note", (x + 10.0, self.y), "Small extents are drawn wider than they are.");
        self.y += 19.0;
        let kinds = "AC address converter, NI normal index, UI upper index, DS Data Storage. Numbers below a bar are RABNs.";
        self.text("note", (MARGIN, self.y), kinds);
        self.y += 6.0;
    }
}
