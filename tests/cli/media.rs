//! `tidewire media`, and what a user is told when a clip or a plugin is missing.

use std::io::{Read, Write};
use std::net::TcpListener;

use nix::sys::signal::Signal;

use crate::launcher::Sandbox;

/// A grey clip of one small picture.
pub fn small_clip() -> Vec<u8> {
    [&b"YUV4MPEG2 W32 H32 F30:1\nFRAME\n"[..], &[128; 32 * 48]].concat()
}

#[test]
fn an_added_clip_is_listed_and_can_be_named() {
    let sandbox = Sandbox::new();
    sandbox.write("my talk.y4m", small_clip());
    sandbox.run("media measure --video talk").failed(2, &["\"talk\"", "media list"]);
    sandbox.run("media add 'my talk.y4m' --name talk").succeeded();
    let list = sandbox.run("media list").succeeded().stdout;
    assert!(list.contains("media/talk.y4m") && list.contains("not fetched (45.62 MB)"), "{list}");
    let table =
        sandbox.run("media measure --video talk --rate 100k --duration 7").succeeded().stdout;
    assert!(table.lines().nth(1).unwrap().contains("32x32"), "{table}");
}

#[test]
fn a_missing_clip_names_the_command_that_fetches_it() {
    let sandbox = Sandbox::new();
    sandbox.run("media measure --video fourpeople").failed(2, &["tidewire media fetch fourpeople"]);
    sandbox.run("media fetch akiyo").failed(2, &["akiyo", "foreman, fourpeople"]);
}

#[test]
fn a_missing_plugin_names_its_package() {
    let sandbox = Sandbox::new();
    sandbox.write("a.y4m", small_clip());
    sandbox
        .run_without_plugins("media measure --video a.y4m --codec h264")
        .failed(1, &["x264enc", "gstreamer1.0-plugins-ugly"]);
}

#[test]
fn a_printed_pipeline_can_be_edited_and_used() {
    let sandbox = Sandbox::new();
    sandbox.write("a.y4m", small_clip());
    let text = sandbox.run("media pipeline vp8-encoder").succeeded().stdout;
    let measure = "media measure --video a.y4m --rate 100k --duration 7 --pipeline mine.gst";
    sandbox.write("mine.gst", text.replace('\n', "\r\n"));
    sandbox.run(measure).succeeded();
    sandbox.write("mine.gst", text.replace("cpu-used", "cpu-use"));
    sandbox.run(measure).failed(2, &["mine.gst", "cpu-use"]);
}

#[test]
fn a_download_that_is_killed_leaves_no_file() {
    let sandbox = Sandbox::new();
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let fetch =
        sandbox.start(&format!("media fetch --mirror http://{}", server.local_addr().unwrap()));
    let (mut client, _) = server.accept().unwrap();
    assert!(client.read(&mut [0; 1024]).unwrap() > 0);
    client.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 45621044\r\n\r\n").unwrap();
    // More than the sockets buffer, so some of it has reached the disk.
    client.write_all(&vec![0; 20 << 20]).unwrap();
    fetch.signal(Signal::SIGKILL);
    assert_eq!(fetch.finish().code, None);
    assert_eq!(sandbox.path(".cache/tidewire/media").read_dir().unwrap().count(), 0);
}
