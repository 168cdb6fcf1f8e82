//! A file that is locked against changes, for reading.

use std::io::Write;
use std::sync::Arc;

use devsim::{Access, CodePage, Locks};
use table::{Format, Writer};

use super::records::{Record, described, unsound, values};
use super::{Blocks, FileImage, Reader, tree};
use crate::layout::index::descriptor_key;
use crate::layout::{Fcb, FileNumber, Isn, Lob};
use crate::record::{Codec, Ddm, Exits, Fdt, RowMapping};
use crate::report::FileReport;
use crate::store::Database;
use crate::store::locks::Key;
use crate::{Code, Error, Result};

/// Where a view's blocks are.
enum Backing<'a> {
    /// A database. The latch keeps the nucleus and the utilities from changing the blocks.
    Database {
        db: &'a Database,
        fcb: Fcb,
        lob: Option<Fcb>,
        _latch: Locks,
    },
    Images {
        base: FileImage,
        lob: Option<FileImage>,
    },
}

/// One file of a database or of a save, with its LOB file, as it was at one moment. While a view of a
/// database's file lives, whoever would change that file waits.
pub struct FileView<'a> {
    backing: Backing<'a>,
    /// The definitions by which records are shown, where they are not the stored ones.
    shown: Option<Arc<Fdt>>,
}

impl<'a> FileView<'a> {
    /// Opens a file of `db` for reading.
    pub(crate) fn open(db: &'a mut Database, file: FileNumber) -> Result<Self> {
        let mut files = vec![file];
        loop {
            let latch = db.latch(files.iter().map(|&file| Key::Blocks(file)), Access::Read)?;
            let _control = db.refresh(Access::Read)?;
            let fcb = db.ready_fcb(file)?;
            let lob = match fcb.lob {
                Lob::Base { lob } if !files.contains(&lob) => {
                    files = vec![file, lob];
                    continue;
                }
                Lob::Base { lob } => db.ready_fcb(lob).ok(),
                _ => None,
            };
            let lob = lob.filter(|lob| lob.lob == Lob::Of { base: file });
            let backing = Backing::Database { db, fcb, lob, _latch: latch };
            return Ok(FileView { backing, shown: None });
        }
    }

    pub(crate) fn of_images(base: FileImage, lob: Option<FileImage>) -> Self {
        FileView { backing: Backing::Images { base, lob }, shown: None }
    }

    /// A reader of the file, and one of its LOB file.
    pub(crate) fn readers(&self) -> (Reader<'_>, Option<Reader<'_>>) {
        match &self.backing {
            Backing::Database { db, fcb, lob, .. } => {
                let blocks: &dyn Blocks = *db;
                (Reader::new(blocks, fcb), lob.as_ref().map(|lob| Reader::new(blocks, lob)))
            }
            Backing::Images { base, lob } => {
                (Reader::new(base, &base.fcb), lob.as_ref().map(|lob| Reader::new(lob, &lob.fcb)))
            }
        }
    }

    pub(crate) fn fcb(&self) -> &Fcb {
        match &self.backing {
            Backing::Database { fcb, .. } | Backing::Images { base: FileImage { fcb, .. }, .. } => {
                fcb
            }
        }
    }

    /// The field definitions by which the records are shown.
    pub fn fdt(&self) -> &Fdt {
        self.shown.as_ref().unwrap_or(&self.fcb().fdt)
    }

    /// Shows the records with the long names, decimal places and date formats of `ddm`.
    pub fn described_by(self, ddm: &Ddm) -> Result<Self> {
        Ok(FileView { shown: Some(Arc::new(self.fdt().described_by(ddm)?)), ..self })
    }

    /// Reads the text in `page`, whatever code page the file has. If the file has an [old table](CodePage::old)
    /// of the same number, it keeps that table.
    #[doc(hidden)]
    pub fn in_codepage(self, page: CodePage) -> Self {
        let mut fdt = self.fdt().clone();
        fdt.set_codepage(if page.old() == fdt.codepage() { page.old() } else { page });
        FileView { shown: Some(Arc::new(fdt)), ..self }
    }

    /// The file's attributes and extents.
    #[doc(hidden)]
    pub fn report(&self) -> FileReport {
        FileReport::of(self.fcb())
    }

    /// Gives every record, in ISN order, with its long values inline.
    pub(crate) fn records(&self, mut each: impl FnMut(Isn, &[u8]) -> Result<()>) -> Result<()> {
        let fcb = self.fcb();
        let (mut base, mut lob) = self.readers();
        if !matches!(fcb.lob, Lob::Base { .. }) {
            return base.by_isn(each);
        }
        let mut codec = Codec::new(&fcb.fdt, &Exits::default());
        let mut whole = Vec::new();
        base.by_isn(|isn, stored| {
            Reader::inline(fcb, lob.as_mut(), &mut codec, (isn, stored), &mut whole)?;
            each(isn, &whole)
        })
    }

    /// Every record as values, in ISN order, with its long values. The iterator ends after a failure.
    pub fn iter(&self) -> impl Iterator<Item = Result<Record>> {
        let (base, lob) = self.readers();
        values(self.fdt(), base, lob)
    }

    /// Writes every record, in ISN order, as a table.
    pub fn export(&self, format: Format, out: &mut dyn Write) -> Result<()> {
        let fcb = self.fcb();
        let unwritable = Error::host("writing the records");
        let mapping = RowMapping::new(self.fdt(), format);
        let mut writer = Writer::new(format, &mapping.schema, out).map_err(&unwritable)?;
        let mut batch = writer.batch();
        let mut count = 0;
        self.records(|isn, record| {
            let added = mapping.add(isn.0, described(fcb, record), &mut batch);
            added.map_err(|cause| unsound(fcb, self.fdt(), isn, cause))?;
            count += 1;
            if batch.is_full() { writer.write(&mut batch).map_err(&unwritable) } else { Ok(()) }
        })?;
        // Damage is reported even where the last rows cannot be written.
        let written = writer.write(&mut batch);
        fcb.require_count(count)?;
        written.and_then(|()| writer.finish()).map_err(unwritable)
    }

    /// Gives, from the index, the ISNs of the records whose descriptor `name` has `value`. Under a long name,
    /// `value` has the form that the DDM gives it, and under a short name the stored form.
    pub fn find(
        &self,
        name: String,
        value: &str,
        each: impl FnMut(Isn) -> Result<()>,
    ) -> Result<()> {
        let (fdt, name) = match self.fdt().short_name(name.trim()) {
            Some(short) => (self.fdt(), short),
            None => (&self.fdt().undescribed(), name.parse()?),
        };
        let fcb = self.fcb();
        if fcb.fdt.descriptor(name).is_none() {
            let known: Vec<_> =
                fcb.fdt.descriptors().iter().map(|it| it.name.to_string()).collect();
            let known = if known.is_empty() { "none".into() } else { known.join(", ") };
            let text = format!("file {} has no descriptor {name}; it has {known}", fcb.number);
            return Err(Code::Record.because(text));
        }
        let value = fdt.search_key(name, value).map_err(|it| fdt.naming(it))?;
        let mut key = Vec::new();
        descriptor_key(fdt.descriptor(name).map_or(name, |it| it.name), &value, &mut key);
        tree::find(&mut self.readers().0, &key, each)
    }
}
