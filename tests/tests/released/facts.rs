//! Lists of what the released program did, a fact on each line. Today's program may do more.

use std::collections::BTreeSet;
use std::path::Path;

pub type Facts = BTreeSet<String>;

/// The facts in the file `name`. With `DASDSIM_RECORD=1`, `today` is first written there.
pub fn released(name: &str, today: &Facts) -> Facts {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released").join(name);
    if dasdsim_tests::setting("DASDSIM_RECORD", 0) == 1 {
        std::fs::write(&path, dasdsim_tests::to_lines(today)).unwrap();
    }
    let facts: Facts = std::fs::read_to_string(path).unwrap().lines().map(String::from).collect();
    assert!(!facts.is_empty(), "{name} is empty");
    facts
}

/// Fails unless each released fact still holds. A line is also borne out by one that says more: by
/// the same words, and others after them.
#[track_caller]
pub fn assert_kept(released: &Facts, today: &Facts) {
    let holds = |fact: &String| {
        let longer = format!("{fact} ");
        today.contains(fact)
            || today.range(longer.clone()..).next().is_some_and(|it| it.starts_with(&longer))
    };
    let lost: Vec<_> = released.iter().filter(|fact| !holds(fact)).map(String::as_str).collect();
    assert!(lost.is_empty(), "these were released, and no longer hold:\n{}", lost.join("\n"));
}
