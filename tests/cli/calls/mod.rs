//! `send`, `recv` and `call` on loopback.

mod devices;
mod dissection;
mod endings;
mod faults;
mod ffmpeg;
mod flood;
mod gstreamer;
mod keys;
mod one_way;
mod refusals;
mod two_way;
mod webrtc;

use std::process::Command;

use crate::launcher::{Running, Sandbox, eventually, free_port};

/// Flags for media that needs no encoder, for the tests that are not about the media.
const SYNTHETIC: &str = "--video synthetic --max-rate 300k";

/// Starts a command that listens on a free port of loopback, and gives its address.
fn listen(sandbox: &Sandbox, command: &str) -> (Running, String) {
    let address = format!("127.0.0.1:{}", free_port());
    let mut listener = sandbox.start(&format!("{command} --listen {address}"));
    listener.wait_for("listening on");
    (listener, address)
}

/// Starts an external program, with its arguments split as a shell would split them.
fn spawn_external(sandbox: &Sandbox, line: &str) -> Running {
    let words = shlex::split(line).unwrap();
    sandbox.spawn(Command::new(&words[0]).args(&words[1..]).current_dir(sandbox.path("")))
}

/// Waits for a sender to write its SDP file, and returns the contents.
#[track_caller]
fn description(sandbox: &Sandbox) -> String {
    let written = || sandbox.path("call.sdp").metadata().is_ok_and(|file| file.len() > 0);
    assert!(eventually(written), "no description");
    sandbox.read("call.sdp")
}

/// The number of times that an event log holds this event so far.
fn count(sandbox: &Sandbox, event_log: &str, event: &str) -> usize {
    let text = std::fs::read_to_string(sandbox.path(event_log)).unwrap_or_default();
    text.matches(&format!(r#""event":"{event}""#)).count()
}

/// Waits until the receiver that logs to this folder has shown so many more frames.
#[track_caller]
fn wait_for_frames(sandbox: &Sandbox, folder: &str, more: usize) {
    let shown = || count(sandbox, &format!("{folder}/receiver.jsonl"), "shown");
    let wanted = shown() + more;
    assert!(eventually(|| shown() >= wanted), "{folder} showed {} of {wanted} frames", shown());
}

/// Asserts that every line of the event log is complete, and that it records the end of the call.
#[track_caller]
fn assert_complete(sandbox: &Sandbox, event_log: &str) {
    let text = sandbox.read(event_log);
    assert!(text.ends_with('\n'), "{event_log} is cut short");
    for line in text.lines() {
        assert!(serde_json::from_str::<serde_json::Value>(line).is_ok(), "{event_log}: {line}");
    }
    assert!(count(sandbox, event_log, "ended") > 0, "{event_log} has no end");
}

/// The lines of a packet log without their times, sorted.
fn packets(sandbox: &Sandbox, log: &str) -> Vec<String> {
    let text = sandbox.read(log);
    let mut lines: Vec<_> =
        text.lines().map(|line| line.split_once(' ').unwrap().1.into()).collect();
    lines.sort();
    lines
}

/// ffmpeg decodes both tracks without a complaint. Returns the frames of video and of audio.
#[track_caller]
fn play(sandbox: &Sandbox, file: &str) -> [usize; 2] {
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(["-v", "error", "-xerror", "-i"]).arg(sandbox.path(file));
    ffmpeg.args("-map 0:v:0 -map 0:a:0 -vsync passthrough -enc_time_base 1:1000".split(' '));
    let played = sandbox.spawn(ffmpeg.args(["-f", "framecrc", "-"])).finish().succeeded();
    assert_eq!(played.stderr, "", "{file}");
    ["0,", "1,"].map(|track| played.stdout.lines().filter(|line| line.starts_with(track)).count())
}
