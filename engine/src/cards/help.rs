//! A utility's help, made from its keyword tables and from what [`vendor`] knows.

use std::collections::HashMap;

use super::table::Unset;
use super::vendor;
use super::{Function, Parameter, Utility, ValueForm};

const WIDTH: usize = 100;
/// Where the text beside a keyword starts.
const TEXT_COLUMN: usize = 24;

const LEGEND: &str = "A card has a function and then its parameters, between commas. A parameter \
    without = is off unless it is given. A RABN is the number of a block, and an ISN that of a \
    record.";

/// Lays out `start`, and then the words of `text` in lines that begin at `column`.
fn wrapped(start: &str, column: usize, text: &str) -> String {
    let mut lines = String::new();
    let mut line = format!("{start:column$}");
    let mut gap = "";
    for word in text.split_whitespace() {
        if line.len() + gap.len() + word.len() > WIDTH {
            lines += &std::mem::replace(&mut line, " ".repeat(column));
            lines.push('\n');
            gap = "";
        }
        line.extend([gap, word]);
        gap = " ";
    }
    lines + &line + "\n"
}

/// An entry of the help, with at least two blanks between its `head` and its `text`.
fn entry(head: &str, text: &str) -> String {
    wrapped(&format!("  {head}  "), TEXT_COLUMN, text)
}

/// An entry that lists `names`, if there are any.
fn listing(head: &str, names: &[String]) -> String {
    if names.is_empty() { String::new() } else { entry(head, &names.join(", ")) }
}

impl Parameter {
    /// The parameter's keyword, with an `=` if it takes a value.
    fn head(&self) -> String {
        format!("{}{}", self.keyword, if self.form == ValueForm::Flag { "" } else { "=" })
    }
}

impl Utility {
    /// The utility's help: its functions, their parameters with meanings and defaults, and an example.
    pub fn help(&self) -> String {
        let mut parts = vec![wrapped("", 0, LEGEND)];
        let mut shown = HashMap::new();
        for function in self.functions {
            parts.push(
                format!("{} {}\n", self.name, function.name)
                    + &wrapped("", 2, &format!("{}.", function.about))
                    + &self.parameters(function, &mut shown)
                    + &self.only_in_adabas(function),
            );
        }
        let lacking = Vec::from_iter(vendor::lacking_functions(self.name)).join(", ");
        if !lacking.is_empty() {
            parts.push("Functions that dasdsim lacks:\n".to_owned() + &wrapped("", 2, &lacking));
        }
        parts.push(format!("Example:\n  dasdsim {} {}", self.name.to_lowercase(), self.example));
        parts.join("\n")
    }

    /// The entries for the parameters of `function`. An optional one whose entry is the same as under an earlier
    /// function is only named. `shown` has each entry so far, with the first function that it stands under.
    fn parameters(&self, function: &Function, shown: &mut HashMap<String, &'static str>) -> String {
        let mut entries = String::new();
        let mut alike = Vec::new();
        for parameter in function.all_parameters() {
            let entry = entry(&parameter.head(), &self.explain(function, parameter));
            let is_required = matches!(parameter.unset, Some(Unset::Required(_)));
            if !is_required && let Some(&earlier) = shown.get(&entry) {
                alike.push((earlier, parameter.head()));
            } else {
                entries += &entry;
                shown.entry(entry).or_insert(function.name);
            }
        }
        for earlier in self.functions.iter().rev() {
            let heads = alike.extract_if(.., |(function, _)| *function == earlier.name);
            let heads: Vec<_> = heads.map(|(_, head)| head).collect();
            entries += &listing(&format!("As for {}:", earlier.name), &heads);
        }
        entries
    }

    fn explain(&self, function: &Function, parameter: &Parameter) -> String {
        let Parameter { keyword, form, list, meaning, unset } = *parameter;
        let words = |column| vendor::words(self.name, function.name, column);
        let mut sentences = vec![meaning.to_owned()];
        if form != ValueForm::Flag {
            let each = if list { "a list, each " } else { "" };
            sentences.push(format!("Takes {each}{}", form.describe()));
        }
        sentences.extend(unset.map(|unset| match unset {
            Unset::Default(default) => format!("Default: {default}"),
            Unset::Required(None) => "Required".to_owned(),
            Unset::Required(Some(when)) => format!("Required {when}"),
        }));
        if words(|row| row.required).any(|word| word == keyword.name()) {
            sentences.push("Required on a mainframe, and with --strict".to_owned());
        }
        if words(|row| row.own).any(|word| word == keyword.name()) {
            sentences.push("Adabas lacks this keyword here, so --strict refuses it".to_owned());
        }
        let spellings = words(|row| row.spellings).filter_map(|pair| pair.split_once('='));
        let spellings = spellings.filter(|(_, ours)| *ours == keyword.name());
        sentences.extend(spellings.map(|(theirs, _)| format!("Also spelt {theirs}")));
        sentences.join(". ") + "."
    }

    /// The entries that list the parameters which only the vendor's manual has.
    fn only_in_adabas(&self, function: &Function) -> String {
        let names = |column| -> Vec<String> {
            let words = vendor::words(self.name, function.name, column);
            words.filter(|word| function.parameter(word).is_none()).map(str::to_owned).collect()
        };
        listing("Passed over:", &[names(|row| row.idle), names(|row| row.usual)].concat())
            + &listing("Lacking in dasdsim:", &names(|row| row.lacking))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_parameter_has_a_meaning_and_a_default_or_is_required() {
        for utility in Utility::all() {
            for function in utility.functions {
                assert!(!function.about.is_empty(), "{} {}", utility.name, function.name);
                for Parameter { keyword, form, meaning, unset, .. } in function.all_parameters() {
                    let place = format!("{} {} {keyword}", utility.name, function.name);
                    assert!(!meaning.is_empty(), "{place} needs `means`");
                    let is_explained = unset.is_some() || *form == ValueForm::Flag;
                    assert!(is_explained, "{place} needs `or` or `required`");
                }
            }
        }
    }

    #[test]
    fn no_line_before_the_example_is_too_long() {
        for utility in Utility::all() {
            for line in utility.help().lines().take_while(|line| *line != "Example:") {
                assert!(line.len() <= WIDTH, "{line}");
            }
        }
    }
}
