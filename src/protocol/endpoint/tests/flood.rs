//! A call goes on through a flood of malformed and foreign packets, as it would without one.

use std::collections::BTreeSet;
use std::net::SocketAddr;

use super::bench::*;
use super::{heap, junk};
use crate::protocol::endpoint::Output;
use crate::protocol::model::event::Record;
use crate::protocol::model::*;
use crate::protocol::wire::{Keying, MasterKey, RtpPacket, SharedKey};

/// A flood lasts this many seconds, and comes in bursts this far apart.
const SECONDS: usize = 5;
const BURST_INTERVAL: f64 = 0.002;

/// When a flood begins that meets a call under way.
const IN_MID_CALL: f64 = 2.0;

/// Where a flood comes from, as each end sees it.
#[derive(Clone, Copy)]
enum FloodSource {
    Nowhere,
    /// Another port of the peer's host.
    Stranger,
    /// The peer's own address and port.
    Peer,
}

/// A call on a path that loses one packet in 29, so that it depends on its repair.
fn call(feedback: FeedbackKind, keying: &Keying, audio: bool) -> Bench {
    let controller = if feedback.is_per_packet() { "nada" } else { "gcc" }.into();
    let sender = SenderSettings { controller, feedback: Some(feedback), ..fixed(600.0) };
    let mut ends = [caller(sender), listener(ReceiverSettings::default())];
    ends.iter_mut().for_each(|end| end.transport.keying = keying.clone());
    ends[0].sender.iter_mut().for_each(|sending| sending.audio = audio);
    let ([first, second], mut count) = (ends, 0);
    Bench::new(first, second).path(move |_, from, _| {
        count += 1 - from;
        if from == 0 && count % 29 == 0 { Vec::new() } else { vec![ONE_WAY] }
    })
}

/// What both ends did during a flood.
#[derive(Debug, Default)]
struct FloodStats {
    shown: usize,
    keyframes: usize,
    sent_kbps: f64,
    lines: usize,
    logged_ssrcs: BTreeSet<Ssrc>,
    warnings: usize,
    /// The most that the heap grew after the flood's first second, in bytes.
    growth: isize,
}

impl FloodStats {
    /// Takes the ends' outputs, so that the bench holds none.
    fn gather(&mut self, bench: &mut Bench, until: f64) {
        self.shown += bench.ends[1].shown().len();
        self.keyframes += bench.ends[0].keyframes();
        self.sent_kbps += bench.ends[0].sent_kbps(None, until - 1.0, until) / SECONDS as f64;
        for (_, output) in bench.ends.iter_mut().flat_map(|end| std::mem::take(&mut end.outputs)) {
            self.lines += usize::from(matches!(output, Output::Log(_)));
            match output {
                Output::Log(Record::Received(packet)) => _ = self.logged_ssrcs.insert(packet.ssrc),
                Output::Warning(_) => self.warnings += 1,
                Output::Ended(ending) => panic!("the call ended: {ending:?}"),
                _ => {}
            }
        }
    }
}

/// Each end gets the whole flood, from `start` on.
fn flooded(mut bench: Bench, source: FloodSource, start: f64) -> FloodStats {
    let (mut stats, mut junk, mut settled) = (FloodStats::default(), junk::flood(1), None);
    let bursts = (1.0 / BURST_INTERVAL) as usize;
    if start > 0.0 {
        bench = bench.until(start);
        FloodStats::default().gather(&mut bench, start);
    }
    for second in (0..SECONDS).map(|second| start + second as f64) {
        for burst in 1..=bursts {
            bench = bench.until(second + burst as f64 * BURST_INTERVAL);
            let size = if let FloodSource::Nowhere = source { 0 } else { junk::DATAGRAMS };
            for payload in junk.by_ref().take(size / SECONDS / bursts) {
                deliver(&mut bench, source, payload.into());
            }
        }
        bench = bench.until(second + 1.0);
        stats.gather(&mut bench, second + 1.0);
        stats.growth = stats.growth.max(heap::held() - *settled.get_or_insert(heap::held()));
    }
    stats
}

