//! Plays a case in the emulator, as a relay or between namespaces, and scores what crossed it.

use std::path::Path;
use std::time::Duration;

use super::{Arguments, forwarding};
use crate::call::{StopSignals, block_on, clock};
use crate::cli::console;
use crate::cli::failure::Failure;
use crate::cli::overwrite::Inputs;
use crate::cli::run::{check, present, usual_folder};
use crate::lab::analysis::{TimeRange, analyse};
use crate::lab::path::{ClockSettings, PathPlan};
use crate::lab::record::{
    Header, InputRole, Logger, Parts, Recording, RunRecorder, read_folders, remove_ingredients,
};
use crate::lab::scenario::{Case, FlowSettings};
use crate::lab::testbed::{
    Commands, Emulator, EmulatorConfig, EmulatorReady, Lateness, Namespaces, StartCondition,
    open_relay,
};
use crate::lab::{InputHasher, report};
use crate::media::Pipelines;
use crate::protocol::model::{Direction, Span};

/// How often programs and warnings are looked after. A sender starts at most this late.
const TEND_INTERVAL: Duration = Duration::from_millis(20);

/// What came of playing a case.
struct Played {
    /// None if no packet came.
    timing: Option<Lateness>,
    interrupted: bool,
}

pub fn run(arguments: &Arguments, case: &Case) -> Result<(), Failure> {
    let folder =
        arguments.out.clone().unwrap_or_else(|| usual_folder(case, "path", arguments.force));
    let mut ingredients = InputHasher::new(&Pipelines::default());
    ingredients.add_traces(case);
    for (role, command) in
        [(InputRole::Sender, &arguments.sender), (InputRole::Receiver, &arguments.receiver)]
    {
        command.iter().for_each(|command| ingredients.add_command(role, command));
    }
    let mut inputs = Inputs::default();
    inputs.add(Path::new(&arguments.case), Inputs::THE_CASE);
    inputs.add_ingredients(&ingredients);
    inputs.check_run_folder(&folder, case)?;
    let header = Header {
        set: case.changed.clone(),
        ingredients: ingredients.list(),
        ..Header::live("path", ())
    };
    let Played { timing, interrupted } =
        block_on(play(arguments, case, &folder, header)).map_err(Failure::runtime)??;
    remove_ingredients(&folder, &ingredients.outputs())?;
    match timing {
        // The tables carry the warning themselves.
        Some(timing) if timing.is_trusted() || !(arguments.path_only || arguments.json) => {
            console::note(timing)
        }
        Some(timing) => {
            tracing::warn!("this machine was too busy for the result to be trusted: {timing}")
        }
        None => console::note("no packet reached the path, so the case never began"),
    }
    let mut whole = None;
    if arguments.path_only {
        console::note(format_args!(
            "when both ends have finished: tidewire report {}",
            folder.display()
        ));
    } else if timing.is_some() {
        let run = read_folders(std::slice::from_ref(&folder)).map_err(Failure::runtime)?;
        let analysis = analyse(run, TimeRange::default()).map_err(Failure::runtime)?;
        report::write(&analysis, &folder).map_err(Failure::runtime)?;
        present(&analysis.summary, &folder, arguments.json)?;
        whole = Some(analysis.summary).filter(|_| !interrupted);
    }
    if arguments.check { check(whole.as_ref()) } else { Ok(()) }
}

