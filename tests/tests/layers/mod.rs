//! The shape of the sources: no cycle of imports is larger than a module and its own children.

mod rules;
mod sources;

use std::path::Path;

use rules::cycles;
use sources::{Modules, read_crate};

/// The name by which the other crates call each one, and its root.
const CRATES: &[(&str, &str)] = &[
    ("devsim", "devsim/src/lib.rs"),
    ("table", "engine/table/src/lib.rs"),
    ("engine", "engine/src/lib.rs"),
    ("fusefs", "fusefs/src/lib.rs"),
    ("jcl", "tools/jcl/src/lib.rs"),
    ("tools", "tools/src/main.rs"),
];

/// The cycles in a crate of one file.
fn cycles_in(source: &str) -> Vec<String> {
    let directory = tempfile::tempdir().unwrap();
    let root = directory.path().join("lib.rs");
    std::fs::write(&root, source).unwrap();
    let mut modules = Modules::new();
    read_crate(&mut modules, "it", &root);
    cycles(&modules, "it")
}

#[test]
fn no_cycle_is_larger_than_a_module_and_its_children() {
    let top = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let mut modules = Modules::new();
    for (name, root) in CRATES {
        read_crate(&mut modules, name, &top.join(root));
    }
    let found: Vec<_> = CRATES.iter().flat_map(|(name, _)| cycles(&modules, name)).collect();
    assert!(found.is_empty(), "\n{}", found.join("\n"));
}

#[test]
fn a_cycle_is_found_however_it_is_written() {
    let with = |c: &str| {
        let source = format!(
            "pub use a::{{A, A as Renamed}};
             pub use a::inner::*;
             mod a {{ use crate::b::B; pub struct A; pub mod inner {{ pub struct Inner; }} }}
             mod b {{ use crate::c; pub struct B; }}
             mod c {{ {c} }}"
        );
        cycles_in(&source)
    };
    for closing in [
        "use crate::a::A;",
        "use super::a;",
        "mod deep { use super::super::a::*; }",
        "use crate::{c, a::{self as other}};",
        "use crate::A;",
        "use crate::Renamed;",
        "use crate::Inner;",
        "fn f(_: Vec<crate::a::A>) {}",
        "fn f() { println!(\"{:?}\", crate::A); }",
        "macro_rules! m { () => { $crate::a::A }; }",
    ] {
        let found = with(closing);
        assert!(found[0].starts_with("a, b, c use each other"), "{closing}: {found:?}");
    }
    for harmless in [
        "",
        "use std::a::A;",
        "mod a {} mod deep { use super::a; }",
        "#[cfg(test)] mod tests { use crate::a::A; }",
    ] {
        assert_eq!(with(harmless), [""; 0], "{harmless}");
    }
}

#[test]
fn a_cycle_below_the_top_level_is_found() {
    let with = |inside: &str| cycles_in(&format!("mod top {{ struct Top; {inside} }}"));
    let family = "use a::A;
        mod a { use super::b::B; struct A; }
        mod b { use super::{Top, a::A}; struct B; }";
    assert_eq!(with(family), [""; 0]);
    let grandchild = "use a::A; mod a { use deep::D; struct A; mod deep { use crate::top::Top; } }";
    assert!(with(grandchild)[0].starts_with("top, top::a, top::a::deep use each other"));
    let nephew =
        "mod a { use super::b::B; mod deep { struct D; } } mod b { use super::a::deep::D; }";
    assert!(with(nephew)[0].starts_with("top::a, top::b use each other"));
}
