//! The `settings` fuzz target: the text formats that configure a run or a call.
//!
//! An input can never choose a file to open or a program to start.

use std::path::Path as FilePath;

use super::files::{TempFolder, in_each_encoding};
use super::target::{Harness, Target};
use crate::exec::Response;
use crate::lab::check_case;
use crate::lab::path::{MTU, Packet, Path, TrafficKind};
use crate::lab::scenario::{BuiltIn, Case, Override};
use crate::protocol::control::{Bounds, sanitize};
use crate::protocol::endpoint::{Endpoint, EndpointConfig};
use crate::protocol::model::{
    Codec, Direction, Ecn, Rate, ReceiverSettings, Seed, SenderSettings, Span, Time,
};
use crate::protocol::wire::{Offer, SentStreams, SessionDescription, SharedKey};

/// Case files, `--set`, traces, SDP, keys and an `exec:` controller's responses.
pub const SETTINGS: Target = Target {
    name: "settings",
    harnesses: &[
        Harness { name: "case", seeds: cases, run: case },
        Harness { name: "set", seeds: overrides, run: set },
        Harness { name: "trace", seeds: || in_each_encoding(TRACE), run: trace },
        Harness { name: "sdp", seeds: descriptions, run: description },
        Harness { name: "key", seeds: || vec![[b'A'; 43].into()], run: key },
        Harness { name: "response", seeds: || RESPONSES.map(Vec::from).into(), run: response },
    ],
};

const TRACE: &[u8] = b"# ms\n0\n5\n5\n12.0\n40\n";

const RESPONSES: [&str; 2] = [
    r#"{"budget": 500000}"#,
    r#"{"budget": 1.5e6, "pacing": "3M", "queue_limit": 0.1, "window": 9000.5, "padding": 0, "ecn": "ect1", "wake": 2.5, "state": {"queue_ms": -1.5}}"#,
];

/// A case with the settings that no built-in one has.
const RARE_SETTINGS: &str = r#"format = 1
duration = 10
[[link]]
trace = "a.trace"
discipline = "l4s"
policer = { rate = "1M", burst_bytes = 15000 }
outages = [[0.01, 0.02]]
reorder = 0.1
reorder_delay = "5ms"
duplicate = 0.1
loss = 0.1
loss_burst = 3
[[link]]
capacity = "1M"
queue_bytes = 3000
discipline = "codel"
target = "1ms"
[[competitor]]
kind = "udp"
rate = "100k"
packet_bytes = 200
"#;

/// A path is simulated for this many packets, 5 ms apart, within `MAX_STEPS` events.
const PACKETS: i64 = 60;
const MAX_STEPS: usize = 1000;

fn cases() -> Vec<Vec<u8>> {
    let texts = BuiltIn::ALL.iter().map(|case| case.text).chain([RARE_SETTINGS]);
    let expanded = parse(RARE_SETTINGS).unwrap().to_toml();
    texts.map(Vec::from).chain([expanded.into()]).collect()
}

fn parse(text: &str) -> Option<Case> {
    Case::parse(text, FilePath::new("/case.toml")).ok()
}

/// Checks that an accepted case can be written and parsed again, and its path simulated.
fn case(input: &[u8]) -> Option<()> {
    let case = parse(str::from_utf8(input).ok()?)?;
    let written = case.to_toml();
    Case::parse(&written, FilePath::new("/case.toml")).unwrap();
    simulate_path(case, TRACE)
}

fn overrides() -> Vec<Vec<u8>> {
    let lines = [
        "delay=100ms\nflow.1.controller=fixed\nduration=20",
        "link.1.capacity=[[0, \"1M\"], [5, \"2M\"]]\nloss=5%\nqueue=",
        "breakers.usable_loss=0.3\nplayout_deadline=0.2\nmax_rate=2M\nheight=144",
    ];
    lines.map(Vec::from).into()
}

