//! The GraphiQL page, with its assets from a CDN or from a local folder.

use std::{path::Path, sync::Arc};

use axum::{Router, body::Bytes, http::header, response::Html, routing::get};
use base::error::{Error, Result};
use serde::Serialize;

use super::app::App;

const INSTALL: &str = "npm install graphiql@4.1.2 react@18.3.1 react-dom@18.3.1";

/// Each asset's package, version, path and hash, in the order that they load.
const ASSETS: [[&str; 4]; 4] = [
    ["graphiql", "4.1.2", "dist/style.css", "1el1QShFBnnXTx9x/Cprg82hZWKt0ry29OAYIXt05swbi0KcZDFoj0CWguMpopJr"],
    [
        "react",
        "18.3.1",
        "umd/react.production.min.js",
        "DGyLxAyjq0f9SPpVevD6IgztCFlnMF6oW/XQGmfe+IsZ8TqEiDrcHkMLKI6fiB/Z",
    ],
    [
        "react-dom",
        "18.3.1",
        "umd/react-dom.production.min.js",
        "gTGxhz21lVGYNMcdJOyq01Edg0jhn/c22nsx0kyqP0TxaV5WVdsSH1fSDUf5YJj1",
    ],
    ["graphiql", "4.1.2", "dist/index.umd.js", "9XdHu7ajgGJziD4J1zNBKQ842Q/+zZfDv+ib1eMhZWBH6hPAs806x+Jbcf0yNO6B"],
];

/// The API key and the example queries that GraphiQL opens with.
#[derive(Serialize)]
pub struct Playground {
    /// Anyone who can reach the page can read this key, so only the demo sets it.
    pub key: Option<String>,
    /// Example queries, each opened in its own tab.
    pub examples: Vec<&'static str>,
}

impl Default for Playground {
    fn default() -> Self {
        Self { key: None, examples: vec![include_str!("../../web/graphiql/welcome.graphql")] }
    }
}

#[derive(Serialize)]
struct Asset {
    url: String,
    integrity: Option<String>,
}

pub fn routes(folder: Option<&Path>, playground: Playground) -> Result<Router<Arc<App>>> {
    let mut router = Router::new();
    let mut assets = Vec::new();
    for [package, version, path, hash] in ASSETS {
        let Some(folder) = folder else {
            let url = format!("https://cdn.jsdelivr.net/npm/{package}@{version}/{path}");
            assets.push(Asset { url, integrity: Some(format!("sha384-{hash}")) });
            continue;
        };
        let url = format!("graphiql/{package}/{path}");
        let file = folder.join(package).join(path);
        let content_type =
            if path.ends_with(".css") { "text/css; charset=utf-8" } else { "text/javascript; charset=utf-8" };
        // Only the files in `ASSETS` are read, once at startup, so no request can reach another file in the folder.
        match std::fs::read(&file) {
            Ok(bytes) => {
                router =
                    router.route(&format!("/{url}"), get(([(header::CONTENT_TYPE, content_type)], Bytes::from(bytes))))
            }
            Err(cause) => {
                tracing::warn!("--graphiql-assets: {}: {cause}; name the node_modules of `{INSTALL}`", file.display())
            }
        }
        assets.push(Asset { url, integrity: None });
    }
    let config =
        serde_json::to_string(&serde_json::json!({ "assets": assets, "playground": playground, "install": INSTALL }));
    // `<` is escaped so that no text in the settings can close the page's script element.
    let config = config
        .map_err(|cause| Error::internal_from("could not write GraphiQL's settings", cause))?
        .replace('<', "\\u003c");
    let page = include_str!("../../web/graphiql/page.html")
        .replace("{{script}}", include_str!("../../web/graphiql/page.js"))
        .replace("{{config}}", &config);
    Ok(router.route("/graphiql", get(([(header::X_FRAME_OPTIONS, "DENY")], Html(Bytes::from(page))))))
}
