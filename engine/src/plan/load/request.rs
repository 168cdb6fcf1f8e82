//! What the cards of LOAD ask for, and what they make of a new FCB.

use crate::layout::{Adam, DeviceType, Fcb, FileNumber, Isn, Kind, Replication, Role, Width};
use crate::plan::report::Report;
use crate::plan::{FileOptions, replication};
use crate::record::FieldName;
use crate::{Code, Result};

/// ADALOD LOAD.
#[derive(Clone)]
pub(crate) struct Load {
    pub file: FileNumber,
    pub role: Role,
    pub name: String,
    pub options: FileOptions,
    pub adam: Option<AdamOptions>,
    /// BASEFILE, if the new file is a LOB file. That is loaded empty.
    pub base_file: Option<FileNumber>,
    pub lob_file: Option<FileNumber>,
    pub anchor: Option<FileNumber>,
    pub min_isn: Option<Isn>,
    pub max_isn: Option<Isn>,
    pub user_isn: Option<bool>,
    pub isn_reuse: bool,
    pub spanned: bool,
    pub fixed_converter: bool,
    /// LIP.
    pub pool: usize,
    /// SKIPREC.
    pub skipped: u64,
    /// NUMREC.
    pub most: u64,
    /// Whether a parameter for SORT or TEMP is given.
    pub sizes_scratch: bool,
    /// Whether a parameter for the AC2 is given.
    pub sizes_ac2: bool,
}

/// The parameters that go with ADAMFILE.
#[derive(Clone, Copy)]
pub(crate) struct AdamOptions {
    /// ADAMDE, unless it is the ISN.
    pub key: Option<FieldName>,
    /// ADAMOFLOW.
    pub overflow: u32,
    /// ADAMPARM.
    pub truncation: u8,
}

impl Load {
    /// Gives a new FCB the options of the cards, and notes those that do nothing.
    pub fn apply(&self, fcb: &mut Fcb, report: &mut Report) -> Result<()> {
        fcb.role = self.role;
        fcb.name.clone_from(&self.name);
        fcb.min_isn = self.min_isn.unwrap_or(fcb.min_isn);
        self.options.apply(fcb);
        fcb.isn_reuse = self.isn_reuse;
        fcb.user_isn = self.user_isn == Some(true);
        fcb.spanned |= self.spanned;
        fcb.fixed_converter = self.fixed_converter;
        fcb.replication = self.options.replication.applied(Replication::default(), false);
        self.check_replication(fcb)?;
        if self.sizes_scratch {
            report.note("dasdsim sorts in temporary files of the host, so the SORT and TEMP parameters size nothing");
        }
        if self.sizes_ac2 && !fcb.spanned {
            report.note(
                "without SPAN the file has no AC2, so MAXISN2 and AC2RABN have nothing to act on",
            );
        }
        Ok(())
    }

    fn check_replication(&self, fcb: &Fcb) -> Result<()> {
        let given = [
            ("RPLKEY", matches!(self.options.replication.key, Some(Some(_)))),
            ("RPLDSBI=YES", self.options.replication.before_images == Some(true)),
        ];
        if let Some((name, _)) =
            given.iter().find(|(_, given)| *given && fcb.replication.target.is_none())
        {
            return Err(replication::needs_replication(self.file, name));
        }
        match fcb.replication.key.filter(|&key| fcb.fdt.descriptor(key).is_none()) {
            Some(key) => Err(Code::Replication
                .because(format_args!("RPLKEY: file {} has no descriptor {key}", self.file))),
            None => Ok(()),
        }
    }

    /// The ADAM attributes, if ADAMFILE is given. DSSIZE, less the overflow area, is the home blocks.
    pub fn adam(&self, fcb: &Fcb, device: DeviceType) -> Result<Option<Adam>> {
        let Some((options, size)) = self.adam.zip(self.options.placing.size(Kind::Ds)) else {
            return Ok(None);
        };
        let AdamOptions { key, overflow, truncation } = options;
        let is_unique = |key| fcb.fdt.descriptor(key).is_some_and(|it| it.unique);
        if let Some(key) = key.filter(|&key| !fcb.fdt.has_field(key) || !is_unique(key)) {
            return Err(Code::Card.because(format_args!(
                "ADAMDE={key}: an ADAM key is a field that is a unique descriptor"
            )));
        }
        let blocks = device.blocks(Kind::Ds.component(), size);
        if blocks <= overflow {
            let text =
                format!("DSSIZE has {blocks} blocks, and the overflow area takes {overflow}");
            return Err(Code::Card.because(text));
        }
        Ok(Some(Adam { key, truncation, home_blocks: blocks - overflow }))
    }

    /// Makes `fcb` fit for records up to the ISN `top`, if the cards allow that.
    pub fn reach(&self, fcb: &mut Fcb, top: Isn) -> Result<()> {
        let highest = self.max_isn.unwrap_or_default();
        if self.options.isn_size.is_none() && top.max(highest) > Width::Three.highest_isn() {
            fcb.isn_size = Width::Four;
        }
        if fcb.fixed_converter && self.max_isn.is_some() && top > highest {
            return Err(Code::Space.because(format_args!(
                "the records reach ISN {top}, and NOACEXTENSION keeps the file to MAXISN={highest}"
            )));
        }
        Ok(())
    }
}
