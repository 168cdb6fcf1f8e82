//! The operands of a DD statement, as in "z/OS MVS JCL Reference".

use std::ops::RangeInclusive;

use super::dd::{Dd, Disposition, Source, SpaceRequest, SpaceUnit, Status, TapeDataSet, UnitKind};
use crate::dates::today;
use crate::jcl::{self, DsName, Value};
use crate::model::{Device, TapeModel};
use crate::records::{MAX_BLKSIZE, MAX_BLOCK};
use crate::volume::Eattr;
use crate::{Dsn, Expiry, Member, Result, Volser};

/// The result of reading an operand. An error says what is wrong with it.
type Parsed<T = ()> = Result<T, String>;

pub(super) fn set(dd: &mut Dd, keyword: &str, value: &Value) -> Parsed {
    let items = value.items();
    let word = &*value.to_string();
    if word.starts_with("*.") || items.get("REF").is_some() {
        return Err("a referback has meaning only in a job".into());
    }
    match keyword {
        "DSN" | "DSNAME" => name(dd, word)?,
        "DISP" => disposition(dd, value)?,
        "UNIT" => {
            let name = parts(value, 4)?.swap_remove(0);
            dd.unit = unit(&name)?;
            dd.unknown_unit = matches!(dd.unit, Some(UnitKind::Tape(None))).then_some(name);
        }
        "VOL" | "VOLUME" => volumes(dd, value)?,
        "LABEL" => label(dd, value)?,
        "SPACE" => dd.space = Some(space(value)?),
        "DCB" => {
            for part in &items.0 {
                let keyword = part.keyword.as_ref().ok_or("expected KEYWORD=value")?;
                attribute(dd, keyword, &part.value.to_string())?;
            }
        }
        "EXPDT" | "RETPD" => dd.expires = expiry(keyword, word)?,
        "DSNTYPE" => match &*items.positional(0).unwrap_or_default() {
            "BASIC" => dd.large = Some(false),
            "LARGE" | "EXTREQ" | "EXTPREF" => dd.large = Some(true),
            "PDS" | "LIBRARY" => dd.dcb.partitioned = true,
            _ => return Err("only sequential data sets and libraries are supported".into()),
        },
        "AVGREC" => dd.records = choice(word, &[("U", 1), ("K", 1 << 10), ("M", 1 << 20)])?,
        _ => attribute(dd, keyword, word)?,
    }
    Ok(())
}

/// Gives `most` parts: those of `parts` as they are written, and then empty ones.
fn padded(parts: impl Iterator<Item = impl ToString>, most: usize) -> Parsed<Vec<String>> {
    let mut parts: Vec<_> = parts.map(|part| part.to_string()).collect();
    if parts.len() > most {
        return Err(format!("expected at most {most} parts"));
    }
    parts.resize(most, String::new());
    Ok(parts)
}

/// The subparameters of a value whose parts all go by position.
fn parts(value: &Value, most: usize) -> Parsed<Vec<String>> {
    padded(value.items().0.iter(), most)
}

fn number(text: &str, range: RangeInclusive<u32>) -> Parsed<u32> {
    let number = text.parse().ok().filter(|number| range.contains(number));
    number.ok_or(format!("expected a number from {} to {}", range.start(), range.end()))
}

fn optional(text: &str, range: RangeInclusive<u32>) -> Parsed<Option<u32>> {
    (!text.is_empty()).then(|| number(text, range)).transpose()
}

fn choice<T: Copy>(text: &str, choices: &[(&str, T)]) -> Parsed<Option<T>> {
    match choices.iter().find(|(word, _)| *word == text) {
        None if !text.is_empty() => {
            let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();
            Err(format!("expected {}", words.join(" or ")))
        }
        found => Ok(found.map(|(_, value)| *value)),
    }
}

fn name(dd: &mut Dd, value: &str) -> Parsed {
    if value == "NULLFILE" {
        dd.source = Source::Dummy;
        return Ok(());
    }
    let typed = DsName::parse(value.trim_matches('\''));
    if typed.is_relative() {
        return Err("a temporary name or a relative generation has meaning only in a job".into());
    }
    dd.dsn = Some(Dsn::new(typed.name).map_err(|e| e.to_string())?);
    dd.member = typed.suffix.map(Member::new).transpose().map_err(|e| e.to_string())?;
    Ok(())
}

