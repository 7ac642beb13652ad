//! Simulated calls in many configurations, and sample datagrams from them for the seed corpora.

use std::collections::BTreeMap;

use bytes::Bytes;

use crate::protocol::control::Registry;
use crate::protocol::endpoint::EndpointConfig;
use crate::protocol::endpoint::bench::{Bench, ONE_WAY, caller, listener};
use crate::protocol::model::{FeedbackKind, ReceiverSettings, SenderSettings, Span, Ssrc};
use crate::protocol::wire::{Keying, MasterKey, Rtcp, SharedKey, is_rtcp};

const FEEDBACK: [FeedbackKind; 4] =
    [FeedbackKind::Remb, FeedbackKind::Tmmbr, FeedbackKind::Twcc, FeedbackKind::Rfc8888];

/// A call's configuration in three bytes: its controller, its feedback format, and option bits.
pub type CallOptions = [u8; 3];

const TWO_WAY: u8 = 1;
const SEPARATE_PORTS: u8 = 1 << 1;
const STAY: u8 = 1 << 2;
const PLAYOUT_DEADLINE: u8 = 1 << 3;
const NO_AUDIO: u8 = 1 << 4;
/// A long path that loses packets, so that retransmissions and FEC flow.
const LOSSY: u8 = 1 << 5;
const SHARED_KEY: u8 = 1 << 6;
const SDES: u8 = 1 << 7;

/// The seed configurations: each controller with both per-packet feedback formats, each feedback
/// format on a lossy path, and each option bit.
pub fn seed_options() -> Vec<CallOptions> {
    let controllers =
        (0..Registry::default().names().len() as u8).flat_map(|it| [[it, 2, 0], [it, 3, 0]]);
    let lossy = (0..FEEDBACK.len() as u8).map(|feedback| [0, feedback, LOSSY]);
    controllers.chain(lossy).chain((0..8).map(|bit| [0, bit, 1 << bit])).collect()
}

/// Sets up a call, without sending its first packet.
pub fn build_call([controller, feedback, options]: CallOptions) -> Bench {
    let has = |option| options & option != 0;
    let registry = Registry::default();
    let controllers = registry.names();
    let mut sender = SenderSettings {
        controller: controllers[usize::from(controller) % controllers.len()].into(),
        ..SenderSettings::default()
    };
    let feedback = Some(FEEDBACK[usize::from(feedback) % FEEDBACK.len()]);
    sender.feedback = feedback.filter(|it| registry.get(&sender.controller).unwrap().accepts(*it));
    let receiver = ReceiverSettings {
        stay: has(STAY),
        playout_deadline: has(PLAYOUT_DEADLINE).then_some(Span::millis(100)),
        ..ReceiverSettings::default()
    };
    let mut ends = [caller(sender), listener(receiver)];
    if let Some(sender) = &mut ends[0].sender {
        sender.audio = !has(NO_AUDIO);
    }
    if has(TWO_WAY) {
        ends[0].receiver = ends[1].receiver.clone();
        ends[1].sender = ends[0].sender.clone();
    }
    let keying = match (has(SHARED_KEY), has(SDES)) {
        (true, _) => Keying::Shared(SharedKey::generate()),
        (_, true) => Keying::Sdes { video: MasterKey::generate(), audio: MasterKey::generate() },
        _ => Keying::Plain,
    };
    let multiplexed = !has(SEPARATE_PORTS);
    for EndpointConfig { params, transport: port, .. } in &mut ends {
        params.bundle = multiplexed;
        params.rtcp_mux = multiplexed;
        params.reduced_size = multiplexed;
        port.keying = keying.clone();
    }

    let [first, second] = ends;
    let mut bench = Bench::new(first, second);
    bench.ends.iter_mut().for_each(|end| end.checks_frames = false);
    if !has(LOSSY) {
        return bench;
    }
    let mut count = 0;
    bench.path(move |secs, _, _| {
        count += 1;
        // A long first RTT switches FEC on, and the short RTTs after it allow retransmission.
        let delay = if secs < 0.2 { ONE_WAY * 4.0 } else { ONE_WAY };
        if count % 11 == 0 { Vec::new() } else { vec![delay] }
    })
}

/// A datagram of each kind that the endpoints of an unencrypted call can send.
pub fn sample_datagrams() -> Vec<Bytes> {
    let mut samples = BTreeMap::new();
    for options in seed_options().into_iter().filter(|options| options[2] == LOSSY) {
        let ends = build_call(options).until(3.0).ends;
        let sent = ends.iter().flat_map(|end| end.datagrams()).map(|sent| sent.1.payload.clone());
        samples.extend(sent.map(|datagram| ([datagram[0], datagram[1]], datagram)));
    }
    let mut samples: Vec<_> = samples.into_values().collect();
    let video = samples.iter().find(|it| !is_rtcp(it) && it[1] & 0x7f == 96).unwrap();
    samples.extend(rare_rtcp(Ssrc(u32::from_be_bytes(video[8..12].try_into().unwrap()))));
    samples
}

/// RTCP packets about this stream that only other software sends, or tidewire only at a call's end.
fn rare_rtcp(media: Ssrc) -> [Bytes; 5] {
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_be_bytes()).collect();
    [
        Rtcp::write(&[Rtcp::Pli { ssrc: Ssrc(1), media }]),
        Rtcp::write(&[Rtcp::Fir { ssrc: Ssrc(1), media, sequence: 1 }]),
        Rtcp::write(&[Rtcp::Bye { ssrcs: vec![Ssrc(1)], reason: Some("done".into()) }]),
        // ECN feedback, and an XR with an ECN summary (RFC 6679 §5).
        words(&[0x88cd_0007, 1, media.0, 50, 40, 0, 0x0002_0000, 0]),
        words(&[0x80cf_0007, 1, 0x0d00_0005, media.0, 40, 0, 0x0002_0000, 0]),
    ]
}
