//! The plan of UNLOAD, from a database or straight from a save.

use super::report::Report;
use super::{Planned, Review, groups};
use crate::error::Reasons;
use crate::layout::{DbId, DeviceType, Fcb, FileNumber, Isn, Role, Size};
use crate::record::{Codec, Exits, FieldName};
use crate::stream::save::LogStart;
use crate::{Code, Result};

/// ADAULD UNLOAD.
pub(crate) struct Unload {
    pub file: FileNumber,
    /// SAVETAPE.
    pub from_save: bool,
    /// MODE=SHORT: without descriptor values.
    pub short: bool,
    /// NUMOUT.
    pub copies: Option<u32>,
    /// NUMREC.
    pub most: u64,
    pub by_isn: bool,
    /// SORTSEQ, where that is a descriptor.
    pub order: Option<Order>,
    pub start: Isn,
    /// UTYPE=EXF.
    pub exclusive: bool,
    pub log: LogStart,
    pub temp_size: Option<Size>,
    pub temp_device: Option<DeviceType>,
}

/// The order of a descriptor's values.
#[derive(Clone, Copy)]
pub(crate) struct Order {
    pub descriptor: FieldName,
    /// MU: a record is unloaded once for each of its values.
    pub repeats: bool,
    /// NU: a record whose value is suppressed is left out.
    pub omits: bool,
}

pub(crate) const BAD_SORTSEQ: Code = Code::Vendor(129);

/// What a survey has found. A save needs no database.
pub(crate) struct Facts {
    /// The database that the file is of.
    pub dbid: DbId,
    pub fcb: Fcb,
    /// Whether the file comes from an online save.
    pub online: bool,
    pub exits: Exits,
    pub refusals: Reasons,
}

pub(crate) struct Plan {
    /// DDTEMPR1, for the logged blocks of an online save.
    pub temp: Option<(Size, DeviceType)>,
    /// Whether a save's Data Storage gives whole records as it passes. Otherwise the converters and the
    /// LOB file are needed too, and the file is copied first.
    pub in_one_pass: bool,
}

pub(crate) fn plan(request: &Unload, facts: &Facts) -> Planned<Plan> {
    let Facts { fcb, online, exits, refusals, .. } = facts;
    Planned::by(|Review { report, reasons }| {
        reasons.include(refusals);
        reasons.check(check(request, fcb, exits, report));
        let temp = online.then(|| reasons.check(temp(request))).flatten();
        let in_one_pass = fcb.top_isn2 == Isn(0) && !fcb.fdt.has_large_objects() && !request.by_isn;
        Ok(Plan { temp, in_one_pass })
    })
}

/// TEMPSIZE and TEMPDEV, which an online save needs.
pub(crate) fn temp(request: &Unload) -> Result<(Size, DeviceType)> {
    request.temp_size.zip(request.temp_device).ok_or_else(|| {
        Code::Card.because(
            "an online save needs TEMPSIZE and TEMPDEV, for the blocks of its protection log",
        )
    })
}

fn check(request: &Unload, fcb: &Fcb, exits: &Exits, report: &mut Report) -> Result<()> {
    let file = fcb.number;
    if matches!(fcb.role, Role::Checkpoint | Role::Security) {
        let text = format_args!("file {file} is the {} file, which cannot be unloaded", fcb.role);
        return Err(Code::File.because(text));
    }
    groups::read_alone(fcb, "unloaded", report)?;
    if let Some(Order { descriptor: name, .. }) = request.order
        && fcb.fdt.descriptor(name).is_none()
    {
        return Err(
            BAD_SORTSEQ.because(format_args!("SORTSEQ: file {file} has no descriptor {name}"))
        );
    }
    match Codec::new(&fcb.fdt, exits).missing_exit().filter(|_| !request.short) {
        Some(exit) => Err(Code::Card.because(format_args!(
            "file {file} has a hyperdescriptor: give its exit with ADARUN HEX{exit:02}=name, or \
             unload with MODE=SHORT"
        ))),
        None => Ok(()),
    }
}
