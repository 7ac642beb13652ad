//! Recovery: a call returns to its rate after any outage, restart or pause, with no stale limit or timer.

use std::cell::RefCell;

use bytes::Bytes;
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::bench::{Bench, End, Link, ONE_WAY, at, caller, fixed, listener, within};
use crate::protocol::endpoint::EndpointConfig;
use crate::protocol::model::event::SenderEvent;
use crate::protocol::model::{
    FeedbackKind, Random, Rate, ReceiverSettings, ReportBlock, Seed, SenderSettings, Span, Ssrc,
};
use crate::protocol::wire::{Keying, Rtcp, SharedKey};

/// Each controller with each kind of feedback that it takes.
const SENDERS: [(&str, FeedbackKind); 10] = [
    ("gcc", FeedbackKind::Remb),
    ("gcc", FeedbackKind::Tmmbr),
    ("gcc", FeedbackKind::Twcc),
    ("gcc", FeedbackKind::Rfc8888),
    ("tide", FeedbackKind::Twcc),
    ("tide", FeedbackKind::Rfc8888),
    ("nada", FeedbackKind::Twcc),
    ("nada", FeedbackKind::Rfc8888),
    ("scream", FeedbackKind::Twcc),
    ("scream", FeedbackKind::Rfc8888),
];

/// The seconds that a call has to recover, and those over which its rate is then measured.
const RECOVERY: f64 = 30.0;
const MEASUREMENT: f64 = 10.0;

/// Something that interrupts a call. None lasts long enough for a breaker to end the call rightly.
#[derive(Debug, Clone, Copy)]
enum Disturbance {
    /// The packets of these ends are lost.
    Outage {
        loss: [f64; 2],
    },
    Restart {
        end: usize,
        says_bye: bool,
    },
    Pause,
}

/// A call and its disturbances. Times are in seconds.
#[derive(Debug, Clone)]
struct Scenario {
    sender: (&'static str, FeedbackKind),
    is_two_way: bool,
    is_keyed: bool,
    /// The end that starts late, and by how much.
    late_start: (usize, f64),
    /// Each with the undisturbed time before it, and its length.
    disturbances: Vec<(f64, Disturbance, f64)>,
}

impl Scenario {
    fn random(seed: u64) -> Self {
        let random = &mut Seed(seed).random();
        let count = random.random_range(0..=3);
        Self {
            sender: SENDERS[seed as usize % SENDERS.len()],
            is_two_way: random.random_bool(0.3),
            is_keyed: random.random_bool(0.25),
            late_start: (usize::from(random.random_bool(0.8)), random.random_range(0.0..6.0)),
            disturbances: (0..count).map(|_| Self::disturbance(random)).collect(),
        }
    }

    fn disturbance(random: &mut Random) -> (f64, Disturbance, f64) {
        let (disturbance, max_length) = match random.random_range(0..7) {
            0..3 => {
                let loss = *[[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]].choose(random).unwrap();
                (Disturbance::Outage { loss }, 5.0)
            }
            // An end waits 3 s for a peer that said BYE.
            3..6 => {
                let end = usize::from(random.random_bool(0.7));
                (Disturbance::Restart { end, says_bye: random.random_bool(0.3) }, 2.0)
            }
            _ => (Disturbance::Pause, 8.0),
        };
        (random.random_range(4.0..12.0), disturbance, random.random_range(0.1..max_length))
    }

    fn ends(&self) -> [EndpointConfig; 2] {
        let (controller, feedback) = (self.sender.0.into(), Some(self.sender.1));
        let settings = SenderSettings { controller, feedback, ..Default::default() };
        let receiver = ReceiverSettings { stay: true, ..Default::default() };
        let mut ends = [caller(settings), listener(receiver)];
        if self.is_two_way {
            ends[0].receiver = ends[1].receiver.clone();
            ends[1].sender = ends[0].sender.clone();
        }
        if self.is_keyed {
            let keying = Keying::Shared(SharedKey::generate());
            ends.iter_mut().for_each(|end| end.transport.keying = keying.clone());
        }
        ends
    }

