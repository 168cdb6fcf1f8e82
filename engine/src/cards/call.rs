//! One function with its parameters, typed by the table.

use devsim::{CodePage, Volser};

use super::{Function, Keyword, Parameter, ValueForm};
use crate::layout::{DeviceType, FileNumber, Size};
use crate::plan::FileList;
use crate::{Code, Result};

/// One value of a keyword.
#[derive(Clone)]
pub(super) enum Value {
    /// A position of a list that is left empty.
    Empty,
    Number(u32),
    Range(u16, u16),
    Size(Size),
    Device(DeviceType),
    Volume(Volser),
    Text(String),
}

fn number(text: &str) -> Option<u32> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok())?
}

impl Value {
    /// Reads `text` as a value of `form`. `quoted` says whether it stood in apostrophes.
    pub fn read(form: ValueForm, text: &str, quoted: bool) -> Option<Value> {
        let file = |text| number(text).filter(|n| (1..=FileNumber::MAX.into()).contains(n));
        let upper = text.to_ascii_uppercase();
        Some(match form {
            ValueForm::Flag => return None,
            ValueForm::Number(least, most) => {
                Value::Number(number(text).filter(|n| (least..=most).contains(n))?)
            }
            ValueForm::Bytes => {
                let (digits, unit) = devsim::size::split(text, 'K');
                Value::Number(number(digits)?.checked_mul(unit as u32)?)
            }
            ValueForm::Size => Value::Size(text.parse().ok()?),
            ValueForm::Files => match text.split_once('-') {
                None => Value::Number(file(text)?),
                Some((first, last)) => {
                    let (first, last) = file(first).zip(file(last))?;
                    (first <= last).then_some(Value::Range(first as u16, last as u16))?
                }
            },
            ValueForm::Choice(words) => words.contains(&&*upper).then_some(Value::Text(upper))?,
            ValueForm::Device => Value::Device(text.parse().ok()?),
            ValueForm::Volume => Value::Volume(Volser::new(text).ok().filter(|_| quoted)?),
            ValueForm::Word => Value::Text(upper),
            ValueForm::Text => Value::Text(text.to_owned()),
            ValueForm::Password => (text.chars().count() <= 8).then_some(Value::Text(upper))?,
        })
    }
}

/// A keyword where it stands on a card.
#[derive(Clone)]
pub(super) struct Item {
    pub parameter: &'static Parameter,
    pub values: Vec<Value>,
}

/// A function and its parameters. A getter gives `None` for what is not given; in those that take a
/// position, from 0, that includes a position that is left empty.
#[derive(Clone)]
pub(crate) struct Call {
    pub function: &'static Function,
    pub(super) items: Vec<Item>,
}

impl Call {
    fn values(&self, keyword: Keyword) -> impl Iterator<Item = &Value> {
        let items = self.items.iter().filter(move |item| item.parameter.keyword == keyword);
        items.flat_map(|item| &item.values)
    }

    /// The keywords given, in order.
    pub fn keywords(&self) -> impl Iterator<Item = Keyword> {
        self.items.iter().map(|item| item.parameter.keyword)
    }

    /// Whether a flag, or any other keyword, is given.
    pub fn has(&self, keyword: Keyword) -> bool {
        self.keywords().any(|given| given == keyword)
    }

    /// The number of positions in a list, including the empty ones.
    pub fn count(&self, keyword: Keyword) -> usize {
        self.values(keyword).count()
    }

    pub fn number_at(&self, keyword: Keyword, position: usize) -> Option<u32> {
        let Value::Number(number) = self.values(keyword).nth(position)? else { return None };
        Some(*number)
    }

    pub fn size_at(&self, keyword: Keyword, position: usize) -> Option<Size> {
        let Value::Size(size) = self.values(keyword).nth(position)? else { return None };
        Some(*size).filter(|size| !matches!(size, Size::Cylinders(0) | Size::Blocks(0)))
    }

    pub fn device_at(&self, keyword: Keyword, position: usize) -> Option<DeviceType> {
        let Value::Device(device) = self.values(keyword).nth(position)? else { return None };
        Some(*device)
    }

    pub fn volume_at(&self, keyword: Keyword, position: usize) -> Option<Volser> {
        let Value::Volume(volume) = self.values(keyword).nth(position)? else { return None };
        Some(*volume)
    }

    /// The value at `position`, if it is a choice, a word, a text or a password.
    pub fn text_at(&self, keyword: Keyword, position: usize) -> Option<&str> {
        if let Value::Text(text) = self.values(keyword).nth(position)? { Some(text) } else { None }
    }

    pub fn yes_at(&self, keyword: Keyword, position: usize) -> Option<bool> {
        self.text_at(keyword, position).map(|word| word == "YES")
    }

    pub fn number(&self, keyword: Keyword) -> Option<u32> {
        self.number_at(keyword, 0)
    }

