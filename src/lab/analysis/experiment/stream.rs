//! One RTP stream, with the packets and events that both ends logged.

use super::matching::Matching;
use super::packet_sequence::PacketSequence;
use super::wrapping_index::WrappingIndex;
use crate::lab::analysis::detail::FrameDetail;
use crate::lab::analysis::window::TimeWindow;
use crate::lab::record::{AddressPair, EventLog, LoggedPacket, ReceiverLog, SenderLog, Timed};
use crate::protocol::model::{DataSize, Span, Ssrc, StreamKind, Time};

/// How far in time a repair or discard event may be from its packet, unless the sequence numbers
/// wrap sooner.
const EVENT_REACH: Span = Span::secs(30);

/// The packets and events that one end logged for a stream.
#[derive(Debug, Clone)]
pub struct EndRecord<J> {
    /// As [`Side::writer`](crate::lab::record::Side::writer).
    pub writer: usize,
    pub trace: PacketSequence,
    /// Only tidewire's own endpoints write an event log.
    pub journal: Option<J>,
    /// The last time at which this end is known to have been running.
    pub until: Time,
}

impl<J: EventLog> EndRecord<J> {
    fn restate(&mut self, convert: &impl Fn(Time) -> Time) {
        self.trace.restate(convert);
        self.journal.iter_mut().for_each(|journal| journal.restate(convert));
        self.until = convert(self.until);
    }
}

/// Whether a sent packet arrived.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PacketDelivery {
    Arrived(Time),
    Lost,
    /// It may still have been in flight when the receiver's log ended.
    Unknown,
}

/// One SSRC as the sender and the receiver logged it. At least one of the two is present.
#[derive(Debug, Clone)]
pub struct JoinedStream {
    pub ssrc: Ssrc,
    pub route: Option<AddressPair>,
    pub kind: StreamKind,
    pub sender: Option<EndRecord<SenderLog>>,
    pub receiver: Option<EndRecord<ReceiverLog>>,
    /// The sizes of the receiver's RTCP datagrams in a capture, including IP headers.
    pub feedback: Option<Timed<DataSize>>,
    /// Received packets that are not in the sender's log.
    pub strays: Timed<DataSize>,
    /// The periods over which the sending and receiving bitrates are measured.
    pub sending_life: Option<TimeWindow>,
    pub receiving_life: Option<TimeWindow>,
    /// In order of capture. Only video has them.
    pub frames: Vec<FrameDetail>,
    matching: Matching,
    /// The first this many sent packets are known to have arrived or been lost.
    decided: usize,
    repairs: WrappingIndex<u16>,
    discards: WrappingIndex<u16>,
    event_reach: Span,
}

impl JoinedStream {
    pub fn new(
        ssrc: Ssrc,
        route: Option<AddressPair>,
        sender: Option<EndRecord<SenderLog>>,
        receiver: Option<EndRecord<ReceiverLog>>,
    ) -> Self {
        let ends = sender.as_ref().zip(receiver.as_ref());
        let matching = ends.map(|(from, to)| Matching::new(&from.trace.packets, &to.trace.packets));
        Self {
            ssrc,
            route,
            kind: StreamKind::Unknown,
            sender,
            receiver,
            feedback: None,
            strays: Vec::new(),
            sending_life: None,
            receiving_life: None,
            frames: Vec::new(),
            matching: matching.unwrap_or_default(),
            decided: 0,
            repairs: WrappingIndex::default(),
            discards: WrappingIndex::default(),
            event_reach: EVENT_REACH,
        }
    }

    pub fn sent(&self) -> Option<&[LoggedPacket]> {
        self.sender.as_ref().map(|end| &end.trace.packets[..])
    }

    pub fn received(&self) -> Option<&[LoggedPacket]> {
        self.receiver.as_ref().map(|end| &end.trace.packets[..])
    }

    /// The packets at the sender if it has a log, or else at the receiver.
    pub fn trace(&self) -> &PacketSequence {
        let sent = self.sender.as_ref().map(|end| &end.trace);
        sent.or(self.receiver.as_ref().map(|end| &end.trace)).expect("one end is on record")
    }

    pub fn sender_journal(&self) -> Option<&SenderLog> {
        self.sender.as_ref()?.journal.as_ref()
    }

    pub fn receiver_journal(&self) -> Option<&ReceiverLog> {
        self.receiver.as_ref()?.journal.as_ref()
    }

