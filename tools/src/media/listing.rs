//! What `ls` says of the members of a data set.

use std::collections::HashMap;
use std::io::Write;

use anyhow::Result;
use devsim::Member;
use devsim::archive::ArchiveFormat;
use devsim::dataset::{Library, MemberEntry};

use super::inside::{Item, titles};
use super::load_module::LoadModule;

/// One name of a library.
#[derive(serde::Serialize)]
struct Row {
    #[serde(flatten)]
    entry: MemberEntry,
    #[serde(skip)]
    title: String,
    alias_of: Option<Member>,
    module: Option<LoadModule>,
}

impl Row {
    /// Those of the members of `library` that are `wanted`.
    fn all(library: &Library, wanted: impl Fn(&MemberEntry) -> bool) -> Vec<Row> {
        let entries = library.members();
        let members = entries.iter().filter(|entry| !entry.is_alias()).rev();
        let members: HashMap<_, _> = members.map(|entry| (entry.start(), entry.name())).collect();
        let recfm = library.layout().recfm;
        let has_records = recfm.is_fixed() || recfm.is_variable();
        let row = |(entry, title): (&MemberEntry, String)| {
            let module = LoadModule::of(entry).filter(|_| !has_records);
            let member = members.get(&entry.start()).copied().or_else(|| module.as_ref()?.member);
            Row {
                entry: entry.clone(),
                title,
                alias_of: member.filter(|_| entry.is_alias()),
                module,
            }
        };
        entries.iter().zip(titles(entries)).filter(|(entry, _)| wanted(entry)).map(row).collect()
    }

    fn alias(&self) -> String {
        match self.alias_of {
            Some(member) => format!("alias of {member}"),
            None if self.entry.is_alias() => "alias".into(),
            None => String::new(),
        }
    }

    /// What its user data says.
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

#[derive(Default)]
pub struct Listing {
    packing: Option<ArchiveFormat>,
    members: Option<Vec<Row>>,
    pub faults: Vec<String>,
}

impl Listing {
    /// The members of `item`, or of its `members`. A member that has none is listed itself.
    pub fn of(item: Item, title: &str, members: Option<&str>) -> Result<Listing> {
        let (item, itself) = match members {
            Some(members) => {
                let sought = item.descend(title, members)?;
                let entry = sought.entry()?;
                (Item::Data(sought.dataset()?), Some(Row::all(&sought.library, |it| it == entry)))
            }
            None => (item, None),
        };
        let is_plain = matches!(&item, Item::Data(dataset) if ArchiveFormat::of(dataset).is_none());
        let Some(library) = (if is_plain { None } else { item.into_library()? }) else {
            return Ok(Listing { members: itself, ..Listing::default() });
        };
        let packing = ArchiveFormat::of_library(&library);
        let lost = library.members().iter().filter(|_| packing.is_some());
        let lost = lost.filter_map(|member| Some(library.member(member).err()?.to_string()));
        let faults = library.faults().iter().cloned().chain(lost.take(100)).collect();
        Ok(Listing { packing, members: Some(Row::all(&library, |_| true)), faults })
    }

    /// Prints `volume`, which is a JSON object, with the members added.
    pub fn print_json(&self, volume: serde_json::Value, out: &mut dyn Write) -> Result<()> {
        #[derive(serde::Serialize)]
        struct Whole<'a> {
            #[serde(flatten)]
            volume: serde_json::Value,
            packing: Option<ArchiveFormat>,
            members: &'a Option<Vec<Row>>,
        }
        let whole = Whole { volume, packing: self.packing, members: &self.members };
        serde_json::to_writer_pretty(&mut *out, &whole).map_err(std::io::Error::from)?;
        Ok(writeln!(out)?)
    }

    pub fn print(&self, out: &mut dyn Write) -> Result<()> {
        let Some(rows) = &self.members else { return Ok(()) };
        if let Some(packing) = self.packing {
            writeln!(out, "It is {packing}")?;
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
        for Row { entry: file, title, .. } in files {
            let layout = file.layout().unwrap_or_default();
            let changed =
                file.changed().map_or("-".into(), |at| at.strftime("%Y-%m-%d %H:%M").to_string());
            writeln!(out, "{title:width$} {:5} {:5} {changed}", layout.recfm, layout.lrecl)?;
        }
        Ok(())
    }
}
