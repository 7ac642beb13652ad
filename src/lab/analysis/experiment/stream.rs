//! One RTP stream, with the packets and events that both ends logged.

use super::matching::PacketMatching;
use super::packet_sequence::PacketSequence;
use super::wrapping_index::WrappingIndex;
use crate::lab::analysis::detail::FrameDetail;
use crate::lab::analysis::window::TimeWindow;
use crate::lab::record::{AddressPair, EventLog, LoggedPacket, ReceiverLog, SenderLog, TimedList};
use crate::protocol::model::{DataSize, Span, Ssrc, StreamKind, Time};

/// How far in time a repair or discard event may be from its packet, unless the sequence numbers
/// wrap sooner.
const MAX_EVENT_DISTANCE: Span = Span::secs(30);

/// The packets and events that one end logged for a stream.
#[derive(Debug, Clone)]
pub struct EndRecord<J> {
    /// As [`SideRecords::writer`](crate::lab::record::SideRecords::writer).
    pub writer: usize,
    pub observed: PacketSequence,
    /// Only tidewire's own endpoints write an event log.
    pub events: Option<J>,
    /// The last time at which this end is known to have been running.
    pub until: Time,
}

impl<J: EventLog> EndRecord<J> {
    fn convert_times(&mut self, convert: &impl Fn(Time) -> Time) {
        self.observed.convert_times(convert);
        if let Some(events) = &mut self.events {
            events.convert_times(convert);
        }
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
    pub feedback: Option<TimedList<DataSize>>,
    /// Received packets that are not in the sender's log.
    pub unmatched: TimedList<DataSize>,
    /// The periods over which the sending and receiving bitrates are measured.
    pub send_lifetime: Option<TimeWindow>,
    pub receive_lifetime: Option<TimeWindow>,
    /// In order of capture. Only video has them.
    pub frames: Vec<FrameDetail>,
    matching: PacketMatching,
    /// The first this many sent packets are known to have arrived or been lost.
    decided: usize,
    repairs: WrappingIndex<u16>,
    discards: WrappingIndex<u16>,
    max_event_distance: Span,
}

impl JoinedStream {
    pub fn new(
        ssrc: Ssrc,
        route: Option<AddressPair>,
        sender: Option<EndRecord<SenderLog>>,
        receiver: Option<EndRecord<ReceiverLog>>,
    ) -> Self {
        let ends = sender.as_ref().zip(receiver.as_ref());
        let matching = ends
            .map(|(from, to)| PacketMatching::new(&from.observed.packets, &to.observed.packets));
        Self {
            ssrc,
            route,
            kind: StreamKind::Unknown,
            sender,
            receiver,
            feedback: None,
            unmatched: Vec::new(),
            send_lifetime: None,
            receive_lifetime: None,
            frames: Vec::new(),
            matching: matching.unwrap_or_default(),
            decided: 0,
            repairs: WrappingIndex::default(),
            discards: WrappingIndex::default(),
            max_event_distance: MAX_EVENT_DISTANCE,
        }
    }

    pub fn sent(&self) -> Option<&[LoggedPacket]> {
        self.sender.as_ref().map(|end| &end.observed.packets[..])
    }

    pub fn received(&self) -> Option<&[LoggedPacket]> {
        self.receiver.as_ref().map(|end| &end.observed.packets[..])
    }

    /// The packets at the sender if it has a log, or else at the receiver.
    pub fn observed(&self) -> &PacketSequence {
        let sent = self.sender.as_ref().map(|end| &end.observed);
        sent.or(self.receiver.as_ref().map(|end| &end.observed))
            .expect("at least one end has a log")
    }

    pub fn sender_events(&self) -> Option<&SenderLog> {
        self.sender.as_ref()?.events.as_ref()
    }

    pub fn receiver_events(&self) -> Option<&ReceiverLog> {
        self.receiver.as_ref()?.events.as_ref()
    }

    /// The writers of its two ends.
    pub fn writers(&self) -> Option<(usize, usize)> {
        Some((self.sender.as_ref()?.writer, self.receiver.as_ref()?.writer))
    }

    /// The total payload of its packets.
    pub fn bytes(&self) -> DataSize {
        self.observed().packets.iter().map(LoggedPacket::payload).sum()
    }

