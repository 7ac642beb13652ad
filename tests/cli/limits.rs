//! The limits of `docs/limits.md`: input at a limit is accepted, and input over it is refused.

use std::io::Write;
use std::net::UdpSocket;

use crate::launcher::{Sandbox, free_port};

/// Asserts that the command accepts the file `content(max)`, and refuses `content(max + 1)` with an
/// error that contains these words.
#[track_caller]
fn assert_file_limit(command: &str, max: usize, words: &[&str], content: impl Fn(usize) -> String) {
    let sandbox = Sandbox::new();
    sandbox.write("input", content(max));
    sandbox.run(command).succeeded();
    sandbox.write("input", content(max + 1));
    sandbox.run(command).failed(2, &[&["input"], words].concat());
}

/// The same for a case file, whose text after `duration = ` is given by `rest`.
#[track_caller]
fn assert_case_limit(max: usize, words: &[&str], rest: impl Fn(usize) -> String) {
    assert_file_limit("cases input", max, words, |size| {
        format!("format = 1\nduration = {}", rest(size))
    });
}

/// The text, filled up to this size with comments.
fn padded(text: &str, comment: char, size: usize) -> String {
    format!("{text}{comment}{}\n", "x".repeat(size - text.len() - 2))
}

/// A socket, and the command that sends to it for a moment.
fn sink_and_send_command(flags: &str) -> (UdpSocket, String) {
    let sink = UdpSocket::bind("127.0.0.1:0").unwrap();
    let address = sink.local_addr().unwrap();
    (sink, format!("send {address} {flags} --audio none --duration 0.1"))
}

fn log_line(seconds: usize, ssrc: usize) -> String {
    format!("{}.000000 96 {ssrc:08x} {} 0 1 100\n", 1_700_000_000 + seconds, seconds % 7)
}

#[test]
fn a_case_has_a_maximum_size() {
    assert_case_limit(48 * 3600, &["duration", "172800 s"], |seconds| seconds.to_string());
    assert_case_limit(64, &["64 flows"], |flows| format!("10\n{}", "[[flow]]\n".repeat(flows)));
    assert_case_limit(32, &["32 links"], |links| format!("10\n{}", "[[link]]\n".repeat(links)));
    assert_case_limit(3000, &["3000 flows"], |flows| {
        let some = |count| format!("[[competitor]]\nkind = \"tcp\"\ncount = {count}\n");
        format!(
            "10\n[[link]]\ncapacity = \"1M\"\n{}{}{}",
            some(100).repeat(29),
            some(50),
            some(flows - 2950)
        )
    });
    assert_case_limit(200, &["200 expectations"], |count| {
        let one = |name| format!("[[expect]]\nname = \"{name}\"\nmetric = \"loss\"\nat_most = 1\n");
        format!("10\n{}", (0..count).map(one).collect::<String>())
    });
    assert_file_limit("cases input", 1 << 20, &["1 MB"], |size| {
        padded("format = 1\nduration = 1\n", '#', size)
    });
}

#[test]
fn a_case_that_could_not_be_analysed_is_refused_before_it_runs() {
    assert_case_limit(39, &["million packets", "max_rate"], |minutes| {
        format!("\"{minutes}min\"\n[sender]\nmax_rate = \"200M\"")
    });
    assert_case_limit(2, &["9 days", "flows"], |flows| {
        format!("\"24h\"\n[sender]\nmax_rate = \"500k\"\n{}", "[[flow]]\n".repeat(flows))
    });
    assert_case_limit(9, &["9 days", "competitors"], |count| {
        format!("\"24h\"\n[[competitor]]\nkind = \"udp\"\nrate = \"10k\"\ncount = {count}")
    });
    assert_case_limit(8, &["9 days", "links"], |links| {
        format!("\"24h\"\n{}", "[[link]]\n".repeat(links))
    });
}

