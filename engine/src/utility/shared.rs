//! Rows of the keyword tables that several utilities have, and their reading. The defaults are those of a new
//! file.

use crate::Result;
use crate::cards::{Call, Keyword, Parameter, ValueForm, YES_NO, kw};
use crate::file::FileBuilder;
use crate::layout::{Kind, Role, Width};
use crate::plan::FileOptions;
use crate::plan::placing::Placing;
use crate::plan::replication::Settings;

/// The keywords of the system files that a database has only one of.
pub(super) const SINGLE_ROLES: [(Role, Keyword); 5] = [
    (Role::Checkpoint, kw::CHECKPOINT),
    (Role::Security, kw::SECURITY),
    (Role::Trigger, kw::TRIGGER),
    (Role::Replicator, kw::REPLICATOR),
    (Role::Slog, kw::SLOG),
];

/// The default of a device type that no database decides.
pub(super) const USUAL_DEVICE: &str = "ADARUN's DEVICE, or else 3390";

pub(super) const NAME: Parameter = Parameter::one(kw::NAME, ValueForm::Text)
    .means("The file's name, of up to 16 characters")
    .or("none");
pub(super) const ASSOPFAC: Parameter = Parameter::one(kw::ASSOPFAC, ValueForm::Number(1, 90))
    .means("The percentage of each index block that is left free for later updates")
    .or("10");
pub(super) const DATAPFAC: Parameter = Parameter::one(kw::DATAPFAC, ValueForm::Number(1, 90))
    .means("The percentage of each Data Storage block that is left free for later updates")
    .or("10");
pub(super) const DSDEV: Parameter = Parameter::one(kw::DSDEV, ValueForm::Device)
    .means("The device type of the file's Data Storage")
    .or("that of DSRABN or DATAVOLUME, or else the one with the most free space");
pub(super) const INDEXCOMPRESSION: Parameter = Parameter::one(kw::INDEXCOMPRESSION, YES_NO)
    .means("Whether the values in the index are compressed")
    .or("NO");
pub(super) const ISNSIZE: Parameter = Parameter::one(kw::ISNSIZE, ValueForm::Number(3, 4))
    .means("The bytes of an ISN in the index")
    .or("3, or 4 if the ISNs need it");
pub(super) const MAXRECL: Parameter = Parameter::one(kw::MAXRECL, ValueForm::Number(20, 32767))
    .means("The most bytes that a compressed record may have")
    .or("what a block holds");
pub(super) const READONLY: Parameter = Parameter::one(kw::READONLY, YES_NO)
    .means("Whether users are kept from updating the file")
    .or("NO");
pub(super) const LIP: Parameter = Parameter::one(kw::LIP, ValueForm::Bytes)
    .means("The memory in which ISNs are gathered before the address converter is written")
    .or("16K");
const _: () = assert!(FileBuilder::POOL == 16 << 10, "the help gives the default of LIP");

/// The data sets that a mainframe sorts in.
pub(super) const SCRATCH: &[Parameter] = &[
    Parameter::one(kw::SORTSIZE, ValueForm::Size)
        .means("The size of SORT. It has no effect, as dasdsim sorts in files of the host")
        .or("none"),
    Parameter::one(kw::SORTDEV, ValueForm::Device)
        .means("The device type of SORT. It has no effect")
        .or("none"),
    Parameter::one(kw::TEMPSIZE, ValueForm::Size)
        .means("The size of TEMP. It has no effect")
        .or("none"),
    Parameter::one(kw::TEMPDEV, ValueForm::Device)
        .means("The device type of TEMP. It has no effect")
        .or("none"),
];

/// Whether `name` cannot be that of a file or a database.
pub(super) fn is_bad_name(name: &str) -> bool {
    name.chars().count() > 16 || name.contains(char::is_control)
}

impl FileOptions {
    /// The settings that `call`, or one group of its subparameters, gives a file.
    pub fn of(call: &Call) -> Result<Self> {
        let releases =
            [(Kind::Ni, kw::NIRELEASE), (Kind::Ui, kw::UIRELEASE), (Kind::Ds, kw::DSRELEASE)];
        let order = call.text(kw::SORTSEQ).filter(|&order| order != "ISN");
        Ok(FileOptions {
            placing: Placing::at(call, 0),
            device: call.device(kw::DSDEV),
            password: call.text(kw::PASSWORD).map(str::to_owned),
            released: releases.iter().filter(|it| call.has(it.1)).map(|it| it.0).collect(),
            replication: Settings::at(call, 0)?,
            asso_padding: call.number(kw::ASSOPFAC).map(|percent| percent as u8),
            data_padding: call.number(kw::DATAPFAC).map(|percent| percent as u8),
            index_compression: call.yes(kw::INDEXCOMPRESSION),
            isn_size: call.number(kw::ISNSIZE).map(Width::of),
            max_record: call.number(kw::MAXRECL).map(|length| length as u16),
            read_only: call.yes(kw::READONLY),
            order: order.map(str::parse).transpose()?,
        })
    }
}
