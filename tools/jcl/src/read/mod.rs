//! The reader: text in, jobs out. It opens nothing itself.

mod conditions;
mod dd;
mod draft;
mod expand;
mod finish;
mod library;
mod limits;
mod operands;
mod statements;
mod symbols;
#[cfg(test)]
mod tests;

pub use dd::data_name;
use engine::Difference;
use expand::Expander;
pub use library::MemberSource;
pub(crate) use limits::MAX_BYTES;
use limits::{MAX_ERRORS, MAX_JOBS, MAX_STATEMENTS, TextSize};
pub(crate) use operands::among;
use operands::{Value, check_keywords, check_positionals};
use statements::{Statement, Statements, Verb};

use crate::condition::AfterAbend;
use crate::job::{JclError, JclJob, JobStep, Location};
use crate::passwords::Passwords;

const JOB_KEYWORDS: &str = "COND RESTART TYPRUN USER ADDRSPC BYTES CARDS CCSID CLASS DSENQSHR EMAIL \
    GDGBIAS GROUP JESLOG JOBRC LINES MEMLIMIT MSGCLASS MSGLEVEL NOTIFY PAGES PASSWORD PERFORM PRTY RD \
    REGION REGIONX SCHENV SECLABEL SYSAFF SYSTEM TIME UJOBCORR";

/// Reads the jobs in `text`, or finds what is wrong with them. Each starts with `symbols` set.
/// `check` says what else is wrong with a step, given whether its DD statements could all be read.
pub fn read(
    text: &str,
    symbols: &[(String, String)],
    library: MemberSource,
    check: &dyn Fn(&JobStep, bool) -> Vec<JclError>,
) -> Result<Vec<JclJob>, Vec<JclError>> {
    let mut passwords = Passwords::default();
    let mut jobs = jobs(text, symbols, library, check, &mut passwords);
    let messages: Vec<_> = match &mut jobs {
        Ok(jobs) => jobs.iter_mut().flat_map(JclJob::messages).collect(),
        Err(errors) => errors.iter_mut().collect(),
    };
    messages.into_iter().for_each(|it| passwords.hide_in(&mut it.message));
    jobs
}

/// Does the work of [`read`], and collects the `passwords` that it meets. Its messages may still quote them.
fn jobs(
    text: &str,
    symbols: &[(String, String)],
    library: MemberSource,
    check: &dyn Fn(&JobStep, bool) -> Vec<JclError>,
    passwords: &mut Passwords,
) -> Result<Vec<JclJob>, Vec<JclError>> {
    let start = Location { member: None, line: 1 };
    let too_long = |most| vec![start.error(format!("a file of JCL has at most {most}"))];
    TextSize::default().add(text).map_err(too_long)?;
    passwords.learn(text);
    symbols.iter().for_each(|(name, value)| passwords.learn(&format!("//{name}={value}")));
    let mut statements = Vec::new();
    let mut errors = Vec::new();
    for statement in Statements::of(text, None) {
        match statement {
            Ok(statement) if statements.len() == MAX_STATEMENTS => {
                let why = format!("a file has at most {MAX_STATEMENTS} statements");
                return Err(vec![statement.place.error(why)]);
            }
            Ok(statement) => statements.push(statement),
            Err(_) if errors.len() == MAX_ERRORS => break,
            Err(error) => errors.push(error),
        }
    }
    // With a statement missing, what follows it would be misjudged.
    if !errors.is_empty() {
        return Err(errors);
    }
    if statements.first().is_none_or(|first| first.verb != Verb::Job) {
        let place = statements.first().map_or(&start, |first| &first.place);
        return Err(vec![place.error("expected a JOB statement, such as //MYJOB JOB")]);
    }
    let mut jobs = Vec::new();
    let mut data = 0;
    for deck in statements.chunk_by(|_, next| next.verb != Verb::Job) {
        if jobs.len() == MAX_JOBS {
            return Err(vec![deck[0].place.error(format!("a file has at most {MAX_JOBS} jobs"))]);
        }
        let mut expander = Expander::new(library, &deck[0].name, data);
        std::mem::swap(passwords, &mut expander.members.passwords);
        let job = job(deck, symbols, &mut expander);
        std::mem::swap(passwords, &mut expander.members.passwords);
        data = expander.data;
        let whole = expander.errors.is_empty();
        // A scan checks each step in its turn, so that one does not hide the others.
        if !whole || !job.scan_only {
            errors.extend(job.steps.iter().flat_map(|step| check(step, whole)));
        }
        errors.append(&mut expander.errors);
        jobs.push(job);
        if data > expand::MAX_DATA {
            break;
        }
    }
    // A procedure's mistake is met at each call.
    errors.sort_by_cached_key(|it| (it.place.member.clone(), it.place.line, it.message.clone()));
    errors.dedup();
    errors.truncate(MAX_ERRORS);
    if errors.is_empty() { Ok(jobs) } else { Err(errors) }
}

