//! Follows paths to what they name, and finds the cycles among modules.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::sources::{Modules, Segments};

/// More re-exports in a row than any path takes.
const MOST_HOPS: usize = 16;

/// The absolute path of what `path` names when it is written in module `from`. There is none for
/// a path into a crate that was not read.
fn follow(modules: &Modules, from: &[String], path: &[String], hops: usize) -> Option<Segments> {
    let hops = hops.checked_sub(1)?;
    let mut at = match path[0].as_str() {
        "crate" => from[..1].to_vec(),
        "self" => from.to_vec(),
        _ if modules.contains_key(&path[..1]) => path[..1].to_vec(),
        name => step(modules, from, name, hops)?,
    };
    for name in &path[1..] {
        // What a macro declares, and what belongs to a type, is not known by name.
        let inside = [&at[..], std::slice::from_ref(name)].concat();
        at = step(modules, &at, name, hops).unwrap_or(inside);
    }
    Some(at)
}

/// What `name` means in the module `at`.
fn step(modules: &Modules, at: &[String], name: &str, hops: usize) -> Option<Segments> {
    let module = modules.get(at)?;
    let own = [at, &[name.to_owned()]].concat();
    if name == "super" {
        return Some(at[..at.len() - 1].to_vec());
    }
    if modules.contains_key(&own) || module.items.iter().any(|item| item == name) {
        return Some(own);
    }
    if let Some(path) = module.imports.get(name) {
        return follow(modules, at, path, hops);
    }
    module.globs.iter().filter(|glob| glob[0] != name).find_map(|glob| {
        let hops = hops.checked_sub(4)?;
        step(modules, &follow(modules, at, glob, hops)?, name, hops)
    })
}

/// For each module, those that it uses, each with one place where it does.
type Graph<'a> = BTreeMap<&'a [String], BTreeMap<&'a [String], String>>;

/// Which modules of crate `name` use what others declare. A re-export is no use.
fn uses<'a>(modules: &'a Modules, name: &str) -> Graph<'a> {
    let mut graph = Graph::new();
    for (from, module) in modules.iter().filter(|(path, _)| path[0] == name && path.len() > 1) {
        for path in &module.mentions {
            let Some(named) = follow(modules, from, path, MOST_HOPS) else { continue };
            let mut around = (2..=named.len()).rev().map(|length| &named[..length]);
            let Some((to, _)) = around.find_map(|path| modules.get_key_value(path)) else {
                continue;
            };
            if to[0] == name && to != from {
                let place = format!("{} names {}", from[1..].join("::"), path.join("::"));
                graph.entry(from).or_default().entry(to).or_insert(place);
            }
        }
    }
    graph
}

/// The uses between modules of one parent, where a module stands for all that is below it.
fn between_siblings<'a>(uses: &Graph<'a>) -> Graph<'a> {
    let mut graph = Graph::new();
    for (from, used) in uses {
        for (to, place) in used {
            let Some(depth) = from.iter().zip(*to).position(|(one, other)| one != other) else {
                continue;
            };
            let siblings = graph.entry(&from[..=depth]).or_default();
            siblings.entry(&to[..=depth]).or_insert_with(|| place.clone());
        }
    }
    graph
}

/// Each module that `start` uses, directly or not, with the one before it on a shortest way.
fn reached<'a>(graph: &Graph<'a>, start: &'a [String]) -> BTreeMap<&'a [String], &'a [String]> {
    let mut before = BTreeMap::new();
    let mut queue = VecDeque::from([start]);
    while let Some(at) = queue.pop_front() {
        for &next in graph.get(at).into_iter().flat_map(BTreeMap::keys) {
            before.entry(next).or_insert_with(|| {
                queue.push_back(next);
                at
            });
        }
    }
    before
}

/// Describes each group of modules that all use each other, unless `is_allowed` accepts it.
fn loops(graph: &Graph, is_allowed: impl Fn(&[&[String]]) -> bool) -> Vec<String> {
    let reach: BTreeMap<_, _> = graph.keys().map(|&from| (from, reached(graph, from))).collect();
    let leads = |from, to| reach.get(from).is_some_and(|reached| reached.contains_key(to));
    let groups: BTreeSet<Vec<_>> = reach
        .iter()
        .map(|(&one, reached)| reached.keys().copied().filter(|&it| leads(it, one)).collect())
        .collect();
    let describe = |group: &Vec<&[String]>| {
        let names: Vec<_> = group.iter().map(|path| path[1..].join("::")).collect();
        let uses = group.iter().flat_map(|from| &graph[from]);
        let places: Vec<_> = uses.filter(|(to, _)| group.contains(to)).map(|it| &**it.1).collect();
        format!("{} use each other:\n  {}", names.join(", "), places.join("\n  "))
    };
    groups.iter().filter(|group| !group.is_empty() && !is_allowed(group)).map(describe).collect()
}

/// The cycles in crate `name` that are larger than a module and its own children.
pub fn cycles(modules: &Modules, name: &str) -> Vec<String> {
    let parent = |path: &[String]| path[..path.len() - 1].to_vec();
    let is_family = |group: &[&[String]]| {
        let heads = [group[0].to_vec(), parent(group[0])];
        let mut heads = heads.iter().filter(|head| head.len() > 1);
        heads.any(|head| group.iter().all(|path| path == head || parent(path) == *head))
    };
    let is_leaf = |path: &&[String]| !modules.keys().any(|other| parent(other) == *path);
    let uses = uses(modules, name);
    let mut found = loops(&between_siblings(&uses), |it| is_family(it) && it.iter().all(is_leaf));
    found.extend(loops(&uses, is_family));
    found
}
