//! The built-in cases against the numbers of RFC 8867 and RFC 8868.

use super::Case;
use crate::lab::path::{Discipline, JitterModel, LinkSettings, TcpAlgorithm};
use crate::protocol::model::{AUDIO_RATE, CompetitorKind, Direction, Rate, SenderSettings, Span};

fn case(name: &str) -> Case {
    Case::load(name, &|_| Ok(())).unwrap()
}

/// Each limited link's steps: the time in seconds, and what constant UDP leaves in Mbit/s.
fn capacities(case: &Case) -> Vec<Vec<(f64, f64)>> {
    let steps = |link: &LinkSettings| {
        let capacity = link.capacity.as_ref()?;
        let others = case.competitors.iter().filter(|other| other.direction == link.direction);
        let step = |second| {
            let taken: Rate = others.clone().map(|it| it.udp_rate(Span::secs(second))).sum();
            (second as f64, (capacity.at(Span::secs(second)) - taken).as_kbps() / 1000.0)
        };
        let mut steps: Vec<_> = (0..case.duration.as_secs() as i64).map(step).collect();
        steps.dedup_by_key(|step| step.1);
        Some(steps)
    };
    case.links.iter().filter_map(steps).collect()
}

/// Checks a case's duration, its capacities and its flows' starts. Each flow has audio, and ends
/// a second before the case.
#[track_caller]
fn assert_testbed(name: &str, duration: f64, links: &[&[(f64, f64)]], starts: &[f64]) -> Case {
    let case = case(name);
    assert_eq!(case.duration.as_secs(), duration, "{name}");
    assert_eq!(capacities(&case), links, "{name}");
    let found: Vec<_> = case.flows.iter().map(|flow| flow.start.as_secs()).collect();
    assert_eq!(found, starts, "{name}");
    let mut flows = case.flows.iter();
    assert!(flows.all(|flow| flow.audio && case.stop_time(flow).as_secs() == duration - 1.0));
    case
}

fn delay_ms(link: &LinkSettings) -> f64 {
    link.delay.at(Span::ZERO).as_millis()
}

fn flow_delays_ms(case: &Case) -> Vec<f64> {
    case.flows.iter().map(|flow| flow.delay.unwrap().as_millis()).collect()
}

#[test]
fn the_defaults_are_the_recommended_path_and_media() {
    for name in ["steady", "5.1", "5.2", "5.3", "5.4", "5.6", "5.7", "5.8"] {
        let case = case(name);
        for link in &case.links {
            assert_eq!((delay_ms(link), link.queue), (50.0, Span::millis(300)), "{name}");
            assert_eq!(
                (link.discipline, link.loss.at(Span::ZERO).get()),
                (Discipline::DropTail, 0.0)
            );
            assert_eq!((link.jitter, link.jitter_model), (Span::millis(5), JitterModel::NrBpdv));
        }
        let SenderSettings { min_rate, start_rate, max_rate, .. } = case.flows[0].sender;
        let rates = [min_rate, start_rate, max_rate, AUDIO_RATE];
        assert_eq!(rates.map(Rate::as_kbps), [150.0, 150.0, 1500.0, 20.0], "{name}");
    }
    assert_eq!(capacities(&case("steady")), [[(0.0, 1.0)]]);
    assert!(case("5.1-jitter30").links.iter().all(|link| link.jitter * 3.0 == Span::millis(30)));
    assert_eq!(case("5.1-pie").links[0].discipline, Discipline::Pie);
    assert_eq!(case("5.1-fq-codel").links[0].discipline, Discipline::FqCodel);
}

#[test]
fn capacity_follows_tables_1_to_4_by_either_means() {
    let table_1 = [(0.0, 1.0), (40.0, 2.5), (60.0, 0.6), (80.0, 1.0)];
    let table_2 = [(0.0, 4.0), (25.0, 2.0), (50.0, 3.5), (75.0, 1.0), (100.0, 2.0)];
    let table_3 = [(0.0, 2.0), (20.0, 1.0), (40.0, 0.5), (60.0, 2.0)];
    let table_4 = [(0.0, 2.0), (35.0, 0.8), (70.0, 2.0)];
    for (variant, delay) in [("", 50.0), ("-udp", 50.0), ("-100ms", 100.0), ("-udp-100ms", 100.0)] {
        let one = assert_testbed(&format!("5.1{variant}"), 100.0, &[&table_1], &[0.0]);
        let two = assert_testbed(&format!("5.2{variant}"), 125.0, &[&table_2], &[0.0; 2]);
        assert_eq!([&one.links[0], &two.links[0]].map(delay_ms), [delay; 2], "{variant}");
    }
    for name in ["5.3", "5.3-udp"] {
        let case = assert_testbed(name, 100.0, &[&table_3, &table_4], &[0.0; 2]);
        assert_eq!(
            (case.flows[1].direction, case.flows[1].answers),
            (Direction::Backward, Some(1))
        );
    }
    let reference = case("5.3").reference_case().unwrap().unwrap();
    assert_eq!(capacities(&reference), [&table_3[..], &[(0.0, 1000.0)]]);
}

