//! The `endpoint` fuzz target: injects datagrams into both ends of a call in virtual time.
//!
//! An input is [`CallOptions`] followed by steps. Each step waits, and then delivers one datagram:
//! arbitrary bytes, or a mutated copy of one from the peer, which overtakes the original if that is
//! still in flight.

use std::net::SocketAddr;

use bytes::{Buf, BufMut};

use super::calls::{CallOptions, build_call, sample_datagrams, seed_options};
use super::target::{Harness, Target};
use crate::protocol::endpoint::bench::{Bench, End, address, secs};
use crate::protocol::model::event::{ReceiverEvent, SenderEvent};
use crate::protocol::model::{Component, Datagram, Ecn};
use crate::protocol::wire::is_rtcp;

/// Both ends of a call, with every controller, kind of feedback and keying.
pub const ENDPOINT: Target =
    Target { name: "endpoint", harnesses: &[Harness { name: "call", seeds, run: run_call }] };

// A step's first byte. Its top two bits are the ECN field.
const TO_LISTENER: u8 = 1;
const FROM_OTHER_PORT: u8 = 1 << 1;
const COPY: u8 = 1 << 2;
const COPY_RTCP: u8 = 1 << 3;
const COMPONENT_SHIFT: u8 = 4;

/// The time before the first step and after the last.
const MARGIN_S: f64 = 0.5;
const MAX_DURATION_S: f64 = 8.0;

/// The limit per second and per step, which detects output storms. A call makes about 500 a second.
const MAX_OUTPUTS: usize = 2000;

fn run_call(mut input: &[u8]) -> Option<()> {
    let options: CallOptions = input.split_off(..3)?.try_into().ok()?;
    let mut bench = build_call(options).until(MARGIN_S);
    let mut steps = 0;
    while let Some(&[flags, wait]) = input.split_off(..2)
        && secs(bench.now) < MAX_DURATION_S
    {
        // Squared, so that most waits are short and some exceed the 0.5 s feedback timeout.
        let until = secs(bench.now) + f64::from(wait).powi(2) / 1e5;
        bench = bench.until(until);
        deliver(&mut bench, flags, &mut input);
        steps += 1;
    }
    let end = secs(bench.now) + MARGIN_S;
    let bench = bench.until(end);
    for end in &bench.ends {
        assert!(end.outputs.len() < MAX_OUTPUTS * (steps + 1 + secs(bench.now) as usize));
        assert_finite_values(end);
    }
    bench.ends[1].shown().first().map(drop)
}

fn deliver(bench: &mut Bench, flags: u8, input: &mut &[u8]) -> Option<()> {
    let to = usize::from(flags & TO_LISTENER);
    let (component, payload) = if flags & COPY == 0 {
        let length = usize::from(input.try_get_u16().ok()?).min(input.len());
        (
            Component::ALL[usize::from(flags >> COMPONENT_SHIFT & 3)],
            input.split_off(..length)?.to_vec(),
        )
    } else {
        mutated_copy(&bench.ends[1 - to], flags & COPY_RTCP != 0, input)?
    };
    let remote = match flags & FROM_OTHER_PORT {
        0 => component.address(address(1 - to))?,
        _ => SocketAddr::new(address(1 - to).ip(), 9),
    };
    let ecn = [Ecn::NotEct, Ecn::Ect0, Ecn::Ect1, Ecn::Ce][usize::from(flags >> 6)];
    let datagram = Datagram { component, remote, ecn, payload: payload.into() };
    bench.ends[to].endpoint.handle_datagram(bench.now, datagram);
    Some(())
}

/// Reads six input bytes: which earlier datagram to copy, an offset, and four bytes to XOR there.
fn mutated_copy(from: &End, want_rtcp: bool, input: &mut &[u8]) -> Option<(Component, Vec<u8>)> {
    let &[age, offset, ref xor_mask @ ..] = input.split_off(..6)? else { return None };
    let sent = from.datagrams().map(|sent| sent.1).filter(|it| is_rtcp(&it.payload) == want_rtcp);
    let sent: Vec<_> = sent.collect();
    let original = sent.iter().nth_back(usize::from(age) % sent.len().max(1))?;
    let mut payload = original.payload.to_vec();
    let offset = usize::from(offset) % payload.len();
    payload[offset..].iter_mut().zip(xor_mask).for_each(|(byte, mask)| *byte ^= mask);
    Some((original.component, payload))
}

/// A NaN or an infinity would stay in a filter for ever, and cannot be written to a JSON log.
fn assert_finite_values(end: &End) {
    let targets = end.sender_events().filter_map(|(_, event)| match event {
        SenderEvent::Target { budget, state, .. } => Some((budget, state)),
        _ => None,
    });
    let estimates = end.receiver_events().filter_map(|(_, event)| match event {
        ReceiverEvent::Estimate { rate, state, .. } => Some((rate, state)),
        _ => None,
    });
    for (rate, state) in targets.chain(estimates) {
        assert!((0.0..f64::INFINITY).contains(&rate.as_bps()), "{rate} from {state:?}");
        assert!(state.values().all(|value| value.is_finite()), "{state:?}");
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let copies = [TO_LISTENER, TO_LISTENER | COPY_RTCP, COPY_RTCP, COPY_RTCP, TO_LISTENER];
    let copies = copies.map(|flags| [flags | COPY, 50, 0, 16, 0, 0, 0, 1]).concat();
    let mut seeds: Vec<_> =
        seed_options().iter().map(|options| [options, &copies[..]].concat()).collect();
    for (datagram, options) in sample_datagrams().iter().zip(seed_options().iter().cycle()) {
        let mut seed = options.to_vec();
        for flags in [0, TO_LISTENER] {
            let start = &datagram[..datagram.len().min(200)];
            seed.put_slice(&[flags, 50]);
            seed.put_u16(start.len() as u16);
            seed.put_slice(start);
        }
        seeds.push(seed);
    }
    seeds
}
