//! STORE: from the records on DDFILEA to images of the new files.

use serde_json::json;

use crate::file::{FileBuilder, FileImage};
use crate::job::Step;
use crate::layout::lob::Piece;
use crate::layout::{Component, Isn, Kind, Lob, Width};
use crate::meter::Tally;
use crate::plan::report::Section;
use crate::plan::store::{Chosen, Store};
use crate::sort::Sorter;
use crate::stream::restructure::{Item, RestructureReader};
use crate::{Code, Error, Result};

const RECORD_TOO_LONG: Code = Code::Vendor(126);

/// The images of `files`, which are in the order of the input.
pub(super) fn images(
    step: &mut Step,
    store: &Store,
    mut input: RestructureReader,
    files: &[Chosen],
) -> Result<Vec<FileImage>> {
    let temp_files = step.job.temp_files()?;
    let meter = step.job.meter(0);
    let mut images = Vec::new();
    for fcb in std::mem::take(&mut input.fcbs) {
        match files.get(images.len()) {
            Some(file) if file.fcb.number == fcb.number => {
                let mut builder = FileBuilder::new(
                    &temp_files,
                    file.fcb.clone(),
                    file.devices,
                    None,
                    store.pool,
                )?;
                builder.too_long = RECORD_TOO_LONG;
                if let Some(descriptor) = file.options.order {
                    builder.order_by(descriptor);
                }
                fill(&mut builder, file, &mut input, meter.silent_tally())?;
                let (image, transfers) = builder.finish()?;
                let file = fcb.number;
                let line =
                    format_args!("File {file}: transfers for its address converter: {transfers}");
                let entry = json!({"file": file, "transfers": transfers});
                step.report(Section::of("converter_transfers", [entry]).line(line));
                images.push(image);
            }
            None if !store.all => return Ok(images),
            _ => input.file(&fcb, |_| Ok(()))?,
        }
    }
    input.finish().map(|()| images)
}

fn fill(
    builder: &mut FileBuilder,
    file: &Chosen,
    input: &mut RestructureReader,
    mut tally: Tally,
) -> Result<()> {
    let mut pieces = matches!(file.fcb.lob, Lob::Of { .. }).then(|| Pieces::new(file));
    input.file(&file.before, |item| match item {
        Item::Entry(key, isn) => builder.index.add(key, isn),
        Item::Record(isn, record) => {
            tally.add(record.len());
            match &mut pieces {
                Some(pieces) => pieces.add(builder, isn, record),
                None => builder.add(isn, record),
            }
        }
    })?;
    pieces.map_or(Ok(()), |pieces| pieces.finish(builder))
}

/// Cuts the pieces of a LOB file that are too long for its new blocks. Each keeps its ISN, to which the
/// base file or the piece before it leads; what is cut off gets ISNs above all the others.
struct Pieces {
    /// The most bytes of a value in a piece.
    room: usize,
    top: Isn,
    cut_off: Sorter,
    record: Vec<u8>,
}

impl Pieces {
    fn new(file: &Chosen) -> Self {
        Pieces {
            room: Piece::room(&file.fcb, file.devices.of(Kind::Ds).block_size(Component::Data)),
            top: file.before.top_isn,
            cut_off: Sorter::new(32 << 20),
            record: Vec::new(),
        }
    }

    fn add(&mut self, builder: &mut FileBuilder, first: Isn, record: &[u8]) -> Result<()> {
        let place = |flaw: devsim::Flaw| {
            Error::flawed(format_args!("LOB file {}, ISN {first}", builder.fcb().number), flaw)
        };
        let Piece { owner, next: last, data: mut rest } = Piece::of(record).map_err(place)?;
        let mut isn = first;
        loop {
            let data;
            (data, rest) = rest.split_at(rest.len().min(self.room));
            self.top.0 = self.top.0.saturating_add((!rest.is_empty()).into());
            self.record.clear();
            Piece { owner, next: if rest.is_empty() { last } else { self.top }, data }
                .put(&mut self.record);
            if isn == first {
                builder.add_unindexed(isn, &self.record)?;
            } else {
                self.cut_off.push(&isn.0.to_be_bytes(), &self.record)?;
            }
            if rest.is_empty() {
                return Ok(());
            }
            isn = self.top;
        }
    }

    fn finish(self, builder: &mut FileBuilder) -> Result<()> {
        let mut cut_off = self.cut_off.finish()?;
        while let Some((isn, record)) = cut_off.next()? {
            builder.add_unindexed(Isn(Width::Four.read(isn)), record)?;
        }
        Ok(())
    }
}
