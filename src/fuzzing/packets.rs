//! The readers of datagrams and of what they carry, each alone.

use bytes::{Buf, BufMut, Bytes};

use super::calls::sample_datagrams;
use super::{Reader, Target};
use crate::protocol::model::{
    Codec, DataSize, EncodedVideo, ExtensionIds, NegotiatedParams, Resolution, Span, Ssrc, Time,
};
use crate::protocol::wire::{
    Depacketizer, FecDecoder, HandshakeMessage, HandshakeReject, HandshakeStep, MasterKey, Nonce,
    PacketHeader, Packetizer, Rtcp, RtpPacket, SharedKey, SrtpDecryptor, SrtpEncryptor, is_rtcp,
    opus_duration, opus_has_fec, repair_payload,
};

/// RTP, RTCP, the payload formats, FEC, SRTP and the exchange of keys.
pub const PACKETS: Target = Target {
    name: "packets",
    readers: &[
        Reader { name: "rtp", seeds: || samples(false), read: rtp },
        Reader { name: "rtcp", seeds: || samples(true), read: rtcp },
        Reader { name: "vp8", seeds: || frame(Codec::Vp8), read: |it| payloads(Codec::Vp8, it) },
        Reader { name: "vp9", seeds: || frame(Codec::Vp9), read: |it| payloads(Codec::Vp9, it) },
        Reader { name: "h264", seeds: || frame(Codec::H264), read: |it| payloads(Codec::H264, it) },
        Reader { name: "opus", seeds: opus_packets, read: opus },
        Reader { name: "fec", seeds: protected_packets, read: fec },
        Reader { name: "srtp", seeds: || vec![joined(numbered(0..4))], read: srtp },
        Reader { name: "greeting", seeds: greetings, read: greeting },
    ],
};

fn samples(of_rtcp: bool) -> Vec<Vec<u8>> {
    sample_datagrams().into_iter().filter(|it| is_rtcp(it) == of_rtcp).map(Vec::from).collect()
}

/// Several datagrams as one input, each behind its length.
fn joined(datagrams: impl IntoIterator<Item = Bytes>) -> Vec<u8> {
    let mut input = Vec::new();
    for datagram in datagrams {
        input.put_u16(datagram.len() as u16);
        input.put(datagram);
    }
    input
}

fn split(mut input: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let length = usize::from(input.try_get_u16().ok()?);
        input.split_off(..length.min(input.len()))
    })
}

/// What is read can be written, and reads back the same.
fn rtp(datagram: &[u8]) -> Option<()> {
    let ids = NegotiatedParams::default().extensions;
    PacketHeader::peek(datagram);
    let packet = RtpPacket::parse(Bytes::copy_from_slice(datagram), &ids)?;
    packet.unwrap_rtx(96, Ssrc(1));
    assert_eq!(RtpPacket::parse(packet.write(&ids), &ids), Some(packet));
    Some(())
}

/// Whatever is read can be written, as an answer may echo it.
fn rtcp(datagram: &[u8]) -> Option<()> {
    let written = Rtcp::write(&Rtcp::parse(datagram).filter(|packets| !packets.is_empty())?);
    assert!(written.is_empty() || Rtcp::parse(&written).is_some());
    Some(())
}

fn packetize(codec: Codec, data: Bytes) -> Vec<Bytes> {
    let frame = EncodedVideo {
        captured: Time::default(),
        size: Resolution::CIF,
        info: crate::protocol::model::FrameInfo::sequential(Default::default(), true),
        data,
    };
    Packetizer::new(codec, 1).packetize(&frame, DataSize::bytes(40))
}

fn frame(codec: Codec) -> Vec<Vec<u8>> {
    let units =
        [&[0, 0, 1, 0x67, 66, 0, 30][..], &[0, 0, 1, 0x68, 1], &[0, 0, 1, 0x65], &[0x88; 60]];
    vec![joined(packetize(codec, units.concat().into()))]
}

