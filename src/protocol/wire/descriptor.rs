//! The few bytes that a payload format puts before each fragment of a frame.

use std::ops::Deref;

/// The longest that we write is VP9's, with its scalability structure.
const MAX_SIZE: usize = 8;

/// A payload descriptor. It is kept apart from its fragment, which can then share the frame's memory.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct PayloadDescriptor {
    bytes: [u8; MAX_SIZE],
    size: u8,
}

impl<const SIZE: usize> From<[u8; SIZE]> for PayloadDescriptor {
    fn from(descriptor: [u8; SIZE]) -> Self {
        const { assert!(SIZE <= MAX_SIZE) };
        let mut bytes = [0; MAX_SIZE];
        bytes[..SIZE].copy_from_slice(&descriptor);
        Self { bytes, size: SIZE as u8 }
    }
}

impl Deref for PayloadDescriptor {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[..usize::from(self.size)]
    }
}
