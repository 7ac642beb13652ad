//! The `webrtc` fuzz target: what signalling and a WebRTC transport take from the network.

use std::net::SocketAddr;
use std::time::Instant;

use bytes::Bytes;

use super::target::{Harness, Target};
use crate::call::http::{BearerToken, HttpUrl};
use crate::call::signaling::rooms::RoomMessage;
use crate::call::webrtc::IceServerUrl;
use crate::protocol::endpoint::{Endpoint, EndpointConfig};
use crate::protocol::model::{Datagram, FeedbackKind, ReceiverSettings, Seed, Span, Time};
use crate::protocol::transport::webrtc::{LibraryContext, WebRtcTransport, binding_response};
use crate::protocol::transport::{
    IceCommand, IceEvent, IceServer, Transport, TransportOutput, TurnCredentials,
};
use crate::protocol::wire::{
    CandidateKind, Fingerprint, IceCandidate, IceCredentials, IceParameters, MAX_CANDIDATES,
    MediaDirection, MediaPreferences, SentStreams, WebRtcDescription,
};

/// Offers, answers, ICE fragments, a room's messages, URLs, and the datagrams of STUN, TURN and DTLS.
pub const WEBRTC: Target = Target {
    name: "webrtc",
    harnesses: &[
        Harness { name: "offer", seeds: || vec![text(&own_offer()).into()], run: offer },
        Harness {
            name: "answer",
            seeds: || vec![answer_to(&own_offer()).unwrap().into()],
            run: answer,
        },
        Harness {
            name: "fragment",
            seeds: || vec![own_offer().ice_fragment().into()],
            run: fragment,
        },
        Harness { name: "message", seeds: || MESSAGES.map(Vec::from).into(), run: message },
        Harness { name: "url", seeds: || URLS.map(Vec::from).into(), run: url },
        Harness { name: "datagram", seeds: || handshake(None), run: datagram },
    ],
};

const MESSAGES: [&str; 2] = [
    r#"{"type": "offer", "sdp": "v=0", "round": 1, "mac": "AAAA"}"#,
    r#"{"type": "refused", "reason": "no"}"#,
];

const URLS: [&str; 2] =
    ["https://[::1]:8443/a/room?b=c#to%2Bken", "turn:user:pass%40word@192.0.2.1:3478"];

/// The rounds of a handshake, which is enough for ICE and DTLS to finish.
const ROUNDS: i64 = 30;

fn address(end: usize) -> SocketAddr {
    ([192, 0, 2, end as u8 + 1], 5004).into()
}

fn preferences() -> MediaPreferences {
    let (direction, feedback) =
        (MediaDirection::BOTH, vec![FeedbackKind::Rfc8888, FeedbackKind::Twcc]);
    MediaPreferences { direction, has_audio: true, codec: None, feedback, needs_feedback: false }
}

fn ice() -> IceParameters {
    let credentials = IceCredentials { ufrag: "ufrag".into(), password: "password".into() };
    let candidates = vec![IceCandidate::new(CandidateKind::ServerReflexive, address(0), 0)];
    IceParameters { credentials, candidates, is_lite: false }
}

fn own_offer() -> WebRtcDescription {
    preferences().offer(ice(), Fingerprint::of(b""))
}

fn text(description: &WebRtcDescription) -> String {
    description.text(&SentStreams::default(), 0)
}

fn answer_to(offer: &WebRtcDescription) -> Option<String> {
    let mut answer = preferences().answer(offer, Fingerprint::of(b"")).ok()?;
    preferences().agreement(&answer, true).ok()?;
    answer.ice = ice();
    Some(text(&answer))
}

/// Checks that our answer to any accepted offer can be read.
fn offer(input: &[u8]) -> Option<()> {
    let offer = WebRtcDescription::parse_offer(&String::from_utf8_lossy(input)).ok()?;
    let text = answer_to(&offer)?;
    assert_eq!(WebRtcDescription::parse_answer(&text).unwrap().ice, ice());
    answer(text.as_bytes())
}

