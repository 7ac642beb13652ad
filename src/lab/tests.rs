//! Whole runs in virtual time: that a case's settings reach the endpoints, and its checks can fail.

use crate::lab::analysis::{FlowSummary, Summary, TimeRange, analyse};
use crate::lab::scenario::BuiltIn;
use crate::lab::test_support::{records, summary};
use crate::media::quality::SSIM;
use crate::protocol::model::{Span, StreamKind};

const FIXED: [&str; 3] = ["controller=fixed", "start_rate=400k", "link.jitter=0"];

fn fixed(case: &str, overrides: &[&str]) -> Summary {
    summary(case, &[&FIXED, overrides].concat())
}

fn videos(summary: &Summary) -> Vec<&FlowSummary> {
    summary.flows.iter().filter(|flow| flow.kind == StreamKind::Video).collect()
}

fn failed(summary: &Summary) -> Vec<&str> {
    let verdicts = summary.expectations.iter();
    verdicts
        .filter(|verdict| verdict.holds != Some(true))
        .map(|verdict| verdict.name.as_str())
        .collect()
}

#[test]
fn each_breaker_case_does_what_it_says() {
    for BuiltIn { name, .. } in BuiltIn::in_group("breakers") {
        let summary = summary(name, &[]);
        assert_eq!(failed(&summary), [""; 0], "{name}: {:?}", summary.breakers);
    }
}

#[test]
fn a_breaker_case_fails_without_its_breaker() {
    let off = ["breakers.enabled=false", "receiver.breakers.enabled=false"];
    for name in ["rtcp-timeout", "media-timeout", "congestion", "usability", "persistent-loss"] {
        assert_eq!(failed(&summary(name, &off)).len(), 1, "{name}");
    }
}

#[test]
fn a_sender_that_does_not_adapt_fails_case_5_1_for_its_own_reasons() {
    let timid = summary("5.1", &["controller=fixed"]);
    let unused = [
        "converges to 1 Mbit/s",
        "rises to its maximum at 2.5 Mbit/s",
        "converges to 600 kbit/s",
        "returns to 1 Mbit/s",
    ];
    assert_eq!(failed(&timid), unused);

    let greedy = summary(
        "5.1",
        &[
            "controller=fixed",
            "start_rate=1.5M",
            "breakers.enabled=false",
            "receiver.breakers.enabled=false",
        ],
    );
    for name in
        ["drains the queue within 5 s of the drop", "the queue stays short", "little is lost"]
    {
        assert!(failed(&greedy).contains(&name), "{name}");
    }
}

#[test]
fn each_flow_has_its_own_delay() {
    let summary = fixed("5.5", &["duration=45"]);
    let minimum = videos(&summary).into_iter().map(|flow| flow.packet_delay_ms.unwrap().min);
    let over: Vec<f64> =
        minimum.zip([10.0, 25.0, 50.0, 100.0, 150.0]).map(|(ms, set)| ms - set).collect();
    assert!(over.len() == 5 && over.iter().all(|ms| (0.0..3.0).contains(ms)), "{over:?}");
}

#[test]
fn a_flow_sends_between_its_start_and_stop_but_for_its_pauses() {
    let timeline = ["duration=20", "flow.2.start=2", "flow.2.pauses=[[6,10]]", "flow.2.stop=14"];
    let run = records("steady", &[&FIXED[..], &timeline].concat());
    for (from, to, sends) in [
        (0, 1900, false),
        (2200, 5900, true),
        (6200, 9900, false),
        (10_200, 13_900, true),
        (14_200, 19_000, false),
    ] {
        let range = TimeRange { from: Some(Span::millis(from)), to: Some(Span::millis(to)) };
        let summary = analyse(run.clone(), range).unwrap().summary;
        let second = summary.flows.iter().filter(|flow| flow.flow == Some(2));
        let packets: u64 = second.filter_map(|flow| flow.packets_sent).sum();
        assert_eq!(packets > 0, sends, "from {from} ms");
    }
}

