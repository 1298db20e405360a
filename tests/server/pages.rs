//! Reads the pages of the manual, so that tests run the code that users copy.

use souviron_testkit::corpus::project_root;

/// The README and the pages under `docs/`, from the project's root.
pub fn all_pages() -> Vec<String> {
    let docs = std::fs::read_dir(project_root().join("docs")).unwrap();
    let paths = docs.map(|entry| format!("docs/{}", entry.unwrap().file_name().display()));
    paths.filter(|path| path.ends_with(".md")).chain(["README.md".to_owned()]).collect()
}

/// A file, by its path from the project's root.
pub fn read(path: &str) -> String {
    std::fs::read_to_string(project_root().join(path)).unwrap()
}

pub struct Block {
    pub code: String,
    /// The `text` block that follows it, which is what the code must print.
    pub output: Option<String>,
}

/// The fenced blocks of one language.
pub fn blocks(text: &str, language: &str) -> Vec<Block> {
    let pieces: Vec<&str> = text.split("```").collect();
    let block = |at: usize| {
        let code = pieces[at].strip_prefix(language)?.strip_prefix('\n')?;
        let output = pieces
            .get(at + 2)
            .filter(|_| pieces[at + 1].trim().is_empty())
            .and_then(|next| next.strip_prefix("text\n"));
        Some(Block { code: code.to_owned(), output: output.map(str::to_owned) })
    };
    (1..pieces.len()).step_by(2).filter_map(block).collect()
}

/// The code under a heading. There must be exactly `N` blocks, so that a new one cannot go untested.
#[track_caller]
pub fn code_under<const N: usize>(page: &str, heading: &str, language: &str) -> [String; N] {
    let text = read(page);
    let section = text.split("\n## ").find(|section| section.lines().next() == Some(heading)).expect(heading);
    let code: Vec<_> = blocks(section, language).into_iter().map(|block| block.code).collect();
    code.try_into().expect(heading)
}
