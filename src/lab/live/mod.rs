//! A case on the wall clock: its endpoints on loopback, with the path as a relay between them.

mod host;
mod scorer_thread;

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use tokio::task::JoinSet;

use self::host::{LiveHost, RunContext};
use self::scorer_thread::ScorerThread;
use crate::call::{LiveError, Ports, StopSource, block_on, clock};
use crate::diagnostic::{Diagnostic, Setting};
use crate::exec;
use crate::lab::error::LabError;
use crate::lab::harness::{CaseCall, PlayProgress, Recorders, RunWarnings, SourceMedia};
use crate::lab::path::{ClockSettings, PathPlan};
use crate::lab::record::RunRecords;
use crate::lab::request::RunRequest;
use crate::lab::scenario::{Case, ValidationError};
use crate::lab::testbed::{EmulatorConfig, EmulatorReady, RelayPort, StartCondition, open_relay};
use crate::protocol::model::{Span, Time};

/// Any free port.
const LOOPBACK: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 0);

/// Lets the relay's thread get going before the first packet.
const LEAD: Span = Span::millis(50);

const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// Plays a case on the wall clock. When this returns, its controllers' processes have ended.
pub fn play(
    request: &RunRequest,
    footage: &SourceMedia,
    create_recorders: impl FnOnce() -> Result<Recorders, LabError>,
    progress: PlayProgress,
) -> Result<(RunRecords, RunWarnings), LabError> {
    let play = async {
        let run = LiveRun::new(request, footage)?;
        let mut recorders = create_recorders()?;
        let notices = run.play(&mut recorders, progress).await?;
        Ok((recorders.run.finish()?, notices))
    };
    let played = block_on(play).map_err(LiveError::from)?;
    exec::wait_for_children();
    played
}

/// A case whose sockets are bound and whose media is open. It needs [`crate::call::block_on`].
struct LiveRun<'r> {
    case: &'r Case,
    plan: PathPlan,
    relay: EmulatorReady,
    parties: Vec<LiveHost>,
    has_pictures: bool,
}

impl<'r> LiveRun<'r> {
    fn new(request: &'r RunRequest, footage: &SourceMedia) -> Result<Self, LabError> {
        let case = &request.case;
        refuse_own_clocks(case)?;
        let calls = CaseCall::all(case);
        let ports = calls.iter().map(|_| Ports::bind(LOOPBACK)).collect::<Result<Vec<_>, _>>()?;
        let doors =
            calls.iter().zip(&ports).enumerate().map(|(route, (call, listener))| RelayPort {
                listen: LOOPBACK,
                target: listener.address(),
                direction: call.ends[0].direction,
                route,
            });
        let (relay, doors) = open_relay(doors.collect())?;
        let mut parties = Vec::new();
        for ((CaseCall { start, ends: [caller, listener], .. }, ports), door) in
            calls.into_iter().zip(ports).zip(doors)
        {
            parties.push(LiveHost::new(request, footage, listener, start, ports, None)?);
            parties.push(LiveHost::new(
                request,
                footage,
                caller,
                start,
                Ports::bind(LOOPBACK)?,
                Some(door),
            )?);
        }
        let plan = case.plan().map_err(ValidationError::from)?;
        Ok(Self { case, plan, relay, parties, has_pictures: footage.clip.has_pictures() })
    }

    async fn play(
        self,
        recorders: &mut Recorders,
        progress: PlayProgress<'_>,
    ) -> Result<RunWarnings, LabError> {
        let Self { case, plan, relay, parties, has_pictures } = self;
        let logger = recorders.run.logger();
        let watched = if has_pictures { case.flows.len() } else { 0 };
        let scorer = ScorerThread::start(watched, logger.clone()).map_err(LiveError::from)?;
        let zero = clock::now() + LEAD;
        let emulator = relay.play(EmulatorConfig {
            plan,
            seed: case.seed(),
            routes: CaseCall::all(case).into_iter().map(|call| call.route).collect(),
            begin: StartCondition::At(zero),
            duration: case.duration,
            logger: logger.clone(),
            logs_rtp: false,
        });

        let stop = StopSource::new();
        let around = RunContext { zero, logger, eyes: scorer.eyes(), stop: stop.token() };
        let mut running = JoinSet::new();
        for party in parties {
            let saved = recorders.media.take_if(|_| party.receives() == Some(0));
            let around = around.clone();
            running.spawn_blocking(move || block_on(party.play(around, saved))?);
        }
        drop(around);
        let outcome = supervise(running, stop, zero, progress).await;

        // Its warnings could only be of an end that hung up a moment before its peer.
        emulator.finish()?;
        let kept_up = scorer.finish();
        let mut notices = outcome?;

        if !kept_up {
            notices.extend(["this machine was too busy to score all pictures, so PSNR and SSIM cover only the first ones".into()]);
        }
        Ok(notices)
    }
}

/// Waits for all the parties. A failure of one, or the word of `progress`, stops the rest.
async fn supervise(
    mut running: JoinSet<Result<RunWarnings, LiveError>>,
    stop: StopSource,
    zero: Time,
    progress: PlayProgress<'_>,
) -> Result<RunWarnings, LiveError> {
    let (mut notices, mut failure) = (RunWarnings::default(), None);
    loop {
        match tokio::time::timeout(PROGRESS_INTERVAL, running.join_next()).await {
            Ok(None) => return failure.map_or(Ok(notices), Err),
            Ok(Some(Ok(Ok(own)))) => notices.extend(own),
            Ok(Some(Ok(Err(error)))) => failure = failure.or(Some(error)),
            Ok(Some(Err(panic))) => std::panic::resume_unwind(panic.into_panic()),
            Err(_elapsed) => {}
        }
        if failure.is_some() || progress(clock::now() - zero).is_break() {
            stop.stop();
        }
    }
}

/// Refuses a case that gives a host a clock offset or drift.
fn refuse_own_clocks(case: &Case) -> Result<(), LabError> {
    for (index, flow) in case.flows.iter().enumerate() {
        for (key, clock) in
            [("sender_clock", flow.sender_clock), ("receiver_clock", flow.receiver_clock)]
        {
            if clock != ClockSettings::default() {
                let why = "in a live run, every endpoint uses this host's clock";
                let error = ValidationError::new(key, why).within("flow", index);
                return Err(LabError::Input(Diagnostic::new(error, &[Setting::Live])));
            }
        }
    }
    Ok(())
}
