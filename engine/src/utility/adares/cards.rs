//! The cards of REGENERATE and BACKOUT.

use std::ops::RangeInclusive;

use crate::cards::{Call, Keyword, Request, kw};
use crate::error::Reasons;
use crate::layout::DbId;
use crate::plan::replay::{CheckpointName, Replay};
use crate::stream::log::Direction;
use crate::{Code, Result};

const BAD_LOG_NUMBER: Code = Code::Vendor(124);

/// The sessions that the cards name, if any. BACKOUT takes FROMPLOG and TOPLOG in either order.
pub(super) fn sessions(call: &Call) -> Result<Option<RangeInclusive<u32>>> {
    match [kw::PLOGNUM, kw::FROMPLOG, kw::TOPLOG].map(|name| call.number(name)) {
        [None, None, None] => Ok(None),
        [Some(one), None, None] | [None, Some(one), None] => Ok(Some(one..=one)),
        [None, Some(first), Some(last)] if first <= last => Ok(Some(first..=last)),
        [None, Some(last), Some(first)] if call.function.name == "BACKOUT" => {
            Ok(Some(first..=last))
        }
        [None, Some(first), Some(last)] => {
            Err(BAD_LOG_NUMBER.because(format_args!("TOPLOG={last} is below FROMPLOG={first}")))
        }
        [None, None, Some(_)] => Err(Code::Card.because("TOPLOG needs FROMPLOG")),
        [Some(_), ..] => Err(Code::Card.because("PLOGNUM does not go with FROMPLOG or TOPLOG")),
    }
}

fn checkpoint(call: &Call, name: Keyword, block: Keyword) -> Result<Option<CheckpointName>> {
    match (call.text(name), call.number(block)) {
        (None, Some(_)) => Err(Code::Card.because(format_args!("{block} needs {name}"))),
        (name, block) => {
            Ok(name.map(|name| CheckpointName { name: name.into(), block: block.map(u64::from) }))
        }
    }
}

pub(super) fn parse(call: &Call) -> Result<Box<dyn Request>> {
    let function = call.function.name;
    let mut reasons = Reasons::default();
    let from = reasons.check(checkpoint(call, kw::FROMCP, kw::FROMBLK)).flatten();
    let to = reasons.check(checkpoint(call, kw::TOCP, kw::TOBLK)).flatten();
    let files =
        reasons.check(call.has(kw::FILE).then(|| call.files(kw::FILE)).transpose()).flatten();
    let excluded = reasons.check(call.files(kw::EXCLUDE)).unwrap_or_default().files;
    reasons.check(call.exclude(kw::AUTOBACKOUT, kw::NOAUTOBACKOUT));
    let missing = || Code::Card.because(format_args!("{function} needs PLOGNUM or FROMPLOG"));
    let sessions =
        reasons.need(sessions(call).and_then(|sessions| sessions.ok_or_else(missing)))?;
    reasons.settle()?;
    Ok(Box::new(Replay {
        direction: if function == "BACKOUT" { Direction::Backward } else { Direction::Forward },
        dbid: call.number(kw::PLOGDBID).map(|id| DbId(id as u16)),
        lenient: call.text(kw::ALLOCATION) == Some("NOFORCE"),
        accepts_loss: call.has(kw::ACCEPTLOSS),
        alone: call.has(kw::CONTINUE),
        minds_open_transactions: [kw::AUTOBACKOUT, kw::NOAUTOBACKOUT, kw::CONTINUE]
            .into_iter()
            .any(|it| call.has(it)),
        sessions,
        from,
        to,
        files,
        excluded,
    }))
}
