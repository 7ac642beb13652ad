//! `tidewire key`, and the files that carry keys.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use super::{SYNTHETIC, description, listen, wait_for_frames};
use crate::launcher::{Sandbox, free_port};

fn mode(sandbox: &Sandbox, file: &str) -> u32 {
    sandbox.path(file).metadata().unwrap().permissions().mode() & 0o777
}

/// Neither what the programs printed nor what they logged has the key in it.
#[track_caller]
fn assert_unseen(sandbox: &Sandbox, key: &str, printed: &[String]) {
    let logs = fs::read_dir(sandbox.path("logs")).unwrap();
    let logs: Vec<_> = logs.map(|log| fs::read_to_string(log.unwrap().path()).unwrap()).collect();
    assert!(logs.len() >= 4 && logs.iter().chain(printed).all(|text| !text.contains(&key[..16])));
}

#[test]
fn each_key_is_new_and_its_file_is_private_and_never_overwritten() {
    let sandbox = Sandbox::new();
    sandbox.run("key --out call.key").succeeded();
    let (key, other) = (sandbox.read("call.key"), sandbox.run("key").succeeded().stdout);
    assert!(key != other && key.len() == 45 && other.len() == 45);
    assert_eq!(mode(&sandbox, "call.key"), 0o600);
    sandbox.run("key --out call.key").failed(2, &["call.key", "exists"]);
    assert_eq!(sandbox.read("call.key"), key);
}

#[test]
fn a_bad_key_or_description_is_named_and_never_printed() {
    let sandbox = Sandbox::new();
    let key = sandbox.run("key").succeeded().stdout;
    sandbox.write("short.key", &key[..40]);
    sandbox.write("call.key", &key);
    sandbox.write("g711.sdp", "v=0\nc=IN IP4 127.0.0.1\nm=audio 5004 RTP/AVP 0\n");
    let send = format!("send 127.0.0.1:{} --duration 0.1", free_port());
    let refusals: [(String, &[&str]); 8] = [
        (format!("{send} --key-file short.key"), &["short.key", "tidewire key"]),
        (format!("{send} --key-file none.key"), &["none.key"]),
        (format!("{send} --key-file /dev/zero"), &["/dev/zero", "64 kB"]),
        (format!("{send} --key-file {key}"), &["file's name", "TIDEWIRE_KEY"]),
        (format!("{send} --write-sdp none/call.sdp"), &["cannot write none/call.sdp"]),
        (format!("{send} --write-sdp call.key"), &["call.key", "not SDP"]),
        ("recv --sdp call.key".into(), &["call.key", "not SDP"]),
        ("recv --sdp g711.sdp".into(), &["g711.sdp: line 3", "Opus"]),
    ];
    for (command, words) in refusals {
        assert!(!sandbox.run(&command).failed(2, words).stderr.contains(&key[..16]));
    }
    let empty = sandbox.spawn(sandbox.command(&send).env("TIDEWIRE_KEY", ""));
    empty.finish().failed(2, &["TIDEWIRE_KEY"]);
}

#[test]
fn a_key_in_the_environment_matches_one_in_a_file() {
    let sandbox = Sandbox::new();
    let key = sandbox.run("key").succeeded().stdout;
    // As PowerShell saves it.
    let saved = format!("\u{feff}{}", key.replace('\n', "\r\n"));
    sandbox.write("call.key", Vec::from_iter(saved.encode_utf16().flat_map(u16::to_le_bytes)));
    let (receiver, address) = listen(&sandbox, "recv --key-file call.key --out logs");
    let mut send = sandbox.command(&format!("send {address} {SYNTHETIC} --out logs"));
    let sender = sandbox.spawn(send.env("TIDEWIRE_KEY", &key));
    wait_for_frames(&sandbox, "logs", 10);
    let ends = [sender.interrupt(), receiver.interrupt()].map(|end| end.stdout + &end.stderr);
    assert_unseen(&sandbox, &key, &ends);
}

#[test]
fn a_description_carries_a_key_of_its_own_to_our_receiver() {
    let sandbox = Sandbox::new();
    sandbox.run("key --out call.key").succeeded();
    let sender = sandbox.start(&format!(
        "send 127.0.0.1:{} {SYNTHETIC} --key-file call.key --write-sdp call.sdp --out logs",
        free_port()
    ));
    let sdp = description(&sandbox);
    let receiver = sandbox.start("recv --sdp call.sdp --out logs");
    wait_for_frames(&sandbox, "logs", 10);
    let ends = [sender.interrupt(), receiver.interrupt()].map(|end| end.stdout + &end.stderr);

    assert_eq!(mode(&sandbox, "call.sdp"), 0o600);
    assert!(!sdp.contains(&sandbox.read("call.key")[..16]));
    assert_unseen(&sandbox, sdp.split_once("inline:").unwrap().1, &ends);
}
