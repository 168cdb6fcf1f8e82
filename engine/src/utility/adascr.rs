//! ADASCR: passwords, and the levels that files need of them.

use std::sync::Arc;

use devsim::Access;

use super::adalod;
use super::exclusive::ExclusiveFiles;
use crate::cards::{
    self, Call, Deck, Function, Keyword, Parameter, Request, Utility, ValueForm, kw,
};
use crate::job::Step;
use crate::layout::{Isn, Protection, Role, file_list};
use crate::nucleus::security::{self, Grant, Password, PasswordRecord, Passwords, system_file};
use crate::plan::load::Load;
use crate::update::Updater;
use crate::{Code, Result};

const PW: Parameter = Parameter::one(kw::PW, ValueForm::Password).means("The password").required();

const NEWPW: Parameter = Parameter::one(kw::NEWPW, ValueForm::Password)
    .means("The password that takes its place")
    .required();

/// The parameters for a list of files and their levels, which go up to `most`.
const fn levels(most: u32) -> [Parameter; 3] {
    let level = ValueForm::Number(0, most);
    [
        Parameter::list(kw::FILE, ValueForm::Files)
            .means("The files that the levels are for")
            .required(),
        Parameter::list(kw::ACC, level)
            .means("The level for reading: one for all the files, or one for each")
            .required_when("unless UPD is given, and then 0 by default"),
        Parameter::list(kw::UPD, level)
            .means("The level for updating: one for all the files, or one for each")
            .required_when("unless ACC is given, and then 0 by default"),
    ]
}

pub(super) static UTILITY: Utility = Utility {
    name: "ADASCR",
    about: "Define passwords, and protect files",
    example: "--db 7 'INSERT PW=SECRET,FILE=4,ACC=5,UPD=5' 'PROTECT FILE=4,ACC=5,UPD=5'",
    functions: &[
        Function::new(
            "CHANGE",
            "Replaces a password by another, which gets its levels",
            &[&[PW, NEWPW]],
            change,
        ),
        Function::new("DELETE", "Removes a password", &[&[PW]], delete),
        Function::new(
            "INSERT",
            "Gives a password its levels for some files. A new password is entered, and a \
             database without a security file gets one",
            &[&[PW], &levels(14)],
            insert,
        ),
        Function::new(
            "PROTECT",
            "Sets the levels that a password must have for some files. Level 0 needs no password",
            &[&levels(15)],
            protect,
        ),
    ],
    implied: false,
    several: true,
};

/// The files with their levels: one for all, or one for each. A level that is not given is 0.
fn grants(call: &Call) -> Result<Vec<Grant>> {
    let files = call.files(kw::FILE)?.files;
    let function = call.function.name;
    if files.is_empty() || !(call.has(kw::ACC) || call.has(kw::UPD)) {
        return Err(Code::Card.because(format_args!("{function} needs FILE, and ACC or UPD")));
    }
    let uneven = |&keyword: &Keyword| call.count(keyword) > 1 && call.count(keyword) != files.len();
    if let Some(name) = [kw::ACC, kw::UPD].into_iter().find(uneven) {
        let text =
            format_args!("{name} needs one level, or one for each of the {} files", files.len());
        return Err(Code::Card.because(text));
    }
    let level =
        |name, n| call.number_at(name, if call.count(name) > 1 { n } else { 0 }).unwrap_or(0) as u8;
    let grant = |(n, file)| Grant { file, access: level(kw::ACC, n), update: level(kw::UPD, n) };
    Ok(files.into_iter().enumerate().map(grant).collect())
}

fn protect(call: &Call) -> Result<Box<dyn Request>> {
    let grants = grants(call)?;
    Ok(Box::new(move |step: &mut Step| {
        let mut held = ExclusiveFiles::open(step, "ADASCR PROTECT")?;
        held.take(|db| grants.iter().map(|grant| db.ready_fcb(grant.file)).collect())?;
        held.change(step, |change, fcbs| {
            let mut lines = Vec::new();
            for (fcb, &Grant { file, access, update }) in fcbs.iter_mut().zip(&grants) {
                fcb.protection = Protection { access, update };
                change.put_file(fcb)?;
                lines.push(format!("File {file} needs the levels ACC={access},UPD={update}"));
            }
            Ok(lines.join("\n"))
        })
    }))
}

