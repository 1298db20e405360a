//! The rule of ARCHITECTURE.md's diagram, and that no modules import one another in a circle.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// For a folder, its modules from the bottom up.
const ORDERS: [(&str, &[&str]); 2] = [
    ("", &["base", "plane", "format", "intersect", "ops"]),
    (
        "ops",
        &[
            "drawing",
            "crossings",
            "simple",
            "topology",
            "check",
            "refusal",
            "report",
            "snap",
            "build",
            "options",
            "repair",
            "globe",
            "make_valid",
            "input",
            "by_length",
            "coverage",
            "geo_api",
        ],
    ),
];

/// A module uses a sibling: the folder of both, the user, and the module that it uses.
type Import = (String, String, String);

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

/// The import that a path such as `super::graph::Graph` makes in `module`, if it leads to a sibling.
fn import(source: &Path, module: &[&str], path: &str) -> Option<Import> {
    let mut used = module.to_vec();
    for step in path.split("::") {
        match step {
            "crate" => used.clear(),
            "super" => _ = used.pop(),
            _ => used.push(step),
        }
    }
    let depth = module.iter().zip(&used).position(|(own, other)| own != other)?;
    let (folder, sibling) = (module[..depth].join("/"), used[depth]);
    let place = source.join(&folder).join(sibling);
    let is_module = !sibling.is_empty() && (place.is_dir() || place.with_extension("rs").is_file());
    is_module.then(|| (folder, module[depth].to_owned(), sibling.to_owned()))
}

fn imports() -> BTreeSet<Import> {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut imports = BTreeSet::new();
    for file in files(&source).into_iter().filter(|file| !file.ends_with("lib.rs")) {
        let name = file.strip_prefix(&source).unwrap().with_extension("");
        let module: Vec<&str> =
            name.iter().map(|step| step.to_str().unwrap()).filter(|&step| step != "mod").collect();
        let text = std::fs::read_to_string(&file).unwrap();
        let code = text
            .split("#[cfg(test)]")
            .next()
            .unwrap()
            .lines()
            .filter(|line| !line.trim_start().starts_with("//"));
        let words = code
            .flat_map(|line| line.split(|letter: char| !letter.is_alphanumeric() && !"_:".contains(letter)));
        let paths = words.filter(|word| word.starts_with("crate::") || word.starts_with("super::"));
        imports.extend(paths.filter_map(|path| import(&source, &module, path)));
    }
    imports
}

#[test]
fn a_layer_uses_only_those_below_it() {
    let imports = imports();
    for (folder, order) in ORDERS {
        let height = |name: &str| order.iter().position(|&layer| layer == name).expect(name);
        let within: Vec<_> = imports.iter().filter(|import| import.0 == folder).collect();
        assert!(within.len() >= order.len());
        for (_, user, used) in within {
            assert!(height(used) < height(user), "{user} uses {used}");
        }
    }
}

#[test]
fn no_modules_import_one_another_in_a_circle() {
    let mut left = imports();
    // A module that uses no other cannot be in a circle, and so neither can an import of it.
    while let Some(harmless) = left
        .iter()
        .find(|(folder, _, used)| !left.iter().any(|other| (&other.0, &other.1) == (folder, used)))
        .cloned()
    {
        left.remove(&harmless);
    }
    assert!(left.is_empty(), "{left:#?}");
}
