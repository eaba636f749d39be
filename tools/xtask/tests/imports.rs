//! Files that import each other in a circle can only be understood together, so no crate has any.
//!
//! A file imports the file that *defines* an item which it names, however many re-exports lie
//! between them. `mod` lines, re-exports, doc links and test code import nothing.

use proc_macro2::{TokenStream, TokenTree};
use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    fs,
    path::{Path, PathBuf},
};
use syn::{
    Attribute, Item, UseTree, Visibility,
    visit::{self, Visit},
};
use walkdir::WalkDir;

/// The segments of a path, such as `crate::a::B`.
type Segments = Vec<String>;

/// For each file, the files that it imports, and which names it takes from each.
type Imports = BTreeMap<PathBuf, BTreeMap<PathBuf, BTreeSet<String>>>;

#[derive(Default)]
struct Module {
    file: PathBuf,
    defined: BTreeSet<String>,
    /// What each `use` brings into scope, and from where. A glob has the name `*`.
    aliases: Vec<(String, Segments)>,
    /// The paths in its code and in its private `use` lines.
    named: Vec<Segments>,
    children: Vec<syn::ItemMod>,
}

impl Module {
    fn add_use(&mut self, tree: &UseTree, mut path: Segments, private: bool) {
        let (last, alias) = match tree {
            UseTree::Path(tree) => {
                path.push(tree.ident.to_string());
                return self.add_use(&tree.tree, path, private);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|it| self.add_use(it, path.clone(), private));
            }
            UseTree::Glob(_) => return self.aliases.push(("*".into(), path)),
            UseTree::Name(tree) => (&tree.ident, None),
            UseTree::Rename(tree) => (&tree.ident, Some(tree.rename.to_string())),
        };
        if last != "self" {
            path.push(last.to_string());
            self.named.extend(private.then(|| path.clone()));
        }
        self.aliases.push((alias.unwrap_or_else(|| path.last().unwrap().clone()), path));
    }

    /// A macro's arguments have no syntax tree, so this looks for `a::b` among their tokens.
    fn add_tokens(&mut self, tokens: TokenStream) {
        let (mut path, mut colons) = (Segments::new(), 0);
        for token in tokens {
            if matches!(&token, TokenTree::Punct(punct) if punct.as_char() == ':') {
                colons += 1;
                continue;
            }
            if std::mem::take(&mut colons) != 2 {
                self.add_macro_path(std::mem::take(&mut path));
            }
            match token {
                TokenTree::Ident(ident) => path.push(ident.to_string()),
                TokenTree::Group(group) => self.add_tokens(group.stream()),
                TokenTree::Punct(_) | TokenTree::Literal(_) => {}
            }
        }
        self.add_macro_path(path);
    }

    /// Leaves out a single word in lower case, which is most likely a field or a variable.
    fn add_macro_path(&mut self, path: Segments) {
        if path.len() > 1 || path.iter().any(|word| word.starts_with(char::is_uppercase)) {
            self.named.push(path);
        }
    }
}

impl Visit<'_> for Module {
    fn visit_item(&mut self, item: &Item) {
        let (attributes, name) = match item {
            Item::Const(it) => (&it.attrs, Some(&it.ident)),
            Item::Enum(it) => (&it.attrs, Some(&it.ident)),
            Item::Fn(it) => (&it.attrs, Some(&it.sig.ident)),
            Item::Macro(it) => (&it.attrs, it.ident.as_ref()),
            Item::Static(it) => (&it.attrs, Some(&it.ident)),
            Item::Struct(it) => (&it.attrs, Some(&it.ident)),
            Item::Trait(it) => (&it.attrs, Some(&it.ident)),
            Item::Type(it) => (&it.attrs, Some(&it.ident)),
            Item::Impl(it) => (&it.attrs, None),
            Item::Mod(it) => (&it.attrs, None),
            Item::Use(it) => (&it.attrs, None),
            _ => return,
        };
        if !is_test_code(attributes) {
            self.defined.extend(name.map(ToString::to_string));
            visit::visit_item(self, item);
        }
    }

    fn visit_impl_item_fn(&mut self, method: &syn::ImplItemFn) {
        if !is_test_code(&method.attrs) {
            visit::visit_impl_item_fn(self, method);
        }
    }

    fn visit_item_mod(&mut self, child: &syn::ItemMod) {
        self.children.push(child.clone());
    }

    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.add_use(&item.tree, Segments::new(), matches!(item.vis, Visibility::Inherited));
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.named.push(path.segments.iter().map(|it| it.ident.to_string()).collect());
        visit::visit_path(self, path);
    }

    fn visit_token_stream(&mut self, tokens: &TokenStream) {
        self.add_tokens(tokens.clone());
    }
}