#[test]
fn media_flows_have_the_rfcs_timelines_delays_and_priorities() {
    assert_testbed("5.4", 120.0, &[&[(0.0, 3.5)]], &[0.0, 20.0, 40.0]);
    let apart = assert_testbed("5.5", 300.0, &[&[(0.0, 4.0)]], &[0.0, 10.0, 20.0, 30.0, 40.0]);
    assert_eq!(flow_delays_ms(&apart), [10.0, 25.0, 50.0, 100.0, 150.0]);

    let paused = assert_testbed("5.8", 120.0, &[&[(0.0, 3.5)]], &[0.0; 3]);
    let pauses = paused.flows.iter().map(|flow| flow.pauses.first());
    let times: Vec<_> = pauses.map(|pause| pause.map(|it| (it.from, it.to))).collect();
    assert_eq!(times, [None, Some((Span::secs(40), Span::secs(60))), None]);

    let ranked = assert_testbed("6.1", 120.0, &[&[(0.0, 3.5)]], &[0.0, 20.0, 40.0]);
    let priorities: Vec<_> = ranked.flows.iter().map(|flow| flow.sender.priority).collect();
    assert_eq!(priorities, [2.0, 1.0, 1.0]);

    let chain =
        assert_testbed("6.3", 300.0, &[&[(0.0, 2.0)], &[(0.0, 8.0)], &[(0.0, 1.5)]], &[0.0; 3]);
    assert_eq!(flow_delays_ms(&chain), [100.0, 40.0, 40.0]);
    let routes: Vec<_> = chain.flows.iter().map(|flow| flow.via.join(" ")).collect();
    assert_eq!(routes, ["", "A-B", "C-D"]);
}

#[test]
fn tcp_competes_as_cases_5_6_and_5_7_say() {
    for (name, queue) in [("5.6", 300), ("5.6-1000ms", 1000)] {
        let long = assert_testbed(name, 120.0, &[&[(0.0, 2.0)]], &[5.0]);
        let [tcp] = &long.competitors[..] else { panic!("{:?}", long.competitors) };
        assert_eq!((tcp.kind, tcp.algorithm), (CompetitorKind::Tcp, Some(TcpAlgorithm::Reno)));
        assert_eq!((tcp.start, tcp.stop), (Span::ZERO, Some(Span::secs(119))));
        assert_eq!(long.links[0].queue, Span::millis(queue));
    }
    let short = assert_testbed("5.7", 300.0, &[&[(0.0, 2.0)]], &[5.0; 2]).plan().unwrap();
    assert!(short.competitors().iter().all(|tcp| tcp.kind == CompetitorKind::ShortTcp));
    let idle = short.competitors().iter().filter(|tcp| tcp.starts_idle == Some(true));
    assert_eq!((short.competitors().len(), idle.count()), (10, 8));
    assert_eq!(case("5.7-bursts").competitors[0].flows(), 30);
    for name in ["5.6-cubic", "5.7-cubic"] {
        assert!(
            case(name).competitors.iter().all(|tcp| tcp.algorithm == Some(TcpAlgorithm::Cubic))
        );
    }
}

#[test]
fn each_basic_case_is_run_with_ecn_against_itself_without() {
    for number in 1..=8 {
        let plain = case(&format!("5.{number}"));
        let marking = case(&if number == 1 { "6.2".into() } else { format!("6.2-5.{number}") });
        assert_eq!((capacities(&marking), &marking.flows), (capacities(&plain), &plain.flows));
        let reference = marking.reference_case().unwrap().unwrap();
        assert!(marking.links[0].ecn && !reference.links[0].ecn, "5.{number}");
    }
}

#[test]
fn the_sweeps_have_every_value_of_rfc_8868() {
    let link = |name: String| case(&name).links.remove(0);
    for ms in [1, 150, 300] {
        assert_eq!(delay_ms(&link(format!("delay-{ms}ms"))), f64::from(ms));
    }
    for percent in [1, 5, 10, 20] {
        let link = link(format!("loss-{percent}"));
        let loss = (link.loss.at(Span::ZERO).get(), link.loss_burst);
        assert_eq!(loss, (f64::from(percent) / 100.0, None));
    }
    for ms in [70, 500, 1000, 2000] {
        let limit = link(format!("queue-{ms}ms")).queue_limit(Rate::kbps(1000.0));
        assert_eq!(limit.as_bytes(), ms * 1000 / 8);
    }
}
