//! `saves/DSN`: the files in a save, straight from its volumes.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use devsim::Dsn;
use devsim::dataset::{BlockSource, DataSetRef};
use devsim::site::Located;
use devsim::volume::Dsorg;
use engine::{FileNumber, Save, SaveHeader, StreamKind, Summary};

use super::database::records;
use crate::cache::hash;
use crate::content::Spooled;
use crate::names::visible;
use crate::node::{Entries, Node};
use crate::sources::{Snapshot, Volume, joint_state};
use crate::state::State;
use crate::{Options, Result};

/// A data set that is part of a save or of a log.
#[derive(Clone)]
struct StreamPart {
    start: Summary,
    dsn: Dsn,
    located: Located,
    volumes: Vec<Arc<Volume>>,
}

/// Reads the first block of each data set. One that cannot be read shows elsewhere in the tree.
fn search(snapshot: &Snapshot) -> Vec<StreamPart> {
    let tapes = snapshot.site.tape_datasets().into_iter().map(|it| (it.dsn, Located::Tape(it)));
    let disks = snapshot.site.disk_datasets().into_iter();
    let disks = disks.filter(|it| it.dsorg == Dsorg::Ps && !it.layout.recfm.is_fixed());
    let mut seen = HashSet::new();
    let found =
        tapes.chain(disks.map(|it| (it.dsn, Located::Disk(it)))).filter_map(|(dsn, located)| {
            let mut reader = snapshot.site.open_located(&located).ok()?.part_reader(0).ok()?;
            let block = reader.next_block().ok()??;
            // A copy of a data set adds nothing.
            let start = Summary::of_block(block).filter(|_| seen.insert(hash(block)))?;
            matches!(start.kind, StreamKind::Save | StreamKind::Log).then_some(())?;
            Some(StreamPart { start, dsn, volumes: snapshot.at(located.paths())?, located })
        });
    let mut found: Vec<_> = found.collect();
    found.sort_by_key(|it| (it.start.id.clone(), it.start.first_block, it.dsn));
    found
}

pub(super) fn list(snapshot: &Arc<Snapshot>, options: &Arc<Options>) -> Entries {
    let (logs, parts): (Vec<_>, Vec<_>) =
        search(snapshot).into_iter().partition(|it| it.start.kind == StreamKind::Log);
    let logs = Arc::new(logs);
    let mut nodes = Vec::new();
    let mut aliases = Vec::new();
    for drives in parts.chunk_by(|a, b| a.start.id == b.start.id) {
        let snapshot = snapshot.clone();
        let options = options.clone();
        let parts = drives.to_vec();
        let logs = logs.clone();
        let state = joint_state(parts.iter().chain(&*logs).flat_map(|it| &it.volumes));
        let node = Node::directory(state, move || save(&snapshot, &options, &parts, &logs, state));
        aliases.extend(drives[1..].iter().map(|it| (it.dsn.to_string(), node.clone())));
        nodes.push((drives[0].dsn, drives[0].volumes[0].path.clone(), node));
    }
    // Saves of one name are numbered in the order of their images' paths, as volumes are.
    nodes.sort_by(|a, b| a.1.cmp(&b.1));
    let mut entries: Entries =
        nodes.into_iter().map(|(dsn, _, node)| (visible(dsn), node)).collect();
    entries.aliases.extend(aliases);
    entries
}

#[derive(Clone, serde::Serialize)]
struct Header {
    #[serde(flatten)]
    header: SaveHeader,
    datasets: Vec<Dsn>,
    /// Why a file has no records here.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    records_absent: BTreeMap<FileNumber, String>,
}

fn save(
    snapshot: &Snapshot,
    options: &Arc<Options>,
    parts: &[StreamPart],
    logs: &[StreamPart],
    whole: State,
) -> Result<Entries> {
    // The listing is kept for long, and must not stand in the way of the next save.
    let input = |found: &StreamPart| {
        snapshot.site.open_located(&found.located).map(|dataset| dataset.unprotected())
    };
    let mut inputs = parts.iter().map(input).collect::<devsim::Result<Vec<_>>>()?;
    let mut save = Save::open(&inputs)?;
    let header = save.header();
    let mut records_absent = BTreeMap::new();
    if let Some(&first) = header.files.first().filter(|_| header.online) {
        inputs.extend(logs.iter().filter_map(|log| input(log).ok()).map(DataSetRef::open_ended));
        let with_logs = Save::open(&inputs).and_then(|save| save.check_log(first).map(|()| save));
        match with_logs {
            Ok(complete) if !logs.is_empty() => save = complete,
            // A file that did not change during the save needs no log.
            other => {
                let fault = other.err().filter(|_| !logs.is_empty());
                let among = fault.map(|why| format!("; of the logs among the sources: {why}"));
                let among = among.unwrap_or_default();
                let why = |&file| Some((file, format!("{}{among}", save.check_log(file).err()?)));
                records_absent = header.files.iter().filter_map(why).collect();
            }
        }
    }
    let save = Arc::new(save);
    let whole = whole.at(header.created.parse::<jiff::civil::DateTime>().ok());
    // A log that grows does not change the end state of a save.
    let own = joint_state(parts.iter().flat_map(|it| &it.volumes)).version;
    let state = State { version: hash((own, records_absent.is_empty())), ..whole };
    let file = |&number| {
        let has_records = !records_absent.contains_key(&number);
        (number, file(&save, options, number, has_records, whole, state))
    };
    let files: Vec<_> = header.files.iter().map(file).collect();
    let header =
        Header { header, datasets: parts.iter().map(|it| it.dsn).collect(), records_absent };
    Ok(Entries::from_iter([
        ("header.json", Node::json(whole, move || Ok(header.clone()))),
        ("files", Node::directory(whole, move || Ok(Entries::from_iter(files.clone())))),
    ]))
}

fn file(
    save: &Arc<Save>,
    options: &Arc<Options>,
    number: FileNumber,
    has_records: bool,
    directory: State,
    state: State,
) -> Node {
    let save = save.clone();
    let options = options.clone();
    Node::directory(directory, move || {
        let for_fcb = save.clone();
        let for_fdt = save.clone();
        let facts = [
            ("fcb.json", Node::json(state, move || Ok(for_fcb.describe(number)?.0))),
            ("fdt.txt", Node::file(state, move || Ok(for_fdt.describe(number)?.1.to_string()))),
        ];
        let save = save.clone();
        let options = options.clone();
        let export = move |format| {
            let dbid = save.header().dbid;
            Spooled::of(|out| {
                Ok(options.describe(dbid, save.file(number)?)?.export(format, out)?)
            })
        };
        let records = records(state, export).into_iter().filter(|_| has_records);
        Ok(facts.into_iter().chain(records).collect::<Entries>())
    })
}