/// Checks that a receiver can be built from any accepted answer.
fn answer(input: &[u8]) -> Option<()> {
    let answer = WebRtcDescription::parse_answer(&String::from_utf8_lossy(input)).ok()?;
    let params = preferences().agreement(&answer, false).ok()?.params;
    let receiver = Some(ReceiverSettings::default());
    Endpoint::new(
        EndpointConfig { receiver, params, ..EndpointConfig::default() },
        Seed(1),
        Time::default(),
    )
    .unwrap();
    Some(())
}

fn fragment(input: &[u8]) -> Option<()> {
    let parsed =
        IceParameters::parse(&String::from_utf8_lossy(input), Some(&ice().credentials)).ok()?;
    assert!(parsed.candidates.len() <= MAX_CANDIDATES);
    assert!(parsed.candidates.iter().all(|candidate| !candidate.address.ip().is_multicast()));
    Some(())
}

/// Checks that the server passes on what it was given.
fn message(input: &[u8]) -> Option<()> {
    let message: RoomMessage = serde_json::from_slice(input).ok()?;
    assert_eq!(
        serde_json::from_str::<RoomMessage>(&serde_json::to_string(&message).unwrap()).unwrap(),
        message
    );
    Some(())
}

/// Checks that what is shown of a URL has neither its token nor a password.
fn url(input: &[u8]) -> Option<()> {
    let text = str::from_utf8(input).ok()?;
    if text.parse::<IceServerUrl>().is_ok() {
        return Some(());
    }
    let (url, fragment) = HttpUrl::parse(text).ok()?;
    assert!(!url.to_string().contains(['#', '?', '@']));
    url.join(url.path());
    BearerToken::decode(fragment?).ok().map(drop)
}

fn datagram(input: &[u8]) -> Option<()> {
    binding_response(input, address(0));
    handshake(Some(input));
    Some(())
}

/// Connects two transports, and returns the datagrams that they exchange. Both also get `forged` in
/// each round, from the peer's address and from their TURN server's.
fn handshake(forged: Option<&[u8]>) -> Vec<Vec<u8>> {
    let start = Time::default();
    let library = LibraryContext::new(start, Instant::now());
    let mut ends = [0, 1].map(|_| WebRtcTransport::new(start, library.clone()).unwrap());
    let gathered = [0, 1].map(|end| {
        ends[end].handle_ice(
            start,
            IceCommand::Gather { hosts: vec![address(end)], servers: Vec::new() },
        );
        match ends[end].poll_output() {
            Some(TransportOutput::Ice(IceEvent::Gathered(local))) => local,
            other => panic!("{other:?}"),
        }
    });
    let offer = preferences().offer(gathered[0].clone(), ends[0].fingerprint());
    let mut answer = preferences().answer(&offer, ends[1].fingerprint()).unwrap();
    answer.ice = gathered[1].clone();
    ends[0].connect(start, &answer, true);
    ends[1].connect(start, &offer, false);
    let credentials =
        Some(TurnCredentials { username: "user".into(), password: "password".into() });
    let servers = vec![IceServer { address: address(2), credentials }];
    ends[0].handle_ice(start, IceCommand::Gather { hosts: Vec::new(), servers });

    let mut exchanged = Vec::new();
    for (now, end) in
        (0..2 * ROUNDS).map(|step| (start + Span::millis(10 * step), step as usize % 2))
    {
        for (from, forged) in
            [address(1 - end), address(2)].into_iter().zip(forged.into_iter().cycle())
        {
            ends[end].handle_datagram(now, Datagram::new(from, Bytes::copy_from_slice(forged)));
        }
        ends[end].handle_timeout(now);
        while let Some(output) = ends[end].poll_output() {
            if let TransportOutput::Transmit(Datagram { remote, payload, .. }) = output {
                exchanged.push(payload.to_vec());
                if remote == address(1 - end) {
                    ends[1 - end].handle_datagram(now, Datagram::new(address(end), payload));
                }
            }
        }
    }
    assert!(forged.is_some() || ends.iter().all(|end| end.state().peer.is_some()));
    exchanged
}
