//! The path emulator's event loop, which forwards packets from link to link and runs cross traffic.

use std::collections::VecDeque;

use super::check::PathError;
use super::event_queue::EventQueue;
use super::link::{Link, LinkOutcome};
use super::packet::{Delivery, FlowId, InFlightPacket, Packet};
use super::plan::PathPlan;
use super::settings::Route;
use super::traffic::{Competitor, CompetitorInput, CompetitorMessage, CompetitorOutput};
use super::wifi::WifiMedium;
use crate::protocol::model::{
    CompetitorLabel, DataSize, Direction, LinkLabel, PathEvent, SAMPLE_INTERVAL, Seed, Time,
};

/// The maximum number of flows, including cross traffic.
const MAX_FLOWS: usize = 4096;
/// The maximum number of propagating packets, which bounds memory in a flood: 1 s at 10 Gbit/s.
const MAX_IN_TRANSIT: usize = 1 << 20;

/// An emulated path that carries packets whose bodies are `B`.
///
/// The driver calls [`Self::handle_timeout`] at [`Self::deadline`]. After that, and after
/// [`Self::send`], it polls for deliveries and events. A late call does not change which packets
/// arrive, or their arrival times.
pub struct Path<B> {
    plan: PathPlan,
    now: Time,
    links: Vec<Link<PacketBody<B>>>,
    /// The medium that all Wi-Fi hops share.
    wifi: WifiMedium<PacketBody<B>>,
    flows: Vec<RoutedFlow>,
    competitors: Vec<CompetitorSlot>,
    tasks: EventQueue<PathTask<B>>,
    /// The start of the current sample interval.
    sample_start: Time,
    capacity_changes: VecDeque<(Time, PathEvent)>,
    deliveries: VecDeque<Delivery<B>>,
    events: VecDeque<PathEvent>,
    /// This and `outgoing` are reused to avoid allocations.
    outcomes: Vec<LinkOutcome<PacketBody<B>>>,
    outgoing: Vec<CompetitorOutput>,
}

/// The body of a packet inside the path, from an endpoint or from cross traffic.
#[derive(Clone)]
enum PacketBody<B> {
    Endpoint(B),
    CrossTraffic(CompetitorMessage),
}

/// An event in the path's event queue.
enum PathTask<B> {
    /// A packet reaches the end of a link.
    Arrive(InFlightPacket<PacketBody<B>>),
    CompetitorTimer {
        competitor: usize,
    },
}

/// A flow's route, and the competitor that owns it, if any.
struct RoutedFlow {
    /// The links that it crosses, by direction.
    links: [Vec<usize>; 2],
    competitor: Option<usize>,
}

/// A competitor with its flows and its timer.
struct CompetitorSlot {
    competitor: Competitor,
    /// The flow of its first connection. The other connections have consecutive flows.
    first_flow: usize,
    /// The time of its current [`PathTask::CompetitorTimer`]. Tasks with other times are stale.
    timer: Time,
}

impl<B: Clone> Path<B> {
    /// A path whose case begins at `start`.
    pub fn new(plan: &PathPlan, seed: Seed, start: Time) -> Self {
        // A link's seed depends on its name, so adding a link does not affect the others.
        let links = plan.links.iter().map(|link| {
            let link_seed = seed.branch("link", 0).branch(&link.name, 0);
            Link::new(link, plan.trace_offset(link, seed), link_seed, start)
        });
        let mut path = Self {
            plan: plan.clone(),
            now: start,
            links: links.collect(),
            wifi: WifiMedium::new(plan.links.iter().map(|link| &link.settings), seed, start),
            flows: Vec::new(),
            competitors: Vec::new(),
            tasks: EventQueue::new(),
            sample_start: start,
            capacity_changes: plan.capacity_changes(start).into(),
            deliveries: VecDeque::new(),
            events: VecDeque::from([started_event(plan, start)]),
            outcomes: Vec::new(),
            outgoing: Vec::new(),
        };
        for (index, settings) in plan.competitors.iter().enumerate() {
            let workload = plan.workload(index, seed);
            let competitor = Competitor::new(settings, workload, plan.has_kernel_tcp(), start);
            path.competitors.push(CompetitorSlot {
                competitor,
                first_flow: path.flows.len(),
                timer: Time::NEVER,
            });
            for _ in 0..settings.flows() {
                path.open_flow(&settings.route(), Some(index));
            }
            path.poll_competitor(index);
        }
        path
    }

