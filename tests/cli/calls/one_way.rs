//! Calls from `send` to `recv`.

use std::net::UdpSocket;

use super::*;
use crate::launcher::{installed, skipped};

#[test]
fn a_call_leaves_matching_logs_and_a_file_that_plays() {
    for codec in ["vp8", "vp9", "h264"] {
        let sandbox = Sandbox::new();
        let (receiver, address) = listen(&sandbox, "recv --out run --save run/call.mkv");
        let mut sender =
            sandbox.start(&format!("send {address} --codec {codec} --max-rate 400k --out run"));
        wait_for_frames(&sandbox, "run", 30);
        // Each of these events stands for ten audio packets.
        assert!(eventually(|| count(&sandbox, "run/receiver.jsonl", "heard") >= 5));
        sender.wait_for("loss  0.0%");
        let (sent, received) = (sender.interrupt().succeeded(), receiver.finish().succeeded());

        assert!(
            sent.stderr.starts_with("sending generated (352x288, 30 frames/s"),
            "{}",
            sent.stderr
        );
        assert!(received.stderr.contains("the peer has left"), "{}", received.stderr);
        let logged = packets(&sandbox, "run/sent.log");
        assert_eq!(logged, packets(&sandbox, "run/received.log"));
        assert!(
            sent.stdout.starts_with(&format!("sent {} packets", logged.len())),
            "{}",
            sent.stdout
        );
        assert_complete(&sandbox, "run/sender.jsonl");
        assert_complete(&sandbox, "run/receiver.jsonl");
        if installed("ffmpeg") {
            let [video, audio] = play(&sandbox, "run/call.mkv");
            let encoded = count(&sandbox, "run/sender.jsonl", "frame");
            assert!((30..=encoded).contains(&video) && audio >= 40, "{codec}: {video} and {audio}");
        }
    }
}

#[test]
fn an_encoder_that_cannot_keep_up_gets_smaller_pictures_and_a_warning() {
    let sandbox = Sandbox::new();
    let slow = "role: vp8-encoder\nrate: target-bitrate bit/s\n\
                identity sleep-time=70000 ! vp8enc deadline=1 lag-in-frames=0\n";
    sandbox.write("slow.gst", slow);
    for (flags, warning) in [("", "at 352x288: sending 176x144"), ("--height 288", "--height")] {
        let (receiver, address) = listen(&sandbox, "recv");
        let mut sender = sandbox.start(&format!("send {address} --pipeline slow.gst {flags}"));
        sender.wait_for(warning);
        if flags.is_empty() {
            sender.wait_for("176x144  rtt");
        }
        sender.interrupt().succeeded();
        receiver.finish().succeeded();
    }
}

#[test]
fn a_call_goes_over_ipv6_by_host_name_and_on_separate_ports() {
    let mut routes =
        vec![("localhost", "localhost", ""), ("127.0.0.1", "127.0.0.1", "--separate-ports")];
    match UdpSocket::bind("[::1]:0") {
        Ok(_) => routes.push(("[::1]", "[::1]", "")),
        Err(_) => skipped("its IPv6 part, as loopback has no IPv6 address"),
    }
    for (listened, called, flags) in routes {
        let (sandbox, port) = (Sandbox::new(), free_port());
        let mut receiver =
            sandbox.start(&format!("recv --listen {listened}:{port} --out run {flags}"));
        receiver.wait_for("listening on");
        let sender = sandbox.start(&format!("send {called}:{port} {SYNTHETIC} --out run {flags}"));
        wait_for_frames(&sandbox, "run", 10);
        for (event_log, event) in [("run/sender.jsonl", "report"), ("run/receiver.jsonl", "heard")]
        {
            assert!(
                eventually(|| count(&sandbox, event_log, event) > 0),
                "{called} {flags}: {event}"
            );
        }
        sender.interrupt().succeeded();
        receiver.finish().succeeded();
    }
}

#[test]
fn a_receiver_that_starts_late_gets_the_video() {
    let (sandbox, port) = (Sandbox::new(), free_port());
    let mut sender = sandbox.start(&format!("send 127.0.0.1:{port} {SYNTHETIC}"));
    sender.wait_for("is not listening");
    let receiver = sandbox.start(&format!("recv --listen 127.0.0.1:{port} --out run"));
    wait_for_frames(&sandbox, "run", 10);
    assert_eq!(sender.interrupt().succeeded().stderr.matches("is not listening").count(), 1);
    receiver.finish().succeeded();
}

#[test]
fn a_receiver_that_stays_takes_the_next_sender() {
    let sandbox = Sandbox::new();
    let (receiver, address) = listen(&sandbox, "recv --stay --out run");
    for codec in ["vp8", "h264"] {
        let sender = sandbox.start(&format!("send {address} {SYNTHETIC} --codec {codec}"));
        wait_for_frames(&sandbox, "run", 30);
        sender.interrupt().succeeded();
    }
    receiver.interrupt().succeeded();
    let types = packets(&sandbox, "run/received.log");
    assert!(["96 ", "102 "].iter().all(|video| types.iter().any(|line| line.starts_with(video))));
}

#[test]
fn a_camera_and_a_screen_are_pipelines_that_a_file_can_replace() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "camera.gst",
        "role: camera\nvideotestsrc is-live=true ! video/x-raw,width=176,height=144",
    );
    sandbox.write("screen.gst", "role: screen\nfilesink location=shown.yuv");
    sandbox.write("speaker.gst", "role: speaker\nfilesink location=heard.raw");
    let (receiver, address) =
        listen(&sandbox, "recv --play --pipeline screen.gst --pipeline speaker.gst");
    let sender = sandbox.start(&format!("send {address} --video camera --pipeline camera.gst"));
    let size = |file| sandbox.path(file).metadata().map_or(0, |file| file.len());
    assert!(eventually(|| size("shown.yuv") >= 10 * 176 * 144 * 3 / 2 && size("heard.raw") > 0));
    assert!(sender.interrupt().succeeded().stderr.starts_with("sending camera (176x144"));
    receiver.finish().succeeded();
}

#[test]
fn ecn_crosses_real_sockets_and_is_given_up_on_a_path_that_clears_it() {
    for (bleaches, state) in [(false, "working"), (true, "bleached")] {
        let (sandbox, relay) = (Sandbox::new(), free_port());
        let (_receiver, address) = listen(&sandbox, "recv --out run");
        let path = format!("path steady --set bleach_ecn={bleaches} --relay {relay}={address}");
        let mut path = sandbox.start(&path);
        path.wait_for("relaying");
        let sender = sandbox
            .start(&format!("send 127.0.0.1:{relay} {SYNTHETIC} --controller scream --out run"));
        wait_for_frames(&sandbox, "run", 30);
        let has_state = || sandbox.read("run/sender.jsonl").contains(&format!(":\"{state}\""));
        assert!(eventually(has_state), "never {state}: {}", sender.stderr());
        assert!(!bleaches || eventually(|| sender.stderr().contains("clears the ECN field")));
        let message = sender.interrupt().succeeded().stderr;
        assert_eq!(message.contains("clears the ECN field"), bleaches, "{message}");
    }
}
