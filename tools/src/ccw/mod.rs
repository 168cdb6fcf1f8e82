//! `ccw`: channel programs, one on each line, against a disk or a tape.

mod lines;

use std::io::{BufRead, BufReader, Read};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use devsim::channel::Channel;
use devsim::device::Fault;
use devsim::model::TapeModel;
use devsim::volume::{DiskVolume, Kind, TapeVolume};
use devsim::{Access, Machine};

use crate::console::{tell, unless_reader_left};
use crate::media::files::{open_named, require_writable, write_file};
use crate::media::{self, Spool, parse_size};

/// The longest line: the data of the largest program in hex, and room for the rest.
const LONGEST_LINE: u64 = 160 << 20;
/// Answers are sent once there are this many bytes of them, or no further line has arrived.
const BATCH: usize = 1 << 20;

#[derive(clap::Args)]
pub struct Ccw {
    /// The disk or the tape
    image: PathBuf,
    /// A file with one program on each line, in JSON; - is standard input
    programs: PathBuf,
    /// Let the programs change the image, which is otherwise write-protected
    #[arg(long)]
    write: bool,
    /// The tape drive: 3420, 3480, 3490 (the default), 3590 or a 3592 such as TS1160; a 3390's control unit: 3990-3 or 3990-6; or an FBA type
    #[arg(long)]
    model: Option<String>,
    /// Where the tape ends [default: as its label says]
    #[arg(long, value_parser = parse_size, value_name = "SIZE")]
    tape_capacity: Option<u64>,
    /// How far before its end the tape warns [default: a sixteenth of its capacity]
    #[arg(long, value_parser = parse_size, value_name = "SIZE")]
    eot_margin: Option<u64>,
    /// A hardware fault to inject, such as data-check:track=15,permanent
    #[arg(long = "fault", value_name = "FAULT")]
    faults: Vec<Fault>,
    /// Write each command and each simulated I/O to FILE, in Chrome's trace format
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Replace the trace's file if it exists
    #[arg(long)]
    force: bool,
}

impl Ccw {
    pub fn run(&self) -> Result<()> {
        self.trace.iter().try_for_each(|path| require_writable(path, self.force))?;
        let (name, input) = open_named(&self.programs)?;
        let machine = Machine::new(self.faults.clone());
        let mut session = Session {
            channel: self.attach(&machine)?,
            machine: &machine,
            // A fault of the files under an image shows at a sync, and belongs in that program's answer.
            syncs_each: !self.faults.is_empty(),
            out: Spool::stdout()?,
        };
        session.channel.traces = self.trace.is_some();
        let answered = session.answer_all(BufReader::with_capacity(BATCH, input), &name);
        // The programs before a wrong line have run, so their answers are due.
        let sent = session.send().and(session.out.drain());
        drop(session);
        machine.unmet_faults().iter().for_each(|fault| tell!("no program met the fault {fault}"));
        if let Some(path) = &self.trace {
            unless_reader_left(write_file(path, self.force, |out| Ok(machine.write_trace(out)?)))?;
        }
        unless_reader_left(answered.and(sent))
    }

    fn attach(&self, machine: &Machine) -> Result<Channel> {
        let access = if self.write { Access::Write } else { Access::Read };
        if media::kind_of(&self.image)? == Kind::Disk {
            let is_for_tape = self.tape_capacity.or(self.eot_margin).is_some();
            ensure!(!is_for_tape, "--tape-capacity and --eot-margin are for tapes");
            let disk = DiskVolume::open(&self.image, access, machine)?;
            return Ok(Channel::to_disk_as(disk, self.model.as_deref())?);
        }
        let model = TapeModel::named(self.model.as_deref().unwrap_or("3490"))?;
        let mut tape = TapeVolume::open_or_blank(&self.image, access, machine)?;
        tape.set_end(self.tape_capacity, self.eot_margin);
        Ok(Channel::to_tape(tape, model))
    }
}

struct Session<'a> {
    channel: Channel,
    machine: &'a Machine,
    syncs_each: bool,
    /// The output, whose buffer has the answers whose programs' writes may not be durable yet.
    out: Spool,
}

impl Session<'_> {
    fn answer_all(&mut self, mut input: BufReader<impl Read>, name: &str) -> Result<()> {
        let mut line = Vec::new();
        for number in 1u64.. {
            if self.out.buffer.len() >= BATCH || !input.buffer().contains(&b'\n') {
                self.send()?;
            }
            line.clear();
            let length = (&mut input).take(LONGEST_LINE).read_until(b'\n', &mut line);
            if length.context(name.to_owned())? == 0 {
                break;
            }
            self.answer(&line).with_context(|| format!("{name}, line {number}"))?;
        }
        Ok(())
    }

    fn answer(&mut self, line: &[u8]) -> Result<()> {
        ensure!((line.len() as u64) < LONGEST_LINE, "it is longer than {} MB", LONGEST_LINE >> 20);
        let Some(program) = lines::parse(line)? else { return Ok(()) };
        let run = if self.syncs_each { Channel::run } else { Channel::run_deferred };
        let answer = run(&mut self.channel, program)?;
        lines::write(&answer, &self.machine.take_log(), &mut self.out.buffer)
    }

    /// An answer is given only once what its program wrote is durable.
    fn send(&mut self) -> Result<()> {
        self.channel.sync().inspect_err(|_| self.out.buffer.clear())?;
        self.out.send()
    }
}
