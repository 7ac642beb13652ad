use std::io::{Cursor, Write};

use flate2::write::GzEncoder;
use proptest::prelude::*;

use super::*;
use crate::lab::record::input::InputFile;
use crate::lab::record::{LoggedPacket, PacketStream};
use crate::protocol::model::{DataSize, PacketRecord, Span, Ssrc, Time};

const CLEAN: &str = "1700000000.000250 96 1a2b3c4d 65535 90000 0 1180\n\
                     1700000000.500000 96 1a2b3c4d 0 90000 1 1024\n\
                     1700000001.020000 111 00000e10 7 4294967295 0 50\n";

/// The streams and the warnings, or the error.
fn parse(bytes: impl Into<Vec<u8>>) -> Result<(Vec<PacketStream>, Vec<String>), String> {
    let mut warnings = Vec::new();
    let table = InputFile::new("x.log".as_ref(), Cursor::new(bytes.into()))
        .and_then(|input| read(input, LogAuthor::Unknown, &mut warnings));
    table.map(|table| (table.into_streams(), warnings)).map_err(|error| error.to_string())
}

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::none());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

fn each_line(change: impl Fn(Vec<&str>) -> String) -> String {
    CLEAN.lines().map(|line| change(line.split(' ').collect()) + "\n").collect()
}

#[test]
fn a_packet_is_written_as_the_rfc_says() {
    let packet = PacketRecord {
        at: Time::from_unix(Span::micros(1_700_000_000_000_250)),
        payload_type: 96,
        ssrc: Ssrc(0x0a2b_3c4d),
        sequence: 4711,
        timestamp: 0,
        marker: true,
        payload: DataSize::bytes(1180),
    };
    let mut line = Vec::new();
    write(&mut line, &packet);
    assert_eq!(line, b"1700000000.000250 96 0a2b3c4d 4711 0 1 1180\n");
}

#[test]
fn a_log_reads_the_same_however_it_was_saved() {
    let clean = parse(CLEAN).unwrap();
    assert_eq!((clean.0[0].packets.len(), clean.0[1].ssrc, clean.1.len()), (2, Ssrc(0xe10), 0));
    let header = "time,payload_type,ssrc,seq,rtp_timestamp,marker,size\n";
    let csv = CLEAN.replace(' ', ",");
    let utf16 = format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let texts = [
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\n\n \t\n"),
        CLEAN.replace(' ', "\t"),
        CLEAN.replace(' ', "  \t "),
        CLEAN.replace(' ', ", "),
        CLEAN.replace(' ', ";").replace('.', ","),
        CLEAN.replace('.', ","),
        CLEAN.replace(".500000", ".5").replace(".020000", ".02"),
        CLEAN.replace("1a2b3c4d", "0X1A2B3C4D").replace("00000e10", "0xe10"),
        CLEAN.replace("1700000001.020000", "1.70000000102E+09"),
        CLEAN.replace("1700000000.500000", "17000000005e-1"),
        CLEAN.trim_end().into(),
        format!("\u{feff}{CLEAN}\0\0\0"),
        format!("{header}{csv},,,,,,\n"),
        format!("Case 5.1 seed 3 rate 1000 delay 50\n2026-12-24 sender\n\n{header}{csv}"),
        format!("# Send timestamp PT SSRC sequence no RTP timestamp marker size\n{CLEAN}# end\n"),
        format!("# 1700000000.000100 96 1a2b3c4d 65534 90000 0 9\n{CLEAN}"),
        each_line(|cells| format!("{header}\"{}\",", cells.join("\",\""))),
        format!(",{header}{}", each_line(|cells| format!("9,{}", cells.join(",")))),
        format!(
            "size\tmarker\ttimestamp\tseq\tssrc\tpt\ttime\tnote\n{}",
            each_line(|cells| cells.into_iter().rev().chain(["ok"]).collect::<Vec<_>>().join("\t"))
        ),
    ];
    let joined = CLEAN.split_inclusive('\n').flat_map(gzip).collect();
    for saved in texts.map(String::into_bytes).into_iter().chain([gzip(CLEAN), joined, utf16]) {
        assert_eq!(
            parse(saved.clone()).as_ref(),
            Ok(&clean),
            "{:?}",
            String::from_utf8_lossy(&saved)
        );
    }
}