#[test]
fn rates_have_their_ranges() {
    assert_case_limit(1000, &["1G"], |mbps| format!("10\n[sender]\nmax_rate = \"{mbps}M\""));
    assert_case_limit(10_000, &["10000 Mbit/s"], |mbps| {
        format!("10\n[[link]]\ncapacity = \"{mbps}M\"")
    });
    let sandbox = Sandbox::new();
    let (_sink, send) = sink_and_send_command("--video synthetic");
    sandbox.run(&format!("{send} --min-rate 10k --max-rate 1G")).succeeded();
    for flag in ["--min-rate 9999", "--max-rate 1000000001"] {
        let refused = sandbox.run(&format!("{send} {flag}"));
        assert!(refused.code == Some(2) && refused.stderr.contains("1G"), "{refused:?}");
    }
}

#[test]
fn a_trace_lasts_a_day_at_most() {
    let sandbox = Sandbox::new();
    sandbox.write("case.toml", "format = 1\nduration = 1\n[[link]]\ntrace = \"trace\"");
    sandbox.write("trace", "1\n86400000\n");
    sandbox.run("cases case.toml").succeeded();
    sandbox.write("trace", "1\n86400001\n");
    sandbox.run("cases case.toml").failed(2, &["trace", "line 2", "over a day"]);
}

#[test]
fn a_frame_has_a_maximum_width() {
    let (_sink, send) = sink_and_send_command("--video ./input");
    assert_file_limit(&send, 4096, &["4097x16", "4096 pixels"], |width| {
        format!("YUV4MPEG2 W{width} H16 F30:1\nFRAME\n{}", "x".repeat(width * 24))
    });
}

#[test]
fn an_sdp_file_has_a_maximum_size() {
    let text = format!(
        "v=0\nc=IN IP4 127.0.0.1\nm=video {} RTP/AVP 96\na=rtpmap:96 VP8/90000\na=",
        free_port()
    );
    assert_file_limit("recv --sdp input --duration 0.1", 64 << 10, &["64 kB"], |size| {
        padded(&text, 'x', size)
    });
}

#[test]
fn a_log_has_a_maximum_line_length() {
    assert_file_limit("report --sent input", 4096, &["line 1", "4096 bytes"], |length| {
        padded("", '#', length + 1) + &log_line(0, 1) + &log_line(1, 1)
    });
    let sandbox = Sandbox::new();
    sandbox.write("sent.log", log_line(0, 1) + &log_line(1, 1));
    let header =
        |length: usize| format!(r#"{{"format":1,"version":"{}"}}"#, "1".repeat(length - 25));
    sandbox.write("sender.jsonl", header((16 << 20) + 1));
    sandbox.run("report . --json").failed(2, &["sender.jsonl, line 1", "16777216 bytes"]);
    sandbox.write("sender.jsonl", header(16 << 20));
    sandbox.run("report . --json --to 1").succeeded();
}

#[test]
fn a_log_has_a_maximum_number_of_streams() {
    assert_file_limit("report --sent input", 20_000, &["line 20001", "20000 streams"], |streams| {
        (0..streams).map(|ssrc| log_line(0, ssrc)).collect()
    });
}

#[test]
fn streams_that_last_too_long_are_refused_with_the_flags_that_choose_a_part() {
    let sandbox = Sandbox::new();
    sandbox.write("sent.log", log_line(0, 1) + &log_line(1, 1) + &log_line(9 * 24 * 3600 + 1, 1));
    sandbox.run("report --sent sent.log").failed(2, &["limit of 9", "(--from, --to)"]);
    sandbox.run("report --sent sent.log --to 10").succeeded();
}

#[test]
fn a_gzip_file_of_one_endless_line_is_refused_without_being_unpacked() {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    gzip.write_all(&vec![b'1'; 1 << 20]).unwrap();
    let sandbox = Sandbox::new();
    // Joined gzip files are one, of 8 GiB here.
    sandbox.write("sent.log.gz", gzip.finish().unwrap().repeat(8 << 10));
    sandbox.run("report --sent sent.log.gz").failed(2, &["sent.log.gz, line 1", "4096 bytes"]);
}

#[test]
fn a_suite_has_a_maximum_number_of_runs() {
    let refused = Sandbox::new().run("suite steady --seeds 50001 --list");
    refused.failed(2, &["50001 runs", "50000"]);
}
