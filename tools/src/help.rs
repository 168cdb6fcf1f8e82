//! Hiding from a command's help the shared flags that it has no use for. The command still takes them, so that a
//! script may give the same flags to every command.

use clap::{Arg, Command};

/// Each shared flag, with the commands that it means something to. A command's name includes its subcommands.
const USES: [(&str, &str); 5] = [
    ("site", "db, nucleus, submit, ada*"),
    (
        "disk_format",
        "db create, nucleus start, submit, adasav, adaord, adauld, adacmp, adadbs, adafrm, adares",
    ),
    ("map", "adasav, adaord, adalod"),
    ("tape_capacity", "adasav, adaord, adauld, adacmp, adares"),
    ("pace", "adasav, adaord, adauld, adalod, adacmp, adainv, adares"),
];

pub fn without_idle_flags(root: Command) -> Command {
    let globals: Vec<Arg> = root.get_arguments().cloned().collect();
    root.mut_subcommands(|command| tidy(command, "", &globals))
}

fn tidy(command: Command, above: &str, globals: &[Arg]) -> Command {
    let path = format!("{above} {}", command.get_name());
    let is_named = |name: &str| match name.strip_suffix('*') {
        Some(start) => path[1..].starts_with(start),
        None => format!("{path} ").starts_with(&format!(" {name} ")),
    };
    let is_shared = |flag: &Arg| flag.is_global_set() || path.starts_with(" ada");
    let is_idle = |flag: &Arg| {
        let uses = USES.iter().find(|(id, _)| flag.get_id() == id);
        is_shared(flag) && uses.is_some_and(|(_, users)| !users.split(", ").any(is_named))
    };
    // A command's own copy of a global flag takes that one's place.
    let command =
        command.args(globals).mut_args(|flag| if is_idle(&flag) { flag.hide(true) } else { flag });
    command.mut_subcommands(|below| tidy(below, &path, globals))
}
