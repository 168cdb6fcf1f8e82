//! `demo`: the main job, from nothing, by the commands that a user would type.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Result, ensure};
use engine::record::Generator;

use crate::console::say;
use crate::media::files::write_file;

#[derive(clap::Args)]
pub struct Demo {
    /// The directory to make the site in
    dir: PathBuf,
    /// Run again where a demo has run, replacing what it made
    #[arg(long)]
    force: bool,
}

/// The files of database 7: number, records, their source, and the number after the restore.
const FILES: [(u16, u64, &str, u16); 2] =
    [(4, 4000, "staff.jsonl", 14), (6, 500, "pensioners.jsonl", 16)];
const TAPES: [&str; 2] = ["demo1a.aws,demo1b.aws,demo1c.aws", "demo2a.aws,demo2b.aws,demo2c.aws"];

impl Demo {
    pub fn run(&self) -> Result<()> {
        let dir = &self.dir;
        let empty = std::fs::read_dir(dir).map_or(true, |mut entries| entries.next().is_none());
        let shown = dir.display();
        ensure!(empty || self.force, "{shown} is not empty; name a new directory, or give --force");
        devsim::host::make_directory(dir)?;
        say!("# Generated records and their field definitions go into {shown}.");
        let write =
            |name, bytes: &[u8]| write_file(&dir.join(name), true, |out| Ok(out.write_all(bytes)?));
        write("staff.fdt", Generator::FDT.as_bytes())?;
        for (file, count, name, _) in FILES {
            let mut generator = Generator::new(file.into());
            let mut lines = Vec::new();
            (1..=count).for_each(|n| generator.line(n, &mut lines));
            write(name, &lines)?;
        }
        say!("$ cd {}", quoted(&dir.to_string_lossy()));

        let force = if self.force { " --force" } else { "" };
        self.show(&format!("db create --db 7 --device 3390 --asso 5 --data 10{force}"))?;
        for (file, _, name, _) in FILES {
            self.show(&format!("db load --db 7 --file {file} --fdt staff.fdt {name}"))?;
        }
        let [one, two] = TAPES;
        self.show(&format!("adasav --db 7 --tape-capacity 300K --dd DDSAVE1={one} --dd DDSAVE2={two}{force} SAVE_DRIVES=2"))?;
        self.show(&format!("db create --db 8 --device 3390 --asso 5 --data 10{force}"))?;
        let restore =
            "RESTORE_FMOVE=4,6,NEWFILES=14,16,DRIVES=2 DSRABN=901,0,DSSIZE=3,60B,MAXISN=20000";
        self.show(&format!("adasav --db 8 --dd DDREST1={one} --dd DDREST2={two} {restore}"))?;
        self.show("db check --db 8")?;
        for (file, count, _, restored) in FILES {
            let export = |db, file| self.output(&format!("db export --db {db} --file {file}"));
            let before = export(7, file)?;
            let after = export(8, restored)?;
            let lines = after.iter().filter(|&&byte| byte == b'\n').count() as u64;
            ensure!(before == after && lines == count, "file {file} and its restored copy differ");
            say!("# Both give the same {count} records.");
        }
        say!("\n# Done. Try `dasdsim db map --db 8` or `dasdsim ls demo1a.aws` in that directory.");
        Ok(())
    }

    /// Prints a command line, and makes it ready to run. A `_` stands for a blank inside an argument.
    fn command(&self, line: &str) -> Result<Command> {
        let words: Vec<_> = line.split(' ').map(|word| word.replace('_', " ")).collect();
        say!("\n$ dasdsim {}", words.iter().map(|word| quoted(word)).collect::<Vec<_>>().join(" "));
        let mut command = Command::new(std::env::current_exe()?);
        command.args(words).current_dir(&self.dir).env_remove("DASDSIM_SITE").stdin(Stdio::null());
        Ok(command)
    }

    fn show(&self, line: &str) -> Result<()> {
        let status = self.command(line)?.status()?;
        ensure!(status.success(), "that command ended with {status}");
        Ok(())
    }

    fn output(&self, line: &str) -> Result<Vec<u8>> {
        let output = self.command(line)?.stderr(Stdio::inherit()).output()?;
        ensure!(output.status.success(), "that command ended with {}", output.status);
        Ok(output.stdout)
    }
}

/// Quotes `word` for a shell, if it needs that.
fn quoted(word: &str) -> String {
    let plain = word.chars().all(|c| c.is_ascii_alphanumeric() || "-_=,./".contains(c));
    if plain { word.to_owned() } else { format!("'{}'", word.replace('\'', "'\\''")) }
}
