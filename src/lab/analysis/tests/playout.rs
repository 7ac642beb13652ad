//! Frame delay, freezes, picture quality, concealment and lip sync.

use super::*;
use crate::lab::analysis::detail::FrameOutcome;
use crate::media::quality::SSIM;
use crate::protocol::model::event::{SkipReason, ViewScore};

/// Ten seconds at 25 frames/s. A frame leaves 5 ms after its capture, takes 50 ms, and is shown
/// 100 ms after its capture. Times in the ranges are those of capture.
fn call(
    skipped: std::ops::Range<i64>,
    lost: std::ops::Range<i64>,
    paused: std::ops::Range<i64>,
) -> Records {
    let captures = (0..10_000).step_by(40).filter(|ms| !paused.contains(ms));
    let encoded: Vec<_> = captures.clone().filter(|ms| !skipped.contains(ms)).collect();
    let sent = arriving(&video(VIDEO, encoded.clone()), 5, |_| false);
    let mut records =
        Records::of(&sent, &arriving(&sent, 50, |index| lost.contains(&encoded[index])))
            .flow(10_000);
    for ms in captures {
        let timestamp = ms as u32 * 90;
        let is_shown = !skipped.contains(&ms) && !lost.contains(&ms);
        records.receiver(
            ms,
            VIDEO,
            ReceiverEvent::Quality(
                [("psnr_db".into(), 40.0), ("ssim".into(), if is_shown { 1.0 } else { 0.5 })]
                    .into(),
            ),
        );
        if skipped.contains(&ms) {
            records.sender(
                ms,
                VIDEO,
                SenderEvent::Skipped { timestamp, reason: SkipReason::Queue },
            );
            continue;
        }
        let (age, bytes) = (Span::millis(3), DataSize::bytes(1000));
        records.sender(
            ms + 3,
            VIDEO,
            SenderEvent::Frame {
                timestamp,
                age,
                bytes,
                keyframe: ms == 0,
                width: 352,
                height: 288,
            },
        );
        if is_shown {
            records.receiver(ms + 100, VIDEO, ReceiverEvent::Shown { timestamp });
        }
    }
    if !paused.is_empty() {
        records.sender(paused.start, VIDEO, SenderEvent::Paused);
        records.sender(paused.end, VIDEO, SenderEvent::Resumed);
    }
    records.receiver(10_500, VIDEO, ReceiverEvent::Ended);
    records
}

#[test]
fn lost_and_skipped_frames_count_against_the_picture() {
    let analysis = analyse(call(2000..2160, 5000..5840, 0..0).run(), TimeRange::default()).unwrap();
    let flow = &analysis.summary.flows[0];
    assert_eq!(
        (range(flow.frame_delay_ms), range(flow.screen_delay_ms)),
        (Some((55.0, 55.0)), Some((100.0, 100.0)))
    );
    assert_eq!(flow.on_time, Some(0.9));
    assert_near(flow.frames_per_s, 22.5, 0.02);
    assert_near(flow.quality.get(&SSIM).map(|ssim| ssim.mean), 0.95, 1e-9);
    // Four skipped frames leave a gap of just 200 ms, which is no freeze.
    assert_eq!(flow.freeze_s, Some(0.88));
    assert_near(flow.frozen_share, 0.088, 1e-4);

    let frames = &analysis.flows[0].frames;
    let count = |outcome| frames.iter().filter(|frame| frame.outcome == outcome).count();
    assert_eq!(
        [FrameOutcome::Shown, FrameOutcome::Lost, FrameOutcome::Skipped].map(count),
        [225, 21, 4]
    );
    assert_eq!(
        (frames[0].keyframe, frames[0].size, frames[50].quality.get(&SSIM)),
        (Some(true), Some((352, 288)), Some(0.5))
    );
}

#[test]
fn a_pause_is_no_freeze_and_a_picture_that_never_returns_is_one() {
    let paused = first_flow(call(0..0, 0..0, 3000..7000).run());
    assert_eq!((paused.freeze_s, paused.on_time), (Some(0.0), Some(1.0)));
    assert_near(paused.frames_per_s, 25.0, 0.03);
    assert_eq!(first_flow(call(0..0, 6000..10_000, 0..0).run()).freeze_s, Some(3.94));
    assert_eq!(
        part(call(0..0, 6000..10_000, 0..0).run(), 7000, 8000).flows[0].frozen_share,
        Some(1.0)
    );
}

