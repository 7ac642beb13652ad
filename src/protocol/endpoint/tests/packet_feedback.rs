//! Per-packet feedback (TWCC and RFC 8888) from the receiver to the controller, and ECN.

use std::cell::RefCell;

use super::bench::*;
use crate::protocol::control::{Algorithm, Controller, Decision, Fate, Feedback, Outcome};
use crate::protocol::endpoint::{Endpoint, Output};
use crate::protocol::model::FeedbackKind::{Rfc8888, Twcc};
use crate::protocol::model::event::{EcnState, SenderEvent};
use crate::protocol::model::*;
use crate::protocol::wire::is_rtcp;

thread_local! {
    /// The feedback that reached the [`RecordingController`] of this thread's last call.
    static OUTCOMES: RefCell<Vec<Outcome>> = const { RefCell::new(Vec::new()) };
}

/// Holds its start rate, and asks for ECT(1).
struct RecordingController(Rate);

impl Controller for RecordingController {
    fn handle_feedback(&mut self, _now: Time, feedback: &Feedback) {
        OUTCOMES.with_borrow_mut(|outcomes| outcomes.extend(&feedback.packets));
    }

    fn decision(&self) -> Decision {
        Decision { ecn: Ecn::Ect1, ..Decision::new(self.0, self.0 * 2.0, Span::secs(1)) }
    }
}

/// It has no repair, so that the packets' numbers follow the path's count of them.
fn call(feedback: FeedbackKind, kbps: f64) -> Bench {
    let settings = SenderSettings {
        feedback: Some(feedback),
        max_rate: Rate::kbps(kbps),
        retransmission: false,
        fec: false,
        ..fixed(kbps)
    };
    let mut bench = Bench::one_way(fixed(kbps));
    let mut config = caller(settings);
    config.sender.as_mut().unwrap().algorithm =
        Algorithm::new("recording", |bounds, _| Ok(Box::new(RecordingController(bounds.start))));
    bench.ends[0].endpoint = Endpoint::new(config, Seed(1), bench.now).unwrap();
    OUTCOMES.take();
    bench
}

/// The outcomes of the first 300 packets. Each must have been reported once.
fn first_outcomes() -> Vec<Outcome> {
    let mut outcomes = OUTCOMES.take();
    outcomes.sort_by_key(|outcome| outcome.packet.number);
    outcomes.truncate(300);
    assert!(outcomes.iter().map(|outcome| outcome.packet.number).eq(0..300));
    outcomes
}

fn ecn_states(bench: &Bench) -> Vec<(f64, EcnState)> {
    let state = |(time, event): (f64, &SenderEvent)| match event {
        SenderEvent::Ecn { state } => Some((time, *state)),
        _ => None,
    };
    bench.ends[0].sender_events().filter_map(state).collect()
}

/// The ECT(1) fraction of the RTP packets sent between two times.
fn capable_share(bench: &Bench, from: f64, to: f64) -> f64 {
    let sent = bench.ends[0].datagrams().filter(|(time, _)| (from..to).contains(time));
    let fields: Vec<_> = sent.filter(|it| !is_rtcp(&it.1.payload)).map(|it| it.1.ecn).collect();
    fields.iter().filter(|ecn| **ecn == Ecn::Ect1).count() as f64 / fields.len() as f64
}

#[test]
fn either_format_tells_each_packets_delay_and_loss_and_reordering_is_no_loss() {
    let extra = |number: u64| Span::millis(number as i64 % 4 * 10);
    // The first packets probe for ECN, and the loss of a probe is not reported as a loss.
    let is_lost = |number: u64| number > 50 && number % 25 == 24;
    for format in [Twcc, Rfc8888] {
        let mut numbers = 0..;
        let path = move |_, _, datagram: &_| match rtp(datagram).and_then(|_| numbers.next()) {
            Some(number) if is_lost(number) => vec![],
            Some(number) => vec![ONE_WAY + extra(number)],
            None => vec![ONE_WAY],
        };
        call(format, 800.0).path(path).until(4.0);
        for Outcome { packet, sent, fate } in first_outcomes() {
            match fate {
                Fate::Arrived { at, .. } => {
                    within((at - sent - extra(packet.number)).as_millis(), -1.1, 1.1);
                }
                _ => assert!(fate == Fate::Lost && is_lost(packet.number), "{format}: {fate:?}"),
            }
        }
    }
}

#[test]
fn lost_feedback_is_no_lost_media() {
    for format in [Twcc, Rfc8888] {
        let path = |time, from, _: &_| {
            if from == 1 && (1.0..1.2).contains(&time) { vec![] } else { vec![ONE_WAY] }
        };
        call(format, 800.0).path(path).until(4.0);
        let outcomes = first_outcomes();
        let count = |fate| outcomes.iter().filter(|outcome| outcome.fate == fate).count();
        assert_eq!(count(Fate::Lost), 0, "{format}");
        // 140 packets a second.
        within(count(Fate::Unknown) as f64, 20.0, 36.0);
    }
}

