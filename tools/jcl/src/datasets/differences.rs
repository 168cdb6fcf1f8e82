//! The differences from z/OS that come of having no catalog: a site finds every data set by its name.

use devsim::site::{Dd, Disposition, Located};
use devsim::volume::Kind;
use engine::Difference::{CatalogedTwice, LeftUncataloged, NotCataloged, TapePosition};

use super::allocate::has_name;
use super::{Datasets, JobDataSet};
use crate::Result;
use crate::catalog::Generation;
use crate::job::{DataName, DdKind, JobStep};

impl Datasets<'_> {
    /// Takes note if z/OS would not find a data set on tape by what `dd` says.
    pub(super) fn check_finding(&mut self, dd: &Dd) {
        let Some(dsn) = dd.dsn else { return };
        if let Some(number) = self.site.unstated_position(dd).filter(|_| !self.is_idle) {
            self.differences.push((TapePosition, format!("{dsn} needs LABEL={number}")));
        }
        let is_known = self.passed.iter().any(|held| held.dsn == dsn)
            || self.ends.get(&dsn).is_none_or(|end| *end == Disposition::Catlg);
        if !is_known
            && dd.volumes.is_empty()
            && matches!(self.site.find(dd), Ok(Some(Located::Tape(_))))
        {
            self.differences.push((NotCataloged, format!("{dsn} is not cataloged")));
        }
    }

    /// Takes note if the new data set `name` would not be in z/OS's catalog after this step and the `later` ones.
    pub(super) fn check_cataloging(
        &mut self,
        held: &JobDataSet,
        name: &DataName,
        later: &[JobStep],
    ) -> Result<()> {
        use Disposition::{Catlg, Delete, Keep, Pass};
        let JobDataSet { dsn, dd, .. } = held;
        let later_says = |end| {
            let mut parts = later.iter().flat_map(JobStep::parts);
            parts.any(|it| {
                it.operands.normal == Some(end)
                    && matches!(&it.target, DdKind::Dataset(other) if other == name)
            })
        };
        let has_volume = !dd.volumes.is_empty();
        if dd.normal == Some(Catlg) {
            let namesake = self.site.find(&Dd::named(*dsn));
            let is_free = namesake.is_ok_and(|found| found.is_none_or(|it| !has_name(&it, *dsn)));
            if has_volume && !is_free {
                let found =
                    format!("{dsn} exists on other volumes, so delete that first, or say KEEP");
                self.differences.push((CatalogedTwice, found));
            }
        } else if dd.normal != Some(Delete)
            && !self.is_idle
            && (!has_volume || Generation::of(*dsn).is_some())
            && self.kind_asked(dd)? != Some(Kind::Disk)
            && !(later_says(Catlg) || later_says(Delete))
            && (dd.normal != Some(Pass) || later_says(Keep))
        {
            let found = format!("{dsn} is not cataloged, as its DISP has no CATLG");
            self.differences.push((LeftUncataloged, found));
        }
        Ok(())
    }
}
