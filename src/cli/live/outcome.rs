//! What a call leaves behind: its logs and its exit code.

use super::status_line::warn;
use crate::call::CallEvent;
use crate::cli::advice::with_flags;
use crate::cli::failure::Failure;
use crate::diagnostic::Diagnostic;
use crate::lab::record::{Logger, RecordError, RunRecords};
use crate::protocol::endpoint::EndReason;

/// Logs the event if it is a record, and once a second passes on the logger's own warnings.
pub fn log(logger: &Logger, event: CallEvent) {
    match event {
        CallEvent::Log(record) => logger.log(record),
        CallEvent::Status(_) => logger.take_warning().into_iter().for_each(warn),
        CallEvent::Warning(_) | CallEvent::Peer(_) | CallEvent::Ice(_) => {}
    }
}

/// Fails unless one of the ends hung up. `advice` is for a call that never connected.
pub fn check_ending(ending: EndReason, advice: Option<String>) -> Result<(), Failure> {
    match ending {
        EndReason::Closed | EndReason::PeerLeft => Ok(()),
        EndReason::Failed(why) | EndReason::Disconnected(why) => Err(Failure::Runtime(why)),
        EndReason::Tripped(trip) => Err(Failure::Breaker(format!(
            "the {} circuit breaker ended the call: {}{}",
            trip.breaker,
            with_flags(Diagnostic::new(&trip.message, trip.settings())),
            advice.map(|it| format!(". It never connected: {it}")).unwrap_or_default()
        ))),
    }
}

/// The call's own failure, or else that of its logs. If both failed, the latter is a warning.
pub fn with_logs(
    outcome: Result<(), Failure>,
    recorded: Result<RunRecords, RecordError>,
) -> Result<(), Failure> {
    if let (Err(_), Err(also)) = (&outcome, &recorded) {
        warn(also);
    }
    outcome?;
    recorded?;
    Ok(())
}
