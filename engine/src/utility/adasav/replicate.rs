//! RPLDATA: what a restore would send to a replicator.

use std::io::{self, Write};

use devsim::Dsn;
use devsim::site::{DataSetWriter, Dd, OutputPlan, Status};
use serde_json::json;

use crate::file::FileView;
use crate::job::Step;
use crate::layout::FileNumber;
use crate::plan::report::Section;
use crate::plan::restore::{FileMove, RplData};
use crate::plan::sections::written;
use crate::record::Format;
use crate::store::Database;
use crate::{Code, Error, Result};

pub(super) struct Sender {
    output: OutputPlan,
    files: Vec<(FileNumber, RplData)>,
}

const DD: &str = "DDRPLOUT";

impl Sender {
    pub fn prepare(step: &mut Step, files: &[&FileMove]) -> Result<Option<Self>> {
        let files: Vec<_> =
            files.iter().filter_map(|file| Some((file.number, file.send?))).collect();
        if files.is_empty() {
            return Ok(None);
        }
        let output = if step.dds(DD).is_empty() {
            let dbid = step.dbid()?;
            let taken = step.job.site.tape_datasets();
            let mut names = (1..).map(|n| format!("DB{dbid}.RPL.R{n:05}"));
            let name = names.find(|name| taken.iter().all(|entry| entry.dsn.to_string() != *name));
            let dsn = Dsn::new(&name.expect("they never end"))?;
            let mut dd = Dd::named(dsn).with_status(Status::New);
            dd.set("UNIT", "TAPE")?;
            step.output_to(DD, &dd, "RPL")?
        } else {
            step.output(DD, "RPLDATA")?
        };
        Ok(Some(Sender { output, files }))
    }

    /// Writes for each file a JSON line that announces it, its records as `db export` gives them, and a
    /// line that ends it.
    pub fn send(self, db: &mut Database) -> Result<Section> {
        let size = self.output.block_size();
        let mut out =
            io::BufWriter::with_capacity(size, Blocks { writer: self.output.open(1)?, size });
        let dbid = db.id();
        let failed = Error::host("writing DDRPLOUT");
        for (file, send) in self.files {
            let view = FileView::open(db, file)?;
            let target = view.fcb().replication.target;
            let key = view.fcb().replication.key;
            if send == RplData::Create {
                let line = json!({"event": "create", "dbid": dbid, "file": file, "target": target, "fdt": view.fdt().to_string()});
                writeln!(out, "{line}").map_err(&failed)?;
            }
            let line = json!({"event": "begin", "version": 1, "dbid": dbid, "file": file, "target": target, "key": key});
            writeln!(out, "{line}").map_err(&failed)?;
            view.export(Format::Jsonl, &mut out)?;
            let line = json!({"event": "end", "file": file, "records": view.fcb().records});
            writeln!(out, "{line}").map_err(&failed)?;
        }
        let blocks = out.into_inner().map_err(|cause| Code::Host.because(cause.error()))?;
        Ok(written(DD, &blocks.writer.finish()?))
    }
}

struct Blocks {
    writer: DataSetWriter,
    size: usize,
}

impl Write for Blocks {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let block = &bytes[..bytes.len().min(self.size)];
        self.writer.write_block(block).map(|()| block.len()).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
