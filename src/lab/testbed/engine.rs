//! The real-time driver of a [`Path`], which moves packets between it and a [`PacketIo`].

use std::collections::HashMap;
use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll};

use bytes::Bytes;
use tokio::sync::watch;

use super::error::EmulationError;
use crate::call::lateness_histogram::{Lateness, LatenessHistogram};
use crate::call::{PreciseTimer, clock};
use crate::lab::path::{Delivery, FlowId, Packet, Path, PathPlan, Route, TrafficKind};
use crate::lab::record::Logger;
use crate::protocol::model::event::Record;
use crate::protocol::model::{
    DataSize, Direction, Ecn, ExtensionIds, PacketRecord, Seed, Span, Time,
};
use crate::protocol::wire::RtpPacket;

/// Beyond this many flows, new ones share one flow for each route.
const MAX_SEPARATE_FLOWS: usize = 1000;
/// A path that has fallen behind advances by at most this much at a time, so that it can still be
/// stopped.
const MAX_CATCH_UP: Span = Span::millis(10);

/// The configuration of a real-time emulator run.
pub struct EmulatorConfig {
    pub plan: PathPlan,
    pub seed: Seed,
    /// The routes of the case's flows, in order.
    pub routes: Vec<Route>,
    pub start_condition: StartCondition,
    pub duration: Span,
    pub logger: Logger,
    /// Whether to log RTP packets as they enter and leave, for endpoints that do not write
    /// tidewire's logs.
    pub log_rtp: bool,
}

/// When the case's clock starts.
#[derive(Debug, Clone, Copy)]
pub enum StartCondition {
    At(Time),
    /// The first packet arrives this far into the case.
    FirstPacket(Span),
}

/// The sockets or devices through which packets enter and leave the path.
pub trait PacketIo {
    /// Adds the packets that are waiting. If there are none, it wakes the task when some come.
    fn poll_receive(&mut self, context: &mut Context, arrivals: &mut Vec<IngressPacket>);

    fn deliver(&mut self, direction: Direction, ecn: Ecn, packet: &RawPacket);

    /// The next warning for the user, if any.
    fn take_warning(&mut self) -> Option<String>;
}

/// A packet that has arrived from an endpoint, and is about to enter the path.
pub struct IngressPacket {
    pub at: Time,
    pub direction: Direction,
    pub flow_key: FlowKey,
    pub packet: Packet<RawPacket>,
}

/// The identity of a packet's flow, which is the same in both directions.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum FlowKey {
    /// `key` distinguishes the flows that use the same entry of [`EmulatorConfig::routes`].
    Endpoint { route: usize, key: u64 },
    /// See [`Path::competing_flow`].
    CrossTraffic { connection: usize },
}

/// The body of a real packet while it crosses the path.
#[derive(Clone)]
pub struct RawPacket {
    /// The bytes to deliver: a UDP payload for the relay, or an IP packet for a TUN device.
    pub bytes: Bytes,
    /// Where the UDP payload begins in `bytes`, if there is one.
    pub payload_offset: usize,
    pub client: RelayClientId,
    /// The log record of an RTP packet, which the engine fills in.
    pub rtp: Option<PacketRecord>,
}

/// The position of a client in the relay's tables. The TUN devices do not use it.
#[derive(Clone, Copy, Default)]
pub struct RelayClientId {
    pub port: usize,
    pub client: usize,
}

/// The channels and counters that the engine's thread shares with its handle.
pub struct EmulatorChannels {
    pub stop: watch::Receiver<bool>,
    pub start: watch::Sender<Option<Time>>,
    pub warnings: std::sync::mpsc::SyncSender<String>,
    pub goodput: Goodput,
}

/// For each competitor, the bytes that the kernel's TCP has delivered and that are not yet logged.
pub type Goodput = Arc<[AtomicU64]>;

/// Runs the case until it ends or is stopped. Returns `None` if it never began.
pub async fn run(
    mut packet_io: impl PacketIo,
    config: EmulatorConfig,
    mut channels: EmulatorChannels,
) -> Result<Option<Lateness>, EmulationError> {
    let mut timer = PreciseTimer::new()?;
    let mut arrivals = Vec::new();
    let start = match config.start_condition {
        StartCondition::At(start) => start,
        StartCondition::FirstPacket(elapsed) => tokio::select! {
            () = receive(&mut packet_io, &mut arrivals) => arrivals[0].at - elapsed,
            _ = channels.stop.changed() => return Ok(None),
        },
    };
    channels.start.send_replace(Some(start));
    let end = start + config.duration;
    let mut engine = Engine::new(config, start)?;
    let mut stopped = false;
    loop {
        // Packets that arrived while this thread was not running enter at their arrival times.
        let now = clock::now().min(end).min(engine.path.deadline() + MAX_CATCH_UP);
        arrivals.sort_by_key(|arrival| arrival.at);
        let due = arrivals.partition_point(|arrival| arrival.at <= now);
        for arrival in arrivals.drain(..due) {
            engine.inject(arrival);
        }
        engine.advance(now, &mut packet_io, &channels.goodput);
        if let Some(warning) = packet_io.take_warning() {
            // If the channel is full, the warning is dropped.
            let _ = channels.warnings.try_send(warning);
        }
        if stopped || now == end {
            return Ok(Some(engine.finish(now)));
        }
        let next_arrival = arrivals.first().map_or(Time::NEVER, |arrival| arrival.at);
        tokio::select! { biased;
            _ = channels.stop.changed() => stopped = true,
            () = receive(&mut packet_io, &mut arrivals), if arrivals.is_empty() => {}
            result = timer.wait(engine.path.deadline().min(next_arrival).min(end)) => result?,
        }
    }
}

