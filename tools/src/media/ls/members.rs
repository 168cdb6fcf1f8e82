//! What `ls` says of the members of a data set.

use std::collections::HashMap;
use std::io::Write;

use anyhow::Result;
use devsim::Member;
use devsim::archive::ArchiveFormat;
use devsim::contents::{Contents, Entry};
use devsim::dataset::MemberEntry;

use super::load_module::LoadModule;

/// The most unreadable members of an archive that are named.
const MOST_LOST: usize = 100;

/// One name of a library.
#[derive(serde::Serialize)]
struct MemberRow {
    #[serde(flatten)]
    entry: MemberEntry,
    #[serde(skip)]
    title: String,
    alias_of: Option<Member>,
    module: Option<LoadModule>,
}

impl MemberRow {
    /// The rows for those members of `contents` that are `wanted`.
    fn all(contents: &Contents, wanted: impl Fn(&MemberEntry) -> bool) -> Vec<MemberRow> {
        let Some(library) = contents.library() else { return Vec::new() };
        let entries = library.members();
        let members = entries.iter().filter(|entry| !entry.is_alias()).rev();
        let members: HashMap<_, _> = members.map(|entry| (entry.start(), entry.name())).collect();
        let recfm = library.layout().recfm;
        let has_records = recfm.is_fixed() || recfm.is_variable();
        let row = |(entry, title): (&MemberEntry, &String)| {
            let module = LoadModule::of(entry).filter(|_| !has_records);
            let member = members.get(&entry.start()).copied().or_else(|| module.as_ref()?.member);
            let alias_of = member.filter(|_| entry.is_alias());
            MemberRow { entry: entry.clone(), title: title.clone(), alias_of, module }
        };
        entries.iter().zip(contents.names()).filter(|(entry, _)| wanted(entry)).map(row).collect()
    }

    fn alias(&self) -> String {
        match self.alias_of {
            Some(member) => format!("alias of {member}"),
            None if self.entry.is_alias() => "alias".into(),
            None => String::new(),
        }
    }

    /// What the entry's user data says: a load module's attributes, or ISPF's statistics.
    fn details(&self) -> String {
        if let Some(module) = &self.module {
            let LoadModule { size, entry_point, authorization, amode, rmode, .. } = module;
            let attributes = module.attributes.join(" ");
            return format!(
                "{size:06X} {entry_point:06X} {authorization:2} {amode:>5} {rmode:>5} {attributes}"
            );
        }
        self.entry.statistics().map_or(String::new(), |s| {
            let changed = s.changed.strftime("%Y-%m-%d %H:%M:%S");
            format!(
                "{:02}.{:02} {} {changed} {:7} {}",
                s.version, s.level, s.created, s.lines, s.user
            )
        })
    }
}

/// The members of the data set that a user has named. The default is for a data set that has none.
#[derive(Default, serde::Serialize)]
pub struct Members {
    #[serde(rename = "packing")]
    archive: Option<ArchiveFormat>,
    members: Option<Vec<MemberRow>>,
    #[serde(skip)]
    pub faults: Vec<String>,
}

impl Members {
    /// All members of `contents`.
    pub fn of(contents: &Contents) -> Members {
        let archive = contents.archive_format();
        let mut faults = contents.faults();
        if archive.is_some() {
            let lost = contents.entries().filter_map(|entry| entry.data().err());
            faults.extend(lost.take(MOST_LOST).map(|error| error.to_string()));
        }
        Members { archive, members: Some(MemberRow::all(contents, |_| true)), faults }
    }

    /// The one member `entry` of `contents`.
    pub fn only(contents: &Contents, entry: &Entry) -> Members {
        let rows =
            MemberRow::all(contents, |it| entry.member().is_some_and(|(_, member)| it == member));
        Members { members: Some(rows), ..Members::default() }
    }

    pub fn print(&self, out: &mut dyn Write) -> Result<()> {
        let Some(rows) = &self.members else { return Ok(()) };
        if let Some(format) = self.archive {
            writeln!(out, "It is {format}")?;
        }
        if rows.is_empty() {
            return Ok(writeln!(out, "No members")?);
        }
        let width = rows.iter().map(|row| row.title.len()).fold(8, usize::max);
        let (files, members): (Vec<_>, Vec<_>) =
            rows.iter().partition(|row| row.entry.layout().is_some());
        let alias_width = members.iter().map(|row| row.alias().len()).fold(5, usize::max);
        let details = if members.iter().any(|row| row.module.is_some()) {
            "SIZE   ENTRY  AC AMODE RMODE ATTRIBUTES"
        } else if members.iter().any(|row| row.entry.statistics().is_some()) {
            "VV.MM CREATED    CHANGED               LINES USER"
        } else {
            ""
        };
        let mut line = |name: &str, ttr: &str, alias: &str, details: &str| {
            let line = format!("{name:width$} {ttr:6} {alias:alias_width$} {details}");
            writeln!(out, "{}", line.trim_end())
        };
        if !members.is_empty() {
            line("MEMBER", "TTR", "", details)?;
        }
        for row in members {
            let start = row.entry.start();
            let ttr = format!("{:04X}{:02X}", start.track, start.record);
            line(&row.title, &ttr, &row.alias(), &row.details())?;
        }
        if !files.is_empty() {
            writeln!(out, "{:width$} RECFM LRECL CHANGED", "FILE")?;
        }
        for MemberRow { entry: file, title, .. } in files {
            let layout = file.layout().unwrap_or_default();
            let changed =
                file.changed().map_or("-".into(), |at| at.strftime("%Y-%m-%d %H:%M").to_string());
            writeln!(out, "{title:width$} {:5} {:5} {changed}", layout.recfm, layout.lrecl)?;
        }
        Ok(())
    }
}
