//! How a new file stands to those that are there: an expanded file, a LOB file group, the file that it
//! replaces.

use super::Load;
use crate::error::Remedy;
use crate::layout::{Fcb, FileNumber, Kind, Link, Lob, Role};
use crate::plan::Inventory;
use crate::{Code, Result};

impl Load {
    /// Gives `fcb` its links, and says which existing files must get theirs.
    pub(super) fn link(&self, db: &Inventory, fcb: &mut Fcb) -> Result<Vec<FileNumber>> {
        if let Some(base) = self.base_file {
            fcb.lob = Lob::Of { base };
            return match db.fcb(base)? {
                None => Ok(Vec::new()),
                Some(it) if it.lob == Lob::None && it.fdt.has_large_objects() => Ok(vec![base]),
                Some(it) if it.lob == (Lob::Base { lob: self.file }) => Ok(Vec::new()),
                Some(_) => Err(Code::Group.because(format_args!(
                    "BASEFILE: file {base} has no LB field, or has another LOB file"
                ))),
            };
        }
        let Some(anchor) = self.anchor else { return Ok(Vec::new()) };
        let refuse = |why: &str| Err(Code::Group.because(format_args!("ANCHOR={anchor}: {why}")));
        if fcb.role != Role::User {
            return refuse(&format!("a {} file cannot be expanded", fcb.role));
        }
        let own = Link { file: self.file, min_isn: fcb.min_isn };
        if anchor == self.file {
            fcb.chain = vec![own];
            return Ok(Vec::new());
        }
        let first = db.ready_fcb(anchor)?;
        fcb.chain.clone_from(&first.chain);
        if fcb.chain.is_empty() {
            fcb.chain.push(Link { file: anchor, min_isn: first.min_isn });
        }
        fcb.chain.retain(|link| link.file != self.file);
        let others: Vec<_> = fcb.chain.iter().map(|link| link.file).collect();
        let highest = db.ready_fcb(others[others.len() - 1])?;
        if others[0] != anchor {
            return refuse(&format!("that is a component, and its anchor is file {}", others[0]));
        } else if first.role != Role::User || matches!(first.lob, Lob::Of { .. }) {
            return refuse("a system file or a LOB file cannot be expanded");
        } else if first.protection.is_on() {
            return refuse(
                "that file is password-protected; ADASCR PROTECT can end that meanwhile",
            );
        } else if first.fdt != fcb.fdt {
            return refuse("the components of an expanded file need the same field definitions");
        } else if !first.couplings.is_empty() {
            return refuse("a coupled file cannot be expanded");
        } else if fcb.min_isn <= highest.top(Kind::Ac).max(highest.min_isn) {
            let file = highest.number;
            let top = highest.top_isn.max(highest.min_isn);
            return refuse(&format!("MINISN must be above {top}, the highest ISN of file {file}"));
        }
        fcb.chain.push(own);
        Ok(others)
    }

    /// The file that `new` replaces, if it may.
    pub fn replaces<'a>(
        &self,
        db: &'a Inventory,
        new: &Fcb,
        replace: bool,
    ) -> Result<Option<&'a Fcb>> {
        let file = self.file;
        let Some(old) = db.occupant(file)? else { return Ok(None) };
        let why = match (old.lob, db.other_half(old)?) {
            (Lob::Of { .. }, _) if old.lob == new.lob && old.records == 0 => return Ok(Some(old)),
            (Lob::Of { .. }, _) if old.lob == new.lob => {
                format!("LOB file {file} was loaded with its base file, and holds its values")
            }
            (Lob::Of { base }, Some(_)) => {
                format!("file {file} is the LOB file of file {base}, and goes only with that")
            }
            _ if !replace => {
                let text = format_args!("database {} has a file {file} already", db.id());
                return Err(Code::File.unless(Remedy::ReplaceFile, text));
            }
            (Lob::Base { lob }, Some(_)) if old.lob != new.lob => format!(
                "file {file} has a LOB file, {lob}, that the new one would not use; ADADBS DELETE removes both"
            ),
            _ if old.protection.is_on() => {
                return Err(
                    Code::Password.because(format_args!("file {file} is password-protected"))
                );
            }
            _ => return Ok(Some(old)),
        };
        Err(Code::File.because(why))
    }

    /// The number of the LOB file that is built with `base`. A file with LB fields gets one even if the
    /// cards name none.
    pub(super) fn lob_file(
        &self,
        db: &Inventory,
        base: &mut Fcb,
        replace: bool,
    ) -> Result<Option<FileNumber>> {
        let named = self.lob_file;
        if !base.fdt.has_large_objects() {
            let unfit =
                |_| Err(Code::Group.because("LOBFILE: the field definitions have no LB field"));
            return named.map_or(Ok(None), unfit);
        }
        let waits = |it: &&Fcb| it.lob == Lob::Of { base: self.file };
        let waiting = db.fcbs()?.into_iter().find(waits).map(|it| it.number);
        let unused = db.gcb.unused_numbers(db.identity.max_files).find(|&it| it != self.file);
        let none_left = || Code::File.because("no file number is left for the LOB file");
        let lob = named.or(waiting).or(unused).ok_or_else(none_left)?;
        base.lob = Lob::Base { lob };
        if db.occupant(lob)?.is_some_and(|old| !waits(&old) || (old.records > 0 && !replace)) {
            return Err(Code::File.because(format_args!(
                "LOBFILE: file {lob} is there already, and is no empty LOB file of file {}",
                self.file
            )));
        }
        Ok(Some(lob))
    }
}
