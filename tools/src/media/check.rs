//! `check`: the faults in an image, an archive or a pile of them, and in the saves, logs and unloads that they hold.

use std::collections::VecDeque;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::thread;

use anyhow::{Result, bail, ensure};
use devsim::Machine;
use devsim::archive::VolumeDump;
use devsim::contents::{self, Entry, Inspector};
use devsim::dataset::{BlockSource, DataSetRef, Findings};
use engine::StreamCheck;

use super::arguments::Images;
use super::disk::Shadows;
use super::pile::{File, Pile};
use super::progress::Progress;
use super::source::Source;
use crate::console;

/// The faults after which the check of one data set gives up.
const MOST_FAULTS: usize = 20;

/// The most files of a directory that are checked side by side.
const MOST_AT_ONCE: usize = 4;

#[derive(clap::Args)]
pub struct Check {
    /// An image or an archive; the reels of a volume dump, with commas between them; or a directory, for all that
    /// is in it and below it
    image: Images,
    #[command(flatten)]
    shadows: Shadows,
}

/// Prints what the check finds, and says whether all is sound.
pub fn run(Check { image: images, shadows }: &Check, out: &mut dyn Write) -> Result<bool> {
    let [image] = &images.0[..] else { return check_reels(images, shadows, out) };
    if image.is_dir() {
        ensure!(
            shadows.shadow.is_empty() && !shadows.no_shadow,
            "{} is a directory: --shadow and --no-shadow need one of its images",
            image.display()
        );
        return check_pile(image, out);
    }
    let shadows = shadows.for_image(image)?;
    let mut streams =
        Streams { image, progress: Progress::new("Checking"), done: 0, share: None, reels: &[] };
    let findings = contents::check(image, &shadows, &Machine::default(), &mut streams)?;
    drop(streams);
    report(&images.0, &findings, out)
}

/// Checks each of the tapes that hold a volume dump, and with the first the whole dump.
fn check_reels(images: &Images, shadows: &Shadows, out: &mut dyn Write) -> Result<bool> {
    let source = Source::open(images, shadows)?;
    let last = source.contents.entries().filter(|entry| entry.tape_file().is_some()).last();
    let dump = last.map(|entry| source.dataset(&entry.path())).transpose()?;
    let dump = dump.filter(|entry| entry.data().is_ok_and(|data| VolumeDump::of(&data).is_some()));
    let Some(dump) = dump else {
        bail!("several images are checked together only as the reels of a volume dump")
    };
    let data = dump.data()?;
    VolumeDump::of(&data).map(|dump| dump.disk()).transpose()?;
    let mut all = Findings::default();
    for (index, image) in images.0.iter().enumerate() {
        let reel = if index == 0 { (dump.position, Some(data.clone())) } else { (Some(1), None) };
        let mut streams = Streams {
            image,
            progress: Progress::new("Checking"),
            done: 0,
            share: None,
            reels: &[reel],
        };
        let findings =
            contents::check(image, &Default::default(), &Machine::default(), &mut streams)?;
        drop(streams);
        gather(&mut all, findings);
    }
    report(&images.0, &all, out)
}

fn counted(count: usize, thing: &str) -> String {
    match count {
        0 => format!("no {thing}s"),
        1 => format!("1 {thing}"),
        count => format!("{count} {thing}s"),
    }
}

/// Prints the findings of one file or of the reels of a dump, and says whether all is sound.
fn report(images: &[PathBuf], findings: &Findings, out: &mut dyn Write) -> Result<bool> {
    let Findings { faults, notes, .. } = findings;
    let names = Vec::from_iter(images.iter().map(|image| image.to_string_lossy()));
    let verdict = format!("{}: {}", names.join(","), counted(faults.len(), "fault"));
    let notes = notes.iter().map(|note| format!("Note: {note}"));
    for line in notes.chain(faults.iter().cloned()).chain([verdict]) {
        writeln!(out, "{}", console::harmless(&line))?;
    }
    Ok(faults.is_empty())
}

/// Checks the files of a pile a few at a time, and reports them in their order.
fn check_pile(dir: &Path, out: &mut dyn Write) -> Result<bool> {
    let pile = &Pile::open(dir, "Checking")?;
    let at_once = thread::available_parallelism().map_or(1, usize::from).min(MOST_AT_ONCE);
    let (mut checked, mut faulty) = (0, 0);
    thread::scope(|scope| {
        let mut started = pile.files().map(|file| scope.spawn(move || check_file(pile, file)));
        let mut running: VecDeque<_> = started.by_ref().take(at_once).collect();
        while let Some(oldest) = running.pop_front() {
            let found = oldest.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            running.extend(started.next());
            if let Some((paths, findings)) = found {
                checked += paths.len();
                if !pile.printing(|| report(&paths, &findings, out))? {
                    faulty += paths.len();
                }
            }
        }
        anyhow::Ok(())
    })?;
    let faults = if faulty == 0 { "no faults".into() } else { format!("{faulty} with faults") };
    let verdict = format!("{}: {} checked, {faults}", dir.display(), counted(checked, "file"));
    pile.printing(|| writeln!(out, "{}", console::harmless(&verdict)))?;
    Ok(faulty == 0)
}

