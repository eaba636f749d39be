//! The page is static files that npm builds from `web/`. A browser loads its Wasm only over HTTP, so
//! for `cargo xtask dev` this also serves those files on loopback.

use crate::{page_core, root, shell};
use anyhow::{Context, Result};
use std::{
    collections::BTreeMap,
    fs,
    io::{self, BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    path::{Path, PathBuf},
    sync::Arc,
    thread,
    time::Duration,
};
use walkdir::WalkDir;

const MAX_REQUEST_BYTES: u64 = 64 * 1024;
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);

/// Each file by its path in a URL. Nothing else can be asked for.
type Site = BTreeMap<String, Vec<u8>>;

/// Builds the page, and returns the folder that holds it.
pub fn build() -> Result<PathBuf> {
    page_core::check()?;
    let web = root().join("web");
    for arguments in [&["ci", "--ignore-scripts", "--no-audit", "--no-fund"][..], &["run", "build"]]
    {
        let mut npm = shell::command("npm", arguments);
        shell::run(npm.current_dir(&web).stdout(io::stderr()))
            .context("the page needs Node.js 20 and npm")?;
    }
    Ok(web.join("dist"))
}

/// Serves the files that `folder` has now, until this program ends. Returns the page's address,
/// which has another port if this one is in use.
pub fn serve(folder: &Path, port: u16) -> Result<String> {
    let mut site = Site::new();
    for entry in WalkDir::new(folder) {
        let path = entry?.into_path();
        if path.is_file() {
            site.insert(format!("/{}", path.strip_prefix(folder)?.display()), fs::read(&path)?);
        }
    }
    let bind = |port| TcpListener::bind(("127.0.0.1", port));
    let (listener, site) = (bind(port).or_else(|_| bind(0))?, Arc::new(site));
    let address = format!("http://{}/", listener.local_addr()?);
    thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let site = Arc::clone(&site);
            // A browser opens connections that it never uses, so a failure means nothing.
            thread::spawn(move || respond(&stream, &site).ok());
        }
    });
    Ok(address)
}

fn respond(mut stream: &TcpStream, site: &Site) -> io::Result<()> {
    stream.set_read_timeout(Some(REQUEST_TIMEOUT))?;
    let lines = BufReader::new(stream.take(MAX_REQUEST_BYTES)).lines();
    let head = Vec::from_iter(lines.map_while(Result::ok).take_while(|line| !line.is_empty()));
    let target = head.first().and_then(|line| line.strip_prefix("GET ")?.split([' ', '?']).next());
    let path = target.map(|path| if path == "/" { "/index.html" } else { path });
    let (status, kind, body) = match path.and_then(|path| site.get_key_value(path)) {
        Some((path, body)) => ("200 OK", media_type(path), &body[..]),
        None => ("404 Not Found", "text/plain", &b"The page has no such file.\n"[..]),
    };
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {kind}\r\nContent-Length: {}\r\n\
         Cache-Control: no-store\r\nConnection: close\r\n\r\n",
        body.len()
    );
    stream.write_all(&[head.as_bytes(), body].concat())
}

fn media_type(path: &str) -> &'static str {
    match path.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("js") => "text/javascript",
        Some("css") => "text/css",
        Some("svg") => "image/svg+xml",
        Some("wasm") => "application/wasm",
        _ => "application/octet-stream",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_pages_own_files_are_served_and_a_port_in_use_is_avoided() {
        let outer = tempfile::tempdir().unwrap();
        let folder = outer.path().join("dist");
        fs::create_dir(&folder).unwrap();
        for name in ["index.html", "core.wasm", "../beside.txt"] {
            fs::write(folder.join(name), name).unwrap();
        }
        let taken = TcpListener::bind(("127.0.0.1", 0)).unwrap();
        let address = serve(&folder, taken.local_addr().unwrap().port()).unwrap();
        let get = |path: &str| {
            let host = address.trim_start_matches("http://").trim_end_matches('/');
            let mut stream = TcpStream::connect(host).unwrap();
            write!(stream, "GET {path} HTTP/1.1\r\nHost: {host}\r\n\r\n").unwrap();
            io::read_to_string(stream).unwrap()
        };
        assert!(get("/?from=mail").ends_with("\r\n\r\nindex.html"));
        assert!(get("/core.wasm").contains("Content-Type: application/wasm\r\n"));
        assert!(get("/../beside.txt").starts_with("HTTP/1.1 404"));
    }
}
