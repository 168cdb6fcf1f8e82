//! What `db report` says of a database: as JSON through serde, and as text through `Display`.

use std::fmt::{self, Display};

use devsim::Access;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::layout::{
    Area, Component, DbId, Fcb, FileNumber, Gcb, Identity, Isn, Kind, Lob, Placement, Rabn, Role,
    Span, Status,
};
use crate::store::Database;

/// A database's layout.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DbLayout {
    /// The database's ID.
    pub dbid: DbId,
    /// The bytes in a RABN: 3 or 4.
    pub rabnsize: u8,
    /// The database's name.
    #[serde(default)]
    pub name: String,
    /// The Adabas version whose rules it follows.
    #[serde(default)]
    pub version: String,
    /// The highest file number that it allows.
    #[serde(default)]
    pub maxfiles: u16,
    /// The number of the nucleus's latest session.
    #[serde(default)]
    pub session: u32,
    /// Whether it runs with `REPLICATION=YES`.
    #[serde(default)]
    pub replication: bool,
    /// Whether it is an Event Replicator Server.
    #[serde(default)]
    pub replicator: bool,
    /// The code page of the files that are loaded without one of their own.
    #[serde(default)]
    pub codepage: u16,
    /// The containers. One that lies on several volumes has an entry for each volume.
    pub containers: Vec<ContainerReport>,
    /// The free space of ASSO and DATA.
    #[serde(default)]
    pub free: Vec<BlockRange>,
    /// The control blocks: the database's, then each file's.
    #[serde(default)]
    pub control: Vec<BlockRange>,
    /// The files, in the order of their numbers.
    pub files: Vec<FileReport>,
}

/// What one volume holds of a container.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ContainerReport {
    /// The component: ASSO, DATA or WORK.
    pub component: Component,
    /// The name of its data set.
    #[serde(default)]
    pub dataset: String,
    /// The database's device type, such as `3390`.
    pub device: String,
    /// The volume's serial.
    #[serde(default)]
    pub volser: String,
    /// The first block on this volume.
    pub first: Rabn,
    /// The last block.
    pub last: Rabn,
}

/// Consecutive blocks.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BlockRange {
    /// The component: ASSO or DATA.
    pub component: Component,
    /// The first block.
    pub first: Rabn,
    /// The last block.
    pub last: Rabn,
    /// The file that the blocks describe, if they are its control blocks.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<FileNumber>,
}

/// A file's attributes and extents, mostly under the names of ADALOD's parameters.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FileReport {
    /// The file's number.
    pub file: FileNumber,
    /// Whether it can be used.
    pub status: Status,
    /// How many records it has.
    pub records: u32,
    /// The highest ISN that has been used.
    pub topisn: Isn,
    /// The highest ISN that its address converter has room for.
    pub maxisn: Isn,
    /// Whether updates are refused.
    pub readonly: bool,
    /// The percentage of an index block that a load leaves free.
    pub assopfac: u8,
    /// The percentage of a Data Storage block that a load leaves free.
    pub datapfac: u8,
    /// The file's extents of all kinds.
    pub extents: Vec<ExtentReport>,
    /// The file's name, which may be empty.
    pub name: String,
    /// The code page of its text.
    pub codepage: u16,
    /// Whether it is a user's file, or which system file.
    pub role: Role,
    /// The lowest ISN that it may have.
    pub minisn: Isn,
    /// The ISN below which none is unused.
    pub first_unused_isn: Isn,
    /// The bytes in an ISN: 3 or 4.
    pub isnsize: u8,
    /// Whether a new record may get the ISN of a deleted one.
    pub isnreuse: bool,
    /// Whether it was loaded with the ISNs that came with its records.
    pub userisn: bool,
    /// Whether index values are stored without the prefix that they share.
    pub indexcompression: bool,
    /// The longest compressed record, or part of a spanned one.
    pub maxrecl: u32,
    /// Whether a record may span blocks.
    pub spanned: bool,
    /// The highest secondary ISN, of spanned records, that has been used.
    pub topisn2: Isn,
    /// The highest secondary ISN that the secondary converter has room for.
    pub maxisn2: Isn,
    /// Whether it needs a password.
    pub protected: bool,
    /// The file that holds its large objects.
    pub lobfile: Option<FileNumber>,
    /// The file whose large objects this one holds, if it is a LOB file.
    pub basefile: Option<FileNumber>,
    /// The components of its expanded file, the anchor first.
    pub expanded: Vec<FileNumber>,
    /// The files that it is coupled to.
    pub coupled: Vec<FileNumber>,
    /// How its records are placed, if it is an ADAM file.
    pub adam: Option<AdamReport>,
    /// The file's RPL parameters.
    pub replication: ReplicationReport,
    /// A number that differs after every change to the file. The JSON lacks it, so that equal files report alike.
    #[serde(skip)]
    pub stamp: u64,
    /// The time of the last change, in seconds since 1970.
    #[serde(skip)]
    pub changed: i64,
}

