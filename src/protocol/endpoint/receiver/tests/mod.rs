//! Tests of the receiver on hand-built RTP streams that imitate other senders' quirks.

mod explanations;
mod frames;
mod numbering;

use std::net::SocketAddr;

use bytes::Bytes;

use crate::protocol::endpoint::bench::{address, at, listener, secs, within};
use crate::protocol::endpoint::{Endpoint, EndpointConfig, Output};
use crate::protocol::model::event::{ReceiverEvent, Record};
use crate::protocol::model::{
    AudioPayload, Codec, Component, Datagram, Ecn, NegotiatedParams, PayloadFormat, ReceivedVideo,
    ReceiverSettings, Seed, Span, Ssrc, Time,
};
use crate::protocol::wire::{Rtcp, RtpPacket, is_rtcp};

const CODECS: [Codec; 3] = [Codec::Vp8, Codec::Vp9, Codec::H264];

/// A stream lasts five seconds, and has a keyframe in each.
const FRAMES: usize = 150;
const KEYFRAME_INTERVAL: usize = 30;
const AUDIO_PACKETS: usize = 250;

const VIDEO: Ssrc = Ssrc(0x1000);
const AUDIO: Ssrc = Ssrc(0x2000);
const OPUS: u8 = 111;
const UNKNOWN: u8 = 122;

const SPS: &[u8] = &[0x67, 0x42, 0xc0, 0x0d, 0xda];
const PPS: &[u8] = &[0x68, 0xce];

/// A packet, with its time in seconds and the number of its video or audio frame.
#[derive(Clone)]
struct TimedPacket {
    at: f64,
    number: usize,
    from: SocketAddr,
    packet: RtpPacket,
}

impl TimedPacket {
    fn is_parameter_set(&self) -> bool {
        [SPS, PPS].contains(&&self.packet.payload[..])
    }
}

/// Two packets for each frame: two partitions, two spatial layers or two slices.
fn payloads(codec: Codec, number: usize) -> Vec<Vec<u8>> {
    let (is_key, tag) = (number.is_multiple_of(KEYFRAME_INTERVAL), number as u8 + 1);
    let mut payloads = match (codec, is_key) {
        (Codec::Vp8, _) => vec![vec![0x10, u8::from(!is_key)], vec![0x11]],
        (Codec::Vp9, true) => vec![vec![0x2c, 0x00, 0, 0x82], vec![0x2c, 0x03, 0, 0x86]],
        (Codec::Vp9, false) => vec![vec![0x6c, 0x20, 0, 0x86], vec![0x6c, 0x23, 0, 0x86]],
        (Codec::H264, true) => vec![vec![0x65, 0x88], vec![0x65, 0x40]],
        (Codec::H264, false) => vec![vec![0x41, 0x9a], vec![0x41, 0x40]],
    };
    payloads.iter_mut().for_each(|payload| payload.push(tag));
    if codec == Codec::H264 && is_key {
        payloads.splice(..0, [SPS.into(), PPS.into()]);
    }
    payloads
}

/// What the decoder must get of [`payloads`].
fn frame(codec: Codec, number: usize) -> Vec<u8> {
    let payloads = payloads(codec, number);
    match codec {
        Codec::Vp8 => [&payloads[0][1..], &payloads[1][1..]].concat(),
        Codec::Vp9 => [&payloads[0][3..], &payloads[1][3..], &[0xc1, 2, 2, 0xc1]].concat(),
        Codec::H264 => {
            payloads.iter().flat_map(|unit| [&[0, 0, 0, 1], &unit[..]].concat()).collect()
        }
    }
}

/// Well-formed video, at 30 frames/s.
fn video(codec: Codec) -> Vec<TimedPacket> {
    let payload_type =
        NegotiatedParams::default().payload_type(PayloadFormat::Video(codec)).unwrap();
    let packets = (0..FRAMES).flat_map(|number| {
        let payloads = payloads(codec, number);
        let count = payloads.len();
        payloads.into_iter().enumerate().map(move |(index, payload)| {
            let (timestamp, marker) = (900_000_000 + 3000 * number as u32, index + 1 == count);
            let (ssrc, payload) = (VIDEO, payload.into());
            let packet =
                RtpPacket { payload_type, ssrc, timestamp, marker, payload, ..Default::default() };
            TimedPacket {
                at: number as f64 / 30.0 + index as f64 / 1000.0,
                number,
                from: address(0),
                packet,
            }
        })
    });
    numbered(packets)
}

/// Opus in packets of 20 ms, each with in-band FEC.
fn audio() -> Vec<TimedPacket> {
    numbered((0..AUDIO_PACKETS).map(|number| {
        let (timestamp, payload) =
            (7_000_000 + 960 * number as u32, vec![0x08, 0x40, number as u8].into());
        let packet =
            RtpPacket { payload_type: OPUS, ssrc: AUDIO, timestamp, payload, ..Default::default() };
        TimedPacket { at: number as f64 / 50.0, number, from: address(0), packet }
    }))
}

/// Gives the packets sequence numbers that soon wrap.
fn numbered(packets: impl IntoIterator<Item = TimedPacket>) -> Vec<TimedPacket> {
    let mut packets = Vec::from_iter(packets);
    for (index, sent) in (0..).zip(&mut packets) {
        sent.packet.sequence = 65_500_u16.wrapping_add(index);
    }
    packets
}

