//! The rule of ARCHITECTURE.md's diagram.

use std::path::{Path, PathBuf};

const LAYERS: [&str; 5] = ["base", "plane", "format", "meet", "ops"];

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

#[test]
fn a_layer_uses_only_those_below_it() {
    for (height, layer) in LAYERS.iter().enumerate() {
        for file in files(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(layer)) {
            let text = std::fs::read_to_string(&file).unwrap();
            let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
            for used in code.flat_map(|line| line.split("crate::").skip(1)) {
                let is_allowed = LAYERS[..=height].iter().any(|lower| used.starts_with(lower));
                assert!(is_allowed, "{} uses crate::{used}", file.display());
            }
        }
    }
}
