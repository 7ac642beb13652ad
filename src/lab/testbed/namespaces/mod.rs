//! A testbed of two network namespaces joined by the emulated path, for any programs and the
//! kernel's TCP.

mod host;
mod kernel_tcp;
mod program;
mod tunnel;

use std::net::{Ipv4Addr, TcpListener};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use tokio::task::JoinSet;

use self::program::Program;
use self::tunnel::Tunnel;
use super::emulator::{Emulator, EmulatorReady};
use super::engine::StartCondition;
use crate::call::clock;
use crate::lab::path::{CompetitorSettings, PathPlan};
use crate::lab::scenario::Case;
use crate::lab::testbed::error::EmulationError;
use crate::protocol::model::{Direction, Span, Time};
pub(super) use host::{NamespaceHost, in_new_namespace};

/// How long an interrupted program has to finish, before it is killed.
const SHUTDOWN_GRACE: Span = Span::secs(3);
/// How long the emulator may take to notice the packet of a sender that has ended.
const FIRST_PACKET_GRACE: Span = Span::secs(1);
const EXIT_POLL_INTERVAL: Duration = Duration::from_millis(20);

/// The shell commands to run for each of the case's flows.
#[derive(Debug, Clone)]
pub struct Commands {
    pub sender: Option<String>,
    pub receiver: Option<String>,
    /// How long the receivers have to get ready.
    pub settle: Span,
}

/// The two namespaces and the programs in them. Dropping it removes them all.
pub struct Namespaces {
    case: Case,
    commands: Commands,
    /// The run folder.
    folder: PathBuf,
    /// Indexed by the direction in which they send.
    hosts: Rc<[NamespaceHost; 2]>,
    /// When the first senders may start.
    receivers_ready: Time,
    receivers: Vec<Program>,
    /// For each flow.
    senders: Vec<Option<Program>>,
    /// When the senders were first seen to have ended, before the case began.
    senders_ended: Option<Time>,
    /// The kernel TCP competitors, until the case begins.
    pending_tcp: Vec<kernel_tcp::KernelTcp>,
    running_tcp: JoinSet<Result<(), EmulationError>>,
}

impl Namespaces {
    pub fn open(
        case: &Case,
        plan: &PathPlan,
        commands: Commands,
        folder: &Path,
    ) -> Result<(Self, EmulatorReady), EmulationError> {
        let (sender_side, sender_device) =
            NamespaceHost::create(Direction::Forward, case.flows.len())?;
        let (receiver_side, receiver_device) =
            NamespaceHost::create(Direction::Backward, case.flows.len())?;
        let hosts = Rc::new([sender_side, receiver_side]);
        let mut pending_tcp = Vec::new();
        let mut connections = 0;
        if plan.has_kernel_tcp() {
            pending_tcp = kernel_tcp::prepare(plan, case.seed(), &hosts)?;
            connections = plan.competitors().iter().map(CompetitorSettings::flows).sum();
        }
        let (ready, ()) = EmulatorReady::open(move || {
            Ok((Tunnel::new([sender_device, receiver_device], connections)?, ()))
        })?;
        let testbed = Self {
            case: case.clone(),
            commands,
            folder: folder.into(),
            hosts,
            receivers_ready: Time::NEVER,
            receivers: Vec::new(),
            senders: case.flows.iter().map(|_| None).collect(),
            senders_ended: None,
            pending_tcp,
            running_tcp: JoinSet::new(),
        };
        Ok((testbed, ready))
    }

    /// The address of the host that sends in this direction, and how to run a command on it.
    pub fn describe(&self, sends: Direction) -> String {
        format!(
            "{}, with {} COMMAND",
            host::address(0, sends),
            self.hosts[sends as usize].nsenter_command()
        )
    }

    /// Listens on a free loopback port of the host that sends in this direction.
    pub fn listen(&self, sends: Direction) -> Result<TcpListener, EmulationError> {
        Ok(self.hosts[sends as usize].enter(|| TcpListener::bind((Ipv4Addr::LOCALHOST, 0)))?)
    }

    /// Starts a shell command that runs until the testbed is closed, as a receiver does.
    pub fn add_program(
        &mut self,
        role: &str,
        command: &str,
        flow: usize,
        sends: Direction,
    ) -> Result<(), EmulationError> {
        self.receivers.extend(self.launch(role, Some(command), flow, sends)?);
        Ok(())
    }

    /// Starts the receivers, and returns the condition for starting the case.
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
        self.receivers_ready = clock::now() + settle;
        // Waiting for the first packet keeps a program's startup time out of its results.
        let waits_for_packet = self.commands.sender.is_none()
            || self.case.flows.iter().any(|it| it.start == Span::ZERO);
        Ok(if waits_for_packet {
            StartCondition::FirstPacket(Span::ZERO)
        } else {
            StartCondition::At(self.receivers_ready)
        })
    }

    /// Starts and stops the programs and competitors that are due. Call it often. Once the case has
    /// begun, a program's failure is only a warning.
    pub fn supervise(
        &mut self,
        emulator: &Emulator,
        warn: &mut dyn FnMut(String),
    ) -> Result<(), EmulationError> {
        let now = clock::now();
        let start = emulator.start_time();
        let began = start.is_some_and(|start| start <= now);
        for program in self.programs() {
            match program.take_failure() {
                Some(failure) if began => warn(failure),
                Some(failure) => return Err(EmulationError::Host(failure.into())),
                None => {}
            }
        }
        if now >= self.receivers_ready {
            self.schedule_senders(start.map_or(Span::ZERO, |start| now - start))?;
        }
        if let Some(start) = start {
            for competitor in self.pending_tcp.drain(..) {
                self.running_tcp.spawn_local(competitor.run(start, emulator.goodput.clone()));
            }
        } else if self.senders.iter().any(Option::is_some)
            && !self.senders.iter_mut().flatten().any(Program::is_running)
            && now - *self.senders_ended.get_or_insert(now) > FIRST_PACKET_GRACE
        {
            return Err(EmulationError::Host(
                "the sender ended, and no packet reached the path: send to $REMOTE".into(),
            ));
        }
        match self.running_tcp.try_join_next() {
            Some(Ok(outcome)) => outcome,
            Some(Err(error)) => Err(std::io::Error::other(error).into()),
            None => Ok(()),
        }
    }

    /// Interrupts the programs, and gives them a while to finish.
    pub async fn close(mut self) {
        self.programs().for_each(Program::interrupt);
        let deadline = clock::now() + SHUTDOWN_GRACE;
        while clock::now() < deadline && self.programs().any(Program::is_running) {
            tokio::time::sleep(EXIT_POLL_INTERVAL).await;
        }
    }

    fn schedule_senders(&mut self, elapsed: Span) -> Result<(), EmulationError> {
        for (index, flow) in self.case.flows.iter().enumerate() {
            if elapsed >= self.case.stop_time(flow) {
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
            .map_err(|error| EmulationError::host(format!("cannot start the {role}: {error}"), &[]))
    }

    fn programs(&mut self) -> impl Iterator<Item = &mut Program> {
        self.receivers.iter_mut().chain(self.senders.iter_mut().flatten())
    }
}