fn is_test_code(attributes: &[Attribute]) -> bool {
    let conditions = attributes.iter().filter(|it| it.path().is_ident("cfg"));
    conditions.filter_map(|it| it.parse_args::<syn::Ident>().ok()).any(|it| it == "test")
}

/// A crate's modules, by their paths from its root.
#[derive(Default)]
struct Crate(BTreeMap<Segments, Module>);

/// What a path leads to. A module and a function may share a name, so there can be several.
enum Target {
    Module(Segments),
    Item { file: PathBuf, name: String },
}

impl Crate {
    /// Adds a module and all below it. `folder` holds the files of its children.
    fn add(&mut self, path: Segments, file: &Path, folder: &Path, inline: Option<Vec<Item>>) {
        let parse = || syn::parse_file(&fs::read_to_string(file).unwrap()).unwrap().items;
        let mut module = Module { file: file.into(), ..Module::default() };
        inline.unwrap_or_else(parse).iter().for_each(|item| module.visit_item(item));
        for child in module.children.drain(..) {
            let name = child.ident.to_string();
            let folder = folder.join(&name);
            let inline = child.content.map(|(_, items)| items);
            let file = match folder.with_extension("rs") {
                _ if inline.is_some() => file.into(),
                flat if flat.exists() => flat,
                _ => folder.join("mod.rs"),
            };
            self.add([&path[..], &[name]].concat(), &file, &folder, inline);
        }
        self.0.insert(path, module);
    }

    /// Follows `path` from the module `from`. `open` holds the lookups that are under way.
    fn resolve(&self, from: &Segments, path: &[String], open: &mut Vec<Segments>) -> Vec<Target> {
        let Some((first, rest)) = path.split_first() else {
            return vec![Target::Module(from.clone())];
        };
        let targets = match first.as_str() {
            "crate" => vec![Target::Module(Segments::new())],
            "self" => vec![Target::Module(from.clone())],
            "super" => vec![Target::Module(from[..from.len() - 1].to_vec())],
            name => self.look_up(from, name, open),
        };
        let follow = |target| match target {
            Target::Module(module) => self.resolve(&module, rest, open),
            // Only a type has members: in `a::b`, `a` is not the function of that name.
            Target::Item { name, .. }
                if !rest.is_empty() && name.starts_with(char::is_lowercase) =>
            {
                Vec::new()
            }
            item @ Target::Item { .. } => vec![item],
        };
        targets.into_iter().flat_map(follow).collect()
    }

    fn look_up(&self, from: &Segments, name: &str, open: &mut Vec<Segments>) -> Vec<Target> {
        let (module, path) = (&self.0[from], [&from[..], &[name.into()]].concat());
        let mut found = Vec::new();
        if self.0.contains_key(&path) {
            found.push(Target::Module(path.clone()));
        }
        if module.defined.contains(name) {
            found.push(Target::Item { file: module.file.clone(), name: name.into() });
        }
        if open.contains(&path) {
            return found;
        }
        open.push(path);
        let aliases = |wanted| module.aliases.iter().filter(move |(alias, _)| alias == wanted);
        found.extend(aliases(name).flat_map(|(_, path)| self.resolve(from, path, open)));
        if found.is_empty() && aliases(name).next().is_none() {
            for (_, glob) in aliases("*") {
                for target in self.resolve(from, glob, open) {
                    if let Target::Module(source) = target {
                        found.extend(self.look_up(&source, name, open));
                    }
                }
            }
        }
        open.pop();
        found
    }

    fn imports(&self) -> Imports {
        let mut imports = Imports::new();
        for (from, module) in &self.0 {
            let imported = imports.entry(module.file.clone()).or_default();
            let named: BTreeSet<_> = module.named.iter().collect();
            for target in named.iter().flat_map(|path| self.resolve(from, path, &mut Vec::new())) {
                if let Target::Item { file, name } = target
                    && file != module.file
                {
                    imported.entry(file).or_default().insert(name);
                }
            }
        }
        imports
    }
}

