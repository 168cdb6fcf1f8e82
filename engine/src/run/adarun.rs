//! The ADARUN cards of DDCARD, which choose the program and the database.

use crate::cards::{
    Deck, Utility, Vocabulary, Word, assignment, first_word, has_blank, has_lower_case, items,
    split_comment,
};
use crate::difference::Difference;
use crate::job::{Job, Plogrq};
use crate::{Code, Result};

/// Keywords with the length of their shortest form.
const KEYWORDS: [(&str, usize); 7] = [
    ("PROGRAM", 3),
    ("DBID", 2),
    ("DEVICE", 2),
    ("MODE", 2),
    ("SVC", 2),
    ("REPLICATION", 4),
    ("PLOGRQ", 5),
];

/// The parameters without effect. They size a real nucleus's pools, queues, caches and logs, limit its times, or
/// tune its address space and its I/O. The exits among them are a nucleus's too.
const IDLE: &str = "AOSLOG AREXCLUDE ARMNAME ASSOCACHE ASYTVS CACHE CACTIVATE CLOGBMAX CLOGDEV CLOGLAYOUT \
    CLOGMAX CLOGMRG CLOGSIZE CLUCACHENAME CLUCACHESIZE CLUCACHETYPE CLUGROUPNAME CLULOCKNAME CLULOCKSIZE \
    CLUSTER CT DATACACHE DIRRATIO DTP DUALCLD DUALCLS DUALPLD DUALPLS ELEMENTRATIO EXCPVR FASTPATH FMXIO \
    FORCE GROUPS IGNDIB IGNDTP INDEXCROSSCHECK INFOBUFFERSIZE INTAUTO INTNAS LARGEPAGE LBP LCP LDEUQP LDTP \
    LFIOP LFP LI LOCAL LOGABDX LOGCB LOGCLEX LOGFB LOGGING LOGIB LOGIO LOGMB LOGRB LOGSB LOGSIZE LOGUX LOGVB \
    LOGVOLIO LOGWARN LP LQ LRDP LRPL LS LU LWKP2 LWP MSGBUF MSGCONSL MSGDRUCK MSGPRINT MXCANCEL MXMSG \
    MXSTATUS MXTNA MXTSL MXTT NAB NC NCLOG NH NISNHQ NONDES NPLOG NPLOGBUFFERS NQCID NSISN NT NU NUCID \
    NWORK1BUFFERS OPENRQ PGFIX PLOGDEV PLOGSIZE PREFETCH PREFICMD PREFIFIL PREFNREC PREFSBL PREFSTDD \
    PREFTBL PREFXCMD PREFXFIL QBLKSIZE REVIEW SECUID SMF SMGT SORTCACHE SPT SRLOG TAPEREL TARGETID \
    TCPIP TCPURL TEMPCACHE TFLUSH TLSCMD TMDRQ TNAA TNAE TNAX TT UEX1 UEX2 UEX4 UEX5 UEX8 UEX11 UEX12 V64BIT \
    VISTA WORKCACHE ZIIP";
/// The parameters that, unless they are 0, have a nucleus write dual or multiple protection logs. Each has the
/// length of its shortest form.
const MULTIPLE_LOGS: [(&str, usize); 3] = [("NPLOG", 3), ("PLOGSIZE", 5), ("DUALPLS", 7)];
/// The switches that with `YES` would change what a run does, in a way that dasdsim lacks.
const LACKING_SWITCHES: [&str; 3] = ["DSF", "READONLY", "UTIONLY"];
/// The exits that change records or descriptor values, each with the utilities that call it.
const LACKING_EXITS: [(&str, &str); 4] = [
    ("UEX3", "ADACMP ADAINV ADALOD ADAULD"),
    ("UEX6", "ADACMP"),
    ("UEX9", "ADAULD"),
    ("CDX", "ADACMP ADAINV ADALOD ADAULD"),
];

fn lacks(what: impl std::fmt::Display) -> crate::Error {
    Code::Unsupported.because(format!("ADARUN {what} is valid in Adabas, but dasdsim lacks it"))
}

