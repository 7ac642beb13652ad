use super::{Delivery, FlowId, Packet, PathError, Plan, Route};
use crate::model::{Direction, PathEvent, Seed, Time};

pub struct Path<B>(std::marker::PhantomData<B>);

impl<B: Clone> Path<B> {
    /// A path whose case begins at `start`.
    pub fn new(_plan: &Plan, _seed: Seed, _start: Time) -> Self {
        todo!()
    }
    pub fn add_flow(&mut self, _route: &Route) -> Result<FlowId, PathError> {
        todo!()
    }
    pub fn send(&mut self, _now: Time, _direction: Direction, _flow: FlowId, _packet: Packet<B>) {
        todo!()
    }
    pub fn deadline(&self) -> Time {
        todo!()
    }
    pub fn handle_timeout(&mut self, _now: Time) {
        todo!()
    }
    pub fn poll_delivery(&mut self) -> Option<Delivery<B>> {
        todo!()
    }
    pub fn poll_event(&mut self) -> Option<PathEvent> {
        todo!()
    }
    /// Ends the record; poll the last events afterwards.
    pub fn finish(&mut self, _now: Time) {
        todo!()
    }
}
