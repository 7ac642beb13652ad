//! Runs a live call for `send`, `recv` and `call`, each of which turns its flags into a
//! [`CallPlan`].

mod connection;
mod direction;
mod flags;
mod plan;
mod status_line;

use std::thread;

use tokio::sync::{mpsc, oneshot};

pub use direction::SendPlan;
pub use flags::{CallFlags, PortFlags, ReceiverFlags};
pub use plan::CallPlan;

use self::connection::ConnectionMonitor;
use self::status_line::{StatusLine, warn};
use super::advice::with_flags;
use super::console;
use super::failure::Failure;
use super::overwrite::InputFiles;
use crate::call::{self, CallEvent, Ports, StopSignals, clock};
use crate::diagnostic::Diagnostic;
use crate::lab::record::LogFiles;
use crate::media::CallCommand;
use crate::protocol::breaker::FiveTuple;
use crate::protocol::endpoint::EndReason;
use crate::protocol::model::{Span, Time, report_files};

/// Makes the call, and returns when it has ended and its files are complete. `inputs` are the files
/// that were read to make the plan.
pub fn run(inputs: InputFiles, plan: CallPlan) -> Result<(), Failure> {
    check_inputs(inputs, &plan)?;
    console::start_writer_thread().map_err(Failure::runtime)?;
    call::block_on(call(plan)).map_err(Failure::runtime)?
}

fn check_inputs(mut inputs: InputFiles, plan: &CallPlan) -> Result<(), Failure> {
    inputs.add_pipelines(&plan.pipelines);
    if let Some(outgoing) = &plan.outgoing {
        inputs.add_video(&outgoing.video);
        inputs.add_audio(&outgoing.audio);
        inputs.add_controller(&outgoing.settings.controller);
    }
    let logs = plan
        .flags
        .out
        .iter()
        .flat_map(|out| LogFiles::CALL.names().chain(report_files::ALL).map(|it| out.join(it)));
    inputs.check(logs, "--out")?;
    inputs.check(plan.incoming.iter().flat_map(|incoming| &incoming.save), "--save")?;
    inputs.check(plan.description.iter().map(|file| &file.path), "--write-sdp")
}

async fn call(plan: CallPlan) -> Result<(), Failure> {
    let mut signals = StopSignals::catch().map_err(Failure::runtime)?;
    plan.check_files()?;
    let ports = plan.bind()?;
    let media = tokio::select! {
        media = prepare(&plan, &ports) => media?,
        () = signals.next() => return Ok(()),
    };
    let local = ports.address();
    let introduction = plan.introduction(local, &media);
    let (endpoint, recorder) = plan.assemble(ports, media)?;
    let logger = recorder.logger();
    console::note(introduction);

    let mut progress = StatusLine::new(plan.flags.quiet);
    let mut monitor = ConnectionMonitor::new(&plan, local);
    let began = clock::now();
    let (commands, command_queue) = mpsc::channel(1);
    let end = plan.flags.duration.map_or(Time::NEVER, |duration| began + duration);
    tokio::task::spawn_local(async move {
        // Either a signal or the time limit closes the call.
        let _ = tokio::time::timeout(clock::until(end), signals.next()).await;
        commands.send(CallCommand::Close).await
    });
    let observe = |event| {
        progress.observe(&event);
        monitor.observe(&event);
        match event {
            CallEvent::Log(record) => logger.log(record),
            CallEvent::Status(_) => logger.take_warning().into_iter().for_each(warn),
            CallEvent::Warning(_) | CallEvent::Peer(_) => {}
        }
    };
    let ending = endpoint.run(command_queue, observe).await;
    let waited = clock::now().min(end) - began;

    if let (Ok(EndReason::Tripped(trip)), Some(remote)) = (&ending, progress.peer)
        && let Err(error) = call::record_trip(FiveTuple { local, remote }, trip)
    {
        warn(format_args!(
            "the circuit breaker's trip could not be saved for the next call: {error}"
        ));
    }
    let recorded = recorder.finish();
    let outcome = match ending {
        Ok(ending) => conclude(ending, &progress.totals.describe(&plan), &monitor, waited),
        // Once the call has begun, no failure counts as a usage error.
        Err(error) => Err(Failure::runtime(Failure::from(error))),
    };
    if let (Err(_), Err(also)) = (&outcome, &recorded) {
        warn(also);
    }
    outcome?;
    recorded?;
    Ok(())
}

/// Waits out the restart delay of an earlier circuit breaker trip, and opens the media. A device or
/// a pipe may block for ever, so it is opened on a thread that Ctrl-C can abandon.
async fn prepare(plan: &CallPlan, ports: &Ports) -> Result<plan::OpenMedia, Failure> {
    if plan.outgoing.as_ref().is_some_and(|outgoing| outgoing.settings.breakers.enabled) {
        let wait = call::restart_delay(ports.address(), plan.port.peer.map(|peer| peer.rtp));
        if wait > Span::ZERO {
            console::note(format_args!(
                "waiting {wait}: a circuit breaker ended the last call between these addresses"
            ));
            tokio::time::sleep(clock::until(clock::now() + wait)).await;
        }
    }
    let (done, opened) = oneshot::channel();
    let plan = plan.clone();
    let open = move || done.send(plan.open_media()).is_ok();
    thread::Builder::new().name("opener".into()).spawn(open).map_err(Failure::runtime)?;
    opened.await.map_err(|_| Failure::runtime("GStreamer crashed while opening the media"))?
}

fn conclude(
    ending: EndReason,
    totals: &str,
    monitor: &ConnectionMonitor,
    waited: Span,
) -> Result<(), Failure> {
    if ending == EndReason::PeerLeft {
        console::note("the peer has left");
    }
    let printed = console::print_result(totals);
    match ending {
        EndReason::Closed => printed.and(monitor.check_connected(waited)),
        EndReason::PeerLeft => printed,
        EndReason::Failed(why) => Err(Failure::Runtime(why)),
        EndReason::Tripped(trip) => Err(Failure::Breaker(format!(
            "the {} circuit breaker ended the call: {}{}",
            trip.breaker,
            with_flags(Diagnostic::new(&trip.message, trip.settings())),
            monitor.advice().map(|it| format!(". It never connected: {it}")).unwrap_or_default()
        ))),
    }
}
