//! A child in a live call: a thread waits for its answers, so that the media never does.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::child::ControllerProcess;
use super::controller::ChildChannel;
use super::messages::Response;
use crate::protocol::model::{Span, Time};

/// How long an answer may take. The last decision holds meanwhile.
const DEADLINE_S: u8 = 2;
/// The questions that may be open: several seconds of feedback. Any more go unasked.
const MAX_OPEN: usize = 256;
/// The least time between two looks for an answer.
const MIN_PAUSE: Span = Span::millis(1);

/// A thread for each live flow with a child. It sees its child off when the flow has ended.
static THREADS: Mutex<Vec<JoinHandle<()>>> = Mutex::new(Vec::new());

/// Lets the children of ended calls finish. No call waits for that, as others may still be running.
pub fn wait_for_children() {
    let threads = std::mem::take(&mut *THREADS.lock().unwrap_or_else(PoisonError::into_inner));
    // A thread that panicked has said so.
    threads.into_iter().for_each(|thread| drop(thread.join()));
}

pub struct AsyncChild {
    questions: SyncSender<String>,
    answers: Receiver<Result<Response, String>>,
    /// When each open question was asked.
    open: VecDeque<Time>,
    /// When the answers began to come late.
    late_since: Option<Time>,
    looked: Time,
}

impl AsyncChild {
    pub fn start(mut child: ControllerProcess) -> Result<Self, String> {
        let (questions, asked) = sync_channel::<String>(MAX_OPEN);
        let (answered, answers) = sync_channel(MAX_OPEN);
        let carry = move || {
            for question in asked {
                let answer = child.exchange(&question, Duration::from_secs(DEADLINE_S.into()));
                let has_failed = answer.is_err();
                if answered.send(answer).is_err() || has_failed {
                    return;
                }
            }
        };
        let thread = thread::Builder::new().name("controller".into()).spawn(carry);
        let thread = thread.map_err(|error| format!("the system refused a thread: {error}"))?;
        THREADS.lock().unwrap_or_else(PoisonError::into_inner).push(thread);
        Ok(Self::between(questions, answers))
    }

    fn between(questions: SyncSender<String>, answers: Receiver<Result<Response, String>>) -> Self {
        Self {
            questions,
            answers,
            open: VecDeque::new(),
            late_since: None,
            looked: Time::default(),
        }
    }

    /// Answers are late after this process was stopped, too. The child is at fault only if the
    /// questions asked since then fare no better.
    fn check_lateness(&mut self, now: Time, asked: Time) -> Result<(), String> {
        if now - asked <= Span::secs(DEADLINE_S.into()) {
            self.late_since = None;
        } else if asked > *self.late_since.get_or_insert(now) {
            return Err(format!(
                "its answers stay over {DEADLINE_S} s behind the call: make it faster, or run it \
                 in virtual time"
            ));
        }
        Ok(())
    }
}

impl ChildChannel for AsyncChild {
    fn converse(
        &mut self,
        now: Time,
        question: Option<String>,
    ) -> Result<Option<Response>, String> {
        self.looked = now;
        let mut latest = None;
        while let Ok(answer) = self.answers.try_recv() {
            latest = Some(answer?);
            let asked = self.open.pop_front().unwrap_or(now);
            self.check_lateness(now, asked)?;
        }
        if let Some(question) = question.filter(|_| self.open.len() < MAX_OPEN) {
            // If the thread has ended, the next look finds its reason.
            let _ = self.questions.try_send(question);
            self.open.push_back(now);
        }
        Ok(latest)
    }

    /// The longer an answer takes, the less often it is looked for.
    fn deadline(&self) -> Time {
        let pause = |asked: &Time| MIN_PAUSE.max((self.looked - *asked) / 4.0);
        self.open.front().map_or(Time::NEVER, |asked| self.looked + pause(asked))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Asks at each of these seconds, and has the answer at the next. Gives the second of a failure.
    fn failure(seconds: &[i64]) -> Option<i64> {
        let ((questions, _asked), (answered, answers)) = (sync_channel(9), sync_channel(9));
        let mut courier = AsyncChild::between(questions, answers);
        seconds.iter().copied().find(|&second| {
            let heard = courier.converse(Time::from_unix(Span::secs(second)), Some("".into()));
            answered.send(Response::read(br#"{"budget": 1}"#)).unwrap();
            heard.is_err()
        })
    }

    #[test]
    fn a_child_that_stays_behind_fails_and_a_stall_of_ours_is_forgiven() {
        assert_eq!(failure(&[0, 1, 30, 31, 60, 61]), None);
        assert_eq!(failure(&[0, 3, 6, 9, 12]), Some(9));
    }

    #[test]
    fn open_questions_are_bounded_and_looked_after() {
        let ((questions, asked), (_answered, answers)) = (sync_channel(999), sync_channel(1));
        let (mut courier, now) = (AsyncChild::between(questions, answers), Time::default());
        assert_eq!(courier.deadline(), Time::NEVER);
        (0..999).for_each(|_| assert!(courier.converse(now, Some("".into())).unwrap().is_none()));
        assert_eq!((asked.try_iter().count(), courier.deadline()), (256, now + Span::millis(1)));
    }
}
