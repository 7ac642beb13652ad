//! Tests of the trace formats.

use std::io::Write;

use super::*;
use crate::protocol::model::Rate;

fn file(bytes: &[u8]) -> tempfile::NamedTempFile {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    file
}

fn load_with(bytes: impl AsRef<[u8]>, settings: &str) -> Result<LinkTrace, PathError> {
    LinkTrace::load(file(bytes.as_ref()).path(), &toml::from_str(settings).unwrap())
}

fn load(bytes: &[u8]) -> Result<Trace, PathError> {
    load_with(bytes, "").map(|trace| trace.capacity)
}

/// The opportunities in each second of one period.
fn per_second(text: &str, settings: &str) -> Vec<u64> {
    let trace = load_with(text, settings).unwrap().capacity;
    let before = |second| trace.opportunities_before(Span::secs(second) + Span::micros(1));
    (0..trace.period().as_secs() as i64).map(|second| before(second + 1) - before(second)).collect()
}

const SECONDS_AND_MBITS: &str = "trace_time_unit = 's'\ntrace_rate_unit = 'Mbit/s'";

#[test]
fn a_trace_reads_the_same_however_it_was_saved() {
    let clean = "0\n5\n5\n12\n";
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(clean.as_bytes()).unwrap();
    let utf16 = "\u{feff}0\r\n5\r\n5\r\n12".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let texts = [
        "\u{feff}0\r\n5\r\n5\r\n12",
        "0,\r5;\r5\r1.200e+01\r",
        "# ms\n\n 0\n5.0\t\n\"5\"\n12 # end",
    ];
    for bytes in texts.map(Vec::from).into_iter().chain([gzip.finish().unwrap(), utf16]) {
        assert_eq!(load(&bytes), Ok(Trace { times_ms: vec![0, 5, 5, 12] }), "{bytes:?}");
    }
}

#[test]
fn a_doubtful_trace_is_refused_with_its_line() {
    for (text, message) in [
        ("5\r\n120\r\n12", "line 3: 12 comes after 120"),
        ("1\n2.000\n", "line 2: \"2.000\" is not a whole number"),
        ("1\n#N/A\n3", "line 2: \"#N/A\" is not"),
        ("1\n2 2500\n", "line 2: \"2 2500\" is not"),
        ("\n-4\n", "line 2: \"-4\" is not"),
        ("1700000000000\n", "line 1: 1700000000000 ms is over a day"),
        ("# cut\n60003\n60010\n", "line 2: the first time is 60003 ms"),
        ("0\n0\n", "no time above 0"),
        ("", "no time above 0"),
    ] {
        let error = load(text.as_bytes()).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn a_trace_may_begin_with_a_short_outage_or_state_a_long_one() {
    assert_eq!(mahimahi::parse("942\n950").unwrap().time_of(0), Span::millis(942));
    assert_eq!(mahimahi::parse("0\n60003\n60010").unwrap().time_of(1), Span::millis(60_003));
}

#[test]
fn a_table_of_rates_gives_the_same_trace_in_every_form() {
    let in_kbits = "trace_time_unit = 'ms'\ntrace_rate_unit = 'kbps'";
    let json = r#"{"downlink": {}, "uplink": {"trace_pattern": [{"duration": 1000, "capacity": 1200},
        {"duration": 1000, "capacity": 0}, {"duration": 1000, "capacity": 2400.0}]}}"#;
    for (text, settings) in [
        ("1200.0 1.2\n1201.0 0\n1202.0 2.4\n", SECONDS_AND_MBITS),
        ("15\t1200\r\n1015\t0\r\n2015\t2400", in_kbits),
        ("1,150000\n2,0\n3,300000", "trace_time_unit = 's'\ntrace_rate_unit = 'byte/s'"),
        ("\"time (ms)\";\"Mbps\"\n0;1.2\n1000;0\n2000;2.4\n;\n", in_kbits),
        (
            "Timestamp,Operator,DL_bitrate\n2020.02.29_23.59.59,B,7\n2020.02.29_23.59.59,B,1200\n\
             2020.03.01_00.00.00,\"A,B\",0\n2020.03.01_00.00.01,B,2400",
            "trace_column = 'DL_bitrate'",
        ),
        (
            "start,up,down\n2024-12-31 23:59:59.5,9,1.2\n2025-01-01 00:00:00.5,9,0\n\
             2025-01-01 00:00:01.5,9,2.4",
            "trace_column = 'down'\ntrace_rate_unit = 'Mbit/s'",
        ),
        (json, ""),
    ] {
        assert_eq!(per_second(text, settings), [100, 0, 200], "{text}");
    }
}

