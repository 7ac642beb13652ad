//! The event loop that connects an [`Endpoint`] to its sockets, its media threads and the wall
//! clock.

use std::future::poll_fn;
use std::io;
use std::net::SocketAddr;

use tokio::sync::mpsc::Receiver;

use super::batching::Batching;
use super::capture::{CaptureThreads, MediaSources};
use super::clock::{self, PreciseTimer};
use super::error::LiveError;
use super::lateness_histogram::{Lateness, LatenessHistogram};
use super::media_threads::{MediaThreads, WorkerEvent};
use super::playback::{FILE_THREAD, MediaSinks, PlaybackThreads};
use super::ports::Ports;
use super::warnings::{CallWarning, RepeatFilter};
use super::webrtc::IceChannel;
use crate::media::{CallCommand, MediaError};
use crate::protocol::endpoint::{EndReason, Endpoint, Output, Status};
use crate::protocol::model::event::{Record, SenderEvent, Stamped};
use crate::protocol::model::{Component, Datagram, Span, Time};
use crate::protocol::transport::IceEvent;

const STATUS_INTERVAL: Span = Span::secs(1);

/// The loop wakes for each status, so a longer iteration means that the process was suspended.
const MAX_ITERATION: Span = Span::millis(1500);

/// One end of a live call: an endpoint with its sockets and its media.
pub struct LiveEndpoint {
    pub endpoint: Endpoint,
    pub ports: Ports,
    /// For an endpoint that sends.
    pub sources: Option<MediaSources>,
    /// For an endpoint that receives.
    pub sinks: Option<MediaSinks>,
    /// For a WebRTC call.
    pub ice: Option<IceChannel>,
}

/// An event that a running [`LiveEndpoint`] reports to its owner. The handler must not block.
#[derive(Debug)]
pub enum CallEvent {
    Log(Record),
    Warning(CallWarning),
    /// Packets now go to this address.
    Peer(SocketAddr),
    Ice(IceEvent),
    /// Sent once a second.
    Status(Status),
}

impl LiveEndpoint {
    /// Runs until the endpoint ends. Closing `commands` also closes the endpoint.
    ///
    /// Give each endpoint its own thread and runtime, because at high packet rates it blocks the
    /// thread between batches. If the media fails, the endpoint still sends a BYE and completes its
    /// logs.
    pub async fn run(
        self,
        commands: Receiver<CallCommand>,
        observe: impl FnMut(CallEvent),
    ) -> Result<EndReason, LiveError> {
        let mut threads = MediaThreads::new();
        let batching = Batching::new(self.sources.is_some());
        let mut driver = Driver {
            endpoint: self.endpoint,
            ports: self.ports,
            playback: self
                .sinks
                .map(|sinks| PlaybackThreads::start(sinks, &mut threads))
                .transpose()?,
            capture: self
                .sources
                .map(|sources| CaptureThreads::start(sources, &mut threads))
                .transpose()?,
            ice: self.ice,
            observe,
            peer: None,
            repeat_filter: RepeatFilter::default(),
            batching,
            has_receive_offload: false,
            lateness: LatenessHistogram::new(),
            unmeasured_packets: 0,
            missed_deadline: Time::NEVER,
            iteration_start: clock::now(),
            closing: false,
            failure: None,
            file_failure: None,
        };
        let end_reason = driver.run(&mut threads, commands).await;
        let failure = driver.failure.take();
        let file_failure = driver.file_failure.take();
        let gaps = driver.playback.as_ref().map_or(Ok(()), PlaybackThreads::check_file);
        drop(driver);
        let stuck = threads.finish().await;
        if let Some(error) = failure {
            return Err(error.into());
        }
        if stuck?.contains(&FILE_THREAD) {
            let message = "the disk does not answer, so the saved file is incomplete";
            return Err(MediaError::system(message).into());
        }
        // A tripped breaker takes precedence, because the user has already been warned about the
        // file.
        if !matches!(end_reason, Ok(EndReason::Tripped(_))) {
            if let Some(error) = file_failure {
                return Err(error.into());
            }
            gaps?;
        }
        Ok(end_reason?)
    }
}

/// The state of the event loop. `O` is the handler of its [`CallEvent`]s.
struct Driver<O> {
    endpoint: Endpoint,
    ports: Ports,
    capture: Option<CaptureThreads>,
    playback: Option<PlaybackThreads>,
    ice: Option<IceChannel>,
    observe: O,
    peer: Option<SocketAddr>,
    repeat_filter: RepeatFilter,
    batching: Batching,
    has_receive_offload: bool,
    /// How late the paced packets left.
    lateness: LatenessHistogram,
    /// The packets of this iteration, which `lateness` has yet to count.
    unmeasured_packets: u64,
    /// The earliest deadline that has passed and is not yet handled. It is kept here because the
    /// endpoint advances its own deadline at each input.
    missed_deadline: Time,
    iteration_start: Time,
    closing: bool,
    /// The first failure of a media thread that the call needs.
    failure: Option<MediaError>,
    file_failure: Option<MediaError>,
}

