//! A DD that is read: finding its data set's part on each volume.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Catalog;
use super::entries::Located;
use crate::contents::Contents;
use crate::dataset::{BlockFile, DataSetPart, DataSetRef, Library, MemberEntry};
use crate::device::Machine;
use crate::host::{StorageReader, open_committed};
use crate::model::TapeModel;
use crate::records::{Form, Layout, MAX_BLOCK, Recfm};
use crate::site::dd::{Dd, Source, TapeDataSet, UnitKind};
use crate::volume::{DiskVolume, Dsorg, Kind, LabelWalk, Shadows, TapeFile, TapeVolume, VtocEntry};
use crate::{Access, Dsn, Error, Refusal, Result, Volser};

/// How often the volumes of a data set that changes meanwhile are opened.
const ATTEMPTS: usize = 10;

impl Catalog {
    /// The concatenation of `dds`, on tape or disk; a `DUMMY` ends it. Reads the VTOC or the header labels
    /// of every volume, and [joins](DataSetRef::join) the parts.
    pub fn open_input(&self, ddname: &str, dds: &[Dd]) -> Result<DataSetRef> {
        let datasets = dds.iter().take_while(|dd| !dd.is_dummy()).map(|dd| parts_for(self, dd));
        let datasets = datasets.collect::<Result<_>>().map_err(|error| error.about(ddname))?;
        for dd in dds {
            self.announce_unit(ddname, dd);
        }
        let least_buffers = dds.first().map_or(0, Dd::least_buffers);
        Ok(DataSetRef::concatenate(datasets, ddname, least_buffers, self.machine()))
    }

    /// A data set of the site's index. Its tapes are not searched again, so this is the way to read many.
    #[doc(hidden)]
    pub fn open_located(&self, located: &Located) -> Result<DataSetRef> {
        let parts: Result<_> = match located {
            Located::Disk(entry) => {
                let disks = self.open_disks(&entry.paths, Access::Read)?;
                disks.iter().map(|disk| DataSetPart::held(disk, entry.dsn, None)).collect()
            }
            Located::Tape(entry) => {
                let part = |(path, file)| {
                    let tape = TapeVolume::open(path, Access::Read, self.machine())?;
                    DataSetPart::on_tape(&tape, file).holding(&tape)
                };
                entry.paths.iter().zip(&entry.parts).map(part).collect()
            }
        };
        DataSetRef::join(parts?)
    }

    pub(crate) fn open_disks(
        &self,
        paths: &[PathBuf],
        access: Access,
    ) -> Result<Vec<Arc<DiskVolume>>> {
        paths.iter().map(|path| self.open_disk(path, access)).collect()
    }

    /// Opens `volumes`, or with none those of the data set `dsn`.
    pub(crate) fn disks_of(
        &self,
        dsn: Dsn,
        volumes: &[Volser],
        access: Access,
    ) -> Result<Vec<Arc<DiskVolume>>> {
        if volumes.is_empty() {
            let found = match &self.namesakes(dsn, Kind::Disk)[..] {
                [only] => Some(only.clone()),
                _ => self.find(&Dd::named(dsn).on(UnitKind::Disk(None)))?,
            };
            let found = found.ok_or_else(|| self.lacks(format_args!("data set {dsn}")))?;
            return self.disks_of(dsn, found.volumes(), access);
        }
        let paths = volumes.iter().map(|&volser| self.require(volser, Kind::Disk));
        self.open_disks(&paths.collect::<Result<Vec<_>>>()?, access)
    }

    /// Opens a data set on `volumes`; with none, wherever it is. Two copies of a volume or of the
    /// data set are an error that names both files.
    #[doc(hidden)]
    pub fn open_block_file(
        &self,
        dsn: Dsn,
        volumes: &[Volser],
        access: Access,
    ) -> Result<BlockFile> {
        BlockFile::open(&self.disks_of(dsn, volumes, access)?, dsn)
    }

    /// Lets the clock know if `dd` asks for a drive that it cannot time.
    pub(crate) fn announce_unit(&self, ddname: &str, dd: &Dd) {
        if let Some(unit) = &dd.unknown_unit {
            self.machine().name_unknown_unit(ddname, unit);
        }
    }

    /// The members of the library called `dsn`: a partitioned data set, an archive in a data set of that name, or
    /// a library that an archive of the site holds under that name.
    pub fn library(&self, dsn: Dsn) -> Result<Option<Contents>> {
        match self.find(&Dd::named(dsn).on(UnitKind::Disk(None)))? {
            Some(Located::Disk(found)) if found.dsorg != Dsorg::Ps => {
                let library = Library::open(&self.open_disk(&found.paths[0], Access::Read)?, dsn)?;
                Ok(Some(Contents::of_library(library, dsn)))
            }
            Some(found) => Contents::within(&self.open_located(&found)?, dsn),
            None => {
                let found = self.archives().find_map(|(_, contents)| {
                    contents.ok()?.entries().find(|entry| entry.dsn == Some(dsn))
                });
                found.map_or(Ok(None), |entry| entry.inside())
            }
        }
    }

