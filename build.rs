//! Lists the files in `web/console`, so that `src/http/console.rs` can embed them.

use std::{
    env, fs, io,
    path::{Path, PathBuf},
};

const FOLDER: &str = "web/console";

fn main() -> io::Result<()> {
    // Cargo watches a whole folder, so a new file is noticed too.
    println!("cargo::rerun-if-changed={FOLDER}");
    let mut names = Vec::new();
    find_files(Path::new(FOLDER), "", &mut names)?;
    names.sort();

    let mut code = String::from("&[\n");
    for name in names {
        let content_type = content_type(&name)?;
        let path = format!("/{FOLDER}/{name}");
        let bytes = format!("include_bytes!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {path:?}))");
        code += &format!("    File {{ name: {name:?}, content_type: {content_type:?}, bytes: {bytes} }},\n");
    }
    code += "]\n";
    let out_dir = env::var_os("OUT_DIR").ok_or_else(|| io::Error::other("Cargo did not set OUT_DIR"))?;
    fs::write(PathBuf::from(out_dir).join("console_files.rs"), code)
}

/// Adds the path of each file under `folder`, with `prefix` before it. Hidden files and editors' backups are left out.
fn find_files(folder: &Path, prefix: &str, names: &mut Vec<String>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with(['.', '#']) || name.ends_with('~') {
            continue;
        }
        if entry.path().is_dir() {
            find_files(&entry.path(), &format!("{prefix}{name}/"), names)?;
        } else {
            names.push(format!("{prefix}{name}"));
        }
    }
    Ok(())
}

fn content_type(name: &str) -> io::Result<&'static str> {
    match name.rsplit('.').next() {
        Some("css") => Ok("text/css; charset=utf-8"),
        Some("html") => Ok("text/html; charset=utf-8"),
        Some("js") => Ok("text/javascript; charset=utf-8"),
        Some("png") => Ok("image/png"),
        Some("svg") => Ok("image/svg+xml"),
        Some("woff2") => Ok("font/woff2"),
        _ => Err(io::Error::other(format!("{FOLDER}/{name} has no known content type; add its ending to build.rs"))),
    }
}