#[test]
fn a_doubtful_line_is_refused_by_its_number() {
    let cases = [
        (CLEAN.replace("00000e10", "3735928559"), "line 3: \"3735928559\" is not an SSRC"),
        (CLEAN.replace(" 0 90000", " 65536 90000"), "line 2: \"65536\" is not a sequence number"),
        (CLEAN.replace(" 111 ", " 128 "), "line 3: \"128\" is not a payload type"),
        (CLEAN.replace("1180", "1.180"), "line 1: \"1.180\" is not a payload size"),
        (
            CLEAN.replace("1700000000.000250", "1700000000000"),
            "line 1: \"1700000000000\" is not a time",
        ),
        (CLEAN.replace("1700000000.500000", "1.70E+09"), "line 2: \"1.70E+09\" is not a time"),
        (CLEAN.replace("1700000000.500000", "#VALUE!"), "line 2: \"#VALUE!\" is not a time"),
        (CLEAN.replace(" 1 1024", "").replace('\n', "\r\n"), "line 2: it needs 7 fields and has 5"),
        (CLEAN.replace(" 1180", " 1180 1"), "line 1: it needs 7 fields and has 8"),
        (format!("1700000000.000001 96 oops\n{CLEAN}"), "line 1: it needs 7 fields and has 3"),
        (format!("{CLEAN}total 3\n"), "line 4"),
        (
            CLEAN.replace(".000250", ".600").replace(".020000", ".20000"),
            "line 1: its time is out of order",
        ),
        ("x".repeat(100_000), "line 1: it is over 4096 bytes"),
        ("<html>\n<body>\n".into(), "neither a capture nor an RFC 8868 log"),
        ("PK\u{3}\u{4}".into(), "unpack it"),
    ];
    for (text, expected) in cases {
        let error = parse(text).unwrap_err();
        assert!(error.starts_with("x.log") && error.contains(expected), "{error}");
    }
}

#[test]
fn a_cut_last_line_gets_a_warning_wherever_the_cut_is() {
    let last = "1700000002.000000 96 1a2b3c4d 1 93000 1 1100";
    for length in 1..last.len() {
        let (streams, warnings) = parse(format!("{CLEAN}{}", &last[..length])).unwrap();
        let has_size = length > last.rfind(' ').unwrap() + 1;
        assert_eq!(streams[0].packets.len(), if has_size { 3 } else { 2 }, "{length}");
        assert!(warnings.len() == 1 && warnings[0].contains("line 4"), "{length}: {warnings:?}");
    }
}

#[test]
fn a_cut_gzip_file_is_read_up_to_the_cut() {
    let packed = gzip(CLEAN);
    let (streams, warnings) = parse(&packed[..packed.len() - 40]).unwrap();
    assert_eq!((streams.len(), streams[0].packets.len()), (1, 2));
    assert!(warnings[0].contains("cut short"), "{warnings:?}");
}

#[test]
fn a_line_end_that_straddles_two_reads_counts_once() {
    let text =
        format!("{}\r\n{}bad 1 2 3 4 5 6", " ".repeat((1 << 16) - 1), CLEAN.replace('\n', "\r\n"));
    assert!(parse(text).unwrap_err().contains("line 5:"));
}

/// Ten seconds of audio and video from `start` microseconds, with each time as `time` writes it.
fn call(start: u64, time: impl Fn(u64) -> String) -> String {
    let audio =
        (0..500).map(|n| (n * 20_000 + n * 37 % 900, format!("111 a {n} {} 0 50", n * 960)));
    let video = (0..600)
        .map(|n| (n / 2 * 33_333 + n % 2 * 701, format!("96 b {n} {} 0 900", n / 2 * 3000)));
    let mut packets: Vec<_> = audio.chain(video).collect();
    packets.sort();
    packets.iter().map(|(micros, rest)| format!("{} {rest}\n", time(start + micros))).collect()
}

fn seconds(micros: u64) -> String {
    format!("{}.{:06}", micros / 1_000_000, micros % 1_000_000)
}

fn millis(micros: u64) -> String {
    format!("{}.{:03}", micros / 1000, micros % 1000)
}

#[test]
fn times_in_another_unit_are_read_by_their_heading_or_by_the_rtp_timestamps() {
    type Unit = (&'static str, fn(u64) -> String, [&'static str; 5]);
    let units: [Unit; 3] = [
        (
            "milliseconds",
            millis,
            ["Time (ms)", "time_ms", "timeMillis", "arrival_ms", "time in ms"],
        ),
        (
            "microseconds",
            |us| us.to_string(),
            ["Time (µs)", "t_us", "usec", "Time [usec]", "timestampUs"],
        ),
        (
            "nanoseconds",
            |us| format!("{us}000"),
            ["time_ns", "Time / ns", "ts_nano", "nanoseconds", "Time (NS)"],
        ),
    ];
    // From zero, from a boot, across the largest number that can be seconds, and from 1970.
    for start in [0, 1_700_000_000, 8_995_000_000, 1_700_000_000_000_000] {
        let (clean, warnings) = parse(call(start, seconds)).unwrap();
        assert_eq!(warnings, [""; 0]);
        for (name, time, headings) in units {
            let log = call(start, time);
            let (streams, warnings) = parse(log.clone()).unwrap();
            assert!(streams == clean, "{name} from {start}");
            assert!(warnings.len() == 1 && warnings[0].contains(&format!("is read in {name}")));
            for (heading, separator) in headings.into_iter().flat_map(|it| [(it, ","), (it, " ")]) {
                let header = [heading, "pt", "ssrc", "seq", "rtp_timestamp", "marker", "size"];
                let text = format!("{}\n{}", header.join(separator), log.replace(' ', separator));
                assert!(parse(text) == Ok((clean.clone(), vec![])), "{heading:?} from {start}");
            }
        }
    }
}

