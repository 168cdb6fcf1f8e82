//! The README and the manual say what is so: their commands run, and what they point to exists.

use std::path::{Path, PathBuf};
use std::process::Command;

use dasdsim_tests::{Outcome, Room, binary, fuse, program};

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

fn files_under(dir: &Path, extension: &str) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path());
    let within = |path: PathBuf| match path.is_dir() {
        true => files_under(&path, extension),
        false => Vec::from_iter(path.extension().is_some_and(|it| it == extension).then_some(path)),
    };
    paths.flat_map(within).collect()
}

fn pages() -> impl Iterator<Item = (PathBuf, String)> {
    let readmes = ["README.md", "images/README.md"].map(|name| root().join(name));
    let paths = files_under(&root().join("docs"), "md").into_iter().chain(readmes);
    paths.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap()))
}

fn read(path: &str) -> String {
    std::fs::read_to_string(root().join(path)).unwrap()
}

fn sources_under(dir: &str) -> String {
    let paths = files_under(&root().join(dir), "rs");
    paths.iter().map(|path| std::fs::read_to_string(path).unwrap()).collect()
}

/// The string literals of some Rust that has no other quotation marks.
fn literals(source: &str) -> impl Iterator<Item = &str> {
    source.split('"').skip(1).step_by(2)
}

/// The commands of a page's `console` blocks, each with the lines that are shown as its output.
fn transcript(page: &str) -> Vec<(String, Vec<&str>)> {
    let mut commands: Vec<(String, Vec<&str>)> = Vec::new();
    for block in page.split("```console\n").skip(1) {
        for line in block.lines().take_while(|line| !line.starts_with("```")) {
            match (line.strip_prefix("$ "), commands.last_mut()) {
                (Some(command), _) => commands.push((command.to_owned(), Vec::new())),
                (None, Some((command, _))) if command.ends_with('\\') => {
                    *command += &format!("\n{line}")
                }
                (None, Some((_, shown))) => shown.push(line),
                (None, None) => panic!("output before any command: {line}"),
            }
        }
    }
    commands
}

/// A page's commands run in one shell. Each must succeed, and print the lines shown for it; `…` in one
/// stands for anything.
#[test]
fn every_transcript_runs() {
    const MARK: &str = "--- next command ---";
    // A page that fails halfway must not leave its mount running.
    const PRELUDE: &str = "exec 2>&1; trap 'kill $(jobs -p) 2>/dev/null || true' EXIT";
    let mut count = 0;
    for (path, page) in pages() {
        let commands = transcript(&page);
        let uses = |word: &str| commands.iter().any(|(command, _)| command.contains(word));
        if commands.is_empty()
            || (uses("dasdsim mount") && !fuse())
            || (uses("python3") && !program("python3"))
            || (uses("duckdb") && !program("duckdb"))
            || (uses("git init") && !program("git"))
            || (uses("dasdls") && !program("dasdls"))
        {
            continue;
        }
        let room = Room::new();
        room.peer(&format!("cp -r {} images", root().join("images").display())).ok();
        let script: String =
            commands.iter().map(|(command, _)| format!("{command}\necho '{MARK}'\n")).collect();
        let search =
            format!("{}:{}", binary().parent().unwrap().display(), std::env::var("PATH").unwrap());
        let mut shell = Command::new("bash");
        shell
            .args(["-ec", &format!("{PRELUDE}\n{script}")])
            .current_dir(room.dir())
            .env("PATH", search)
            .env_remove("DASDSIM_SITE");
        let outcome = Outcome::of(&mut shell);
        let text = outcome.text();
        assert_eq!(
            outcome.status,
            Some(0),
            "{}: {}",
            path.display(),
            text.rsplit(MARK).next().unwrap()
        );
        for ((command, shown), printed) in commands.iter().zip(text.split(MARK)) {
            for line in shown {
                let found =
                    printed.lines().any(|it| line.split('…').all(|part| it.contains(part.trim())));
                assert!(
                    found,
                    "{}: `{command}` did not print {line:?}:\n{printed}",
                    path.display()
                );
            }
        }
        count += commands.len();
    }
    assert!(count > 30);
}

#[test]
fn every_link_leads_somewhere() {
    for (path, page) in pages() {
        let targets = page.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.is_empty() && !target.contains("://")) {
            assert!(path.with_file_name(target).exists(), "{}: {target}", path.display());
        }
    }
}

