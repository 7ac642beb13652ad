//! Plays a case with Chromium's own sender and receiver as a baseline: two headless browsers for
//! each flow, in the testbed's namespaces, on the wall clock.
//!
//! Their pages take the clip's pictures from the lab, and give back what was encoded and shown. The
//! path logs the packets. So the run has the same logs as any other, less the browser's inner state.

mod chromium;
mod flow_log;
mod flow_pages;

use std::cell::RefCell;
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

pub use self::chromium::version;
use self::flow_log::FlowLog;
use self::flow_pages::{FlowPages, MAX_PICTURE_BYTES, PageRole};
use super::scorer_thread::ScorerThread;
use crate::call::http::HttpServer;
use crate::call::{LiveError, block_on, clock};
use crate::diagnostic::{Diagnostic, Setting};
use crate::lab::error::LabError;
use crate::lab::harness::{PlayProgress, QualityScorer, Recorders, RunWarnings, SourceMedia};
use crate::lab::record::RunRecords;
use crate::lab::request::{RunRequest, is_browser};
use crate::lab::scenario::{Case, FlowSettings, ValidationError};
use crate::lab::testbed::{Commands, Emulator, EmulatorConfig, Namespaces, StartCondition};
use crate::protocol::model::Span;

/// How long the browsers may take to start.
const STARTUP_TIMEOUT: Span = Span::secs(60);

const SUPERVISE_INTERVAL: Duration = Duration::from_millis(20);

/// A flow's state, which its two servers and the supervisor share.
type SharedPages = Rc<RefCell<FlowPages>>;

/// Plays the case. The browsers' output goes to `folder`, if there is one.
pub fn play(
    request: &RunRequest,
    folder: Option<&Path>,
    source_media: &SourceMedia,
    create_recorders: impl FnOnce() -> Result<Recorders, LabError>,
    progress: PlayProgress,
) -> Result<(RunRecords, RunWarnings), LabError> {
    check(request, source_media)?;
    let case = &request.case;
    let plan = case.plan().map_err(ValidationError::from)?;
    let profiles = tempfile::tempdir().map_err(LiveError::from)?;
    let commands = Commands { sender: None, receiver: None, settle: Span::ZERO };
    let (mut testbed, path) =
        Namespaces::open(case, &plan, commands, folder.unwrap_or(profiles.path()))?;
    let recorders = create_recorders()?;
    let logger = recorders.run.logger();
    let scorers =
        case.flows.iter().map(|flow| QualityScorer::new(&plan, flow, case.vmaf)).collect();
    let scorer = ScorerThread::start(scorers, logger.clone()).map_err(LiveError::from)?;
    // The first packet is the first flow's first connectivity check.
    let emulator = path.start(EmulatorConfig {
        plan,
        seed: case.seed(),
        routes: case.flows.iter().map(FlowSettings::route).collect(),
        start_condition: StartCondition::FirstPacket(first_start(case)),
        duration: case.duration,
        logger: logger.clone(),
        log_rtp: true,
    });

    let played = block_on(async {
        let mut flows = Vec::new();
        for (index, scorer) in scorer.scorers().into_iter().enumerate() {
            let clip = &source_media.clip;
            let log = FlowLog::new(index, &case.flows[index], clip.clone(), logger.clone(), scorer);
            let pages = Rc::new(RefCell::new(FlowPages::new(case, index, clip.clone(), log)));
            start_browsers(&mut testbed, case, index, &pages, profiles.path())?;
            flows.push(pages);
        }
        let warnings = supervise(case, &flows, &mut testbed, &emulator, progress).await;
        flows.iter().for_each(|flow| flow.borrow_mut().log.finish(clock::now()));
        warnings
    });
    drop(testbed);
    emulator.finish()?;
    let overrun = scorer.finish();
    let mut warnings = played.map_err(LiveError::from)??;
    warnings.extend(overrun);
    Ok((recorders.run.finish()?, warnings))
}

/// Refuses what a browser cannot do.
fn check(request: &RunRequest, source_media: &SourceMedia) -> Result<(), LabError> {
    let flows = &request.case.flows;
    let refuse = |why: &str, settings| Err(LabError::Input(Diagnostic::new(why, settings)));
    if !source_media.clip.has_pictures() {
        return refuse("chromium needs real pictures: choose another video", &[Setting::Video]);
    }
    if request.save.is_some() {
        return refuse("the media of chromium cannot be saved", &[Setting::Save]);
    }
    if !flows.iter().all(|flow| is_browser(&flow.sender.controller, &request.registry)) {
        return refuse(
            "chromium cannot share a case with other controllers: use it for every flow",
            &[],
        );
    }
    if flows.iter().any(|flow| flow.route() != flows[0].route()) {
        return refuse("chromium chooses its own addresses, so all flows must take one route", &[]);
    }
    super::refuse_own_clocks(&request.case)?;
    version().map(drop).map_err(|why| LabError::Input(why.into()))
}

fn first_start(case: &Case) -> Span {
    case.flows.iter().map(|flow| flow.start).min().unwrap_or(Span::ZERO)
}

/// Starts one flow's browsers, each with a server for its page on its namespace's loopback.
fn start_browsers(
    testbed: &mut Namespaces,
    case: &Case,
    flow: usize,
    pages: &SharedPages,
    profiles: &Path,
) -> Result<(), LabError> {
    let direction = case.flows[flow].direction;
    for (role, sends) in [(PageRole::Sender, direction), (PageRole::Receiver, direction.opposite())]
    {
        let server = HttpServer {
            listener: testbed.listen(sends)?,
            certificate: None,
            max_body: MAX_PICTURE_BYTES,
        };
        let url = format!("http://{}/", server.address().map_err(LiveError::from)?);
        let pages = pages.clone();
        tokio::task::spawn_local(
            server.serve(async move |request| pages.borrow_mut().respond(role, &request)),
        );
        let profile = profiles.join(format!("{role}-{flow}"));
        testbed.add_program(role.name(), &chromium::command(&profile, &url), flow, sends)?;
    }
    Ok(())
}

/// Tells each flow the case's time, until the case ends.
async fn supervise(
    case: &Case,
    flows: &[SharedPages],
    testbed: &mut Namespaces,
    emulator: &Emulator,
    progress: PlayProgress<'_>,
) -> Result<RunWarnings, LabError> {
    let mut warnings = RunWarnings::default();
    let start_by = clock::now() + STARTUP_TIMEOUT;
    while !emulator.has_ended() {
        testbed.supervise(emulator, &mut |warning| warnings.extend([warning.into()]))?;
        let now = clock::now();
        let elapsed = emulator.start_time().map(|start| now - start);
        if progress(elapsed.unwrap_or(Span::ZERO)).is_break() {
            break;
        }
        if elapsed.is_none() && now > start_by {
            return Err(LabError::Input(
                format!("chromium sent nothing in {STARTUP_TIMEOUT}").into(),
            ));
        }
        let are_ready = flows.iter().all(|flow| flow.borrow().is_ready());
        for flow in flows {
            let mut flow = flow.borrow_mut();
            if let Some(why) = flow.failure.take() {
                return Err(LabError::Input(
                    format!("chromium cannot play this case: {why}").into(),
                ));
            }
            if are_ready {
                flow.advance(now, elapsed.unwrap_or(first_start(case)));
            }
        }
        tokio::time::sleep(SUPERVISE_INTERVAL).await;
    }
    Ok(warnings)
}