    pub fn add_flow(&mut self, route: &Route) -> Result<FlowId, PathError> {
        self.plan.check_route(route)?;
        if self.flows.len() >= MAX_FLOWS {
            return Err(PathError::new(
                "flow",
                format!("a path carries at most {MAX_FLOWS} flows"),
            ));
        }
        Ok(self.open_flow(route, None))
    }

    /// The flow of a competitor's connection, for [`PathPlan::with_kernel_tcp`]. Connections are
    /// numbered from 0, across all competitors in order.
    pub fn competing_flow(&self, connection: usize) -> Option<FlowId> {
        self.flows.get(connection)?.competitor.map(|_| FlowId(connection))
    }

    /// Records payload that a receiver on the kernel's TCP has read.
    pub fn count_goodput(&mut self, competitor: usize, payload: DataSize) {
        self.competitors[competitor].competitor.count_goodput(payload);
    }

    /// Sends a packet. If the path's clock is already past `now`, the packet enters at that later
    /// time.
    pub fn send(&mut self, now: Time, direction: Direction, flow: FlowId, packet: Packet<B>) {
        self.handle_timeout(now);
        self.inject(direction, flow, packet.map(PacketBody::Endpoint));
    }

    pub fn deadline(&self) -> Time {
        let deadline = self.tasks.deadline().min(self.sample_start + SAMPLE_INTERVAL);
        self.links.iter().map(Link::deadline).fold(deadline.min(self.wifi.deadline()), Time::min)
    }

    /// Processes all events that are due by `now`, each at its own time.
    pub fn handle_timeout(&mut self, now: Time) {
        while let due = self.deadline()
            && due <= now
        {
            self.now = due;
            if due == self.sample_start + SAMPLE_INTERVAL {
                self.finish_sample();
            } else if let Some(link) = self.links.iter_mut().find(|link| link.deadline() == due) {
                link.transmit_queued(due, &mut self.outcomes);
                self.handle_outcomes();
            } else if self.wifi.deadline() == due {
                self.wifi.transmit(due);
                self.handle_wifi_outcomes();
            } else {
                match self.tasks.pop() {
                    Some(PathTask::Arrive(in_flight)) => self.forward(in_flight),
                    Some(PathTask::CompetitorTimer { competitor }) => {
                        self.handle_competitor_timer(competitor)
                    }
                    None => {}
                }
            }
        }
        self.now = self.now.max(now);
    }

    pub fn poll_delivery(&mut self) -> Option<Delivery<B>> {
        self.deliveries.pop_front()
    }

    pub fn poll_event(&mut self) -> Option<PathEvent> {
        self.events.pop_front()
    }

    /// Ends the path log. Poll the last events afterwards.
    pub fn finish(&mut self, now: Time) {
        self.handle_timeout(now);
        if self.now > self.sample_start {
            self.finish_sample();
        }
        self.events.push_back(PathEvent::Ended { t: self.now });
    }

    fn open_flow(&mut self, route: &Route, competitor: Option<usize>) -> FlowId {
        let flow = FlowId(self.flows.len());
        let links = [Direction::Forward, Direction::Backward]
            .map(|direction| self.plan.route_links(route, direction));
        for crossed in &links {
            let link_delay = route.delay.map(|delay| delay / crossed.len() as f64);
            for &link in crossed {
                self.links[link].add_flow(flow, link_delay);
            }
        }
        self.flows.push(RoutedFlow { links, competitor });
        flow
    }

    fn inject(&mut self, direction: Direction, flow: FlowId, packet: Packet<PacketBody<B>>) {
        if let Some(competitor) = self.data_competitor(flow, direction) {
            competitor.count_sent(packet.size);
        }
        self.forward(InFlightPacket { packet, flow, direction, next_hop: 0, arrived: self.now });
    }

    /// Passes a packet to its next link, or delivers it at the end of its route.
    fn forward(&mut self, mut in_flight: InFlightPacket<PacketBody<B>>) {
        let InFlightPacket { flow, direction, .. } = in_flight;
        if let Some(&link) = self.flows[flow.0].links[direction as usize].get(in_flight.next_hop) {
            in_flight.next_hop += 1;
            let flooded = self.tasks.len() >= MAX_IN_TRANSIT;
            if let Some(in_flight) =
                self.links[link].offer(self.now, in_flight, flooded, &mut self.outcomes)
            {
                self.wifi.offer(self.now, link, in_flight);
                return self.handle_wifi_outcomes();
            }
            return self.handle_outcomes();
        }
        let Packet { ecn, body, .. } = in_flight.packet;
        match (body, self.flows[flow.0].competitor) {
            (PacketBody::Endpoint(body), _) => {
                self.deliveries.push_back(Delivery { at: self.now, direction, flow, ecn, body });
            }
            (PacketBody::CrossTraffic(message), Some(index)) => {
                let slot = &mut self.competitors[index];
                let packet = CompetitorInput { connection: flow.0 - slot.first_flow, ecn, message };
                slot.competitor.handle_packet(self.now, packet, &mut self.outgoing);
                self.poll_competitor(index);
            }
            (PacketBody::CrossTraffic(_), None) => {}
        }
    }