/// A frame is not much larger than its payloads, and in VP8 and VP9 survives another trip.
fn payloads(codec: Codec, input: &[u8]) -> Option<()> {
    let mut depacketizer = Depacketizer::new(codec, &NegotiatedParams::default());
    split(input).for_each(|payload| _ = depacketizer.inspect(payload));
    let frame = depacketizer.assemble(split(input))?;
    // A start code may take the place of a length, and a parameter set may be added a second time.
    assert!(frame.len() <= 4 * input.len());
    let again = packetize(codec, frame.clone());
    let again = depacketizer.assemble(again.iter().map(|payload| &payload[..]));
    assert!(codec == Codec::H264 || again == Some(frame));
    Some(())
}

/// One frame, two of unequal length, and three with padding (RFC 6716 §3.2).
fn opus_packets() -> Vec<Vec<u8>> {
    vec![vec![0x08, 0x40, 1], vec![0x0a, 1, 0x40, 2, 3], vec![0x0b, 0xc3, 1, 1, 1, 0x40, 2, 3, 0]]
}

fn opus(packet: &[u8]) -> Option<()> {
    opus_has_fec(packet);
    assert!((Span::micros(2500)..=Span::millis(120)).contains(&opus_duration(packet)?));
    Some(())
}

fn numbered(sequences: impl IntoIterator<Item = u16>) -> Vec<Bytes> {
    let packet = |sequence| {
        let payload = vec![sequence as u8; 4 + usize::from(sequence % 4)].into();
        RtpPacket { payload_type: 96, ssrc: Ssrc(7), sequence, payload, ..RtpPacket::default() }
    };
    sequences.into_iter().map(|it| packet(it).write(&ExtensionIds::default())).collect()
}

/// Two packets are missing, which only the two repairs together can recover.
fn protected_packets() -> Vec<Vec<u8>> {
    let repairs = [&[0, 1, 2][..], &[1, 2, 60], &[2, 60]];
    let repairs = repairs.map(|covered| repair_payload(numbered(covered.to_vec())).unwrap());
    vec![joined(numbered([0, 60]).into_iter().chain(repairs))]
}

/// A repair's first bit is clear, and a media packet's is set.
fn fec(input: &[u8]) -> Option<()> {
    let mut decoder = FecDecoder::default();
    let recovered = split(input).flat_map(|datagram| match datagram {
        [0x80..=0xff, ..] => decoder.handle_media(&Bytes::copy_from_slice(datagram)),
        _ => decoder.handle_repair(datagram),
    });
    recovered.map(|packet| assert!(packet.len() <= input.len())).last()
}

fn shared_key() -> SharedKey {
    SharedKey::parse(&"A".repeat(43)).unwrap()
}

/// No forgery opens, and nothing that a holder of the key seals opens twice. Both of SRTP's kinds
/// of cipher are tried.
fn srtp(input: &[u8]) -> Option<()> {
    let keys = [shared_key().master_key(Nonce::default(), Nonce::default()), MasterKey::generate()];
    let key = &keys[input.len() % 2];
    let (mut sealer, mut opener) = (SrtpEncryptor::new(key), SrtpDecryptor::new(key));
    // Before its epoch an opener searches for no rollover counter, which would take most of the time.
    let now = Time::default() - Span::secs(i64::from(!input.len().is_multiple_of(64)));
    let opened = split(input).filter_map(|datagram| {
        assert_eq!(opener.open(now, datagram), None);
        let sealed = sealer.seal(datagram)?;
        opener.open(now, &sealed)?;
        assert_eq!(opener.open(now, &sealed), None);
        Some(())
    });
    opened.last()
}

fn greetings() -> Vec<Vec<u8>> {
    let hello = HandshakeMessage {
        step: HandshakeStep::Hello,
        from: Nonce::default(),
        to: Nonce::default(),
    };
    vec![hello.write(&shared_key()).into(), HandshakeReject::OtherKey.write().into()]
}

/// Only the very bytes that are written are read.
fn greeting(datagram: &[u8]) -> Option<()> {
    let greeting =
        HandshakeMessage::parse(datagram, &shared_key()).map(|it| it.write(&shared_key()));
    assert_eq!(
        greeting.or(HandshakeReject::parse(datagram).map(HandshakeReject::write))?,
        datagram
    );
    Some(())
}
