//! Checks that every block is free, or belongs to exactly one thing.

use crate::layout::{Component, Fcb, Gcb, Span};
use crate::store::Database;

pub(super) fn check(db: &Database, fcbs: &[Fcb], faults: &mut Vec<String>) {
    let gcb = &db.gcb;
    for component in [Component::Asso, Component::Data] {
        let free = gcb.free(component).spans().iter();
        let mut claims: Vec<_> = free.map(|&span| (span, "the free space".to_owned())).collect();
        if component == Component::Asso {
            claims.push((Gcb::RESERVED, "the general control blocks".into()));
            for file in &gcb.files {
                claims.push((file.control, format!("the control block of file {}", file.number)));
            }
        }
        for fcb in fcbs {
            for extent in fcb.extents.iter().filter(|extent| extent.kind.component() == component) {
                let owner = format!("the {} of file {}", extent.kind, fcb.number);
                let home = gcb.container_at(component, extent.span.first);
                if !home.is_some_and(|it| it.span.covers(extent.span) && it.device == extent.device)
                {
                    faults.push(format!(
                        "{component} {}: {owner} is not within one container of type {}",
                        extent.span, extent.device
                    ));
                }
                claims.push((extent.span, owner));
            }
        }
        claims.sort();
        let end =
            gcb.containers(component).map(|container| container.span.end()).max().unwrap_or(1);
        let beyond = Span::between(end, u32::MAX.into());
        claims.push((beyond, "what lies past the last container".into()));
        let mut reached = 1;
        let mut holder = "";
        for (span, owner) in &claims {
            if span.start() > reached {
                let lost = Span::between(reached, span.start());
                faults.push(format!("{component} {lost}: lost, neither free nor in use"));
            } else if span.start() < reached {
                let shared = Span::between(span.start(), reached.min(span.end()));
                faults.push(format!("{component} {shared}: in both {holder} and {owner}"));
            }
            if span.end() > reached {
                reached = span.end();
                holder = owner;
            }
        }
    }
    for fcb in fcbs.iter().filter(|fcb| fcb.rabn_size != db.identity.rabn_size) {
        faults
            .push(format!("file {}: its RABNs have another size than the database's", fcb.number));
    }
}
