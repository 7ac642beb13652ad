use proptest::prelude::*;

use super::*;
use crate::protocol::model::DataSize;
use crate::protocol::wire::{Rtcp, hex};

fn packet(index: i64) -> Bytes {
    let payload = hex("00112233445566778899");
    let packet = RtpPacket { sequence: index as u16, ssrc: Ssrc(7), payload, ..Default::default() };
    packet.write(&ExtensionIds::default())
}

fn at(seconds: i64) -> Time {
    Time::from_unix(Span::secs(seconds))
}

/// A key of the suite for other software, and one of that between tidewire ends.
fn keys() -> [MasterKey; 2] {
    [MasterKey::generate(), SharedKey::generate().master_key(Nonce::generate(), Nonce::generate())]
}

#[test]
fn sealing_hides_the_payload_and_adds_the_stated_overhead() {
    let shared = Keying::Shared(SharedKey::generate());
    let [video, audio] = [MasterKey::generate(), MasterKey::generate()];
    for (keying, key) in [Keying::Sdes { video, audio }, shared].into_iter().zip(keys()) {
        let encrypted = SrtpEncryptor::new(&key).encrypt(&packet(1)).unwrap();
        assert_eq!(DataSize::of(&encrypted), DataSize::of(&packet(1)) + keying.overhead());
        assert_ne!(encrypted[12..22], packet(1)[12..]);
    }
}

#[test]
fn each_packet_opens_once_in_any_order_across_the_wrap() {
    for key in keys() {
        let (mut encryptor, mut decryptor) = (SrtpEncryptor::new(&key), SrtpDecryptor::new(&key));
        let report = Rtcp::write(&[Rtcp::Pli { ssrc: Ssrc(1), media: Ssrc(2) }]);
        let plain = [packet(65534), packet(65535), packet(65536), packet(65537), report];
        let encrypted = plain.each_ref().map(|plain| encryptor.encrypt(plain).unwrap());
        for index in [0, 2, 1, 4, 3] {
            assert_eq!(decryptor.decrypt(at(0), &encrypted[index]).as_ref(), Some(&plain[index]));
        }
        for (second, replay) in (1..).zip(&encrypted) {
            assert_eq!(decryptor.decrypt(at(second), replay), None);
        }
    }
}

#[test]
fn a_sequence_number_is_never_sealed_twice() {
    let mut encryptor = SrtpEncryptor::new(&MasterKey::generate());
    let encrypted = [5, 5, 4, 6].map(|index| encryptor.encrypt(&packet(index)).is_some());
    assert_eq!(encrypted, [true, false, false, true]);
}

#[test]
fn the_rollover_counter_is_found_on_joining_late_and_after_a_long_gap() {
    for key in keys() {
        let (mut encryptor, mut decryptor) = (SrtpEncryptor::new(&key), SrtpDecryptor::new(&key));
        let indices: Vec<i64> = (0..400).map(|step| step * 20_000).collect();
        let encrypted: Vec<_> =
            indices.iter().map(|it| encryptor.encrypt(&packet(*it)).unwrap()).collect();
        let mut open = |second, step: usize| decryptor.decrypt(at(second), &encrypted[step]);
        for (second, step) in [(0, 10), (0, 11), (1, 13), (2, 390), (2, 391), (2, 392)] {
            assert_eq!(open(second, step), Some(packet(indices[step])), "step {step}");
        }
        assert_eq!(open(2, 399), None, "searches are rationed");
        for (second, step) in (3..).zip([0, 10, 13, 390, 392]) {
            assert_eq!(open(second, step), None, "step {step} again");
        }
    }
}

#[test]
fn each_direction_and_each_pair_of_nonces_has_its_own_keystream() {
    let key = SharedKey::generate();
    let [a, b, c] = [(); 3].map(|()| Nonce::generate());
    let seal = |key: &SharedKey, from, to| {
        SrtpEncryptor::new(&key.master_key(from, to)).encrypt(&packet(1))
    };
    assert_eq!(seal(&key, a, b), seal(&SharedKey::parse(&key.reveal()).unwrap(), a, b));
    for other in [seal(&key, b, a), seal(&key, a, c), seal(&key, c, b)] {
        assert_ne!(other, seal(&key, a, b));
    }
    assert_ne!(seal(&SharedKey::generate(), a, b), seal(&key, a, b));
}

#[test]
fn debug_output_shows_no_key() {
    let print = |_| {
        let sdes = Keying::Sdes { video: MasterKey::generate(), audio: MasterKey::generate() };
        format!("{:?} {sdes:?}", Keying::Shared(SharedKey::generate()))
    };
    let [one, another] = [1, 2].map(print);
    assert_eq!(one, another);
}

#[test]
fn greetings_and_refusals_are_well_formed_rtcp() {
    let key = SharedKey::generate();
    let message = HandshakeMessage {
        step: HandshakeStep::Answer,
        from: Nonce::generate(),
        to: Nonce::generate(),
    };
    assert_eq!(HandshakeMessage::parse(&message.write(&key), &key), Some(message));
    assert_eq!(HandshakeMessage::parse(&message.write(&SharedKey::generate()), &key), None);
    assert_eq!(
        HandshakeReject::parse(&HandshakeReject::NoKey.write()),
        Some(HandshakeReject::NoKey)
    );
    for datagram in [message.write(&key), HandshakeReject::NoKey.write()] {
        assert_eq!(Rtcp::parse(&datagram), Some(vec![]));
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn nothing_damaged_is_accepted(place: usize, bit in 0..8, cut: bool) {
        let damaged = |bytes: Bytes| {
            let (mut bytes, place) = (bytes.to_vec(), place % bytes.len());
            if cut { bytes.truncate(place) } else { bytes[place] ^= 1_u8 << bit }
            bytes
        };
        for key in keys() {
            for plain in [packet(1), hex("81ce0002 00000001 00000002")] {
                let encrypted = SrtpEncryptor::new(&key).encrypt(&plain).unwrap();
                let mut decryptor = SrtpDecryptor::new(&key);
                prop_assert_eq!(decryptor.decrypt(at(0), &damaged(encrypted.clone())), None);
                prop_assert_eq!(decryptor.decrypt(at(0), &encrypted), Some(plain));
            }
        }
        let key = SharedKey::generate();
        let hello = HandshakeMessage { step: HandshakeStep::Hello, from: Nonce::generate(), to: Nonce::default() };
        prop_assert_eq!(HandshakeMessage::parse(&damaged(hello.write(&key)), &key), None);
    }
}
