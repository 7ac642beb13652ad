//! Runs WebRTC calls, one after another, over any signalling.

use std::time::Duration;

use tokio::sync::{mpsc, watch};

use super::connection::{MIN_CALLER_WAIT, MIN_LISTENER_WAIT};
use super::outcome::{check_ending, log, with_logs};
use super::plan::OpenMedia;
use super::status_line::{StatusLine, warn};
use super::webrtc_plan::WebRtcPlan;
use crate::call::signaling::Signaling;
use crate::call::webrtc::{ConnectedPeer, PeerConnection};
use crate::call::{self, CallEvent, Ports, StopSignals, clock};
use crate::cli::advice::with_flags;
use crate::cli::console;
use crate::cli::failure::Failure;
use crate::cli::overwrite::InputFiles;
use crate::lab::record::Logger;
use crate::media::{CallCommand, MediaRecorder};
use crate::protocol::endpoint::EndReason;
use crate::protocol::model::event::Breaker;
use crate::protocol::model::{Span, Time};
use crate::protocol::transport::IceEvent;
use crate::protocol::wire::MediaPreferences;

/// The shortest time from the start of one call to that of the next. Each may send a burst of checks
/// to addresses that its peer chooses.
const MIN_CALL_INTERVAL: Span = Span::secs(1);

/// How long the end of the signalling waits for that of the media, which says why the call ended.
const BYE_WAIT: Duration = Duration::from_millis(200);

/// Makes the calls, and returns when the last has ended and the files are complete. `inputs` are the
/// files that were read to make the plan. `start` is called once all else is ready.
pub fn run<S: Signaling>(
    inputs: InputFiles,
    plan: &WebRtcPlan,
    start: impl FnOnce() -> Result<S, Failure>,
) -> Result<(), Failure> {
    plan.call.check_inputs(inputs, None)?;
    console::start_writer_thread().map_err(Failure::runtime)?;
    call::block_on(run_calls(plan, start)).map_err(Failure::runtime)?
}

async fn run_calls<S: Signaling>(
    plan: &WebRtcPlan,
    start: impl FnOnce() -> Result<S, Failure>,
) -> Result<(), Failure> {
    let mut signals = StopSignals::catch().map_err(Failure::runtime)?;
    plan.call.check_files()?;
    let ports = Ports::bind(plan.local)?;
    let mut media = tokio::select! {
        media = open_media(plan) => media?,
        () = signals.next() => return Ok(()),
    };
    let preferences = plan.preferences(&media)?;
    let saved_file = plan.call.save().map(|path| plan.call.create_saved_file(path)).transpose()?;
    let recorder = plan.call.create_logs(ports.address(), None, true, media.provenance.take())?;
    let signaling = start()?;

    let began = clock::now();
    let end = plan.call.flags.duration.map_or(Time::NEVER, |duration| began + duration);
    let (stop, stopped) = watch::channel(false);
    tokio::task::spawn_local(async move {
        let _ = tokio::time::timeout(clock::until(end), signals.next()).await;
        stop.send_replace(true);
    });
    let mut calls = CallSeries {
        plan,
        preferences,
        signaling,
        saved_file,
        logger: recorder.logger(),
        progress: StatusLine::new(plan.call.flags.quiet),
        stopped,
        next_call: began,
        sent_calls: 0,
        has_connected: false,
    };
    // Once a call may have begun, no failure counts as a usage error.
    let mut outcome = calls.run(ports, media).await.map_err(|failure| match failure {
        Failure::Usage(text) => Failure::Runtime(text),
        other => other,
    });
    let min_wait = if plan.is_server { MIN_LISTENER_WAIT } else { MIN_CALLER_WAIT };
    if !calls.has_connected && clock::now() >= end && end - began >= min_wait {
        let problem = "the call never connected: no peer came, or no route to it was found in time";
        outcome = outcome.and(Err(Failure::runtime(problem)));
    }
    if calls.has_connected {
        outcome = outcome.and(console::print_result(calls.progress.totals.describe(&plan.call)));
    }
    if let Some(unused) = calls.saved_file {
        outcome = outcome.and(unused.finish().map_err(Failure::from));
    }
    with_logs(outcome, recorder.finish())
}

/// A device or a pipe may block for ever, so it is opened on a thread that Ctrl-C can abandon.
async fn open_media(plan: &WebRtcPlan) -> Result<OpenMedia, Failure> {
    let plan = plan.clone();
    call::on_thread("media's opening", move || plan.open_media()).await.map_err(Failure::runtime)?
}

