//! System fields (option SY), in which the nucleus notes who changed a record, and when.

use jiff::Timestamp;

use super::draft::{Draft, Slot};
use crate::record::Result;
use crate::record::field::{Field, Options, System};

/// Who makes a change.
#[derive(Clone, Debug, Default)]
pub struct Author {
    /// The name of the program that calls the nucleus.
    pub job: String,
    /// The user for whom that program runs.
    pub user: String,
    /// An ID that differs for every connection that the database has had.
    pub session: String,
}

/// The values that the caller gave for system fields, each with its field's position.
pub(super) type SystemValues = Vec<(usize, Slot)>;

impl Draft {
    /// Sets the system fields, and gives what they had. In a record that is not new, the fields with
    /// option CR keep their old values.
    pub(super) fn stamp(
        &mut self,
        fields: &[Field],
        author: &Author,
        is_new: bool,
    ) -> Result<SystemValues> {
        let mut given = SystemValues::new();
        let mut now = None;
        for (at, field) in fields.iter().enumerate() {
            let Some(system) = field.system else { continue };
            given.push((at, std::mem::replace(&mut self.slots[at], Slot::Omitted)));
            if field.has(Options::DELETED) || (field.has(Options::CR) && !is_new) {
                continue;
            }
            let name = match system {
                System::JobName => &author.job,
                System::SessionId => &author.session,
                _ => &author.user,
            };
            let value = self.value(|out| match field.mask {
                Some(mask) => {
                    let number = mask.at(*now.get_or_insert_with(Timestamp::now));
                    field.put_number(number.unwrap_or(0), out)
                }
                None => {
                    let name = name.chars().filter(char::is_ascii_graphic).take(field.limit());
                    field.parse(&name.collect::<String>().to_ascii_uppercase(), out)
                }
            })?;
            if field.has(Options::MU) {
                self.open(at, field);
                self.push_item(at, field, value)?;
            } else {
                self.slots[at] = value;
            }
        }
        Ok(given)
    }

    /// Fails if the finished record has another value in a system field than one that was `given`.
    pub(super) fn require_kept(&self, fields: &[Field], given: SystemValues) -> Result<()> {
        let is_lost = |&(at, slot): &(usize, Slot)| {
            self.values(slot).next().is_some() && !self.values(slot).eq(self.values(self.slots[at]))
        };
        let Some((at, _)) = given.into_iter().find(is_lost) else { return Ok(()) };
        Err(fields[at].expected(
            "no value, as the nucleus sets this system field",
            "one that would be replaced: leave the field out, or load the record to keep its value",
        ))
    }
}