/// Consecutive blocks of one kind that belong to a file.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ExtentReport {
    /// What the blocks hold.
    pub kind: Kind,
    /// The first block.
    pub first: Rabn,
    /// The last block.
    pub last: Rabn,
    /// How many blocks are in use, from the first on.
    pub used: u32,
}

/// How an ADAM file finds a record's block from its key.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AdamReport {
    /// The key: the name of a field, or `ISN`.
    pub key: String,
    /// ADAMPARM: the bits that are cut from the right of the key.
    pub parm: u8,
    /// The blocks over which the keys are spread.
    pub home_blocks: u32,
}

/// A file's settings for the Event Replicator.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ReplicationReport {
    /// RPLTARGETID: the Event Replicator Server that gets its changes.
    pub targetid: Option<u16>,
    /// RPLKEY: the descriptor that is its primary key.
    pub key: Option<String>,
    /// RPLDSBI: whether before images are sent.
    pub dsbi: bool,
    /// Whether its replication is switched off for now.
    pub inactive: bool,
    /// RPLUPDATEONLY: whether only the replicator may update it.
    pub updateonly: bool,
}

impl FileReport {
    pub(crate) fn of(fcb: &Fcb) -> Self {
        let extent = |it: &crate::layout::Extent| ExtentReport {
            kind: it.kind,
            first: it.span.first,
            last: it.span.last(),
            used: it.used,
        };
        let rpl = fcb.replication;
        let longest = fcb.extents(Kind::Ds).map(|it| fcb.longest_record(it.block_size())).min();
        FileReport {
            file: fcb.number,
            status: fcb.status,
            records: fcb.records,
            topisn: fcb.top_isn,
            maxisn: fcb.max_isn(Kind::Ac),
            readonly: fcb.read_only,
            assopfac: fcb.asso_padding,
            datapfac: fcb.data_padding,
            extents: Kind::ALL.iter().flat_map(|&kind| fcb.extents(kind)).map(extent).collect(),
            name: fcb.name.clone(),
            codepage: fcb.fdt.codepage().number(),
            role: fcb.role,
            minisn: fcb.min_isn,
            first_unused_isn: fcb.first_unused,
            isnsize: fcb.isn_size.bytes() as u8,
            isnreuse: fcb.isn_reuse,
            userisn: fcb.user_isn,
            indexcompression: fcb.index_compression,
            maxrecl: longest.unwrap_or(0) as u32,
            spanned: fcb.spanned,
            topisn2: fcb.top_isn2,
            maxisn2: fcb.max_isn(Kind::Ac2),
            protected: fcb.protection.is_on(),
            lobfile: if let Lob::Base { lob } = fcb.lob { Some(lob) } else { None },
            basefile: if let Lob::Of { base } = fcb.lob { Some(base) } else { None },
            expanded: fcb.chain.iter().map(|link| link.file).collect(),
            coupled: fcb.couplings.iter().map(|coupling| coupling.file).collect(),
            adam: fcb.adam.map(|adam| AdamReport {
                key: adam.key.map_or("ISN".into(), |key| key.to_string()),
                parm: adam.truncation,
                home_blocks: adam.home_blocks,
            }),
            replication: ReplicationReport {
                targetid: rpl.target,
                key: rpl.key.map(|key| key.to_string()),
                dsbi: rpl.before_images,
                inactive: rpl.inactive,
                updateonly: rpl.update_only,
            },
            stamp: fcb.stamp,
            changed: fcb.changed.0,
        }
    }

    /// The attributes that set the file apart from a plain one, in words.
    fn traits(&self) -> Vec<String> {
        let list = |files: &[FileNumber]| {
            files.iter().map(ToString::to_string).collect::<Vec<_>>().join(",")
        };
        let rpl = &self.replication;
        let flags = [
            (self.readonly, "read-only"),
            (self.protected, "password-protected"),
            (self.isnreuse, "ISN reuse"),
            (self.userisn, "user ISNs"),
            (self.indexcompression, "compressed index"),
            (rpl.dsbi, "before images"),
            (rpl.inactive, "replication inactive"),
            (rpl.updateonly, "updated by the replicator only"),
        ];
        let valued = [
            (self.role != Role::User).then(|| format!("{} file", self.role)),
            is_national(self.codepage).then(|| format!("code page {}", self.codepage)),
            self.spanned.then(|| {
                format!("spanned records (TOPISN2 {}, MAXISN2 {})", self.topisn2, self.maxisn2)
            }),
            self.lobfile.map(|file| format!("LOB file {file}")),
            self.basefile.map(|file| format!("LOB file of file {file}")),
            (!self.expanded.is_empty())
                .then(|| format!("expanded file {}, MINISN {}", list(&self.expanded), self.minisn)),
            (!self.coupled.is_empty()).then(|| format!("coupled to {}", list(&self.coupled))),
            self.adam
                .as_ref()
                .map(|adam| format!("ADAM by {}, {} home blocks", adam.key, adam.home_blocks)),
            rpl.targetid.map(|target| format!("replicated to {target}")),
            rpl.key.as_ref().map(|key| format!("replication key {key}")),
        ];
        let flags = flags.into_iter().filter(|(set, _)| *set).map(|(_, name)| name.to_owned());
        valued.into_iter().flatten().chain(flags).collect()
    }
}