async fn receive(packet_io: &mut impl PacketIo, arrivals: &mut Vec<IngressPacket>) {
    poll_fn(|context| {
        packet_io.poll_receive(context, arrivals);
        if arrivals.is_empty() { Poll::Pending } else { Poll::Ready(()) }
    })
    .await;
}

/// A path with its flow table and its lateness statistics.
struct Engine {
    config: EmulatorConfig,
    path: Path<RawPacket>,
    flows: HashMap<FlowKey, FlowId>,
    /// The fallback flow of each route.
    shared_flows: Vec<FlowId>,
    lateness: LatenessHistogram,
}

impl Engine {
    fn new(config: EmulatorConfig, start: Time) -> Result<Self, EmulationError> {
        let mut path = Path::new(&config.plan, config.seed, start);
        let shared: Result<_, _> = config.routes.iter().map(|route| path.add_flow(route)).collect();
        let shared_flows = shared.map_err(|error| EmulationError::input(error, &[]))?;
        Ok(Self {
            config,
            path,
            flows: HashMap::new(),
            shared_flows,
            lateness: LatenessHistogram::new(),
        })
    }

    fn inject(&mut self, IngressPacket { at, direction, flow_key, mut packet }: IngressPacket) {
        let Some(flow) = self.flow_of(flow_key) else { return };
        if self.config.log_rtp && matches!(packet.content, TrafficKind::Rtp { .. }) {
            let raw = &mut packet.body;
            raw.rtp = rtp_record(at, raw.bytes.slice(raw.payload_offset..));
            if let Some(record) = raw.rtp {
                self.config.logger.log(Record::Sent(record));
            }
        }
        self.path.send(at, direction, flow, packet);
    }

    fn flow_of(&mut self, flow_key: FlowKey) -> Option<FlowId> {
        let route = match flow_key {
            FlowKey::Endpoint { route, .. } => route,
            FlowKey::CrossTraffic { connection } => return self.path.competing_flow(connection),
        };
        if self.flows.len() < MAX_SEPARATE_FLOWS
            && !self.flows.contains_key(&flow_key)
            && let Ok(flow) = self.path.add_flow(self.config.routes.get(route)?)
        {
            self.flows.insert(flow_key, flow);
        }
        self.flows.get(&flow_key).or(self.shared_flows.get(route)).copied()
    }

    fn advance(&mut self, now: Time, packet_io: &mut impl PacketIo, goodput: &Goodput) {
        for (competitor, bytes) in goodput.iter().enumerate() {
            self.path.count_goodput(competitor, DataSize::bytes(bytes.swap(0, Ordering::Relaxed)));
        }
        self.path.handle_timeout(now);
        while let Some(Delivery { at: due, direction, ecn, body, .. }) = self.path.poll_delivery() {
            let at = clock::now();
            packet_io.deliver(direction, ecn, &body);
            self.lateness.add(at - due);
            if let Some(record) = body.rtp {
                self.config.logger.log(Record::Received(PacketRecord { at, ..record }));
            }
        }
        self.log_events();
    }

    fn finish(mut self, now: Time) -> Lateness {
        // If only the cross traffic fell behind, no delivered packet would show it.
        self.lateness.add(clock::now() - now);
        let timing = self.lateness.lateness();
        self.config.logger.log_path(timing.event(now));
        self.path.finish(now);
        self.log_events();
        timing
    }

    fn log_events(&mut self) {
        while let Some(event) = self.path.poll_event() {
            self.config.logger.log_path(event);
        }
    }
}

fn rtp_record(at: Time, datagram: Bytes) -> Option<PacketRecord> {
    const PADDING_BIT: u8 = 0x20;
    let parse = |datagram| RtpPacket::parse(datagram, &ExtensionIds::default());
    // SRTP encrypts the padding length. Omitting such a packet from the log would make it look
    // lost.
    let unpadded = || parse([&[datagram.first()? & !PADDING_BIT], &datagram[1..]].concat().into());
    parse(datagram.clone()).or_else(unpadded).map(|packet| packet.record(at))
}