fn modified(
    mut packets: Vec<TimedPacket>,
    change: impl FnMut(&mut TimedPacket),
) -> Vec<TimedPacket> {
    packets.iter_mut().for_each(change);
    packets
}

/// A receiver's outputs with their times, until a second after the last packet.
struct Received(Vec<(f64, Output)>);

fn receive(packets: Vec<TimedPacket>) -> Received {
    receive_with(NegotiatedParams::default(), packets)
}

fn receive_with(params: NegotiatedParams, mut packets: Vec<TimedPacket>) -> Received {
    let (ids, is_bundled) = (params.extensions, params.bundle);
    let settings = EndpointConfig { params, ..listener(ReceiverSettings::default()) };
    let (mut endpoint, mut outputs) =
        (Endpoint::new(settings, Seed(1), at(0.0)).unwrap(), Vec::new());
    let mut drain = |endpoint: &mut Endpoint, now: Time| {
        outputs.extend(std::iter::from_fn(|| endpoint.poll_output()).map(|it| (secs(now), it)));
    };
    packets.sort_by(|one, other| one.at.total_cmp(&other.at));
    let end = at(packets.last().unwrap().at + 1.0);
    for sent in packets.into_iter().map(Some).chain([None]) {
        let now = sent.as_ref().map_or(end, |sent| at(sent.at));
        while let Some(due) = Some(endpoint.deadline()).filter(|due| *due <= now) {
            endpoint.handle_timeout(due);
            assert!(endpoint.deadline() > due, "the timer does not move on at {}", secs(due));
            drain(&mut endpoint, due);
        }
        match sent {
            Some(TimedPacket { from: remote, packet, .. }) => {
                let component = Component::of(!is_bundled && packet.ssrc == AUDIO, false);
                let payload = packet.write(&ids);
                endpoint.handle_datagram(
                    now,
                    Datagram { component, remote, ecn: Ecn::NotEct, payload },
                );
            }
            None => endpoint.close(now),
        }
        drain(&mut endpoint, now);
    }
    Received(outputs)
}

impl Received {
    fn frames(&self) -> Vec<(f64, &ReceivedVideo)> {
        let frames = self.0.iter().filter_map(|(at, output)| match output {
            Output::Video(frame) => Some((*at, frame)),
            _ => None,
        });
        frames.collect()
    }

    /// Exactly these frames were output, each complete, and with its capture time as its position.
    #[track_caller]
    fn assert_frames(&self, codec: Codec, numbers: impl IntoIterator<Item = usize>) {
        let (frames, numbers) = (self.frames(), Vec::from_iter(numbers));
        assert_eq!(frames.len(), numbers.len(), "{codec}");
        for (&(_, shown), &number) in frames.iter().zip(&numbers) {
            assert_eq!(shown.data, frame(codec, number), "{codec} frame {number}");
            assert_eq!(
                shown.info.is_keyframe(),
                number % KEYFRAME_INTERVAL == 0,
                "{codec} frame {number}"
            );
            within(secs(shown.position) - number as f64 / 30.0, -0.025, 0.025);
        }
    }

    /// The longest time from a frame's capture to its showing.
    fn max_delay(&self) -> f64 {
        self.frames().iter().map(|(at, frame)| at - secs(frame.position)).fold(0.0, f64::max)
    }

    /// Each packet of [`audio`] played once, in its place.
    #[track_caller]
    fn assert_all_audio(&self) {
        let played = self.0.iter().filter_map(|(_, output)| match output {
            Output::Audio(audio) => match &audio.payload {
                AudioPayload::Packet(packet) => {
                    Some((usize::from(packet[2]), secs(audio.position)))
                }
                _ => None,
            },
            _ => None,
        });
        let (numbers, positions): (Vec<_>, Vec<_>) = played.unzip();
        assert_eq!(numbers, Vec::from_iter(0..AUDIO_PACKETS));
        positions.windows(2).for_each(|two| within(two[1] - two[0], 0.015, 0.025));
    }

    fn events(&self) -> impl Iterator<Item = &ReceiverEvent> {
        self.0.iter().filter_map(|(_, output)| match output {
            Output::Log(Record::Receiver(stamped)) => Some(&stamped.event),
            _ => None,
        })
    }

    /// It reported no loss, and asked for no packet and no keyframe.
    #[track_caller]
    fn assert_no_loss(&self) {
        let rtcp = self.0.iter().filter_map(|(_, output)| match output {
            Output::Transmit(sent) if is_rtcp(&sent.payload) => Rtcp::parse(&sent.payload),
            _ => None,
        });
        let mut blocks_seen = 0;
        for packet in rtcp.flatten() {
            assert!(!matches!(packet, Rtcp::Nack { .. } | Rtcp::Pli { .. }), "{packet:?}");
            if let Rtcp::Report { blocks, .. } = packet {
                assert!(blocks.iter().all(|block| block.cumulative_lost == 0), "{blocks:?}");
                blocks_seen += blocks.len();
            }
        }
        assert!(blocks_seen > 0);
    }

    fn warnings(&self) -> Vec<(f64, String)> {
        let warnings = self.0.iter().filter_map(|(at, output)| match output {
            Output::Warning(warning) => Some((*at, warning.to_string())),
            _ => None,
        });
        warnings.collect()
    }
}
