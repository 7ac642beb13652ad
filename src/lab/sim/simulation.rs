//! The loop of virtual time: it jumps to the next deadline of the path or of a host.

use bytes::Bytes;

use super::error::SimError;
use super::host::SimHost;
use super::world::{EPOCH, World};
use crate::lab::harness::{CaseCall, PlayProgress, QualityScorer, RunWarnings, SourceMedia};
use crate::lab::path::{ClockSettings, Path};
use crate::lab::record::Logger;
use crate::lab::scenario::Case;
use crate::media::MediaRecorder;
use crate::protocol::control::Registry;
use crate::protocol::model::{Span, Time};

/// How much of a case passes between two reports of progress.
const PROGRESS_INTERVAL: Span = Span::millis(500);

/// No burst takes this many steps at one instant, so a deadline must have failed to move on.
const MAX_STEPS_AT_ONCE: u32 = 1_000_000;

/// A case that is ready to be played: all that can refuse to start has started.
pub struct Simulation {
    path: Path<Bytes>,
    hosts: Vec<SimHost>,
    screens: Vec<(QualityScorer, ClockSettings)>,
    end: Time,
}

impl Simulation {
    pub fn new(case: &Case, registry: &Registry, footage: &SourceMedia) -> Result<Self, SimError> {
        let mut path = Path::new(&case.plan()?, case.seed(), EPOCH);
        let mut hosts = Vec::new();
        for CaseCall { start, route, ends: [caller, listener] } in CaseCall::all(case) {
            let way = path.add_flow(&route)?;
            hosts.push(SimHost::new(case, registry, footage, caller, true, way, start)?);
            hosts.push(SimHost::new(case, registry, footage, listener, false, way, start)?);
        }
        let watched = case.flows.iter().filter(|_| footage.clip.has_pictures());
        let screens = watched.map(|flow| (QualityScorer::default(), flow.sender_clock)).collect();
        Ok(Self { path, hosts, screens, end: EPOCH + case.duration })
    }

    /// Plays the case, and returns the endpoints' warnings. `recorder` gets the first flow's media.
    pub fn play(
        self,
        logger: Logger,
        recorder: Option<MediaRecorder>,
        progress: PlayProgress,
    ) -> Result<RunWarnings, SimError> {
        let Self { path, mut hosts, screens, end } = self;
        let mut stage = World { path, logger, screens, recorder, notices: RunWarnings::default() };
        let mut now = EPOCH;
        while now < end && progress(now - EPOCH).is_continue() {
            let until = end.min(now + PROGRESS_INTERVAL);
            advance(&mut hosts, &mut stage, now, until)?;
            stage.log_path();
            now = until;
        }

        hosts.iter_mut().try_for_each(|host| host.finish(now, &mut stage))?;
        stage.screens.iter_mut().for_each(|(screen, _)| screen.finish());
        stage.log_quality();
        stage.path.finish(now);
        stage.log_path();
        stage.recorder.map(MediaRecorder::finish).transpose()?;
        Ok(stage.notices)
    }
}

/// Does all that is due from `now` up to `until`.
fn advance(
    hosts: &mut [SimHost],
    stage: &mut World,
    mut now: Time,
    until: Time,
) -> Result<(), SimError> {
    let mut steps_at_once = 0;
    loop {
        while let Some(delivery) = stage.path.poll_delivery() {
            if let Some(host) = hosts.iter_mut().find(|host| host.is_destination(&delivery)) {
                host.handle_delivery(now, delivery, stage)?;
            }
        }
        let path = stage.path.deadline();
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
            Some(host) => host.handle_timeout(now, stage)?,
            None => stage.path.handle_timeout(now),
        }
    }
}
