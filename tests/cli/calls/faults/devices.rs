//! Devices, codecs and clips that fail in mid-call.

use super::*;

const CAMERA: &str = "videotestsrc is-live=true";
const SMALL: &str = "video/x-raw,width=176,height=144";
const ENCODER: &str = "role: vp8-encoder\nrate: target-bitrate bit/s\n";
const VP8: &str = "vp8enc deadline=1 lag-in-frames=0";

/// Keeps its first buffer for an hour.
const HANG: &str = "identity sleep-time=3600000000";

/// Asserts that a sender with this pipeline ends with a BYE, complete logs and an error with these
/// words.
#[track_caller]
fn assert_sender_fails(pipeline: &str, flags: &str, words: &[&str]) {
    let sandbox = Sandbox::new();
    sandbox.write("own.gst", pipeline);
    let (receiver, address) = listen(&sandbox, "recv");
    sandbox.run(&format!("send {address} {flags} --pipeline own.gst --out run")).failed(1, words);
    assert_complete(&sandbox, "run/sender.jsonl");
    assert!(receiver.finish().succeeded().stderr.contains("the peer has left"));
}

#[test]
fn a_pipeline_that_fails_in_mid_call_ends_it_with_one_line() {
    let camera = format!("role: camera\n{CAMERA} ! {SMALL} ! identity error-after=20");
    assert_sender_fails(&camera, "--video camera", &["camera"]);
    let camera = format!("role: camera\n{CAMERA} num-buffers=20 ! {SMALL}");
    assert_sender_fails(&camera, "--video camera", &["camera", "ended"]);
    let microphone = "role: microphone\naudiotestsrc is-live=true ! identity error-after=30";
    assert_sender_fails(microphone, &format!("{SYNTHETIC} --audio microphone"), &["microphone"]);
    assert_sender_fails(&format!("{ENCODER}identity error-after=10 ! {VP8}"), "", &["vp8-encoder"]);
}

#[test]
fn a_camera_that_falls_silent_ends_the_call() {
    // The second source takes over from the first, and nobody feeds it.
    let camera = format!(
        "role: camera\n{CAMERA} num-buffers=20 ! {SMALL} ! both. appsrc ! both. concat name=both"
    );
    assert_sender_fails(&camera, "--video camera", &["camera", "nothing came"]);
}

#[test]
fn an_encoder_that_hangs_ends_the_call() {
    assert_sender_fails(&format!("{ENCODER}{HANG} ! {VP8}"), "", &["encoder", "no frame"]);
}

#[test]
fn a_clip_that_is_removed_ends_the_call_when_it_loops() {
    let sandbox = Sandbox::new();
    // Too large to be held in memory.
    let frame = [&b"FRAME\n"[..], &[128; 640 * 480 * 3 / 2]].concat();
    sandbox.write("clip.y4m", [&b"YUV4MPEG2 W640 H480 F30:1\n"[..], &frame.repeat(12)].concat());
    let (receiver, address) = listen(&sandbox, "recv --out run");
    let sender = sandbox.start(&format!("send {address} --video clip.y4m"));
    wait_for_frames(&sandbox, "run", 1);
    std::fs::remove_file(sandbox.path("clip.y4m")).unwrap();
    sender.finish().failed(1, &["clip.y4m"]);
    receiver.finish().succeeded();
}

#[test]
fn a_screen_that_fails_ends_the_call_at_both_ends() {
    let sandbox = Sandbox::new();
    sandbox.write("screen.gst", "role: screen\nidentity error-after=5 ! fakesink");
    sandbox.write("speaker.gst", "role: speaker\nfakesink");
    let command = "recv --play --pipeline screen.gst --pipeline speaker.gst --out run";
    let (receiver, address) = listen(&sandbox, command);
    let sender = sandbox.start(&format!("send {address} --height 144"));
    receiver.finish().failed(1, &["screen"]);
    assert_complete(&sandbox, "run/receiver.jsonl");
    assert!(sender.interrupt().succeeded().stdout.starts_with("sent"));
}

#[test]
fn a_decoder_that_always_fails_or_hangs_gets_a_warning_and_the_audio_goes_on() {
    for (fault, warning) in [("identity error-after=1", "refuses"), (HANG, "cannot keep up")] {
        let sandbox = Sandbox::new();
        sandbox.write("own.gst", format!("role: vp8-decoder\n{fault} ! vp8dec"));
        let (mut receiver, address) = listen(&sandbox, "recv --pipeline own.gst --out run");
        let sender = sandbox.start(&format!("send {address} --height 144"));
        receiver.wait_for(warning);
        let heard = || count(&sandbox, "run/receiver.jsonl", "heard");
        let before = heard();
        assert!(eventually(|| heard() > before));
        sender.interrupt().succeeded();
        assert_eq!(receiver.finish().succeeded().stderr.matches(warning).count(), 1);
        assert_eq!(count(&sandbox, "run/receiver.jsonl", "shown"), 0);
    }
}