impl<O: FnMut(CallEvent)> Driver<O> {
    async fn run(
        &mut self,
        threads: &mut MediaThreads,
        mut commands: Receiver<CallCommand>,
    ) -> io::Result<EndReason> {
        let mut timer = PreciseTimer::new()?;
        let mut arrivals = Vec::new();
        let mut next_status = clock::now() + STATUS_INTERVAL;
        let mut due_since = None;
        loop {
            let end_reason = self.drain_outputs();
            self.flush(due_since);
            if let Some(end_reason) = end_reason {
                return Ok(end_reason);
            }
            if let Some(until) = self.batching.sleep_until(clock::now()) {
                // An async sleep would wake the thread for each datagram that arrives meanwhile.
                std::thread::sleep(clock::until(until));
            }
            let now = clock::now();
            if now - std::mem::replace(&mut self.iteration_start, now) > MAX_ITERATION {
                // The runtime learns only while it runs which sockets have become readable.
                tokio::task::yield_now().await;
            }
            let deadline = self.endpoint.deadline();
            // Input takes priority over timers. After the process was suspended, the reports that
            // wait in the socket must be read before a circuit breaker times out.
            tokio::select! {
                biased;
                command = commands.recv(), if !self.closing => {
                    due_since = None;
                    self.handle_command(command.unwrap_or(CallCommand::Close));
                }
                Some(command) = async { self.ice.as_mut()?.next_command().await } => {
                    due_since = None;
                    self.endpoint.handle_ice(clock::now(), command);
                }
                Some(event) = threads.next() => {
                    // Audio is not paced.
                    let is_audio = matches!(event, WorkerEvent::Audio(_));
                    let due = self.earliest_due(deadline);
                    due_since = if is_audio { None } else { Some(due) };
                    self.handle_worker_event(event);
                }
                received = poll_fn(|context| self.ports.poll_receive(context, &mut arrivals)) => {
                    due_since = Some(self.earliest_due(deadline));
                    if let Err(error) = received {
                        self.handle_socket_error(&error);
                    }
                    self.handle_arrivals(&mut arrivals);
                    self.handle_deadline();
                }
                woken = timer.wait(deadline.min(next_status)) => {
                    woken?;
                    due_since = Some(self.earliest_due(deadline));
                    self.handle_deadline();
                }
            }
            let now = clock::now();
            if now >= next_status {
                self.tick_status(now, now - next_status);
                while next_status <= now {
                    next_status += STATUS_INTERVAL;
                }
            }
        }
    }

    /// The earliest time at which a packet that leaves in this iteration can have been due.
    fn earliest_due(&mut self, deadline: Time) -> Time {
        let now = clock::now();
        if deadline <= now {
            self.missed_deadline = self.missed_deadline.min(deadline);
        }
        self.missed_deadline.min(now)
    }

    fn handle_arrivals(&mut self, arrivals: &mut Vec<(Time, Datagram)>) {
        arrivals.sort_by_key(|(arrived, _)| *arrived);
        for (arrived, datagram) in arrivals.drain(..) {
            self.batching.count();
            self.endpoint.handle_datagram(arrived, datagram);
        }
    }

    fn handle_deadline(&mut self) {
        let now = clock::now();
        // After a suspension, the next iteration reads the sockets first.
        let was_suspended = now - self.iteration_start > MAX_ITERATION;
        if now >= self.endpoint.deadline() && !was_suspended {
            self.endpoint.handle_timeout(now);
        }
        self.missed_deadline = Time::NEVER;
    }

    /// Checks the media threads and reports the status, once per [`STATUS_INTERVAL`].
    fn tick_status(&mut self, now: Time, overdue: Span) {
        if overdue >= STATUS_INTERVAL {
            let seconds = overdue.as_secs().ceil() as u64;
            self.warn_once(CallWarning::ProcessSuspended { seconds });
        }
        if let Some(playback) = &mut self.playback {
            for warning in playback.take_warnings() {
                self.warn_once(warning);
            }
        }
        if let Some(capture) = &mut self.capture
            && let Err(error) = capture.check_encoder(STATUS_INTERVAL)
        {
            self.fail(error);
        }
        (self.observe)(CallEvent::Status(self.endpoint.status(now)));
    }

    fn handle_command(&mut self, command: CallCommand) {
        if command == CallCommand::Close {
            if self.closing {
                return;
            }
            self.closing = true;
        }
        command.apply(&mut self.endpoint, clock::now());
    }

    fn fail(&mut self, error: MediaError) {
        self.failure.get_or_insert(error);
        self.handle_command(CallCommand::Close);
    }

