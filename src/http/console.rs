//! Serves the console, whose files in `web/console` are compiled into the binary. It talks only to `/graphql`.

use std::sync::Arc;

use axum::{Router, http::header, response::Redirect, routing::get};

use super::app::App;

/// Nothing runs or loads unless this server sent it, and no other site may frame the page.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

struct File {
    /// The path within `web/console`.
    name: &'static str,
    content_type: &'static str,
    bytes: &'static [u8],
}

/// `build.rs` writes this list.
const FILES: &[File] = include!(concat!(env!("OUT_DIR"), "/console_files.rs"));

pub fn routes() -> Router<Arc<App>> {
    let mut router = Router::new().route("/console/", get(Redirect::permanent("../console")));
    for file in FILES {
        let path = if file.name == "index.html" { "/console".to_owned() } else { format!("/console/{}", file.name) };
        let headers = [
            (header::CONTENT_TYPE, file.content_type),
            (header::CONTENT_SECURITY_POLICY, POLICY),
            (header::REFERRER_POLICY, "no-referrer"),
        ];
        router = router.route(&path, get((headers, file.bytes)));
    }
    router
}