    /// The writers of its two ends.
    pub fn writers(&self) -> Option<(usize, usize)> {
        Some((self.sender.as_ref()?.writer, self.receiver.as_ref()?.writer))
    }

    /// The total payload of its packets.
    pub fn bytes(&self) -> DataSize {
        self.trace().packets.iter().map(LoggedPacket::payload).sum()
    }

    pub fn is_repair(&self) -> bool {
        matches!(self.kind, StreamKind::Rtx | StreamKind::Fec)
    }

    /// Converts the times that `writer` logged to another clock.
    pub fn restate(&mut self, writer: usize, convert: &impl Fn(Time) -> Time) {
        self.sender
            .iter_mut()
            .filter(|end| end.writer == writer)
            .for_each(|end| end.restate(convert));
        self.receiver
            .iter_mut()
            .filter(|end| end.writer == writer)
            .for_each(|end| end.restate(convert));
    }

    /// The send time and one-way delay of each packet that arrived.
    pub fn delays(&self) -> impl Iterator<Item = (Time, Span)> {
        let packets = self.sent().unwrap_or_default().iter().enumerate();
        packets
            .filter_map(|(place, packet)| Some((packet.at(), self.arrival(place)? - packet.at())))
    }

    /// Decides which packets are lost. Call it once both ends are on one clock.
    pub fn settle(&mut self) {
        if let (Some(sent), Some(receiver)) = (self.sent(), &self.receiver) {
            let least = self.delays().map(|delay| delay.1).min().unwrap_or_default();
            let most = self.delays().map(|delay| delay.1).max().unwrap_or_default();
            // A packet is overdue after `max_delay + (max_delay - min_delay)`.
            let overdue = sent
                .partition_point(|packet| packet.at() + most + (most - least) <= receiver.until);
            let last_arrived = (0..sent.len()).rfind(|&place| self.arrival(place).is_some());
            let decided = overdue.max(last_arrived.map_or(0, |place| place + 1));
            (self.decided, self.strays) = (decided, self.matching.strays(&receiver.trace.packets));
        }
        if let Some(journal) = self.receiver_journal() {
            (self.repairs, self.discards) =
                (WrappingIndex::new(&journal.repaired), WrappingIndex::new(&journal.discarded));
        }
        let wraps = self.trace().packets.windows(1 << 15).step_by(1 << 12);
        let half_wraps = wraps.map(|packets| packets[packets.len() - 1].at() - packets[0].at());
        self.event_reach = half_wraps.fold(EVENT_REACH, Span::min);
    }

    /// When the last packet with a known outcome was sent.
    pub fn decided_until(&self) -> Option<Time> {
        self.sent()?[..self.decided].last().map(LoggedPacket::at)
    }

    /// The delivery of the sent packet with this index.
    pub fn outcome(&self, place: usize) -> PacketDelivery {
        match self.arrival(place) {
            Some(at) => PacketDelivery::Arrived(at),
            None if place < self.decided => PacketDelivery::Lost,
            None => PacketDelivery::Unknown,
        }
    }

    /// Each packet sent in `window` with its delivery, or `None` unless both ends have a log.
    pub fn outcomes(
        &self,
        window: TimeWindow,
    ) -> Option<impl Iterator<Item = (&LoggedPacket, PacketDelivery)>> {
        let sent = self.sent().filter(|_| self.receiver.is_some())?;
        Some(
            window
                .range(sent, LoggedPacket::at)
                .map(move |place| (&sent[place], self.outcome(place))),
        )
    }

    pub fn has_repairs(&self) -> bool {
        !self.repairs.is_empty()
    }

    /// When the packet with this sequence number, sent near `about`, was repaired.
    pub fn repair(&self, sequence: u16, about: Time) -> Option<Time> {
        self.repairs.find(sequence, self.around(about))
    }

    pub fn is_discarded(&self, sequence: u16, about: Time) -> bool {
        self.discards.find(sequence, self.around(about)).is_some()
    }

    fn around(&self, t: Time) -> TimeWindow {
        TimeWindow::new(t - self.event_reach, t + self.event_reach)
    }

    fn arrival(&self, place: usize) -> Option<Time> {
        Some(self.received()?[self.matching.arrival(place)?].at())
    }
}

/// The time from the first of these packets to the last.
pub fn life(packets: &[LoggedPacket]) -> Option<TimeWindow> {
    Some(TimeWindow::new(packets.first()?.at(), packets.last()?.at()))
}