impl DbLayout {
    /// The layout that `db` has with this GCB and these files.
    pub(crate) fn of(db: &Database, gcb: &Gcb, fcbs: &[Fcb]) -> Self {
        Self::of_parts(&db.identity, db.placements().iter().flat_map(Placement::areas), gcb, fcbs)
    }

    /// The layout of a database that need not exist, from its parts.
    pub(crate) fn of_parts<'a>(
        identity: &Identity,
        areas: impl Iterator<Item = Area>,
        gcb: &Gcb,
        fcbs: impl IntoIterator<Item = &'a Fcb>,
    ) -> Self {
        let blocks = |component, span: Span, file| BlockRange {
            component,
            first: span.first,
            last: span.last(),
            file,
        };
        let mut containers: Vec<_> = areas
            .map(|area| ContainerReport {
                component: area.component,
                dataset: area.dsn.to_string(),
                device: area.device.to_string(),
                volser: area.volser.to_string(),
                first: area.span.first,
                last: area.span.last(),
            })
            .collect();
        containers.sort_by_key(|container| (container.component, container.first));
        let free = |component| {
            gcb.free_areas(component).map(move |(_, span)| blocks(component, span, None))
        };
        let mut control = vec![blocks(Component::Asso, Gcb::RESERVED, None)];
        for file in &gcb.files {
            control.push(blocks(Component::Asso, file.control, Some(file.number)));
        }
        DbLayout {
            dbid: identity.dbid,
            rabnsize: identity.rabn_size.bytes() as u8,
            name: identity.name.clone(),
            version: identity.level.to_string(),
            maxfiles: identity.max_files,
            session: gcb.session,
            replication: gcb.replication,
            replicator: identity.replicator,
            codepage: gcb.codepage.number(),
            containers,
            free: free(Component::Asso).chain(free(Component::Data)).collect(),
            control,
            files: fcbs.into_iter().map(FileReport::of).collect(),
        }
    }

    /// The layout as it is now.
    pub(crate) fn read(db: &mut Database) -> Result<DbLayout> {
        let _latch = db.refresh(Access::Read)?;
        Ok(DbLayout::of(db, &db.gcb, &db.fcbs()?))
    }
}

/// Whether a code page is worth naming. A layout may have none.
fn is_national(page: u16) -> bool {
    !matches!(page, 0 | 37)
}

fn rabns(first: Rabn, last: Rabn) -> String {
    let count = (u64::from(last.0) + 1).saturating_sub(first.0.into());
    format!("RABN {first:>8} to {last:>8} {count:>8} blocks")
}

impl Display for DbLayout {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let DbLayout { dbid, name, version, rabnsize, session, .. } = self;
        write!(
            f,
            "Database {dbid}, {name}: version {version}, {rabnsize}-byte RABNs, nucleus session {session}"
        )?;
        f.write_str(if self.replication { ", REPLICATION=YES" } else { "" })?;
        f.write_str(if self.replicator { ", Event Replicator Server" } else { "" })?;
        if is_national(self.codepage) {
            write!(f, ", code page {}", self.codepage)?;
        }
        writeln!(f, "\n\nContainers")?;
        for ContainerReport { component, dataset, device, volser, first, last } in &self.containers
        {
            writeln!(
                f,
                "  {component} RABN {first:>8} to {last:>8}  {device} {volser:6}  {dataset}"
            )?;
        }
        writeln!(f, "\nFree space")?;
        for &BlockRange { component, first, last, .. } in &self.free {
            writeln!(f, "  {component} {}", rabns(first, last))?;
        }
        self.files.iter().try_for_each(|file| write!(f, "\n{file}"))
    }
}

impl Display for FileReport {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let FileReport { file, records, topisn, maxisn, assopfac, datapfac, .. } = self;
        let name = if self.name.is_empty() { String::new() } else { format!(", {}", self.name) };
        let status = if self.status == Status::Ready { "ready" } else { "restoring" };
        writeln!(
            f,
            "File {file}{name}: {status}, {records} records, TOPISN {topisn}, MAXISN {maxisn}, padding {assopfac}% and {datapfac}%"
        )?;
        let traits = self.traits();
        if !traits.is_empty() {
            writeln!(f, "  {}", traits.join("; "))?;
        }
        for &ExtentReport { kind, first, last, used } in &self.extents {
            writeln!(f, "  {kind:4} {} {used:>8} used", rabns(first, last))?;
        }
        Ok(())
    }
}
