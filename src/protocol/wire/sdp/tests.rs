use proptest::prelude::*;

use super::description::ABS_SEND_TIME;
use super::*;
use crate::protocol::model::event::StreamLabel;
use crate::protocol::model::{
    Codec, Component, PayloadFormat, SendTimeFormat, SenderSettings, Ssrc, StreamKind,
};
use crate::protocol::wire::{Keying, hex};

const KEY: &str = "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwd";

/// As ffmpeg prints it.
const FFMPEG: &str = "SDP:
v=0
o=- 0 0 IN IP4 127.0.0.1
s=No Name
t=0 0
m=video 5004 RTP/AVP 96
c=IN IP4 127.0.0.1
a=rtpmap:96 H264/90000
a=fmtp:96 packetization-mode=1; sprop-parameter-sets=Z0I=,aM4=; profile-level-id=42C00D
m=audio 5008 RTP/AVP 97
c=IN IP4 127.0.0.1
a=rtpmap:97 opus/48000/2
";

fn ports(call: &SessionDescription) -> Vec<(Component, u16)> {
    call.ports.iter().map(|(component, address)| (*component, address.port())).collect()
}

fn revealed(keying: &Keying) -> Option<[String; 2]> {
    let Keying::Sdes { video, audio } = keying else { return None };
    Some([video.reveal(), audio.reveal()])
}

#[test]
fn what_we_offer_reads_back() {
    let settings = SenderSettings {
        codec: Codec::Vp9,
        send_time: SendTimeFormat::Draft,
        ..SenderSettings::default()
    };
    for (to, encrypted) in [("127.0.0.1:5004", false), ("[::1]:5004", true)] {
        let offer = || Offer::new(to.parse().unwrap(), &settings, true, encrypted).unwrap();
        let offered = offer();
        let (read, warnings) =
            SessionDescription::parse(&offered.text(&SentStreams::default())).unwrap();
        assert_eq!((&read.ports, warnings), (&offered.description.ports, vec![]));
        assert_eq!(ports(&read), Component::ALL.into_iter().zip(5004..).collect::<Vec<_>>());
        let vp9 = [(98, PayloadFormat::Video(Codec::Vp9)), (99, PayloadFormat::Rtx(Codec::Vp9))];
        assert_eq!(
            read.params.payloads,
            [vp9, [(118, PayloadFormat::Fec), (111, PayloadFormat::Opus)]].concat()
        );
        assert_eq!(read.params.extensions.draft_send_time, Some(4));
        let keys = revealed(&read.keying);
        assert_eq!(keys, revealed(&offered.description.keying));
        assert_eq!(revealed(&offer().description.keying) != keys, encrypted);
        assert_eq!(keys.is_some_and(|[video, audio]| video != audio), encrypted);
    }
    assert!(Offer::new("127.0.0.1:65533".parse().unwrap(), &settings, true, false).is_none());
}

#[test]
fn an_offer_states_the_h264_profile_and_groups_the_repair_streams() {
    let settings = SenderSettings { codec: Codec::H264, ..SenderSettings::default() };
    let kinds = [StreamKind::Video, StreamKind::Rtx, StreamKind::Fec, StreamKind::Audio];
    let streams =
        kinds.into_iter().zip(1..).map(|(kind, ssrc)| StreamLabel { ssrc: Ssrc(ssrc), kind });
    let sent = SentStreams {
        cname: "name".into(),
        streams: streams.collect(),
        profile_level_id: Some([0x42, 0xc0, 0x14]),
    };
    let offer = Offer::new("127.0.0.1:5004".parse().unwrap(), &settings, true, false).unwrap();
    let text = offer.text(&sent);
    let (video, audio) = text.split_once("m=audio").unwrap();
    for line in [
        "a=fmtp:102 packetization-mode=1;profile-level-id=42c014",
        "a=ssrc-group:FID 1 2",
        "a=ssrc-group:FEC-FR 1 3",
        "a=ssrc:1 cname:name",
    ] {
        assert!(video.lines().any(|written| written == line), "{line}: {video}");
    }
    assert!(audio.lines().any(|written| written == "a=ssrc:4 cname:name"), "{audio}");
}

