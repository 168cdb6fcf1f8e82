//! From a file's report to its control block.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Review;
use super::fill::{self, File};
use super::space::{Space, span};
use crate::Result;
use crate::layout::{
    Component, Coupling, DeviceType, Extent, Fcb, FileNumber, Isn, Kind, Link, Lob, Replication,
    Width, entries_per_block, lob,
};
use crate::record::Fdt;
use crate::report::{DbLayout, FileReport};
use crate::store::Definition;

/// Plans the layout's files, in the order of their numbers.
pub(super) fn plan(
    layout: &DbLayout,
    definition: &Definition,
    space: &mut Space,
    review: &mut Review,
) -> Result<Vec<File>> {
    let asso = definition.device.block_size(Component::Asso) as u16;
    let highest = definition.max_files.unwrap_or(FileNumber::MAX.min(asso - 1));
    let fdt = Arc::new(Fdt::parse(fill::FDT)?);
    let mut fcbs = BTreeMap::new();
    for report in &layout.files {
        let file = report.file;
        let mut fcb = options(report, Width::of(definition.rabn_size.into()), &fdt, review);
        for it in &report.extents {
            let kind = it.kind;
            let blocks = span(it.first, it.last);
            let used = it.used;
            match space.claim(kind.component(), blocks, format!("the {kind} of file {file}")) {
                Ok(_) if used > blocks.blocks => review.refuse(format_args!(
                    "file {file}: its {kind}, {blocks}, cannot have {used} used"
                )),
                Ok(device) => fcb.extents.push(Extent { kind, device, span: blocks, used }),
                Err(why) => review.refuse(why),
            }
        }
        if !(1..=highest).contains(&file.0) {
            review.refuse(format_args!("file {file}: this database's files are 1 to {highest}"));
        } else if fcbs.insert(file, (fcb, report)).is_some() {
            review.refuse(format_args!("file {file} is listed twice"));
        }
    }
    link(&mut fcbs, review)?;
    review.reasons.settle()?;
    for (fcb, report) in fcbs.values_mut() {
        complete(fcb, report, layout, space, review);
    }
    review.reasons.settle()?;
    let isns: BTreeMap<_, _> = fcbs
        .iter()
        .map(|(&file, (fcb, report))| (file, fill::Isns::of(fcb, report.first_unused_isn)))
        .collect();
    let file = |(fcb, _): (Fcb, _)| {
        let partner = fcb.lob.partner().map(|partner| isns[&partner]);
        File::plan(isns[&fcb.number], fcb, partner, review)
    };
    Ok(fcbs.into_values().map(file).collect())
}

fn options(report: &FileReport, rabn_size: Width, fdt: &Arc<Fdt>, review: &mut Review) -> Fcb {
    let file = report.file;
    let mut fcb = Fcb::new(report.file, fdt.clone());
    let page = super::codepage(report.codepage, review);
    if page != fdt.codepage() {
        Arc::make_mut(&mut fcb.fdt).set_codepage(page);
    }
    fcb.status = report.status;
    fcb.role = report.role;
    fcb.name.clone_from(&report.name);
    fcb.records = report.records;
    fcb.rabn_size = rabn_size;
    fcb.read_only = report.readonly;
    fcb.isn_reuse = report.isnreuse;
    fcb.user_isn = report.userisn;
    fcb.index_compression = report.indexcompression;
    fcb.top_isn2 = report.topisn2;
    fcb.spanned = report.spanned || report.extents.iter().any(|it| it.kind == Kind::Ac2);
    for (name, given, padding) in [
        ("assopfac", report.assopfac, &mut fcb.asso_padding),
        ("datapfac", report.datapfac, &mut fcb.data_padding),
    ] {
        match given {
            0 => {}
            1..=90 => *padding = given,
            _ => review.refuse(format_args!("file {file}: {name} is {given}, and may be 1 to 90")),
        }
    }
    if fcb.name.chars().count() > 16 || fcb.name.contains(char::is_control) {
        review.refuse(format_args!("file {file}: a name has up to 16 printable characters"));
    }
    fcb.min_isn = report.minisn.max(Isn(1));
    let least = Isn((fcb.min_isn.0 - 1).saturating_add(report.records));
    fcb.top_isn = if report.topisn == Isn(0) { least } else { report.topisn };
    let highest = fcb.top_isn.max(report.maxisn);
    fcb.isn_size = match report.isnsize {
        0 if highest <= Width::Three.highest_isn() => Width::Three,
        size => Width::of(size.into()),
    };
    let records = fcb.records;
    let top = fcb.top_isn;
    let limit = fcb.isn_size.highest_isn();
    if top < least {
        review.refuse(format_args!(
            "file {file}: {records} records need a topisn of at least {least}, not {top}"
        ));
    } else if report.maxisn != Isn(0) && report.maxisn < top {
        review.refuse(format_args!(
            "file {file}: its topisn, {top}, is above its maxisn, {}",
            report.maxisn
        ));
    } else if top > limit || !matches!(report.isnsize, 0 | 3 | 4) {
        review.refuse(format_args!(
            "file {file}: an isnsize of {} cannot hold ISN {top}",
            if report.isnsize == 0 { fcb.isn_size.bytes() } else { report.isnsize.into() }
        ));
    }
    let rpl = &report.replication;
    fcb.replication = Replication {
        target: rpl.targetid,
        key: rpl.key.as_ref().and_then(|_| fill::KEY.parse().ok()),
        before_images: rpl.dsbi,
        inactive: rpl.inactive,
        update_only: rpl.updateonly,
    };
    for (has, what) in
        [(report.protected, "needs no password"), (report.adam.is_some(), "is no ADAM file")]
    {
        review.notes.extend(has.then(|| format!("file {file}: its stand-in {what}")));
    }
    fcb
}

