//! An `exec:` controller's process in a live call. A thread waits for its responses, so that the
//! media never blocks on them.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::channel::ChildChannel;
use super::child::ControllerProcess;
use super::messages::Response;
use crate::protocol::model::{Span, Time};

/// How long a response may take. The last decision applies meanwhile.
const MAX_RESPONSE_DELAY_S: u8 = 2;
/// Enough for several seconds of feedback. Further requests are dropped.
const MAX_PENDING_REQUESTS: usize = 256;
const MIN_POLL_INTERVAL: Span = Span::millis(1);

/// The thread of each live flow that has a child. It shuts the child down when the flow ends.
static THREADS: Mutex<Vec<JoinHandle<()>>> = Mutex::new(Vec::new());

/// Waits for the children of ended calls to exit. A call does not wait for its own child, because
/// that would block the other calls on its thread.
pub fn wait_for_children() {
    let threads = std::mem::take(&mut *THREADS.lock().unwrap_or_else(PoisonError::into_inner));
    for thread in threads {
        // A panic has already been printed.
        let _ = thread.join();
    }
}

/// A non-blocking channel to a [`ControllerProcess`] that is served by a thread of its own.
pub struct AsyncChild {
    requests: SyncSender<String>,
    responses: Receiver<Result<Response, String>>,
    /// The send time of each request that has no response yet.
    pending: VecDeque<Time>,
    /// When the responses began to arrive late.
    late_since: Option<Time>,
    last_poll: Time,
}

impl AsyncChild {
    pub fn start(mut child: ControllerProcess) -> Result<Self, String> {
        let (requests, request_receiver) = sync_channel::<String>(MAX_PENDING_REQUESTS);
        let (response_sender, responses) = sync_channel(MAX_PENDING_REQUESTS);
        let timeout = Duration::from_secs(MAX_RESPONSE_DELAY_S.into());
        let serve = move || {
            for request in request_receiver {
                let response = child.exchange(&request, timeout);
                let has_failed = response.is_err();
                if response_sender.send(response).is_err() || has_failed {
                    return;
                }
            }
        };
        let thread = thread::Builder::new().name("controller".into()).spawn(serve);
        let thread = thread.map_err(|error| format!("cannot start a thread: {error}"))?;
        THREADS.lock().unwrap_or_else(PoisonError::into_inner).push(thread);
        Ok(Self::new(requests, responses))
    }

    fn new(requests: SyncSender<String>, responses: Receiver<Result<Response, String>>) -> Self {
        Self {
            requests,
            responses,
            pending: VecDeque::new(),
            late_since: None,
            last_poll: Time::default(),
        }
    }

    /// Responses are also late after this process was suspended. So the child fails only if a
    /// request that was sent after the first late response is late too.
    fn check_lateness(&mut self, now: Time, sent: Time) -> Result<(), String> {
        if now - sent <= Span::secs(MAX_RESPONSE_DELAY_S.into()) {
            self.late_since = None;
            return Ok(());
        }
        let late_since = *self.late_since.get_or_insert(now);
        if sent > late_since {
            return Err(format!(
                "its answers stay over {MAX_RESPONSE_DELAY_S} s behind the call: make it faster, \
                 or run it in virtual time"
            ));
        }
        Ok(())
    }
}

impl ChildChannel for AsyncChild {
    fn poll(&mut self, now: Time, request: Option<String>) -> Result<Option<Response>, String> {
        self.last_poll = now;
        let mut newest = None;
        while let Ok(response) = self.responses.try_recv() {
            newest = Some(response?);
            let sent = self.pending.pop_front().unwrap_or(now);
            self.check_lateness(now, sent)?;
        }
        if let Some(request) = request
            && self.pending.len() < MAX_PENDING_REQUESTS
        {
            // If the thread has ended, the next poll returns its error.
            let _ = self.requests.try_send(request);
            self.pending.push_back(now);
        }
        Ok(newest)
    }

    /// The poll interval backs off: it is a quarter of the oldest pending request's age.
    fn deadline(&self) -> Time {
        let Some(&oldest) = self.pending.front() else { return Time::NEVER };
        self.last_poll + MIN_POLL_INTERVAL.max((self.last_poll - oldest) / 4.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sends a request at each of these seconds, whose response arrives at the next. Returns the
    /// second at which the child fails.
    fn failure_time(seconds: &[i64]) -> Option<i64> {
        let (requests, _request_receiver) = sync_channel(9);
        let (response_sender, responses) = sync_channel(9);
        let mut child = AsyncChild::new(requests, responses);
        seconds.iter().copied().find(|&second| {
            let polled = child.poll(Time::from_unix(Span::secs(second)), Some("".into()));
            response_sender.send(Response::parse(br#"{"budget": 1}"#)).unwrap();
            polled.is_err()
        })
    }

    #[test]
    fn a_child_fails_if_it_stays_behind_but_not_after_a_stall_of_this_process() {
        assert_eq!(failure_time(&[0, 1, 30, 31, 60, 61]), None);
        assert_eq!(failure_time(&[0, 3, 6, 9, 12]), Some(9));
    }

    #[test]
    fn pending_requests_are_bounded_and_polled() {
        let (requests, request_receiver) = sync_channel(999);
        let (_response_sender, responses) = sync_channel(1);
        let mut child = AsyncChild::new(requests, responses);
        let now = Time::default();
        assert_eq!(child.deadline(), Time::NEVER);
        for _ in 0..999 {
            assert!(child.poll(now, Some("".into())).unwrap().is_none());
        }
        assert_eq!(request_receiver.try_iter().count(), 256);
        assert_eq!(child.deadline(), now + Span::millis(1));
    }
}
