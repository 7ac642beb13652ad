//! A call's console output: a status line each second, warnings, and totals at the end.

use std::fmt::Display;
use std::net::SocketAddr;

use super::plan::CallPlan;
use crate::call::{CallEvent, clock};
use crate::cli::advice::with_flags;
use crate::cli::console;
use crate::protocol::endpoint::{ReceiverStatus, SenderStatus, Status};
use crate::protocol::model::event::Record;
use crate::protocol::model::{DataSize, FrameStatus, PacketRecord, Span, Time};
use crate::protocol::transport::IceEvent;

/// A printer of a call's status and warnings, which also counts its packets.
pub struct StatusLine {
    quiet: bool,
    began: Time,
    /// Where packets last went.
    pub peer: Option<SocketAddr>,
    pub totals: Totals,
}

impl StatusLine {
    pub fn new(quiet: bool) -> Self {
        Self { quiet, began: clock::now(), peer: None, totals: Totals::default() }
    }

    pub fn observe(&mut self, event: &CallEvent) {
        match event {
            CallEvent::Log(Record::Sent(packet)) => self.totals.sent.add(packet),
            CallEvent::Log(Record::Received(packet)) => self.totals.received.add(packet),
            CallEvent::Warning(warning) => warn(with_flags(warning.clone())),
            CallEvent::Peer(peer) => self.peer = Some(*peer),
            CallEvent::Ice(IceEvent::Connected { peer, is_relayed }) => {
                let relay = if *is_relayed { " through the TURN relay" } else { "" };
                console::note(format_args!("connected to {peer}{relay}, encrypted"));
            }
            CallEvent::Ice(IceEvent::Disconnected) => {
                warn("the peer does not answer; still trying")
            }
            CallEvent::Ice(IceEvent::ServerFailed(why)) => warn(why),
            CallEvent::Status(status) if !self.quiet => {
                console::note(status_lines(clock::now() - self.began, status));
            }
            CallEvent::Log(_) | CallEvent::Status(_) | CallEvent::Ice(IceEvent::Gathered(_)) => {}
        }
    }
}

pub fn warn(warning: impl Display) {
    console::note(format_args!("warning: {warning}"));
}

/// A line for each direction.
fn status_lines(elapsed: Span, status: &Status) -> String {
    let directions = [status.sender.as_ref().map(sending), status.receiver.as_ref().map(receiving)];
    let lines: Vec<_> = directions.into_iter().flatten().collect();
    let figures =
        if lines.is_empty() { "waiting for the peer".into() } else { lines.join("\n        ") };
    format!("{:4.0} s  {figures}", elapsed.as_secs())
}

fn sending(status: &SenderStatus) -> String {
    let (rate, target) = (status.rate.as_kbps(), status.target.as_kbps());
    let path = path_figures(status.round_trip, status.loss, status.frames);
    format!("send {rate:4.0} kbit/s  target {target:4.0}  {}  {path}", status.size)
}

fn receiving(status: &ReceiverStatus) -> String {
    let (rate, buffer) = (status.rate.as_kbps(), status.playout_delay.as_millis());
    let estimate = status.estimate.map_or("-".into(), |rate| format!("{:.0}", rate.as_kbps()));
    let path = path_figures(status.round_trip, status.loss, status.frames);
    format!("recv {rate:4.0} kbit/s  estimate {estimate:>4}  buffer {buffer:3.0} ms  {path}")
}

fn path_figures(round_trip: Option<Span>, loss: Option<f64>, frames: FrameStatus) -> String {
    let [round_trip, delay] = [round_trip, frames.delay]
        .map(|time| time.map_or("-".into(), |span| format!("{:.0} ms", span.as_millis().max(0.0))));
    let loss = loss.map_or("-".into(), |share| format!("{:.1}%", share * 100.0));
    format!("rtt {round_trip:>6}  loss {loss:>5}  {:2.0} fps  delay {delay:>6}", frames.per_second)
}

/// The RTP traffic of a whole call.
#[derive(Default)]
pub struct Totals {
    sent: TrafficCount,
    received: TrafficCount,
}

/// The RTP packets and payload bytes in one direction.
#[derive(Default)]
struct TrafficCount {
    packets: u64,
    payload: DataSize,
}

impl TrafficCount {
    fn add(&mut self, packet: &PacketRecord) {
        self.packets += 1;
        self.payload += packet.payload;
    }

    fn describe(&self, verb: &str) -> String {
        format!("{verb} {} packets with {} of payload", self.packets, self.payload)
    }
}

impl Totals {
    pub fn describe(&self, plan: &CallPlan) -> String {
        let parts = [
            plan.outgoing.as_ref().map(|_| self.sent.describe("sent")),
            plan.incoming.as_ref().map(|_| self.received.describe("received")),
            plan.flags.out.as_ref().map(|folder| format!("the logs are in {}", folder.display())),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join("; ")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::model::{Rate, Resolution};

    #[test]
    fn a_figure_that_is_not_known_yet_is_a_dash_and_not_zero() {
        let mut sender = SenderStatus {
            rate: Rate::kbps(812.4),
            target: Rate::kbps(800.0),
            size: Resolution::CIF,
            round_trip: None,
            loss: None,
            frames: FrameStatus::default(),
        };
        let line = |sender| status_lines(Span::secs(7), &Status { sender, receiver: None });
        assert_eq!(line(None), "   7 s  waiting for the peer");
        assert!(line(Some(sender)).ends_with("rtt      -  loss     -   0 fps  delay      -"));
        (sender.round_trip, sender.loss) = (Some(Span::micros(101_700)), Some(0.031));
        sender.frames = FrameStatus { per_second: 29.8, delay: Some(Span::millis(84)) };
        let expected = "   7 s  send  812 kbit/s  target  800  352x288  rtt 102 ms  loss  3.1%  \
                        30 fps  delay  84 ms";
        assert_eq!(line(Some(sender)), expected);
    }
}
