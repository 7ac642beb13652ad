//! Calls through the built-in device chains, with stand-ins for the hardware.

use std::process::Command;

use serde_json::Value;

use super::{SYNTHETIC, count, listen, spawn_external};
use crate::launcher::{Running, Sandbox, eventually, free_port, installed};

/// The frames over which a sender's rate is judged, and those before them that are left out.
const JUDGED_FRAMES: usize = 60;
const SETTLING_FRAMES: usize = 30;

#[test]
fn a_camera_that_drops_half_its_pictures_still_fills_the_target() {
    let sandbox = Sandbox::new();
    let built_in = sandbox.run("media pipeline camera").succeeded().stdout;
    let device = "\nvideotestsrc is-live=true pattern=snow \
                  ! video/x-raw,format=I420,width=64,height=48,framerate=30/1 \
                  ! identity drop-probability=0.5 ! jpegenc\n";
    sandbox.write("camera.gst", built_in.replace("\nv4l2src\n", device));
    let (receiver, address) = listen(&sandbox, "recv");
    let flags = "--video camera --pipeline camera.gst --controller fixed --start-rate 200k";
    let sender = sandbox.start(&format!("send {address} {flags} --no-fec --no-rtx --out run"));
    let sent = || count(&sandbox, "run/sender.jsonl", "frame");
    assert!(eventually(|| sent() > SETTLING_FRAMES + JUDGED_FRAMES), "{}", sender.stderr());
    sender.interrupt().succeeded();
    receiver.finish().succeeded();

    let event_log = sandbox.read("run/sender.jsonl");
    let events = event_log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let frames: Vec<_> =
        events.filter(|event| event["event"] == "frame").skip(SETTLING_FRAMES).collect();
    let timestamp = |frame: &Value| frame["timestamp"].as_u64().unwrap() as u32;
    let gap = |two: &[Value]| f64::from(timestamp(&two[1]).wrapping_sub(timestamp(&two[0]))) / 9e4;
    // A longer gap is a stall of the machine, whose bytes the sender rightly does not make up.
    let seconds: f64 = frames.windows(2).map(|two| gap(two).min(0.3)).sum();
    let bytes: f64 = frames[1..].iter().map(|frame| frame["bytes"].as_f64().unwrap()).sum();
    let (fps, kbps) = (frames.len() as f64 / seconds, bytes * 8.0 / seconds / 1e3);
    assert!(fps < 22.0 && (150.0..240.0).contains(&kbps), "{kbps} kbit/s at {fps} frames/s");
}

#[test]
fn the_echo_canceller_keeps_the_speakers_audio_out_of_the_call() {
    if !installed("pulseaudio") || !installed("ffmpeg") {
        return;
    }
    let uncancelled = echo_levels(Some("role: echo-canceller\nwebrtcdsp echo-cancel=false"));
    let cancelled = echo_levels(None);
    // A busy machine causes gaps in the audio, and sometimes disturbs the canceller. So the full
    // echo is measured at its 90th percentile, and the residual echo at its median.
    let uncancelled = uncancelled[uncancelled.len() * 9 / 10];
    let cancelled = cancelled[cancelled.len() / 2];
    println!("the echo is at {uncancelled:.0} dB, and at {cancelled:.0} dB when cancelled");
    assert!(uncancelled > -30.0, "the loop carries no echo: {uncancelled} dB");
    assert!(cancelled < uncancelled - 35.0, "{cancelled} dB, from {uncancelled} dB");
}

/// Starts a PulseAudio of the sandbox's own, whose only microphone hears its only speaker.
fn start_sound_server(sandbox: &Sandbox) -> Running {
    let mut server = Command::new("pulseaudio");
    server.args(["-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no"]);
    server.args(["-L", "module-null-sink rate=48000 channels=1", "-L"]).arg(format!(
        "module-native-protocol-unix auth-anonymous=1 socket={}",
        sandbox.path("pulse.socket").display()
    ));
    for variable in ["HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"] {
        server.env(variable, sandbox.path(""));
    }
    let server = sandbox.spawn(server.env_remove("DISPLAY").env_remove("DBUS_SESSION_BUS_ADDRESS"));
    assert!(eventually(|| sandbox.path("pulse.socket").exists()), "{}", server.stderr());
    server
}

/// The echo levels that a caller receives from a peer whose microphone picks up its speaker: one
/// per 100 ms, in dBFS, sorted. `canceller` replaces the peer's built-in echo canceller.
fn echo_levels(canceller: Option<&str>) -> Vec<f64> {
    let (sandbox, address) = (Sandbox::new(), format!("127.0.0.1:{}", free_port()));
    let _server = start_sound_server(&sandbox);
    sandbox.write("screen.gst", "role: screen\nfakesink");
    let mut flags = "--audio microphone --play --pipeline screen.gst".to_owned();
    if let Some(canceller) = canceller {
        sandbox.write("canceller.gst", canceller);
        flags += " --pipeline canceller.gst";
    }
    let mut echoing = sandbox.command(&format!("call --listen {address} {SYNTHETIC} {flags}"));
    echoing.env("PULSE_SERVER", sandbox.path("pulse.socket")).env("HOME", sandbox.path(""));
    let mut echoing = sandbox.spawn(&mut echoing);
    echoing.wait_for("listening on");
    sandbox.run(&format!("call {address} {SYNTHETIC} --save echo.mkv --duration 6")).succeeded();
    echoing.finish().succeeded();

    let decode = "ffmpeg -v error -i echo.mkv -vn -ac 1 -ar 8000 -f f32le echo.raw";
    spawn_external(&sandbox, decode).finish().succeeded();
    let bytes = std::fs::read(sandbox.path("echo.raw")).unwrap();
    let samples: Vec<_> =
        bytes.as_chunks().0.iter().map(|sample| f64::from(f32::from_le_bytes(*sample))).collect();
    let power = |part: &[f64]| part.iter().map(|x| x * x).sum::<f64>() / part.len() as f64;
    let mut levels: Vec<_> =
        samples.chunks_exact(800).map(|part| 10.0 * power(part).log10()).collect();
    levels.sort_by(f64::total_cmp);
    levels
}
