//! Steps of the wall clock, which libfaketime shows to one process alone.

use std::fs;

use super::*;
use crate::launcher::tool_is_missing;

/// A prefix for [`start_wrapped`] that offsets the process's wall clock by the value in the file
/// `offset`.
fn faketime_wrapper() -> Option<String> {
    let folders = ["/usr/lib", "/usr/lib64"].map(std::path::PathBuf::from);
    let by_machine = fs::read_dir("/usr/lib").unwrap().map(|entry| entry.unwrap().path());
    let mut places = by_machine.chain(folders).map(|lib| lib.join("faketime/libfaketimeMT.so.1"));
    let Some(library) = places.find(|place| place.is_file()) else {
        tool_is_missing("libfaketime");
        return None;
    };
    Some(format!(
        "exec env LD_PRELOAD={} FAKETIME_TIMESTAMP_FILE=offset FAKETIME_NO_CACHE=1 \
         FAKETIME_DONT_FAKE_MONOTONIC=1 FAKETIME_FORCE_MONOTONIC_FIX=0 FAKETIME_DISABLE_SHM=1",
        library.display()
    ))
}

fn step(sandbox: &Sandbox, offset: &str) {
    sandbox.write("offset.new", offset);
    fs::rename(sandbox.path("offset.new"), sandbox.path("offset")).unwrap();
}

#[test]
fn a_step_in_mid_call_moves_nothing() {
    let (Some(faketime_wrapper), sandbox) = (faketime_wrapper(), Sandbox::new()) else { return };
    step(&sandbox, "+0");
    let (receiver, address) = listen_wrapped(&sandbox, &faketime_wrapper, "recv --out run");
    let sender = start_wrapped(
        &sandbox,
        &faketime_wrapper,
        &format!("send {address} {SYNTHETIC} --out run"),
    );
    for offset in ["+0", "+1h", "-1h"] {
        step(&sandbox, offset);
        wait_for_frames(&sandbox, "run", 30);
    }
    sender.interrupt().succeeded();
    receiver.finish().succeeded();
    let [sent, received] = ["run/sent.log", "run/received.log"].map(|log| times(&sandbox, log));
    assert_eq!(sent.len(), received.len());
    assert!(sent.is_sorted() && sent[sent.len() - 1] - sent[0] < 600.0);
    let delays = sent.iter().zip(&received).map(|(sent, received)| received - sent);
    let (min, max) = (delays.clone().fold(0.0, f64::min), delays.fold(0.0, f64::max));
    assert!(min > -0.05 && max < 30.0, "{min} to {max}");
}

#[test]
fn a_step_between_the_starts_of_two_ends_is_not_taken_for_delay() {
    let (Some(faketime_wrapper), sandbox) = (faketime_wrapper(), Sandbox::new()) else { return };
    step(&sandbox, "-0.7");
    let (receiver, address) = listen(&sandbox, "recv --out run");
    let sender = start_wrapped(
        &sandbox,
        &faketime_wrapper,
        &format!("send {address} {SYNTHETIC} --out run"),
    );
    wait_for_frames(&sandbox, "run", 60);
    sender.interrupt().succeeded();
    receiver.finish().succeeded();
    assert!(times(&sandbox, "run/received.log")[0] - times(&sandbox, "run/sent.log")[0] > 0.69);
    let delay = video_summary(&sandbox)["packet_delay_ms"]["min"].as_f64().unwrap();
    assert!(delay.abs() < 100.0, "{delay}");
}
