//! The wall clock, and a timer that is precise enough for a pacer.

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::LazyLock;
use std::time::{Duration, Instant, SystemTime};

use nix::sys::timerfd::{ClockId, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use tokio::io::unix::AsyncFd;

use super::readiness;
use crate::protocol::model::{Span, Time};

/// The system time is read once, and the monotonic clock counts from there. So a step in the system
/// time has no effect.
static ORIGIN: LazyLock<(Instant, Time)> = LazyLock::new(|| (Instant::now(), system_time()));

/// The current time on this process's monotonic clock.
pub fn now() -> Time {
    let (instant, time) = *ORIGIN;
    time + span(instant.elapsed())
}

/// The system's time, which may step. The kernel stamps packets with it.
pub fn system_time() -> Time {
    Time::from_unix(span(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()))
}

/// How long it is until this time, or zero if it has passed.
pub fn until(time: Time) -> Duration {
    Duration::from_nanos((time - now()).as_nanos().try_into().unwrap_or(0))
}

pub(super) fn span(duration: Duration) -> Span {
    Span::nanos(duration.as_nanos().try_into().unwrap_or(i64::MAX))
}

/// A timer based on timerfd. tokio's own timer is 1 to 2 ms late, which is all that a pacer can
/// catch up.
pub struct PreciseTimer {
    timer: TimerFd,
    expiry: AsyncFd<OwnedFd>,
    set_for: Option<Time>,
}

impl PreciseTimer {
    /// Must be called inside a runtime.
    pub fn new() -> io::Result<Self> {
        let flags = TimerFlags::TFD_NONBLOCK | TimerFlags::TFD_CLOEXEC;
        let timer = TimerFd::new(ClockId::CLOCK_MONOTONIC, flags)?;
        let expiry = readiness::watch(timer.as_fd().try_clone_to_owned()?)?;
        Ok(Self { timer, expiry, set_for: None })
    }

    /// Waits until `deadline`. It may be cancelled, and costs no system call when the deadline is
    /// the same as before.
    pub async fn wait(&mut self, deadline: Time) -> io::Result<()> {
        if now() >= deadline {
            // Setting the timer would cost an interrupt. The yield keeps sockets from being starved.
            tokio::task::yield_now().await;
            return Ok(());
        }
        loop {
            if self.set_for != Some(deadline) {
                // A wait of zero would disarm the timer.
                let wait = until(deadline).max(Duration::from_nanos(1));
                let expiration = Expiration::OneShot(wait.into());
                self.timer.set(expiration, TimerSetTimeFlags::empty())?;
                self.set_for = Some(deadline);
            }
            // Setting the timer again clears its count, so there is no need to read it.
            self.expiry.readable().await?.clear_ready();
            self.set_for = None;
            if now() >= deadline {
                return Ok(());
            }
        }
    }
}
