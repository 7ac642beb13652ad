//! The loop that joins an [`Endpoint`] to its sockets, its media threads and the wall clock.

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
use super::playback::{FILE_JOB, MediaSinks, Playback};
use super::ports::Ports;
use super::warnings::{self, CallWarnings};
use crate::diagnostic::Diagnostic;
use crate::media::{CallCommand, MediaError};
use crate::protocol::endpoint::{EndReason, Endpoint, Output, Status};
use crate::protocol::model::event::{Record, SenderEvent, Stamped};
use crate::protocol::model::{Component, Datagram, Span, Time};

const STATUS_INTERVAL: Span = Span::secs(1);

/// One end of a call, with all that it runs on.
pub struct LiveEndpoint {
    pub endpoint: Endpoint,
    pub ports: Ports,
    /// For an endpoint that sends.
    pub sources: Option<MediaSources>,
    /// For an endpoint that receives.
    pub sinks: Option<MediaSinks>,
}

/// What a running station tells its owner, who must not make it wait.
#[derive(Debug)]
pub enum CallEvent {
    Log(Record),
    Warning(Diagnostic),
    /// Packets now go to this address.
    Peer(SocketAddr),
    /// Each second.
    Status(Status),
}

impl LiveEndpoint {
    /// Runs until the endpoint ends. Closing `commands` closes the endpoint too.
    ///
    /// Give each station a thread and a runtime of its own: at high packet rates it blocks the
    /// thread between batches. After a failure of the media the endpoint still says BYE and
    /// completes its records.
    pub async fn run(
        self,
        commands: Receiver<CallCommand>,
        observe: impl FnMut(CallEvent),
    ) -> Result<EndReason, LiveError> {
        let mut crew = MediaThreads::new();
        let mut driver = Driver {
            endpoint: self.endpoint,
            ports: self.ports,
            playback: self.sinks.map(|sinks| Playback::start(sinks, &mut crew)).transpose()?,
            capture: self
                .sources
                .map(|sources| CaptureThreads::start(sources, &mut crew))
                .transpose()?,
            observe,
            peer: None,
            troubles: CallWarnings::default(),
            batching: Batching::default(),
            punctuality: LatenessHistogram::new(),
            missed: Time::NEVER,
            closing: false,
            failure: None,
            file_failure: None,
        };
        let ending = driver.run(&mut crew, commands).await;
        let (failure, file_failure) = (driver.failure.take(), driver.file_failure.take());
        let gaps = driver.playback.as_ref().map_or(Ok(()), Playback::check_file);
        drop(driver);
        let stuck = crew.finish().await;
        failure.map_or(Ok(()), Err)?;
        if stuck?.contains(&FILE_JOB) {
            let message = "the disk does not answer, so the saved file is incomplete";
            return Err(MediaError::system(message).into());
        }
        // The user has been warned of the file, and has yet to hear of a trip.
        if !matches!(ending, Ok(EndReason::Tripped(_))) {
            file_failure.map_or(gaps, Err)?;
        }
        Ok(ending?)
    }
}

struct Driver<O> {
    endpoint: Endpoint,
    ports: Ports,
    capture: Option<CaptureThreads>,
    playback: Option<Playback>,
    observe: O,
    peer: Option<SocketAddr>,
    troubles: CallWarnings,
    batching: Batching,
    /// Of the pacer's packets.
    punctuality: LatenessHistogram,
    /// The first deadline that has passed unattended. The endpoint moves its own on at each input.
    missed: Time,
    closing: bool,
    /// The first failure of a media thread that the call cannot do without.
    failure: Option<MediaError>,
    file_failure: Option<MediaError>,
}

impl<O: FnMut(CallEvent)> Driver<O> {
    async fn run(
        &mut self,
        crew: &mut MediaThreads,
        mut commands: Receiver<CallCommand>,
    ) -> io::Result<EndReason> {
        let mut alarm = PreciseTimer::new()?;
        let mut arrivals = Vec::new();
        let mut next_status = clock::now() + STATUS_INTERVAL;
        let mut owed_since = None;
        loop {
            if let Some(ending) = self.carry_out(owed_since) {
                return Ok(ending);
            }
            if let Some(until) = self.batching.rest_until(clock::now()) {
                // On the runtime, each datagram that arrives meanwhile would wake the thread.
                std::thread::sleep(clock::until(until));
            }
            let deadline = self.endpoint.deadline();
            // What has arrived comes before what is due: after the process was stopped, reports
            // that wait in the socket must be read before a breaker misses them.
            tokio::select! {
                biased;
                command = commands.recv(), if !self.closing => {
                    owed_since = None;
                    self.obey(command.unwrap_or(CallCommand::Close));
                }
                Some(news) = crew.next() => {
                    // Sound is not paced.
                    let is_sound = matches!(news, WorkerEvent::Audio(_));
                    owed_since = Some(self.owed_since(deadline)).filter(|_| !is_sound);
                    self.hear(news);
                }
                received = poll_fn(|context| self.ports.poll_receive(context, &mut arrivals)) => {
                    owed_since = Some(self.owed_since(deadline));
                    received.unwrap_or_else(|error| self.warn_of_network(&error));
                    self.hand_over(&mut arrivals);
                    self.attend_to_deadline();
                }
                woken = alarm.wait(deadline.min(next_status)) => {
                    woken?;
                    owed_since = Some(self.owed_since(deadline));
                    self.attend_to_deadline();
                }
            }
            let now = clock::now();
            if now >= next_status {
                self.take_stock(now, now - next_status);
                while next_status <= now {
                    next_status += STATUS_INTERVAL;
                }
            }
        }
    }

