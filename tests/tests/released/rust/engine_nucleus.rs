//! `engine::nucleus` as it was released. `generate.py` wrote this file.

use engine::nucleus::{Commit, Nucleus, Summary, User};

use super::*;

const _: fn() = || {
    fields!(Commit { et: u64, line: u64, stored: Vec<engine::Isn>, updated: u64, deleted: u64 });
    implements!(Commit: Auto + Clone + Debug + Default + Serialize);
};

const _: fn() = || {
    implements!(Nucleus: Send + Sync + Unpin);
    let _: fn(&engine::Job) -> engine::Result<Nucleus> = Nucleus::start;
    let _: fn(&Nucleus) -> &Summary = Nucleus::started;
    let _: fn(&Nucleus) = Nucleus::end;
    let _: fn(&Nucleus) -> Summary = Nucleus::wait;
    let _: fn(&engine::Database) -> engine::Result<Summary> = Nucleus::status;
    let _: fn(&engine::Database) -> engine::Result<Summary> = Nucleus::stop;
};

const _: fn() = || {
    fields!(Summary { dbid: engine::DbId, pid: u32, session: u32, log: bool, log_failure: Option<String>, users: usize,
        open_transactions: usize, online_saves: usize, transactions: u64 });
    implements!(Summary: Auto + Clone + Debug + DeserializeOwned + Serialize);
};

const _: fn() = || {
    implements!(User: Auto);
    let _: fn(&engine::Database, Option<&str>) -> engine::Result<User> = User::open;
    fn apply(it: &mut User, changes: impl std::io::Read + Send + 'static, confirm: impl FnMut(&Commit) ->
        std::io::Result<()>) -> engine::Result<u64> { User::apply(it, changes, confirm) }
};