/// Reads one job from `deck`, which starts with its JOB statement.
fn job(deck: &[Statement], symbols: &[(String, String)], expander: &mut Expander) -> JclJob {
    let card = &deck[0];
    let mut job = JclJob { name: card.name.clone(), ..JclJob::default() };
    let restart = job_statement(card, symbols, expander, &mut job)
        .map_err(|why| expander.errors.push(card.place.error(why)));

    let end = deck.iter().position(|s| s.verb == Verb::Null).unwrap_or(deck.len());
    expander.body(&deck[1..end], Vec::new());
    expander.replace_in_data();
    let message = |(kind, place): &(Difference, Location)| {
        let what = match kind {
            Difference::LowerCase => "lower case",
            _ => "a tab, or an empty line in or before it",
        };
        place.error(kind.message(format_args!("the statement has {what}")))
    };
    job.differences = expander.differences.iter().map(message).collect();
    job.steps = finish::steps(&expander.steps, &mut expander.errors);
    job.notes = std::mem::take(&mut expander.notes);
    if let Some(ignored) = deck[end..].iter().find(|s| s.verb != Verb::Null) {
        job.notes.push(ignored.place.error("the job ended at //, so the rest is ignored"));
    }
    if let Ok(Some(step)) = restart {
        match draft::find(&expander.steps, &[], Some(&step)) {
            Ok(steps) => job.restart = steps.start,
            Err(_) => expander.errors.push(card.place.error(format!("RESTART: no step is {step}"))),
        }
    }
    if job.steps.is_empty() && expander.errors.is_empty() {
        expander.errors.push(card.place.error("the job has no steps"));
    }
    job
}

/// Sets the first symbols and the job's options, and gives the step that RESTART names.
fn job_statement(
    card: &Statement,
    symbols: &[(String, String)],
    expander: &mut Expander,
    job: &mut JclJob,
) -> Result<Option<String>, String> {
    let user = operands::parse(&card.operands)?.get("USER").cloned();
    expander.notice(card);
    expander.symbols.give("SYSUID", &user.unwrap_or(Value::Word("DASDSIM".to_owned())))?;
    for (name, value) in symbols {
        expander.symbols.give(name, &Value::Quoted(value.clone()))?;
    }
    let operands = expander.operands(card)?;
    check_keywords(&operands, "JOB", |keyword| among(JOB_KEYWORDS, keyword))?;
    check_positionals(&operands, 2)?;
    if card.name.is_empty() {
        return Err("a job needs a name, starting in column 3".to_owned());
    }
    for (keyword, value) in operands.keywords() {
        match (keyword, &*value.text()) {
            ("TYPRUN", "SCAN") => job.scan_only = true,
            ("TYPRUN", "HOLD" | "JCLHOLD") | ("JOBRC", "MAXRC") | ("GDGBIAS", "JOB") => {}
            ("TYPRUN" | "JOBRC" | "GDGBIAS", _) => {
                return Err(format!("{keyword}={value} is not supported"));
            }
            _ => {}
        }
    }
    if let Some(value) = operands.get("COND") {
        let all = |step: Option<&str>| step.map_or(Ok(0..usize::MAX), |_| Err(PLAIN_COND.into()));
        job.cond = conditions::cond(value, &all)?;
        if job.cond.after_abend != AfterAbend::Bypass {
            return Err(PLAIN_COND.to_owned());
        }
    }
    let restart = operands.get("RESTART").map(Value::items).unwrap_or_default();
    if restart.0.len() > 1 {
        return Err("RESTART from a checkpoint is not supported".to_owned());
    }
    Ok(restart.positional(0).filter(|step| step != "*"))
}

const PLAIN_COND: &str = "the COND of a JOB has only tests of the form (code,operator)";
