//! `check`: the faults in an image or an archive, and in the saves, logs and unloads on it.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;
use devsim::Machine;
use devsim::contents::{self, Entry, Inspector};
use devsim::dataset::{BlockSource, DataSetRef, Findings};
use engine::StreamCheck;

use super::disk::Shadows;
use super::progress::Progress;
use crate::console;

/// The faults after which the check of one data set gives up.
const MOST_FAULTS: usize = 20;

#[derive(clap::Args)]
pub struct Check {
    image: PathBuf,
    #[command(flatten)]
    shadows: Shadows,
}

/// Prints what the check finds, and says whether the image is sound.
pub fn run(Check { image, shadows }: &Check, out: &mut dyn Write) -> Result<bool> {
    let shadows = shadows.for_image(image)?;
    let mut streams = Streams { image, progress: Progress::new("Checking"), done: 0 };
    let Findings { faults, notes, .. } =
        contents::check(image, &shadows, &Machine::default(), &mut streams)?;
    drop(streams);
    let verdict = match faults.len() {
        0 => format!("{}: no faults", image.display()),
        1 => format!("{}: 1 fault", image.display()),
        count => format!("{}: {count} faults", image.display()),
    };
    let notes = notes.iter().map(|note| format!("Note: {note}"));
    for line in notes.chain(faults.iter().cloned()).chain([verdict]) {
        writeln!(out, "{}", console::harmless(&line))?;
    }
    Ok(faults.is_empty())
}

/// Checks the frames of the data sets that our utilities wrote.
struct Streams<'a> {
    image: &'a Path,
    progress: Progress,
    /// The bytes of data sets that have been read.
    done: u64,
}

impl Inspector for Streams<'_> {
    fn progress(&mut self, done: u64, total: Option<u64>) {
        self.progress.set(done, total);
    }

    fn faults_in(&mut self, entry: &Entry, data: &DataSetRef) -> Vec<String> {
        let Ok(mut blocks) = data.reader() else { return Vec::new() };
        if self.done == 0 {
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
