//! Cancellation of threads and tasks.

use tokio::sync::watch;

/// The owner's side of a [`StopToken`]. Dropping it also stops the work.
pub struct StopSource(watch::Sender<bool>);

impl StopSource {
    pub fn new() -> Self {
        Self(watch::Sender::new(false))
    }

    pub fn token(&self) -> StopToken {
        StopToken(self.0.subscribe())
    }

    pub fn stop(&self) {
        self.0.send_replace(true);
    }
}

impl Drop for StopSource {
    fn drop(&mut self) {
        self.stop();
    }
}

/// A flag that tells a thread or a task to stop.
#[derive(Clone)]
pub struct StopToken(watch::Receiver<bool>);

impl StopToken {
    pub fn is_stopped(&self) -> bool {
        *self.0.borrow()
    }

    /// Waits until the work must stop.
    pub async fn stopped(&self) {
        // The source sets the flag before it is dropped, so this cannot fail.
        let _ = self.0.clone().wait_for(|stopped| *stopped).await;
    }
}
