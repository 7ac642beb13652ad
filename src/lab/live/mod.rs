//! Plays a case on the wall clock, with its endpoints on loopback and the path as a UDP relay.

pub mod browser;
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
use crate::lab::harness::{
    CaseCall, PlayProgress, QualityScorer, Recorders, RunWarnings, SourceMedia,
};
use crate::lab::path::{ClockSettings, PathPlan};
use crate::lab::record::RunRecords;
use crate::lab::request::RunRequest;
use crate::lab::scenario::{Case, ValidationError};
use crate::lab::testbed::{EmulatorConfig, EmulatorReady, RelayPort, StartCondition, open_relay};
use crate::protocol::model::{Span, Time};

/// Loopback, on any free port.
const LOOPBACK: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 0);

/// The time for the relay's thread to start before the first packet.
const STARTUP_DELAY: Span = Span::millis(50);

const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// Plays a case on the wall clock. When this returns, its controllers' processes have ended.
pub fn play(
    request: &RunRequest,
    source_media: &SourceMedia,
    create_recorders: impl FnOnce() -> Result<Recorders, LabError>,
    progress: PlayProgress,
) -> Result<(RunRecords, RunWarnings), LabError> {
    let play = async {
        let run = LiveRun::new(request, source_media)?;
        let mut recorders = create_recorders()?;
        let warnings = run.play(&mut recorders, progress).await?;
        Ok((recorders.run.finish()?, warnings))
    };
    let played = block_on(play).map_err(LiveError::from)?;
    exec::wait_for_children();
    played
}

/// A live run whose sockets are bound and whose media is open. It must run inside [`block_on`].
struct LiveRun<'r> {
    case: &'r Case,
    plan: PathPlan,
    relay: EmulatorReady,
    hosts: Vec<LiveHost>,
    has_pictures: bool,
}

impl<'r> LiveRun<'r> {
    fn new(request: &'r RunRequest, source_media: &SourceMedia) -> Result<Self, LabError> {
        let case = &request.case;
        refuse_own_clocks(case)?;
        let calls = CaseCall::all(case);
        let ports = calls.iter().map(|_| Ports::bind(LOOPBACK)).collect::<Result<Vec<_>, _>>()?;
        let relay_ports =
            calls.iter().zip(&ports).enumerate().map(|(route, (call, listener))| RelayPort {
                listen: LOOPBACK,
                target: listener.address(),
                direction: call.ends[0].direction,
                route,
            });
        let (relay, relay_ports) = open_relay(relay_ports.collect())?;
        let mut hosts = Vec::new();
        for ((CaseCall { start, ends: [caller, listener], .. }, ports), relay_address) in
            calls.into_iter().zip(ports).zip(relay_ports)
        {
            hosts.push(LiveHost::new(request, source_media, listener, start, ports, None)?);
            hosts.push(LiveHost::new(
                request,
                source_media,
                caller,
                start,
                Ports::bind(LOOPBACK)?,
                Some(relay_address),
            )?);
        }
        let plan = case.plan().map_err(ValidationError::from)?;
        Ok(Self { case, plan, relay, hosts, has_pictures: source_media.clip.has_pictures() })
    }

    async fn play(
        self,
        recorders: &mut Recorders,
        progress: PlayProgress<'_>,
    ) -> Result<RunWarnings, LabError> {
        let Self { case, plan, relay, hosts, has_pictures } = self;
        let logger = recorders.run.logger();
        let scored_flows = case.flows.iter().filter(|_| has_pictures);
        let scorers = scored_flows.map(|flow| QualityScorer::new(&plan, flow, case.vmaf)).collect();
        let scorer = ScorerThread::start(scorers, logger.clone()).map_err(LiveError::from)?;
        let start_time = clock::now() + STARTUP_DELAY;
        let emulator = relay.start(EmulatorConfig {
            plan,
            seed: case.seed(),
            routes: CaseCall::all(case).into_iter().map(|call| call.route).collect(),
            start_condition: StartCondition::At(start_time),
            duration: case.duration,
            logger: logger.clone(),
            log_rtp: false,
        });

        let stop = StopSource::new();
        let context =
            RunContext { start_time, logger, scorers: scorer.scorers(), stop: stop.token() };
        let mut running = JoinSet::new();
        for host in hosts {
            let saved = recorders.media.take_if(|_| host.receives() == Some(0));
            let context = context.clone();
            running.spawn_blocking(move || block_on(host.play(context, saved))?);
        }
        drop(context);
        let outcome = supervise(running, stop, start_time, progress).await;

        // The emulator's warnings are dropped: they can only mean that one end closed just before
        // its peer.
        emulator.finish()?;
        let overrun = scorer.finish();
        let mut warnings = outcome?;
        warnings.extend(overrun);
        Ok(warnings)
    }
}

/// Waits for all the hosts. It stops them if one fails, or if `progress` asks to.
async fn supervise(
    mut running: JoinSet<Result<RunWarnings, LiveError>>,
    stop: StopSource,
    start_time: Time,
    progress: PlayProgress<'_>,
) -> Result<RunWarnings, LiveError> {
    let (mut warnings, mut failure) = (RunWarnings::default(), None);
    loop {
        match tokio::time::timeout(PROGRESS_INTERVAL, running.join_next()).await {
            Ok(None) => return failure.map_or(Ok(warnings), Err),
            Ok(Some(Ok(Ok(own)))) => warnings.extend(own),
            Ok(Some(Ok(Err(error)))) => failure = failure.or(Some(error)),
            Ok(Some(Err(panic))) => std::panic::resume_unwind(panic.into_panic()),
            Err(_elapsed) => {}
        }
        if failure.is_some() || progress(clock::now() - start_time).is_break() {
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
