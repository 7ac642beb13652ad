//! One end of a call in a live run: the station of a real call, which follows the case's cues.

use std::net::SocketAddr;

use tokio::sync::mpsc;

use super::scorer_thread::{ScorerHandle, ScorerInput};
use crate::call::{
    CallEvent, LiveEndpoint, LiveError, MediaSinks, MediaSources, Ports, StopToken, clock,
};
use crate::lab::error::LabError;
use crate::lab::harness::{CaseEndpoint, RunWarnings, SourceMedia};
use crate::lab::record::Logger;
use crate::lab::request::{RunRequest, media_of};
use crate::media::{AudioChoice, CallCommand, MediaRecorder};
use crate::protocol::endpoint::{EndReason, Endpoint, EndpointConfig};
use crate::protocol::model::event::Record;
use crate::protocol::model::{Span, Time};

/// What all the parties of a run share.
#[derive(Clone)]
pub struct RunContext {
    /// When the case begins.
    pub zero: Time,
    pub logger: Logger,
    /// One for each flow, unless the video is synthetic.
    pub eyes: Vec<ScorerHandle>,
    /// Ends the run early.
    pub stop: StopToken,
}

impl RunContext {
    fn eyes_on(&self, flow: Option<usize>) -> Option<ScorerHandle> {
        self.eyes.get(flow?).cloned()
    }

    /// Waits for a time of the case. Returns false if the run was stopped first.
    async fn reach(&self, time: Span) -> bool {
        tokio::time::timeout(clock::until(self.zero + time), self.stop.stopped()).await.is_err()
    }
}

pub struct LiveHost {
    end: CaseEndpoint,
    start: Span,
    settings: EndpointConfig,
    ports: Ports,
    sources: Option<MediaSources>,
    sinks: Option<MediaSinks>,
}

impl LiveHost {
    /// Without a `peer` it listens.
    pub fn new(
        request: &RunRequest,
        footage: &SourceMedia,
        end: CaseEndpoint,
        start: Span,
        ports: Ports,
        peer: Option<SocketAddr>,
    ) -> Result<Self, LabError> {
        let case = &request.case;
        let mut sources = None;
        if let Some(flow) = end.sends {
            let flow = &case.flows[flow];
            let (video, audio) = media_of(case)?;
            let audio = if flow.audio { audio } else { AudioChoice::None };
            let seed = end.seed.branch("encoder", 0);
            let codec = flow.sender.codec;
            sources =
                Some(MediaSources::open(&video, &audio, codec, seed, &request.pipelines, None)?);
        }
        let decoder = end.receives.map(|flow| footage.decoder(case.flows[flow].sender.codec));
        let sinks = decoder.transpose()?.map(MediaSinks::new);
        let settings =
            end.settings(case, &request.registry, footage, peer).map_err(LiveError::from)?;
        Ok(Self { end, start, settings, ports, sources, sinks })
    }

    pub fn receives(&self) -> Option<usize> {
        self.end.receives
    }

    /// Waits for its call to begin, and plays it to its end. It needs a runtime of its own.
    pub async fn play(
        self,
        around: RunContext,
        saved: Option<MediaRecorder>,
    ) -> Result<RunWarnings, LiveError> {
        let Self { end, start, settings, ports, mut sources, mut sinks } = self;
        let ports = ports.into_current_runtime()?;
        let mut notices = RunWarnings::default();
        if !around.reach(start).await {
            return Ok(notices);
        }
        let own_video = around.eyes_on(end.sends);
        if let Some(sources) = &mut sources {
            sources.tap = own_video.clone().map(ScorerHandle::on_camera);
        }
        if let Some(sinks) = &mut sinks {
            sinks.tap = around.eyes_on(end.receives).map(ScorerHandle::on_screen);
            sinks.file = saved;
        }
        let endpoint = Endpoint::new(settings, end.seed, clock::now())?;
        let (commands, orders) = mpsc::channel(1);
        let call =
            LiveEndpoint { endpoint, ports, sources, sinks }.run(orders, |event| match event {
                CallEvent::Log(record) => {
                    if let (Record::Sender(_), Some(eyes)) = (&record, &own_video) {
                        eyes.see(ScorerInput::Sent(record.clone()));
                    }
                    around.logger.log(record);
                }
                CallEvent::Warning(text) => notices.add(&end, text),
                CallEvent::Peer(_) | CallEvent::Status(_) => {}
            });
        match tokio::join!(call, give_cues(&end, &around, commands)).0? {
            EndReason::Failed(why) => Err(LiveError::Controller(why)),
            _ => Ok(notices),
        }
    }
}

/// Ends with the call. Dropping `commands` hangs up.
async fn give_cues(end: &CaseEndpoint, around: &RunContext, commands: mpsc::Sender<CallCommand>) {
    for &(time, command) in &end.cues {
        let is_due = tokio::select! {
            reached = around.reach(time) => reached,
            () = commands.closed() => false,
        };
        if !is_due || commands.send(command).await.is_err() {
            return;
        }
    }
}
