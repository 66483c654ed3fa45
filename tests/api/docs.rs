//! The manual's examples run.

use std::path::{Path, PathBuf};

use crate::harness::*;

pub fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let all = entries.flat_map(|path| if path.is_dir() { files(&path, extension) } else { vec![path] });
    all.filter(|path| path.extension().is_some_and(|own| own == extension)).collect()
}

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// Each page's fenced blocks, as language and text.
fn pages() -> Vec<Vec<(String, String)>> {
    let blocks = |path: PathBuf| {
        let page = std::fs::read_to_string(path).unwrap();
        let fenced = page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap());
        fenced.map(|(language, text)| (language.to_owned(), text.to_owned())).collect()
    };
    // These two begin from an empty folder, and tests/clients/test_manual.py follows them.
    let is_followed = |path: &PathBuf| path.ends_with("tutorial.md") || path.ends_with("recipes.md");
    files(&root().join("docs"), "md")
        .into_iter()
        .filter(|path| !is_followed(path))
        .chain([root().join("README.md")])
        .map(blocks)
        .collect()
}

/// They run against the demo. A JSON block that follows one is its answer.
#[tokio::test]
async fn every_graphql_example_runs() {
    let (db, receiver) = (Database::sqlite(), Receiver::start(200).await);
    let (_demo, key) = Server::demo(&db, &["--webhooks-allow-private"]);
    let variables = json!({
        "customerId": key.id("customer", "swift-locks").await,
        "subscriptionId": key.id("subscription", "harbor-plumbing").await,
        "chargeId": key.store("charges(status: FAILED) { nodes { id } }").await["nodes"][0]["id"],
        "productId": key.id("product", "lookups").await,
        "url": receiver.url,
    });
    let mut examples = 0;
    for blocks in pages() {
        for (n, (_, query)) in blocks.iter().enumerate().filter(|(_, (language, _))| language == "graphql") {
            examples += 1;
            if query.starts_with("subscription") {
                let after =
                    key.store("events(first: 1) { pageInfo { endCursor } }").await["pageInfo"]["endCursor"].take();
                let mut socket = Socket::open(&key).await;
                socket.send(json!({ "id": "1", "type": "subscribe", "payload": { "query": query, "variables": { "after": after } } })).await;
                assert!(socket.event().await.is_object());
                continue;
            }
            let data = key.data_with(query, variables.clone()).await;
            match blocks.get(n + 1).filter(|(language, _)| language == "json") {
                Some((_, answer)) => assert_eq!(data, serde_json::from_str::<Value>(answer).unwrap()),
                None => assert!(
                    !data.to_string().contains("\"userErrors\":[{") && !data.to_string().contains("null"),
                    "{query} gave {data}"
                ),
            }
        }
    }
    assert!(examples >= 10);
}

#[tokio::test]
async fn the_store_file_example_imports_and_every_event_type_is_listed() {
    let db = Database::new().await;
    for (_, file) in pages().concat().iter().filter(|(language, _)| language == "toml") {
        db.import_as("catalog.toml", file, &[]).ok();
    }
    assert_eq!(db.count("subscription").await, 1);
    for event in entity::EventType::ALL {
        let (noun, verb) = event.as_str().split_once('.').unwrap();
        let mut rows = include_str!("../../docs/events.md").lines();
        assert!(
            rows.any(|row| row.contains(&format!("`{noun}`")) && row.contains(&format!("`{verb}`"))),
            "{noun}.{verb}"
        );
    }
}