    /// The size that `keyword` gives. A size of zero counts as not given.
    pub fn size(&self, keyword: Keyword) -> Option<Size> {
        self.size_at(keyword, 0)
    }

    pub fn device(&self, keyword: Keyword) -> Option<DeviceType> {
        self.device_at(keyword, 0)
    }

    pub fn text(&self, keyword: Keyword) -> Option<&str> {
        self.text_at(keyword, 0)
    }

    pub fn yes(&self, keyword: Keyword) -> Option<bool> {
        self.yes_at(keyword, 0)
    }

    pub fn file(&self, keyword: Keyword) -> Option<FileNumber> {
        self.number(keyword).map(|number| FileNumber(number as u16))
    }

    /// The code page that `keyword` gives. Fails for one that dasdsim lacks.
    pub fn codepage(&self, keyword: Keyword) -> Result<Option<CodePage>> {
        let page = self.number(keyword).map(|number| number.to_string().parse()).transpose();
        page.map_err(|cause: devsim::Error| {
            Code::Unsupported.because(format!("{keyword}: {cause}"))
        })
    }

    /// The value of a required parameter, as the getter `get` gives it.
    pub fn need<'a, T>(
        &'a self,
        keyword: Keyword,
        get: impl Fn(&'a Self, Keyword) -> Option<T>,
    ) -> Result<T> {
        let missing = || Code::Card.because(format_args!("{} needs {keyword}", self.function.name));
        get(self, keyword).ok_or_else(missing)
    }

    /// Fails if both keywords are given.
    pub fn exclude(&self, one: Keyword, other: Keyword) -> Result<()> {
        let clash = || Code::Card.because(format_args!("{one} and {other} exclude each other"));
        if self.has(one) && self.has(other) { Err(clash()) } else { Ok(()) }
    }

    /// The files that a list names, each of which it may name only once.
    pub fn files(&self, keyword: Keyword) -> Result<FileList> {
        let mut list = FileList::default();
        let mut seen = std::collections::HashSet::new();
        for value in self.values(keyword) {
            let numbers = match *value {
                Value::Number(number) => number as u16..=number as u16,
                Value::Range(first, last) => {
                    list.ranges.push(FileNumber(first)..=FileNumber(last));
                    first..=last
                }
                _ => return Err(Code::Card.because(format!("{keyword} has an empty position"))),
            };
            for number in numbers {
                if !seen.insert(number) {
                    return Err(Code::Card.because(format!("{keyword} names file {number} twice")));
                }
                list.files.push(FileNumber(number));
            }
        }
        Ok(list)
    }

    /// Every keyword with each of its texts, in order.
    pub fn texts(&self) -> impl Iterator<Item = (Keyword, &str)> {
        self.items.iter().flat_map(|item| {
            item.values.iter().filter_map(|value| match value {
                Value::Text(text) => Some((item.parameter.keyword, &**text)),
                _ => None,
            })
        })
    }

    /// Splits the call into the parameters before the first group of subparameters, and the groups.
    pub fn groups(&self) -> (Call, Vec<Call>) {
        let empty = Call { function: self.function, items: Vec::new() };
        let mut head = empty.clone();
        let mut groups = Vec::new();
        for item in &self.items {
            if Some(item.parameter.keyword) == self.function.group {
                groups.push(empty.clone());
            }
            groups.last_mut().unwrap_or(&mut head).items.push(item.clone());
        }
        (head, groups)
    }

    /// A copy of the call without one parameter.
    pub fn without(&self, keyword: Keyword) -> Call {
        let mut call = self.clone();
        call.items.retain(|item| item.parameter.keyword != keyword);
        call
    }

    /// The card that gives this call, without its passwords, for a checkpoint from which it is to be repeated.
    pub fn card(&self) -> String {
        let items = self.items.iter().filter(|item| item.parameter.form != ValueForm::Password);
        format!("{} {}", self.function.name, items.map(show).collect::<Vec<_>>().join(","))
    }
}

fn show(Item { parameter, values }: &Item) -> String {
    let value = |value: &Value| match value {
        Value::Empty => String::new(),
        Value::Number(number) => number.to_string(),
        Value::Range(first, last) => format!("{first}-{last}"),
        Value::Size(size) => size.to_string(),
        Value::Device(device) => device.to_string(),
        Value::Volume(volser) => volser.to_string(),
        Value::Text(text) => text.replace('\'', "''"),
    };
    let values = values.iter().map(value).collect::<Vec<_>>().join(",");
    match parameter.form {
        ValueForm::Flag => parameter.keyword.to_string(),
        ValueForm::Volume | ValueForm::Word | ValueForm::Text => {
            format!("{}='{values}'", parameter.keyword)
        }
        _ => format!("{}={values}", parameter.keyword),
    }
}