    fn handle_worker_event(&mut self, event: WorkerEvent) {
        let now = clock::now();
        match (event, &mut self.capture) {
            (WorkerEvent::Captured(captured, picture), Some(capture)) => {
                if let Some(request) = self.endpoint.handle_capture(now, captured) {
                    capture.encode(picture, request);
                }
            }
            (WorkerEvent::Audio(frame), Some(capture)) => {
                self.endpoint.handle_audio(now, frame);
                capture.set_audio_loss(self.endpoint.audio_loss());
            }
            (WorkerEvent::Video(frame), Some(capture)) => {
                capture.handle_encoded();
                self.endpoint.handle_video(now, frame);
            }
            (WorkerEvent::PixelLimit(limit), _) => {
                let sizes = self.endpoint.limit_pixels(now, limit.pixels);
                if let Some((from, to)) = sizes.filter(|_| limit.is_overused) {
                    self.warn_once(if to == from {
                        CallWarning::EncoderOverloaded(from)
                    } else {
                        CallWarning::SteppedDown { from, to }
                    });
                }
            }
            (WorkerEvent::Shown(frame), _) => self.endpoint.handle_shown(now, &frame),
            (WorkerEvent::DeviceLatency(latency), _) => {
                self.endpoint.set_device_latency(latency.screen, latency.speaker);
            }
            (WorkerEvent::DecodeFailed, _) => self.endpoint.handle_decode_failure(now),
            (WorkerEvent::Warning(warning), _) => self.warn_once(warning),
            (WorkerEvent::Ended(FILE_THREAD, Err(error)), _) => {
                self.warn_once(CallWarning::SaveFailed(error.clone()));
                self.file_failure = Some(error);
            }
            (WorkerEvent::Ended(_, Err(error)), _) => self.fail(error),
            (WorkerEvent::Ended(_, Ok(())), _)
            | (WorkerEvent::Captured(..) | WorkerEvent::Audio(_) | WorkerEvent::Video(_), None) => {
            }
        }
    }

    /// Handles all of the endpoint's outputs. Returns the reason if it has ended.
    fn drain_outputs(&mut self) -> Option<EndReason> {
        while let Some(output) = self.endpoint.poll_output() {
            match (output, &mut self.playback) {
                (Output::Transmit(datagram), _) => self.transmit(&datagram),
                (Output::Video(frame), Some(playback)) => {
                    if playback.show(frame) {
                        self.endpoint.handle_decode_failure(clock::now());
                    }
                }
                (Output::Audio(audio), Some(playback)) => playback.play(audio),
                (Output::Video(_) | Output::Audio(_), None) => {}
                (Output::Log(record), _) => self.log(record),
                (Output::Ice(event), _) => {
                    self.ice.iter().for_each(|ice| ice.publish(&event));
                    (self.observe)(CallEvent::Ice(event));
                }
                (Output::Warning(warning), _) => {
                    (self.observe)(CallEvent::Warning(CallWarning::Endpoint(warning)))
                }
                (Output::Ended(end_reason), _) => return Some(end_reason),
            }
        }
        None
    }

    /// Sends the datagrams that wait for each other, and measures how late the packets left.
    fn flush(&mut self, due_since: Option<Time>) {
        if let Err(error) = self.ports.flush() {
            self.handle_socket_error(&error);
        }
        let packets = std::mem::take(&mut self.unmeasured_packets);
        if let Some(due) = due_since.filter(|_| packets > 0) {
            self.lateness.add_many(clock::now() - due, packets);
        }
        if self.batching.is_busy() && !std::mem::replace(&mut self.has_receive_offload, true) {
            self.ports.enable_receive_offload();
        }
    }

    /// Forwards a log record. The sender's last one is preceded by its lateness.
    fn log(&mut self, record: Record) {
        match record {
            Record::Sent(_) => self.unmeasured_packets += 1,
            Record::Sender(Stamped { t, ssrc, event: SenderEvent::Ended }) => {
                let Lateness { late_p99, late_max } = self.lateness.lateness();
                let event = SenderEvent::Timing { late_p99, late_max };
                (self.observe)(CallEvent::Log(Record::Sender(Stamped { t, ssrc, event })));
            }
            _ => {}
        }
        (self.observe)(CallEvent::Log(record));
    }

    fn transmit(&mut self, datagram: &Datagram) {
        let remote = datagram.remote;
        if datagram.component == Component::Video && self.peer != Some(remote) {
            self.peer = Some(remote);
            (self.observe)(CallEvent::Peer(remote));
        }
        self.batching.count();
        let send = if self.batching.is_busy() { Ports::queue } else { Ports::send };
        if let Err(error) = send(&mut self.ports, datagram) {
            self.handle_socket_error(&error);
        }
    }

    /// Warns about a socket error. No such error ends a call, because peers start late and links
    /// recover. The circuit breakers decide when to give up.
    fn handle_socket_error(&mut self, error: &io::Error) {
        let is_harmless = match self.capture {
            // ICE tries addresses that cannot be reached, and itself tells when the route fails.
            _ if self.ice.is_some() => error.kind() != io::ErrorKind::WouldBlock,
            // Audio uses its own port and failed first. Wait for the video's error, which has the
            // peer's address.
            Some(_) => self.peer.is_none(),
            // A receiver's last feedback often crosses the sender's BYE.
            None => error.kind() == io::ErrorKind::ConnectionRefused,
        };
        if !is_harmless && !self.closing {
            self.warn_once(CallWarning::from_socket_error(error, self.peer));
        }
    }

    fn warn_once(&mut self, warning: CallWarning) {
        if self.repeat_filter.should_report(clock::now(), &warning) {
            (self.observe)(CallEvent::Warning(warning));
        }
    }
}