    /// The earliest that a packet which leaves in this turn can have been due.
    fn owed_since(&mut self, deadline: Time) -> Time {
        let now = clock::now();
        if deadline <= now {
            self.missed = self.missed.min(deadline);
        }
        self.missed.min(now)
    }

    fn hand_over(&mut self, arrivals: &mut Vec<(Time, Datagram)>) {
        arrivals.sort_by_key(|(arrived, _)| *arrived);
        for (arrived, datagram) in arrivals.drain(..) {
            self.batching.count();
            self.endpoint.handle_datagram(arrived, datagram);
        }
    }

    fn attend_to_deadline(&mut self) {
        let now = clock::now();
        if now >= self.endpoint.deadline() {
            self.endpoint.handle_timeout(now);
        }
        self.missed = Time::NEVER;
    }

    /// Once in each [`STATUS_INTERVAL`] that the process runs.
    fn take_stock(&mut self, now: Time, overdue: Span) {
        if overdue >= STATUS_INTERVAL {
            let seconds = overdue.as_secs().ceil();
            self.warn_once(&format!("this process did not run for about {seconds} s; going on"));
        }
        for trouble in self.playback.as_mut().map(Playback::troubles).unwrap_or_default() {
            self.warn_once(trouble);
        }
        if let Some(Err(error)) = self.capture.as_mut().map(|it| it.check_encoder(STATUS_INTERVAL))
        {
            self.fail(error);
        }
        (self.observe)(CallEvent::Status(self.endpoint.status(now)));
    }

    fn obey(&mut self, command: CallCommand) {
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
        self.obey(CallCommand::Close);
    }

    fn hear(&mut self, news: WorkerEvent) {
        let now = clock::now();
        match (news, &mut self.capture) {
            (WorkerEvent::Captured(captured, picture), Some(capture)) => {
                if let Some(order) = self.endpoint.handle_capture(now, captured) {
                    capture.encode(picture, order);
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
            (WorkerEvent::Shown(frame), _) => self.endpoint.handle_shown(now, &frame),
            (WorkerEvent::DecodeFailed, _) => self.endpoint.handle_decode_failure(now),
            (WorkerEvent::Trouble(warning), _) => self.warn_once(warning),
            (WorkerEvent::Ended(FILE_JOB, Err(error)), _) => {
                self.warn_once(&format!("{error}; the call goes on unsaved"));
                self.file_failure = Some(error);
            }
            (WorkerEvent::Ended(_, Err(error)), _) => self.fail(error),
            (WorkerEvent::Ended(_, Ok(())), _)
            | (WorkerEvent::Captured(..) | WorkerEvent::Audio(_) | WorkerEvent::Video(_), None) => {
            }
        }
    }

    /// Does all that the endpoint asks for. Returns its ending, if that was among it.
    fn carry_out(&mut self, owed_since: Option<Time>) -> Option<EndReason> {
        while let Some(output) = self.endpoint.poll_output() {
            match (output, &mut self.playback) {
                (Output::Transmit(datagram), _) => self.transmit(&datagram),
                (Output::Show(frame), Some(playback)) => {
                    if playback.show(frame) {
                        self.endpoint.handle_decode_failure(clock::now());
                    }
                }
                (Output::Play(audio), Some(playback)) => playback.play(audio),
                (Output::Show(_) | Output::Play(_), None) => {}
                (Output::Log(record), _) => self.log(record, owed_since),
                (Output::Warning(warning), _) => (self.observe)(CallEvent::Warning(warning.into())),
                (Output::Ended(ending), _) => return Some(ending),
            }
        }
        None
    }

    /// Adds what only the driver knows: when packets truly left. A packet's record follows it.
    fn log(&mut self, record: Record, owed_since: Option<Time>) {
        match (&record, owed_since) {
            (Record::Sent(_), Some(due)) => self.punctuality.add(clock::now() - due),
            (&Record::Sender(Stamped { t, ssrc, event: SenderEvent::Ended }), _) => {
                let Lateness { late_p99, late_max } = self.punctuality.timing();
                let event = SenderEvent::Timing { late_p99, late_max };
                (self.observe)(CallEvent::Log(Record::Sender(Stamped { t, ssrc, event })));
            }
            _ => {}
        }
        (self.observe)(CallEvent::Log(record));
    }

    fn transmit(&mut self, datagram: &Datagram) {
        let remote = datagram.remote;
        if datagram.component == Component::Video && self.peer.replace(remote) != Some(remote) {
            (self.observe)(CallEvent::Peer(remote));
        }
        self.batching.count();
        if let Err(error) = self.ports.send(datagram) {
            self.warn_of_network(&error);
        }
    }

    /// No error of the network ends a call. Peers start late and links come back, and the circuit
    /// breakers know when to give up.
    fn warn_of_network(&mut self, error: &io::Error) {
        let is_harmless = match self.capture {
            // Sound left first, by a port of its own. The video will soon meet the same, and name it.
            Some(_) => self.peer.is_none(),
            // A receiver's last feedback often crosses its sender's goodbye.
            None => error.kind() == io::ErrorKind::ConnectionRefused,
        };
        if !is_harmless && !self.closing {
            self.warn_once(&warnings::of_network(error, self.peer));
        }
    }

    fn warn_once(&mut self, warning: &str) {
        if self.troubles.is_news(clock::now(), warning) {
            (self.observe)(CallEvent::Warning(warning.into()));
        }
    }
}
