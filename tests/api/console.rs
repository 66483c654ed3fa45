//! How the console is served. What it does in a browser is tested in tests/clients.

use std::path::Path;

use crate::harness::*;

#[tokio::test]
async fn every_file_of_the_console_is_served_under_a_strict_policy_unless_it_is_turned_off() {
    let db = Database::sqlite();
    let (on, off) = (db.serve(&[]), db.serve(&["--no-console"]));
    let assets = Path::new(env!("CARGO_MANIFEST_DIR")).join("web/console");
    for file in ["html", "js", "css", "svg"].into_iter().flat_map(|extension| crate::docs::files(&assets, extension)) {
        let path = format!("/console/{}", file.strip_prefix(&assets).unwrap().display()).replace("/index.html", "");
        let response = reqwest::get(format!("{}{path}", on.url)).await.unwrap();
        assert_eq!(response.status(), 200, "{path}");
        assert_has(
            response.headers()["content-security-policy"].to_str().unwrap(),
            "default-src 'none'; script-src 'self';",
        );
        assert_eq!(response.text().await.unwrap(), std::fs::read_to_string(file).unwrap());
        assert_eq!(off.get(&path).await.0, 404);
    }
    assert_has(on.get("/console/").await.1, "<title>Pricebook</title>");
}