/// The state that lasts from one call to the next.
struct CallSeries<'p, S> {
    plan: &'p WebRtcPlan,
    preferences: MediaPreferences,
    signaling: S,
    /// The file for the first call that receives.
    saved_file: Option<MediaRecorder>,
    logger: Logger,
    progress: StatusLine,
    /// Whether a signal or the time limit has come.
    stopped: watch::Receiver<bool>,
    /// The earliest time for the next call.
    next_call: Time,
    sent_calls: usize,
    has_connected: bool,
}

impl<S: Signaling> CallSeries<'_, S> {
    /// The media of the next call is opened ahead of it, so that its first picture comes at once.
    async fn run(&mut self, mut ports: Ports, mut media: OpenMedia) -> Result<(), Failure> {
        loop {
            let connection = PeerConnection::new(ports, self.plan.ice.clone())?;
            let peer = self.meet(connection).await;
            let outcome = match peer {
                Ok(Some(peer)) => self.call(peer, media).await,
                Ok(None) => Ok(()),
                Err(failure) => {
                    self.signaling.hang_up().await;
                    return Err(failure);
                }
            };
            self.signaling.hang_up().await;
            if *self.stopped.borrow() || !self.plan.stays() {
                return outcome;
            }
            if let Err(failure) = outcome {
                warn(failure);
            }
            ports = Ports::bind(self.plan.local)?;
            media = tokio::select! {
                media = open_media(self.plan) => media?,
                _ = self.stopped.wait_for(|stopped| *stopped) => return Ok(()),
            };
            console::note("waiting for the next peer");
        }
    }

    /// Returns none if the wait was stopped.
    async fn meet(
        &mut self,
        mut connection: PeerConnection,
    ) -> Result<Option<ConnectedPeer>, Failure> {
        let negotiate = async {
            tokio::time::sleep(clock::until(self.next_call)).await;
            self.signaling.negotiate(&mut connection, &self.preferences).await
        };
        let negotiation = tokio::select! {
            negotiation = negotiate => negotiation.map_err(|why| Failure::Runtime(with_flags(why)))?,
            _ = self.stopped.wait_for(|stopped| *stopped) => return Ok(None),
        };
        self.next_call = clock::now() + MIN_CALL_INTERVAL;
        Ok(Some(connection.connect(negotiation)))
    }

    async fn call(&mut self, peer: ConnectedPeer, mut media: OpenMedia) -> Result<(), Failure> {
        if let Some(sinks) = media.sinks.as_mut().filter(|_| peer.agreement.receives) {
            sinks.file = match self.saved_file.take() {
                Some(first) => Some(first),
                None => self.plan.create_next_saved_file()?,
            };
        }
        let (endpoint, ice) = self.plan.assemble(peer, media, self.sent_calls)?;
        self.sent_calls += usize::from(endpoint.sources.is_some());

        let (commands, command_queue) = mpsc::channel(1);
        let mut is_connected = false;
        let observe = |event| {
            is_connected |= matches!(event, CallEvent::Ice(IceEvent::Connected { .. }));
            self.progress.observe(&event);
            log(&self.logger, event);
        };
        let close = async {
            tokio::select! {
                () = self.signaling.attend(ice) => tokio::time::sleep(BYE_WAIT).await,
                _ = self.stopped.wait_for(|stopped| *stopped) => {}
            }
            let _ = commands.send(CallCommand::Close).await;
            std::future::pending().await
        };
        let ending = tokio::select! {
            ending = endpoint.run(command_queue, observe) => ending?,
            never = close => never,
        };
        self.has_connected |= is_connected;
        match &ending {
            // RFC 8083 §4.5. After a timeout, the next call's handshake shows that the path is back.
            EndReason::Tripped(trip)
                if !matches!(trip.breaker, Breaker::RtcpTimeout | Breaker::MediaTimeout) =>
            {
                self.next_call = clock::now() + trip.lasted;
            }
            EndReason::Closed | EndReason::PeerLeft if !*self.stopped.borrow() => {
                if !is_connected {
                    return Err(Failure::runtime("the peer left before a route to it was found"));
                }
                console::note("the peer has left");
            }
            _ => {}
        }
        check_ending(ending, None)
    }
}
