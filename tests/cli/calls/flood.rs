//! A call goes on while 100,000 malformed and foreign packets reach each of its ends.

#[path = "../../../src/protocol/endpoint/tests/junk.rs"]
mod junk;

use std::collections::BTreeSet;
use std::net::{SocketAddr, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use super::{SYNTHETIC, assert_complete, count, listen, wait_for_frames};
use crate::launcher::{Running, Sandbox, eventually};

/// This many datagrams fit in the smallest socket buffer, with room left for the call's own.
const BURST: usize = 100;

/// Passes a call on until it is told to stop. To each end, `socket` is then the peer.
fn relay(socket: &UdpSocket, ends: [SocketAddr; 2], stop: &AtomicBool) {
    let mut buffer = [0; 2048];
    while !stop.load(Ordering::Relaxed) {
        if let Ok((length, from)) = socket.recv_from(&mut buffer) {
            let _ = socket.send_to(&buffer[..length], ends[usize::from(from == ends[0])]);
        }
    }
}

/// Stops the relay, even if the test fails.
struct Stopper<'a>(&'a AtomicBool);

impl Drop for Stopper<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// The bytes that wait in the socket on this port, and the datagrams that found no room there.
fn backlog(address: SocketAddr) -> (u64, u64) {
    let find_row = |_| {
        let table = std::fs::read_to_string("/proc/net/udp").unwrap();
        let mut rows =
            table.lines().map(|row| Vec::from_iter(row.split_whitespace().map(String::from)));
        rows.find(|row| row[1].ends_with(&format!(":{:04X}", address.port())))
    };
    // The kernel can skip a row if another socket closes while the table is being read.
    let row = (0..10).find_map(find_row).expect("the end has closed its socket");
    let waiting = u64::from_str_radix(row[4].split_once(':').unwrap().1, 16).unwrap();
    (waiting, row[12].parse().unwrap())
}

/// Sends as fast as both ends read, so that each sees every datagram however busy the machine is.
fn send_flood(from: &UdpSocket, ends: [SocketAddr; 2], datagrams: impl Iterator<Item = Vec<u8>>) {
    for (number, datagram) in datagrams.enumerate() {
        for end in ends {
            from.send_to(&datagram, end).unwrap();
            while number % BURST == 0 && backlog(end).0 > 0 {
                thread::sleep(std::time::Duration::from_millis(1));
            }
        }
    }
    assert!(eventually(|| ends.map(backlog) == [(0, 0); 2]), "{:?}", ends.map(backlog));
}

/// The SSRCs that the receiver logged and the sender did not.
fn foreign_ssrcs(sandbox: &Sandbox) -> usize {
    let ssrcs = |log| -> BTreeSet<String> {
        let text = sandbox.read(log);
        let whole = text.split_inclusive('\n').filter(|line| line.ends_with('\n'));
        whole.map(|line| line.split(' ').nth(2).unwrap().into()).collect()
    };
    ssrcs("logs/received.log").difference(&ssrcs("logs/sent.log")).count()
}

/// Floods a call, half from a stranger and then half from the peer's address. Returns the foreign
/// SSRCs in the log, and what both ends printed.
fn flood_call(keyed: bool) -> (usize, String) {
    let sandbox = Sandbox::new();
    sandbox.run("key --out call.key").succeeded();
    let flags = if keyed { "--out logs --key-file call.key" } else { "--out logs" };
    let [middle, stranger] = [(); 2].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
    let (receiver, address) = listen(&sandbox, &format!("recv {flags}"));
    let sender =
        sandbox.start(&format!("send {} {SYNTHETIC} {flags}", middle.local_addr().unwrap()));
    middle.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    let ends = [middle.peek_from(&mut [0; 1]).unwrap().1, address.parse().unwrap()];
    middle.set_read_timeout(Some(std::time::Duration::from_millis(50))).unwrap();

    let stop = AtomicBool::new(false);
    let finished = thread::scope(|scope| {
        let _stopper = Stopper(&stop);
        scope.spawn(|| relay(&middle, ends, &stop));
        assert!(eventually(|| count(&sandbox, "logs/receiver.jsonl", "sender_report") > 0));
        wait_for_frames(&sandbox, "logs", 10);
        let mut junk = junk::flood(1);
        send_flood(&stranger, ends, junk.by_ref().take(junk::SSRCS));
        let before = [&sender, &receiver].map(Running::resident_kb);
        send_flood(&stranger, ends, junk.by_ref().take(junk::DATAGRAMS / 2 - junk::SSRCS));
        wait_for_frames(&sandbox, "logs", 20);
        assert_eq!(foreign_ssrcs(&sandbox), 0);
        send_flood(&middle, ends, junk);
        for (end, before) in [&sender, &receiver].into_iter().zip(before) {
            // The last 90,000 datagrams are 8 MB.
            assert!(end.resident_kb() < before + 2000, "from {before} to {} kB", end.resident_kb());
        }
        wait_for_frames(&sandbox, "logs", 10);
        [sender.interrupt(), receiver.finish()].map(|end| end.succeeded().stderr)
    });

    for event_log in ["logs/sender.jsonl", "logs/receiver.jsonl"] {
        assert_complete(&sandbox, event_log);
    }
    // One run of the receiver showed the frames that were sent, but for the last few.
    assert_eq!(count(&sandbox, "logs/receiver.jsonl", "ended"), 1);
    let sent = count(&sandbox, "logs/sender.jsonl", "frame");
    let shown = count(&sandbox, "logs/receiver.jsonl", "shown");
    assert!((sent.saturating_sub(35)..=sent).contains(&shown), "{shown} of {sent} frames");
    sandbox.run("report logs --json").succeeded();

    (foreign_ssrcs(&sandbox), finished.concat())
}

#[test]
fn under_a_key_a_flood_leaves_no_trace() {
    let (foreign, printed) = flood_call(true);
    assert!(foreign == 0 && !printed.contains("SSRCs"), "{foreign} SSRCs:\n{printed}");
}

#[test]
fn without_a_key_a_flood_from_the_peers_address_is_named_once_and_hardly_logged() {
    let (foreign, printed) = flood_call(false);
    // The first two may pass for retransmissions and FEC, of which the call has had none.
    assert!((32..=34).contains(&foreign), "{foreign} SSRCs");
    assert_eq!(printed.matches("SSRCs").count(), 1, "{printed}");
}
