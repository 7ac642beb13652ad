//! Tests of the analysis on synthetic logs whose metrics are known.

mod clocks;
mod links;
mod packets;
mod playout;
mod rates;

use super::summary::FlowSummary;
use super::*;
use crate::lab::record::{Header, LogFiles, RecorderConfig, RunRecorder};
use crate::protocol::model::event::{ReceiverEvent, Record, SenderEvent, Stamped, StreamLabel};
use crate::protocol::model::{
    Codec, DataSize, PacketRecord, PathEvent, Rate, Span, Ssrc, StreamKind, Time, VideoFormat,
};

const VIDEO: Ssrc = Ssrc(1);
const AUDIO: Ssrc = Ssrc(2);
const RTX: Ssrc = Ssrc(3);

fn at(ms: i64) -> Time {
    Time::from_unix(Span::secs(1_700_000_000) + Span::millis(ms))
}

/// A frame of one packet of 1,000 bytes at each of these times.
fn video(ssrc: Ssrc, times_ms: impl IntoIterator<Item = i64>) -> Vec<PacketRecord> {
    let packet = |(index, ms): (usize, i64)| PacketRecord {
        at: at(ms),
        payload_type: 96,
        ssrc,
        sequence: index as u16,
        timestamp: (ms * 90) as u32,
        marker: true,
        payload: DataSize::bytes(1000),
    };
    times_ms.into_iter().enumerate().map(packet).collect()
}

/// 800 kbit/s, a packet every 10 ms.
fn steady(seconds: i64) -> Vec<PacketRecord> {
    video(VIDEO, (0..seconds * 1000).step_by(10))
}

/// The packets as they arrive after `ms`, without those whose index is `lost`.
fn arriving(sent: &[PacketRecord], ms: i64, lost: impl Fn(usize) -> bool) -> Vec<PacketRecord> {
    let kept = sent.iter().enumerate().filter(|(index, _)| !lost(*index));
    kept.map(|(_, packet)| PacketRecord { at: packet.at + Span::millis(ms), ..*packet }).collect()
}

/// The log entries of a run.
#[derive(Default, Clone)]
struct Records {
    endpoint: Vec<Record>,
    path: Vec<PathEvent>,
    case: Option<String>,
}

impl Records {
    fn of(sent: &[PacketRecord], received: &[PacketRecord]) -> Self {
        let sent = sent.iter().copied().map(Record::Sent);
        Self {
            endpoint: sent.chain(received.iter().copied().map(Record::Received)).collect(),
            ..Self::default()
        }
    }

    fn sender(&mut self, ms: i64, ssrc: Ssrc, event: SenderEvent) {
        self.endpoint.push(Record::Sender(Stamped { t: at(ms), ssrc, event }));
    }

    fn receiver(&mut self, ms: i64, ssrc: Ssrc, event: ReceiverEvent) {
        self.endpoint.push(Record::Receiver(Stamped { t: at(ms), ssrc, event }));
    }

    /// Declares a flow of [`VIDEO`], [`AUDIO`] and [`RTX`] that sends from 0 until then.
    fn flow(mut self, until_ms: i64) -> Self {
        let kinds =
            [(VIDEO, StreamKind::Video), (AUDIO, StreamKind::Audio), (RTX, StreamKind::Rtx)];
        let started = SenderEvent::Started {
            flow: 0,
            controller: "gcc".into(),
            variant: None,
            estimator_variant: None,
            codec: Codec::Vp8,
            source: VideoFormat::CIF_30,
            min_rate: Rate::kbps(150.0),
            max_rate: Rate::kbps(1500.0),
            streams: kinds.map(|(ssrc, kind)| StreamLabel { ssrc, kind }).into(),
        };
        self.sender(0, VIDEO, started);
        self.sender(until_ms, VIDEO, SenderEvent::Ended);
        self
    }

    /// The records as a lab run writes them.
    fn run(self) -> RunRecords {
        self.written_by("run")
    }

    fn written_by(self, command: &str) -> RunRecords {
        let parts = LogFiles { path: !self.path.is_empty(), ..LogFiles::CALL };
        let header = Header::simulated(command, ());
        let recording = RecorderConfig {
            folder: None,
            parts,
            header,
            case: self.case,
            force: false,
            keep: true,
        };
        let recorder = RunRecorder::create(recording).unwrap();
        self.endpoint.into_iter().for_each(|record| recorder.logger().log(record));
        self.path.into_iter().for_each(|event| recorder.logger().log_path(event));
        recorder.finish().unwrap()
    }
}

/// Packet logs from other software. An end without packets has no log.
fn logs(sent: &[PacketRecord], received: &[PacketRecord]) -> RunRecords {
    let mut run = Records::of(sent, received).run();
    (run.senders[0].header, run.receivers[0].header, run.receivers[0].writer) = (None, None, 1);
    run.senders.retain(|side| !side.streams.is_empty());
    run.receivers.retain(|side| !side.streams.is_empty());
    run
}

fn summary(run: RunRecords) -> Summary {
    analyse(run, TimeRange::default()).unwrap().summary
}

fn part(run: RunRecords, from_ms: i64, to_ms: i64) -> Summary {
    let range = TimeRange { from: Some(Span::millis(from_ms)), to: Some(Span::millis(to_ms)) };
    analyse(run, range).unwrap().summary
}

fn first_flow(run: RunRecords) -> FlowSummary {
    summary(run).flows.remove(0)
}

/// The minimum and the maximum.
fn range(statistics: Option<Statistics>) -> Option<(f64, f64)> {
    statistics.map(|statistics| (statistics.min, statistics.max))
}

#[track_caller]
fn assert_near(value: impl Into<Option<f64>>, expected: f64, tolerance: f64) {
    let value = value.into();
    assert!(
        value.is_some_and(|value| (value - expected).abs() <= tolerance),
        "{value:?} is not {expected}"
    );
}
