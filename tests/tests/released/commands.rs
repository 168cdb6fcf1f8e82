//! The commands, with their flags, arguments and control statements, as their help gives them.

use dasdsim_tests::Room;

use crate::released::facts::{Facts, assert_kept, released};

/// Flags whose help names their values in prose or not at all, and values to try with each.
const TRIED: [(&str, &str); 3] = [
    ("--as", "blocks records rdw text"),
    ("--codepage", "037 273 277 280 297 500 1047 1140 1141 1148"),
    ("--rabnsize", "3 4"),
];

/// The entries under each heading of a help text, with their continuation lines joined.
fn entries(help: &str) -> Vec<(&str, String)> {
    let (mut heading, mut entries) = ("", Vec::<(&str, String)>::new());
    for line in help.lines().filter(|line| !line.trim().is_empty()) {
        match (line.len() - line.trim_start().len(), entries.last_mut()) {
            (0, _) => heading = line,
            (7.., Some((_, entry))) => *entry += &format!(" {}", line.trim()),
            _ => entries.push((heading, line.trim().into())),
        }
    }
    entries
}

/// The keywords that an entry under a function offers: its own, or those that are as for another function.
/// Prose offers none, and neither do the lists of what is passed over or lacking.
fn keywords(entry: &str) -> Vec<&str> {
    match entry.split_once("  ") {
        Some((head, list)) if head.starts_with("As for ") => list.trim().split(", ").collect(),
        Some((head, _)) if !head.contains(char::is_lowercase) => vec![head],
        _ => Vec::new(),
    }
}

/// What an entry says in brackets after `label`, as in `[default: 037]`.
fn note<'a>(entry: &'a str, label: &str) -> Option<&'a str> {
    Some(entry.split_once(&format!("[{label}: "))?.1.split_once(']')?.0)
}

struct Survey {
    room: Room,
    facts: Facts,
}

impl Survey {
    /// Adds the facts of `command`, which starts with `dasdsim`, and of all commands under it.
    fn command(&mut self, command: &str) {
        let words = command.trim_start_matches("dasdsim");
        let help = self.room.ok(&format!("{words} -h")).text();
        self.needs(command, &help);
        let mut position = 0;
        for (heading, entry) in entries(&help) {
            let head = entry.split("  ").next().unwrap();
            let first = head.split(' ').next().unwrap();
            match heading {
                "Commands:" if first != "help" => self.command(&format!("{command} {first}")),
                "Arguments:" => {
                    position += 1;
                    let repeats = if first.ends_with("...") { " and more" } else { "" };
                    self.facts.insert(format!("{command}: argument {position}{repeats}"));
                    self.values(&format!("{command}: argument {position}"), &entry);
                }
                _ if heading.starts_with("ADA") => {
                    let fact = |keyword| format!("{command}: {heading} {keyword}");
                    self.facts.extend(keywords(&entry).into_iter().map(fact));
                }
                _ if first.starts_with('-') => self.flag(command, head, &entry),
                _ => {}
            }
        }
    }

    /// The flags and the number of arguments that the usage line shows outside square brackets.
    fn needs(&mut self, command: &str, help: &str) {
        let usage = help.lines().find(|line| line.starts_with("Usage:")).unwrap();
        let (mut arguments, mut after_flag) = (0, false);
        for word in usage.split(' ') {
            if word.starts_with("--") {
                self.facts.insert(format!("{command}: needs {word}"));
            } else if word.starts_with('<') && !after_flag {
                arguments += 1;
                self.facts.insert(format!("{command}: needs argument {arguments}"));
            }
            after_flag = word.starts_with("--");
        }
    }

    /// Takes a flag whose `head` is like `-o, --output <FILE>`.
    fn flag(&mut self, command: &str, head: &str, entry: &str) {
        let mut words = head.split([' ', ',']).filter(|word| !word.is_empty());
        let (short, long) = match words.next().unwrap() {
            long if long.starts_with("--") => (None, long),
            short => (Some(short), words.next().unwrap()),
        };
        let has_value = words.next().is_some_and(|word| word.starts_with('<'));
        let flag = format!("{command}: {long}");
        self.facts
            .insert(format!("{flag} {}", if has_value { "takes a value" } else { "is a switch" }));
        self.facts.extend(short.map(|short| format!("{flag} is also {short}")));
        self.values(&flag, entry);
        for (_, values) in TRIED.iter().filter(|(name, _)| *name == long) {
            // Words are parsed in order, so a wrong value is refused before help is given.
            let words = command.trim_start_matches("dasdsim");
            let run = |value: &str| self.room.run(&format!("{words} {long} {value} -h"));
            run("nonsense").exits(2);
            let accepted = values.split(' ').filter(|value| run(value).status == Some(0));
            let facts: Vec<_> = accepted.map(|value| format!("{flag} accepts {value}")).collect();
            self.facts.extend(facts);
        }
    }

    fn values(&mut self, subject: &str, entry: &str) {
        let choices = note(entry, "possible values").into_iter().flat_map(|it| it.split(", "));
        self.facts.extend(choices.map(|value| format!("{subject} accepts {value}")));
        // A default of several words is a description, which may be reworded.
        let default = note(entry, "default").filter(|value| !value.contains(' '));
        self.facts.extend(default.map(|value| format!("{subject} defaults to {value}")));
        let variable = note(entry, "env").map(|name| name.trim_end_matches('='));
        self.facts.extend(variable.map(|name| format!("{subject} reads {name}")));
    }
}

#[test]
fn every_released_command_line_is_still_taken() {
    let mut survey = Survey { room: Room::new(), facts: Facts::new() };
    survey.command("dasdsim");
    let today = survey.facts;
    let (needed, offered): (Facts, Facts) =
        released("commands.txt", &today).into_iter().partition(|fact| fact.contains(": needs "));
    // Help leaves out the flags that a command has no use for, but the command must still take them.
    let is_taken_unseen = |fact: &String| {
        let Some((command, rest)) = fact.split_once(": --") else { return false };
        let flag = rest.split(' ').next().unwrap();
        let shown = format!("{command}: --{flag} ");
        let words = command.trim_start_matches("dasdsim");
        !today.iter().any(|it| it.starts_with(&shown))
            && survey.room.run(&format!("{words} --{flag}=1 -h")).status == Some(0)
    };
    assert_kept(&offered.iter().filter(|fact| !is_taken_unseen(fact)).cloned().collect(), &today);

    // What a command needs goes the other way: it may become less, and never more.
    let is_new_need = |fact: &&String| {
        fact.split_once(": needs ").is_some_and(|(command, _)| {
            offered.contains(&format!("{command}: --help is a switch")) && !needed.contains(*fact)
        })
    };
    let new: Vec<_> = today.iter().filter(is_new_need).collect();
    assert!(new.is_empty(), "released commands need more than they did: {new:#?}");
}
