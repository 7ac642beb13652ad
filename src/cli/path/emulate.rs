//! `tidewire path` as a UDP relay or between namespaces: runs the emulator, and reports on the
//! traffic.

use std::path::Path;
use std::time::Duration;

use super::arguments::PathArgs;
use super::forwarding;
use crate::call::{StopSignals, block_on, clock};
use crate::cli::advice::with_flags;
use crate::cli::console;
use crate::cli::failure::Failure;
use crate::cli::overwrite::InputFiles;
use crate::cli::run::{check_expectations, default_folder, print_summary};
use crate::lab::LabError;
use crate::lab::analysis::{TimeRange, analyse};
use crate::lab::path::{ClockSettings, PathPlan};
use crate::lab::record::{
    Header, LogFiles, Logger, RecorderConfig, RunRecorder, read_folders, remove_inputs,
};
use crate::lab::scenario::{Case, FlowSettings};
use crate::lab::testbed::{
    Commands, Emulator, EmulatorConfig, EmulatorReady, Lateness, Namespaces, StartCondition,
    open_relay,
};
use crate::lab::{InputHasher, report};
use crate::protocol::model::{Direction, Span};

/// How often programs and warnings are polled. A sender starts at most this late.
const SUPERVISE_INTERVAL: Duration = Duration::from_millis(20);

/// How an emulator run ended.
struct EmulationOutcome {
    /// How late the emulator forwarded packets. `None` if the case never began.
    timing: Option<Lateness>,
    interrupted: bool,
}

pub fn run(arguments: &PathArgs, case: &Case) -> Result<(), Failure> {
    let folder =
        arguments.out.clone().unwrap_or_else(|| default_folder(case, "path", arguments.force));
    let commands = [arguments.sender.clone(), arguments.receiver.clone()];
    let hasher = InputHasher::of_commands(case, &commands);
    let mut inputs = InputFiles::default();
    inputs.add(Path::new(&arguments.case), InputFiles::IS_CASE_FILE);
    inputs.add_hashed_files(&hasher);
    inputs.check_run_folder(&folder, case)?;
    let header = Header {
        set: case.changed.clone(),
        ingredients: hasher.list(),
        ..Header::live("path", ())
    };
    let EmulationOutcome { timing, interrupted } =
        block_on(emulate(arguments, case, &folder, header)).map_err(Failure::runtime)??;
    remove_inputs(&folder, &hasher.outputs())?;
    match timing {
        // The printed tables include the warning.
        Some(timing) if timing.is_trusted() || !(arguments.path_only || arguments.json) => {
            console::note(timing)
        }
        Some(timing) => {
            tracing::warn!("this machine was too busy for the result to be trusted: {timing}")
        }
        None => console::note("no packet reached the path, so the case never began"),
    }
    let mut complete_summary = None;
    if arguments.path_only {
        console::note(format_args!(
            "when both ends have finished: tidewire report {}",
            folder.display()
        ));
    } else if timing.is_some() {
        let run = read_folders(std::slice::from_ref(&folder))
            .map_err(|error| Failure::Runtime(with_flags(error)))?;
        let analysis = analyse(run, TimeRange::default()).map_err(LabError::from)?;
        report::write(&analysis, &folder).map_err(Failure::runtime)?;
        print_summary(&analysis.summary, &folder, arguments.json)?;
        if !interrupted {
            complete_summary = Some(analysis.summary);
        }
    }
    if arguments.check { check_expectations(complete_summary.as_ref()) } else { Ok(()) }
}

