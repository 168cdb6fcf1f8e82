//! Seeded rounds of real tools on two mounts of one site, with `put` and `copy` beside them and with kills.
//!
//! `DASDSIM_ROUNDS` is how many rounds to run, and `DASDSIM_SEED` the first.

mod model;
mod steps;
mod unload;

use std::panic::catch_unwind;
use std::process::{Command, Stdio};
use std::time::Duration;

use dasdsim_tests::{Mounted, Outcome, Room, binary, fuse, program, require, setting};
use fastrand::Rng;
use model::{File, Format, Model, Name};
use nix::sys::signal::Signal;
use steps::{Step, User};

const STEPS: usize = 14;

impl Step {
    /// Whether `found` is what the step makes of the file `name`.
    fn gives(&self, name: &Name, found: Option<&File>) -> bool {
        let sorted = |file: &File| {
            let mut records = file.records.clone();
            let start = if self.is_race { records.len().saturating_sub(4) } else { records.len() };
            records[start..].sort();
            records
        };
        match self.rewritten.contains(name) {
            true => found.map(sorted) == self.after.get(name).map(sorted),
            false => found == self.after.get(name),
        }
    }

    /// The files that are wrong in `found`. After a kill each may be as it was `before`, but a member that
    /// was on its way to another library is in one of the two.
    fn faults(&self, before: &Model, found: &Model, was_killed: bool) -> Vec<Name> {
        let mut names =
            Vec::from_iter(before.keys().chain(self.after.keys()).chain(found.keys()).cloned());
        names.sort();
        names.dedup();
        let is_anywhere = |model: &Model, name: &Name| model.keys().any(|it| it.2 == name.2);
        // Until all the names of a module have arrived or gone, an alias may stand without its member.
        let apart = |file: Option<&File>| {
            file.map(|it| (it.records.clone(), it.entry.pointers.clone(), it.entry.rest.clone()))
        };
        names.retain(|name| {
            let now = found.get(name);
            let is_either =
                [before, &self.after].iter().any(|it| apart(now) == apart(it.get(name)));
            let is_lost = is_anywhere(before, name)
                && is_anywhere(&self.after, name)
                && !is_anywhere(found, name);
            is_lost || !(self.gives(name, now) || was_killed && is_either)
        });
        names
    }
}

fn round(seed: u64) {
    let formats =
        [Format::Fixed, Format::Variable, Format::Listing, Format::Undefined, Format::Load];
    let (room, format, mut rng) = (Room::new(), formats[seed as usize % 5], Rng::with_seed(seed));
    let mut model = format.make_site(&room, &mut rng);
    assert!(format.found(&room) == model, "seed {seed}: the site is not as it was put");
    let form = if format == Format::Load { ["rdw", "records"][rng.usize(..2)] } else { "text" };
    let mount = |point| Mounted::at(&room, point, &format!("--write --as {form} site"));
    let mut mounts = ["m1", "m2"].map(mount);
    let mut user = User { room: &room, format, rng: rng.fork() };
    let mut story = format!("seed {seed}, {format:?} as {form}:\n");
    for _ in 0..STEPS {
        let step = user.step(&model);
        let kills = !step.is_race && rng.u8(..5) == 0;
        story += &format!("{}{}\n", step.script, if kills { "  # killed" } else { "" });
        let mut shell = Command::new("timeout");
        shell.args(["60", "bash", "-c", &step.script]);
        shell.env("DASDSIM", binary()).current_dir(room.dir());
        let child =
            shell.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        if kills {
            std::thread::sleep(Duration::from_micros(rng.u64(2_000..25_000)));
            mounts.iter().for_each(|it| it.signal(Signal::SIGKILL));
        }
        let output = child.unwrap().wait_with_output().unwrap();
        let outcome = Outcome::of_output(step.script.clone(), output);
        let said = format!("{story}{}{}{}", outcome.all(), mounts[0].log(), mounts[1].log());
        assert!(kills || outcome.status == Some(0), "{said}");
        if kills {
            drop(mounts);
            mounts = ["m1", "m2"].map(mount);
        }
        let found = format.found(&room);
        // A shell's redirection does not report a failed close, so only other tools' success counts.
        let is_cut = kills && (outcome.status != Some(0) || step.script.contains(">>"));
        if let Some(name) = step.faults(&model, &found, is_cut).first() {
            let [is, should] = [&found, &step.after].map(|it| it.get(name).map(File::summary));
            panic!("{said}{name:?} is\n{is:?}\nand not\n{should:?}");
        }
        let is_whole = step.faults(&model, &found, false).is_empty();
        model = found;
        // The model's steps take a module's names together.
        if !is_whole && format == Format::Load {
            break;
        }
    }
    room.ok("check site/a.ckd");
    room.ok("check site/b.cckd");
}

#[test]
fn real_tools_leave_the_records_and_entries_of_the_model() {
    require!(fuse() && program("rsync"));
    let first = setting("DASDSIM_SEED", 0);
    let seeds = first..first + setting("DASDSIM_ROUNDS", 5);
    let failed = Vec::from_iter(seeds.filter(|&seed| catch_unwind(|| round(seed)).is_err()));
    assert!(failed.is_empty(), "seeds {failed:?}");
}