/// The utilities that would call the exit `name`, if dasdsim lacks it.
fn callers(name: &str) -> Option<&'static str> {
    let is_it = |exit: &str| {
        name == exit
            || exit == "CDX" && name.strip_prefix(exit).is_some_and(|n| n.parse::<u8>().is_ok())
    };
    LACKING_EXITS.iter().find(|(exit, _)| is_it(exit)).map(|&(_, callers)| callers)
}

/// The one of `words` that `name` is, or is short for.
fn in_full(words: &[(&'static str, usize)], name: &str) -> Option<&'static str> {
    let found = words.iter().find(|(word, least)| name.len() >= *least && word.starts_with(name));
    found.map(|&(word, _)| word)
}

fn keyword(name: &str) -> Option<&'static str> {
    in_full(&KEYWORDS, name)
}

fn is_idle(name: &str) -> bool {
    let is_it = |word: &str| {
        word == name || name.len() >= 3 && !name.starts_with("UEX") && word.starts_with(name)
    };
    keyword(name).is_none()
        && (IDLE.split_whitespace().chain(LACKING_SWITCHES).any(is_it) || callers(name).is_some())
}

fn is_known(name: &str) -> bool {
    keyword(name).is_some() || is_idle(name) || name.starts_with("HEX")
}

fn is_parameter(item: &str) -> bool {
    assignment(item).is_some_and(|(name, _)| is_known(name))
}

/// One ADARUN card in upper case, taken apart.
struct Fields<'a> {
    /// Whether it starts with the word ADARUN.
    is_named: bool,
    /// How far into the card its parameters start.
    start: usize,
    parameters: &'a str,
    comment: &'a str,
}

impl<'a> Fields<'a> {
    fn of(text: &'a str) -> Self {
        let (name, rest) = first_word(text);
        let is_named = name == "ADARUN";
        let rest = if is_named { rest } else { text };
        let (parameters, comment) =
            split_comment(rest, |parameters| items(parameters).into_iter().all(is_parameter));
        Fields { is_named, start: text.len() - rest.len(), parameters, comment }
    }
}

#[doc(hidden)]
impl Deck {
    /// The program that these ADARUN cards name, whether or not dasdsim has it. Nothing else on them is checked.
    pub fn adarun_program(&self) -> Option<String> {
        let mut program = None;
        for text in self.statements().map(str::to_ascii_uppercase) {
            let all = items(Fields::of(&text).parameters).into_iter().filter_map(assignment);
            for (_, value) in all.filter(|(name, _)| keyword(name) == Some("PROGRAM")) {
                program = Some(value.to_owned());
            }
        }
        program
    }
}

fn word(name: &str) -> Word {
    match &*name.to_ascii_uppercase() {
        "ADARUN" => Word::Opening,
        name if is_known(name) => Word::Keyword,
        _ => Word::Other,
    }
}

impl Job {
    /// Takes the settings on ADARUN cards, and gives the program if they name one. SVC is checked and has
    /// no effect, and whatever MODE says, a utility uses the nucleus whenever one is running.
    pub fn adarun(&mut self, deck: &Deck) -> Result<Option<&'static Utility>> {
        let mut program = None;
        let mut idle: Vec<String> = Vec::new();
        for card in deck.uncommented() {
            let text = card.text.trim().to_ascii_uppercase();
            let Fields { is_named, start, parameters, comment } = Fields::of(&text);
            Vocabulary { word: &word, is_value: &|_| false }
                .require_whole(card, parameters, comment)
                .map_err(|cause| Code::Card.because(format_args!("ADARUN: {cause}")))?;
            if text.is_empty() {
                continue;
            }
            let read = &card.text.trim()[..start + parameters.len()];
            let lacks_name = card.punched && (!is_named || card.text.starts_with(' '));
            let blank = "a blank among the parameters is passed over here";
            for (applies, kind, found) in [
                (has_blank(parameters), Difference::Blank, blank),
                (has_lower_case(read), Difference::LowerCase, "a card has lower case"),
                (card.tabbed, Difference::FreeFormat, "a card has a tab"),
                (lacks_name, Difference::NoUtilityName, "a card does not start with the name"),
            ] {
                if applies {
                    self.differs(kind, format_args!("ADARUN: {found}"));
                }
            }
            let mut in_list = false;
            for item in items(parameters).into_iter().filter(|item| !item.is_empty()) {
                if in_list && item.starts_with(|c: char| c.is_ascii_digit()) {
                    continue;
                }
                let (name, value) = assignment(item).unwrap_or((item, ""));
                in_list = is_idle(name) && !value.is_empty();
                let is_lacking_program =
                    ["ADANUC", "USER", "RENTUSER"].contains(&value) || Utility::is_lacking(value);
                if keyword(name) == Some("PROGRAM") && is_lacking_program
                    || value == "YES" && LACKING_SWITCHES.contains(&name)
                {
                    return Err(lacks(item));
                } else if in_list {
                    let asked = in_full(&MULTIPLE_LOGS, name).filter(|_| value.parse() != Ok(0));
                    self.nucleus.multiple_logs = self.nucleus.multiple_logs.or(asked);
                    idle.push(name.to_owned());
                    continue;
                }
                let named = self.adarun_parameter(name, value).map_err(|cause| {
                    Code::Card.because(format_args!("ADARUN {}: {cause}", name.escape_debug()))
                })?;
                program = named.or(program);
            }
        }
        let is_called = |by: &str| program.is_none_or(|program| by.contains(program.name));
        if let Some(exit) = idle.iter().find(|name| callers(name).is_some_and(is_called)) {
            return Err(lacks(format_args!("{exit}, a user exit,")));
        }
        if !idle.is_empty() {
            let names = idle.join(", ");
            self.notes.push(format!("ADARUN {names}: here there is nothing for that to tune"));
        }
        Ok(program)
    }

    fn adarun_parameter(&mut self, name: &str, value: &str) -> Result<Option<&'static Utility>> {
        let wrong =
            |expected: &str| Code::Card.because(format!("expected {expected}, found {value:?}"));
        let exit = name.strip_prefix("HEX").and_then(|number| number.parse().ok());
        match (keyword(name), exit) {
            (Some("PROGRAM"), _) => {
                let names: Vec<_> = Utility::all().iter().map(|utility| utility.name).collect();
                return Utility::named(value).map(Some).ok_or_else(|| wrong(&names.join(", ")));
            }
            (Some("DBID"), _) => self.dbid = Some(value.parse()?),
            (Some("DEVICE"), _) => self.device = Some(value.parse()?),
            (Some("MODE"), _) if matches!(value, "MULTI" | "SINGLE") => {
                self.nucleus.single = value == "SINGLE"
            }
            (Some("MODE"), _) => return Err(wrong("MULTI or SINGLE")),
            (Some("REPLICATION"), _) if matches!(value, "YES" | "NO") => {
                self.nucleus.replication = Some(value == "YES");
            }
            (Some("REPLICATION"), _) => return Err(wrong("YES or NO")),
            (Some("PLOGRQ"), _) => {
                self.nucleus.plogrq = Some(match value {
                    "YES" | "FORCE" | "SEL" => Plogrq::Yes,
                    "NO" => Plogrq::No,
                    _ => return Err(wrong("YES, NO, FORCE or SEL")),
                });
            }
            (Some(_), _) => drop(value.parse::<u8>().map_err(|_| wrong("a number up to 255"))?),
            (None, Some(number)) => self.exits.attach(number, value)?,
            (None, None) if is_idle(name) => return Err(wrong("a value")),
            (None, None) => {
                return Err(Code::Card.because(
                    "no such parameter is known; those with an effect here are PROGRAM, DBID, DEVICE, MODE, PLOGRQ, REPLICATION and HEXnn",
                ));
            }
        }
        Ok(None)
    }
}
