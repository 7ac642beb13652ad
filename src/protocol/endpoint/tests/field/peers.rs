//! Peers that ask too much, report oddly or start again.

use super::call::{Call, Setup};
use super::findings::for_each_controller;
use crate::protocol::endpoint::bench::End;
use crate::protocol::model::*;
use crate::protocol::wire::{NtpTime, Rtcp, report_delay};

const PEER: Ssrc = Ssrc(9);

#[test]
fn a_remb_of_half_as_much_again_as_arrives_holds_no_controller_down() {
    for_each_controller(|findings| {
        let mut call = Call::start(findings.controller);
        call.link().passes_remb = false;
        let rates = Vec::from_iter((0..50).map(|_| {
            let received = call.run(1.0).rate();
            let (rate, media) = (Rate::kbps(1.5 * received), vec![call.video_ssrc()]);
            call.tell_sender(Rtcp::Remb { ssrc: PEER, rate, media });
            received
        }));
        let reached = rates.iter().take_while(|&&rate| rate < 800.0).count();
        // The first second has no limit, and each one after it may bring half as much again.
        findings.expect("the time to reach the link's rate", reached as f64, 2.0..=20.0);
        findings.expect("the rate", rates[20..].iter().sum::<f64>() / 30.0, 720.0..=950.0);
    });
}

#[test]
fn a_block_with_no_lsr_gives_no_round_trip_and_one_a_tick_too_late_gives_zero() {
    for_each_controller(|findings| {
        let mut call = Call::start(findings.controller).settled();
        let held = Span::secs(1);
        for (echoes, round_trip) in [(false, None), (true, Some(Span::ZERO))] {
            let sent = NtpTime::from(call.bench.now - held).middle();
            let block = ReportBlock {
                ssrc: call.video_ssrc(),
                highest_sequence: call.last_video.unwrap().sequence.wrapping_sub(10).into(),
                last_sender_report: if echoes { sent } else { 0 },
                delay_since_sender_report: report_delay(held) + 1,
                ..Default::default()
            };
            call.tell_sender(Rtcp::Report { ssrc: PEER, sender: None, blocks: vec![block] });
            assert_eq!(call.run(1.0).reports[0], (0, round_trip));
        }
        findings.expect_full_link(&mut call);
    });
}

#[test]
fn a_pli_every_10_ms_brings_a_keyframe_a_round_trip_at_most_and_keeps_to_the_budget() {
    for_each_controller(|findings| {
        for (one_way, spacing) in [(50, 0.3), (250, 0.5)] {
            let call = Call::start(findings.controller);
            call.link().delay = Span::millis(one_way);
            let seen = call.settled().run_with(5.0, 0.01, |call| {
                call.tell_sender(Rtcp::Pli { ssrc: PEER, media: call.video_ssrc() });
            });
            let gaps = seen.keyframes.windows(2).map(|two| two[1] - two[0]);
            let least = gaps.fold(f64::INFINITY, f64::min);
            findings.expect(
                "the least gap between keyframes",
                least,
                spacing - 1e-6..=spacing + 0.15,
            );
            let share = seen.kbps(seen.sent) / seen.most_budget();
            findings.expect("the rate over the highest budget", share, 0.6..=1.1);
        }
    });
}

#[test]
fn a_sender_that_restarts_under_its_own_ssrc_or_another_shows_at_once_and_loses_nothing() {
    for_each_controller(|findings| {
        // Seed 1 gives the first run's SSRCs. The leads give other timestamps, and sequence numbers
        // that are far from its own, a little behind them, and a little ahead.
        for (seed, lead) in [(1, 600), (1, 1331), (1, 1316), (7, 20)] {
            let mut call = Call::start_unhindered(findings.controller);
            call.sender().endpoint.wrap_after(Span::secs(20));
            call.run(4.0);
            let before = call.video_ssrc();
            let [settings, _] = Setup::of(findings.controller).ends();
            *call.sender() = End::new(settings, seed, call.bench.now);
            call.sender().endpoint.wrap_after(Span::secs(lead));
            call.bench.ends[1].checks_frames = false;
            // The last run's pictures play out.
            call.run(0.2);
            let seen = call.run(6.0);
            assert_eq!(call.video_ssrc() == before, seed == 1);
            findings.expect("the wait for a picture", 0.2 + seen.first_picture(), 0.2..=1.0);
            findings.expect("the pictures shown", seen.shown.len() as f64, 150.0..=190.0);
            findings.expect("the loss reported", seen.reported_lost(), 0.0..=0.0);
            findings.expect("the rate retransmitted", seen.kbps(seen.retransmitted), 0.0..=0.0);
            findings.expect("the budget reached", seen.most_budget(), 400.0..=1520.0);
        }
    });
}
