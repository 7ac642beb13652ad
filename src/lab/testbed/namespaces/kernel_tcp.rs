//! Competing traffic from the kernel's own TCP, with the downloads and pauses of the model.

use std::io::{self, ErrorKind};
use std::net::{SocketAddrV4, TcpListener, TcpStream};
use std::os::fd::AsRawFd;
use std::rc::Rc;
use std::sync::atomic::Ordering;

use nix::errno::Errno;
use nix::sys::socket::{self, AddressFamily, SockFlag, SockType, SockaddrIn, setsockopt, sockopt};
use tokio::task::JoinSet;

use super::host::{self, NamespaceHost};
use crate::call::clock;
use crate::lab::path::{CompetitorSettings, PathPlan, Workload};
use crate::lab::testbed::EmulationError;
use crate::lab::testbed::engine::Goodput;
use crate::protocol::model::{CompetitorKind, DataSize, Seed, Time};

/// Each connection has a port of its own from here on, below those that the kernel hands out.
const FIRST_PORT: u16 = 29_000;
const CHUNK: usize = 1 << 16;
/// Read as a connection opens: 1 asks for ECN, and 2, the default, only agrees to it.
const ECN_SETTING: &str = "/proc/sys/net/ipv4/tcp_ecn";

/// Which of the first `connections` has this port.
pub fn connection_at(port: u16, connections: usize) -> Option<usize> {
    port.checked_sub(FIRST_PORT).map(usize::from).filter(|&connection| connection < connections)
}

/// A TCP competitor whose receiving end listens.
pub struct KernelTcp {
    index: usize,
    settings: CompetitorSettings,
    workload: Workload,
    hosts: Rc<[NamespaceHost; 2]>,
    listeners: Vec<(SocketAddrV4, TcpListener)>,
}

pub fn prepare(
    plan: &PathPlan,
    seed: Seed,
    hosts: &Rc<[NamespaceHost; 2]>,
) -> Result<Vec<KernelTcp>, EmulationError> {
    let (mut competitors, mut ports) = (Vec::new(), FIRST_PORT..);
    for (index, settings) in plan.competitors().iter().enumerate() {
        let back = settings.direction.opposite();
        let ports: Vec<_> = ports.by_ref().take(settings.flows()).collect();
        if settings.kind == CompetitorKind::Udp {
            continue;
        }
        let listen = |port| {
            let address = SocketAddrV4::new(host::address(0, back), port);
            let listener = TcpListener::bind(address)?;
            listener.set_nonblocking(true).map(|()| (address, listener))
        };
        let listeners = hosts[back as usize].enter(|| {
            new_socket(settings)?;
            ports.into_iter().map(listen).collect()
        });
        let listeners = listeners.map_err(|error| failure(settings, &error))?;
        let (settings, workload) = (settings.clone(), plan.workload(index, seed));
        competitors.push(KernelTcp { index, settings, workload, hosts: hosts.clone(), listeners });
    }
    Ok(competitors)
}

impl KernelTcp {
    /// Plays its part of the case that began at `start`.
    pub async fn play(mut self, start: Time, goodput: Goodput) -> Result<(), EmulationError> {
        let stop = self.settings.stop.map_or(Time::NEVER, |stop| start + stop);
        match tokio::time::timeout(clock::until(stop), self.download(start, goodput)).await {
            Ok(Err(error)) => Err(failure(&self.settings, &error)),
            _ => Ok(()),
        }
    }

    async fn download(&mut self, start: Time, goodput: Goodput) -> io::Result<()> {
        let mut receivers = JoinSet::new();
        for (_, listener) in &self.listeners {
            let listener = tokio::net::TcpListener::from_std(listener.try_clone()?)?;
            receivers.spawn_local(accept(listener, goodput.clone(), self.index));
        }
        let mut next = start + self.workload.first_start();
        loop {
            tokio::time::sleep(clock::until(next)).await;
            let mut senders = JoinSet::new();
            for (stream, size) in self.connect()?.into_iter().zip(self.workload.next_downloads()) {
                senders.spawn_local(send(tokio::net::TcpStream::from_std(stream)?, size));
            }
            // A connection that the path has starved to death ends its download as well.
            senders.join_all().await;
            next = clock::now() + self.workload.next_idle_time();
        }
    }

    fn connect(&self) -> io::Result<Vec<TcpStream>> {
        let (settings, listeners) = (&self.settings, &self.listeners);
        let connect = |(address, _): &(SocketAddrV4, _)| {
            let stream = new_socket(settings)?;
            match socket::connect(stream.as_raw_fd(), &SockaddrIn::from(*address)) {
                Ok(()) | Err(Errno::EINPROGRESS) => Ok(stream),
                Err(error) => Err(error.into()),
            }
        };
        self.hosts[settings.direction as usize].enter(|| {
            if settings.ecn != Some(true) {
                return listeners.iter().map(connect).collect();
            }
            std::fs::write(ECN_SETTING, "1")?;
            let streams = listeners.iter().map(connect).collect();
            std::fs::write(ECN_SETTING, "2").and(streams)
        })
    }
}

fn new_socket(settings: &CompetitorSettings) -> io::Result<TcpStream> {
    let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
    let socket = socket::socket(AddressFamily::Inet, SockType::Stream, flags, None)?;
    setsockopt(
        &socket,
        sockopt::TcpCongestion,
        &settings.algorithm.unwrap_or_default().name().into(),
    )?;
    // At its stop a flow must fall silent, and not go on with what is in its buffer.
    setsockopt(&socket, sockopt::Linger, &nix::libc::linger { l_onoff: 1, l_linger: 0 })?;
    Ok(socket.into())
}

fn failure(settings: &CompetitorSettings, error: &io::Error) -> EmulationError {
    let algorithm = settings.algorithm.unwrap_or_default();
    EmulationError::Host(format!(
        "cannot use the kernel's {algorithm} TCP ({error}): try --model-tcp"
    ))
}

/// Ends when the receiver has read all, and closed.
async fn send(stream: tokio::net::TcpStream, mut left: DataSize) -> io::Result<()> {
    static ZEROS: [u8; CHUNK] = [0; CHUNK];
    while left > DataSize::ZERO {
        stream.writable().await?;
        match stream.try_write(&ZEROS[..left.as_bytes().min(CHUNK as u64) as usize]) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            written => left -= DataSize::bytes(written? as u64),
        }
    }
    socket::shutdown(stream.as_raw_fd(), socket::Shutdown::Write)?;
    read_all(&stream, |_| {}).await
}

async fn accept(listener: tokio::net::TcpListener, goodput: Goodput, competitor: usize) {
    let mut readers = JoinSet::new();
    while let Ok((stream, _)) = listener.accept().await {
        let goodput = goodput.clone();
        let count = move |bytes| _ = goodput[competitor].fetch_add(bytes, Ordering::Relaxed);
        readers.spawn_local(async move { read_all(&stream, count).await });
        while readers.try_join_next().is_some() {}
    }
}

async fn read_all(stream: &tokio::net::TcpStream, count: impl Fn(u64)) -> io::Result<()> {
    let mut buffer = vec![0; CHUNK];
    loop {
        stream.readable().await?;
        match stream.try_read(&mut buffer) {
            Ok(0) => return Ok(()),
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            read => count(read? as u64),
        }
    }
}
