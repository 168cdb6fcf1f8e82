//! Over seeded layouts and cards: the pure plan, made from layouts alone, against `--plan` and the run.

mod scene;

use std::collections::BTreeMap;
use std::ops::Range;

use fastrand::Rng;
use scene::{Scene, TARGET};
use serde_json::{Value, json};

use super::{adaord, adasav};
use crate::cards::{self, Call, Deck, Utility};
use crate::error::Reasons;
use crate::file::Move;
use crate::job::Step;
use crate::layout::{Component, FileNumber};
use crate::plan::install::Plan;
use crate::plan::{restore, store};
use crate::report::FileReport;
use crate::{Error, Result};

const SEEDS: u64 = 5;
const ROUNDS: usize = 8;

/// What the cases have met, to show that they test something.
#[derive(Debug, Default)]
struct Coverage {
    refused: usize,
    overwritten: usize,
    split: usize,
    on_two_types: usize,
    relocated: usize,
}

fn call(utility: &'static Utility, card: &str) -> Call {
    let mut deck = Deck::default();
    deck.add_card(card);
    let mut parsed = cards::parse(utility, &deck, &[]);
    parsed.errors.settle().unwrap();
    parsed.calls.remove(0)
}

/// A value for each parameter that sizes or places a file. Zero, or no volume, says nothing.
fn placing(rng: &mut Rng, scene: &Scene, sizes: Range<u32>) -> Vec<(&'static str, String)> {
    let layout = scene.layout(TARGET);
    let mut values = Vec::new();
    for (rabn, size, component) in [
        ("ACRABN", None, Component::Asso),
        ("NIRABN", Some("NISIZE"), Component::Asso),
        ("UIRABN", Some("UISIZE"), Component::Asso),
        ("DSRABN", Some("DSSIZE"), Component::Data),
    ] {
        let free: Vec<_> = layout.free.iter().filter(|it| it.component == component).collect();
        let first = match rng.u8(..24) {
            0 => rng.u32(1..400),
            1..5 => rng.choice(free).map_or(0, |it| it.first.0),
            _ => 0,
        };
        values.push((rabn, first.to_string()));
        let blocks = if rng.u8(..3) == 0 { rng.u32(sizes.clone()) } else { 0 };
        values.extend(size.map(|size| (size, format!("{blocks}B"))));
    }
    for keyword in ["ASSOVOLUME", "DATAVOLUME"] {
        let volume = rng.choice(&layout.containers).filter(|_| rng.u8(..3) == 0);
        values.push((keyword, volume.map(|it| it.volser.clone()).unwrap_or_default()));
    }
    values
}

fn run_wide(rng: &mut Rng) -> String {
    let overwrite = if rng.u8(..6) > 0 { ",OVERWRITE" } else { "" };
    format!("ALLOCATION={}{overwrite}", if rng.u8(..3) > 0 { "NOFORCE" } else { "FORCE" })
}

fn some_files(rng: &mut Rng, most: u16, count: usize) -> Vec<u16> {
    let mut files: Vec<_> = (1..=most).collect();
    rng.shuffle(&mut files);
    files.truncate(count);
    files
}

fn restore_card(rng: &mut Rng, scene: &Scene) -> String {
    let count = rng.usize(1..=3);
    let mut lists = BTreeMap::<_, Vec<_>>::new();
    for (saved, new) in some_files(rng, 4, count).into_iter().zip(some_files(rng, 6, count)) {
        let numbers = [("FMOVE", saved.to_string()), ("NEWFILES", new.to_string())];
        for (keyword, value) in numbers.into_iter().chain(placing(rng, scene, 5..150)) {
            lists.entry(keyword).or_default().push(value);
        }
    }
    let list = |(keyword, values): (_, Vec<String>)| format!("{keyword}='{}'", values.join(","));
    let lists: Vec<_> = lists.into_iter().map(list).collect();
    format!("RESTORE {},{}", run_wide(rng), lists.join(","))
}

fn store_card(rng: &mut Rng, scene: &Scene) -> String {
    let count = rng.usize(1..=3);
    let mut card = format!("STORE {}", run_wide(rng));
    for file in some_files(rng, 4, count) {
        card += &format!(",FILE={file},DATAPFAC={}", rng.u8(1..50));
        card += rng.choice(["", "", ",DSRELEASE", ",DSDEV=3380", ",DSDEV=3390"]).unwrap();
        // Too little gives a secondary extent, and too much a refusal.
        let sizes = if rng.bool() { 1..12 } else { 50..300 };
        for (keyword, value) in placing(rng, scene, sizes).into_iter().filter(|it| !it.1.is_empty())
        {
            card += &format!(",{keyword}='{value}'");
        }
    }
    card
}

