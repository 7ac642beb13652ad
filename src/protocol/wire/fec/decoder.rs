//! The FEC decoder, which recovers lost packets by solving all repair packets together.
//!
//! Each repair packet is an equation over GF(2) whose unknowns are the missing packets. The equations
//! are kept in reduced row echelon form, so a packet is recovered as soon as they determine it, even
//! if each repair packet on its own still misses two.

use std::collections::{BTreeSet, VecDeque};

use bytes::Bytes;

use super::mutable::zero_mutable_extensions;
use super::repair::{MAX_FEC_SPAN, PacketXor, RepairPayload};
use crate::protocol::model::{ExtensionIds, Ssrc, Unwrapper};
use crate::protocol::wire::rtp::ssrc_and_sequence;

/// How far from the highest sequence number a repair packet's base may be. Half of this allows for
/// the mask, and half for reordering.
const WINDOW: i64 = 2 * MAX_FEC_SPAN as i64;

/// More unsolved equations than this mean a loss too heavy to recover in time.
const MAX_EQUATIONS: usize = 64;

/// The FlexFEC decoder of one stream. A new SSRC, or a backward jump in sequence numbers, resets it.
#[derive(Debug, Default)]
pub struct FecDecoder {
    ssrc: Option<Ssrc>,
    sequence: Unwrapper<16>,
    /// The packets received or recovered, in the order of their extended sequence numbers.
    packets: VecDeque<(i64, Bytes)>,
    extensions: ExtensionIds,
    /// The oldest unknown of each is its pivot, and appears in no other.
    equations: Vec<Equation>,
}

/// States that the XOR of the missing packets `unknowns` is `sum`.
#[derive(Debug)]
struct Equation {
    unknowns: BTreeSet<i64>,
    sum: PacketXor,
}

impl Equation {
    fn pivot(&self) -> Option<i64> {
        self.unknowns.first().copied()
    }

    /// Eliminates the other equation's pivot from this one.
    fn reduce_by(&mut self, other: &Self) {
        if other.pivot().is_some_and(|pivot| self.unknowns.contains(&pivot)) {
            self.unknowns = &self.unknowns ^ &other.unknowns;
            self.sum.add(other.sum.fields, &other.sum.body);
        }
    }
}

impl FecDecoder {
    pub fn new(extensions: ExtensionIds) -> Self {
        Self { extensions, ..Self::default() }
    }

    /// Takes a media packet, and returns the packets recovered. Their mutable extensions are zero.
    ///
    /// Do not pass a packet that was unwrapped from RTX, because its extensions may differ.
    pub fn handle_media(&mut self, packet: &Bytes) -> Vec<Bytes> {
        let Some((ssrc, sequence)) = ssrc_and_sequence(packet) else { return Vec::new() };
        if self.ssrc != Some(ssrc) || self.sequence.peek(sequence) < self.oldest() {
            *self = Self { ssrc: Some(ssrc), ..Self::new(self.extensions) };
        }
        let sequence = self.sequence.extend(sequence);
        store(&mut self.packets, sequence, packet);
        self.drop_old();
        if self.equations.is_empty() {
            return Vec::new();
        }

        let touched = self.equations.extract_if(.., |it| it.unknowns.remove(&sequence));
        for mut equation in touched.collect::<Vec<_>>() {
            equation.sum.add_packet(&zero_mutable_extensions(packet, &self.extensions));
            self.insert(equation);
        }
        self.take_solved(ssrc)
    }

    /// Takes a repair packet's payload, and returns the packets recovered, oldest first.
    pub fn handle_repair(&mut self, payload: &[u8]) -> Vec<Bytes> {
        let Some(repair) = RepairPayload::parse(payload) else { return Vec::new() };
        if self.ssrc.is_none() {
            self.ssrc = Some(repair.ssrc);
            self.sequence.extend(repair.base);
        }
        let base = self.sequence.peek(repair.base);
        let in_window = (self.oldest()..=self.oldest() + 2 * WINDOW).contains(&base);
        if self.ssrc != Some(repair.ssrc) || !in_window {
            return Vec::new();
        }

        let span = i64::from(u128::BITS - repair.mask.leading_zeros());
        let covered = (0..span).filter(|at| repair.mask >> at & 1 != 0).map(|at| base + at);
        let unknowns: BTreeSet<_> =
            covered.clone().filter(|sequence| self.stored(*sequence).is_none()).collect();
        if unknowns.is_empty() {
            return Vec::new();
        }
        let mut sum = PacketXor { fields: repair.fields, body: repair.body.to_vec() };
        for packet in covered.filter_map(|it| self.stored(it)) {
            sum.add_packet(&zero_mutable_extensions(packet, &self.extensions));
        }
        self.insert(Equation { unknowns, sum });
        self.take_solved(repair.ssrc)
    }

    fn stored(&self, sequence: i64) -> Option<&Bytes> {
        let index = self.packets.binary_search_by_key(&sequence, |packet| packet.0).ok()?;
        Some(&self.packets[index].1)
    }

    /// The lowest sequence number that is remembered.
    fn oldest(&self) -> i64 {
        self.sequence.highest().map_or(i64::MIN, |highest| highest - WINDOW)
    }

    fn drop_old(&mut self) {
        let oldest = self.oldest();
        while self.packets.front().is_some_and(|packet| packet.0 < oldest) {
            self.packets.pop_front();
        }
        self.equations.retain(|equation| equation.pivot().is_some_and(|pivot| pivot >= oldest));
    }

    /// One step of Gauss-Jordan elimination.
    fn insert(&mut self, mut new: Equation) {
        self.equations.iter().for_each(|equation| new.reduce_by(equation));
        if new.unknowns.is_empty() {
            return;
        }
        self.equations.iter_mut().for_each(|equation| equation.reduce_by(&new));
        let index = self.equations.partition_point(|equation| equation.pivot() < new.pivot());
        self.equations.insert(index, new);
        if self.equations.len() > MAX_EQUATIONS {
            self.equations.remove(0);
        }
    }

    fn take_solved(&mut self, ssrc: Ssrc) -> Vec<Bytes> {
        let solved = self.equations.extract_if(.., |equation| equation.unknowns.len() == 1);
        let recovered = solved.filter_map(|equation| {
            let sequence = equation.pivot()?;
            let packet = equation.sum.to_packet(ssrc, sequence as u16)?;
            store(&mut self.packets, sequence, &packet);
            Some(packet)
        });
        recovered.collect()
    }

    /// The number of packets and equations stored.
    #[cfg(test)]
    pub(super) fn stored_count(&self) -> usize {
        self.packets.len() + self.equations.len()
    }
}

/// Inserts a packet in order, or replaces its earlier copy.
fn store(packets: &mut VecDeque<(i64, Bytes)>, sequence: i64, packet: &Bytes) {
    if packets.back().is_none_or(|last| last.0 < sequence) {
        return packets.push_back((sequence, packet.clone()));
    }
    match packets.binary_search_by_key(&sequence, |packet| packet.0) {
        Ok(index) => packets[index].1 = packet.clone(),
        Err(index) => packets.insert(index, (sequence, packet.clone())),
    }
}
