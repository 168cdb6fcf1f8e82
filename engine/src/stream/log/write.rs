//! Writing one session's log.

use devsim::dataset::VolumeInfo;
use devsim::site::{OutputPlan, Written};
use devsim::volume::Kind as Medium;

use super::{
    BLOCK, CHECKPOINT, CONTROL, DATABASE, END, END_OF_TRANSACTION, Ending, GROUP, SAVE, SESSION,
    SaveEvent, Session, UPDATE, stream_id,
};
use crate::layout::{
    Checkpoint, Description, Fcb, FileNumber, Isn, Kind, Moment, Position, Rabn, Wire,
};
use crate::stream::messages::LIMIT;
use crate::stream::{MessageWriter, Run, Stream};
use crate::update::BeforeAndAfter;
use crate::{Code, Result};

/// The most bytes that an update's message has besides its images.
const UPDATE_HEADER: usize = 16;

/// What has been written since the log was last made durable.
#[derive(Clone, Copy)]
enum Tail {
    /// Nothing that a recovery would go by.
    Void,
    /// Whole checkpoints.
    Checkpoints,
    /// Whole entries, which could not be made durable.
    Unsynced,
}

/// Writes one session's log. Nothing is durable before `sync`.
pub(crate) struct LogWriter {
    messages: MessageWriter,
    /// The number of the frame with which the present entry begins.
    entry: u64,
    tail: Tail,
}

impl LogWriter {
    /// Starts the log of `session` on `output`, for the database with this `serial`.
    pub fn open(output: OutputPlan, serial: u64, session: &Session) -> Result<Self> {
        // The bytes that a volume keeps for the log's end. On a disk, a block's gaps take most of them.
        let room = match output.kind() {
            Some(Medium::Tape) => 100,
            Some(Medium::Disk) => 1024,
            None => 0,
        };
        let id = stream_id(serial, session.number);
        let messages = MessageWriter::open(output, Stream::Log, id, 2)?;
        let mut log = LogWriter { messages, entry: 1, tail: Tail::Void };
        log.messages.margin = room;
        log.messages.put(SESSION, &[&session.to_wire()])?;
        log.end_entry().map(|()| log)
    }

    pub fn volume(&self) -> VolumeInfo {
        self.messages.volume()
    }

    /// Ends the present entry, if it has anything.
    fn end_entry(&mut self) -> Result<()> {
        if self.messages.number > self.entry || !self.messages.is_between_frames() {
            self.messages.end_entry()?;
            self.entry = self.messages.number;
        }
        Ok(())
    }

    /// Ends the present entry, and makes the log durable.
    pub fn sync(&mut self) -> Result<()> {
        self.end_entry()?;
        self.tail = Tail::Unsynced;
        self.messages.sync()?;
        self.tail = Tail::Void;
        Ok(())
    }

    /// Writes a checkpoint, and gives its block number.
    pub fn checkpoint(&mut self, checkpoint: &Checkpoint, save: Option<&SaveEvent>) -> Result<u64> {
        self.end_entry()?;
        let block = self.entry;
        save.iter().try_for_each(|event| self.messages.put(SAVE, &[&event.to_wire()]))?;
        self.messages.put(CHECKPOINT, &[&checkpoint.to_wire()])?;
        self.end_entry()?;
        self.tail = Tail::Checkpoints;
        Ok(block)
    }

    /// The new image of a block that changed during an online save of its file.
    pub fn block(&mut self, file: FileNumber, kind: Kind, rabn: Rabn, block: &[u8]) -> Result<()> {
        let mut header = Vec::new();
        Run::header(file, kind, rabn, &mut header);
        self.messages.put(BLOCK, &[&header, block])
    }

    /// The database and the files that changed, as an online save ends.
    pub fn controls(&mut self, database: &Description, fcbs: &[Fcb]) -> Result<()> {
        fcbs.iter().try_for_each(|fcb| self.messages.put(CONTROL, &[&fcb.seal()]))?;
        self.messages.put(DATABASE, &[&database.to_wire()])
    }

    /// Begins the transactions that are about to be committed together. `sync` ends them.
    pub fn group(&mut self, position: Position) -> Result<()> {
        self.messages.put(GROUP, &[&position.to_wire()])
    }

    pub fn require_fit(file: FileNumber, isn: Isn, images: &BeforeAndAfter) -> Result<()> {
        let length: usize = images.iter().flatten().map(Vec::len).sum();
        let most = LIMIT - UPDATE_HEADER;
        if length <= most {
            return Ok(());
        }
        Err(Code::Record.because(format_args!(
            "file {file}: ISN {isn} has {length} bytes before and after its change together, and the \
             protection log takes at most {most}"
        )))
    }

    /// Writes one transaction of the present group.
    pub fn transaction(&mut self, updates: &[(FileNumber, Isn, BeforeAndAfter)]) -> Result<()> {
        for (file, isn, images) in updates {
            let [(first, before), (second, after)] = images.each_ref().map(|image| {
                let length = image.as_ref().map(|bytes| bytes.len() as u32);
                (length.to_wire(), image.as_deref().unwrap_or_default())
            });
            let parts = [&file.to_wire(), &isn.to_wire(), &first, before, &second, after];
            self.messages.put(UPDATE, &parts)?;
        }
        self.messages.put(END_OF_TRANSACTION, &[&Moment::now().to_wire()])
    }

    /// Ends the log. Block images that no checkpoint follows are of no use, and may be left out.
    pub fn finish(mut self, ending: &Ending) -> Result<Written> {
        self.messages.abandon();
        self.messages.put(END, &[&end(ending)])?;
        self.messages.finish()
    }

    /// Ends the log after a write has failed, without what that write was for. One that cannot be ended
    /// stays as a crash would leave it.
    pub fn break_off(self) -> Option<Written> {
        match self.tail {
            Tail::Void => self.finish(&Ending::InOrder).ok(),
            Tail::Checkpoints => self.finish(&Ending::Crashed).ok(),
            // An end would make transactions durable that are about to be refused.
            Tail::Unsynced => None,
        }
    }
}

/// The bytes of the last message.
pub(super) fn end(ending: &Ending) -> Vec<u8> {
    [Moment::now().to_wire(), ending.to_wire()].concat()
}