fn deliver(bench: &mut Bench, source: FloodSource, payload: bytes::Bytes) {
    for (to, end) in bench.ends.iter_mut().enumerate() {
        let remote = match source {
            FloodSource::Peer => address(1 - to),
            _ => SocketAddr::new(address(1 - to).ip(), 9),
        };
        let payload = payload.clone();
        let datagram = Datagram { component: Component::Video, remote, ecn: Ecn::NotEct, payload };
        end.endpoint.handle_datagram(bench.now, datagram);
    }
}

/// The flood changes next to nothing. Returns the foreign SSRCs in the log, and the warnings.
#[track_caller]
fn assert_unaffected(call: impl Fn() -> Bench, source: FloodSource) -> (usize, usize) {
    let [calm, flooded] = [FloodSource::Nowhere, source].map(|it| flooded(call(), it, IN_MID_CALL));
    within(calm.shown as f64, 140.0, 155.0);
    within(flooded.shown as f64 - calm.shown as f64, -3.0, 3.0);
    within(flooded.sent_kbps / calm.sent_kbps, 0.9, 1.1);
    assert!(flooded.keyframes <= calm.keyframes, "{} keyframes", flooded.keyframes);
    assert!(flooded.lines < calm.lines + 400, "{} lines for {}", flooded.lines, calm.lines);
    // Under a byte for each datagram.
    assert!(flooded.growth < calm.growth + 64_000, "{} for {}", flooded.growth, calm.growth);
    (flooded.logged_ssrcs.difference(&calm.logged_ssrcs).count(), flooded.warnings)
}

#[test]
fn a_flood_from_a_stranger_leaves_no_trace() {
    for keying in [Keying::Plain, Keying::Shared(SharedKey::generate())] {
        let call = || call(FeedbackKind::Remb, &keying, true);
        assert_eq!(assert_unaffected(call, FloodSource::Stranger), (0, 0));
    }
}

#[test]
fn under_a_key_a_flood_from_the_peers_address_leaves_no_trace() {
    let sdes = Keying::Sdes { video: MasterKey::generate(), audio: MasterKey::generate() };
    for keying in [Keying::Shared(SharedKey::generate()), sdes] {
        let call = || call(FeedbackKind::Twcc, &keying, true);
        assert_eq!(assert_unaffected(call, FloodSource::Peer), (0, 0));
    }
}

#[test]
fn without_a_key_a_flood_from_the_peers_address_leaves_32_ssrcs_in_the_log() {
    use FeedbackKind::*;
    for (feedback, audio) in [(Remb, true), (Twcc, false), (Rfc8888, true)] {
        let call = || call(feedback, &Keying::Plain, audio);
        // One warning is of the unknown payload type, and one of the SSRCs that are left out.
        assert_eq!(assert_unaffected(call, FloodSource::Peer), (32, 2), "{feedback}");
    }
}

#[test]
fn a_call_begins_through_a_flood_that_came_first() {
    let plain = || call(FeedbackKind::Remb, &Keying::Plain, true);
    let keyed = || call(FeedbackKind::Remb, &Keying::Shared(SharedKey::generate()), true);
    for (mut bench, source) in [(plain(), FloodSource::Stranger), (keyed(), FloodSource::Peer)] {
        // Until the caller has the port, the frames are the stranger's.
        bench.ends[1].checks_frames = false;
        let stats = flooded(bench, source, 0.0);
        assert!((100..=150).contains(&stats.shown), "{stats:?}");
        assert!(stats.logged_ssrcs.len() < 100 && stats.warnings < 10, "{stats:?}");
    }
}

#[test]
fn a_frame_without_end_holds_its_payloads_and_not_their_headers() {
    let mut bench = Bench::one_way(fixed(600.0));
    let before = heap::held();
    for sequence in 0..1000 {
        let payload = if sequence == 0 { &[0x10, 0][..] } else { &[0, 0] }.into();
        let packet = RtpPacket { payload_type: 96, sequence, payload, ..RtpPacket::default() };
        let mut datagram = packet.write(&ExtensionIds::default()).to_vec();
        // An extension of 60,000 bytes, of a profile that nobody knows.
        datagram[0] |= 0x10;
        datagram.splice(12..12, [&[0, 1, 0x3a, 0x98][..], &[0; 60_000]].concat());
        bench.inject(1, datagram.into());
    }
    // The FEC decoder keeps its window of 219 whole datagrams, and the frame keeps none.
    within((heap::held() - before) as f64, 13e6, 14e6);
}