fn set(input: &[u8]) -> Option<()> {
    // An override of `trace` opens the file at once, and an escape sequence could spell that key.
    let text =
        str::from_utf8(input).ok().filter(|it| !it.contains("trace") && !it.contains('\\'))?;
    let overrides: Vec<Override> = text.lines().map(|it| it.parse().ok()).collect::<Option<_>>()?;
    simulate_path(parse("format = 1\nduration = 10")?.with(&overrides, &|_| Ok(())).ok()?, TRACE)
}

fn trace(input: &[u8]) -> Option<()> {
    simulate_path(parse("format = 1\nduration = 10\n[[link]]\ntrace = \"a.trace\"")?, input)
}

/// Builds a case's endpoints and sends packets over its path. `trace` replaces any trace file.
fn simulate_path(mut case: Case, trace: &[u8]) -> Option<()> {
    case.video = None;
    case.audio = None;
    check_case(&case, &Default::default()).ok()?;
    let temp = TempFolder::new();
    for file in case.links.iter_mut().flat_map(|link| link.files_mut()) {
        *file = temp.write("a.trace", trace);
    }
    let start = Time::default();
    let mut path = Path::new(&case.plan().ok()?, case.seed(), start);
    let flow = path.add_flow(&case.flows[0].route()).ok()?;
    let mut sent = 0;
    for _ in 0..MAX_STEPS {
        let next_packet = start + Span::millis(5 * sent);
        if path.deadline() <= next_packet {
            path.handle_timeout(path.deadline());
        } else if sent < PACKETS {
            let packet =
                Packet { size: MTU, ecn: Ecn::Ect1, content: TrafficKind::Other, body: () };
            path.send(next_packet, Direction::Forward, flow, packet);
            sent += 1;
        }
    }
    Some(())
}

fn descriptions() -> Vec<Vec<u8>> {
    let offer = |(codec, encrypted)| {
        let settings = SenderSettings { codec, ..SenderSettings::default() };
        let to = ([127, 0, 0, 1], 5004).into();
        Offer::new(to, &settings, true, encrypted).unwrap().text(&SentStreams::default())
    };
    let mut offers = [(Codec::Vp8, false), (Codec::Vp9, true), (Codec::H264, false)].map(offer);
    offers[0] += "a=rtcp:6000\r\na=rtcp-rsize\r\n";
    offers[2] = offers[2].replace("mode=1", "mode=1;sprop-parameter-sets=Z0IAHg==,aAE=");
    offers.map(Vec::from).into()
}

/// Checks that a receiver can be built from any accepted SDP.
fn description(input: &[u8]) -> Option<()> {
    let (SessionDescription { params, keying, ports }, _) =
        SessionDescription::parse(&String::from_utf8_lossy(input)).ok()?;
    assert!(ports.iter().all(|(_, address)| address.port() != 0));
    let receiver = Some(ReceiverSettings::default());
    let mut settings = EndpointConfig { receiver, params, ..EndpointConfig::default() };
    settings.transport.keying = keying;
    Endpoint::new(settings, Seed(1), Time::default()).unwrap();
    Some(())
}

/// Checks that a key has one encoding, apart from whitespace and padding.
fn key(input: &[u8]) -> Option<()> {
    let text = String::from_utf8_lossy(input);
    assert!(text.contains(SharedKey::parse(&text)?.reveal().trim_end_matches('=')));
    Some(())
}

/// Checks that a response is rejected in one short line, or is a decision that a sender can apply.
fn response(input: &[u8]) -> Option<()> {
    let (min, max) = (Rate::kbps(100.0), Rate::kbps(900.0));
    let bounds = Bounds { min, start: min, max, priority: 1.0 };
    let decision = Response::parse(input)
        .and_then(|response| sanitize(response.decision(), bounds))
        .inspect_err(|why| assert!(why.chars().count() < 500 && !why.contains(char::is_control)))
        .ok()?;
    assert!((min..=max).contains(&decision.budget) && decision.padding <= max * 4.0);
    assert!(MTU / decision.pacing < Span::secs(2) && decision.queue_limit <= Span::secs(10));
    Some(())
}