#[test]
fn one_pair_of_endpoints_carries_both_directions() {
    let summary = fixed("5.3", &["duration=10", "flow.2.start_rate=800k"]);
    let kbps: Vec<_> =
        videos(&summary).iter().map(|flow| flow.receive_kbps.unwrap().mean).collect();
    assert!((360.0..440.0).contains(&kbps[0]) && (720.0..880.0).contains(&kbps[1]), "{kbps:?}");
}

#[test]
fn a_hosts_clock_paces_its_camera_and_leaves_the_record_true() {
    let clocks =
        ["duration=21", "sender_clock={offset='-1h',drift_ppm=10000}", "receiver_clock.offset=7"];
    let summary = fixed("steady", &clocks);
    let audio = summary.flows.iter().find(|flow| flow.kind == StreamKind::Audio).unwrap();
    assert!((1007..=1010).contains(&audio.packets_sent.unwrap()), "{:?}", audio.packets_sent);
    let delay = audio.packet_delay_ms.unwrap();
    assert!(delay.min > 50.0 && delay.p50 < 60.0, "{delay:?}");
}

#[test]
fn encoding_time_adds_to_the_frame_delay() {
    let delay =
        |time| videos(&fixed("steady", &["duration=10", time]))[0].frame_delay_ms.unwrap().p50;
    let added = delay("encoding_time=20ms") - delay("encoding_time=0");
    assert!((18.0..22.0).contains(&added), "{added}");
}

#[test]
fn a_slow_encoder_gives_fewer_frames_and_still_fills_the_target() {
    let run = records("steady", &[&FIXED[..], &["duration=21", "encoding_time=50ms"]].concat());
    let range = TimeRange { from: Some(Span::secs(3)), to: Some(Span::secs(18)) };
    let summary = analyse(run, range).unwrap().summary;
    let video = videos(&summary)[0];
    let (fps, kbps) = (video.frames_per_s.unwrap(), video.send_kbps.unwrap().mean);
    assert!((19.5..20.5).contains(&fps) && (380.0..420.0).contains(&kbps), "{fps} {kbps}");
}

#[cfg(feature = "live")]
#[test]
fn pictures_that_never_arrive_lower_the_quality() {
    let ssim = |outages| {
        videos(&fixed("steady", &["video=generated", "duration=3", outages]))[0]
            .quality
            .get(&SSIM)
            .unwrap()
    };
    let (clean, cut) = (ssim("outages=[]"), ssim("outages=[[1,3]]"));
    assert!(clean.mean > 0.85 && cut.mean < clean.mean - 0.05, "{clean:?} {cut:?}");
}

#[test]
fn a_sender_that_floods_the_link_fails_the_cases_of_sharing_and_of_l4s() {
    let flood = [
        "flow.1.controller=fixed",
        "flow.1.start_rate=1.5M",
        "breakers.enabled=false",
        "fec=false",
        "retransmission=false",
    ];
    let failing = |case, more: &[&str]| failed(&summary(case, &[&flood, more].concat())).join(", ");
    assert_eq!(
        failing("l4s", &["duration=5", "capacity=1.2M"]),
        "the queue is at most two packet times"
    );
    let beside = failing("beside-gcc", &["duration=25", "capacity=1.2M"]);
    assert_eq!(beside, "the second keeps half of what it gets beside its own kind");
}

#[cfg(not(feature = "live"))]
#[test]
fn real_media_without_gstreamer_names_the_feature() {
    use crate::media::{AudioChoice, AudioLoop, Clip, Pipelines, VideoChoice};

    let pipelines = Pipelines::default();
    let file = AudioChoice::File("talk.wav".into());
    for error in [
        Clip::load(&VideoChoice::Generated, &pipelines).unwrap_err(),
        AudioLoop::load(&file, &VideoChoice::Synthetic, &pipelines).unwrap_err(),
    ] {
        assert!(error.to_string().contains("`live` feature"), "{error}");
    }
}
