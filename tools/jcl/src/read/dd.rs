//! What a DD statement's operands mean.

use devsim::jcl::{DsName, is_idle};
use devsim::site::{Dd, Disposition, Status};
use devsim::{Dsn, Member};

use super::draft::{DCB_KEYWORDS, DraftStatement};
use super::operands::{Value, among};
use super::statements::is_name;
use super::symbols::check_defined;
use crate::job::{DataName, DdKind, DdStatement};

/// The keywords that need a job to have a meaning, and are dealt with here.
const KEYWORDS: &str = "DSN UNIT VOL DCB SYSOUT DDNAME DLM SYMBOLS GDGORDER";
/// The keywords that mean the same outside a job, and are left to [`Dd`].
const PLAIN: &str = "DISP LABEL SPACE EXPDT RETPD DSNTYPE EATTR AVGREC";
/// The keywords that would change what is read or written, and that dasdsim lacks.
const UNSUPPORTED: &str = "AMP CCSID CNTL DSKEYLBL FILEDATA KEYLABL1 KEYLABL2 KEYOFF LGSTREAM \
    LIKE PATH PATHDISP PATHMODE PATHOPTS QNAME RECORG REFDD SUBSYS TERM";

/// The longest name that leaves room for `.G0001V00`.
const MAX_GROUP_NAME: usize = 35;

pub(super) fn is_keyword(word: &str) -> bool {
    is_idle(word) || [KEYWORDS, PLAIN, UNSUPPORTED, DCB_KEYWORDS].iter().any(|k| among(k, word))
}

/// Finds the earlier DD statement that `DD`, `STEP.DD` or `STEP.PROCSTEP.DD` names.
pub(super) type DdFinder<'a> = &'a dyn Fn(&str) -> Result<&'a DdStatement, String>;

/// Works out what a DD statement means. `unnamed` is the temporary name for a data set that is given none.
pub(super) fn interpret(
    draft: &DraftStatement,
    unnamed: String,
    find: DdFinder,
) -> Result<DdStatement, String> {
    let mut written = draft.operands.clone();
    written.0.retain(|operand| !operand.value.is_empty());
    let mut part = DdStatement::dummy(&draft.place);
    part.operands = Dd::default().with_status(Status::New);
    part.target = match (written.positional(0).as_deref(), &draft.data) {
        (Some("DUMMY"), _) => DdKind::Dummy,
        (_, Some(_)) if written.get("DSN").is_some_and(|dsn| !dsn.text().starts_with('&')) => {
            return Err("in-stream data cannot have a DSN".to_owned());
        }
        (_, Some(data)) => DdKind::Instream(data.clone()),
        (Some(other), None) => return Err(format!("expected *, DATA or DUMMY, found {other}")),
        (None, None) if written.0.is_empty() => return Err("the DD has no operands".to_owned()),
        (None, None) if written.get("SYSOUT").is_some() => DdKind::Sysout,
        (None, None) => match written.get("DSN").map(|dsn| named(&dsn.text(), find)).transpose()? {
            None => DdKind::Dataset(DataName::Temporary(unnamed)),
            Some(None) => DdKind::Dummy,
            Some(Some((name, member))) => {
                part.operands.member = member;
                DdKind::Dataset(name)
            }
        },
    };
    // A DCB that is copied from elsewhere goes first, so that the statement's own subparameters prevail.
    written.0.sort_by_key(|operand| operand.keyword.as_deref() != Some("DCB"));
    for (keyword, value) in written.keywords() {
        apply(&mut part, keyword, value, find)?;
    }
    // `&NAME` can be a temporary name, but not of a data set that is to be kept.
    let is_kept = matches!(part.operands.normal, Some(Disposition::Keep | Disposition::Catlg));
    let name = written.get("DSN").map(Value::text).unwrap_or_default();
    if is_kept && !name.starts_with("&&") {
        check_defined(&name)?;
    }
    Ok(part)
}