    /// The rate of each end that sends, once the call has had its time to recover.
    fn final_kbps(&self) -> Vec<f64> {
        let ends = self.ends();
        let mut bench = Bench::new(ends[0].clone(), ends[1].clone());
        let link = Link::attach(&mut bench, 1);
        let mut now = 0.0;
        let mut run_with_loss =
            |bench: &mut Bench, link: &RefCell<Link>, loss: [f64; 2], seconds: f64| {
                link.borrow_mut().loss = loss;
                now += seconds;
                bench.advance(now);
                link.borrow_mut().loss = [0.0; 2];
                now
            };
        let restart = |bench: &mut Bench, end: usize, seed: u64| {
            bench.ends[end] = End::new(ends[end].clone(), 10 + seed, bench.now);
            bench.ends.iter_mut().for_each(|end| end.checks_frames = false);
        };
        run_with_loss(&mut bench, &link, [1.0; 2], self.late_start.1);
        restart(&mut bench, self.late_start.0, 0);
        for (seed, &(calm, disturbance, length)) in (1..).zip(&self.disturbances) {
            run_with_loss(&mut bench, &link, [0.0; 2], calm);
            match disturbance {
                Disturbance::Outage { loss } => _ = run_with_loss(&mut bench, &link, loss, length),
                Disturbance::Restart { end, says_bye } => {
                    if says_bye {
                        bench.ends[end].endpoint.close(bench.now);
                        run_with_loss(&mut bench, &link, [0.0; 2], 0.001);
                    }
                    run_with_loss(&mut bench, &link, [1.0; 2], length);
                    restart(&mut bench, end, seed);
                }
                Disturbance::Pause => {
                    bench.ends[0].endpoint.pause(bench.now);
                    run_with_loss(&mut bench, &link, [0.0; 2], length);
                    bench.ends[0].endpoint.resume(bench.now);
                }
            }
        }
        let end = run_with_loss(&mut bench, &link, [0.0; 2], RECOVERY + MEASUREMENT);
        let senders = bench.ends.iter().take(1 + usize::from(self.is_two_way));
        senders.map(|sender| sender.sent_kbps(None, end - MEASUREMENT, end)).collect()
    }
}

fn assert_recovery(seeds: std::ops::Range<u64>) {
    let mut undisturbed = std::collections::BTreeMap::new();
    let mut stuck = Vec::new();
    for seed in seeds {
        let scenario = Scenario::random(seed);
        let calm = Scenario { late_start: (0, 0.0), disturbances: Vec::new(), ..scenario.clone() };
        let key = (seed as usize % SENDERS.len(), scenario.is_two_way);
        let expected = undisturbed.entry(key).or_insert_with(|| calm.final_kbps());
        let rates = scenario.final_kbps();
        assert!(expected.iter().all(|&kbps| kbps > 700.0), "{calm:?}: {expected:?}");
        if rates.iter().zip(&*expected).any(|(rate, of)| !(0.8..=1.2).contains(&(rate / of))) {
            stuck.push(format!("seed {seed}: {rates:.0?} for {expected:.0?} in {scenario:.1?}"));
        }
    }
    assert!(stuck.is_empty(), "{stuck:#?}");
}

#[test]
fn a_call_is_within_a_fifth_of_its_rate_30_s_after_any_disturbance() {
    assert_recovery(0..10);
}

#[test]
#[ignore = "400 calls"]
fn hundreds_of_disturbed_calls_recover() {
    assert_recovery(10..410);
}

fn tide() -> SenderSettings {
    SenderSettings { controller: "tide".into(), ..Default::default() }
}

#[test]
fn a_remb_that_came_in_place_of_per_packet_feedback_ends_when_that_begins() {
    let opening_outage = |now, _, _: &Bytes| if now < 3.0 { vec![] } else { vec![ONE_WAY] };
    let [sender, _] = Bench::one_way(tide()).path(opening_outage).until(11.0).ends;
    assert!(sender.sender_events().any(|event| matches!(event.1, SenderEvent::Limit { .. })));
    within(sender.sent_kbps(None, 10.0, 11.0), 1400.0, 1560.0);
}

#[test]
fn a_remb_that_is_not_repeated_holds_for_ten_seconds_and_is_then_raised_step_by_step() {
    let mut bench = Bench::one_way(tide()).until(8.0);
    let remb = Rtcp::Remb {
        ssrc: Ssrc(9),
        rate: Rate::kbps(300.0),
        media: vec![bench.ends[0].video_ssrc()],
    };
    bench.inject(0, Rtcp::write(&[remb]));
    let [sender, _] = bench.until(36.0).ends;
    within(sender.sent_kbps(None, 9.0, 18.0), 280.0, 305.0);
    within(sender.sent_kbps(None, 18.0, 19.0), 280.0, 610.0);
    within(sender.sent_kbps(None, 34.0, 36.0), 1400.0, 1560.0);
}

#[test]
fn a_new_peer_gets_the_start_rate_and_regular_keyframes_until_it_sends_feedback() {
    let mut bench = Bench::one_way(tide()).until(10.0);
    bench.ends[1].endpoint.close(bench.now);
    let mut bench = bench.until(11.0);
    let before = bench.ends[0].keyframes();
    for second in 12..=18 {
        let block = ReportBlock { ssrc: bench.ends[0].video_ssrc(), ..Default::default() };
        let report = Rtcp::Report { ssrc: Ssrc(9), sender: None, blocks: vec![block] };
        bench.inject(0, Rtcp::write(&[report]));
        assert_eq!(bench.ends[0].endpoint.status(bench.now).sender.unwrap().round_trip, None);
        bench.advance(second.into());
    }
    within(bench.ends[0].sent_kbps(None, 9.0, 10.0), 1400.0, 1560.0);
    within(bench.ends[0].sent_kbps(None, 11.2, 12.0), 100.0, 300.0);
    within((bench.ends[0].keyframes() - before) as f64, 3.0, 4.0);
}

#[test]
fn a_restarted_receivers_first_fir_is_served_whatever_its_number() {
    let mut bench = Bench::one_way(fixed(300.0)).path(|_, _, _| vec![]).until(0.5);
    let media = bench.ends[0].video_ssrc();
    for ssrc in [Ssrc(8), Ssrc(8), Ssrc(9)] {
        let blocks = vec![ReportBlock { ssrc: media, ..Default::default() }];
        let report = Rtcp::Report { ssrc, sender: None, blocks };
        bench.inject(0, Rtcp::write(&[report, Rtcp::Fir { ssrc, media, sequence: 1 }]));
        bench.advance((bench.now + Span::millis(500) - at(0.0)).as_secs());
    }
    assert_eq!(bench.ends[0].keyframes(), 3);
}