#[test]
fn a_key_that_is_repeated_under_another_suite_is_refused() {
    let with = |audio_suite: &str| {
        let line = |suite| format!("a=crypto:1 {suite} inline:{KEY}\n");
        let video = line("AES_CM_128_HMAC_SHA1_80") + "m=audio";
        SessionDescription::parse(&(FFMPEG.replace("m=audio", &video) + &line(audio_suite)))
    };
    assert!(with("AES_CM_128_HMAC_SHA1_80").is_ok());
    let error = with("AES_CM_128_HMAC_SHA1_32").unwrap_err().to_string();
    assert!(error.starts_with("line 14: it has the video's key"), "{error}");
}

#[test]
fn ffmpegs_description_is_read_however_it_was_saved() {
    let saved = [FFMPEG.into(), format!("\u{feff}{}\r\n", FFMPEG.replace('\n', " \r\n"))];
    for text in saved {
        let (call, _) = SessionDescription::parse(&text).unwrap();
        let components = Component::ALL.into_iter().zip([5004, 5005, 5008, 5009]);
        assert_eq!(ports(&call), components.collect::<Vec<_>>());
        assert_eq!(
            call.params.payloads,
            [(96, PayloadFormat::Video(Codec::H264)), (97, PayloadFormat::Opus)]
        );
        assert_eq!(call.params.parameter_sets, hex("00000001 6742 00000001 68ce"));
        assert!(!call.params.bundle && !call.params.rtcp_mux && !call.params.reduced_size);
    }
}

#[test]
fn loosely_written_lines_change_nothing() {
    let origin = "o=- 0 0 IN IP4 127.0.0.1";
    let variants = [
        ("\n", "\r"),
        ("\n", "\r\r\n"),
        ("SDP:\nv=0\n", ""),
        ("SDP:", "RTSP/1.0 200 OK\nContent-Type: application/sdp\n"),
        ("v=0", "v=1\nv=0"),
        (origin, "o=- 12 34 1 IN IP4 127.0.0.1"),
        (origin, "o=- 12 1 IN "),
        (origin, "o=- 12 29999999999999999999 IN IP4 127.0.0.1\no=again"),
        ("s=No Name", "s=\ns=Second\na name that runs on\nb=AS:\nb=AS:1.5\nz=0\nr=1"),
        ("t=0 0", "t=now-\nc=IN\nc=SM IP4\nm=application\nm=data x"),
        ("m=video 5004 RTP/AVP 96", "m=VIDEO  5004/2\tRTP/AVP  96"),
        ("c=IN IP4 127.0.0.1", "c=in  ip4 127.0.0.1/1 more"),
        ("H264/90000", "h264"),
        ("96 H264/90000", " 96  H264/90000/1"),
        ("sprop-parameter-sets=Z0I=,aM4=", "Sprop-Parameter-Sets = Z0J, aM4==,"),
        ("48000/2\n", "48000/2\n\0"),
    ];
    let (strict, _) = SessionDescription::parse(FFMPEG).unwrap();
    for (right, loose) in variants {
        assert!(FFMPEG.contains(right), "{right}");
        let (call, warnings) =
            SessionDescription::parse(&FFMPEG.replace(right, loose)).expect(loose);
        assert_eq!((&call.ports, &call.params), (&strict.ports, &strict.params), "{loose}");
        assert!(warnings.is_empty(), "{loose}: {warnings:?}");
    }
}

#[test]
fn what_a_call_can_do_without_is_a_warning_with_its_line() {
    let flaws = [
        ("mode=1", "mode=2", "line 9: interleaved"),
        ("Z0I=", "Z0!=", "line 9: sprop-parameter-sets"),
        ("c=IN IP4 127.0.0.1", "i=none", "line 6: no c= line"),
    ];
    for (right, wrong, words) in flaws {
        for line_end in ["\n", "\r", "\r\n"] {
            let text = FFMPEG.replace(right, wrong).replace('\n', line_end);
            let (_, warnings) = SessionDescription::parse(&text).unwrap();
            assert!(warnings[0].starts_with(words), "{wrong}: {warnings:?}");
        }
    }
}

#[test]
fn an_interleaved_payload_type_gives_way_to_another_and_is_refused_alone() {
    let text = "v=0\nc=IN IP4 127.0.0.1\nm=video 5004 RTP/AVP 96 97\na=rtpmap:96 H264/90000\n\
                a=fmtp:96 packetization-mode=2\n";
    assert!(
        SessionDescription::parse(text).unwrap_err().to_string().starts_with("line 5: interleaved")
    );
    let (call, _) = SessionDescription::parse(&format!("{text}a=rtpmap:97 H264/90000")).unwrap();
    assert_eq!(call.params.payloads, [(97, PayloadFormat::Video(Codec::H264))]);
}