#[test]
fn a_traces_round_trip_and_loss_repeat_with_it() {
    let json = r#"{"uplink": {"trace_pattern": [
        {"duration": 2000, "capacity": 1000, "rtt": 30, "loss": 0},
        {"duration": 2000, "capacity": 1000, "rtt": 400, "loss": 0.25}]}}"#;
    for text in ["0 1 30ms 0.00\n2 1 400.0ms 0.25", json] {
        let trace = load_with(text, SECONDS_AND_MBITS).unwrap();
        let (delay, loss) = (trace.delay.unwrap(), trace.loss.unwrap());
        let at =
            |second| (delay.at(Span::secs(second)).as_millis(), loss.at(Span::secs(second)).get());
        assert_eq!([1, 3, 4].map(at), [(15.0, 0.0), (200.0, 0.25), (15.0, 0.0)]);
        assert!((trace.capacity.mean_rate() / Rate::kbps(1000.0) - 1.0).abs() < 0.002);
    }
}

#[test]
fn a_table_is_refused_where_it_would_need_a_guess() {
    let gap = "0 1\n1 1\n2 1\n3 1\n7200 1";
    for (text, settings, message) in [
        ("0 8.7\n5 5.8", "", "set trace_time_unit to s or ms, and trace_rate_unit to"),
        ("0 8.7\n5 5.8", "trace_time_unit = 's'", "units: set trace_rate_unit to"),
        ("t,MBps\n0,1\n1,1", "trace_time_unit = 's'", "set trace_rate_unit to"),
        ("t,up,down\n0,1,2\n1,1,2", SECONDS_AND_MBITS, "set trace_column to one of up, down"),
        ("0 8,7\n5 5,8", SECONDS_AND_MBITS, "line 1: \"0 8\" is not a time"),
        ("0;8,7\n5;5,8", SECONDS_AND_MBITS, "line 1: \"8,7\" is not a rate"),
        ("0,8,7\n5,5,8", SECONDS_AND_MBITS, "line 1: \"7\" is not a round trip"),
        ("0 1\n1 2\n2", SECONDS_AND_MBITS, "line 3: it has 1 of the 2 columns"),
        ("0 1\n2 2\n1 3", SECONDS_AND_MBITS, "line 3: its time is before"),
        ("0 1\n1 -1", SECONDS_AND_MBITS, "line 2: \"-1\" is not a rate"),
        ("0 1", SECONDS_AND_MBITS, "two different times"),
        (gap, SECONDS_AND_MBITS, "line 5: it comes 7197 s after"),
        ("0 9000000\n1 9000000", SECONDS_AND_MBITS, "check its units"),
        ("{\"uplink\": {}}", "", "no trace_pattern"),
    ] {
        let error = load_with(text, settings).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn a_delay_trace_has_a_line_for_each_10_ms() {
    let delays = load_delays(file(b"12\r\n16.5\r\n# note\r\n11\r\n").path()).unwrap();
    assert_eq!(
        [9, 10, 29, 30].map(|ms| delays.at(Span::millis(ms)).as_millis()),
        [12.0, 16.5, 11.0, 12.0]
    );
    for (text, message) in
        [("12\n10001", "line 2: \"10001\" is not"), ("0 12", "line 1"), ("", "no delay")]
    {
        let error = load_delays(file(text.as_bytes()).path()).unwrap_err().to_string();
        assert!(error.starts_with("delay_trace: ") && error.contains(message), "{error}");
    }
}
