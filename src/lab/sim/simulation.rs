//! The discrete-event loop of virtual time, which jumps to the next deadline of the path or a host.

use bytes::Bytes;

use super::error::SimError;
use super::host::SimHost;
use super::world::{EPOCH, World};
use crate::lab::harness::{CaseCall, PlayProgress, QualityScorer, RunWarnings, SourceMedia};
use crate::lab::path::{ClockSettings, Path};
use crate::lab::record::VirtualRecorder;
use crate::lab::scenario::Case;
use crate::media::MediaRecorder;
use crate::protocol::control::Registry;
use crate::protocol::model::{Span, Time};

/// How much of a case passes between two reports of progress.
const PROGRESS_INTERVAL: Span = Span::millis(500);

/// No real burst takes this many steps at one instant, so more mean that a deadline is not
/// advancing.
const MAX_STEPS_AT_ONCE: u32 = 1_000_000;

/// A case that is ready to play in virtual time. Everything that can fail to start has started.
pub struct Simulation {
    path: Path<Bytes>,
    hosts: Vec<SimHost>,
    scorers: Vec<(QualityScorer, ClockSettings)>,
    end: Time,
}

impl Simulation {
    pub fn new(
        case: &Case,
        registry: &Registry,
        source_media: &SourceMedia,
    ) -> Result<Self, SimError> {
        let plan = case.plan()?;
        let mut path = Path::new(&plan, case.seed(), EPOCH);
        let mut hosts = Vec::new();
        for CaseCall { start, route, ends: [caller, listener] } in CaseCall::all(case) {
            let flow_id = path.add_flow(&route)?;
            hosts.push(SimHost::new(case, registry, source_media, caller, true, flow_id, start)?);
            hosts.push(SimHost::new(
                case,
                registry,
                source_media,
                listener,
                false,
                flow_id,
                start,
            )?);
        }
        let mut scorers = Vec::new();
        if source_media.clip.has_pictures() {
            scorers.extend(
                case.flows
                    .iter()
                    .map(|flow| (QualityScorer::new(&plan, flow, case.vmaf), flow.sender_clock)),
            );
        }
        Ok(Self { path, hosts, scorers, end: EPOCH + case.duration })
    }

    /// Plays the case, and returns the endpoints' warnings. `recorder` gets the first flow's media.
    pub fn play(
        self,
        logger: &mut VirtualRecorder,
        recorder: Option<MediaRecorder>,
        progress: PlayProgress,
    ) -> Result<RunWarnings, SimError> {
        let Self { path, mut hosts, scorers, end } = self;
        let mut world = World { path, logger, scorers, recorder, warnings: RunWarnings::default() };
        let mut now = EPOCH;
        while now < end && progress(now - EPOCH).is_continue() {
            let until = end.min(now + PROGRESS_INTERVAL);
            advance(&mut hosts, &mut world, now, until)?;
            world.log_path();
            now = until;
        }

        for host in &mut hosts {
            host.finish(now, &mut world)?;
        }
        for (scorer, _) in &mut world.scorers {
            world.warnings.extend(scorer.finish());
        }
        world.log_quality();
        world.path.finish(now);
        world.log_path();
        if let Some(recorder) = world.recorder {
            recorder.finish()?;
        }
        Ok(world.warnings)
    }
}

/// Handles every event from `now` up to `until`.
fn advance(
    hosts: &mut [SimHost],
    world: &mut World,
    mut now: Time,
    until: Time,
) -> Result<(), SimError> {
    let mut steps_at_once = 0;
    loop {
        while let Some(delivery) = world.path.poll_delivery() {
            if let Some(host) = hosts.iter_mut().find(|host| host.is_destination(&delivery)) {
                host.handle_delivery(now, delivery, world)?;
            }
        }
        let path = world.path.deadline();
        let host = hosts
            .iter_mut()
            .min_by_key(|host| host.deadline())
            .filter(|host| host.deadline() < path);
        let next = host.as_ref().map_or(path, |host| host.deadline());
        if next > until {
            return Ok(());
        }
        steps_at_once = if next > now { 0 } else { steps_at_once + 1 };
        if steps_at_once > MAX_STEPS_AT_ONCE {
            return Err(SimError::Stuck(now - EPOCH));
        }
        now = now.max(next);
        match host {
            Some(host) => host.handle_timeout(now, world)?,
            None => world.path.handle_timeout(now),
        }
    }
}
