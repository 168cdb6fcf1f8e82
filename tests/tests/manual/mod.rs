//! The README and the manual say what is so: their commands run, and what they point to exists.

use std::path::{Path, PathBuf};
use std::process::Command;

use dasdsim_tests::{Outcome, Room, binary, fuse, program, samples};
use engine::{Difference, Utility};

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
        if path.ends_with("dumps.md") {
            let Some(samples) = samples() else { continue };
            room.sh(&format!("ln -s {}/dumps/* .", samples.display())).ok();
        }
        room.peer(&format!("cp -r {} images", root().join("images").display())).ok();
        let script: String =
            commands.iter().map(|(command, _)| format!("{command}\necho '{MARK}'\n")).collect();
        let search =
            format!("{}:{}", binary().parent().unwrap().display(), std::env::var("PATH").unwrap());
        let mut shell = Command::new("bash");
        shell.args(["-ec", &format!("{PRELUDE}\n{script}")]);
        shell.current_dir(room.dir()).env("PATH", search).env_remove("DASDSIM_SITE");
        let outcome = Outcome::of(&mut shell);
        let text = outcome.text();
        let last = text.rsplit(MARK).next().unwrap();
        assert_eq!(outcome.status, Some(0), "{path:?}: {last}");
        for ((command, shown), printed) in commands.iter().zip(text.split(MARK)) {
            for line in shown {
                let found =
                    printed.lines().any(|it| line.split('…').all(|part| it.contains(part.trim())));
                assert!(found, "{path:?}: `{command}` did not print {line:?}:\n{printed}");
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
    let listed = Outcome::of(Command::new(std::env::current_exe().unwrap()).arg("--list")).text();
    let page = read("docs/conformance.md");
    let is_in_paths = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "_:".contains(c);
    let is_test = |word: &&str| word.contains('_') && word.chars().all(is_in_paths);
    let names: Vec<_> = page.split('`').skip(1).step_by(2).filter(is_test).collect();
    assert!(names.len() > 100);
    for name in names {
        assert!(listed.contains(&format!("::{name}: test\n")), "{name}");
    }
}

#[test]
fn the_list_of_differences_is_the_engines_table() {
    let row = |(passed, rule, scan)| format!("| {passed}. | {rule}. | {scan} |").to_lowercase();
    let expected: Vec<_> = Difference::table().map(row).collect();
    let page = read("docs/rehearse.md").to_lowercase();
    let section = page.split("### differences from a mainframe").nth(1).unwrap();
    let rows = section.lines().skip_while(|line| !line.starts_with("|--")).skip(1);
    assert_eq!(Vec::from_iter(rows.take_while(|line| line.starts_with('|'))), expected);
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty())
}

/// What a utility's help names: its keywords and their other spellings, and all that is passed over or lacking.
fn named_in_help(utility: &Utility) -> Vec<String> {
    let help = utility.help().replace("\n    ", " ");
    let help = help.split("Example:").next().unwrap();
    let (functions, lacking) =
        help.split_once("Functions that dasdsim lacks:").unwrap_or((help, ""));
    let mut named = Vec::from_iter(words(lacking));
    for (head, text) in functions.lines().filter_map(|line| line.trim_start().split_once("  ")) {
        match head {
            "Passed over:" | "Lacking in dasdsim:" => named.extend(words(text)),
            _ if head.starts_with("As for") => {}
            keyword => {
                named.extend(words(keyword));
                named.extend(words(text).skip_while(|word| *word != "spelt").nth(1));
            }
        }
    }
    named.into_iter().map(str::to_owned).collect()
}

#[test]
fn the_utilities_page_names_all_that_is_passed_over_or_lacking() {
    let page = read("docs/utilities.md");
    let listed = Vec::from_iter(words(&page));
    let mut known = Vec::from_iter(Utility::all().iter().flat_map(|it| named_in_help(it)));
    assert!(known.len() > 200);
    // The name of each of the vendor's utilities is ADA and three letters.
    let add_letter = |start: String| ('A'..='Z').map(move |letter| format!("{start}{letter}"));
    let names = add_letter("ADA".into()).flat_map(add_letter).flat_map(add_letter);
    known.extend(names.filter(|name| Utility::is_lacking(name)));
    assert!(known.iter().any(|name| name == "ADAZAP"));
    known.retain(|name| !listed.contains(&name.as_str()));
    assert_eq!(known, [""; 0]);
}

/// `Outcome` looks up every number that any test meets. This test adds the page's column for the utility.
#[test]
fn the_messages_page_has_each_of_the_vendors_numbers() {
    let (room, page) = (Room::new(), read("docs/messages.md"));
    for (utility, card) in [("ADAORD", "FILE=4"), ("ADARES", "REGENERATE FROMPLOG=3,TOPLOG=2,TEST")]
    {
        let listing =
            room.run(&format!("{} --db 7 {card}", utility.to_lowercase())).exits(35).text();
        let code = listing.split_whitespace().find(|word| word.starts_with("ERROR-")).unwrap();
        assert!(page.contains(&format!("| `{code}` | {utility} |")), "{listing}");
    }
}

#[test]
fn every_command_has_an_example_a_man_page_and_completions() {
    let room = Room::after("man pages");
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