/// Runs `card` on an overlay and then in earnest, and holds both and the database to `plan`.
fn compare(
    scene: &Scene,
    utility: &'static Utility,
    card: &str,
    plan: Result<Plan>,
    coverage: &mut Coverage,
) {
    let before = json!(scene.layout(TARGET));
    let rehearsed = scene.run(utility, card, true);
    assert_eq!(json!(scene.layout(TARGET)), before, "{card}");
    let real = scene.run(utility, card, false);
    let after = scene.layout(TARGET);
    assert_eq!(json!(rehearsed), json!(real), "{card}");

    let plan = match plan {
        Ok(plan) => plan,
        Err(error) => {
            let planned: Vec<_> = error.into_each().iter().map(Error::text).collect();
            assert_eq!(
                planned,
                Vec::from_iter(real.errors.into_iter().map(|it| it.text)),
                "{card}"
            );
            assert_eq!(json!(after), before, "{card}");
            coverage.refused += 1;
            return;
        }
    };
    assert!(real.errors.is_empty(), "{card}: {:?}", real.errors);
    let listed = real.result["files"].as_array().unwrap();
    assert_eq!(listed.len(), plan.moves.len(), "{card}");
    for (Move { target, .. }, listed) in plan.moves.iter().zip(listed) {
        let planned: Value = json!(FileReport::of(target).extents);
        let found = after.files.iter().find(|it| it.file == target.number).unwrap();
        assert_eq!(planned, json!(found.extents), "{card}");
        assert_eq!(planned, listed["extents"], "{card}");
        let first = target.extents[0].device;
        coverage.split += usize::from(target.extents.len() > 4);
        coverage.on_two_types += usize::from(target.extents.iter().any(|it| it.device != first));
    }
    if !plan.moves.is_empty() {
        assert_eq!(plan.gcb, scene.stand_in(TARGET).gcb, "{card}");
    }
    coverage.overwritten += plan.replaced.len();
    coverage.relocated += real.notes.iter().filter(|note| note.contains("elsewhere")).count();
}

/// Gives `case` some rounds in each seeded scene, each on the database that the one before has left.
fn over_seeded_layouts(case: impl Fn(&mut Rng, &Scene, &mut Coverage)) {
    let mut coverage = Coverage::default();
    for seed in 0..crate::mutations(SEEDS) {
        let mut rng = Rng::with_seed(seed);
        let scene = Scene::new(&mut rng);
        (0..ROUNDS).for_each(|_| case(&mut rng, &scene, &mut coverage));
        scene.require_sound();
    }
    let Coverage { refused, overwritten, split, on_two_types, relocated } = coverage;
    assert!(
        [refused, overwritten, split, on_two_types, relocated].iter().all(|&count| count >= 3),
        "{coverage:?}"
    );
}

#[test]
fn a_restore_planned_from_two_layouts_has_the_extents_of_the_run() {
    over_seeded_layouts(|rng, scene, coverage| {
        let card = restore_card(rng, scene);
        let request = adasav::fmove::request(&call(&adasav::UTILITY, &card)).unwrap();
        let facts = restore::Facts {
            database: scene.stand_in(TARGET).inventory(),
            input: scene.described_save(),
            refusals: Reasons::default(),
        };
        compare(scene, &adasav::UTILITY, &card, restore::plan(&request, &facts).plan, coverage);
    });
}

#[test]
fn a_store_planned_from_a_layout_and_the_built_sizes_has_the_extents_of_the_run() {
    over_seeded_layouts(|rng, scene, coverage| {
        let card = store_card(rng, scene);
        let request = adaord::cards::request(&call(&adaord::UTILITY, &card)).unwrap();
        let job = scene.job(TARGET, true);
        let surveyed = adaord::store::survey(&mut Step::new(&job, &mut std::io::sink()), &request);
        let mut facts = surveyed.unwrap().unwrap().facts;
        // The run would stop at these, before it has the sizes that the plan is made from.
        if facts.refusals.is_empty() {
            facts.database = scene.stand_in(TARGET).inventory();
            compare(scene, &adaord::UTILITY, &card, store::plan(&request, &facts).plan, coverage);
        }
    });
}

#[test]
fn space_that_is_taken_after_the_survey_is_not_given_twice() {
    let scene = Scene::new(&mut Rng::with_seed(0));
    let card = "STORE OVERWRITE,FILE=4,DSRELEASE,NIRELEASE,UIRELEASE";
    let request = adaord::cards::request(&call(&adaord::UTILITY, card)).unwrap();
    let job = scene.job(TARGET, false);
    let mut listing = std::io::sink();
    let mut step = Step::new(&job, &mut listing);
    let surveyed = adaord::store::survey(&mut step, &request).unwrap().unwrap();
    let stale = store::plan(&request, &surveyed.facts).plan.unwrap();

    scene.load(TARGET, 9, 100, "");
    surveyed.install(&mut step, &request).unwrap();
    let stored = scene.layout(TARGET).files.into_iter().find(|it| it.file == FileNumber(4));
    assert_ne!(
        json!(stored.unwrap().extents),
        json!(FileReport::of(&stale.moves[0].target).extents)
    );
    assert!(scene.layout(TARGET).files.iter().any(|it| it.file == FileNumber(9)));
    scene.require_sound();
}
