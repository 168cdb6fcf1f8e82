//! Reads a crate's sources into modules, with the paths that each one names.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use proc_macro2::{TokenStream, TokenTree};
use syn::punctuated::Punctuated;
use syn::visit::{self, Visit};

/// The segments of a path. An absolute one starts with its crate's name.
pub type Segments = Vec<String>;

#[derive(Default)]
pub struct Module {
    /// What each name of a `use` stands for.
    pub imports: BTreeMap<String, Segments>,
    /// What stands before each `::*`.
    pub globs: Vec<Segments>,
    /// The types, traits, functions and constants that it declares.
    pub items: Vec<String>,
    /// The paths in its code and in its `use` declarations, but for re-exports.
    pub mentions: Vec<Segments>,
}

/// By absolute path. Code under `#[cfg(test)]` is left out.
pub type Modules = BTreeMap<Segments, Module>;

/// Adds the crate whose root is the file `root`, and which other crates call `name`.
pub fn read_crate(modules: &mut Modules, name: &str, root: &Path) {
    let directory = root.parent().unwrap().to_owned();
    read_module(modules, vec![name.to_owned()], directory, &items_of(root));
}

fn items_of(file: &Path) -> Vec<syn::Item> {
    let name = file.display();
    let text = std::fs::read_to_string(file).unwrap_or_else(|cause| panic!("{name}: {cause}"));
    syn::parse_file(&text).unwrap_or_else(|cause| panic!("{name}: {cause}")).items
}

fn read_module(modules: &mut Modules, path: Segments, directory: PathBuf, items: &[syn::Item]) {
    let mut reader = Reader { modules, path, directory, module: Module::default() };
    items.iter().for_each(|item| reader.visit_item(item));
    reader.modules.insert(reader.path, reader.module);
}

struct Reader<'a> {
    modules: &'a mut Modules,
    path: Segments,
    /// Where the files of its submodules are.
    directory: PathBuf,
    module: Module,
}

fn is_for_tests(attributes: &[syn::Attribute]) -> bool {
    attributes.iter().any(|attribute| {
        attribute.path().is_ident("cfg")
            && attribute.parse_args::<syn::Ident>().is_ok_and(|word| word == "test")
    })
}

fn segments(path: &syn::Path) -> Segments {
    path.segments.iter().map(|segment| segment.ident.to_string()).collect()
}

impl Reader<'_> {
    fn mention(&mut self, path: Segments) {
        if path.len() > 1 {
            self.module.mentions.push(path);
        }
    }

    fn import(&mut self, mut path: Segments, tree: &syn::UseTree, is_export: bool) {
        let (last, name) = match tree {
            syn::UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.import(path, &step.tree, is_export);
            }
            syn::UseTree::Group(group) => {
                return group.items.iter().for_each(|it| self.import(path.clone(), it, is_export));
            }
            syn::UseTree::Glob(_) => {
                self.module.globs.push(path.clone());
                return self.module.mentions.extend((!is_export).then_some(path));
            }
            syn::UseTree::Name(it) => (&it.ident, None),
            syn::UseTree::Rename(it) => (&it.ident, Some(it.rename.to_string())),
        };
        if last != "self" {
            path.push(last.to_string());
        }
        let name = name.unwrap_or_else(|| path.last().unwrap().clone());
        self.module.imports.insert(name, path.clone());
        self.module.mentions.extend((!is_export).then_some(path));
    }

    /// Finds each `a::b` among the tokens of a macro.
    fn scan(&mut self, tokens: TokenStream) {
        let mut path = Segments::new();
        let mut colons = 0;
        for token in tokens {
            if matches!(&token, TokenTree::Punct(punct) if punct.as_char() == ':') {
                colons += 1;
                continue;
            }
            if std::mem::take(&mut colons) != 2 {
                self.mention(std::mem::take(&mut path));
            }
            match token {
                TokenTree::Ident(word) => path.push(word.to_string()),
                TokenTree::Group(group) => self.scan(group.stream()),
                _ => {}
            }
        }
        self.mention(path);
    }
}

impl<'ast> Visit<'ast> for Reader<'_> {
    fn visit_item(&mut self, item: &'ast syn::Item) {
        use syn::Item;
        let (attributes, name) = match item {
            Item::Const(it) => (&it.attrs, Some(&it.ident)),
            Item::Enum(it) => (&it.attrs, Some(&it.ident)),
            Item::Fn(it) => (&it.attrs, Some(&it.sig.ident)),
            Item::Static(it) => (&it.attrs, Some(&it.ident)),
            Item::Struct(it) => (&it.attrs, Some(&it.ident)),
            Item::Trait(it) => (&it.attrs, Some(&it.ident)),
            Item::Type(it) => (&it.attrs, Some(&it.ident)),
            Item::Impl(it) => (&it.attrs, None),
            Item::Mod(it) => (&it.attrs, None),
            Item::Use(it) => (&it.attrs, None),
            _ => return visit::visit_item(self, item),
        };
        if !is_for_tests(attributes) {
            self.module.items.extend(name.map(ToString::to_string));
            visit::visit_item(self, item);
        }
    }

    fn visit_item_mod(&mut self, item: &'ast syn::ItemMod) {
        let name = item.ident.to_string();
        let directory = self.directory.join(&name);
        let path = [&self.path[..], &[name]].concat();
        if let Some((_, items)) = &item.content {
            return read_module(self.modules, path, directory, items);
        }
        let beside = directory.with_extension("rs");
        let file = if beside.exists() { beside } else { directory.join("mod.rs") };
        read_module(self.modules, path, directory, &items_of(&file));
    }

    fn visit_item_use(&mut self, item: &'ast syn::ItemUse) {
        self.import(Vec::new(), &item.tree, !matches!(item.vis, syn::Visibility::Inherited));
    }

    fn visit_path(&mut self, path: &'ast syn::Path) {
        self.mention(segments(path));
        visit::visit_path(self, path);
    }

    /// `pub(in crate::x)` uses nothing.
    fn visit_visibility(&mut self, _: &'ast syn::Visibility) {}

    fn visit_macro(&mut self, call: &'ast syn::Macro) {
        self.visit_path(&call.path);
        match call.parse_body_with(Punctuated::<syn::Expr, syn::Token![,]>::parse_terminated) {
            Ok(arguments) => arguments.iter().for_each(|argument| self.visit_expr(argument)),
            Err(_) => self.scan(call.tokens.clone()),
        }
    }
}
