//! Who holds which record and which unique value, and who waits for whom.

use std::collections::{BTreeMap, HashMap};

use crate::layout::{FileNumber, Isn};

/// The number of a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Id(pub u64);

/// Something that a transaction keeps from all others until it ends.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Hold {
    Record(FileNumber, Isn),
    /// A key of a unique descriptor. An expanded file goes by its anchor.
    Value(FileNumber, Vec<u8>),
}

#[derive(Default)]
pub(super) struct Holds {
    holders: BTreeMap<Hold, Id>,
    waits: HashMap<Id, Id>,
}

impl Holds {
    /// Gives `hold` to `id`, or says who has it.
    pub fn take(&mut self, hold: Hold, id: Id) -> Result<(), Id> {
        let holder = *self.holders.entry(hold).or_insert(id);
        if holder == id { Ok(()) } else { Err(holder) }
    }

    pub fn give_up(&mut self, hold: &Hold) {
        self.holders.remove(hold);
    }

    pub fn is_held(&self, file: FileNumber, isn: Isn) -> bool {
        self.holders.contains_key(&Hold::Record(file, isn))
    }

    /// The highest ISN of a file that anyone holds.
    pub fn highest(&self, file: FileNumber) -> Isn {
        match self.holders.range(..=Hold::Record(file, Isn(u32::MAX))).next_back() {
            Some((&Hold::Record(of, isn), _)) if of == file => isn,
            _ => Isn(0),
        }
    }

    /// Notes that `id` waits for `holder`, unless that would be for ever.
    pub fn wait(&mut self, id: Id, holder: Id) -> bool {
        let mut chain = std::iter::successors(Some(holder), |it| self.waits.get(it).copied());
        let deadlock = chain.any(|waiter| waiter == id);
        if !deadlock {
            self.waits.insert(id, holder);
        }
        !deadlock
    }

    pub fn is_waiting(&self, id: Id) -> bool {
        self.waits.contains_key(&id)
    }

    pub fn release(&mut self, id: Id) {
        self.holders.retain(|_, holder| *holder != id);
        self.waits.retain(|waiter, holder| *waiter != id && *holder != id);
    }
}
