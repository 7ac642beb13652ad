//! Runs a path on the wall clock, between the sockets or the devices of an [`PacketIo`].

use std::collections::HashMap;
use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll};

use bytes::Bytes;
use tokio::sync::watch;

use super::EmulationError;
use crate::call::lateness_histogram::{Lateness, LatenessHistogram};
use crate::call::{PreciseTimer, clock};
use crate::lab::path::{Delivery, FlowId, Packet, Path, PathPlan, Route, TrafficKind};
use crate::lab::record::Logger;
use crate::protocol::model::event::Record;
use crate::protocol::model::{
    DataSize, Direction, Ecn, ExtensionIds, PacketRecord, Seed, Span, Time,
};
use crate::protocol::wire::RtpPacket;

/// Conversations beyond this many share one flow for each route.
const MAX_CONVERSATIONS: usize = 1000;
/// A path that has fallen behind catches up this much at a time, so that it can still be stopped.
const MAX_TURN: Span = Span::millis(10);

/// What an emulator is to play.
pub struct EmulatorConfig {
    pub plan: PathPlan,
    pub seed: Seed,
    /// Those of the case's flows, in order.
    pub routes: Vec<Route>,
    pub begin: StartCondition,
    pub duration: Span,
    pub logger: Logger,
    /// Logs RTP as it enters and leaves, for endpoints that keep no log of ours.
    pub logs_rtp: bool,
}

/// When the case's clock starts.
#[derive(Debug, Clone, Copy)]
pub enum StartCondition {
    At(Time),
    /// The first packet arrives this far into the case.
    FirstPacket(Span),
}

/// Where packets enter and leave the path.
pub trait PacketIo {
    /// Adds the packets that are waiting. If there are none, it wakes the task when some come.
    fn poll_receive(&mut self, context: &mut Context, arrivals: &mut Vec<IngressPacket>);

    fn deliver(&mut self, direction: Direction, ecn: Ecn, cargo: &RawPacket);

    /// Something new to tell the user.
    fn take_warning(&mut self) -> Option<String>;
}

pub struct IngressPacket {
    pub at: Time,
    pub direction: Direction,
    pub conversation: FlowKey,
    pub packet: Packet<RawPacket>,
}

/// What a packet belongs to. It is the same both ways.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum FlowKey {
    /// `key` tells apart those that take the same one of [`Script::routes`].
    Guest { route: usize, key: u64 },
    /// See [`Path::competing_flow`].
    Competing { connection: usize },
}

#[derive(Clone)]
pub struct RawPacket {
    /// What the edge is to put out.
    pub bytes: Bytes,
    /// Where the UDP payload begins in `bytes`, if there is one.
    pub payload_at: usize,
    /// For the edge to find the way out.
    pub exit: (usize, usize),
    /// The engine fills this in.
    pub rtp: Option<PacketRecord>,
}

/// What the engine's thread shares with the others.
pub struct Controls {
    pub stop: watch::Receiver<bool>,
    pub start: watch::Sender<Option<Time>>,
    pub warnings: std::sync::mpsc::SyncSender<String>,
    pub goodput: Goodput,
}

/// For each competitor, the bytes that the kernel's TCP has delivered and that are not yet on record.
pub type Goodput = Arc<[AtomicU64]>;

/// Plays the script to its end, or until it is stopped. There is no timing if it never began.
pub async fn play(
    mut edge: impl PacketIo,
    script: EmulatorConfig,
    mut controls: Controls,
) -> Result<Option<Lateness>, EmulationError> {
    let (mut alarm, mut arrivals) = (PreciseTimer::new()?, Vec::new());
    let start = match script.begin {
        StartCondition::At(start) => start,
        StartCondition::FirstPacket(elapsed) => tokio::select! {
            () = receive(&mut edge, &mut arrivals) => arrivals[0].at - elapsed,
            _ = controls.stop.changed() => return Ok(None),
        },
    };
    controls.start.send_replace(Some(start));
    let end = start + script.duration;
    let mut engine = Engine::new(script, start)?;
    let mut stopped = false;
    loop {
        // What came in while this thread was away goes onto the path at its own time.
        let now = clock::now().min(end).min(engine.path.deadline() + MAX_TURN);
        arrivals.sort_by_key(|arrival| arrival.at);
        let due = arrivals.partition_point(|arrival| arrival.at <= now);
        arrivals.drain(..due).for_each(|arrival| engine.admit(arrival));
        engine.advance(now, &mut edge, &controls.goodput);
        if let Some(warning) = edge.take_warning() {
            // With this many unread, one more would not help.
            let _ = controls.warnings.try_send(warning);
        }
        if stopped || now == end {
            return Ok(Some(engine.finish(now)));
        }
        let next_arrival = arrivals.first().map_or(Time::NEVER, |arrival| arrival.at);
        tokio::select! { biased;
            _ = controls.stop.changed() => stopped = true,
            () = receive(&mut edge, &mut arrivals), if arrivals.is_empty() => {}
            rung = alarm.wait(engine.path.deadline().min(next_arrival).min(end)) => rung?,
        }
    }
}