#[test]
fn a_foreign_senders_slow_and_skipped_frames_are_not_on_time() {
    let sent = video(VIDEO, (0..10_000).step_by(40).filter(|ms| !(2000..2400).contains(ms)));
    let mut received = arriving(&sent, 50, |_| false);
    received[100..115].iter_mut().for_each(|packet| packet.at += Span::millis(151));
    received[150..160].iter_mut().for_each(|packet| packet.at += Span::millis(150));
    assert_eq!(first_flow(logs(&sent, &received)).on_time, Some(0.9));
}

#[test]
fn a_receiver_alone_knows_a_frame_that_lacks_its_start_middle_or_end() {
    let thirds = steady(3).into_iter().map(|packet| PacketRecord {
        timestamp: u32::from(packet.sequence / 3) * 2700,
        marker: packet.sequence % 3 == 2,
        ..packet
    });
    let received = arriving(&thirds.collect::<Vec<_>>(), 50, |index| [30, 61, 92].contains(&index));
    let frames =
        analyse(logs(&[], &received), TimeRange::default()).unwrap().flows.remove(0).frames;
    let lost: Vec<_> =
        (0..frames.len()).filter(|&index| frames[index].outcome == FrameOutcome::Lost).collect();
    assert_eq!((frames.len(), lost), (100, vec![10, 20, 30]));
}

#[test]
fn sound_has_its_delay_its_concealed_share_and_its_lead_over_the_picture() {
    let mut records = call(0..0, 0..0, 0..0);
    let packets = video(AUDIO, (20..10_000).step_by(20));
    records.endpoint.extend(Records::of(&packets, &arriving(&packets, 50, |_| false)).endpoint);
    // The audio's timestamps wrap after a second.
    let timestamp = |ms: i64| (48 * (ms - 1000)) as u32;
    records.sender(500, AUDIO, SenderEvent::Clock { timestamp: timestamp(500) });
    for ms in (0..10_000).step_by(200) {
        let (played, concealed) =
            (Span::millis(200), Span::millis(if ms % 1000 == 0 { 20 } else { 0 }));
        records.receiver(
            ms + 80,
            AUDIO,
            ReceiverEvent::Heard {
                timestamp: timestamp(ms),
                played,
                concealed,
                recovered: Span::ZERO,
            },
        );
    }
    let flows = summary(records.run()).flows;
    assert_eq!(
        (range(flows[1].screen_delay_ms), flows[1].concealed_share),
        (Some((80.0, 80.0)), Some(0.02))
    );
    assert_eq!(range(flows[0].skew_ms), Some((20.0, 20.0)));
}

#[test]
fn the_view_counts_every_captured_picture_until_a_later_one_is_shown() {
    let mut records = call(0..200, 5000..6200, 0..0);
    for (ms, psnr_db, timely_db) in
        [(0, None, 10.0), (400, Some(40.0), 30.0), (9900, Some(42.0), 50.0)]
    {
        records.receiver(ms, VIDEO, ReceiverEvent::View(ViewScore { psnr_db, timely_db }));
    }
    let view = analyse(records.run(), TimeRange::default()).unwrap().summary.flows[0].view.unwrap();
    let delay = view.delay_ms.unwrap();
    assert_near(Some(delay.p50), 100.0, 1e-6);
    assert_near(Some(delay.max), 1300.0, 1e-3);
    // 238 pictures are judged. Of those that wait, 5 wait 140 to 300 ms, 22 wait 140 to 980 ms, and
    // 8 wait over 1 s.
    let total = 203.0 * 100.0 + 5.0 * 220.0 + 22.0 * 560.0 + 8.0 * 1000.0;
    assert_near(view.delay_mean_ms, total / 238.0, 1e-3);
    assert_near(view.first_s, 0.3, 1e-6);
    assert_near(view.frozen_s, 1.24, 1e-6);
    assert_eq!((view.judder_ms, view.psnr_db, view.timely_db), (Some(0.0), Some(41.0), Some(20.0)));
}