    /// The layout of the partitioned data set that `dd` names, if it exists and has one.
    #[doc(hidden)]
    pub fn library_layout(&self, dd: &Dd) -> Option<Layout> {
        let path = match &dd.source {
            Source::Paths(paths) => paths.first()?.clone(),
            _ => self.find(dd).ok()??.paths()[0].clone(),
        };
        let disk = self.untimed().open_disk(path, Access::Read).ok()?;
        let entry = disk.entry(dd.dsn?).ok().filter(|entry| entry.dsorg() == Dsorg::Po)?;
        Some(entry.layout()).filter(|layout| layout.blksize > 0)
    }
}

/// The data set whose part on its first volume `find` gives, and which goes on on the images `later`. If
/// another job replaces it meanwhile, it is found again.
pub fn open_continued<E: From<Error>>(
    find: impl Fn() -> Result<DataSetPart, E>,
    later: &[PathBuf],
    shadows: &Shadows,
) -> Result<DataSetRef, E> {
    let open = || {
        let first = find()?;
        let machine = first.machine.clone();
        let is_unlike = |path: &&PathBuf| {
            Kind::of(path, &machine).is_ok_and(|kind| kind.is_some() && kind != first.info.kind)
        };
        if let Some(other) = later.iter().find(is_unlike) {
            return Err(super::find::unlike(&first.info.path, other).into());
        }
        let dsn = first.entry().map(VtocEntry::name);
        let dd = Dd { dsn, member: first.member().map(MemberEntry::name), ..Dd::default() };
        Ok(match dsn {
            Some(_) => disk_parts(vec![first], &dd, later, shadows, &machine)?,
            None => tape_parts(vec![first], &dd, later.iter().cloned().map(Ok), &machine)?,
        })
    };
    at_one_moment(open, || ())
}

/// Joins the parts that `open` gives. If another job has replaced the data set between the opening of two of
/// its volumes, this calls `forget` and tries again.
fn at_one_moment<E: From<Error>>(
    open: impl Fn() -> Result<Vec<DataSetPart>, E>,
    forget: impl Fn(),
) -> Result<DataSetRef, E> {
    for _ in 0..ATTEMPTS {
        let parts = open()?;
        if parts.iter().rev().skip(1).all(DataSetPart::is_current) {
            return Ok(DataSetRef::join(parts)?);
        }
        forget();
    }
    Err(Refusal::Busy.because("another job keeps replacing the data set").into())
}

/// The parts that `dd` asks for, in the layout that it gives them.
fn parts_for(catalog: &Catalog, dd: &Dd) -> Result<Vec<DataSetPart>> {
    let mut parts = at_one_moment(|| parts_of(catalog, dd), || catalog.refresh())?.parts().to_vec();
    let first =
        dd.first_volume.filter(|_| parts.iter().all(|it| it.info.kind.is_some())).unwrap_or(1);
    if first as usize > parts.len() {
        return Err(Error::Request(format!("VOL= starts at volume {first} of {}", parts.len())));
    }
    for part in &mut parts {
        part.info.layout = dd.dcb.over(part.info.layout);
    }
    Ok(parts.split_off(first as usize - 1))
}

fn parts_of(catalog: &Catalog, dd: &Dd) -> Result<Vec<DataSetPart>> {
    let (kind, paths) = match &dd.source {
        Source::Dummy => return Ok(Vec::new()),
        Source::InStream(records) => {
            let lrecl = records.first().map_or(80, Vec::len);
            let fixed = records.iter().all(|record| record.len() == lrecl);
            let blksize = records.iter().map(Vec::len).max().unwrap_or(lrecl) as u32;
            let (recfm, lrecl) = if fixed { (Recfm::FB, blksize) } else { (Recfm::U, 0) };
            let layout = Layout { recfm, lrecl, blksize };
            return Ok(vec![DataSetPart::in_stream(records.clone(), layout)]);
        }
        Source::Paths(paths) => match (&paths[..], catalog.kind_of_all(paths)?) {
            ([path], None) => return Ok(vec![host_file(path, dd, catalog.machine())?]),
            (_, kind) => (kind.unwrap_or(Kind::Tape), paths.iter().cloned().map(Ok).collect()),
        },
        Source::Site => catalog.locate(dd)?,
    };
    if kind == Kind::Tape {
        return tape_parts(Vec::new(), dd, paths, catalog.machine());
    }
    let paths = paths.into_iter().collect::<Result<Vec<_>>>()?;
    disk_parts(Vec::new(), dd, &paths, &catalog.shadows, catalog.machine())
}

/// Whether the data set ends within `parts`. A later volume that is named but lacks the data set then does no
/// harm: the job that wrote it may not have needed the volume.
fn has_ended(parts: &[DataSetPart]) -> Result<bool> {
    parts.last().map_or(Ok(false), DataSetPart::ends)
}

