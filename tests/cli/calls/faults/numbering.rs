//! Packets that are out of order or repeated, and numbers that wrap or start again.

use super::*;
use crate::launcher::installed;

#[test]
fn swaps_and_duplicates_each_way_are_no_loss() {
    let (sandbox, relay) = (Sandbox::new(), free_port());
    let (receiver, address) = listen(&sandbox, "recv --out run");
    let disorder = ["forward", "backward"]
        .map(|way| format!("--set link.{way}.reorder=10% --set link.{way}.duplicate=10%"));
    let mut path = sandbox.start(&format!(
        "path steady {} --set capacity=100M --duration 100 --relay {relay}={address} --out path \
         --path-only",
        disorder.join(" ")
    ));
    path.wait_for("relaying");
    let sender =
        sandbox.start(&format!("send 127.0.0.1:{relay} {SYNTHETIC} --controller tide --out run"));
    wait_for_frames(&sandbox, "run", 90);
    sender.interrupt().succeeded();
    receiver.finish().succeeded();
    path.interrupt().succeeded();

    let video = video_summary(&sandbox);
    let figure = |name: &str| video[name].as_u64().unwrap_or_else(|| panic!("{name}: {video}"));
    assert!(figure("packets_reordered") > 0 || figure("packets_duplicated") > 0, "{video}");
    // The goodbye may pass the last packet.
    assert!(figure("packets_lost") <= 1, "{video}");
    assert!(figure("packets_received") <= figure("packets_sent"), "{video}");
    let [sent, shown] = [("sender", "frame"), ("receiver", "shown")]
        .map(|(end, event)| count(&sandbox, &format!("run/{end}.jsonl"), event));
    assert!((90..=sent).contains(&shown), "{shown} of {sent} frames");
    assert_eq!(count(&sandbox, "run/receiver.jsonl", "keyframe_requested"), 0);
}

#[test]
fn a_stream_that_wraps_and_then_restarts_under_its_ssrc_is_shown_and_saved_whole() {
    if !installed("gst-launch-1.0") {
        return;
    }
    let sandbox = Sandbox::new();
    let (receiver, address) = listen(&sandbox, "recv --out run --save call.mkv");
    let port = address.split_once(':').unwrap().1;
    for (sequence, timestamp) in [(65_520, u32::MAX - 45_000), (20_000, 1 << 30)] {
        let sender = format!(
            "gst-launch-1.0 -q videotestsrc is-live=true pattern=ball num-buffers=45 \
             ! vp8enc deadline=1 keyframe-max-dist=15 \
             ! rtpvp8pay pt=96 ssrc=7 seqnum-offset={sequence} timestamp-offset={timestamp} \
             ! udpsink host=127.0.0.1 port={port}"
        );
        spawn_external(&sandbox, &sender).finish().succeeded();
    }
    let shown = || count(&sandbox, "run/receiver.jsonl", "shown");
    // It takes two packets to tell a restart, so the picture may wait for the next keyframe.
    assert!(eventually(|| shown() >= 70), "{} frames", shown());
    let stderr = receiver.interrupt().succeeded().stderr;
    assert!(shown() <= 90 && !stderr.contains("decode"), "{} frames: {stderr}", shown());
    assert_eq!(count(&sandbox, "run/receiver.jsonl", "ended"), 2);
    assert_eq!(video_summary(&sandbox)["packets_lost"], 0);

    if installed("ffprobe") {
        let probe = "ffprobe -v error -select_streams v -show_entries packet=pts_time -of csv=p=0";
        let times =
            spawn_external(&sandbox, &format!("{probe} call.mkv")).finish().succeeded().stdout;
        let times = Vec::from_iter(times.lines().map(|line| line.parse::<f64>().unwrap()));
        let is_even = times[..45].windows(2).all(|two| (0.0..0.5).contains(&(two[1] - two[0])));
        assert!(times.len() >= 70 && times.is_sorted() && is_even, "{times:?}");
    }
}
