//! One end of a call in a live run: a real endpoint that follows the case's schedule.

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
use crate::protocol::endpoint::{EndReason, EndpointConfig};
use crate::protocol::model::event::Record;
use crate::protocol::model::{Span, Time};

/// The state that all the hosts of a live run share.
#[derive(Clone)]
pub struct RunContext {
    /// When the case begins.
    pub start_time: Time,
    pub logger: Logger,
    /// One for each flow, unless the video is synthetic.
    pub scorers: Vec<ScorerHandle>,
    /// Ends the run early.
    pub stop: StopToken,
}

impl RunContext {
    fn scorer(&self, flow: Option<usize>) -> Option<ScorerHandle> {
        self.scorers.get(flow?).cloned()
    }

    /// Sleeps until `time` from the start of the case. Returns false if the run was stopped first.
    async fn sleep_until(&self, time: Span) -> bool {
        tokio::time::timeout(clock::until(self.start_time + time), self.stop.stopped())
            .await
            .is_err()
    }
}

/// An endpoint of a live run, with its sockets bound and its media open.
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
        source_media: &SourceMedia,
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
        let decoder = end.receives.map(|flow| source_media.decoder(case.flows[flow].sender.codec));
        let sinks = decoder.transpose()?.map(MediaSinks::new);
        let settings =
            end.settings(case, &request.registry, source_media, peer).map_err(LiveError::from)?;
        Ok(Self { end, start, settings, ports, sources, sinks })
    }

    pub fn receives(&self) -> Option<usize> {
        self.end.receives
    }

    /// Waits for the call's start time, and runs the call to its end. It needs its own runtime.
    pub async fn play(
        self,
        context: RunContext,
        saved: Option<MediaRecorder>,
    ) -> Result<RunWarnings, LiveError> {
        let Self { end, start, settings, ports, mut sources, mut sinks } = self;
        let ports = ports.into_current_runtime()?;
        let mut warnings = RunWarnings::default();
        if !context.sleep_until(start).await {
            return Ok(warnings);
        }
        let own_scorer = context.scorer(end.sends);
        if let Some(sources) = &mut sources {
            sources.tap = own_scorer.clone().map(ScorerHandle::into_capture_tap);
        }
        if let Some(sinks) = &mut sinks {
            sinks.tap = context.scorer(end.receives).map(ScorerHandle::into_show_tap);
            sinks.file = saved;
        }
        let endpoint = end.start(settings, clock::now())?;
        let (commands, command_queue) = mpsc::channel(1);
        let call = LiveEndpoint { endpoint, ports, sources, sinks, ice: None }.run(
            command_queue,
            |event| match event {
                CallEvent::Log(record) => {
                    if let (Record::Sender(_), Some(scorers)) = (&record, &own_scorer) {
                        scorers.send(ScorerInput::Sent(record.clone()));
                    }
                    context.logger.log(record);
                }
                CallEvent::Warning(warning) => warnings.add(&end, warning.into()),
                CallEvent::Peer(_) | CallEvent::Ice(_) | CallEvent::Status(_) => {}
            },
        );
        match tokio::join!(call, send_commands(&end, &context, commands)).0? {
            EndReason::Failed(why) => Err(LiveError::Controller(why)),
            _ => Ok(warnings),
        }
    }
}

/// Sends each scheduled command at its time, until the call ends. Dropping `commands` closes the
/// call.
async fn send_commands(
    end: &CaseEndpoint,
    context: &RunContext,
    commands: mpsc::Sender<CallCommand>,
) {
    for &(time, command) in &end.schedule {
        let is_due = tokio::select! {
            reached = context.sleep_until(time) => reached,
            () = commands.closed() => false,
        };
        if !is_due || commands.send(command).await.is_err() {
            return;
        }
    }
}