    fn handle_wifi_outcomes(&mut self) {
        while let Some((link, in_flight, outcome)) = self.wifi.poll_outcome() {
            self.links[link].handle_wifi(in_flight, outcome, &mut self.outcomes);
        }
        self.handle_outcomes();
    }

    fn handle_outcomes(&mut self) {
        let mut outcomes = std::mem::take(&mut self.outcomes);
        for outcome in outcomes.drain(..) {
            match outcome {
                LinkOutcome::Arrives(at, in_flight) => {
                    self.tasks.push(at, PathTask::Arrive(in_flight))
                }
                LinkOutcome::Dropped(in_flight) => {
                    if let Some(competitor) =
                        self.data_competitor(in_flight.flow, in_flight.direction)
                    {
                        competitor.count_lost();
                    }
                }
            }
        }
        self.outcomes = outcomes;
    }

    /// The competitor that owns this flow, if its data (not its ACKs) goes in this direction.
    fn data_competitor(&mut self, flow: FlowId, direction: Direction) -> Option<&mut Competitor> {
        let competitor = &mut self.competitors[self.flows[flow.0].competitor?].competitor;
        (competitor.direction == direction).then_some(competitor)
    }

    fn handle_competitor_timer(&mut self, index: usize) {
        let slot = &mut self.competitors[index];
        if slot.timer == self.now {
            slot.timer = Time::NEVER;
            slot.competitor.handle_timeout(self.now, &mut self.outgoing);
            self.poll_competitor(index);
        }
    }

    /// Sends a competitor's pending packets, and schedules its timer.
    fn poll_competitor(&mut self, index: usize) {
        let slot = &mut self.competitors[index];
        // TCP's deadline moves later with each packet. The earlier timer is then kept.
        let deadline = slot.competitor.deadline().max(self.now);
        if deadline < slot.timer {
            slot.timer = deadline;
            self.tasks.push(deadline, PathTask::CompetitorTimer { competitor: index });
        }
        let first_flow = slot.first_flow;
        let data_direction = slot.competitor.direction;
        let mut outgoing = std::mem::take(&mut self.outgoing);
        for CompetitorOutput { connection, packet } in outgoing.drain(..) {
            let is_ack = matches!(packet.body, CompetitorMessage::Ack(_));
            let direction = if is_ack { data_direction.opposite() } else { data_direction };
            self.inject(
                direction,
                FlowId(first_flow + connection),
                packet.map(PacketBody::CrossTraffic),
            );
        }
        self.outgoing = outgoing;
    }

    fn finish_sample(&mut self) {
        let t = self.sample_start;
        let due = self.capacity_changes.partition_point(|change| change.0 < self.now);
        self.events.extend(self.capacity_changes.drain(..due).map(|change| change.1));
        for (index, link) in self.links.iter_mut().enumerate() {
            self.events.extend(link.sample(t, index, self.wifi.sample(index)).map(PathEvent::Link));
        }
        self.wifi.start_sample();
        for (index, slot) in self.competitors.iter_mut().enumerate() {
            self.events.extend(slot.competitor.sample(t, index).map(PathEvent::Competitor));
        }
        self.sample_start += SAMPLE_INTERVAL;
    }
}

fn started_event(plan: &PathPlan, start: Time) -> PathEvent {
    let links = plan
        .links
        .iter()
        .map(|link| LinkLabel { name: link.name.clone(), direction: link.settings.direction });
    let origin = if plan.has_kernel_tcp() { "kernel " } else { "" };
    let competitors = plan.competitors.iter().map(|it| CompetitorLabel {
        kind: it.kind,
        algorithm: it
            .rate
            .is_none()
            .then(|| format!("{origin}{}", it.algorithm.unwrap_or_default())),
        direction: it.direction,
        links: plan.route_links(&it.route(), it.direction),
        start: start + it.start,
        stop: it.stop.map(|stop| start + stop),
    });
    PathEvent::Started { t: start, links: links.collect(), competitors: competitors.collect() }
}