    pub fn is_repair(&self) -> bool {
        matches!(self.kind, StreamKind::Rtx | StreamKind::Fec)
    }

    /// Converts the times that `writer` logged to another clock.
    pub fn convert_times(&mut self, writer: usize, convert: &impl Fn(Time) -> Time) {
        if let Some(sender) = &mut self.sender
            && sender.writer == writer
        {
            sender.convert_times(convert);
        }
        if let Some(receiver) = &mut self.receiver
            && receiver.writer == writer
        {
            receiver.convert_times(convert);
        }
    }

    /// The send time and one-way delay of each packet that arrived.
    pub fn delays(&self) -> impl Iterator<Item = (Time, Span)> {
        let packets = self.sent().unwrap_or_default().iter().enumerate();
        packets
            .filter_map(|(index, packet)| Some((packet.at(), self.arrival(index)? - packet.at())))
    }

    /// Decides which packets are lost. Call it once both ends are on one clock.
    pub fn decide_losses(&mut self) {
        if let (Some(sent), Some(receiver)) = (self.sent(), &self.receiver) {
            let min_delay = self.delays().map(|delay| delay.1).min().unwrap_or_default();
            let max_delay = self.delays().map(|delay| delay.1).max().unwrap_or_default();
            // A packet is overdue after `max_delay + (max_delay - min_delay)`.
            let overdue = sent.partition_point(|packet| {
                packet.at() + max_delay + (max_delay - min_delay) <= receiver.until
            });
            let last_arrived = (0..sent.len()).rfind(|&index| self.arrival(index).is_some());
            self.unmatched = self.matching.unmatched(&receiver.observed.packets);
            self.decided = overdue.max(last_arrived.map_or(0, |index| index + 1));
        }
        if let Some(events) = self.receiver.as_ref().and_then(|end| end.events.as_ref()) {
            self.repairs = WrappingIndex::new(&events.repaired);
            self.discards = WrappingIndex::new(&events.discarded);
        }
        // An event must be within half a wrap of its packet, or its sequence number is ambiguous.
        let wraps = self.observed().packets.windows(1 << 15).step_by(1 << 12);
        let half_wraps = wraps.map(|packets| packets[packets.len() - 1].at() - packets[0].at());
        self.max_event_distance = half_wraps.fold(MAX_EVENT_DISTANCE, Span::min);
    }

    /// When the last packet with a known outcome was sent.
    pub fn decided_until(&self) -> Option<Time> {
        self.sent()?[..self.decided].last().map(LoggedPacket::at)
    }

    /// The delivery of the sent packet with this index.
    pub fn delivery(&self, index: usize) -> PacketDelivery {
        match self.arrival(index) {
            Some(at) => PacketDelivery::Arrived(at),
            None if index < self.decided => PacketDelivery::Lost,
            None => PacketDelivery::Unknown,
        }
    }

    /// Each packet sent in `window` with its delivery, or `None` unless both ends have a log.
    pub fn deliveries(
        &self,
        window: TimeWindow,
    ) -> Option<impl Iterator<Item = (&LoggedPacket, PacketDelivery)>> {
        let sent = self.sent().filter(|_| self.receiver.is_some())?;
        Some(
            window
                .range(sent, LoggedPacket::at)
                .map(move |index| (&sent[index], self.delivery(index))),
        )
    }

    pub fn has_repairs(&self) -> bool {
        !self.repairs.is_empty()
    }

    /// When the packet with this sequence number, sent near `info`, was repaired.
    pub fn repair_time(&self, sequence: u16, info: Time) -> Option<Time> {
        self.repairs.find(sequence, self.around(info))
    }

    pub fn is_discarded(&self, sequence: u16, info: Time) -> bool {
        self.discards.find(sequence, self.around(info)).is_some()
    }

    fn around(&self, t: Time) -> TimeWindow {
        TimeWindow::new(t - self.max_event_distance, t + self.max_event_distance)
    }

    fn arrival(&self, index: usize) -> Option<Time> {
        Some(self.received()?[self.matching.arrival(index)?].at())
    }
}

/// The time from the first of these packets to the last.
pub fn lifetime(packets: &[LoggedPacket]) -> Option<TimeWindow> {
    Some(TimeWindow::new(packets.first()?.at(), packets.last()?.at()))
}
