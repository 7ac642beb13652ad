//! One end of a call in a live run: the station of a real call, which follows the case's cues.

use std::net::SocketAddr;

use tokio::sync::{mpsc, watch};

use super::scorer::{Eyes, Sight};
use crate::external;
use crate::lab::request::media_of;
use crate::lab::{LabError, Request};
use crate::live::{Command, Event, LiveError, Ports, Sinks, Sources, Station, clock};
use crate::media::{AudioChoice, AudioSource, Recorder, VideoSource};
use crate::model::event::Record;
use crate::model::{Span, Time};
use crate::record::Logger;
use crate::session::{Ending, Endpoint, EndpointSettings};
use crate::sim::{Cue, End, Footage, Notices};

/// What all the parties of a run share.
#[derive(Clone)]
pub struct Surroundings {
    /// When the case begins.
    pub zero: Time,
    pub logger: Logger,
    /// One for each flow, unless the video is synthetic.
    pub eyes: Vec<Eyes>,
    /// Turns true to end the run early.
    pub stopped: watch::Receiver<bool>,
}

impl Surroundings {
    fn eyes_on(&self, flow: Option<usize>) -> Option<Eyes> {
        self.eyes.get(flow?).cloned()
    }

    /// Waits for a time of the case. Returns false if the run was stopped first.
    async fn reach(&self, time: Span) -> bool {
        let mut stopped = self.stopped.clone();
        let stop = stopped.wait_for(|stopped| *stopped);
        tokio::time::timeout(clock::until(self.zero + time), stop).await.is_err()
    }
}

pub struct Party {
    end: End,
    start: Span,
    settings: EndpointSettings,
    ports: Ports,
    sources: Option<Sources>,
    sinks: Option<Sinks>,
}

impl Party {
    /// Without a `peer` it listens.
    pub fn new(
        request: &Request,
        footage: &Footage,
        end: End,
        start: Span,
        ports: Ports,
        peer: Option<SocketAddr>,
    ) -> Result<Self, LabError> {
        let case = &request.case;
        let sources = end.sends.map(|flow| {
            let (flow, (video, audio)) = (&case.flows[flow], media_of(case)?);
            let video = VideoSource::open(&video, &request.pipelines)?;
            let encoder = video.encoder(flow.sender.codec, end.seed.branch("encoder", 0))?;
            let audio = if flow.audio { audio } else { AudioChoice::None };
            let audio = AudioSource::open(&audio, &request.pipelines, None)?;
            Ok::<_, LabError>(Sources { video, encoder, audio, tap: None })
        });
        let decoder = end.receives.map(|flow| footage.decoder(case.flows[flow].sender.codec));
        let sinks = decoder.transpose()?.map(|decoder| Sinks {
            decoder,
            player: None,
            file: None,
            tap: None,
        });
        let settings = end.settings(case, footage, peer);
        Ok(Self { end, start, settings, ports, sources: sources.transpose()?, sinks })
    }

    pub fn receives(&self) -> Option<usize> {
        self.end.receives
    }

    /// Waits for its call to begin, and plays it to its end. It needs a runtime of its own.
    pub async fn play(
        self,
        around: Surroundings,
        saved: Option<Recorder>,
    ) -> Result<Notices, LiveError> {
        let Self { end, start, settings, ports, mut sources, mut sinks } = self;
        let ports = ports.into_current_runtime()?;
        let mut notices = Notices::default();
        if !around.reach(start).await {
            return Ok(notices);
        }
        let own_video = around.eyes_on(end.sends);
        if let Some(sources) = &mut sources {
            sources.tap = own_video.clone().map(Eyes::on_camera);
        }
        if let Some(sinks) = &mut sinks {
            sinks.tap = around.eyes_on(end.receives).map(Eyes::on_screen);
            sinks.file = saved;
        }
        let endpoint = Endpoint::with(external::live, settings, end.seed, clock::now())?;
        let (commands, orders) = mpsc::channel(1);
        let call = Station { endpoint, ports, sources, sinks }.run(orders, |event| match event {
            Event::Log(record) => {
                if let (Record::Sender(_), Some(eyes)) = (&record, &own_video) {
                    eyes.see(Sight::Sent(record.clone()));
                }
                around.logger.log(record);
            }
            Event::Warning(text) => notices.add(&end, &text),
            Event::Peer(_) | Event::Status(_) => {}
        });
        match tokio::join!(call, give_cues(&end, &around, commands)).0? {
            Ending::Failed(why) => Err(LiveError::Controller(why)),
            _ => Ok(notices),
        }
    }
}

/// Ends with the call. Dropping `commands` hangs up.
async fn give_cues(end: &End, around: &Surroundings, commands: mpsc::Sender<Command>) {
    for &(time, cue) in &end.cues {
        let is_due = tokio::select! {
            reached = around.reach(time) => reached,
            () = commands.closed() => false,
        };
        let command = match cue {
            Cue::Pause => Command::Pause,
            Cue::Resume => Command::Resume,
            Cue::HangUp => Command::Close,
        };
        if !is_due || commands.send(command).await.is_err() {
            return;
        }
    }
}
