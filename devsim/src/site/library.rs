//! Whole libraries, by name: finding one wherever it lies, and writing one on disk or on tape.

use super::Site;
use super::catalog::Located;
use super::dd::Dd;
use super::disk_output::DiskPlan;
use super::output::OutputOptions;
use crate::archive::{self, Archive, UnloadWriter};
use crate::dataset::{Library, MemberSource};
use crate::volume::{Dsorg, Kind};
use crate::{Access, Dsn, Error, Result};

impl Site {
    /// The library called `dsn`: a partitioned data set, one that a data set of that name carries, or one
    /// that an XMIT file of the site holds under that name.
    pub fn library(&self, dsn: Dsn) -> Result<Option<Library>> {
        let mut dd = Dd { dsn: Some(dsn), ..Dd::default() };
        dd.set("UNIT", "SYSDA")?;
        match self.find(&dd)? {
            Some(Located::Disk(found)) if found.dsorg != Dsorg::Ps => {
                let disk = self.open_disk(&found.paths[0], Access::Read)?;
                Library::open(&disk, dsn).map(Some)
            }
            Some(found) => archive::library_in(&self.open_located(&found)?),
            None => {
                let holds_it = |path: &std::path::Path| {
                    let file = archive::open_file(path, self.machine()).ok()??;
                    let datasets = Archive::open(&file).ok()??.entries;
                    datasets.into_iter().find(|dataset| dataset.name == Some(dsn))
                };
                let found = self.files().iter().find_map(|(path, _)| holds_it(path));
                found.map_or(Ok(None), |dataset| dataset.library())
            }
        }
    }

    /// Writes the members of `source` as the data set of `dd`: on disk as a partitioned data set, and
    /// anywhere else as an IEBCOPY unload. Of `options`, the layout is not used.
    pub fn write_library(
        &self,
        dd: &Dd,
        options: &OutputOptions,
        source: &dyn MemberSource,
    ) -> Result<()> {
        let dsn = dd.dsn.unwrap_or(options.dsn);
        if let Some(member) = dd.member {
            return Err(Error::Request(format!(
                "a library cannot become the member {dsn}({member})"
            )));
        } else if self.output_kind(dd)? == Some(Kind::Disk) {
            return DiskPlan::new(self, dd, dsn, options.force)?.load(source);
        }
        let unloading = UnloadWriter::plan(source)?;
        let options = OutputOptions {
            tape_capacity: options.tape_capacity,
            force: options.force,
            ..OutputOptions::new(dsn, unloading.layout())
        };
        let mut dd = dd.clone();
        dd.dcb.blksize = None;
        let plan = self.plan_output("", &dd, &options)?;
        let blksize = plan.layout().blksize;
        let mut writer = plan.open(4)?;
        unloading.write_blocks(blksize, &mut |block| writer.write_block(block))?;
        writer.finish().map(drop)
    }
}
