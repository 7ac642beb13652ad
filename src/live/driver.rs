//! The loop that joins an [`Endpoint`] to its sockets, its media threads and the wall clock.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::io;
use std::net::SocketAddr;

use tokio::sync::mpsc::Receiver;

use super::capture::Capture;
use super::crew::{Crew, News};
use super::playback::{FILE_JOB, Overrun, Playback};
use super::{Alarm, LiveError, Ports, Sinks, Sources, clock};
use crate::media::MediaError;
use crate::model::event::Record;
use crate::model::{Datagram, Lane, Span, Time};
use crate::session::{Ending, Endpoint, Output, Status};

const STATUS_INTERVAL: Span = Span::secs(1);

/// A trouble that goes on is told once. It is told again after it has been gone for this long.
const QUIET_BEFORE_REPEAT: Span = Span::secs(10);

/// One end of a call, with all that it runs on.
pub struct Station {
    pub endpoint: Endpoint,
    pub ports: Ports,
    /// For an endpoint that sends.
    pub sources: Option<Sources>,
    /// For an endpoint that receives.
    pub sinks: Option<Sinks>,
}

/// An order to a running station.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Command {
    Pause,
    Resume,
    Close,
}

/// What a running station tells its owner, who must not make it wait.
#[derive(Debug)]
pub enum Event {
    Log(Record),
    Warning(String),
    /// Packets now go to this address.
    Peer(SocketAddr),
    /// Each second.
    Status(Status),
}

impl Station {
    /// Runs until the endpoint ends. Closing `commands` closes the endpoint too.
    ///
    /// Several stations may share a runtime. After a failure of the media the endpoint still says
    /// BYE and completes its records.
    pub async fn run(
        self,
        commands: Receiver<Command>,
        observe: impl FnMut(Event),
    ) -> Result<Ending, LiveError> {
        let mut crew = Crew::new();
        let mut driver = Driver {
            endpoint: self.endpoint,
            ports: self.ports,
            playback: self.sinks.map(|sinks| Playback::start(sinks, &mut crew)).transpose()?,
            capture: self.sources.map(|sources| Capture::start(sources, &mut crew)).transpose()?,
            observe,
            peer: None,
            troubles: BTreeMap::new(),
            closing: false,
            failure: None,
        };
        let ending = driver.run(&mut crew, commands).await;
        let failure = driver.failure.take();
        drop(driver);
        let stuck = crew.finish().await;
        failure.map_or(Ok(()), Err)?;
        if stuck?.contains(&FILE_JOB) {
            let message = "the disk does not answer, so the saved file is incomplete";
            return Err(MediaError::System(message.into()).into());
        }
        Ok(ending?)
    }
}

struct Driver<O> {
    endpoint: Endpoint,
    ports: Ports,
    capture: Option<Capture>,
    playback: Option<Playback>,
    observe: O,
    peer: Option<SocketAddr>,
    /// When each trouble of late was last met.
    troubles: BTreeMap<String, Time>,
    closing: bool,
    /// The first failure of a media thread.
    failure: Option<MediaError>,
}

impl<O: FnMut(Event)> Driver<O> {
    async fn run(
        &mut self,
        crew: &mut Crew,
        mut commands: Receiver<Command>,
    ) -> io::Result<Ending> {
        let mut alarm = Alarm::new()?;
        let mut arrivals = Vec::new();
        let mut next_status = clock::now() + STATUS_INTERVAL;
        loop {
            if let Some(ending) = self.carry_out() {
                return Ok(ending);
            }
            // What has arrived comes before what is due: after the process was stopped, reports
            // that wait in the socket must be read before a breaker misses them.
            tokio::select! {
                biased;
                command = commands.recv(), if !self.closing => {
                    self.obey(command.unwrap_or(Command::Close));
                }
                Some(news) = crew.next() => self.hear(news),
                received = poll_fn(|context| self.ports.poll_receive(context, &mut arrivals)) => {
                    if let Err(error) = received {
                        self.warn_of_network(&error);
                    }
                    arrivals.sort_by_key(|(arrived, _)| *arrived);
                    for (arrived, datagram) in arrivals.drain(..) {
                        self.endpoint.handle_datagram(arrived, datagram);
                    }
                    self.attend_to_deadline();
                }
                woken = alarm.wait(self.endpoint.deadline().min(next_status)) => {
                    woken?;
                    self.attend_to_deadline();
                }
            }
            let now = clock::now();
            if now >= next_status {
                while next_status <= now {
                    next_status += STATUS_INTERVAL;
                }
                (self.observe)(Event::Status(self.endpoint.status(now)));
            }
        }
    }

