//! Peers that flood requests, send odd reports or restart.

use super::checks::for_each_controller;
use crate::protocol::endpoint::bench::End;
use crate::protocol::endpoint::bench::{Call, CallSetup};
use crate::protocol::model::*;
use crate::protocol::wire::{NtpTime, Rtcp, to_dlsr};

const PEER: Ssrc = Ssrc(9);

#[test]
fn a_remb_of_half_as_much_again_as_arrives_holds_no_controller_down() {
    for_each_controller(|checks| {
        let mut call = Call::start(checks.controller);
        call.link().passes_remb = false;
        let rates = Vec::from_iter((0..50).map(|_| {
            let received = call.run(1.0).rate();
            let (rate, media) = (Rate::kbps(1.5 * received), vec![call.video_ssrc()]);
            call.send_rtcp_to_sender(Rtcp::Remb { ssrc: PEER, rate, media });
            received
        }));
        let reached = rates.iter().take_while(|&&rate| rate < 800.0).count();
        // The first second has no limit, and each one after it may bring half as much again.
        // A browser's probes fill the link within that first second.
        let least = checks.unless_goog(2.0, 1.0);
        checks.expect("the time to reach the link's rate", reached as f64, least..=20.0);
        checks.expect("the rate", rates[20..].iter().sum::<f64>() / 30.0, 720.0..=950.0);
    });
}

#[test]
fn a_block_with_no_lsr_gives_no_round_trip_and_one_a_tick_too_late_gives_zero() {
    for_each_controller(|checks| {
        let mut call = Call::start(checks.controller).settled();
        let held = Span::secs(1);
        for (echoes, round_trip) in [(false, None), (true, Some(Span::ZERO))] {
            let sent = NtpTime::from(call.bench.now - held).middle();
            let block = ReportBlock {
                ssrc: call.video_ssrc(),
                highest_sequence: call.last_video.unwrap().sequence.wrapping_sub(10).into(),
                last_sender_report: if echoes { sent } else { 0 },
                delay_since_sender_report: to_dlsr(held) + 1,
                ..Default::default()
            };
            call.send_rtcp_to_sender(Rtcp::Report {
                ssrc: PEER,
                sender: None,
                blocks: vec![block],
            });
            assert_eq!(call.run(1.0).reports[0], (0, round_trip));
        }
        checks.expect_full_link(&mut call);
    });
}

#[test]
fn a_pli_every_10_ms_brings_a_keyframe_a_round_trip_at_most_and_keeps_to_the_budget() {
    for_each_controller(|checks| {
        for (one_way, spacing) in [(50, 0.3), (250, 0.5)] {
            let call = Call::start(checks.controller);
            call.link().delay = Span::millis(one_way);
            let stats = call.settled().run_with(5.0, 0.01, |call| {
                call.send_rtcp_to_sender(Rtcp::Pli { ssrc: PEER, media: call.video_ssrc() });
            });
            let gaps = stats.keyframes.windows(2).map(|two| two[1] - two[0]);
            let min = gaps.fold(f64::INFINITY, f64::min);
            checks.expect(
                "the minimum gap between keyframes",
                min,
                spacing - 1e-6..=spacing + 0.15,
            );
            let share = stats.kbps(stats.sent) / stats.max_budget();
            checks.expect("the rate over the highest budget", share, 0.6..=1.1);
        }
    });
}

#[test]
fn a_sender_that_restarts_under_its_own_ssrc_or_another_shows_at_once_and_loses_nothing() {
    for_each_controller(|checks| {
        // Seed 1 gives the first run's SSRCs. The leads give other timestamps, and sequence numbers
        // that are far from its own, a little behind them, and a little ahead.
        for (seed, lead) in [(1, 600), (1, 1331), (1, 1316), (7, 20)] {
            let mut call = Call::start_unconstrained(checks.controller);
            call.sender().endpoint.wrap_after(Span::secs(20));
            call.run(4.0);
            let before = call.video_ssrc();
            let [settings, _] = CallSetup::of(checks.controller).ends();
            *call.sender() = End::new(settings, seed, call.bench.now);
            call.sender().endpoint.wrap_after(Span::secs(lead));
            call.bench.ends[1].checks_frames = false;
            // The last run's frames play out.
            call.run(0.2);
            let stats = call.run(6.0);
            assert_eq!(call.video_ssrc() == before, seed == 1);
            checks.expect("the wait for a frame", 0.2 + stats.first_shown(), 0.2..=1.0);
            checks.expect("the frames shown", stats.shown.len() as f64, 150.0..=190.0);
            checks.expect("the loss reported", stats.reported_lost(), 0.0..=0.0);
            checks.expect("the rate retransmitted", stats.kbps(stats.retransmitted), 0.0..=0.0);
            checks.expect("the budget reached", stats.max_budget(), 400.0..=1520.0);
        }
    });
}