async fn play(
    arguments: &Arguments,
    case: &Case,
    folder: &Path,
    header: Header,
) -> Result<Played, Failure> {
    let mut signals = StopSignals::catch().map_err(Failure::runtime)?;
    let mut plan = case.plan().map_err(Failure::usage)?;
    if arguments.namespaces && !arguments.model_tcp {
        plan = plan.with_kernel_tcp();
    }
    let (ready, mut testbed, ways_in) = open(arguments, case, &plan, folder)?;
    let recorder = RunRecorder::create(Recording {
        folder: Some(folder.into()),
        parts: if arguments.path_only { Parts::PATH } else { Parts::ALL },
        header,
        case: Some(case.to_toml()),
        force: arguments.force,
        keep: false,
    })?;
    let first_flow = case.flows.iter().map(|flow| flow.start).min().unwrap_or(Span::ZERO);
    let emulator = ready.play(EmulatorConfig {
        plan,
        seed: case.seed(),
        routes: case.flows.iter().map(FlowSettings::route).collect(),
        begin: testbed
            .as_mut()
            .map_or(Ok(StartCondition::FirstPacket(first_flow)), Namespaces::start)?,
        duration: case.duration,
        logger: recorder.logger(),
        logs_rtp: !arguments.path_only,
    });
    warn_of_what_is_not_played(case);
    ways_in.iter().for_each(console::note);

    let logger = recorder.logger();
    let interrupted = tokio::select! {
        outcome = tend(case, &emulator, testbed.as_mut(), &logger) => outcome.map(|()| false),
        () = signals.next() => Ok(true),
    };
    let timing = emulator.finish();
    if let Some(testbed) = testbed {
        // A second Ctrl-C does not wait for the programs.
        tokio::select! {
            () = testbed.close() => {}
            () = signals.next() => {}
        }
    }
    let played = Played { interrupted: interrupted?, timing: timing? };
    recorder.finish()?;
    Ok(played)
}

/// Opens the path's two ends, and says how packets get in.
fn open(
    arguments: &Arguments,
    case: &Case,
    plan: &PathPlan,
    folder: &Path,
) -> Result<(EmulatorReady, Option<Namespaces>, Vec<String>), Failure> {
    if arguments.namespaces {
        let Arguments { sender, receiver, settle, .. } = arguments;
        let commands =
            Commands { sender: sender.clone(), receiver: receiver.clone(), settle: *settle };
        let (testbed, ready) = Namespaces::open(case, plan, commands, folder)?;
        let sides = [("senders'", Direction::Forward), ("receivers'", Direction::Backward)];
        let ways_in =
            sides.map(|(side, sends)| format!("the {side} side is {}", testbed.describe(sends)));
        return Ok((ready, Some(testbed), ways_in.into()));
    }
    let doors = forwarding::doors(case, &arguments.relay, &arguments.relay_back)?;
    let (ready, addresses) = open_relay(doors.clone())?;
    let ways_in = addresses.iter().zip(doors).map(|(listen, door)| {
        format!("relaying {listen} to {} over the {} path", door.target, door.direction)
    });
    Ok((ready, None, ways_in.collect()))
}

/// Looks after the run until the case ends.
async fn tend(
    case: &Case,
    emulator: &Emulator,
    mut testbed: Option<&mut Namespaces>,
    logger: &Logger,
) -> Result<(), Failure> {
    let mut warn = |warning: String| tracing::warn!("{warning}");
    let mut announced = false;
    while !emulator.has_ended() {
        if let Some(testbed) = &mut testbed {
            testbed.tend(emulator, &mut warn)?;
        }
        emulator.take_warning().into_iter().chain(logger.take_warning()).for_each(&mut warn);
        if !announced && emulator.start().is_some_and(|start| start <= clock::now()) {
            announced = true;
            console::note(format_args!("the case has begun, and lasts {}", case.duration));
        }
        tokio::time::sleep(TEND_INTERVAL).await;
    }
    Ok(())
}

fn warn_of_what_is_not_played(case: &Case) {
    let clocks = case.flows.iter().flat_map(|flow| [flow.sender_clock, flow.receiver_clock]);
    for (present, what) in [
        (case.flows.iter().any(|flow| !flow.pauses.is_empty()), "pauses"),
        (clocks.into_iter().any(|clock| clock != ClockSettings::default()), "clocks"),
        (!case.reference.is_empty(), "reference run"),
    ] {
        if present {
            tracing::warn!("only `tidewire run` plays this case's {what}");
        }
    }
}