async fn emulate(
    arguments: &PathArgs,
    case: &Case,
    folder: &Path,
    header: Header,
) -> Result<EmulationOutcome, Failure> {
    let mut signals = StopSignals::catch().map_err(Failure::runtime)?;
    let mut plan = case.plan().map_err(Failure::usage)?;
    if arguments.namespaces && !arguments.model_tcp {
        plan = plan.with_kernel_tcp();
    }
    let (ready, mut testbed, instructions) = open(arguments, case, &plan, folder)?;
    let recorder = RunRecorder::create(RecorderConfig {
        folder: Some(folder.into()),
        parts: if arguments.path_only { LogFiles::PATH } else { LogFiles::ALL },
        header,
        case: Some(case.to_toml()),
        force: arguments.force,
        keep: false,
    })?;
    let first_flow = case.flows.iter().map(|flow| flow.start).min().unwrap_or(Span::ZERO);
    let emulator = ready.start(EmulatorConfig {
        plan,
        seed: case.seed(),
        routes: case.flows.iter().map(FlowSettings::route).collect(),
        start_condition: match &mut testbed {
            Some(testbed) => testbed.start()?,
            None => StartCondition::FirstPacket(first_flow),
        },
        duration: case.duration,
        logger: recorder.logger(),
        log_rtp: !arguments.path_only,
    });
    warn_of_unsupported_settings(case);
    instructions.iter().for_each(console::note);

    let logger = recorder.logger();
    let interrupted = tokio::select! {
        outcome = supervise(case, &emulator, testbed.as_mut(), &logger) => outcome.map(|()| false),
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
    let outcome = EmulationOutcome { interrupted: interrupted?, timing: timing? };
    recorder.finish()?;
    Ok(outcome)
}

/// Opens the relay or the namespaces. Also returns the lines that tell the user how to send through
/// them.
fn open(
    arguments: &PathArgs,
    case: &Case,
    plan: &PathPlan,
    folder: &Path,
) -> Result<(EmulatorReady, Option<Namespaces>, Vec<String>), Failure> {
    if arguments.namespaces {
        let PathArgs { sender, receiver, settle, .. } = arguments;
        let commands =
            Commands { sender: sender.clone(), receiver: receiver.clone(), settle: *settle };
        let (testbed, ready) = Namespaces::open(case, plan, commands, folder)?;
        let sides = [("senders'", Direction::Forward), ("receivers'", Direction::Backward)];
        let instructions =
            sides.map(|(side, sends)| format!("the {side} side is {}", testbed.describe(sends)));
        return Ok((ready, Some(testbed), instructions.into()));
    }
    let ports = forwarding::relay_ports(case, &arguments.relay, &arguments.relay_back)?;
    let (ready, addresses) = open_relay(ports.clone())?;
    let instructions = addresses.iter().zip(ports).map(|(listen, port)| {
        format!("relaying {listen} to {} over the {} path", port.target, port.direction)
    });
    Ok((ready, None, instructions.collect()))
}

/// Supervises the programs and prints warnings until the case ends.
async fn supervise(
    case: &Case,
    emulator: &Emulator,
    mut testbed: Option<&mut Namespaces>,
    logger: &Logger,
) -> Result<(), Failure> {
    let mut warn = |warning: String| tracing::warn!("{warning}");
    let mut announced = false;
    while !emulator.has_ended() {
        if let Some(testbed) = &mut testbed {
            testbed.supervise(emulator, &mut warn)?;
        }
        for warning in [emulator.take_warning(), logger.take_warning()].into_iter().flatten() {
            warn(warning);
        }
        if !announced && emulator.start_time().is_some_and(|start| start <= clock::now()) {
            announced = true;
            console::note(format_args!("the case has begun, and lasts {}", case.duration));
        }
        tokio::time::sleep(SUPERVISE_INTERVAL).await;
    }
    Ok(())
}

fn warn_of_unsupported_settings(case: &Case) {
    let clocks = case.flows.iter().flat_map(|flow| [flow.sender_clock, flow.receiver_clock]);
    for (present, what) in [
        (case.flows.iter().any(|flow| !flow.pauses.is_empty()), "pauses"),
        (clocks.into_iter().any(|clock| clock != ClockSettings::default()), "clocks"),
        (!case.reference.is_empty(), "reference run"),
    ] {
        if present {
            tracing::warn!("only `tidewire run` supports this case's {what}");
        }
    }
}
