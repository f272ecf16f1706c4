//! Holds the source to the code map in `docs/architecture.md`.

use std::fs;
use std::path::{Path, PathBuf};

use regex::Regex;

/// The modules in the order of the map's rows.
fn modules(root: &Path) -> Vec<String> {
    let page = fs::read_to_string(root.join("docs/architecture.md")).unwrap();
    let (_, map) = page.split_once("## Code map").unwrap();
    let rows = map.lines().skip_while(|line| !line.starts_with("| `"));
    let cells = rows.map_while(|row| row.split('|').nth(1));
    let names = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2));
    names.map(String::from).collect()
}

/// A module's files, its tests aside.
fn files(path: PathBuf) -> Vec<PathBuf> {
    match (
        path.file_stem().unwrap().to_str().unwrap(),
        fs::read_dir(&path),
    ) {
        ("tests" | "properties", _) => Vec::new(),
        (_, Ok(entries)) => entries
            .flat_map(|entry| files(entry.unwrap().path()))
            .collect(),
        (_, Err(_)) => vec![path],
    }
}

#[test]
fn imports_point_one_way_and_the_core_does_no_io() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let modules = modules(root);
    let rank = |name: &str| {
        modules
            .iter()
            .position(|module| module == name)
            .unwrap_or_else(|| panic!("`{name}` is not on the map"))
    };
    let import = Regex::new(r"\bcrate::(\w+)").unwrap();
    let io = Regex::new(r"\b(fs|env|process|rusqlite)::").unwrap();
    let printing = Regex::new(r"\b(e?print(ln)?!|std(out|err)\(\)|exit\()").unwrap();
    for file in files(root.join("src"))
        .into_iter()
        .filter(|file| !file.ends_with("lib.rs"))
    {
        let top = file
            .strip_prefix(root.join("src"))
            .unwrap()
            .iter()
            .next()
            .unwrap();
        let own = rank(top.to_str().unwrap().trim_end_matches(".rs"));
        let edges = [
            "src/base/sqlite",
            "src/syntax/tables",
            "src/engine/sql",
            "src/engine/cluster",
        ];
        let does_io =
            own >= rank("store") || edges.iter().any(|edge| file.starts_with(root.join(edge)));
        let text = fs::read_to_string(&file).unwrap();
        for line in text
            .lines()
            .filter(|line| !line.trim_start().starts_with("//"))
        {
            if own < rank("cli") {
                assert!(
                    import
                        .captures_iter(line)
                        .all(|found| rank(&found[1]) <= own),
                    "{file:?}: {line}"
                );
                assert!(!printing.is_match(line), "{file:?}: {line}");
            }
            assert!(does_io || !io.is_match(line), "{file:?}: {line}");
        }
    }
}
