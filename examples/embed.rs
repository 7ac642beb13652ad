//! A two-second call between two endpoints over UDP on loopback, with no GStreamer and no runtime.
//!
//! ```text
//! cargo run --no-default-features --example embed
//! ```

use std::error::Error;
use std::io::{self, ErrorKind};
use std::net::UdpSocket;
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use tidewire::{
    Algorithm, Codec, Datagram, EncodeRequest, EncodedVideo, Endpoint, EndpointConfig, Output,
    Rate, Resolution, Seed, SendConfig, Span, Time,
};

const SIZE: Resolution = Resolution { width: 640, height: 360 };
const FRAME_INTERVAL: Span = Span::millis(40);
const DURATION: Span = Span::secs(2);

/// A clock that starts at the wall clock's time, and never steps.
struct Clock {
    epoch: Time,
    start: Instant,
}

impl Clock {
    fn new() -> Result<Self, Box<dyn Error>> {
        let since_unix = SystemTime::UNIX_EPOCH.elapsed()?.as_secs_f64();
        Ok(Self { epoch: Time::from_unix(Span::from_secs(since_unix)), start: Instant::now() })
    }

    fn now(&self) -> Time {
        self.epoch + Span::from_secs(self.start.elapsed().as_secs_f64())
    }
}

/// An endpoint with its socket.
struct Host {
    endpoint: Endpoint,
    socket: UdpSocket,
    frames_received: usize,
    has_ended: bool,
}

impl Host {
    fn new(config: EndpointConfig, seed: Seed, now: Time) -> Result<Self, Box<dyn Error>> {
        let socket = UdpSocket::bind("127.0.0.1:0")?;
        socket.set_nonblocking(true)?;
        let endpoint = Endpoint::new(config, seed, now)?;
        Ok(Self { endpoint, socket, frames_received: 0, has_ended: false })
    }

    /// Gives the endpoint its datagrams and its timeout, and then does what it asks.
    fn poll(&mut self, now: Time) -> io::Result<()> {
        let mut buffer = [0; 1500];
        loop {
            match self.socket.recv_from(&mut buffer) {
                Ok((size, from)) => {
                    self.endpoint
                        .handle_datagram(now, Datagram::new(from, buffer[..size].to_vec()));
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(error) => return Err(error),
            }
        }
        if now >= self.endpoint.deadline() {
            self.endpoint.handle_timeout(now);
        }
        while let Some(output) = self.endpoint.poll_output() {
            match output {
                Output::Transmit(datagram) => {
                    self.socket.send_to(&datagram.payload, datagram.remote)?;
                }
                // A real program decodes the frame here, and shows it.
                Output::Video(_) => self.frames_received += 1,
                Output::Warning(warning) => eprintln!("warning: {warning}"),
                Output::Ended(_) => self.has_ended = true,
                _ => {}
            }
        }
        Ok(())
    }
}

/// Stands in for a VP8 encoder, with a frame of the size that was asked for.
fn encode(request: &EncodeRequest) -> EncodedVideo {
    let mut data = vec![0; (request.rate * request.interval).as_bytes().max(1) as usize];
    // The lowest bit of a VP8 frame is 0 in a keyframe.
    data[0] = if request.keyframe { 0 } else { 1 };
    EncodedVideo::new(request, request.keyframe, data)
}

fn main() -> Result<(), Box<dyn Error>> {
    let clock = Clock::new()?;
    let start = clock.now();
    let mut receiver = Host::new(EndpointConfig::listen().receive(), Seed(1), start)?;
    let video = SendConfig::new(Codec::Vp8, SIZE, FRAME_INTERVAL)
        .controller(Algorithm::tide())
        .rates(Rate::kbps(150.0), Rate::kbps(500.0), Rate::kbps(2500.0));
    let config = EndpointConfig::call(receiver.socket.local_addr()?).send(video);
    let mut sender = Host::new(config, Seed(2), start)?;

    let mut next_capture = start;
    while !receiver.has_ended {
        let now = clock.now();
        if now >= start + DURATION && !sender.has_ended {
            if let Some(status) = sender.endpoint.status(now).sender {
                println!("The encoder's target rate reached {}.", status.target);
            }
            sender.endpoint.close(now);
        } else if now >= next_capture {
            next_capture = now + FRAME_INTERVAL;
            if let Some(request) = sender.endpoint.handle_capture(now, now) {
                sender.endpoint.handle_video(now, encode(&request));
            }
        }
        sender.poll(now)?;
        receiver.poll(now)?;
        // A real program waits on its socket until the endpoint's deadline.
        thread::sleep(Duration::from_millis(1));
    }
    if receiver.frames_received == 0 {
        return Err("no frame arrived".into());
    }
    println!("The receiver got {} frames.", receiver.frames_received);
    Ok(())
}
