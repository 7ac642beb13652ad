//! Packets with foreign SSRCs or damaged headers.

use bytes::Bytes;
use rand::RngExt;

use super::bench::*;
use crate::protocol::endpoint::Output;
use crate::protocol::model::*;
use crate::protocol::wire::{Rtcp, RtpPacket};

#[test]
fn other_ssrcs_neither_disturb_a_call_nor_end_it() {
    let mut bench = Bench::one_way(fixed(600.0)).until(1.0);
    let mut random = Seed(1).random();
    for tick in 0..10_000 {
        bench = bench.until(1.0 + f64::from(tick) / 2000.0);
        let (ssrc, payload) = (Ssrc(random.random()), Bytes::from_static(&[0x10, 0, 0, 0, 0, 0]));
        let payload_type = [96, 111, 33][tick as usize % 3];
        let packet = RtpPacket { ssrc, payload_type, marker: true, payload, ..Default::default() };
        bench.inject(1, packet.write(&NegotiatedParams::default().extensions));
        let report = Rtcp::Report { ssrc, sender: Some(Default::default()), blocks: Vec::new() };
        let rtcp = Rtcp::write(&[report, Rtcp::Bye { ssrcs: vec![ssrc], reason: None }]);
        (0..2).for_each(|end| bench.inject(end, rtcp.clone()));
    }
    let bench = bench.until(12.0);
    within(
        bench.ends[0].endpoint.status(bench.now).sender.unwrap().round_trip.unwrap().as_millis(),
        99.0,
        101.0,
    );
    let [sender, receiver] = bench.ends;
    assert_eq!((sender.ending(), receiver.ending(), sender.keyframes()), (None, None, 1));
    within(receiver.longest_freeze(), 0.03, 0.05);
    let warnings = receiver.outputs.iter().filter(|output| matches!(output.1, Output::Warning(_)));
    assert_eq!(warnings.count(), 2);
}

#[test]
fn damaged_headers_cause_no_panic_and_no_stall() {
    for seed in 0..8 {
        let mut random = Seed(seed).random();
        // Without a key, a damaged report is believed, and may rightly trip a breaker.
        let mut settings = SenderSettings::default();
        settings.breakers.enabled = false;
        let mut bench = Bench::one_way(settings);
        bench.ends[1].checks_frames = false;
        for tick in 1..1500 {
            bench = bench.until(f64::from(tick) / 100.0);
            for from in 0..2 {
                let Some(last) =
                    bench.ends[from].outputs.iter().rev().find_map(|output| match &output.1 {
                        Output::Transmit(datagram) => Some(datagram.payload.to_vec()),
                        _ => None,
                    })
                else {
                    continue;
                };
                let mut damaged = last;
                for _ in 0..2 {
                    let at = random.random_range(0..damaged.len().min(60));
                    damaged[at] = random.random();
                }
                bench.inject(1 - from, damaged.into());
            }
        }
        let [sender, receiver] = bench.until(25.0).ends;
        assert_eq!((sender.ending(), receiver.ending()), (None, None), "seed {seed}");
        assert!(receiver.shown().iter().filter(|&&shown| shown > 24.0).count() >= 9, "seed {seed}");
    }
}
