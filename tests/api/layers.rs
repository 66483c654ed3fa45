//! The source keeps the layers and rules that docs/architecture.md describes. Cargo keeps those between crates.

use std::path::Path;

use crate::docs::{files, root};

/// Rows are decoded by position, and a migration adds its columns last, wherever the model lists them.
#[test]
fn no_statement_selects_every_column_with_an_asterisk() {
    for file in ["src", "crates"].into_iter().flat_map(|folder| files(&root().join(folder), "rs")) {
        let source = std::fs::read_to_string(&file).unwrap();
        assert!(!source.contains("Asterisk") && !source.contains("SELECT *"), "{}", file.display());
    }
}

#[test]
fn imports_run_downward() {
    assert_layers(&root().join("src"), &["cli", "http", "graphql rest"]);
    let services = [
        "payments reports",
        "charges metering",
        "subscriptions",
        "usage",
        "entitlements",
        "catalog customers events",
        "records",
        "access",
        "jobs",
    ];
    assert_layers(&root().join("crates/services/src"), &services);
}

#[test]
fn the_billing_rules_are_built_without_a_database_driver_a_server_or_a_runtime() {
    let args = "tree --package pricebook-billing --edges normal --prefix none --offline";
    let tree = std::process::Command::new(env!("CARGO")).current_dir(root()).args(args.split(' ')).output().unwrap();
    let (tree, errors) = (String::from_utf8(tree.stdout).unwrap(), String::from_utf8(tree.stderr).unwrap());
    let crates = Vec::from_iter(tree.lines().filter_map(|line| line.split(' ').next()));
    assert!(crates.contains(&"pricebook-entity"), "{errors}");
    for unwanted in ["sqlx", "tokio", "hyper", "axum", "reqwest"] {
        assert!(!crates.contains(&unwanted), "the billing crate depends on {unwanted}");
    }
}

/// `layers` lists the modules in `folder` from the top down. Those of one layer do not import each other either.
fn assert_layers(folder: &Path, layers: &[&str]) {
    for (n, layer) in layers.iter().enumerate() {
        for module in layer.split(' ') {
            let path = folder.join(module);
            let above =
                Vec::from_iter(layers[..=n].iter().flat_map(|layer| layer.split(' ')).filter(|other| *other != module));
            for file in if path.is_dir() { files(&path, "rs") } else { vec![path.with_extension("rs")] } {
                let source = std::fs::read_to_string(&file).unwrap();
                for imported in source.split("crate::").skip(1).flat_map(first_names) {
                    assert!(!above.contains(&imported.as_str()), "{} imports {imported}", file.display());
                }
            }
        }
    }
}

/// The modules that a path names right after `crate::`: one, or each of a group in braces.
fn first_names(path: &str) -> Vec<String> {
    let name = |text: &str| text.trim_start().chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect();
    let (mut names, mut depth) = (vec![name(path)], 0);
    for (at, character) in path.char_indices() {
        depth += i32::from(character == '{') - i32::from(character == '}');
        match (depth, character) {
            (0, _) => break,
            (1, '{' | ',') => names.push(name(&path[at + 1..])),
            _ => {}
        }
    }
    names
}