/// What becomes of the security file's entries: the record that changes, unless it is a new one, and
/// its entry.
type Update = (Option<Isn>, Option<PasswordRecord>);

/// Changes one record of the security file.
fn decide(
    step: &mut Step,
    outcome: &str,
    decide: impl Fn(&Passwords) -> Result<Update>,
) -> Result<()> {
    let mut held = ExclusiveFiles::open(step, "ADASCR, for a password")?;
    held.take(|db| {
        let missing =
            || Code::Password.because("the database has no security file, and so no password");
        Ok(vec![system_file(db, Role::Security)?.ok_or_else(missing)?])
    })?;
    held.change(step, |change, fcbs| {
        let (isn, entry) = decide(&Passwords::read(change.db(), fcbs[0].number)?)?;
        let record = entry.as_ref().map(PasswordRecord::record).transpose()?;
        let (exits, mut vacancies) = Default::default();
        let mut updater = Updater::new(change, &exits, &mut vacancies);
        let isn = isn.unwrap_or(Isn(fcbs[0].top_isn.0 + 1));
        updater.put(fcbs[0].number, isn, record.as_deref())?;
        updater.finish().map(|_| format!("The password {outcome}"))
    })
}

fn known<'a>(passwords: &'a Passwords, password: &str) -> Result<&'a (Isn, PasswordRecord)> {
    let unknown = || Code::Password.because("PW: the security file has no such password");
    passwords.find(&mut Password::new(password)).ok_or_else(unknown)
}

fn delete(call: &Call) -> Result<Box<dyn Request>> {
    let password = call.need(kw::PW, Call::text)?.to_owned();
    Ok(Box::new(move |step: &mut Step| {
        decide(step, "is deleted", |passwords| Ok((Some(known(passwords, &password)?.0), None)))
    }))
}

fn change(call: &Call) -> Result<Box<dyn Request>> {
    let old = call.need(kw::PW, Call::text)?.to_owned();
    let new = call.need(kw::NEWPW, Call::text)?.to_owned();
    Ok(Box::new(move |step: &mut Step| {
        decide(step, "is changed", |passwords| {
            let (isn, entry) = known(passwords, &old)?;
            let mut new = Password::new(&new);
            if passwords.find(&mut new).is_some() {
                return Err(
                    Code::Password.because("NEWPW: the security file has that password already")
                );
            }
            Ok((Some(*isn), Some(passwords.entry(&mut new, entry.grants.clone()))))
        })
    }))
}

/// INSERT. A password that is there already keeps its levels for the files that are not named.
fn insert(call: &Call) -> Result<Box<dyn Request>> {
    let password = call.need(kw::PW, Call::text)?.to_owned();
    let grants = grants(call)?;
    Ok(Box::new(move |step: &mut Step| {
        let outcome =
            format!("has its levels for file {}", file_list(grants.iter().map(|it| it.file)));
        provide_security_file(step)?;
        decide(step, &outcome, |passwords| {
            let mut password = Password::new(&password);
            let found = passwords.find(&mut password);
            let kept = found.iter().flat_map(|(_, entry)| &entry.grants);
            let kept = kept.filter(|old| grants.iter().all(|new| new.file != old.file));
            let entry = passwords.entry(&mut password, kept.chain(&grants).copied().collect());
            Ok((found.map(|&(isn, _)| isn), Some(entry)))
        })
    }))
}

/// Loads a security file, under the highest unused number up to 255, if the database has none.
fn provide_security_file(step: &mut Step) -> Result<()> {
    let mut db = step.database(Access::Read)?;
    let latch = db.refresh(Access::Read)?;
    let none_left = || Code::File.because("no file number is left for a security file");
    // One that an interrupted run left is loaded again.
    let file = match system_file(&db, Role::Security)? {
        Some(fcb) if fcb.status == crate::Status::Ready || fcb.records > 0 => return Ok(()),
        Some(fcb) => fcb.number,
        None => db.gcb.unused_numbers(db.identity.max_files).next().ok_or_else(none_left)?,
    };
    drop(latch);
    let mut deck = Deck::default();
    deck.add_card("LOAD SECURITY,NAME=SECURITY");
    let load = Load::of(&cards::parse(&adalod::UTILITY, &deck, &[]).calls[0], file)?;
    step.line(format_args!("The database has no security file, and gets one as file {file}"));
    adalod::load_empty(step, &load, Arc::new(security::fdt()))
}
