//! What the cards of STORE ask for, and what they make of a file's FCB.

use std::collections::BTreeMap;

use crate::error::Reasons;
use crate::layout::{DbId, Fcb, FileNumber, Kind, Role};
use crate::plan::placing::{max_isn_name, require_possible};
use crate::plan::replication;
use crate::plan::{FileOptions, Inventory};
use crate::{Code, Result};

/// The bytes that an index block needs beyond its longest value.
const INDEX_MARGIN: usize = 10;

/// ADAORD STORE.
pub(crate) struct Store {
    pub all: bool,
    pub named: BTreeMap<FileNumber, FileOptions>,
    pub excluded: Vec<FileNumber>,
    pub overwrite: bool,
    /// The kinds of system file that are stored, each with its keyword.
    pub roles: Vec<(Role, &'static str)>,
    /// LIP.
    pub pool: usize,
}

impl Store {
    /// The subparameters of `file`, which are none if only ALLFILES asks for it.
    pub fn options(&self, file: FileNumber) -> FileOptions {
        self.named.get(&file).cloned().unwrap_or_default()
    }

    /// Whether `new` may take the place of `old`. A system file's keyword says that it does.
    pub fn may_replace(&self, old: &Fcb, new: &Fcb) -> bool {
        self.overwrite || (new.role.is_single() && new.role == old.role)
    }
}

impl FileOptions {
    /// The FCB that file `before` of database `origin` gets in `db`, where it replaces `old`.
    pub fn stored(
        &self,
        db: &Inventory,
        origin: DbId,
        before: &Fcb,
        old: Option<&Fcb>,
        reasons: &mut Reasons,
    ) -> Fcb {
        let mut fcb = before.clone();
        fcb.recovery = Default::default();
        fcb.rabn_size = db.identity.rabn_size;
        self.apply(&mut fcb);
        if fcb.adam.is_some() {
            fcb.data_padding = before.data_padding;
        }
        fcb.replication.update_only = old.is_some_and(|old| old.replication.update_only);
        fcb.replication =
            self.replication.applied(fcb.replication, replication::is_own(db, origin));
        self.check_replication(&mut fcb, reasons);
        self.check_isns(before, &fcb, reasons);
        fcb
    }

    fn check_replication(&self, fcb: &mut Fcb, reasons: &mut Reasons) {
        let given = [
            ("RPLDSBI", self.replication.before_images.is_some()),
            ("RPLKEY", self.replication.key.is_some()),
        ];
        for (name, _) in
            given.iter().filter(|(_, given)| *given && fcb.replication.target.is_none())
        {
            reasons.check::<()>(Err(replication::needs_replication(fcb.number, name)));
        }
        if let Some(key) = fcb.replication.key {
            fcb.replication.key = fcb.fdt.descriptor(key).map(|descriptor| descriptor.name);
            if fcb.replication.key.is_none() {
                let text = format_args!("RPLKEY: file {} has no descriptor {key}", fcb.number);
                reasons.add(Code::Replication, text);
            }
        }
    }

    fn check_isns(&self, before: &Fcb, fcb: &Fcb, reasons: &mut Reasons) {
        let file = fcb.number;
        let size = fcb.isn_size.bytes();
        if fcb.isn_size != before.isn_size && !fcb.couplings.is_empty() {
            let text = format_args!(
                "file {file}: ISNSIZE={size}: a coupled file cannot change its ISN size"
            );
            reasons.add(Code::Group, text);
        }
        let top = fcb.top_isn.max(fcb.min_isn);
        let most = fcb.isn_size.highest_isn();
        if top > most {
            let text = format_args!(
                "file {file}: ISNSIZE={size} ends at ISN {most}, and the file reaches {top}"
            );
            reasons.add(Code::File, text);
        }
        for kind in [Kind::Ac, Kind::Ac2].into_iter().filter(|&kind| before.allocated(kind) > 0) {
            let Some(given) = self.placing.max_isn(kind) else { continue };
            let name = max_isn_name(kind);
            let top = before.top(kind);
            if given <= top {
                let least = u64::from(top.0) + 1;
                reasons.add(Code::Space, format_args!("file {file}: {name}={given} is not above the highest ISN in use, {top}; {name}={least} would do"));
            } else {
                reasons.check(require_possible(fcb, kind, given));
            }
        }
    }

    /// ASSOPFAC must leave more of a block of `block_size` than the longest descriptor value needs.
    pub fn check_padding(&self, fcb: &Fcb, block_size: usize) -> Result<()> {
        let longest = fcb.fdt.descriptors().iter().map(|descriptor| descriptor.max_len).max();
        let (Some(percent), Some(longest)) = (self.asso_padding, longest) else { return Ok(()) };
        let left = |percent: u8| block_size - block_size * usize::from(percent) / 100;
        let most =
            (1..=percent).rfind(|&percent| left(percent) > longest + INDEX_MARGIN).unwrap_or(1);
        if most == percent {
            return Ok(());
        }
        Err(Code::Space.because(format_args!(
            "file {}: ASSOPFAC={percent} leaves {} bytes of a block, and its longest descriptor value needs \
             more than {}; ASSOPFAC={most} would do",
            fcb.number,
            left(percent),
            longest + INDEX_MARGIN
        )))
    }
}
