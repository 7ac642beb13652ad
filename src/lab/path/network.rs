//! The path as a state machine: it passes packets from link to link, and runs the competitors.

use std::collections::VecDeque;

use super::check::PathError;
use super::event_queue::EventQueue;
use super::link::{Link, LinkOutcome};
use super::packet::{Delivery, FlowId, InFlightPacket, Packet};
use super::plan::PathPlan;
use super::settings::Route;
use super::traffic::{Competitor, Incoming, Message, Outgoing};
use crate::protocol::model::{
    CompetitorLabel, DataSize, Direction, LinkLabel, PathEvent, SAMPLE_INTERVAL, Seed, Time,
};

/// Those of competitors included.
const MAX_FLOWS: usize = 4096;
/// Packets between links. It is a second of 10 Gbit/s, and bounds what a flood can take.
const MAX_IN_TRANSIT: usize = 1 << 20;

/// An emulated path that carries packets whose bodies are `B`.
///
/// Its driver calls [`Self::handle_timeout`] at [`Self::deadline`], and after that or
/// [`Self::send`] polls for deliveries and events. A late call changes no packet's fate or time.
pub struct Path<B> {
    plan: PathPlan,
    now: Time,
    links: Vec<Link<Body<B>>>,
    flows: Vec<RoutedFlow>,
    competitors: Vec<CompetitorSlot>,
    agenda: EventQueue<PathTask<B>>,
    /// When the interval that is being counted began.
    sample_start: Time,
    capacity_changes: VecDeque<(Time, PathEvent)>,
    deliveries: VecDeque<Delivery<B>>,
    events: VecDeque<PathEvent>,
    /// Buffers that are kept to save allocations.
    fates: Vec<LinkOutcome<Body<B>>>,
    outgoing: Vec<Outgoing>,
}

#[derive(Clone)]
enum Body<B> {
    Carried(B),
    Competing(Message),
}

enum PathTask<B> {
    /// A packet reaches the end of a link.
    Arrive(InFlightPacket<Body<B>>),
    Wake {
        competitor: usize,
    },
}

struct RoutedFlow {
    /// The links that it crosses, by direction.
    links: [Vec<usize>; 2],
    competitor: Option<usize>,
}

struct CompetitorSlot {
    competitor: Competitor,
    /// Its connections have this flow and those that follow.
    first_flow: usize,
    /// The time of its valid [`Task::Wake`].
    wake: Time,
}

