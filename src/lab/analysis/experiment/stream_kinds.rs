//! Classifies each stream as video, audio, RTX or FEC: from the event logs, or else from its
//! payload type and RTP clock rate.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::stream::JoinedStream;
use crate::lab::record::LoggedPacket;
use crate::protocol::model::{DataSize, NegotiatedParams, PayloadFormat, Span, Ssrc, StreamKind};

/// In a shorter stream, jitter makes the clock rate unreliable.
const MIN_CLOCK_DURATION: Span = Span::millis(100);

/// Video's clock is 90 kHz, and audio's from 8 to 48 kHz (RFC 3551).
const VIDEO_CLOCKS: std::ops::Range<f64> = 70e3..120e3;
const AUDIO_CLOCKS: std::ops::Range<f64> = 6e3..56e3;

/// The timestamp increments at 60, 30, 29.97, 25, 24 and 15 frames/s. No audio codec uses them.
const FRAME_STEPS: [u32; 6] = [1500, 3000, 3003, 3600, 3750, 6000];

/// A possible repair stream is compared with at most this many of the largest streams on its route.
const MAX_CANDIDATES: usize = 32;

/// This many of its packets are sampled. Each one's timestamp is looked for in the [`MAX_PROBE_DISTANCE`]
/// video packets before it.
const PROBES: usize = 32;
const MAX_PROBE_DISTANCE: usize = 512;

/// Sets each stream's kind. Returns a map from each repair stream of other software to the SSRC
/// that it repairs.
pub fn classify(streams: &mut [JoinedStream]) -> BTreeMap<Ssrc, Ssrc> {
    let starts = streams.iter().filter_map(|stream| stream.sender_events()?.start.as_ref());
    let declared: BTreeMap<_, _> =
        starts.flat_map(|start| &start.streams).map(|own| (own.ssrc, own.kind)).collect();
    let mut guessed: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (index, stream) in streams.iter_mut().enumerate() {
        let received_as = stream.receiver_events().and_then(|events| events.kind);
        stream.kind = declared.get(&stream.ssrc).copied().or(received_as).unwrap_or_else(|| {
            guessed.entry(stream.route).or_default().push((stream.bytes(), index));
            guess(stream)
        });
    }
    let mut repairs = BTreeMap::new();
    for mut neighbours in guessed.into_values() {
        neighbours.sort_by_key(|&(bytes, _)| Reverse(bytes));
        for (rank, &(bytes, index)) in neighbours.iter().enumerate() {
            let larger = neighbours[..rank.min(MAX_CANDIDATES)].iter();
            let mut videos = larger.filter(|other| streams[other.1].kind == StreamKind::Video);
            let found = videos.find_map(|&(video_bytes, video)| {
                let kind =
                    repair_kind(&streams[index], &streams[video], bytes * 2.0 < video_bytes)?;
                Some((kind, streams[video].ssrc))
            });
            if let Some((kind, video)) = found {
                streams[index].kind = kind;
                repairs.insert(streams[index].ssrc, video);
            }
        }
    }
    repairs
}

/// The kind of stream, from RFC 3551's static payload types or the dynamic ones that browsers and
/// tidewire use.
pub fn of_payload_type(payload_type: u8) -> StreamKind {
    match payload_type {
        0..=23 => StreamKind::Audio,
        24..=34 => StreamKind::Video,
        _ => NegotiatedParams::default()
            .payload(payload_type)
            .map_or(StreamKind::Unknown, PayloadFormat::kind),
    }
}

fn guess(stream: &JoinedStream) -> StreamKind {
    let Some(first) = stream.observed().packets.first() else { return StreamKind::Unknown };
    let by_type = of_payload_type(first.payload_type);
    match clock_rate(stream) {
        _ if stream.bytes() == DataSize::ZERO => StreamKind::Unknown,
        _ if first.payload_type <= 34 || by_type == StreamKind::Audio => by_type,
        _ if has_frame_steps(stream) => StreamKind::Video,
        Some(hz) if AUDIO_CLOCKS.contains(&hz) => StreamKind::Audio,
        Some(hz) if VIDEO_CLOCKS.contains(&hz) => StreamKind::Video,
        _ if by_type == StreamKind::Video => by_type,
        _ => StreamKind::Unknown,
    }
}

/// Whether most timestamp increments are those of a common frame rate. This also holds for a sender
/// that is slower than real time.
fn has_frame_steps(stream: &JoinedStream) -> bool {
    let steps = stream
        .observed()
        .packets
        .windows(2)
        .map(|pair| pair[1].timestamp.wrapping_sub(pair[0].timestamp));
    let steps = steps.filter(|&step| step != 0).take(PROBES);
    2 * steps.clone().filter(|step| FRAME_STEPS.contains(step)).count() > steps.count()
}

/// The RTP clock rate in Hz, over the longest range of continuous timestamps.
fn clock_rate(stream: &JoinedStream) -> Option<f64> {
    let observed = stream.observed();
    let packets =
        &observed.packets[observed.continuous_ranges().max_by_key(ExactSizeIterator::len)?];
    let lasted = packets.last()?.at() - packets.first()?.at();
    let step = |pair: &[LoggedPacket]| {
        i64::from(pair[1].timestamp.wrapping_sub(pair[0].timestamp).cast_signed())
    };
    let ticks: i64 = packets.windows(2).map(step).sum();
    (lasted >= MIN_CLOCK_DURATION).then(|| ticks as f64 / lasted.as_secs())
}

/// `Rtx` or `Fec` if `stream` repairs `video`. A retransmission has its original's timestamp and
/// another payload type (RFC 4588 §4).
fn repair_kind(
    stream: &JoinedStream,
    video: &JoinedStream,
    is_much_smaller: bool,
) -> Option<StreamKind> {
    let (packets, originals) = (&stream.observed().packets, &video.observed().packets);
    let (own_type, video_type) = (packets.first()?.payload_type, originals.first()?.payload_type);
    if stream.kind == StreamKind::Audio || own_type == video_type {
        return None;
    }
    let repeats_timestamp = |packet: &&LoggedPacket| {
        let before =
            &originals[..originals.partition_point(|original| original.at() <= packet.at())];
        before
            .iter()
            .rev()
            .take(MAX_PROBE_DISTANCE)
            .any(|original| original.timestamp == packet.timestamp)
    };
    let probes = packets.iter().step_by(packets.len().div_ceil(PROBES));
    match of_payload_type(own_type) {
        StreamKind::Fec => Some(StreamKind::Fec),
        StreamKind::Rtx if own_type == video_type + 1 => Some(StreamKind::Rtx),
        StreamKind::Video => None,
        _ => (is_much_smaller
            && 2 * probes.clone().filter(repeats_timestamp).count() > probes.count())
        .then_some(StreamKind::Rtx),
    }
}
