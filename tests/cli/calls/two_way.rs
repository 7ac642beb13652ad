//! Calls between two ends that both run `call`.

use super::*;
use crate::launcher::installed;

#[test]
fn both_ends_send_and_receive_and_one_hangs_up_for_both() {
    let sandbox = Sandbox::new();
    let (listener, address) = listen(&sandbox, &format!("call {SYNTHETIC} --out a"));
    let caller = sandbox.start(&format!("call {address} {SYNTHETIC} --out b"));
    wait_for_frames(&sandbox, "a", 20);
    wait_for_frames(&sandbox, "b", 20);
    caller.interrupt().succeeded();
    assert!(listener.finish().succeeded().stderr.contains("the peer has left"));
    assert_eq!(packets(&sandbox, "b/sent.log"), packets(&sandbox, "a/received.log"));
    for event_log in ["a/sender", "a/receiver", "b/sender", "b/receiver"] {
        assert_complete(&sandbox, &format!("{event_log}.jsonl"));
    }
}

#[test]
fn a_call_survives_the_restart_of_either_end() {
    survives_restarts(&Sandbox::new(), SYNTHETIC);
}

#[test]
fn an_encrypted_call_survives_the_restart_of_either_end() {
    let sandbox = Sandbox::new();
    sandbox.run("key --out call.key").succeeded();
    survives_restarts(&sandbox, &format!("{SYNTHETIC} --key-file call.key"));
}

#[test]
fn an_encrypted_call_across_a_lossy_path_saves_files_that_play() {
    let (sandbox, relay) = (Sandbox::new(), free_port());
    let key = sandbox.run("key").succeeded().stdout;
    sandbox.write("call.key", &key);
    let flags = "--max-rate 300k";
    let listen_with_key = format!("call {flags} --key-file call.key --out a --save a.mkv");
    let (listener, address) = listen(&sandbox, &listen_with_key);
    let loss = "--set loss=5% --set link.backward.loss=5% --duration 100";
    let path = sandbox
        .start(&format!("path steady {loss} --relay {relay}={address} --out path --path-only"));
    let mut call =
        sandbox.command(&format!("call 127.0.0.1:{relay} {flags} --out b --save b.webm"));
    let caller = sandbox.spawn(call.env("TIDEWIRE_KEY", &key));
    for end in ["a", "b"] {
        let repaired = || count(&sandbox, &format!("{end}/receiver.jsonl"), "repaired");
        assert!(eventually(|| repaired() >= 3), "{end} repaired nothing: {}", path.stderr());
        wait_for_frames(&sandbox, end, 30);
        // Each of these events stands for ten audio packets.
        assert!(eventually(|| count(&sandbox, &format!("{end}/receiver.jsonl"), "heard") >= 6));
    }
    let ends = [caller.interrupt().succeeded(), listener.interrupt().succeeded()];
    path.interrupt().succeeded();

    let event_logs = ["a/sender", "a/receiver", "b/sender", "b/receiver"];
    let written = event_logs.map(|event_log| sandbox.read(&format!("{event_log}.jsonl")));
    assert!(ends.iter().all(|end| end.stderr.contains(", encrypted")), "{ends:?}");
    for text in written.iter().chain(ends.iter().flat_map(|end| [&end.stdout, &end.stderr])) {
        assert!(!text.contains(key.trim()));
    }
    if installed("ffmpeg") {
        for [video, audio] in ["a.mkv", "b.webm"].map(|file| play(&sandbox, file)) {
            assert!(video >= 30 && audio >= 40, "{video} and {audio}");
        }
    }
}

#[test]
fn with_the_wrong_key_both_ends_say_so_and_no_media_passes() {
    let sandbox = Sandbox::new();
    sandbox.run("key --out a.key").succeeded();
    sandbox.run("key --out b.key").succeeded();
    let (mut listener, address) = listen(&sandbox, &format!("call {SYNTHETIC} --key-file a.key"));
    let caller = sandbox.run(&format!("call {address} {SYNTHETIC} --key-file b.key --duration 5"));
    let caller = caller.failed(1, &["never connected", "wrong key"]);
    let complaint = caller.stderr.lines().find(|line| line.starts_with("warning: "));
    assert!(complaint.is_some_and(|line| line.contains("key")), "{}", caller.stderr);
    listener.wait_for("key");
    let heard = listener.interrupt().failed(1, &["never connected", "wrong key"]).stdout;
    assert!(heard.starts_with("sent 0 packets") && heard.contains("received 0 packets"), "{heard}");
}

#[test]
fn a_call_that_nobody_answers_fails_with_advice_that_fits() {
    let sandbox = Sandbox::new();
    sandbox.run("key --out call.key").succeeded();
    let socket = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    let (silent, closed) = (socket.local_addr().unwrap(), format!("127.0.0.1:{}", free_port()));
    let ends = [
        (format!("call {silent} {SYNTHETIC} --key-file call.key"), Some("firewall")),
        (format!("call {silent} {SYNTHETIC}"), Some("NAT")),
        (format!("send {closed} {SYNTHETIC}"), Some("start the other end")),
        ("recv --listen 127.0.0.1:0".into(), Some("nothing came")),
        // Other software may never answer, and may start at any time.
        (format!("send {silent} {SYNTHETIC}"), None),
        (format!("send {closed} {SYNTHETIC} --write-sdp call.sdp"), None),
    ];
    let ends = ends.map(|(line, advice)| (sandbox.start(&format!("{line} --duration 4")), advice));
    for (end, advice) in ends {
        let ended = match advice {
            Some(advice) => end.finish().failed(1, &["never connected", advice]),
            None => end.finish().succeeded(),
        };
        assert!(!ended.stderr.contains("--write-sdp"), "{}", ended.stderr);
    }
}

/// Each end in turn is killed, with no goodbye, and started again.
fn survives_restarts(sandbox: &Sandbox, flags: &str) {
    let (listener, address) = listen(sandbox, &format!("call {flags} --out a1"));
    let caller = sandbox.start(&format!("call {address} {flags} --out b1"));
    wait_for_frames(sandbox, "b1", 10);

    drop(caller);
    let caller = sandbox.start(&format!("call {address} {flags} --out b2"));
    wait_for_frames(sandbox, "b2", 20);
    wait_for_frames(sandbox, "a1", 20);

    drop(listener);
    let listener = sandbox.start(&format!("call --listen {address} {flags} --out a2"));
    wait_for_frames(sandbox, "a2", 20);
    wait_for_frames(sandbox, "b2", 20);
    caller.interrupt().succeeded();
    listener.interrupt().succeeded();
}
