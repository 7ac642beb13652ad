//! A call that cannot start prints one clear line, and leaves no files.

use super::*;

/// Nothing is ever sent here: each command fails first.
const PEER: &str = "127.0.0.1:9";

#[test]
fn a_bad_flag_or_file_is_named_with_its_remedy() {
    let sandbox = Sandbox::new();
    sandbox.write("file", "");
    sandbox.write("typo.gst", "role: vp8-encoder\nrate: target-bitrate bit/s\nvp8encc");
    for (flags, words) in [
        ("--video foreman", &["foreman", "tidewire media"][..]),
        ("--video missing.mp4", &["missing.mp4"]),
        ("--audio missing.wav", &["missing.wav"]),
        ("--max-rate fast", &["--max-rate", "800k"]),
        ("--max-rate 800", &["--max-rate", "800k"]),
        ("--min-rate 2M --max-rate 1M", &["--min-rate", "--max-rate"]),
        ("--duration -1", &["--duration"]),
        ("--codec av1", &["av1", "vp8, vp9, h264"]),
        ("--controller bbr", &["bbr", "gcc"]),
        ("--feedback smoke", &["smoke", "remb"]),
        ("--tune nothing=1", &["nothing"]),
        ("--pipeline typo.gst", &["typo.gst", "vp8encc"]),
        ("--local [::1]:0", &["--local", "IPv6"]),
    ] {
        let refused = sandbox
            .run(&format!("send {PEER} --out run --write-sdp call.sdp {flags}"))
            .failed(2, words);
        assert_eq!(refused.stderr.lines().count(), 1, "{}", refused.stderr);
        assert!(!sandbox.path("run").exists() && !sandbox.path("call.sdp").exists(), "{flags}");
    }
    sandbox.run("send 127.0.0.1:65535 --separate-ports").failed(2, &["65535", "lower"]);
    sandbox.run("send localhost").failed(2, &["HOST:PORT"]);
    // No resolver accepts an empty label, so no query leaves this host.
    sandbox.run("send no..such:5004").failed(2, &["unknown host no..such"]);
    sandbox
        .run(&format!("send {PEER} {SYNTHETIC} --out file/run"))
        .failed(2, &["file/run", "--out"]);
    sandbox
        .run(&format!("send {PEER} {SYNTHETIC} --out file --write-sdp call.sdp"))
        .failed(2, &["--out"]);
    let mut names = sandbox.path("").read_dir().unwrap().map(|entry| entry.unwrap().file_name());
    assert!(!names.any(|name| name.to_string_lossy().contains(".sdp")));
    sandbox.run("recv --listen 127.0.0.1:0 --rtcp-to [::1]:9").failed(2, &["[::1]:9", "IPv6"]);
    sandbox.run("recv --listen 127.0.0.1:0 --save call.avi").failed(2, &["call.avi", ".mkv"]);
    sandbox.run("recv --listen 127.0.0.1:0 --out file --save call.mkv").failed(2, &["--out"]);
    assert!(!sandbox.path("call.mkv").exists());
}

#[test]
fn a_busy_port_is_named() {
    let sandbox = Sandbox::new();
    let (_first, address) = listen(&sandbox, "recv");
    sandbox.run(&format!("recv --listen {address}")).failed(2, &[&address, "in use"]);
}

#[test]
fn a_missing_plugin_names_its_package() {
    let sandbox = Sandbox::new();
    sandbox
        .run_without_plugins(&format!("send {PEER} --audio none"))
        .failed(1, &["gstreamer1.0-plugins-"]);
}

#[test]
fn nothing_is_overwritten_without_force_and_a_source_never() {
    let sandbox = Sandbox::new();
    let recv = "recv --listen 127.0.0.1:0 --duration 10ms";
    sandbox.run(&format!("{recv} --out run")).succeeded();
    sandbox.run(&format!("{recv} --out run")).failed(2, &["received.log", "--force"]);
    sandbox.run(&format!("{recv} --out run --force")).succeeded();

    sandbox.write("old.mkv", "precious");
    sandbox.run(&format!("{recv} --save old.mkv")).failed(2, &["old.mkv", "--force"]);
    sandbox
        .run(&format!("call {PEER} --video ./old.mkv --save old.mkv --force"))
        .failed(2, &["old.mkv"]);
    sandbox.run(&format!("{recv} --save old.mkv --force --out old.mkv/run")).failed(2, &["--out"]);
    assert_eq!(sandbox.read("old.mkv"), "precious");
}
