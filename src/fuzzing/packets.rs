//! The `packets` fuzz target: each parser of datagrams and payloads, in isolation.

use bytes::{Buf, BufMut, Bytes};

use super::calls::sample_datagrams;
use super::target::{Harness, Target};
use crate::protocol::model::{
    Codec, DataSize, EncodedVideo, ExtensionIds, NegotiatedParams, Resolution, Span, Ssrc, Time,
};
use crate::protocol::wire::{
    Depacketizer, FecDecoder, HandshakeMessage, HandshakeReject, HandshakeStep, MasterKey, Nonce,
    PacketHeader, Packetizer, Rtcp, RtpPacket, SharedKey, SrtpDecryptor, SrtpEncryptor, is_rtcp,
    opus_duration, opus_has_fec, repair_payload,
};

/// RTP, RTCP, the payload formats, FEC, SRTP and the key handshake.
pub const PACKETS: Target = Target {
    name: "packets",
    harnesses: &[
        Harness { name: "rtp", seeds: || samples(false), run: rtp },
        Harness { name: "rtcp", seeds: || samples(true), run: rtcp },
        Harness { name: "vp8", seeds: || frame(Codec::Vp8), run: |it| payloads(Codec::Vp8, it) },
        Harness { name: "vp9", seeds: || frame(Codec::Vp9), run: |it| payloads(Codec::Vp9, it) },
        Harness { name: "h264", seeds: || frame(Codec::H264), run: |it| payloads(Codec::H264, it) },
        Harness { name: "opus", seeds: opus_packets, run: opus },
        Harness { name: "fec", seeds: protected_packets, run: fec },
        Harness { name: "srtp", seeds: || vec![join_datagrams(rtp_packets(0..4))], run: srtp },
        Harness { name: "handshake", seeds: handshake_messages, run: handshake },
    ],
};

fn samples(want_rtcp: bool) -> Vec<Vec<u8>> {
    sample_datagrams().into_iter().filter(|it| is_rtcp(it) == want_rtcp).map(Vec::from).collect()
}

/// Packs several datagrams into one input, each prefixed with its 16-bit length.
fn join_datagrams(datagrams: impl IntoIterator<Item = Bytes>) -> Vec<u8> {
    let mut input = Vec::new();
    for datagram in datagrams {
        input.put_u16(datagram.len() as u16);
        input.put(datagram);
    }
    input
}

fn split_datagrams(mut input: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let length = usize::from(input.try_get_u16().ok()?);
        input.split_off(..length.min(input.len()))
    })
}

/// Checks that a parsed packet can be written and parsed again unchanged.
fn rtp(datagram: &[u8]) -> Option<()> {
    let ids = NegotiatedParams::default().extensions;
    PacketHeader::peek(datagram);
    let packet = RtpPacket::parse(Bytes::copy_from_slice(datagram), &ids)?;
    packet.unwrap_rtx(96, Ssrc(1));
    assert_eq!(RtpPacket::parse(packet.write(&ids), &ids), Some(packet));
    Some(())
}

/// Checks that any parsed packet can be written, as a response may echo it.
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
        ltr: None,
        content: Default::default(),
        data,
    };
    Packetizer::new(codec, 1).packetize(&frame, DataSize::bytes(40))
}

fn frame(codec: Codec) -> Vec<Vec<u8>> {
    let units =
        [&[0, 0, 1, 0x67, 66, 0, 30][..], &[0, 0, 1, 0x68, 1], &[0, 0, 1, 0x65], &[0x88; 60]];
    vec![join_datagrams(packetize(codec, units.concat().into()))]
}

/// Checks that a frame is not much larger than its payloads, and that a VP8 or VP9 frame is
/// unchanged by packetizing and depacketizing it again.
fn payloads(codec: Codec, input: &[u8]) -> Option<()> {
    let mut depacketizer = Depacketizer::new(codec, &NegotiatedParams::default());
    split_datagrams(input).for_each(|payload| _ = depacketizer.inspect(payload));
    let frame = depacketizer.assemble(split_datagrams(input))?;
    // A start code may take the place of a length, and a parameter set may be added a second time.
    assert!(frame.len() <= 4 * input.len());
    let round_tripped = packetize(codec, frame.clone());
    let round_tripped = depacketizer.assemble(round_tripped.iter().map(|payload| &payload[..]));
    assert!(codec == Codec::H264 || round_tripped == Some(frame));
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

fn rtp_packets(sequences: impl IntoIterator<Item = u16>) -> Vec<Bytes> {
    let packet = |sequence| {
        let payload = vec![sequence as u8; 4 + usize::from(sequence % 4)].into();
        RtpPacket { payload_type: 96, ssrc: Ssrc(7), sequence, payload, ..RtpPacket::default() }
    };
    sequences.into_iter().map(|it| packet(it).write(&ExtensionIds::default())).collect()
}

/// Two packets are missing, which only the two repairs together can recover.
fn protected_packets() -> Vec<Vec<u8>> {
    let repairs = [&[0, 1, 2][..], &[1, 2, 60], &[2, 60]];
    let repairs = repairs.map(|covered| repair_payload(rtp_packets(covered.to_vec())).unwrap());
    vec![join_datagrams(rtp_packets([0, 60]).into_iter().chain(repairs))]
}

/// Treats a datagram as media if its first bit is set, and otherwise as a FlexFEC payload.
fn fec(input: &[u8]) -> Option<()> {
    let mut decoder = FecDecoder::default();
    let recovered = split_datagrams(input).flat_map(|datagram| match datagram {
        [0x80..=0xff, ..] => decoder.handle_media(&Bytes::copy_from_slice(datagram)),
        _ => decoder.handle_repair(datagram),
    });
    recovered.map(|packet| assert!(packet.len() <= input.len())).last()
}

fn shared_key() -> SharedKey {
    SharedKey::parse(&"A".repeat(43)).unwrap()
}

/// Checks that no forged or replayed packet is accepted, with both kinds of SRTP cipher.
fn srtp(input: &[u8]) -> Option<()> {
    let keys = [shared_key().master_key(Nonce::default(), Nonce::default()), MasterKey::generate()];
    let key = &keys[input.len() % 2];
    let (mut encryptor, mut decryptor) = (SrtpEncryptor::new(key), SrtpDecryptor::new(key));
    // Before its epoch, a decryptor skips the slow search for the rollover counter.
    let now = Time::default() - Span::secs(i64::from(!input.len().is_multiple_of(64)));
    let accepted = split_datagrams(input).filter_map(|datagram| {
        assert_eq!(decryptor.decrypt(now, datagram), None);
        let encrypted = encryptor.encrypt(datagram)?;
        decryptor.decrypt(now, &encrypted)?;
        assert_eq!(decryptor.decrypt(now, &encrypted), None);
        Some(())
    });
    accepted.last()
}

fn handshake_messages() -> Vec<Vec<u8>> {
    let hello = HandshakeMessage {
        step: HandshakeStep::Hello,
        from: Nonce::default(),
        to: Nonce::default(),
    };
    vec![hello.write(&shared_key()).into(), HandshakeReject::OtherKey.write().into()]
}

/// Checks that an accepted message has exactly one encoding.
fn handshake(datagram: &[u8]) -> Option<()> {
    let handshake =
        HandshakeMessage::parse(datagram, &shared_key()).map(|it| it.write(&shared_key()));
    assert_eq!(
        handshake.or(HandshakeReject::parse(datagram).map(HandshakeReject::write))?,
        datagram
    );
    Some(())
}
