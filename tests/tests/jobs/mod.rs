//! Jobs in JCL, and the hardware that they run on: its clock and its faults.

mod clock;
mod datasets;
mod define;
mod faults;
mod generations;
mod idcams;
mod library;
mod ownership;
mod refresh;
mod reports;
mod sample_site;
mod shop;
mod steps;
mod strict;
mod volumes;
mod zos;

use dasdsim_tests::{Outcome, Room, elements, images};
use serde_json::Value;

/// Submits a job with these statements after its JOB statement.
fn submit(room: &Room, body: &str, options: &str) -> Outcome {
    room.write("job.jcl", format!("//TEST JOB\n{body}\n"));
    room.run(&format!("submit job.jcl {options}"))
}

/// Submits the job `name` of `images/jobs`.
pub fn submit_sample(room: &Room, name: &str, options: &str) -> Outcome {
    let images = images().display().to_string();
    room.run(&format!(r#"submit "{images}/jobs/{name}.jcl" --proclib "{images}/procs" {options}"#))
}

/// A step that runs a utility on a database. `dds` and `cards` are whole lines. Unless `dds` names them, the
/// step gets a listing, and the containers that `db create` makes.
fn utility(step: &str, (program, db): (&str, u16), dds: &str, cards: &str) -> String {
    let container = |name| format!("//DD{name} DD DSN=ADA.DB{db}.{name},DISP=SHR\n");
    let containers =
        ["ASSOR1", "DATAR1"].map(container).into_iter().filter(|_| program != "ADAFRM");
    let usual = containers.chain(["//DDDRUCK DD SYSOUT=*\n".to_owned()]);
    let usual: String = usual.filter(|dd| !dds.contains(&dd[..9])).collect();
    format!(
        "//{step} EXEC PGM=ADARUN\n{usual}{dds}\n//DDCARD DD *\nADARUN PROG={program},DB={db}\n\
         //DDKARTE DD *\n{cards}\n"
    )
}

/// The start of a step of IEBGENER, which lacks only SYSUT1 and SYSUT2.
const IEBGENER: &str = "// EXEC PGM=IEBGENER\n//SYSPRINT DD SYSOUT=*\n//SYSIN DD DUMMY\n";

/// A step that copies SYSUT1 to SYSUT2, with all that z/OS needs. Each is given by its operands.
fn copy(from: &str, to: &str) -> String {
    format!("{IEBGENER}//SYSUT2 DD {to}\n//SYSUT1 DD {from}\n/*\n")
}

/// A step that runs these lines of IDCAMS commands.
fn idcams(commands: &str) -> String {
    format!("// EXEC PGM=IDCAMS\n//SYSPRINT DD SYSOUT=*\n//SYSIN DD *\n{commands}\n")
}

/// The records that a job of IEBGENER steps copies to SYSOUT.
fn printed(room: &Room, body: &str, options: &str) -> Vec<String> {
    let log = submit(room, body, options).ok().text();
    let is_record = |line: &&str| !line.starts_with("0:0") && !line.starts_with("IEBGENER");
    log.lines().take_while(|line| !line.is_empty()).filter(is_record).map(str::to_owned).collect()
}

/// The records of the data set that these operands find.
fn read(room: &Room, operands: &str) -> Vec<String> {
    printed(room, &copy(&format!("DISP=SHR,{operands}"), "SYSOUT=*"), "")
}

/// The names of the site's data sets, in order.
fn names(room: &Room) -> Vec<String> {
    let site = room.site();
    let on_disk = site.disk_datasets().into_iter().map(|entry| entry.dsn);
    let all = on_disk.chain(site.tape_datasets().into_iter().map(|it| it.dsn));
    let mut names: Vec<_> = all.map(|dsn| dsn.to_string()).collect();
    names.sort();
    names
}

/// Each step's condition code in a JSON result; `None` where it did not run.
fn codes(result: &Value) -> Vec<Option<u64>> {
    elements(&result["steps"]).map(|step| step["condition_code"].as_u64()).collect()
}

/// Database 7 with files 4 and 6, and an empty database 8.
fn two_databases() -> Room {
    Room::fixture("jobs::two_databases", || {
        let room = Room::after("db create --db 7 --device 3390 --asso 2 --data 3");
        room.ok("db create --db 8 --device 3390 --asso 2 --data 4");
        room.load_small(7, 4, 900, "");
        room.load_small(7, 6, 300, "");
        room
    })
}
