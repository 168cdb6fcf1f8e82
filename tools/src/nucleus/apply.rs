//! `db apply`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use devsim::Access;
use devsim::site::Site;
use engine::nucleus::{Commit, User};
use engine::{Database, DbId};

use crate::console::{self, say};
use crate::media::files::open_named;

#[derive(clap::Args)]
pub struct Apply {
    /// A JSON line for each call: store, update, delete, checkpoint, et or bt; - is standard input
    changes: PathBuf,
    /// For the files that ADASCR protects. The variable keeps it off the command line
    #[arg(long, env = "DASDSIM_PASSWORD", hide_env_values = true, allow_hyphen_values = true)]
    password: Option<String>,
}

pub fn apply(Apply { changes, password }: Apply, site: &Site, dbid: DbId) -> Result<ExitCode> {
    let (name, source) = open_named(&changes)?;
    let mut user = User::open(&Database::open(site, dbid, Access::Read)?, password.as_deref())?;
    let confirm = |commit: &Commit| {
        say!("{}", serde_json::json!(commit));
        // Whoever reads the confirmations could not tell which later ETs were made.
        console::require_delivered()
    };
    let open = user.apply(source, confirm).with_context(|| name.clone())?;
    if open > 0 {
        let calls = if open == 1 { "call is".into() } else { format!("{open} calls are") };
        bail!(
            "{name} ends without an et, so its last {calls} backed out; end it with an et to keep that work, or with a bt to drop it"
        );
    }
    Ok(ExitCode::SUCCESS)
}
