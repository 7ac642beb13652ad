//! Catches termination signals, so that a call can send its BYE and complete its files.

use std::future::poll_fn;
use std::task::Poll;
use std::{fs, io};

use nix::sys::signal::Signal::{self, SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use tokio::signal::unix;

/// The handlers of SIGINT, SIGTERM and SIGHUP. Once they exist, these signals do not kill the
/// process.
pub struct StopSignals(Vec<unix::Signal>);

impl StopSignals {
    /// Must be called inside a runtime.
    pub fn catch() -> io::Result<Self> {
        let catch = |signal: Signal| unix::signal(unix::SignalKind::from_raw(signal as i32));
        // With SIGXFSZ caught, a write past `ulimit -f` fails as on a full disk. The handler stays
        // installed.
        drop(catch(SIGXFSZ)?);
        let mut signals = vec![catch(SIGINT)?, catch(SIGTERM)?];
        // Under `nohup`, the command must outlive its terminal.
        if !is_ignored(SIGHUP) {
            signals.push(catch(SIGHUP)?);
        }
        Ok(Self(signals))
    }

    /// Waits for the next signal.
    pub async fn next(&mut self) {
        poll_fn(|context| {
            let has_come = self.0.iter_mut().any(|signal| signal.poll_recv(context).is_ready());
            if has_come { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
    }
}

/// Whether the process ignores a signal, according to `SigIgn` in proc_pid_status(5).
fn is_ignored(signal: Signal) -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    mask.is_some_and(|mask| mask & 1 << (signal as i32 - 1) != 0)
}
