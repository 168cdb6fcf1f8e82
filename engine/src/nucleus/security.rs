//! The security file: a record for each password, with its hash and its levels for each file.

use pbkdf2::pbkdf2_hmac_array;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::file::Reader;
use crate::layout::{Fcb, FileNumber, Isn, Role};
use crate::record::{Codec, Exits, Fdt, JsonLine};
use crate::store::Database;
use crate::{Code, Error, Result};

/// The rounds of PBKDF2 for a new password.
const ROUNDS: u32 = 20_000;

pub(crate) fn fdt() -> Fdt {
    Fdt::built_in("01,SA,32,A 01,SR,4,B 01,SH,64,A 01,SP,PE 02,SF,2,B 02,SC,1,B 02,SU,1,B")
}

/// A password's levels for one file.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Grant {
    #[serde(rename = "SF")]
    pub file: FileNumber,
    #[serde(rename = "SC")]
    pub access: u8,
    #[serde(rename = "SU")]
    pub update: u8,
}

/// A record of the security file.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PasswordRecord {
    #[serde(rename = "SA")]
    salt: String,
    #[serde(rename = "SR")]
    rounds: u32,
    #[serde(rename = "SH")]
    hash: String,
    #[serde(rename = "SP")]
    pub grants: Vec<Grant>,
}

impl PasswordRecord {
    /// The compressed record.
    pub fn record(&self) -> Result<Vec<u8>> {
        let mut record = Vec::new();
        let mut codec = Codec::new(&fdt(), &Exits::default());
        codec.compress_line(&json!(self).to_string(), &mut record)?;
        Ok(record)
    }
}

/// A password in clear, with the hash that was last made of it.
pub(crate) struct Password {
    text: String,
    hashed: Option<PasswordRecord>,
}

impl Password {
    pub fn new(text: &str) -> Self {
        Password { text: text.to_ascii_uppercase(), hashed: None }
    }

    /// An entry without grants.
    fn hash(&mut self, salt: &str, rounds: u32) -> &PasswordRecord {
        self.hashed.take_if(|entry| (&*entry.salt, entry.rounds) != (salt, rounds));
        self.hashed.get_or_insert_with(|| {
            let text = self.text.as_bytes();
            let bytes = pbkdf2_hmac_array::<sha2::Sha256, 32>(text, salt.as_bytes(), rounds);
            let hash = bytes.map(|byte| format!("{byte:02X}")).concat();
            PasswordRecord { salt: salt.to_owned(), rounds, hash, grants: Vec::new() }
        })
    }
}

/// The entries of a security file.
#[derive(Default)]
pub(crate) struct Passwords(pub Vec<(Isn, PasswordRecord)>);

/// The database's file of `role`, if it has one. The caller holds the control latch.
pub(crate) fn system_file(db: &Database, role: Role) -> Result<Option<Fcb>> {
    Ok(db.fcbs()?.into_iter().find(|fcb| fcb.role == role))
}

impl Passwords {
    /// Reads the security file. The caller holds the control latch.
    pub fn read(db: &Database, file: FileNumber) -> Result<Self> {
        let fcb = db.ready_fcb(file)?;
        if *fcb.fdt != fdt() {
            return Err(Code::Password.because(format_args!(
                "security file {file} was not made by ADASCR, and so cannot hold passwords"
            )));
        }
        let mut json = JsonLine::new(&fcb.fdt);
        let mut entries = Vec::new();
        Reader::new(db, &fcb).by_isn(|isn, record| {
            let entry = serde_json::from_slice::<PasswordRecord>(json.of(isn.0, record)?).ok();
            let entry = entry.filter(|entry| entry.rounds <= 100 * ROUNDS).ok_or_else(|| {
                Error::damaged(format_args!("file {file}, ISN {isn}"), "a password", "other data")
            })?;
            entries.push((isn, entry));
            Ok(())
        })?;
        Ok(Passwords(entries))
    }

    pub fn find(&self, password: &mut Password) -> Option<&(Isn, PasswordRecord)> {
        self.0.iter().find(|(_, entry)| password.hash(&entry.salt, entry.rounds).hash == entry.hash)
    }

    /// An entry for `password`. A password has no name to be looked up by, so those of one file share
    /// a salt, and one hashing finds it among them.
    pub fn entry(&self, password: &mut Password, grants: Vec<Grant>) -> PasswordRecord {
        let salt = self.0.first().map(|(_, entry)| entry.salt.clone());
        let salt = salt.unwrap_or_else(|| format!("{:032X}", fastrand::u128(..)));
        PasswordRecord { grants, ..password.hash(&salt, ROUNDS).clone() }
    }
}

/// Fails unless `password`, which `parameter` gives, reaches both levels of a protected file. The
/// caller holds the control latch.
pub(crate) fn require_permission(
    db: &Database,
    fcb: &Fcb,
    password: Option<&mut Password>,
    parameter: &str,
) -> Result<()> {
    let file = fcb.number;
    let needed = fcb.protection;
    let refuse = |why: &str| {
        Err(Code::Password.because(format!("file {file} is password-protected: {why}")))
    };
    if !needed.is_on() {
        return Ok(());
    }
    let Some(password) = password else { return refuse(&format!("give {parameter}")) };
    let Some(security) = system_file(db, Role::Security)? else {
        return refuse("the database has no security file; ADASCR INSERT defines a password");
    };
    let enough = |grant: &Grant| {
        grant.file == file && grant.access >= needed.access && grant.update >= needed.update
    };
    match Passwords::read(db, security.number)?.find(password) {
        Some((_, entry)) if entry.grants.iter().any(enough) => Ok(()),
        Some(_) => refuse("the password's levels for it are too low"),
        None => refuse("the password is wrong"),
    }
}