/// Adds to `parts` what these disks hold.
fn disk_parts(
    mut parts: Vec<DataSetPart>,
    dd: &Dd,
    paths: &[PathBuf],
    shadows: &Shadows,
    machine: &Machine,
) -> Result<Vec<DataSetPart>> {
    for path in paths {
        let disk = DiskVolume::open_through(path, Access::Read, shadows, machine)?;
        let unnamed = || Error::Request(format!("{disk} holds many data sets: name one with DSN="));
        match DataSetPart::held(&disk, dd.dsn.ok_or_else(unnamed)?, dd.member) {
            Err(error) if error.refusal() == Some(Refusal::NotFound) && has_ended(&parts)? => {}
            found => parts.push(found?),
        }
    }
    Ok(parts)
}

/// Adds to `parts` what these tapes hold.
fn tape_parts(
    mut parts: Vec<DataSetPart>,
    dd: &Dd,
    paths: impl IntoIterator<Item = Result<PathBuf>>,
    machine: &Machine,
) -> Result<Vec<DataSetPart>> {
    for path in paths {
        let is_unused =
            |error: &Error| error.is_absent() || error.refusal() == Some(Refusal::NotFound);
        match path.and_then(|path| tape_part(dd, &path, parts.is_empty(), machine)) {
            Err(error) if is_unused(&error) && has_ended(&parts)? => {}
            found => parts.push(found?),
        }
    }
    Ok(parts)
}

fn tape_part(dd: &Dd, path: &Path, is_first: bool, machine: &Machine) -> Result<DataSetPart> {
    let mut tape = TapeVolume::open(path, Access::Read, machine)?;
    let name = tape.volser().map_or(path.display().to_string(), |volser| volser.to_string());
    let refuse = |why: Refusal, text: String| {
        why.because(format_args!("tape {name} ({}) {text}", path.display()))
    };
    let image = tape.inspect()?;
    let mut walk = LabelWalk::start(image)?;
    let label = walk.label.clone();
    if let Some(wanted) = dd.labelled.filter(|wanted| *wanted != label.is_some()) {
        let (has, asked) = if wanted { ("no", "SL") } else { ("standard", "NL") };
        let text = format!("has {has} labels, and the DD asks for {asked}");
        return Err(refuse(Refusal::WrongVolume, text));
    }
    let Some(front) = walk.find(image, |_| true)? else {
        return Err(refuse(Refusal::NotFound, "is a scratch tape: it has no data set".into()));
    };
    let named = |file: &TapeFile| {
        // On a labelled tape, a file without labels has no name at all.
        let is_called = |dsn| file.header.as_ref().map_or(label.is_none(), |it| it.is_named(dsn));
        dd.dsn.is_none_or(is_called)
    };
    let mut search = |wanted: &dyn Fn(&TapeFile) -> bool| match wanted(&front) {
        true => Ok(Some(front.clone())),
        false => LabelWalk::start(image)?.find(image, wanted),
    };
    let file = match dd.place {
        _ if !is_first => Some(front.clone()),
        TapeDataSet::Any | TapeDataSet::End => search(&named)?,
        TapeDataSet::Position(number) => search(&|file| file.number == number)?,
        TapeDataSet::Sequence(number) => {
            match search(&|file| file.header.as_ref().is_some_and(|it| it.sequence == number))? {
                None => search(&|file| file.number == number)?,
                found => found,
            }
        }
    };
    let Some(file) = file else {
        let wanted = match dd.place {
            TapeDataSet::Position(number) | TapeDataSet::Sequence(number) => format!("#{number}"),
            TapeDataSet::Any | TapeDataSet::End => {
                let dsn = dd.dsn.map(|dsn| dsn.to_string()).unwrap_or_default();
                format!("{dsn}; its first is {}", front.title())
            }
        };
        return Err(refuse(Refusal::NotFound, format!("has no data set {wanted}")));
    };
    if let Some(dsn) = dd.dsn.filter(|_| !named(&file)) {
        let text = format!("holds {} where {dsn} should be", file.title());
        return Err(refuse(Refusal::WrongVolume, text));
    }
    let model = label.and_then(|label| label.model).or(dd.tape_model());
    DataSetPart::on_drive(&tape, &file, model.unwrap_or(TapeModel::usual())).holding(&tape)
}

/// A file of the host as a data set. Its records are behind descriptor words, unless the DD says that they
/// are of a fixed length.
fn host_file(path: &Path, dd: &Dd, machine: &Machine) -> Result<DataSetPart> {
    let mut start = Vec::new();
    let file = open_committed(machine.host(), path)?;
    let read = StorageReader::new(file.clone()).take(2 * MAX_BLOCK as u64).read_to_end(&mut start);
    read.map_err(Error::host(path))?;
    let fixed = dd.dcb.recfm.is_some_and(Recfm::is_fixed) && dd.dcb.lrecl > Some(0);
    let form = if fixed { Form::Records } else { Form::of_variable(&start) };
    if form == Form::Rdw && !matches!(start[..], [_, _, 0 | 1, 0, ..]) {
        let expected = "a disk or tape image, or records behind descriptor words";
        return Err(Error::damaged(path.display(), expected, "neither"));
    }
    let recfm = if form == Form::Blocks { Recfm::VBS } else { Recfm::U };
    Ok(DataSetPart::in_file(path, file, form, Layout { recfm, lrecl: 0, blksize: 0 }))
}
