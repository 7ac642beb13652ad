//! The signals that would end a live command before it has said goodbye and completed its files.

use std::future::poll_fn;
use std::task::Poll;
use std::{fs, io};

use nix::sys::signal::Signal::{self, SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use tokio::signal::unix;

/// Ctrl-C, SIGTERM and a terminal that closes. Once this exists, they no longer kill the process.
pub struct StopSignals(Vec<unix::Signal>);

impl StopSignals {
    /// Must be called inside a runtime.
    pub fn catch() -> io::Result<Self> {
        let catch = |signal: Signal| unix::signal(unix::SignalKind::from_raw(signal as i32));
        // A file that outgrows `ulimit -f` then fails like one on a full disk. The handler stays.
        drop(catch(SIGXFSZ)?);
        // `nohup` asks for a command that outlives its terminal.
        let hangup = Some(SIGHUP).filter(|&signal| !is_ignored(signal));
        let stops = [SIGINT, SIGTERM].into_iter().chain(hangup);
        stops.map(catch).collect::<Result<_, _>>().map(Self)
    }

    /// Waits for the next of them.
    pub async fn next(&mut self) {
        poll_fn(|context| {
            let has_come = self.0.iter_mut().any(|signal| signal.poll_recv(context).is_ready());
            if has_come { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
    }
}

/// By the mask that proc_pid_status(5) describes.
fn is_ignored(signal: Signal) -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    mask.is_some_and(|mask| mask & 1 << (signal as i32 - 1) != 0)
}