#[test]
fn a_unit_that_is_in_doubt_gets_a_warning() {
    let header = "time_s,pt,ssrc,seq,rtp_timestamp,marker,size\n";
    let no_clock: String = (0..50).map(|n| format!("{}.5 96 a {n} {n} 0 9\n", n * 20)).collect();
    let cases = [
        (format!("{header}{}", call(0, millis)), "its RTP timestamps suggest milliseconds"),
        (call(0, |us| millis(us * 30)), "advance too slowly"),
        (no_clock, "puts its packets 19.6 s apart"),
    ];
    for (text, expected) in cases {
        let (streams, warnings) = parse(text).unwrap();
        assert!(streams[0].packets.last().unwrap().at().since_unix() > Span::secs(900));
        assert!(warnings.len() == 1 && warnings[0].contains(expected), "{warnings:?}");
    }
}

#[test]
fn seconds_stay_seconds_whatever_else_is_odd() {
    let frame_numbers = (0..300).map(|n| format!("{} 96 a {n} {n} 0 9\n", seconds(n * 33_333)));
    let a_day_later = call(0, seconds) + &call(86_400_000_000, seconds);
    let backwards = call(0, seconds).lines().rev().map(|line| format!("{line}\n")).collect();
    let faster_than_real_time = call(0, |us| seconds(us / 50));
    for text in [frame_numbers.collect(), a_day_later, backwards, faster_than_real_time] {
        assert_eq!(parse(text).unwrap().1, [""; 0]);
    }
    let one_wild_time = call(0, seconds) + "1700000000000 96 b 600 900000 0 900\n";
    assert!(parse(one_wild_time).unwrap_err().contains("line 1101"));

    let own = InputFile::new("x.log".as_ref(), Cursor::new(call(0, millis))).unwrap();
    let streams = read(own, LogAuthor::Tidewire, &mut Vec::new()).unwrap().into_streams();
    assert_eq!(streams[0].packets[1].at().since_unix(), Span::millis(20_037));
}

#[test]
fn times_rounded_to_10_ms_or_more_get_a_warning() {
    let warnings = |step: u64| parse(call(0, |us| seconds(us / step * step))).unwrap().1.concat();
    assert!(warnings(1_000_000).starts_with("x.log has its times rounded to 1 s"));
    assert!(warnings(100_000).starts_with("x.log has its times rounded to 100 ms"));
    assert!(warnings(10_000).starts_with("x.log has its times rounded to 10 ms"));
    assert_eq!(warnings(1000), "");
}

proptest! {
    #[test]
    fn any_packet_survives_its_line(
        micros in 0..9_000_000_000_000_000_i64, payload_type in 0..128_u8,
        (ssrc, sequence, timestamp, marker, size) in any::<(u32, u16, u32, bool, u16)>(),
    ) {
        let (at, payload) = (Time::from_unix(Span::micros(micros)), DataSize::bytes(size.into()));
        let ssrc = Ssrc(ssrc);
        let packet = PacketRecord { at, payload_type, ssrc, sequence, timestamp, marker, payload };
        let mut line = Vec::new();
        write(&mut line, &packet);
        let expected = PacketStream { ssrc, route: None, packets: vec![LoggedPacket::from(&packet)] };
        prop_assert_eq!(parse(line).unwrap().0, [expected]);
    }

    #[test]
    fn a_damaged_log_is_read_or_refused_by_name(
        changes in prop::collection::vec((0..CLEAN.len(), any::<u8>()), 1..6),
    ) {
        let mut bytes = CLEAN.as_bytes().to_vec();
        changes.into_iter().for_each(|(index, byte)| bytes[index] = byte);
        match parse(bytes) {
            Ok((streams, _)) => prop_assert!(streams.len() <= 3),
            Err(error) => prop_assert!(error.starts_with("x.log")),
        }
    }
}
