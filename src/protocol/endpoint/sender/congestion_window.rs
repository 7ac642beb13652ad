//! The congestion window (cwnd): a controller's limit on the bytes in flight.

use crate::protocol::model::{DataSize, Span, Time};

/// A full window lets one packet through after this long, to get fresh feedback.
const KEEPALIVE_INTERVAL: Span = Span::millis(250);

/// Holds back paced packets while too many bytes are in flight. Sizes include all headers.
pub struct CongestionWindow {
    size: Option<DataSize>,
    last_sent: Time,
}

impl CongestionWindow {
    pub fn new(now: Time) -> Self {
        Self { size: None, last_sent: now }
    }

    /// Without a size, the window is never full.
    pub fn set_size(&mut self, size: Option<DataSize>) {
        self.size = size;
    }

    pub fn note_sent(&mut self, now: Time) {
        self.last_sent = now;
    }

    pub fn is_full(&self, in_flight: DataSize) -> bool {
        self.size.is_some_and(|size| in_flight >= size)
    }

    /// When a packet may leave that the pacer has ready at `paced`.
    pub fn send_time(&self, paced: Time, in_flight: DataSize) -> Time {
        if self.is_full(in_flight) { paced.max(self.last_sent + KEEPALIVE_INTERVAL) } else { paced }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_window_holds_packets_but_not_for_ever() {
        let at = |millis| Time::from_unix(Span::millis(millis));
        let size = DataSize::bytes(2500);
        let mut window = CongestionWindow::new(at(0));
        window.set_size(Some(size));
        window.note_sent(at(100));
        assert_eq!(window.send_time(at(105), size * 0.5), at(105));
        assert_eq!(window.send_time(at(105), size), at(350));
    }
}
