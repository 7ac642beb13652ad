//! Runs a call over plain UDP, with a peer whose address is known or that calls ours.

use tokio::sync::mpsc;

use super::connection::ConnectionMonitor;
use super::outcome::{check_ending, log, with_logs};
use super::status_line::{StatusLine, warn};
use super::udp_plan::{DescribedMedia, UdpPlan};
use crate::call::{self, Ports, StopSignals, clock};
use crate::cli::console;
use crate::cli::failure::Failure;
use crate::cli::overwrite::InputFiles;
use crate::media::CallCommand;
use crate::protocol::breaker::FiveTuple;
use crate::protocol::endpoint::EndReason;
use crate::protocol::model::{Span, Time};

/// Makes the call, and returns when it has ended and its files are complete. `inputs` are the files
/// that were read to make the plan.
pub fn run(inputs: InputFiles, plan: UdpPlan) -> Result<(), Failure> {
    plan.call.check_inputs(inputs, plan.description.as_ref().map(|file| &file.path))?;
    console::start_writer_thread().map_err(Failure::runtime)?;
    call::block_on(call(plan)).map_err(Failure::runtime)?
}

async fn call(plan: UdpPlan) -> Result<(), Failure> {
    let mut signals = StopSignals::catch().map_err(Failure::runtime)?;
    plan.call.check_files()?;
    let ports = plan.bind()?;
    let media = tokio::select! {
        media = prepare(&plan, &ports) => media?,
        () = signals.next() => return Ok(()),
    };
    let local = ports.address();
    let introduction = plan.introduction(local, &media.0);
    let (endpoint, recorder) = plan.assemble(ports, media)?;
    let logger = recorder.logger();
    console::note(introduction);

    let mut progress = StatusLine::new(plan.call.flags.quiet);
    let mut monitor = ConnectionMonitor::new(&plan, local);
    let began = clock::now();
    let (commands, command_queue) = mpsc::channel(1);
    let end = plan.call.flags.duration.map_or(Time::NEVER, |duration| began + duration);
    tokio::task::spawn_local(async move {
        // Either a signal or the time limit closes the call.
        let _ = tokio::time::timeout(clock::until(end), signals.next()).await;
        commands.send(CallCommand::Close).await
    });
    let observe = |event| {
        progress.observe(&event);
        monitor.observe(&event);
        log(&logger, event);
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
        Ok(ending) => conclude(ending, &progress.totals.describe(&plan.call), &monitor, waited),
        // Once the call has begun, no failure counts as a usage error.
        Err(error) => Err(Failure::runtime(Failure::from(error))),
    };
    with_logs(outcome, recorded)
}

/// Waits out the restart delay of an earlier circuit breaker trip, and opens the media. A device or
/// a pipe may block for ever, so it is opened on a thread that Ctrl-C can abandon.
async fn prepare(plan: &UdpPlan, ports: &Ports) -> Result<DescribedMedia, Failure> {
    if plan.call.outgoing.as_ref().is_some_and(|outgoing| outgoing.settings.breakers.enabled) {
        let wait = call::restart_delay(ports.address(), plan.peer());
        if wait > Span::ZERO {
            console::note(format_args!(
                "waiting {wait}: a circuit breaker ended the last call between these addresses"
            ));
            tokio::time::sleep(clock::until(clock::now() + wait)).await;
        }
    }
    let plan = plan.clone();
    call::on_thread("media's opening", move || plan.open_media()).await.map_err(Failure::runtime)?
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
        ending => check_ending(ending, monitor.advice()).and(printed),
    }
}
