//! One item of a card: a keyword with its values, or one more value of a list.

use super::{Parser, Skipping};
use crate::cards::call::{Item, Value};
use crate::cards::vendor::{self, VendorParameter};
use crate::cards::words::{assignment, one_typo_apart, without_quotes};
use crate::cards::{Function, Parameter, ValueForm, kw};
use crate::difference::Difference;

impl Parser {
    /// Reads one item. One that only the vendor's manual has is passed over or refused here.
    pub(super) fn item(&mut self, function: &'static Function, item: &str) -> Result<(), String> {
        let (name, value) = assignment(item).unwrap_or((item, ""));
        let upper = name.to_ascii_uppercase();
        let is_ours = function.parameter(name).is_some();
        let known =
            vendor::parameter(self.utility.name, function.name, name, value).filter(|_| !is_ours);
        let is_value = !is_ours && !item.contains('=') && self.skipping == Skipping::Values;
        self.skipping = Skipping::Values;
        match known {
            Some(VendorParameter::Usual) => {}
            Some(VendorParameter::Idle) => {
                self.note(&format!("{upper} has no effect here, and is passed over"))
            }
            Some(VendorParameter::Lacking) => {
                let utility = self.utility.name;
                self.lacks(format_args!("the parameter {upper} of {utility} {}", function.name));
            }
            None if is_value => {}
            Some(VendorParameter::Spelling(ours)) => {
                return self.own_item(function, &format!("{ours}={value}"));
            }
            None => {
                if is_ours && self.is_own(function, name) {
                    let found = format!("{upper} is dasdsim's own keyword here");
                    self.differs(Difference::OwnKeyword, &found);
                }
                return self.own_item(function, item);
            }
        }
        Ok(())
    }

    /// Reads an item by the function's table.
    fn own_item(&mut self, function: &'static Function, item: &str) -> Result<(), String> {
        self.skipping = Skipping::Nothing;
        let items = &mut self.out.calls.last_mut().expect("a function was found").items;
        // A text that ends in a minus sign goes on in the next, which needs no keyword.
        if let Some(last) = items.last_mut().filter(|_| item.starts_with('\''))
            && matches!(last.values.last(), Some(Value::Text(text)) if text.ends_with('-'))
            && last.parameter.form == ValueForm::Text
        {
            return add_values(last, item);
        }
        let (name, value) =
            assignment(item).map_or((item, None), |(name, value)| (name, Some(value)));
        let open =
            items.last().map(|last| last.parameter).filter(|last| self.list_open && last.list);
        let parameter = match (function.parameter(name), value, open) {
            (Some(parameter), None, _) if parameter.form == ValueForm::Flag => parameter,
            (Some(parameter), Some(value), _)
                if parameter.form != ValueForm::Flag && (parameter.list || !value.is_empty()) =>
            {
                parameter
            }
            (Some(parameter), ..) => {
                return Err(format!("{} takes {}", parameter.keyword, parameter.form.describe()));
            }
            (None, None, Some(list))
                if !is_word(item)
                    || Value::read(list.form, item, true).is_some()
                    || list.form == ValueForm::Password =>
            {
                return add_values(items.last_mut().expect("a list is open"), item);
            }
            (None, ..) => return Err(unknown(function, name, value.is_some(), items.last())),
        };
        let mut same_group =
            items.iter().rev().take_while(|it| Some(it.parameter.keyword) != function.group);
        let repeatable =
            parameter.list || matches!(parameter.form, ValueForm::Flag | ValueForm::Text);
        if !repeatable && same_group.any(|it| it.parameter.keyword == parameter.keyword) {
            return Err(format!("{} is given twice", parameter.keyword));
        }
        let mut item = Item { parameter, values: Vec::new() };
        let outcome = value.map_or(Ok(()), |value| add_values(&mut item, value));
        items.push(item);
        self.list_open = true;
        outcome
    }
}

fn is_word(item: &str) -> bool {
    item.starts_with(|c: char| c.is_ascii_alphabetic())
}

fn unknown(function: &Function, name: &str, assigned: bool, before: Option<&Item>) -> String {
    let shown: String = name.chars().take_while(|c| c.is_alphanumeric()).take(40).collect();
    match before.map(|item| item.parameter) {
        _ if name.is_empty() => "expected a parameter between the commas, found none".into(),
        Some(last) if !assigned && last.form == ValueForm::Password => {
            format!("{} takes one password", last.keyword)
        }
        Some(last) if !assigned && !is_word(name) && last.form != ValueForm::Flag && !last.list => {
            format!("{} takes one value, found another: {shown}", last.keyword)
        }
        _ if shown.is_empty() && !name.starts_with('\'') => {
            "expected a keyword, found another sign".into()
        }
        _ if shown == "FILES" && function.parameter(kw::FMOVE.name()).is_some() => {
            let advice = "FMOVE restores files to any RABNs";
            format!("{} has no parameter FILES in dasdsim; {advice}", function.name)
        }
        _ if name.contains('\'') => "expected a keyword and =, found a value in apostrophes".into(),
        _ => {
            let upper = shown.to_ascii_uppercase();
            let mut keywords = function.all_parameters().map(|it| it.keyword.name());
            let near = keywords.find(|keyword| one_typo_apart(keyword, &upper));
            let hint = near.map(|keyword| format!("; is it {keyword}?")).unwrap_or_default();
            format!("{} has no parameter {upper} in dasdsim{hint}", function.name)
        }
    }
}

/// Adds one value, or those of a list in apostrophes.
fn add_values(item: &mut Item, text: &str) -> Result<(), String> {
    let Parameter { keyword, form, list, .. } = *item.parameter;
    let inner = without_quotes(text);
    let texts: Vec<&str> = match inner {
        Some(inner) if list => inner.split(',').map(str::trim).collect(),
        Some(inner) => vec![inner.trim()],
        None => vec![text],
    };
    for text in texts {
        let value = match text {
            "" => Some(Value::Empty).filter(|_| list || form == ValueForm::Text),
            _ if inner.is_none() && text.contains('\'') => None,
            _ => Value::read(form, &text.replace("''", "'"), inner.is_some()),
        };
        item.values.push(value.ok_or_else(|| match form {
            ValueForm::Password => format!("{keyword}: expected {}", form.describe()),
            _ => {
                let found: String = text.chars().take(40).collect();
                format!("{keyword}: expected {}, found {found:?}", form.describe())
            }
        })?);
    }
    Ok(())
}
