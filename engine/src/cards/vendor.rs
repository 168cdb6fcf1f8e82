//! What the vendor's manuals have beyond the keyword tables, and what those have beyond the manuals.
//!
//! A keyword table has the last word: a function or a parameter that is added there need not be taken
//! out here. All lists are of words between blanks.

/// The vendor's utilities that dasdsim lacks.
pub(crate) const LACKING_UTILITIES: &str = "ADAACK ADACDC ADACHK ADACNV ADADCK ADAICK ADAMER ADAPLP ADAPRI ADARAI ADASEL ADAVAL ADAWRK ADAZAP ADAZIN";

/// The functions that dasdsim lacks, by utility.
const LACKING_FUNCTIONS: [(&str, &str); 8] = [
    ("ADASAV", "MERGE"),
    ("ADAORD", "REDEVICE REORASSO REORDATA REORFASSO REORFDATA"),
    ("ADALOD", "UPDATE"),
    ("ADARES", "CLCOPY MERGE PLCOPY REPAIR"),
    (
        "ADADBS",
        "ADDCLOG ADDPLOG CHANGE CVOLSER DEALLOCATE DECREASE DELCLOG DELCP DELDE DELPLOG DEVENTLOG DSREUSE \
         ENCODEF EXPFILE INCREASE MUPEX NEWFIELD ONLADD ONLINCREASE ONLINVERT ONLREORFASSO ONLREORFDATA \
         ONLREORFILE OPERCOM PRIORITY REACTLOG RECOVER REFRESH REFRESHSTATS RELEASE RENAME REPTOR RESETDIB \
         RESETPPT SPANCOUNT TRANSACTIONS UNDELDE UNDELFN",
    ),
    ("ADAINV", "INVERT"),
    ("ADAFRM", "ASSORESET CLOGFRM DATARESET DSIMFRM DSIMRESET RLOGFRM WORKRESET"),
    ("ADADEF", "MODIFY NEWWORK"),
];

/// The functions of `utility` that dasdsim lacks. ADASCR's manual is not public, so none of its functions is listed.
pub(super) fn lacking_functions(utility: &str) -> impl Iterator<Item = &'static str> {
    let own = LACKING_FUNCTIONS.iter().filter(move |(name, _)| *name == utility);
    own.flat_map(|(_, functions)| functions.split_whitespace())
}

/// The name of the function that `word` is the vendor's short form of; failing that, `word`.
pub(super) fn in_full<'w>(utility: &str, word: &'w str) -> &'w str {
    if utility == "ADAORD" && word.eq_ignore_ascii_case("REF") { "RESTRUCTUREF" } else { word }
}

/// The code for cards that name no function, which is the vendor's number where its manual gives one.
pub(super) fn no_function_code(utility: &str) -> crate::Code {
    if utility == "ADAORD" { crate::Code::Vendor(123) } else { crate::Code::Card }
}

/// What the manual says of some functions of a utility.
pub(crate) struct ManualRow {
    utility: &'static str,
    /// The functions that the row is for; empty for all.
    functions: &'static str,
    /// Parameters that tune or authorize a mainframe's run. They are passed over with a note.
    pub idle: &'static str,
    /// Parameters that would change the result, and that dasdsim lacks.
    pub lacking: &'static str,
    /// `KEYWORD=value` for each value of a lacking parameter that asks for what dasdsim does anyway.
    pub usual: &'static str,
    /// `THEIRS=OURS` for another spelling of a keyword.
    pub spellings: &'static str,
    /// dasdsim's own keywords. The function's name is among them if only dasdsim lets it be left out.
    pub own: &'static str,
    /// Parameters that only dasdsim can do without.
    pub required: &'static str,
    /// The DD statements that a job step needs, beside those of the containers.
    pub dds: &'static str,
}

const fn of(utility: &'static str, functions: &'static str) -> ManualRow {
    ManualRow {
        utility,
        functions,
        idle: "",
        lacking: "",
        usual: "",
        spellings: "",
        own: "",
        required: "",
        dds: "",
    }
}