/// Ties files together as the layout says. It is enough that one of two files names the other.
fn link(fcbs: &mut BTreeMap<FileNumber, (Fcb, &FileReport)>, review: &mut Review) -> Result<()> {
    let with_lob = Arc::new(Fdt::parse(&fill::fdt_with_lob())?);
    let field = fill::COUPLED.parse()?;
    let reports: Vec<_> = fcbs.values().map(|(_, report)| *report).collect();
    for report in reports {
        let this = report.file;
        let mut named = report.lobfile.iter().chain(&report.basefile).chain(&report.coupled);
        let absent = named.find(|file| **file == this || !fcbs.contains_key(file));
        if let Some(file) = absent.or(report.expanded.iter().find(|file| !fcbs.contains_key(file)))
        {
            review.refuse(format_args!(
                "file {this} is tied to file {file}, and the layout has no such other file"
            ));
            continue;
        }
        let link = |&file: &FileNumber| Link { file, min_isn: fcbs[&file].0.min_isn };
        let chain: Vec<_> = report.expanded.iter().map(link).collect();
        if !chain.windows(2).all(|pair| {
            fcbs[&pair[0].file].0.top_isn < pair[1].min_isn && pair[0].min_isn < pair[1].min_isn
        }) {
            review.refuse(format_args!("file {this}: each component of its expanded file needs a minisn above the ISNs before"));
        }
        let mut change = |file, edit: &mut dyn FnMut(&mut Fcb)| {
            edit(&mut fcbs.get_mut(&file).expect("the layout has every file that is named").0)
        };
        for link in &chain {
            change(link.file, &mut |fcb| fcb.chain.clone_from(&chain));
        }
        for (one, other) in report.coupled.iter().flat_map(|&other| [(this, other), (other, this)])
        {
            let coupling = Coupling { file: other, own: field, other: field };
            change(one, &mut |fcb| {
                fcb.couplings.extend((!fcb.couplings.contains(&coupling)).then_some(coupling))
            });
        }
        let as_base = report.lobfile.map(|lob| (this, lob));
        for (base, lob) in as_base.into_iter().chain(report.basefile.map(|base| (base, this))) {
            for (file, part, fdt) in
                [(base, Lob::Base { lob }, with_lob.clone()), (lob, Lob::Of { base }, lob::fdt())]
            {
                change(file, &mut |fcb| {
                    if ![Lob::None, part].contains(&fcb.lob) {
                        review.refuse(format_args!("file {file} is in two LOB groups"));
                    }
                    fcb.lob = part;
                    fcb.fdt = fdt.clone();
                });
            }
        }
    }
    Ok(())
}

/// Gives a file the kinds of extent that the layout leaves out, and fits its converters to its ISNs.
fn complete(
    fcb: &mut Fcb,
    report: &FileReport,
    layout: &DbLayout,
    space: &mut Space,
    review: &mut Review,
) {
    let file = fcb.number;
    let records = fcb.records;
    if records > 0 && fcb.used(Kind::Ds) == 0 && fcb.allocated(Kind::Ds) > 0 {
        review.note(format_args!(
            "file {file} has records and no used DS block, so its used sizes are guessed"
        ));
        for kind in [Kind::Ni, Kind::Ui, Kind::Ds] {
            let unsaid = fcb.used(kind) == 0;
            if let Some(first) = fcb.extents.iter_mut().find(|it| it.kind == kind && unsaid) {
                first.used = fill::usual_blocks(kind, records, first.device).min(first.span.blocks);
            }
        }
    }
    for kind in Kind::ALL.into_iter().filter(|&kind| kind != Kind::Ac2 || report.spanned) {
        if fcb.extents(kind).next().is_some() {
            continue;
        }
        let highest =
            fcb.top(kind).max(if kind == Kind::Ac { report.maxisn } else { report.maxisn2 });
        let needed = |device: DeviceType| match kind {
            Kind::Ac | Kind::Ac2 => {
                fcb.entries_up_to(kind, highest).div_ceil(entries_per_block(device, fcb.rabn_size))
                    as u32
            }
            _ => fill::usual_blocks(kind, fcb.records, device),
        };
        match space.find(kind.component(), layout, needed, format!("the {kind} of file {file}")) {
            Ok((span, device)) => {
                let used = if kind.is_converter() || fcb.records == 0 { 0 } else { span.blocks };
                fcb.extents.push(Extent { kind, device, span, used });
            }
            Err(why) => return review.refuse(why),
        }
    }
    for (kind, name, asked) in
        [(Kind::Ac, "maxisn", report.maxisn), (Kind::Ac2, "maxisn2", report.maxisn2)]
    {
        let given = fcb.extents.clone();
        let reached = fcb.max_isn(kind);
        let top = fcb.top(kind);
        if top > reached {
            review.refuse(format_args!(
                "file {file}: its {kind} has room for ISNs up to {reached}, and {top} is in use"
            ));
        } else if asked != Isn(0) && asked != reached {
            review.note(format_args!(
                "file {file}: {name} is {reached}, not {asked}: that is what its {kind} blocks hold"
            ));
        }
        fcb.fit_converter(kind);
        for (extent, given) in fcb.extents.iter_mut().zip(given) {
            if (1..extent.used).contains(&given.used) {
                review.note(format_args!(
                    "file {file}: its {kind} has {} blocks used, not {}, to reach ISN {top}",
                    extent.used, given.used
                ));
            }
            extent.used = extent.used.max(given.used);
        }
    }
    let longest = fcb.extents(Kind::Ds).map(|it| fcb.longest_record(it.block_size())).min();
    fcb.max_record = Some(report.maxrecl)
        .filter(|&most| most > 0 && Some(most as usize) < longest)
        .map(|most| most as u16);
}