#[test]
fn every_test_that_the_conformance_page_names_exists() {
    let sources = sources_under("tests/tests") + &sources_under("engine/src");
    let page = read("docs/conformance.md");
    let is_test = |word: &&str| {
        word.contains('_')
            && word
                .chars()
                .all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || "_:".contains(c))
    };
    let names: Vec<_> = page.split('`').skip(1).step_by(2).filter(is_test).collect();
    assert!(names.len() > 100);
    for name in names {
        assert!(sources.contains(&format!("fn {}(", name.rsplit(':').next().unwrap())), "{name}");
    }
}

/// The table is private to the engine, so it is read from the source.
#[test]
fn the_list_of_differences_is_the_engines_table() {
    let source = read("engine/src/difference.rs");
    let table = source.split("const DIFFERENCES").nth(1).unwrap().split("\n};").next().unwrap();
    let row = |row: &str| {
        let (scan, texts) = row.split_once(',').unwrap();
        let texts: Vec<_> = literals(texts).collect();
        format!("| {}. | {}. | {scan} |", texts[0], texts[1]).to_lowercase()
    };
    let expected: Vec<_> = table.split("Scan::").skip(1).map(row).collect();
    let page = read("docs/rehearse.md").to_lowercase();
    let section = page.split("### differences from a mainframe").nth(1).unwrap();
    let rows = section.lines().skip_while(|line| !line.starts_with("|--")).skip(1);
    assert_eq!(Vec::from_iter(rows.take_while(|line| line.starts_with('|'))), expected);
}

#[test]
fn the_utilities_page_names_all_that_is_passed_over_or_lacking() {
    let words = |text: &str| -> Vec<String> {
        text.split(|c: char| !c.is_ascii_alphanumeric()).map(str::to_owned).collect()
    };
    let listed = words(&read("docs/utilities.md"));
    let source = read("engine/src/cards/vendor.rs");
    let known: Vec<_> = literals(&source).flat_map(words).collect();
    assert!(known.len() > 200);
    // The names of DD statements are no parameters.
    for word in known.iter().filter(|word| !word.starts_with("DD")) {
        assert!(listed.contains(word), "{word}");
    }
}

#[test]
fn the_messages_page_has_each_of_the_vendors_numbers() {
    let (sources, page) = (sources_under("engine/src"), read("docs/messages.md"));
    let number = |rest: &str| rest.split(')').next()?.parse::<u16>().ok();
    let numbers: Vec<_> = sources.split("Code::Vendor(").skip(1).filter_map(number).collect();
    assert!(numbers.len() > 10);
    for number in numbers {
        assert!(page.contains(&format!("`ERROR-{number:03}`")), "{number}");
    }
}

#[test]
fn every_command_has_an_example_a_man_page_and_completions() {
    let room = Room::new();
    room.ok("man pages");
    let pages = files_under(&room.path("pages"), "1");
    assert!(pages.len() > 35);
    for page in pages {
        let words = page.file_stem().unwrap().to_str().unwrap().replace('-', " ");
        let help = room.ok(&format!("{} --help", words.trim_start_matches("dasdsim"))).text();
        assert!(help.split("Example").nth(1).is_some_and(|it| it.contains(&words)), "{words}");
    }
    room.ok("completions bash").says("adasav");
}

#[test]
fn a_utility_s_help_gives_meanings_defaults_and_what_is_required() {
    let room = Room::new();
    let says = |utility: &str, expected: &str| {
        let help = room.ok(&format!("{utility} --help")).text();
        let unwrapped = help.split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(unwrapped.contains(expected), "{expected}\n{help}");
    };
    says("adalod", "ADALOD LOAD Makes a new file of the records on DDEBAND");
    says("adalod", "FILE= The number of the new file. Takes a number from 1 to 5000. Required.");
    says("adalod", "free for later updates. Takes a number from 1 to 90. Default: 10.");
    says("adalod", "about an eighth more. Required on a mainframe, and with --strict.");
    says("adalod", "TEST Only check the cards, and open nothing.");
    says("adasav", "Passed over: PERDRIVE, TTSYN Lacking in dasdsim: DELTA, INCREMENTAL");
    says("adasav", "As for RESTORE: FMOVE=, EXCLUDE=,");
}
