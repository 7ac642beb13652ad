//! An end that is killed, or stopped and continued.

use std::thread::sleep;
use std::time::{Duration, SystemTime};

use nix::sys::signal::Signal;

use super::*;
use crate::launcher::installed;

#[test]
fn after_a_kill_the_logs_lack_at_most_a_second_and_the_saved_file_plays() {
    let sandbox = Sandbox::new();
    let (receiver, address) = listen(&sandbox, "recv --out run --save call.mkv");
    let sender = sandbox.start(&format!("send {address} --height 144 --out run"));
    wait_for_frames(&sandbox, "run", 75);
    // Not just after a write, which the wait above ends on.
    sleep(Duration::from_millis(200));
    let killed = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
    drop((sender, receiver));

    for log in ["run/sent.log", "run/received.log"] {
        let lacking = killed - times(&sandbox, log).pop().unwrap();
        assert!(lacking < 1.0, "{log} lacks {lacking} s");
    }
    assert_eq!(count(&sandbox, "run/receiver.jsonl", "ended"), 0);
    let video = video_summary(&sandbox);
    assert!(
        video["packets_received"].as_u64() >= Some(75) && video["packets_lost"] == 0,
        "{video}"
    );
    if installed("ffmpeg") {
        assert!(play(&sandbox, "call.mkv")[0] >= 45);
    }
}

#[test]
fn a_call_goes_on_after_either_end_was_stopped() {
    let sandbox = Sandbox::new();
    let (receiver, address) = listen(&sandbox, "recv --out run");
    let sender = sandbox.start(&format!("send {address} {SYNTHETIC} --out run"));
    wait_for_frames(&sandbox, "run", 10);
    for end in [&sender, &receiver] {
        end.signal(Signal::SIGSTOP);
        sleep(Duration::from_millis(2500));
        end.signal(Signal::SIGCONT);
        // More than can have waited in the socket.
        wait_for_frames(&sandbox, "run", 100);
    }
    for ended in [sender.interrupt(), receiver.finish()] {
        let stderr = ended.succeeded().stderr;
        assert!(stderr.contains("this process did not run for about"), "{stderr}");
    }
    assert_eq!(packets(&sandbox, "run/sent.log"), packets(&sandbox, "run/received.log"));
}

#[test]
fn a_sender_stopped_for_longer_than_any_timeout_goes_on() {
    let sandbox = Sandbox::new();
    let (mut receiver, address) = listen(&sandbox, "recv --out run");
    let sender = sandbox.start(&format!("send {address} {SYNTHETIC}"));
    wait_for_frames(&sandbox, "run", 10);
    sender.signal(Signal::SIGSTOP);
    receiver.wait_for("no media has arrived");
    sleep(Duration::from_secs(7));
    sender.signal(Signal::SIGCONT);
    wait_for_frames(&sandbox, "run", 60);
    sender.interrupt().succeeded();
    receiver.finish().succeeded();
}

#[test]
fn a_sender_logs_how_late_its_pacer_was() {
    let sandbox = Sandbox::new();
    let (_receiver, address) = listen(&sandbox, "recv --out run");
    let sender = sandbox.start(&format!("send {address} {SYNTHETIC} --out run"));
    wait_for_frames(&sandbox, "run", 10);
    sender.interrupt().succeeded();
    let event_log = sandbox.read("run/sender.jsonl");
    let timing = event_log.lines().find(|line| line.contains(r#""event":"timing""#)).unwrap();
    let timing: Value = serde_json::from_str(timing).unwrap();
    let [p99, max] = ["late_p99", "late_max"].map(|name| timing[name].as_f64().unwrap());
    assert!(0.0 < p99 && p99 <= max && max < 10.0, "{timing}");
}