    fn attend_to_deadline(&mut self) {
        let now = clock::now();
        if now >= self.endpoint.deadline() {
            self.endpoint.handle_timeout(now);
        }
    }

    fn obey(&mut self, command: Command) {
        match command {
            Command::Pause => self.endpoint.pause(clock::now()),
            Command::Resume => self.endpoint.resume(clock::now()),
            Command::Close if self.closing => {}
            Command::Close => {
                self.closing = true;
                self.endpoint.close(clock::now());
            }
        }
    }

    fn hear(&mut self, news: News) {
        let now = clock::now();
        match (news, &self.capture) {
            (News::Captured(captured, picture), Some(capture)) => {
                if let Some(order) = self.endpoint.handle_capture(now, captured) {
                    capture.encode(picture, order);
                }
            }
            (News::Audio(frame), Some(capture)) => {
                self.endpoint.handle_audio(now, frame);
                capture.set_audio_loss(self.endpoint.audio_loss());
            }
            (News::Video(frame), _) => self.endpoint.handle_video(now, frame),
            (News::DecodeFailed, _) => self.endpoint.handle_decode_failure(now),
            (News::Ended(_, Err(error)), _) => {
                self.failure.get_or_insert(error);
                self.obey(Command::Close);
            }
            (News::Ended(_, Ok(())), _) | (News::Captured(..) | News::Audio(_), None) => {}
        }
    }

    /// Does all that the endpoint asks for. Returns its ending, if that was among it.
    fn carry_out(&mut self) -> Option<Ending> {
        while let Some(output) = self.endpoint.poll_output() {
            match (output, &mut self.playback) {
                (Output::Transmit(datagram), _) => self.transmit(&datagram),
                (Output::Show(frame), Some(playback)) => {
                    if let Err(overrun) = playback.show(frame) {
                        self.endpoint.handle_decode_failure(clock::now());
                        self.warn_once(match overrun {
                            Overrun::Decoder => "the decoder cannot keep up, so pictures are lost",
                            Overrun::File => "the disk is too slow, so the saved file has gaps",
                        });
                    }
                }
                (Output::Play(audio), Some(playback)) => playback.play(audio),
                (Output::Show(_) | Output::Play(_), None) => {}
                (Output::Log(record), _) => (self.observe)(Event::Log(record)),
                (Output::Warning(warning), _) => (self.observe)(Event::Warning(warning)),
                (Output::Ended(ending), _) => return Some(ending),
            }
        }
        None
    }

    fn transmit(&mut self, datagram: &Datagram) {
        let remote = datagram.remote;
        if datagram.lane == Lane::Video && self.peer.replace(remote) != Some(remote) {
            (self.observe)(Event::Peer(remote));
        }
        if let Err(error) = self.ports.send(datagram) {
            self.warn_of_network(&error);
        }
    }

    /// No error of the network ends a call. Peers start late and links come back, and the circuit
    /// breakers know when to give up.
    fn warn_of_network(&mut self, error: &io::Error) {
        let peer = self.peer.map_or("the peer".into(), |peer| peer.to_string());
        let warning = match error.kind() {
            _ if self.closing => return,
            // Sound left first, by a port of its own. The video will soon meet the same, and name it.
            _ if self.peer.is_none() && self.capture.is_some() => return,
            // A receiver's last feedback often crosses its sender's goodbye.
            io::ErrorKind::ConnectionRefused if self.capture.is_none() => return,
            io::ErrorKind::ConnectionRefused => format!("{peer} is not listening; still trying"),
            io::ErrorKind::WouldBlock => "this host's link is full, so packets are lost".into(),
            _ => format!("cannot reach {peer}: {error}; still trying"),
        };
        self.warn_once(&warning);
    }

    fn warn_once(&mut self, warning: &str) {
        let now = clock::now();
        self.troubles.retain(|_, met| now - *met < QUIET_BEFORE_REPEAT);
        if self.troubles.insert(warning.into(), now).is_none() {
            (self.observe)(Event::Warning(warning.into()));
        }
    }
}
