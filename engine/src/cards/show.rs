//! Writing a call as a card, for a checkpoint from which it is to be repeated.

use super::call::{Item, Value};
use super::{Call, Form, Keyword};

impl Call {
    /// The card that gives this call, without its passwords.
    pub fn card(&self) -> String {
        let items = self.items.iter().filter(|item| item.parameter.form != Form::Password);
        format!("{} {}", self.function.name, items.map(show).collect::<Vec<_>>().join(","))
    }

    /// A copy of the call without one parameter.
    pub fn without(&self, keyword: Keyword) -> Call {
        let mut call = self.clone();
        call.items.retain(|item| item.parameter.keyword != keyword);
        call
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
        Form::Flag => parameter.keyword.to_string(),
        Form::Volume | Form::Word | Form::Text => format!("{}='{values}'", parameter.keyword),
        _ => format!("{}={values}", parameter.keyword),
    }
}
