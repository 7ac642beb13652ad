//! Counters and clocks that wrap.

use super::checks::for_each_controller;
use crate::protocol::endpoint::bench::*;
use crate::protocol::model::*;
use crate::protocol::wire::{Keying, Rtcp, RtpPacket, SharedKey};

/// Both send times and the transport-wide reference time wrap at this Unix time.
const SEND_TIMES_WRAP: Span = Span::secs(13 << 27);

/// NTP's seconds wrap at this one, in 2036, and with them LSR, RFC 8888's time and abs-send-time.
const NTP_WRAP: Span = Span::secs(2_085_978_496);

/// A feedback kind and a send time format, with the Unix time at which all their clocks wrap.
pub type Timing = (Option<FeedbackKind>, SendTimeFormat, Span);

/// The controller's own feedback, and the other kind with the other send time.
pub const TIMINGS: [Timing; 2] = [
    (None, SendTimeFormat::Abs, NTP_WRAP),
    (Some(FeedbackKind::Twcc), SendTimeFormat::Draft, SEND_TIMES_WRAP),
];

/// An encrypted call that needs a little repair, and whose counters and clocks wrap after `lead`.
pub fn wrapping_call(controller: &str, (feedback, send_time, wrap): Timing, lead: Span) -> Call {
    let clock = HostClock { offset: wrap - lead - at(0.0).since_unix(), drift_ppm: 0.0 };
    let sender = SenderSettings { feedback, send_time, ..CallSetup::of(controller).sender };
    let keying = Keying::Shared(SharedKey::generate());
    let mut call = Call::new(&CallSetup { sender, clocks: [clock; 2], keying });
    call.link().loss[0] = 0.005;
    call.sender().endpoint.wrap_after(lead);
    call
}

#[test]
fn a_call_that_starts_just_before_every_wrap_goes_as_one_from_zero() {
    for_each_controller(|checks| {
        // Only a receiver that estimates reads the send times.
        let draft = (None, SendTimeFormat::Draft, SEND_TIMES_WRAP);
        for timing in TIMINGS.into_iter().chain((checks.controller == "gcc").then_some(draft)) {
            // A multiple of 8 s leaves each clock's ticks in the same phase.
            let [mut plain, mut wrapped] = [0, 8]
                .map(|lead| wrapping_call(checks.controller, timing, Span::secs(lead)).run(16.0));
            checks.expect("the rate", wrapped.rate(), 300.0..=950.0);
            // A timestamp's ticks are no whole nanoseconds.
            let shown = [&mut plain, &mut wrapped].map(|stats| std::mem::take(&mut stats.shown));
            let shifts = shown[0].iter().zip(&shown[1]).map(|(a, b)| (a - b).abs() * 1e6);
            checks.expect("a frame's shift in µs", shifts.fold(0.0, f64::max), 0.0..=1.0);
            assert_eq!(shown[0].len(), shown[1].len());
            assert_eq!(wrapped, plain, "{} with {timing:?}", checks.controller);
        }
    });
}

#[test]
fn the_senders_report_wraps_its_counts() {
    let mut bench = Bench::one_way(fixed(600.0));
    bench.ends[0].endpoint.wrap_after(Span::secs(2));
    let [sender, receiver] = bench.until(6.0).ends;
    let video = Vec::from_iter(sender.sent().filter(|packet| packet.payload_type == 96));
    let last = sender.rtcp().filter_map(|packet| match packet {
        Rtcp::Report { ssrc, sender, .. } if ssrc == video[0].ssrc => sender,
        _ => None,
    });
    // Both counts began 100 short of their wrap.
    let last = last.last().unwrap();
    let counted = &video[..last.packets as usize + 100];
    let octets: u64 = counted.iter().map(|packet| packet.payload.as_bytes()).sum();
    assert_eq!(u64::from(last.octets), octets - 100);
    within(receiver.shown().len() as f64, 176.0, 180.0);
}

#[test]
fn four_packets_swapped_across_the_wrap_are_all_in_every_kind_of_feedback() {
    for feedback in [FeedbackKind::Twcc, FeedbackKind::Rfc8888] {
        let mut receiver = listener(ReceiverSettings::default());
        receiver.params.feedback = Some(feedback);
        let mut bench = Bench::new(caller(fixed(600.0)), receiver).path(|_, _, _| vec![]);
        bench.ends[1].checks_frames = false;
        for sequence in [65534, 0, 65535, 1] {
            let packet = RtpPacket {
                payload_type: 96,
                sequence,
                transport_sequence: Some(sequence),
                payload: vec![if sequence == 65534 { 0x10 } else { 0 }; 1000].into(),
                marker: sequence == 1,
                ..Default::default()
            };
            bench.inject(1, packet.write(&NegotiatedParams::default().extensions));
        }
        let [_, receiver] = bench.until(2.0).ends;
        let (mut arrived, mut blocks) = (Vec::new(), Vec::new());
        for packet in receiver.rtcp() {
            let runs = match packet {
                Rtcp::Twcc(feedback) => vec![feedback.run],
                Rtcp::Ccfb(feedback) => feedback.runs,
                Rtcp::Report { blocks: more, .. } => {
                    blocks.extend(more.iter().map(|it| (it.cumulative_lost, it.highest_sequence)));
                    continue;
                }
                Rtcp::Nack { .. } | Rtcp::Pli { .. } => panic!("{packet:?}"),
                _ => continue,
            };
            for run in runs {
                arrived.extend(run.received.iter().map(|it| run.begin.wrapping_add(it.index)));
            }
        }
        assert_eq!(arrived, [65534, 65535, 0, 1], "{feedback}");
        assert!(blocks.iter().all(|block| block.0 == 0) && blocks.ends_with(&[(0, 65537)]));
        assert_eq!(receiver.shown().len(), 1);
    }
}