/// What is found in one file of a pile, and the files that this is about: the reels of a dump are judged together.
/// `None` if it is checked as a part of another.
fn check_file(
    pile: &Pile,
    File { path, size, mut fault }: File,
) -> Option<(Vec<PathBuf>, Findings)> {
    let paths = pile.set_of(&path).map_or_else(|| vec![path.clone()], <[_]>::to_vec);
    if paths[0] != path {
        pile.advance(size);
        return None;
    }
    let mut findings = Findings::default();
    for image in &paths {
        let share = Some(Share { pile, size: if *image == path { size } else { 0 }, shown: 0 });
        let mut streams =
            Streams { image, progress: Progress::hidden(), done: 0, share, reels: &[] };
        let check =
            || contents::check(image, &Default::default(), &Machine::default(), &mut streams);
        let checked = fault.take().map_or_else(check, Err);
        streams.progress(1, Some(1));
        match checked {
            Ok(found) => gather(&mut findings, found),
            Err(error) if pile.is_part_of_other(image, &error) => return None,
            Err(error) => findings.faults.push(error.text()),
        }
    }
    Some((paths, findings))
}

/// Adds what is `found` on one reel to the findings of `all`.
fn gather(all: &mut Findings, found: Findings) {
    all.faults.extend(found.faults);
    all.notes.extend(found.notes);
}

/// One file's share of the progress bar of its pile.
struct Share<'a> {
    pile: &'a Pile,
    size: u64,
    /// How many of the file's bytes the bar has.
    shown: u64,
}

/// Checks the frames of the data sets that our utilities wrote.
struct Streams<'a> {
    image: &'a Path,
    progress: Progress,
    /// The bytes of data sets that have been read.
    done: u64,
    share: Option<Share<'a>>,
    /// The positions of the tape's files that are reels of a dump. A first reel has the data of all.
    reels: &'a [(Option<u32>, Option<DataSetRef>)],
}

impl Streams<'_> {
    /// The reels that are missing, if `entry` is one labelled reel of a volume dump and is checked alone.
    fn missing_reels(&self, entry: &Entry, data: &DataSetRef) -> Option<Vec<String>> {
        let file = entry.tape_file().filter(|file| file.is_part() && data.parts().len() == 1)?;
        let reel = file.header.as_ref()?.volume_sequence.max(1);
        if !VolumeDump::is_reel(data) {
            return None;
        }
        let place =
            format!("{} on {} is reel {reel} of a volume dump", entry.title, self.image.display());
        let pile = self.share.as_ref().map(|share| share.pile);
        if let Some(error) = pile.and_then(|pile| pile.why_not_joined(self.image, entry)) {
            return Some(vec![format!("{place}: {error}")]);
        }
        let missing =
            (reel > 1).then(|| reel - 1).into_iter().chain(file.continues.then_some(reel + 1));
        Some(missing.map(|other| format!("reel {other} is missing: {place}")).collect())
    }
}

impl Inspector for Streams<'_> {
    fn progress(&mut self, done: u64, total: Option<u64>) {
        self.progress.set(done, total);
        if let (Some(Share { pile, size, shown }), Some(total)) = (&mut self.share, total) {
            let percent = (done.saturating_mul(100) / total.max(1)).min(100);
            let reached = *size * percent / 100;
            if reached > *shown {
                pile.advance(reached - std::mem::replace(shown, reached));
            }
        }
    }

    fn joined(&mut self, entry: Entry) -> Option<Entry> {
        if let Some(Share { pile, .. }) = self.share {
            return pile.joined(self.image, &entry).map(|(whole, _)| whole);
        }
        match self.reels.iter().find(|(position, _)| *position == entry.position) {
            Some((_, all)) => all.clone().map(|data| entry.with_data(data)),
            None => Some(entry),
        }
    }

    fn faults_in(&mut self, entry: &Entry, data: &DataSetRef) -> Vec<String> {
        if let Some(faults) = self.missing_reels(entry, data) {
            return faults;
        }
        let Ok(mut blocks) = data.reader() else { return Vec::new() };
        if self.done == 0 && self.share.is_none() {
            self.progress = Progress::new("Checking contents");
        }
        let ends_here = match entry.tape_file() {
            Some(file) => file.trailer.is_some() && !file.continues,
            None => data.parts()[0].entry().is_some_and(|set| set.is_last_volume()),
        };
        let mut check = StreamCheck::default();
        let mut faults = Vec::new();
        let mut is_ours = false;
        for number in 1u64.. {
            let place = format_args!("{}, block {number} of {}", self.image.display(), entry.title);
            let Ok(block) = blocks.next_block() else { break };
            let Some(block) = block else {
                faults.extend(check.finish(place).err().filter(|_| ends_here));
                break;
            };
            is_ours |= StreamCheck::knows(block);
            faults.extend(check.take(block, place).err());
            self.done += block.len() as u64;
            self.progress.set(self.done, None);
            // The first block's tag may be what is damaged, so the second has a say.
            if number > 1 && !is_ours || faults.len() >= MOST_FAULTS {
                break;
            }
        }
        faults.iter().filter(|_| is_ours).map(ToString::to_string).collect()
    }
}