#[test]
fn feedback_with_its_headers_takes_under_a_twentieth_of_the_video_from_500_kbps() {
    for format in [Twcc, Rfc8888] {
        for kbps in [500.0, 1000.0, 2500.0] {
            let bench = call(format, kbps).until(8.0);
            let back = bench.ends[1].datagrams().filter(|(time, _)| *time >= 2.0);
            let back_kbps = back.map(|(_, it)| it.ip_size().as_bits()).sum::<f64>() / 6e3;
            let share = back_kbps / bench.ends[0].sent_kbps(Some(96), 2.0, 8.0);
            println!("{format} at {kbps} kbit/s: {back_kbps:.1} kbit/s, {:.1}%", share * 100.0);
            // At least a datagram of 52 bytes for each frame.
            within(share, 30.0 * 52.0 * 8.0 / 1e3 / kbps, 0.05);
        }
    }
}

#[test]
fn ecn_is_probed_and_then_used_and_marks_reach_the_controller() {
    let mut bench = call(Rfc8888, 800.0);
    bench.ecn_router = |time, ecn| Some(if (1.0..1.5).contains(&time) { Ecn::Ce } else { ecn });
    let bench = bench.until(4.0);
    let [(_, EcnState::Probing), (since, EcnState::Working)] = ecn_states(&bench)[..] else {
        panic!("{:?}", ecn_states(&bench));
    };
    within(since, 0.1, 0.3);
    within(capable_share(&bench, 0.0, since), 0.1, 0.2);
    assert_eq!(capable_share(&bench, 0.3, 4.0), 1.0);
    for Outcome { sent, fate, .. } in first_outcomes() {
        let is_marked = matches!(fate, Fate::Arrived { marked: true, .. });
        assert_eq!(is_marked, (1.0..1.5).contains(&secs(sent)));
    }
    assert_eq!(capable_share(&call(Twcc, 800.0).until(1.0), 0.0, 1.0), 0.0);
}

#[test]
fn a_path_that_mishandles_ecn_gets_none_until_it_is_tried_again() {
    let failures: [(EcnRouter, _, _); 5] = [
        (|_, _| Some(Ecn::NotEct), EcnState::Bleached, 0.1..0.3),
        (|_, _| Some(Ecn::Ect0), EcnState::Remarked, 0.1..0.3),
        (|_, _| Some(Ecn::Ce), EcnState::Remarked, 2.0..2.4),
        (|_, _| None, EcnState::Dropped, 0.2..0.6),
        (|time, ecn| (time < 1.0).then_some(ecn), EcnState::Dropped, 1.6..2.3),
    ];
    for (ecn_router, fault, when) in failures {
        let mut bench = call(Rfc8888, 300.0);
        bench.ecn_router = ecn_router;
        let bench = bench.until(13.0);
        let states = ecn_states(&bench);
        let failed = states.iter().position(|state| state.1 == fault).expect("the fault");
        let (since, (retried, next)) = (states[failed].0, states[failed + 1]);
        assert!(when.contains(&since) && next == EcnState::Probing, "{states:?}");
        within(retried - since, 10.0, 10.1);
        assert_eq!(capable_share(&bench, since + 0.01, retried), 0.0);
        let warns = |it: &&(_, Output)| matches!(&it.1, Output::Warning(it) if it.to_string().contains("ECN"));
        assert_eq!(bench.ends[0].outputs.iter().filter(warns).count(), 1, "{fault:?}");
        let outcomes = OUTCOMES.take();
        let mut lost = outcomes.iter().filter(|outcome| outcome.fate == Fate::Lost);
        assert!(lost.all(|it| (1.0..1.7).contains(&secs(it.sent))), "a lost probe is congestion");
        assert!(bench.ends[1].shown().iter().filter(|&&time| time > 4.0).count() > 200);
    }
}

#[test]
fn a_receiver_says_once_that_its_tuning_has_no_effect_under_per_packet_feedback() {
    for (feedback, expected) in [(FeedbackKind::Remb, 0), (FeedbackKind::Twcc, 1)] {
        let sender = SenderSettings { feedback: Some(feedback), ..SenderSettings::default() };
        let tuning = Tuning::from([("threshold_up".into(), 0.0)]);
        let receiver = ReceiverSettings { tuning, ..ReceiverSettings::default() };
        let bench = Bench::new(caller(sender), listener(receiver)).until(4.0);
        let warnings = bench.ends[1].outputs.iter().filter(|output| {
            matches!(
                &output.1,
                Output::Warning(crate::protocol::endpoint::Warning::UnusedTuning(_))
            )
        });
        assert_eq!(warnings.count(), expected, "{feedback}");
    }
}