impl<B: Clone> Path<B> {
    /// A path whose case begins at `start`.
    pub fn new(plan: &PathPlan, seed: Seed, start: Time) -> Self {
        // A link's numbers go by its name, so that adding a link leaves the others as they were.
        let links = plan
            .links
            .iter()
            .map(|it| Link::new(it, seed.branch("link", 0).branch(&it.name, 0), start));
        let mut path = Self {
            plan: plan.clone(),
            now: start,
            links: links.collect(),
            flows: Vec::new(),
            competitors: Vec::new(),
            agenda: EventQueue::new(),
            sample_start: start,
            capacity_changes: plan.capacity_changes(start).into(),
            deliveries: VecDeque::new(),
            events: VecDeque::from([started(plan, start)]),
            fates: Vec::new(),
            outgoing: Vec::new(),
        };
        for (index, settings) in plan.competitors.iter().enumerate() {
            let competitor = Competitor::new(plan, index, seed, start);
            path.competitors.push(CompetitorSlot {
                competitor,
                first_flow: path.flows.len(),
                wake: Time::NEVER,
            });
            for _ in 0..settings.flows() {
                path.open_flow(&settings.route(), Some(index));
            }
            path.attend_to(index);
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

    /// The flow of a competitor's connection, for [`Plan::with_kernel_tcp`]. Connections are
    /// numbered from 0, across all competitors in their order.
    pub fn competing_flow(&self, connection: usize) -> Option<FlowId> {
        self.flows.get(connection)?.competitor.map(|_| FlowId(connection))
    }

    /// Puts on record what a receiver of the kernel's TCP has read.
    pub fn count_goodput(&mut self, competitor: usize, payload: DataSize) {
        self.competitors[competitor].competitor.count_goodput(payload);
    }

    /// Puts a packet on the path. A time that the path has already passed counts as its present.
    pub fn send(&mut self, now: Time, direction: Direction, flow: FlowId, packet: Packet<B>) {
        self.handle_timeout(now);
        let Packet { size, ecn, content, body } = packet;
        self.launch(direction, flow, Packet { size, ecn, content, body: Body::Carried(body) });
    }

    pub fn deadline(&self) -> Time {
        let own = self.agenda.deadline().min(self.sample_start + SAMPLE_INTERVAL);
        self.links.iter().map(Link::deadline).fold(own, Time::min)
    }

    /// Does all that is due by `now`, each thing at its own time.
    pub fn handle_timeout(&mut self, now: Time) {
        while let due = self.deadline()
            && due <= now
        {
            self.now = due;
            if due == self.sample_start + SAMPLE_INTERVAL {
                self.close_sample();
            } else if let Some(link) = self.links.iter_mut().find(|link| link.deadline() == due) {
                link.serve(due, &mut self.fates);
                self.settle_fates();
            } else {
                match self.agenda.take_first() {
                    Some(PathTask::Arrive(parcel)) => self.forward(parcel),
                    Some(PathTask::Wake { competitor }) => self.wake(competitor),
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

    /// Ends the record; poll the last events afterwards.
    pub fn finish(&mut self, now: Time) {
        self.handle_timeout(now);
        if self.now > self.sample_start {
            self.close_sample();
        }
        self.events.push_back(PathEvent::Ended { t: self.now });
    }

    fn open_flow(&mut self, route: &Route, competitor: Option<usize>) -> FlowId {
        let flow = FlowId(self.flows.len());
        let links =
            [Direction::Forward, Direction::Backward].map(|way| self.plan.crossed(route, way));
        for crossed in &links {
            let share = route.delay.map(|delay| delay / crossed.len() as f64);
            crossed.iter().for_each(|&link| self.links[link].add_flow(flow, share));
        }
        self.flows.push(RoutedFlow { links, competitor });
        flow
    }

    fn launch(&mut self, direction: Direction, flow: FlowId, packet: Packet<Body<B>>) {
        if let Some(competitor) = self.owner_of_data(flow, direction) {
            competitor.count_sent(packet.size);
        }
        self.forward(InFlightPacket { packet, flow, direction, crossed: 0, arrived: self.now });
    }

    /// Hands a packet to its next link, or to whoever it is for.
    fn forward(&mut self, mut parcel: InFlightPacket<Body<B>>) {
        let InFlightPacket { flow, direction, .. } = parcel;
        if let Some(&link) = self.flows[flow.0].links[direction as usize].get(parcel.crossed) {
            parcel.crossed += 1;
            let flooded = self.agenda.len() >= MAX_IN_TRANSIT;
            self.links[link].offer(self.now, parcel, flooded, &mut self.fates);
            return self.settle_fates();
        }
        let Packet { ecn, body, .. } = parcel.packet;
        match (body, self.flows[flow.0].competitor) {
            (Body::Carried(body), _) => {
                self.deliveries.push_back(Delivery { at: self.now, direction, flow, ecn, body });
            }
            (Body::Competing(message), Some(index)) => {
                let seat = &mut self.competitors[index];
                let packet = Incoming { connection: flow.0 - seat.first_flow, ecn, message };
                seat.competitor.receive(self.now, packet, &mut self.outgoing);
                self.attend_to(index);
            }
            (Body::Competing(_), None) => {}
        }
    }

    fn settle_fates(&mut self) {
        let mut fates = std::mem::take(&mut self.fates);
        for fate in fates.drain(..) {
            match fate {
                LinkOutcome::Arrives(at, parcel) => self.agenda.add(at, PathTask::Arrive(parcel)),
                LinkOutcome::Gone(parcel) => {
                    if let Some(competitor) = self.owner_of_data(parcel.flow, parcel.direction) {
                        competitor.count_lost();
                    }
                }
            }
        }
        self.fates = fates;
    }

    /// The competitor whose data, and not acknowledgments, go this way.
    fn owner_of_data(&mut self, flow: FlowId, direction: Direction) -> Option<&mut Competitor> {
        let competitor = &mut self.competitors[self.flows[flow.0].competitor?].competitor;
        (competitor.direction == direction).then_some(competitor)
    }

    fn wake(&mut self, index: usize) {
        let seat = &mut self.competitors[index];
        if seat.wake == self.now {
            seat.wake = Time::NEVER;
            seat.competitor.handle_timeout(self.now, &mut self.outgoing);
            self.attend_to(index);
        }
    }

    /// Sends what a competitor has just put out, and sets its alarm.
    fn attend_to(&mut self, index: usize) {
        let seat = &mut self.competitors[index];
        // A deadline that moves away, as TCP's does with each packet, keeps its earlier alarm.
        let deadline = seat.competitor.deadline().max(self.now);
        if deadline < seat.wake {
            seat.wake = deadline;
            self.agenda.add(deadline, PathTask::Wake { competitor: index });
        }
        let (first_flow, direction) = (seat.first_flow, seat.competitor.direction);
        let mut outgoing = std::mem::take(&mut self.outgoing);
        for Outgoing { connection, packet: Packet { size, ecn, content, body } } in
            outgoing.drain(..)
        {
            let way =
                if matches!(body, Message::Ack(_)) { direction.opposite() } else { direction };
            let packet = Packet { size, ecn, content, body: Body::Competing(body) };
            self.launch(way, FlowId(first_flow + connection), packet);
        }
        self.outgoing = outgoing;
    }

    fn close_sample(&mut self) {
        let t = self.sample_start;
        let due = self.capacity_changes.partition_point(|change| change.0 < self.now);
        self.events.extend(self.capacity_changes.drain(..due).map(|change| change.1));
        for (index, link) in self.links.iter_mut().enumerate() {
            self.events.extend(link.sample(t, index).map(PathEvent::Link));
        }
        for (index, seat) in self.competitors.iter_mut().enumerate() {
            self.events.extend(seat.competitor.sample(t, index).map(PathEvent::Competitor));
        }
        self.sample_start += SAMPLE_INTERVAL;
    }
}

fn started(plan: &PathPlan, start: Time) -> PathEvent {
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
        links: plan.crossed(&it.route(), it.direction),
        start: start + it.start,
        stop: it.stop.map(|stop| start + stop),
    });
    PathEvent::Started { t: start, links: links.collect(), competitors: competitors.collect() }
}