/// The files on a shortest way from `start` back to itself.
fn shortest_circle<'a>(imports: &'a Imports, start: &'a PathBuf) -> Option<Vec<&'a PathBuf>> {
    let (mut ways, mut seen) = (VecDeque::from([vec![start]]), BTreeSet::new());
    while let Some(way) = ways.pop_front() {
        for next in imports[way[way.len() - 1]].keys() {
            if next == start {
                return Some(way);
            } else if seen.insert(next) {
                ways.push_back([&way[..], &[next]].concat());
            }
        }
    }
    None
}

/// Describes the circles in the crate whose root is the file `root`, with a line for each import.
fn circles(root: &Path) -> BTreeSet<String> {
    let (mut modules, folder) = (Crate::default(), root.parent().unwrap());
    modules.add(Segments::new(), root, folder, None);
    let imports = modules.imports();
    let short = |file: &Path| file.strip_prefix(folder).unwrap().display().to_string();
    let describe = |mut files: Vec<&PathBuf>| {
        // Each file on a circle finds it, so all of them start it at the same place.
        let first = (0..files.len()).min_by_key(|&index| files[index]).unwrap();
        files.rotate_left(first);
        let steps = files.iter().zip(files.iter().cycle().skip(1));
        let lines = steps.map(|(&from, &to)| {
            format!("{} imports {:?} from {}\n", short(from), imports[from][to], short(to))
        });
        lines.collect()
    };
    imports.keys().filter_map(|file| shortest_circle(&imports, file)).map(describe).collect()
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let repository = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap();
    let entries = WalkDir::new(repository).sort_by_file_name().into_iter().filter_entry(|entry| {
        let name = entry.file_name().to_string_lossy();
        entry.depth() == 0 || !(name.starts_with('.') || name == "target" || name == "node_modules")
    });
    let roots: Vec<_> = entries
        .map(|entry| entry.unwrap().into_path())
        .filter(|path| path.ends_with("Cargo.toml"))
        .flat_map(|path| ["lib.rs", "src/lib.rs", "src/main.rs"].map(|it| path.with_file_name(it)))
        .filter(|root| root.exists())
        .collect();
    assert!(roots.contains(&repository.join("tools/xtask/src/lib.rs")), "{roots:?}");

    let mut report = String::new();
    for root in &roots {
        for circle in circles(root) {
            report +=
                &format!("\nIn {}:\n{circle}", root.strip_prefix(repository).unwrap().display());
        }
    }
    assert!(report.is_empty(), "Move what these files share into a file of its own.\n{report}");
}

#[test]
fn a_circle_is_found_however_its_names_are_imported() {
    let circles_with = |b: &str| {
        let folder = tempfile::tempdir().unwrap();
        let lib = "mod a; mod b; pub use a::A; use a::A as Alias; pub struct Top(A, b::B);";
        for (file, text) in [("lib.rs", lib), ("a.rs", "pub struct A(crate::b::B);"), ("b.rs", b)] {
            fs::write(folder.path().join(file), text).unwrap();
        }
        Vec::from_iter(circles(&folder.path().join("lib.rs")))
    };
    for b in [
        "use crate::a::A; pub struct B;",
        "use crate::A; pub struct B;",
        "use super::Alias; pub struct B;",
        "use super::*; pub struct B(Box<A>);",
        "use crate::a; pub struct B; fn f() { dbg!(a::A::new()); }",
    ] {
        let circle = "a.rs imports {\"B\"} from b.rs\nb.rs imports {\"A\"} from a.rs\n";
        assert_eq!(circles_with(b), [circle], "{b}");
    }
    let with_parent = "b.rs imports {\"Top\"} from lib.rs\nlib.rs imports {\"B\"} from b.rs\n";
    assert!(circles_with("use crate::Top; pub struct B;").iter().any(|it| it == with_parent));

    for b in [
        "pub struct B;",
        "use super::*; pub struct B;",
        "pub(crate) use crate::A; /** [`crate::A`] */ pub struct B;",
        "pub struct B; #[cfg(test)] mod tests { use crate::A; }",
    ] {
        assert_eq!(circles_with(b), [""; 0], "{b}");
    }
}