fn disposition(dd: &mut Dd, value: &Value) -> Parsed {
    use Disposition::*;
    use Status::*;
    let parts = parts(value, 3)?;
    let ends = [
        ("KEEP", Keep),
        ("CATLG", Catlg),
        ("UNCATLG", Uncatlg),
        ("DELETE", Delete),
        ("PASS", Pass),
    ];
    let status = choice(&parts[0], &[("NEW", New), ("OLD", Old), ("SHR", Shr), ("MOD", Mod)])?;
    dd.status = status.or(Some(New));
    dd.normal = choice(&parts[1], &ends)?;
    dd.abnormal = choice(&parts[2], &ends[..4])?;
    Ok(())
}

/// Whether `name` is the address of one device: four hex digits after a slash, or three. A site has no
/// addresses, so the DD's other operands decide on the kind of device.
fn is_device_number(name: &str) -> bool {
    let (digits, lengths) = name.strip_prefix('/').map_or((name, 3..=3), |digits| (digits, 3..=4));
    lengths.contains(&digits.len()) && digits.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// The kind of device that `UNIT=name` asks for. Every shop has its own names for groups of devices, so a name that
/// looks like none for tapes is taken for disks.
fn unit(name: &str) -> Parsed<Option<UnitKind>> {
    let tapes = ["TAP", "CART", "VTS", "ATL", "3400", "348", "349", "359", "TS11", "TS77", "LTO"];
    Ok(Some(if name.is_empty() || name.starts_with("AFF=") || is_device_number(name) {
        return Ok(None);
    } else if let Ok(model) = TapeModel::named(name) {
        UnitKind::Tape(Some(model))
    } else if let Ok(device) = Device::named(name) {
        UnitKind::Disk(Some(device))
    } else if tapes.iter().any(|word| name.contains(word)) {
        UnitKind::Tape(None)
    } else if name.starts_with(|c: char| c.is_ascii_alphabetic()) && Member::new(name).is_ok() {
        UnitKind::Disk(None)
    } else {
        return Err("expected a device type, a device number such as /1A2B, or a name such as SYSDA or TAPE".into());
    }))
}

fn volumes(dd: &mut Dd, value: &Value) -> Parsed {
    let items = value.items();
    let parts = padded(items.positionals(), 5)?;
    choice(&parts[0], &[("PRIVATE", ())]).map_err(|_| "expected SER= before the serials")?;
    choice(&parts[1], &[("RETAIN", ())])?;
    dd.first_volume = optional(&parts[2], 1..=255)?;
    dd.volume_count = optional(&parts[3], 1..=255)?;
    let serials = items.get("SER").map(Value::items);
    if !parts[4].is_empty() || items.keywords().count() > usize::from(serials.is_some()) {
        return Err("expected SER=serial or SER=(serial,serial,…)".into());
    }
    dd.volumes.clear();
    for serial in serials.unwrap_or_default().0 {
        let volser =
            Volser::new(serial.to_string().trim_matches('\'')).map_err(|e| e.to_string())?;
        if dd.volumes.contains(&volser) || dd.volumes.len() == 255 {
            return Err(format!("expected up to 255 different serials, and {volser} is not one"));
        }
        dd.volumes.push(volser);
    }
    Ok(())
}

fn label(dd: &mut Dd, value: &Value) -> Parsed {
    let items = value.items();
    let parts = padded(items.positionals(), 4)?;
    dd.place = optional(&parts[0], 0..=65_535)?
        .map_or(TapeDataSet::Any, |n| TapeDataSet::Sequence(n.max(1)));
    if ["AL", "AUL", "NSL", "BLP", "LTM"].contains(&&*parts[1]) {
        return Err(format!("{} is not supported; there are SL, SUL and NL", parts[1]));
    }
    dd.labelled = choice(&parts[1], &[("SL", true), ("SUL", true), ("NL", false)])?;
    dd.protected = choice(&parts[2], &[("PASSWORD", ()), ("NOPWREAD", ())])?.is_some();
    choice(&parts[3], &[("IN", ()), ("OUT", ())])?;
    for (keyword, value) in items.keywords() {
        dd.expires = expiry(keyword, &value.to_string())?;
    }
    Ok(())
}

fn expiry(keyword: &str, value: &str) -> Parsed<Expiry> {
    if choice(keyword, &[("EXPDT", false), ("RETPD", true)])? == Some(true) {
        let days = jiff::Span::new().days(number(value, 0..=93_000)?);
        return today().checked_add(days).map(Expiry::On).map_err(|e| e.to_string());
    }
    // The form that `ls` prints, yyyy-mm-dd, is taken too.
    let as_listed = value.parse::<jiff::civil::Date>().ok().filter(|_| value.contains('-'));
    let as_listed = as_listed.map(|day| format!("{}/{}", day.year(), day.day_of_year()));
    let value = as_listed.as_deref().unwrap_or(value);
    let (year, day) = match value.split_once('/') {
        Some((year, day)) => (number(year, 1900..=2155)?, number(day, 0..=366)?),
        None if value.len() == 5 => {
            number(value, 0..=99_366).map(|n| (1900 + n / 1000, n % 1000))?
        }
        None => return Err("expected yyddd, yyyy/ddd or yyyy-mm-dd".into()),
    };
    match Expiry::of((year as i16, day as i16)) {
        // Tape librarians give day 0 meanings of their own.
        Expiry::None if day != 0 => Err(format!("{year} has no day {day}")),
        expiry => Ok(expiry),
    }
}

fn space(value: &Value) -> Parsed<SpaceRequest> {
    const MOST: u32 = 16_777_215;
    let outer = parts(value, 5)?;
    let unit = match &*outer[0] {
        "CYL" => SpaceUnit::Cylinders,
        "TRK" => SpaceUnit::Tracks,
        other => SpaceUnit::Blocks(
            number(other, 0..=65_535).map_err(|_| "expected CYL, TRK or a block length first")?,
        ),
    };
    let amounts = match value.items().0.get(1).filter(|it| it.keyword.is_none()) {
        Some(amounts) => parts(&amounts.value, 3)?,
        None => vec![String::new(); 3],
    };
    choice(&outer[3], &[("CONTIG", ()), ("MXIG", ()), ("ALX", ())])?;
    choice(&outer[4], &[("ROUND", ())])?;
    Ok(SpaceRequest {
        unit,
        primary: number(&amounts[0], 0..=MOST)?,
        secondary: optional(&amounts[1], 0..=MOST)?.unwrap_or(0),
        directory: optional(&amounts[2], 0..=MOST)?.unwrap_or(0),
        release: choice(&outer[2], &[("RLSE", ())])?.is_some(),
    })
}

/// Takes one subparameter of `DCB=`, which may also stand on its own.
fn attribute(dd: &mut Dd, keyword: &str, value: &str) -> Parsed {
    let dcb = &mut dd.dcb;
    match keyword {
        "RECFM" => dcb.recfm = Some(value.parse().map_err(|e: crate::Error| e.to_string())?),
        "LRECL" if value == "X" => dcb.lrecl = Some(32_768),
        "LRECL" => dcb.lrecl = Some(number(value, 0..=MAX_BLKSIZE)?),
        "BLKSIZE" => {
            let (digits, unit) = crate::size::split(value, 'M');
            let unit = unit as u32;
            let bytes = number(digits, 0..=MAX_BLOCK as u32 / unit)? * unit;
            dcb.blksize = Some(bytes).filter(|&bytes| bytes > 0);
        }
        "BUFNO" => dcb.bufno = Some(number(value, 1..=255)?),
        "DSORG" => {
            dcb.partitioned =
                choice(value, &[("PS", false), ("DA", false), ("PO", true)])? == Some(true);
        }
        "EATTR" => dd.eattr = choice(value, &[("OPT", Eattr::Opt), ("NO", Eattr::No)])?,
        _ if jcl::is_idle(keyword) => {}
        _ => return Err("this operand is not supported".into()),
    }
    Ok(())
}
