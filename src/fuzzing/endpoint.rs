//! A whole call in virtual time, between whose ends the input plays the network.
//!
//! An input is a [`Choice`] and then steps. Each step waits, and hands one end a datagram: any
//! bytes, or a changed copy of one that is on its way there and that it thus overtakes.

use std::net::SocketAddr;

use bytes::{Buf, BufMut};

use super::calls::{Choice, call, choices, sample_datagrams};
use super::{Reader, Target};
use crate::protocol::endpoint::bench::{Bench, End, address, secs};
use crate::protocol::model::event::{ReceiverEvent, SenderEvent};
use crate::protocol::model::{Component, Datagram, Ecn};
use crate::protocol::wire::is_rtcp;

/// Both ends of a call, with every controller, kind of feedback and keying.
pub const ENDPOINT: Target =
    Target { name: "endpoint", readers: &[Reader { name: "call", seeds, read: play }] };

// A step's first byte. Its top two bits are the ECN field.
const TO_LISTENER: u8 = 1;
const FROM_STRANGER: u8 = 1 << 1;
const COPY: u8 = 1 << 2;
const OF_RTCP: u8 = 1 << 3;
const LANE_SHIFT: u8 = 4;

/// The seconds before the first step and after the last, and the most that the steps may take.
const MARGIN: f64 = 0.5;
const LONGEST: f64 = 8.0;

/// More outputs than this for each second and each step are a storm. A call makes about 500.
const MAX_OUTPUTS: usize = 2000;

fn play(mut input: &[u8]) -> Option<()> {
    let choice: Choice = input.split_off(..3)?.try_into().ok()?;
    let (mut bench, mut steps) = (call(choice).until(MARGIN), 0);
    while let Some(&[flags, wait]) = input.split_off(..2)
        && secs(bench.now) < LONGEST
    {
        // Squared, so that most waits are short and some outlast the half second of silence.
        let until = secs(bench.now) + f64::from(wait).powi(2) / 1e5;
        bench = bench.until(until);
        deliver(&mut bench, flags, &mut input);
        steps += 1;
    }
    let end = secs(bench.now) + MARGIN;
    let bench = bench.until(end);
    for end in &bench.ends {
        assert!(end.outputs.len() < MAX_OUTPUTS * (steps + 1 + secs(bench.now) as usize));
        assert_sound_figures(end);
    }
    bench.ends[1].shown().first().map(drop)
}

fn deliver(bench: &mut Bench, flags: u8, input: &mut &[u8]) -> Option<()> {
    let to = usize::from(flags & TO_LISTENER);
    let (component, payload) = if flags & COPY == 0 {
        let length = usize::from(input.try_get_u16().ok()?).min(input.len());
        (Component::ALL[usize::from(flags >> LANE_SHIFT & 3)], input.split_off(..length)?.to_vec())
    } else {
        changed_copy(&bench.ends[1 - to], flags & OF_RTCP != 0, input)?
    };
    let remote = match flags & FROM_STRANGER {
        0 => component.beside(address(1 - to))?,
        _ => SocketAddr::new(address(1 - to).ip(), 9),
    };
    let ecn = [Ecn::NotEct, Ecn::Ect0, Ecn::Ect1, Ecn::Ce][usize::from(flags >> 6)];
    let datagram = Datagram { component, remote, ecn, payload: payload.into() };
    bench.ends[to].endpoint.handle_datagram(bench.now, datagram);
    Some(())
}

/// Takes from the input how far back the datagram lies, and where to lay which bits over it.
fn changed_copy(from: &End, of_rtcp: bool, input: &mut &[u8]) -> Option<(Component, Vec<u8>)> {
    let &[back, at, ref changes @ ..] = input.split_off(..6)? else { return None };
    let sent = from.datagrams().map(|sent| sent.1).filter(|it| is_rtcp(&it.payload) == of_rtcp);
    let sent: Vec<_> = sent.collect();
    let original = sent.iter().nth_back(usize::from(back) % sent.len().max(1))?;
    let mut payload = original.payload.to_vec();
    let at = usize::from(at) % payload.len();
    payload[at..].iter_mut().zip(changes).for_each(|(byte, change)| *byte ^= change);
    Some((original.component, payload))
}

/// A figure that is not finite would never leave a filter again, nor could a log hold it.
fn assert_sound_figures(end: &End) {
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
    let copies = [TO_LISTENER, TO_LISTENER | OF_RTCP, OF_RTCP, OF_RTCP, TO_LISTENER];
    let copies = copies.map(|flags| [flags | COPY, 50, 0, 16, 0, 0, 0, 1]).concat();
    let mut seeds: Vec<_> = choices().iter().map(|choice| [choice, &copies[..]].concat()).collect();
    for (datagram, choice) in sample_datagrams().iter().zip(choices().iter().cycle()) {
        let mut seed = choice.to_vec();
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