static ROWS: &[ManualRow] = &[
    ManualRow {
        idle: "PERDRIVE TTSYN",
        lacking: "DELTA INCREMENTAL",
        dds: "DDSAVE1",
        ..of("ADASAV", "SAVE")
    },
    ManualRow {
        idle: "CLOGDEV PLOGDEV",
        lacking: "DELTA",
        dds: "DDREST1",
        ..of("ADASAV", "RESTORE RESTONL")
    },
    ManualRow { idle: "LPB LWP PASSWORD", dds: "DDFILEA", ..of("ADAORD", "") },
    ManualRow {
        lacking: "ASSODEV ASSOPFAC DATADEV DATAPFAC DBINDEXCOMPRESSION DSDEV DSRELEASE DSSIZE INDEXCOMPRESSION \
                  ISNSIZE MAXISN MAXISN2 MAXRECL NIRELEASE NISIZE SORTSEQ UIRELEASE UISIZE",
        ..of("ADAORD", "RESTRUCTUREF RESTRUCTUREDB")
    },
    ManualRow { lacking: "FILE", ..of("ADAORD", "RESTRUCTUREDB") },
    ManualRow { lacking: "MAXFILES NEWDBID NEWDBNAME", ..of("ADAORD", "REORDB") },
    ManualRow {
        idle: "ERRLIM LPB LRECL PASSWORD",
        lacking: "CODE DDISN ETID SELCRIT SELVAL",
        ..of("ADAULD", "")
    },
    ManualRow {
        idle: "DATAFRM LPB LWP MAXDS MAXNI MAXUI",
        lacking: "DSREUSE ETID MIXDSDEV PGMREFRESH RESTART RPLLOAD SYFMAXUV UQDE VERSION",
        usual: "DSREUSE=YES PGMREFRESH=NO RPLLOAD=NO",
        own: "LOAD SPAN",
        required: "DSSIZE MAXISN SORTSIZE TEMPSIZE",
        dds: "DDTEMPR1 DDSORTR1",
        ..of("ADALOD", "LOAD")
    },
    ManualRow {
        idle: "PASSWORD",
        lacking: "CODE FORMAT HEADER LOBVALUES MAXLOGRECLEN UACODE UARC",
        usual: "HEADER=NO UARC=2",
        own: "NULLIND",
        dds: "DDAUSBA",
        ..of("ADACMP", "")
    },
    ManualRow {
        lacking: "COLDE FWCODE MAXPE191 MINISN",
        spellings: "DATADEVICE=DEVICE",
        ..of("ADACMP", "COMPRESS")
    },
    ManualRow { idle: "LPB UTYPE", lacking: "DST ETID SORTSEQ", ..of("ADACMP", "DECOMPRESS") },
    ManualRow { own: "ASSOVOLUME DATAVOLUME", ..of("ADADBS", "ADD") },
    ManualRow { lacking: "KEEPFDT", ..of("ADADBS", "DELETE") },
    ManualRow { lacking: "RESET", ..of("ADADBS", "ISNREUSE") },
    ManualRow {
        idle: "MAXDS MAXNI MAXUI",
        lacking: "LOBFILE MAXRECL PGMREFRESH SYFMAXUV",
        spellings: "FILEREADONLY=READONLY",
        own: "READONLY",
        ..of("ADADBS", "MODFCB")
    },
    ManualRow {
        idle: "LPB LWP",
        required: "SORTSIZE TEMPSIZE",
        dds: "DDTEMPR1 DDSORTR1",
        ..of("ADAINV", "COUPLE")
    },
    ManualRow { lacking: "FROMRABN", ..of("ADAFRM", "") },
    ManualRow { dds: "DDASSOR1", ..of("ADAFRM", "ASSOFRM") },
    ManualRow { dds: "DDDATAR1", ..of("ADAFRM", "DATAFRM") },
    ManualRow { dds: "DDWORKR1", ..of("ADAFRM", "WORKFRM") },
    ManualRow {
        idle: "MAXDS MAXNI MAXUI UES",
        lacking: "DSREUSE FWCODE UACODE UWCODE",
        usual: "DSREUSE=YES",
        required: "FILE DSSIZE MAXISN",
        dds: "DDWORKR1",
        ..of("ADADEF", "DEFINE")
    },
    ManualRow {
        idle: "NOLGLIST NOPHLIST NOPPT",
        lacking: "ACCODE CPEXLIST FROMDATE FROMSESSION LAYOUT NOSTD OFFSET OUTPUT TODATE TOSESSION",
        ..of("ADAREP", "")
    },
    ManualRow {
        idle: "MTR NPCALLS",
        lacking: "DPLOG DUALPLD IGNORECOUPLE IGNOREEXP MPLOG NONUC PARALLELREAD PLOGDEV RAID UTICPLIST",
        own: "ACCEPTLOSS",
        ..of("ADARES", "")
    },
];

/// The words of one `column`, for a function of a utility.
pub(crate) fn words(
    utility: &str,
    function: &str,
    column: fn(&ManualRow) -> &'static str,
) -> impl Iterator<Item = &'static str> {
    let applies = move |row: &&ManualRow| {
        row.utility == utility
            && (row.functions.is_empty() || row.functions.split(' ').any(|name| name == function))
    };
    ROWS.iter().filter(applies).flat_map(move |row| column(row).split_whitespace())
}

/// What the vendor's manual says of a parameter that the function's table lacks.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum VendorParameter {
    /// Another spelling of this keyword.
    Spelling(&'static str),
    /// A value that asks for what is done anyway.
    Usual,
    Idle,
    Lacking,
}

/// Looks a parameter up in the vendor's manual. Gives `None` if that lacks it too.
pub(super) fn parameter(
    utility: &str,
    function: &str,
    name: &str,
    value: &str,
) -> Option<VendorParameter> {
    let pairs = |column| words(utility, function, column).filter_map(|pair| pair.split_once('='));
    let has = |column| words(utility, function, column).any(|word| word.eq_ignore_ascii_case(name));
    let named = |(keyword, _): &(&str, &str)| keyword.eq_ignore_ascii_case(name);
    if let Some((_, ours)) = pairs(|row| row.spellings).find(named) {
        Some(VendorParameter::Spelling(ours))
    } else if pairs(|row| row.usual).filter(named).any(|(_, it)| it.eq_ignore_ascii_case(value)) {
        Some(VendorParameter::Usual)
    } else if has(|row| row.idle) {
        Some(VendorParameter::Idle)
    } else {
        has(|row| row.lacking).then_some(VendorParameter::Lacking)
    }
}
