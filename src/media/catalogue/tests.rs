use std::io::{Read, Write};
use std::net::TcpListener;
use std::path::PathBuf;
use std::time::Duration;

use tempfile::{TempDir, tempdir};

use super::*;
use crate::media::MediaError;
use crate::media::fixtures::{QCIF, flat, write_y4m};

fn search_path() -> (TempDir, SearchPath) {
    let folder = tempdir().unwrap();
    let search_path =
        SearchPath { user: Some(folder.path().into()), cache: Some(folder.path().join("cache")) };
    (folder, search_path)
}

fn cached_files(search_path: &SearchPath) -> usize {
    search_path.cache().unwrap().read_dir().unwrap().count()
}

/// Fetches the three bytes `abc` from a loopback server that gives this answer, and then hangs up
/// or falls silent.
fn fetch(
    search_path: &SearchPath,
    response: &'static str,
    hangs_up: bool,
) -> Result<PathBuf, MediaError> {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let entry = CatalogueEntry {
        folder: format!("http://{}/", server.local_addr().unwrap()),
        bytes: 3,
        sha256: "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad".into(),
        ..entry("Foreman").unwrap()
    };
    let serving = std::thread::spawn(move || {
        let (mut client, _) = server.accept().unwrap();
        let mut request = [0; 1024];
        let length = client.read(&mut request).unwrap();
        assert!(request[..length].starts_with(b"GET /foreman_cif.y4m "));
        client.write_all(response.as_bytes()).unwrap();
        (!hangs_up).then_some(client)
    });
    let timeout = Duration::from_millis(if hangs_up { 60_000 } else { 200 });
    let before = search_path.fetched(&entry);
    let fetched = search_path
        .fetch(&entry, timeout, |_| assert_eq!(cached_files(search_path), before.iter().len()));
    serving.join().unwrap();
    assert_eq!(search_path.fetched(&entry), fetched.clone().ok().or(before));
    fetched
}

#[test]
fn only_a_whole_and_true_download_is_kept() {
    let (_folder, search_path) = search_path();
    for (response, hangs_up, expected) in [
        ("HTTP/1.1 404 Not Found\r\n\r\n", true, "404"),
        ("HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nab", true, "cannot fetch"),
        ("HTTP/1.0 200 OK\r\n\r\nab", true, "after 2 of 3 bytes"),
        ("HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nab", false, "timeout"),
        ("", false, "timeout"),
        ("HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nabd", true, "checksum"),
        ("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nabcabcabc", true, "checksum"),
    ] {
        let error = fetch(&search_path, response, hangs_up).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
        assert_eq!(cached_files(&search_path), 0);
    }
    let path =
        fetch(&search_path, "HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nabc", true).unwrap();
    assert_eq!(std::fs::read(&path).unwrap(), b"abc");
    assert_eq!((search_path.find("foreman"), cached_files(&search_path)), (Some(path), 1));
}

#[test]
fn a_name_is_looked_up_in_the_users_folder_first() {
    let (folder, search_path) = search_path();
    std::fs::create_dir(search_path.cache().unwrap()).unwrap();
    for file in ["foreman.md", "foreman_cif.mp4", "cache/foreman.y4m", "cache/FourPeople_60.y4m"] {
        std::fs::write(folder.path().join(file), "").unwrap();
    }
    assert_eq!(search_path.find("FOREMAN"), Some(folder.path().join("foreman_cif.mp4")));
    assert_eq!(search_path.find("fourpeople"), Some(folder.path().join("cache/FourPeople_60.y4m")));
    assert_eq!(search_path.find("fore"), None);
}

#[test]
fn adding_checks_the_name_and_the_file_and_replaces_only_when_told() {
    let (folder, mut search_path) = search_path();
    search_path.user = None;
    let (clip, text) = (folder.path().join("Talk.y4m"), folder.path().join("talk.mkv"));
    write_y4m(&clip, "30:1", &[flat(QCIF, 9)]);
    std::fs::write(&text, "not a video").unwrap();
    let (name, path) = search_path.add(&clip, None, false, |_| ()).unwrap();
    assert_eq!((name.as_str(), search_path.find("talk")), ("talk", Some(path.clone())));
    for (file, name, replace, expected) in [
        (&clip, None, false, "[Force]"),
        (&text, None, true, "talk.mkv"),
        (&clip, Some("../out"), true, "[ClipName]"),
        (&clip, Some("camera"), true, "[ClipName]"),
        (&clip, Some("foreman2"), true, "taken for foreman"),
    ] {
        let error = search_path.add(file, name, replace, |_| ()).unwrap_err();
        let error = format!("{error:?}");
        assert!(error.contains(expected), "{error}");
    }
    search_path.add(&path, None, true, |_| ()).unwrap();
    assert_eq!(std::fs::read(path).unwrap(), std::fs::read(clip).unwrap());
    assert_eq!(cached_files(&search_path), 1);
}
