//! The `nucleus` commands, and `db apply`.

mod apply;
mod start;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
pub use apply::{Apply, apply};
use devsim::{Access, Machine};
use engine::nucleus::{self, Summary};
use engine::{Database, DbId};

use crate::console::{harmless, say, tell};

#[derive(clap::Args)]
pub struct Nucleus {
    /// The database's ID
    #[arg(long, global = true, value_name = "N")]
    db: Option<DbId>,
    /// Print one JSON object
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Start a session, and return once it is ready for users
    #[command(after_help = "Example:\n  dasdsim nucleus start --db 7")]
    Start(start::Start),
    /// End the session: back out open transactions, and finish the protection log
    #[command(after_help = "Example:\n  dasdsim nucleus stop --db 7")]
    Stop,
    /// Show the session and its users; the exit status is 1 if no nucleus is running
    #[command(after_help = "Example:\n  dasdsim nucleus status --db 7 --json")]
    Status,
}

pub fn run(Nucleus { db, json, command }: Nucleus, common: &crate::Common) -> Result<ExitCode> {
    let dbid = crate::required_db(db)?;
    let site = || common.site(&Machine::default());
    let open = || anyhow::Ok(Database::open(&site()?, dbid, Access::Read)?);
    match command {
        Command::Start(start) => return start.run(site, dbid, json),
        Command::Status => {
            let it = nucleus::Nucleus::status(&open()?)?;
            let Summary { users, open_transactions, online_saves, transactions, .. } = &it;
            let mut details = format!(
                "\n  users {users}, open transactions {open_transactions}, online saves {online_saves}, transactions committed {transactions}"
            );
            details += &log_line(&it);
            details.extend(it.log_failure.as_ref().map(|failure| format!("\n  {failure}")));
            show(&it, json, "is running", &details)?;
        }
        Command::Stop => {
            let last = nucleus::Nucleus::stop(&open()?)?;
            wait_for_exit(last.pid);
            let details = format!(", {} transactions{}", last.transactions, log_line(&last));
            show(&last, json, "has ended", &details)?;
            if last.online_saves > 0 {
                let count = last.online_saves;
                tell!("online saves that this cut short, and that will fail: {count}");
            }
            require_whole_log(&last)?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn show(summary: &Summary, json: bool, state: &str, details: &str) -> Result<()> {
    let Summary { dbid, session, pid, .. } = summary;
    if json {
        say!("{}", serde_json::to_string_pretty(summary)?);
    } else {
        say!("The nucleus of database {dbid} {state}: session {session}, pid {pid}{details}");
    }
    Ok(())
}

/// The line that says where the session's log is, after a line break.
fn log_line(summary: &Summary) -> String {
    let names = [&summary.log_dsn, &summary.log_image].into_iter().flatten();
    let place = names.map(|name| harmless(name)).collect::<Vec<_>>().join(" on ");
    format!("\n  protection log: {}", if summary.log { &place } else { "none" })
}

fn require_whole_log(last: &Summary) -> Result<()> {
    match &last.log_failure {
        Some(failure) => bail!("session {}: {failure}", last.session),
        None => Ok(()),
    }
}

/// Waits up to 10 seconds for the process `pid` to exit. A zombie counts as gone, since nobody may be there to reap
/// it.
fn wait_for_exit(pid: u32) {
    let lives = || {
        let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).unwrap_or_default();
        stat.rsplit_once(") ").is_some_and(|(_, rest)| !rest.starts_with(['Z', 'X']))
    };
    let start = Instant::now();
    while lives() && start.elapsed() < Duration::from_secs(10) {
        std::thread::sleep(Duration::from_millis(1));
    }
}