async fn receive(edge: &mut impl PacketIo, arrivals: &mut Vec<IngressPacket>) {
    poll_fn(|context| {
        edge.poll_receive(context, arrivals);
        if arrivals.is_empty() { Poll::Pending } else { Poll::Ready(()) }
    })
    .await;
}

struct Engine {
    script: EmulatorConfig,
    path: Path<RawPacket>,
    flows: HashMap<FlowKey, FlowId>,
    /// For each route.
    shared_flows: Vec<FlowId>,
    punctuality: LatenessHistogram,
}

impl Engine {
    fn new(script: EmulatorConfig, start: Time) -> Result<Self, EmulationError> {
        let mut path = Path::new(&script.plan, script.seed, start);
        let shared: Result<_, _> = script.routes.iter().map(|route| path.add_flow(route)).collect();
        let shared_flows = shared.map_err(|error| EmulationError::Input(error.to_string()))?;
        Ok(Self {
            script,
            path,
            flows: HashMap::new(),
            shared_flows,
            punctuality: LatenessHistogram::new(),
        })
    }

    fn admit(&mut self, IngressPacket { at, direction, conversation, mut packet }: IngressPacket) {
        let Some(flow) = self.flow_of(conversation) else { return };
        if self.script.logs_rtp && matches!(packet.content, TrafficKind::Rtp { .. }) {
            let cargo = &mut packet.body;
            cargo.rtp = rtp_record(at, cargo.bytes.slice(cargo.payload_at..));
            cargo.rtp.into_iter().for_each(|record| self.script.logger.log(Record::Sent(record)));
        }
        self.path.send(at, direction, flow, packet);
    }

    fn flow_of(&mut self, conversation: FlowKey) -> Option<FlowId> {
        let route = match conversation {
            FlowKey::Guest { route, .. } => route,
            FlowKey::Competing { connection } => return self.path.competing_flow(connection),
        };
        if self.flows.len() < MAX_CONVERSATIONS
            && !self.flows.contains_key(&conversation)
            && let Ok(flow) = self.path.add_flow(self.script.routes.get(route)?)
        {
            self.flows.insert(conversation, flow);
        }
        self.flows.get(&conversation).or(self.shared_flows.get(route)).copied()
    }

    fn advance(&mut self, now: Time, edge: &mut impl PacketIo, goodput: &Goodput) {
        for (competitor, bytes) in goodput.iter().enumerate() {
            self.path.count_goodput(competitor, DataSize::bytes(bytes.swap(0, Ordering::Relaxed)));
        }
        self.path.handle_timeout(now);
        while let Some(Delivery { at: due, direction, ecn, body, .. }) = self.path.poll_delivery() {
            let at = clock::now();
            edge.deliver(direction, ecn, &body);
            self.punctuality.add(at - due);
            if let Some(record) = body.rtp {
                self.script.logger.log(Record::Received(PacketRecord { at, ..record }));
            }
        }
        self.log_events();
    }

    fn finish(mut self, now: Time) -> Lateness {
        // Competing traffic that could not keep up shows in no packet of the user's.
        self.punctuality.add(clock::now() - now);
        let timing = self.punctuality.timing();
        self.script.logger.log_path(timing.event(now));
        self.path.finish(now);
        self.log_events();
        timing
    }

    fn log_events(&mut self) {
        while let Some(event) = self.path.poll_event() {
            self.script.logger.log_path(event);
        }
    }
}

fn rtp_record(at: Time, datagram: Bytes) -> Option<PacketRecord> {
    const PADDING_BIT: u8 = 0x20;
    let parse = |datagram| RtpPacket::parse(datagram, &ExtensionIds::default());
    // SRTP hides the padding's length. To leave such a packet out would make it look lost.
    let unpadded = || parse([&[datagram.first()? & !PADDING_BIT], &datagram[1..]].concat().into());
    parse(datagram.clone()).or_else(unpadded).map(|packet| packet.record(at))
}
