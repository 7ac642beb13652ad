//! Cross traffic over the kernel's TCP, with the same workload as the TCP model.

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
use crate::diagnostic::Setting;
use crate::lab::path::{CompetitorSettings, PathPlan, Workload};
use crate::lab::testbed::engine::Goodput;
use crate::lab::testbed::error::EmulationError;
use crate::protocol::model::{CompetitorKind, DataSize, Seed, Time};

/// The first of the connections' ports, which lie below the kernel's ephemeral range.
const FIRST_PORT: u16 = 29_000;
const CHUNK_BYTES: usize = 1 << 16;
/// The kernel reads this when a connection opens: 1 requests ECN, and 2, the default, only accepts
/// it.
const ECN_SYSCTL: &str = "/proc/sys/net/ipv4/tcp_ecn";

/// Which of the first `connections` has this port.
pub fn connection_at(port: u16, connections: usize) -> Option<usize> {
    port.checked_sub(FIRST_PORT).map(usize::from).filter(|&connection| connection < connections)
}

/// A competitor that uses the kernel's TCP, with its listening sockets.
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
    let mut competitors = Vec::new();
    let mut ports = FIRST_PORT..;
    for (index, settings) in plan.competitors().iter().enumerate() {
        let ack_direction = settings.direction.opposite();
        let ports: Vec<_> = ports.by_ref().take(settings.flows()).collect();
        if settings.kind == CompetitorKind::Udp {
            continue;
        }
        let listen = |port| {
            let address = SocketAddrV4::new(host::address(0, ack_direction), port);
            let listener = TcpListener::bind(address)?;
            listener.set_nonblocking(true).map(|()| (address, listener))
        };
        let listeners = hosts[ack_direction as usize].enter(|| {
            new_socket(settings)?;
            ports.into_iter().map(listen).collect()
        });
        let listeners = listeners.map_err(|error| kernel_tcp_error(settings, &error))?;
        let (settings, workload) = (settings.clone(), plan.workload(index, seed));
        competitors.push(KernelTcp { index, settings, workload, hosts: hosts.clone(), listeners });
    }
    Ok(competitors)
}

impl KernelTcp {
    /// Runs its workload in the case that began at `start`.
    pub async fn run(mut self, start: Time, goodput: Goodput) -> Result<(), EmulationError> {
        let stop = self.settings.stop.map_or(Time::NEVER, |stop| start + stop);
        match tokio::time::timeout(clock::until(stop), self.download(start, goodput)).await {
            Ok(Err(error)) => Err(kernel_tcp_error(&self.settings, &error)),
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
            // A connection that times out on the path also ends its download.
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
            std::fs::write(ECN_SYSCTL, "1")?;
            let streams = listeners.iter().map(connect).collect();
            std::fs::write(ECN_SYSCTL, "2").and(streams)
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
    // At its stop time, a flow must discard its send buffer instead of draining it.
    setsockopt(&socket, sockopt::Linger, &nix::libc::linger { l_onoff: 1, l_linger: 0 })?;
    Ok(socket.into())
}

fn kernel_tcp_error(settings: &CompetitorSettings, error: &io::Error) -> EmulationError {
    let algorithm = settings.algorithm.unwrap_or_default();
    let text = format!("cannot use the kernel's {algorithm} TCP ({error}): try the TCP model");
    EmulationError::host(text, &[Setting::ModelTcp])
}

/// Returns when the receiver has read everything and closed the connection.
async fn send(stream: tokio::net::TcpStream, mut remaining: DataSize) -> io::Result<()> {
    static ZEROS: [u8; CHUNK_BYTES] = [0; CHUNK_BYTES];
    while remaining > DataSize::ZERO {
        stream.writable().await?;
        match stream.try_write(&ZEROS[..remaining.as_bytes().min(CHUNK_BYTES as u64) as usize]) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            written => remaining -= DataSize::bytes(written? as u64),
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
    let mut buffer = vec![0; CHUNK_BYTES];
    loop {
        stream.readable().await?;
        match stream.try_read(&mut buffer) {
            Ok(0) => return Ok(()),
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            read => count(read? as u64),
        }
    }
}
