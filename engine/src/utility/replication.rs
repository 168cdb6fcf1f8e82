//! The RPL parameters, as far as every function reads them alike.

use crate::cards::{Call, Parameter, ValueForm, YES_NO, kw};
use crate::plan::replication::Settings;
use crate::{Code, Result};

/// The rows of the keyword table, with the defaults of RPLDSBI, of RPLKEY and RPLTARGETID, and of RPLUPDATEONLY.
const fn parameters(list: bool, [images, link, update_only]: [&'static str; 3]) -> [Parameter; 4] {
    [
        Parameter::new(kw::RPLDSBI, YES_NO, list)
            .means("Whether replication includes a record's image from before an update")
            .or(images),
        Parameter::new(kw::RPLKEY, ValueForm::Word, list)
            .means("The field that is a record's key in replication, or OFF")
            .or(link),
        Parameter::new(kw::RPLTARGETID, ValueForm::Word, list)
            .means("The ID of the replicator that the file is replicated to, or OFF")
            .or(link),
        Parameter::new(kw::RPLUPDATEONLY, YES_NO, list)
            .means("Whether only a replicator may update the file")
            .or(update_only),
    ]
}

const KEPT_AT_HOME: &str =
    "as before if the file returns to its own database and that replicates, or else off";

/// The rows for a file that is loaded.
pub(super) const NEW: &[Parameter] = &parameters(false, ["NO", "OFF", "NO"]);
/// The rows for a file that is stored.
pub(super) const STORED: &[Parameter] =
    &parameters(false, [KEPT_AT_HOME, KEPT_AT_HOME, "as in the file that it replaces, or else NO"]);
/// The rows for a list of saved files, by position.
pub(super) const LISTS: &[Parameter] = &parameters(
    true,
    [
        "YES if a replicated file returns to its own database and that replicates",
        KEPT_AT_HOME,
        "as saved",
    ],
);

impl Settings {
    pub fn at(call: &Call, position: usize) -> Result<Self> {
        let wrong = |name, expected, found: &str| {
            Code::Card.because(format!("{name}: expected {expected} or OFF, found {found:?}"))
        };
        let target =
            call.text_at(kw::RPLTARGETID, position).map(|text| match (text, text.parse::<u16>()) {
                ("OFF", _) | (_, Ok(0)) => Ok(None),
                (_, id) => id
                    .map(Some)
                    .map_err(|_| wrong(kw::RPLTARGETID, "a target ID up to 65535", text)),
            });
        let key = call.text_at(kw::RPLKEY, position).map(|text| match text {
            "OFF" => Ok(None),
            name => name
                .parse()
                .map(Some)
                .map_err(|_| wrong(kw::RPLKEY, "a two-character field name", name)),
        });
        Ok(Settings {
            target: target.transpose()?,
            key: key.transpose()?,
            before_images: call.yes_at(kw::RPLDSBI, position),
            update_only: call.yes_at(kw::RPLUPDATEONLY, position),
        })
    }
}
