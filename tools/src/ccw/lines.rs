//! Programs and their answers, as lines of JSON.

use std::borrow::Cow;
use std::io::Write;

use anyhow::{Context, Result, anyhow, bail, ensure};
use devsim::channel::{Answer, Ccw, Program};
use serde::de::{Deserializer, Error, SeqAccess, Visitor};

/// Other keys are passed over, so that a program may carry a name.
#[derive(serde::Deserialize)]
#[serde(expecting = "an object with \"ccws\"")]
struct Line<'a> {
    #[serde(borrow, deserialize_with = "ccws")]
    ccws: Vec<Written<'a>>,
}

/// Reads the list of CCWs, and stops at the first that is too many.
fn ccws<'de: 'a, 'a, D: Deserializer<'de>>(input: D) -> Result<Vec<Written<'a>>, D::Error> {
    struct List;
    impl<'de> Visitor<'de> for List {
        type Value = Vec<Written<'de>>;

        fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
            f.write_str("a sequence")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
            let mut ccws = Vec::new();
            while let Some(ccw) = list.next_element()? {
                if ccws.len() == Program::MOST_CCWS {
                    let why = format!("a program has at most {} CCWs", Program::MOST_CCWS);
                    return Err(A::Error::custom(why));
                }
                ccws.push(ccw);
            }
            Ok(ccws)
        }
    }
    input.deserialize_seq(List)
}

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields, expecting = "a CCW")]
struct Written<'a> {
    #[serde(borrow)]
    op: Cow<'a, str>,
    #[serde(default)]
    flags: Vec<Flag>,
    #[serde(borrow, default)]
    data: Cow<'a, str>,
    count: Option<u64>,
    to: Option<usize>,
}

#[derive(Clone, Copy, serde::Deserialize)]
#[serde(rename_all = "UPPERCASE")]
#[repr(u8)]
enum Flag {
    #[serde(alias = "cd")]
    Cd = Ccw::CD,
    #[serde(alias = "cc")]
    Cc = Ccw::CC,
    #[serde(alias = "sli")]
    Sli = Ccw::SLI,
    #[serde(alias = "skip")]
    Skip = Ccw::SKIP,
}

/// Hex digits, perhaps with blanks among them.
fn bytes(text: &str) -> Result<Vec<u8>> {
    let blanks = [' ', '\t'];
    let digits: Cow<str> =
        if text.contains(blanks) { text.replace(blanks, "").into() } else { text.into() };
    const_hex::decode(&*digits).map_err(|why| anyhow!("expected pairs of hex digits: {why}"))
}

impl Written<'_> {
    fn ccw(&self) -> Result<Ccw> {
        let [code] = bytes(&self.op).context("op")?[..] else {
            bail!("op: expected two hex digits")
        };
        let mut ccw = Ccw::output(code, bytes(&self.data).context("data")?);
        let count = self.count.unwrap_or(ccw.data.len() as u64);
        ccw.count = u16::try_from(count)
            .map_err(|_| anyhow!("the count is {count}, and the most is 65535"))?;
        ccw.flags = self.flags.iter().fold(0, |all, &flag| all | flag as u8);
        ensure!(self.to.is_some() || !ccw.is_tic(), "a TIC needs \"to\", the index of a CCW");
        ccw.to = self.to.unwrap_or(0);
        Ok(ccw)
    }
}

/// `None` for a blank line.
pub fn parse(line: &[u8]) -> Result<Option<Program>> {
    let is_binary = line.iter().take(4).any(|&byte| byte == 0);
    ensure!(!is_binary, "expected UTF-8, found UTF-16 or binary data");
    let line = line.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(line).trim_ascii_end();
    if line.is_empty() {
        return Ok(None);
    }
    let Line { ccws } = serde_json::from_slice(line).map_err(|error| {
        // The message may quote a string of any length.
        let text = error.to_string();
        let what = text.rsplit_once(" at line 1 column ").map_or(&*text, |(what, _)| what);
        let what = format!("{what:.300}").replace(char::is_control, "?");
        anyhow!("{what}, at column {}", error.column())
    })?;
    let numbered =
        |(index, ccw): (usize, &Written)| ccw.ccw().with_context(|| format!("CCW {index}"));
    Ok(Some(Program::new(ccws.iter().enumerate().map(numbered).collect::<Result<_>>()?)?))
}

/// Appends bytes as a string of hex digits, or `null`.
fn write_hex(bytes: Option<&[u8]>, out: &mut Vec<u8>) -> Result<()> {
    let Some(bytes) = bytes else { return Ok(out.write_all(b"null")?) };
    let start = out.len() + 1;
    out.resize(start + 2 * bytes.len() + 1, b'"');
    Ok(const_hex::encode_to_slice_upper(bytes, &mut out[start..][..2 * bytes.len()])?)
}

/// Appends an answer's line. The data may be many megabytes, so it does not pass through a serializer.
pub fn write(answer: &Answer, retries: &[String], out: &mut Vec<u8>) -> Result<()> {
    let Answer { last, unit_status, channel_status, residual, seconds, .. } = answer;
    write!(
        out,
        r#"{{"last":{last},"unit_status":"{unit_status:02X}","channel_status":"{channel_status:02X}","residual":{residual},"data":"#
    )?;
    for (index, buffer) in answer.data.iter().enumerate() {
        out.push(if index == 0 { b'[' } else { b',' });
        write_hex(buffer.as_deref(), out)?;
    }
    out.extend_from_slice(br#"],"sense":"#);
    write_hex(answer.sense.as_deref(), out)?;
    write!(out, r#","seconds":{seconds:.6}"#)?;
    if let Some(meaning) = &answer.meaning {
        write!(out, r#","meaning":{}"#, serde_json::json!(meaning))?;
    }
    if !retries.is_empty() {
        write!(out, r#","retries":{}"#, serde_json::json!(retries))?;
    }
    Ok(writeln!(out, "}}")?)
}