#[test]
fn a_bundle_takes_one_port_and_what_we_cannot_play_is_named() {
    let text = format!(
        "v=0\nc=IN IP4 198.51.100.7\na=extmap:20/sendonly {ABS_SEND_TIME}\n\
         m=audio 7000 RTP/AVP 0\n\
         m=audio 6000 RTP/AVPF 109\na=rtpmap:109 OPUS/48000/2\na=rtcp-mux\na=rtcp-rsize\n\
         m=video 6000 RTP/AVPF 120 45\na=rtpmap:120 VP8/90000\na=rtpmap:45 AV1/90000\n\
         a=rtcp-mux\na=rtcp-rsize\n"
    );
    let (call, warnings) = SessionDescription::parse(&text).unwrap();
    assert_eq!(call.ports, [(Component::Video, "0.0.0.0:6000".parse().unwrap())]);
    assert_eq!(
        call.params.payloads,
        [(120, PayloadFormat::Video(Codec::Vp8)), (109, PayloadFormat::Opus)]
    );
    assert_eq!(call.params.extensions.abs_send_time, Some(20));
    assert!(call.params.bundle && call.params.rtcp_mux && call.params.reduced_size);
    assert_eq!(warnings, ["line 4: it is none of VP8, VP9, H.264 and Opus"]);
}

#[test]
fn each_fault_is_named_with_its_line_and_never_with_a_key() {
    let crypto = |rest: &str| format!("opus/48000/2\na=crypto:1 {rest}");
    let faults = [
        (FFMPEG, KEY.into(), "not SDP"),
        ("5004", "high".into(), "line 6"),
        ("RTP/AVP 96", "RTP/SAVP 96".into(), "line 6: it is encrypted"),
        (
            "5008 RTP/AVP 97",
            "5004 RTP/AVP 96\na=rtpmap:96 opus/48000/2".into(),
            "line 10: video and audio share a port and payload type 96",
        ),
        ("97", "72".into(), "line 10: payload type 72"),
        ("5008", "5005".into(), "line 10: its ports meet"),
        ("5008", "65535".into(), "line 10: RTCP has no port"),
        ("c=IN IP4 127.0.0.1", "c=IN IP4 239.1.1.1/9".into(), "line 7: multicast"),
        ("t=0 0", format!("a=extmap:0 {ABS_SEND_TIME}"), "line 5: an extension's id"),
        ("opus/48000/2", crypto(&format!("F8_128 inline:{KEY}")), "line 13: the suite"),
        ("opus/48000/2", crypto(&format!("AEAD_AES_128_GCM inline:{KEY}")), "not 28 bytes"),
        ("opus/48000/2", crypto(&format!("AES_CM_128_HMAC_SHA1_80 inline:{KEY}|2^20|1:4")), "MKI"),
        (
            "opus/48000/2",
            crypto(&format!("AES_CM_128_HMAC_SHA1_80 inline:{KEY}|2^20")),
            "or neither",
        ),
    ];
    for (right, wrong, words) in faults {
        let error =
            SessionDescription::parse(&FFMPEG.replace(right, &wrong)).unwrap_err().to_string();
        assert!(error.contains(words) && !error.contains(&KEY[..8]), "{wrong}: {error}");
    }
}

#[test]
fn video_and_audio_may_not_give_an_extension_different_ids() {
    let line = |id| format!("a=extmap:{id} {ABS_SEND_TIME}\n");
    let with = |audio| FFMPEG.replace("m=audio", &(line(5) + "m=audio")) + &line(audio);
    assert_eq!(
        SessionDescription::parse(&with(5)).unwrap().0.params.extensions.abs_send_time,
        Some(5)
    );
    assert!(
        SessionDescription::parse(&with(6)).unwrap_err().to_string().starts_with("line 14: give")
    );
}

proptest! {
    #[test]
    fn a_damaged_description_is_refused_or_has_a_port(
        place in 0..FFMPEG.len(),
        removed in 0..12_usize,
        inserted in "[ -~\né]{0,6}",
    ) {
        let mut text = FFMPEG.to_owned();
        text.replace_range(place..FFMPEG.len().min(place + removed), &inserted);
        if let Ok((call, _)) = SessionDescription::parse(&text) {
            prop_assert_eq!(call.ports[0].0, Component::Video);
        }
    }
}
