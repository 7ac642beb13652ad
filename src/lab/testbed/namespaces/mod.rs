//! Two network namespaces with the path between them, for any programs and the kernel's TCP.

mod host;
mod kernel_tcp;
mod program;
mod tunnel;

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use tokio::task::JoinSet;

use self::program::Program;
use self::tunnel::Tunnel;
use super::EmulationError;
use super::emulator::{Emulator, EmulatorReady};
use super::engine::StartCondition;
use crate::call::clock;
use crate::lab::path::{CompetitorSettings, PathPlan};
use crate::lab::scenario::Case;
use crate::protocol::model::{Direction, Span, Time};
pub(super) use host::{NamespaceHost, in_new_namespace};

/// How long an interrupted program has to finish, before it is killed.
const GRACE: Span = Span::secs(3);
/// How long the emulator may take to notice the packet of a sender that has ended.
const LAST_PACKET: Span = Span::secs(1);
const EXIT_POLL: Duration = Duration::from_millis(20);

/// The shell commands to run for each of the case's flows.
#[derive(Debug, Clone)]
pub struct Commands {
    pub sender: Option<String>,
    pub receiver: Option<String>,
    /// How long the receivers have to get ready.
    pub settle: Span,
}

/// The namespaces and what runs in them. All of it goes when this is dropped.
pub struct Namespaces {
    case: Case,
    commands: Commands,
    /// The run's.
    folder: PathBuf,
    /// By the direction in which their packets go.
    hosts: Rc<[NamespaceHost; 2]>,
    /// When the first senders may start.
    settled: Time,
    receivers: Vec<Program>,
    /// For each flow.
    senders: Vec<Option<Program>>,
    /// When the senders were first seen to have ended, before the case began.
    senders_ended: Option<Time>,
    /// The kernel's competitors, until the case begins.
    waiting: Vec<kernel_tcp::KernelTcp>,
    competing: JoinSet<Result<(), EmulationError>>,
}

impl Namespaces {
    pub fn open(
        case: &Case,
        plan: &PathPlan,
        commands: Commands,
        folder: &Path,
    ) -> Result<(Self, EmulatorReady), EmulationError> {
        let (near, near_device) = NamespaceHost::create(Direction::Forward, case.flows.len())?;
        let (far, far_device) = NamespaceHost::create(Direction::Backward, case.flows.len())?;
        let hosts = Rc::new([near, far]);
        let (mut waiting, mut connections) = (Vec::new(), 0);
        if plan.has_kernel_tcp() {
            waiting = kernel_tcp::prepare(plan, case.seed(), &hosts)?;
            connections = plan.competitors().iter().map(CompetitorSettings::flows).sum();
        }
        let (ready, ()) = EmulatorReady::open(move || {
            Ok((Tunnel::new([near_device, far_device], connections)?, ()))
        })?;
        let testbed = Self {
            case: case.clone(),
            commands,
            folder: folder.into(),
            hosts,
            settled: Time::NEVER,
            receivers: Vec::new(),
            senders: case.flows.iter().map(|_| None).collect(),
            senders_ended: None,
            waiting,
            competing: JoinSet::new(),
        };
        Ok((testbed, ready))
    }

    /// How to reach the host whose packets go this way.
    pub fn describe(&self, sends: Direction) -> String {
        format!(
            "{}, with {} COMMAND",
            host::address(0, sends),
            self.hosts[sends as usize].entrance()
        )
    }

    /// Starts the receivers, and says when the case is to begin.
    pub fn start(&mut self) -> Result<StartCondition, EmulationError> {
        for (index, flow) in self.case.flows.iter().enumerate() {
            let command = self.commands.receiver.as_deref();
            self.receivers.extend(self.launch(
                "receiver",
                command,
                index,
                flow.direction.opposite(),
            )?);
        }
        let settle = if self.receivers.is_empty() { Span::ZERO } else { self.commands.settle };
        self.settled = clock::now() + settle;
        // To wait for the first packet keeps a program's time to start out of its score.
        let waits = self.commands.sender.is_none()
            || self.case.flows.iter().any(|it| it.start == Span::ZERO);
        Ok(if waits {
            StartCondition::FirstPacket(Span::ZERO)
        } else {
            StartCondition::At(self.settled)
        })
    }

    /// Starts and stops what is due. Call it often. Once the case has begun, a program's failure
    /// is only a warning.
    pub fn tend(
        &mut self,
        emulator: &Emulator,
        warn: &mut dyn FnMut(String),
    ) -> Result<(), EmulationError> {
        let (now, start) = (clock::now(), emulator.start());
        let began = start.is_some_and(|start| start <= now);
        for program in self.programs() {
            match program.take_failure() {
                Some(failure) if began => warn(failure),
                Some(failure) => return Err(EmulationError::Host(failure)),
                None => {}
            }
        }
        if now >= self.settled {
            self.tend_senders(start.map_or(Span::ZERO, |start| now - start))?;
        }
        if let Some(start) = start {
            for competitor in self.waiting.drain(..) {
                self.competing.spawn_local(competitor.play(start, emulator.goodput.clone()));
            }
        } else if self.senders.iter().any(Option::is_some)
            && !self.senders.iter_mut().flatten().any(Program::is_running)
            && now - *self.senders_ended.get_or_insert(now) > LAST_PACKET
        {
            return Err(EmulationError::Host(
                "the sender ended, and no packet reached the path: send to $REMOTE".into(),
            ));
        }
        match self.competing.try_join_next() {
            Some(Ok(outcome)) => outcome,
            Some(Err(error)) => Err(std::io::Error::other(error).into()),
            None => Ok(()),
        }
    }

    /// Interrupts the programs, and gives them a while to finish.
    pub async fn close(mut self) {
        self.programs().for_each(Program::interrupt);
        let deadline = clock::now() + GRACE;
        while clock::now() < deadline && self.programs().any(Program::is_running) {
            tokio::time::sleep(EXIT_POLL).await;
        }
    }

    fn tend_senders(&mut self, elapsed: Span) -> Result<(), EmulationError> {
        for (index, flow) in self.case.flows.iter().enumerate() {
            if elapsed >= self.case.stop_of(flow) {
                self.senders[index].iter_mut().for_each(Program::interrupt);
            } else if elapsed >= flow.start && self.senders[index].is_none() {
                self.senders[index] =
                    self.launch("sender", self.commands.sender.as_deref(), index, flow.direction)?;
            }
        }
        Ok(())
    }

    fn launch(
        &self,
        role: &str,
        command: Option<&str>,
        flow: usize,
        sends: Direction,
    ) -> Result<Option<Program>, EmulationError> {
        let start = |command| Program::start(role, command, flow, sends, &self.hosts, &self.folder);
        command
            .map(start)
            .transpose()
            .map_err(|error| EmulationError::Host(format!("cannot start the {role}: {error}")))
    }

    fn programs(&mut self) -> impl Iterator<Item = &mut Program> {
        self.receivers.iter_mut().chain(self.senders.iter_mut().flatten())
    }
}
