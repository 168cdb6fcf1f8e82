//! The plan of RESTRUCTUREF and RESTRUCTUREDB.

use super::Planned;
use super::sections::counted;
use crate::layout::{Fcb, FileNumber, file_list};

/// What the survey has found. The input is the files that were claimed, ascending.
pub(crate) type Facts = super::Facts<Vec<FileNumber>>;

/// The FCBs of the files, in the order of their writing.
pub(crate) fn plan(facts: &Facts) -> Planned<Vec<Fcb>> {
    let Facts { database, input: files, refusals } = facts;
    Planned::by(|review| {
        review.reasons.include(refusals);
        review.reasons.settle()?;
        let fcbs = database.ready_fcbs(files)?;
        let list = file_list(files.iter().copied());
        review.report.line(format_args!("Restructuring database {}: file {list}", database.id()));
        review.report.add(counted(&fcbs));
        Ok(fcbs)
    })
}
