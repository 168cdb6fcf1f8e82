//! The box in which UNLOAD with SAVETAPE lists its save.

use crate::layout::Level;
use crate::plan::report::Section;
use crate::stream::save::{LogStart, Save};

/// The section on `save`. What the cards say of the `log` overrules what the save has noted.
pub(super) fn banner(save: &Save, log: LogStart) -> Section {
    let Level([version, release, _]) = save.raw().level;
    let save = save.header();
    let whole = save.scope == "database";
    let kind = if save.online { "ONLINE" } else { "OFFLINE" };
    let scope = if whole { "DATABASE" } else { "FILE" };
    let mut lines = vec![
        format!("UNLOAD FROM {kind} {scope} SAVE"),
        format!("CREATED AT         {}", save.created),
        format!("BY ADASAV VERSION  V {version}{release}"),
        format!("DBID               {}", save.dbid),
        format!("DSID               {}", save.id.to_uppercase()),
    ];
    if save.online {
        let told = |number: Option<u64>| {
            number.map_or("NOT ON THE TAPE".into(), |number| number.to_string())
        };
        let session = log.session.or(save.plognum).map(u64::from);
        let block = log.syn1.or(log.syn4).map(u64::from).or(save.syn_block);
        let checkpoint = if whole { "SYN1" } else { "SYN4" };
        lines.push(format!("PLOG SESSION NR    {}", told(session)));
        lines.push(format!("{checkpoint} BLOCK NR      {}", told(block)));
    }
    let border = "*".repeat(48);
    let boxed = lines.iter().map(|line| format!("* {line:44} *"));
    Section::of("save", save).line(&border).lines(boxed).line(&border)
}
