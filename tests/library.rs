//! The public API, used as another crate would use it. It builds with any set of features.

use std::net::SocketAddr;

use tidewire::*;

const START: Time = Time::from_unix(Span::secs(1_700_000_000));
const SIZE: Resolution = Resolution { width: 352, height: 288 };
const FRAME_INTERVAL: Span = Span::millis(40);

fn address(host: u8) -> SocketAddr {
    SocketAddr::from(([192, 0, 2, host], 5004))
}

fn video() -> SendConfig {
    SendConfig::new(Codec::Vp8, SIZE, FRAME_INTERVAL)
}

/// Plays 10 s on a path with no delay and no loss, and returns the outputs of the listener.
fn call(caller: EndpointConfig, listener: EndpointConfig) -> (Status, Vec<Output>) {
    let mut caller = Endpoint::new(caller, Seed(1), START).unwrap();
    let mut listener = Endpoint::new(listener, Seed(2), START).unwrap();
    let mut outputs = Vec::new();
    let mut status = Status::default();
    for millis in 0..=10_000 {
        let now = START + Span::millis(millis);
        if millis % 20 == 0 {
            caller.handle_audio(now, EncodedAudio::new(now, vec![0x78; 50]));
        }
        if millis % 40 == 0
            && let Some(request) = caller.handle_capture(now, now)
        {
            let size = (request.rate * request.interval).as_bytes() as usize;
            let data = vec![u8::from(!request.keyframe); size];
            caller.handle_video(now, EncodedVideo::new(&request, request.keyframe, data));
        }
        caller.handle_timeout(now);
        if millis == 10_000 {
            status = caller.status(now);
            caller.close(now);
        }
        while let Some(output) = caller.poll_output() {
            if let Output::Transmit(datagram) = output {
                listener.handle_datagram(now, Datagram::new(address(1), datagram.payload));
            }
        }
        listener.handle_timeout(now);
        while let Some(output) = listener.poll_output() {
            match output {
                Output::Transmit(datagram) => {
                    caller.handle_datagram(now, Datagram::new(address(2), datagram.payload));
                }
                other => outputs.push(other),
            }
        }
    }
    (status, outputs)
}

fn frames(outputs: &[Output]) -> Vec<&ReceivedVideo> {
    let frames = outputs.iter().map(|output| match output {
        Output::Video(frame) => Some(frame),
        _ => None,
    });
    frames.flatten().collect()
}

#[test]
fn each_built_in_controller_carries_an_encrypted_call_up_to_the_maximum_rate() {
    let (min, start, max) = (Rate::kbps(100.0), Rate::kbps(300.0), Rate::kbps(400.0));
    for algorithm in [Algorithm::gcc(), Algorithm::tide(), Algorithm::nada(), Algorithm::scream()] {
        let name = algorithm.name().to_owned();
        let media = video().controller(algorithm).rates(min, start, max).audio();
        let (status, outputs) = call(
            EndpointConfig::call(address(2)).send(media).key([7; 32]),
            EndpointConfig::listen().receive().key([7; 32]),
        );
        let target = status.sender.unwrap().target.as_kbps();
        assert!((370.0..=400.0).contains(&target), "{name}: {target}");
        let frames = frames(&outputs);
        assert!((245..=251).contains(&frames.len()), "{name}: {}", frames.len());
        assert!(frames[0].info.is_keyframe());
        assert_eq!(frames[1].info.reference, Some(frames[0].info.id));
        let audio = outputs.iter().filter(|output| matches!(output, Output::Audio(_))).count();
        assert!((490..=505).contains(&audio), "{name}: {audio}");
        assert_eq!(outputs.last(), Some(&Output::Ended(EndReason::PeerLeft)));
    }
}

#[test]
fn another_key_gives_a_typed_warning_and_no_media() {
    let (_, outputs) = call(
        EndpointConfig::call(address(2)).send(video()).key([7; 32]),
        EndpointConfig::listen().receive().key([8; 32]),
    );
    let [Output::Warning(warning @ Warning::Setup { peer, .. })] = &outputs[..] else {
        panic!("{outputs:?}")
    };
    assert_eq!(*peer, address(1));
    assert!(warning.to_string().starts_with("wrong key"));
}

#[test]
fn a_bad_configuration_is_a_typed_error() {
    let error = |config| Endpoint::new(EndpointConfig::listen().send(config), Seed(1), START).err();
    let crossed = video().rates(Rate::kbps(900.0), Rate::kbps(500.0), Rate::kbps(500.0));
    assert!(matches!(error(crossed), Some(ConfigError::CrossedRates { .. })));
    for config in [
        video().rates(Rate::bps(f64::NAN), Rate::kbps(500.0), Rate::kbps(500.0)),
        SendConfig::new(Codec::Vp8, SIZE, Span::ZERO),
        SendConfig::new(Codec::Vp8, Resolution { width: 0, ..SIZE }, FRAME_INTERVAL),
    ] {
        assert!(matches!(error(config), Some(ConfigError::OutOfRange { .. })));
    }
    let refusing = Algorithm::new("mine", |_, _| Err("no".into()));
    assert!(matches!(error(video().controller(refusing)), Some(ConfigError::Control(_))));
}

#[cfg(feature = "lab")]
mod lab {
    use super::*;

    struct Constant(Rate);

    impl Controller for Constant {
        fn decision(&self) -> Decision {
            Decision::new(self.0, self.0 * 1.5, Span::millis(100))
        }
    }

    fn constant(kbps: f64) -> Algorithm {
        Algorithm::new("constant", move |_, _| Ok(Box::new(Constant(Rate::kbps(kbps)))))
    }

    #[test]
    fn an_experiment_runs_the_given_controller_on_the_changed_case() {
        let experiment = Experiment::new("5.1").set("duration", "15").set("loss", "4%");
        let experiment = experiment.controller(constant(420.0));
        let summary = experiment.run().unwrap();
        let number = |pointer| summary.number(pointer).unwrap();
        assert!((0.02..0.06).contains(&number("/flows/0/loss")));
        assert!((280.0..420.0).contains(&number("/flows/0/send_kbps/mean")));
        assert_eq!(summary.number("/flows/0/ssim/mean"), None);
        assert!(!summary.failed_expectations().is_empty());
        assert!(summary.to_json().contains(r#""controller":"constant""#));
        assert_eq!(experiment.run().unwrap(), summary);
        assert_ne!(experiment.set("seed", "2").run().unwrap(), summary);
    }

    #[test]
    fn an_experiment_says_what_is_wrong_and_names_no_flag() {
        for (experiment, words) in [
            (Experiment::new("5.99"), "5.99"),
            (Experiment::new("5.1").set("dealy", "1"), "dealy"),
            (Experiment::new("5.1").set("", ""), "KEY=VALUE"),
        ] {
            let Err(ExperimentError::Case(text)) = experiment.run() else { panic!("{words}") };
            assert!(text.contains(words) && !text.contains("--"), "{text}");
        }
        let taken = Algorithm::new("gcc", |_, _| Err("unused".into()));
        let result = Experiment::new("5.1").controller(taken).run();
        assert!(matches!(result, Err(ExperimentError::Controller(_))));
    }
}
