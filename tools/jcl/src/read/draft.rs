//! Steps and DD statements while they can still be overridden.

use devsim::jcl::is_idle_in_dcb;

use super::operands::{Operand, Operands, Value, among, check_keywords, check_positionals};
use super::statements::Statement;
use crate::condition::{IfClause, Steps};
use crate::job::{Concatenation, Instream, Location};

/// The keywords that may stand in DCB or on their own, and that have an effect.
pub(super) const DCB_KEYWORDS: &str = "RECFM LRECL BLKSIZE DSORG KEYLEN BUFNO";

/// An EXEC statement among those that lead to a step.
#[derive(Clone, PartialEq)]
pub(super) struct ExecId {
    /// A number that tells apart statements of one name.
    pub(super) id: usize,
    pub(super) name: String,
}

/// A step whose procedure's caller may still override it.
pub(super) struct DraftStep {
    pub(super) place: Location,
    /// The EXEC statements from the job's own to the one that names the program.
    pub(super) path: Vec<ExecId>,
    pub(super) operands: Operands,
    pub(super) guards: Vec<IfClause>,
    /// The symbols that its in-stream data can use.
    pub(super) exports: super::symbols::Values,
    pub(super) dds: Vec<DraftDd>,
}

pub(super) type DraftDd = Concatenation<DraftStatement>;

#[derive(Clone)]
pub(super) struct DraftStatement {
    pub(super) place: Location,
    /// The operands, with synonyms replaced, and with DCB's subparameters as keywords of their own.
    pub(super) operands: Operands,
    pub(super) data: Option<Instream>,
}

/// The latest of `steps` that `name` names, seen from within the calls of `scope`. The name of
/// a step that calls a procedure means all of that procedure's steps, and no name means all of `steps`.
pub(super) fn find(
    steps: &[DraftStep],
    scope: &[ExecId],
    name: Option<&str>,
) -> Result<Steps, String> {
    let Some(reference) = name else { return Ok(0..steps.len()) };
    let names: Vec<_> = reference.split('.').collect();
    let within = |depth: usize| {
        let end = depth + names.len();
        let last = steps.iter().rposition(|step| {
            let named = |calls: &[ExecId]| calls.iter().map(|call| &call.name).eq(&names);
            step.path.starts_with(&scope[..depth]) && step.path.get(depth..end).is_some_and(named)
        })?;
        let first =
            steps.iter().position(|step| step.path.starts_with(&steps[last].path[..end]))?;
        Some(first..last + 1)
    };
    let found = (0..=scope.len()).rev().find_map(within).filter(|_| !reference.is_empty());
    found.ok_or_else(|| format!("no earlier step is named {reference}"))
}

impl DraftStatement {
    pub(super) fn new(statement: &Statement, written: Operands) -> Result<Self, String> {
        check_positionals(&written, 1)?;
        let mut operands = Operands::default();
        for mut operand in written.0 {
            operand.keyword = match operand.keyword.as_deref() {
                None if operand.value.is_empty() => continue,
                Some("DSNAME") => Some("DSN".to_owned()),
                Some("VOLUME") => Some("VOL".to_owned()),
                Some("DCB") if !operand.value.is_empty() => {
                    operands.0.extend(spread_dcb(&operand.value)?);
                    continue;
                }
                _ => operand.keyword,
            };
            operands.0.push(operand);
        }
        check_keywords(&operands, "DD", super::dd::is_keyword)?;
        let Statement { place, data, .. } = statement;
        Ok(DraftStatement { place: place.clone(), operands, data: data.clone() })
    }

    /// Lays an overriding statement over this one, taking away what cannot stand beside it.
    pub(super) fn override_by(&mut self, new: DraftStatement) {
        if new.operands.0.is_empty() {
            return;
        }
        let gives = |keyword| new.operands.get(keyword).is_some_and(|value| !value.is_empty());
        let positional = new.operands.positional(0);
        let elsewhere = ["DSN", "SYSOUT", "DDNAME"].into_iter().any(gives) || positional.is_some();
        if new.data.is_some() || gives("DDNAME") {
            self.operands.0.clear();
        }
        if elsewhere {
            self.operands.0.retain(|operand| operand.keyword.is_some());
            self.data = new.data.clone();
        }
        let ousted = [
            (elsewhere, "DDNAME DLM SYMBOLS"),
            (gives("SYSOUT"), "DSN DISP UNIT VOL LABEL SPACE"),
            (gives("DISP") || gives("DSN"), "SYSOUT"),
            (gives("EXPDT") || gives("RETPD"), "EXPDT RETPD"),
        ];
        for (_, keywords) in ousted.into_iter().filter(|(applies, _)| *applies) {
            self.operands.0.retain(|o| !o.keyword.as_ref().is_some_and(|k| among(keywords, k)));
        }
        for operand in new.operands.0 {
            match &operand.keyword {
                Some(keyword) => self.operands.set(keyword, &operand.value),
                None => self.operands.0.insert(0, operand),
            }
        }
        self.place = new.place;
    }
}

/// Turns the subparameters of DCB into operands of their own. Only the data set or DD that it copies from stays
/// under that keyword.
fn spread_dcb(value: &Value) -> Result<Vec<Operand>, String> {
    let mut items = value.items();
    check_positionals(&items, 1)?;
    check_keywords(&items, "DCB", |it| among(DCB_KEYWORDS, it) || is_idle_in_dcb(it))?;
    items.0.retain(|item| item.keyword.is_some() || !item.value.is_empty());
    for item in &mut items.0 {
        item.keyword.get_or_insert_with(|| "DCB".to_owned());
    }
    Ok(items.0)
}
