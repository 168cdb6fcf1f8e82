//! The parameters that size and place one file's extents, which RESTORE, STORE and LOAD share.

use crate::cards::{Call, Keyword, Parameter, ValueForm, kw};
use crate::layout::{Isn, Rabn};
use crate::plan::placing::Placing;

/// The rows of the keyword table. `size` and `max_isn` say what holds where those parameters are left out.
const fn parameters(list: bool, size: &'static str, max_isn: &'static str) -> [Parameter; 12] {
    let anywhere = "wherever there is room";
    [
        Parameter::new(kw::ACRABN, ValueForm::RABN, list)
            .means("Where the address converter starts, which leads from an ISN to its block")
            .or(anywhere),
        Parameter::new(kw::AC2RABN, ValueForm::RABN, list)
            .means("Where the secondary address converter starts, which spanned records need")
            .or(anywhere),
        Parameter::new(kw::NIRABN, ValueForm::RABN, list)
            .means("Where the normal index starts")
            .or(anywhere),
        Parameter::new(kw::UIRABN, ValueForm::RABN, list)
            .means("Where the upper index starts")
            .or(anywhere),
        Parameter::new(kw::DSRABN, ValueForm::RABN, list)
            .means("Where the file's Data Storage starts")
            .or(anywhere),
        Parameter::new(kw::NISIZE, ValueForm::Size, list)
            .means("The size of the normal index")
            .or(size),
        Parameter::new(kw::UISIZE, ValueForm::Size, list)
            .means("The size of the upper index")
            .or(size),
        Parameter::new(kw::DSSIZE, ValueForm::Size, list)
            .means("The size of the file's Data Storage")
            .or(size),
        Parameter::new(kw::MAXISN, ValueForm::ISN, list)
            .means("The highest ISN that the address converter is given room for")
            .or(max_isn),
        Parameter::new(kw::MAXISN2, ValueForm::ISN, list)
            .means("The same for the secondary address converter")
            .or(max_isn),
        Parameter::new(kw::ASSOVOLUME, ValueForm::Volume, list)
            .means("The volume to prefer for the converters and indexes that are given no RABN")
            .or(anywhere),
        Parameter::new(kw::DATAVOLUME, ValueForm::Volume, list)
            .means("The volume to prefer for Data Storage, unless DSRABN is given")
            .or(anywhere),
    ]
}

/// The rows for a file that is loaded.
pub(super) const NEW: &[Parameter] =
    &parameters(false, "what the records need, and about an eighth more", "what the records need");
/// The rows for a file that is stored or reordered.
pub(super) const REBUILT: &[Parameter] =
    &parameters(false, "room for about as much as before", "as before");
/// The rows for a list of saved files, by position.
pub(super) const LISTS: &[Parameter] = &parameters(true, "as saved", "as saved");
pub(super) const ALLOCATION: Parameter =
    Parameter::one(kw::ALLOCATION, ValueForm::Choice(&["FORCE", "NOFORCE"]))
        .means(
            "If the RABNs that are asked for cannot be had, FORCE fails and NOFORCE takes others",
        )
        .or("FORCE");

/// The keywords that place and size each of `Kind::ALL`. A converter's highest ISN sizes it.
const RABNS: [Keyword; 5] = [kw::ACRABN, kw::AC2RABN, kw::NIRABN, kw::UIRABN, kw::DSRABN];
const SIZES: [Option<Keyword>; 5] =
    [None, None, Some(kw::NISIZE), Some(kw::UISIZE), Some(kw::DSSIZE)];

impl Placing {
    pub fn at(call: &Call, position: usize) -> Self {
        let number = |keyword| call.number_at(keyword, position).filter(|&number| number > 0);
        Placing {
            rabns: RABNS.map(|keyword| number(keyword).map(Rabn)),
            sizes: SIZES.map(|keyword| call.size_at(keyword?, position)),
            max_isns: [kw::MAXISN, kw::MAXISN2].map(|keyword| number(keyword).map(Isn)),
            asso_volume: call.volume_at(kw::ASSOVOLUME, position),
            data_volume: call.volume_at(kw::DATAVOLUME, position),
            lenient: call.text(kw::ALLOCATION) == Some("NOFORCE"),
        }
    }
}
