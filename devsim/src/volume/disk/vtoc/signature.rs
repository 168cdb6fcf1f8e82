//! What dasdsim says of a data set in its entry's system code.

use super::entry::VtocEntry;
use crate::CodePage;
use crate::model::Seal;

fn code(text: &str) -> [u8; 13] {
    let code = CodePage::CP037.encode(&format!("{text:13}")).expect("letters");
    code.try_into().expect("thirteen of them")
}

/// What we sign an entry with.
pub(super) fn ours() -> [u8; 13] {
    code("DASDSIM")
}

/// The system code of a data set that has neither its old data nor all of the new.
fn unfinished() -> [u8; 13] {
    code("DASDSIM OPEN")
}

/// The system code of one of several parts, with its seals: `DSIMaaaa-bbbb`.
fn sealed([start, end]: [Seal; 2]) -> [u8; 13] {
    let mut code = code("DSIM    -");
    code[4..8].copy_from_slice(&start.0);
    code[9..].copy_from_slice(&end.0);
    code
}

impl VtocEntry {
    /// The seals at the start and the end of this volume's part.
    pub(crate) fn seals(&self) -> [Seal; 2] {
        let seals = [4, 9].map(|at| Seal(std::array::from_fn(|n| self.dscb.system[at + n])));
        if self.dscb.system == sealed(seals) { seals } else { [Seal::NONE; 2] }
    }

    pub(crate) fn set_seals(&mut self, seals: [Seal; 2]) {
        if seals != self.seals() {
            self.dscb.system = if seals == [Seal::NONE; 2] { ours() } else { sealed(seals) };
        }
    }

    /// Whether dasdsim made the entry, so that its last block is where it says.
    pub(crate) fn is_ours(&self) -> bool {
        self.dscb.system == ours() || self.is_unfinished() || self.seals() != [Seal::NONE; 2]
    }

    /// Whether its old data has been given up for new data that is not all there.
    pub(crate) fn is_unfinished(&self) -> bool {
        self.dscb.system == unfinished()
    }

    /// Whether it has blocks, and all of them.
    pub(crate) fn may_have_data(&self) -> bool {
        self.used_tracks() > 0 && !self.is_unfinished()
    }

    pub(crate) fn set_unfinished(&mut self, is_unfinished: bool) {
        if is_unfinished != self.is_unfinished() {
            self.dscb.system = if is_unfinished { unfinished() } else { ours() };
        }
    }
}