fn apply(
    part: &mut DdStatement,
    keyword: &str,
    value: &Value,
    find: DdFinder,
) -> Result<(), String> {
    match (keyword, value.items().positional(1).as_deref()) {
        ("GDGORDER", _) if value.text() == "FIFO" => lacks(part, "GDGORDER=FIFO"),
        // A data class may choose the large format.
        ("DATACLAS", _) => _ = part.operands.large.get_or_insert(true),
        ("SYSOUT", Some("INTRDR")) => lacks(part, "the internal reader, INTRDR,"),
        _ => {}
    }
    if among("DSN DLM SYSOUT SYMBOLS GDGORDER", keyword) || is_idle(keyword) {
        return Ok(());
    }
    let mut items = value.items();
    let text = value.to_string();
    match (keyword, &part.target, items.get("AFF").map(Value::text)) {
        _ if among(UNSUPPORTED, keyword) => lacks(part, keyword),
        ("DISP", DdKind::Sysout, _) => return Err("SYSOUT and DISP cannot both be given".into()),
        ("DCB", ..) if text.starts_with("*.") => part.operands.dcb = find(&text[2..])?.operands.dcb,
        // A new generation names a model only because the catalog demands one.
        ("DCB", DdKind::Dataset(DataName::Generation(..)), _) => {}
        ("DCB", ..) => lacks(part, &format!("DCB={text}, which copies a data set's DCB,")),
        ("UNIT", _, Some(ddname)) => part.operands.unit = find(&ddname)?.operands.unit,
        ("VOL", ..) => {
            let Some(reference) = items.remove("REF") else { return set(part, keyword, value) };
            part.beside = named(&reference.text(), find)?.map(|(name, _)| name);
            if items.get("SER").is_some() {
                return Err("VOL: SER and REF cannot both be given".to_owned());
            }
            set(part, keyword, &Value::List(items))?;
        }
        _ => set(part, keyword, value)?,
    }
    Ok(())
}

fn lacks(part: &mut DdStatement, what: &str) {
    let why = format!("{what} is not supported: z/OS has it, but dasdsim lacks it");
    part.lacks.push(part.place.error(why));
}

fn set(part: &mut DdStatement, keyword: &str, value: &Value) -> Result<(), String> {
    check_defined(&value.to_string())?;
    part.operands.set_value(keyword, value).map_err(|error| error.to_string())
}

/// The data set that a name means outside a job, where a referback is an error; `None` for a dummy.
pub fn data_name(text: &str) -> Result<Option<(DataName, Option<Member>)>, String> {
    named(text, &|_| Err("a referback has meaning only in a job".to_owned()))
}

/// The data set that a name or a referback means; `None` for a dummy.
fn named(text: &str, find: DdFinder) -> Result<Option<(DataName, Option<Member>)>, String> {
    if let Some(reference) = text.strip_prefix("*.") {
        let earlier = find(reference)?;
        return match &earlier.target {
            DdKind::Dataset(name) => Ok(Some((name.clone(), earlier.operands.member))),
            DdKind::Dummy => Ok(None),
            _ => Err(format!("{text} is SYSOUT or in-stream data, not a data set")),
        };
    }
    let typed = DsName::parse(text);
    let base = typed.name;
    let bare = base.strip_prefix("&&").or(base.strip_prefix('&'));
    let name = match bare {
        _ if text == "NULLFILE" => return Ok(None),
        Some(bare) if is_name(bare) => DataName::Temporary(bare.to_owned()),
        _ if base.starts_with("&&") => {
            return Err(format!("{base}: expected one name of 1 to 8 characters after &&"));
        }
        _ => {
            check_defined(base)?;
            DataName::Permanent(Dsn::new(base).map_err(|e| e.to_string())?)
        }
    };
    let Some(suffix) = typed.suffix else { return Ok(Some((name, None))) };
    check_defined(suffix)?;
    match (name, typed.generation()) {
        (name, _) if is_name(suffix) => Ok(Some((name, Member::new(suffix).ok()))),
        (DataName::Permanent(_), Some(_)) if base.len() > MAX_GROUP_NAME => Err(format!(
            "{base}: a generation group's name has at most {MAX_GROUP_NAME} characters"
        )),
        (DataName::Permanent(group), Some(n @ -255..=255)) if n <= 0 || suffix.starts_with('+') => {
            Ok(Some((DataName::Generation(group, n), None)))
        }
        _ => Err(format!("{text}: expected a member, or a generation such as (0), (-1) or (+1)")),
    }
}
