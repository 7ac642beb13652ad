//! EBML (RFC 8794), the tagged encoding that Matroska is written in.

/// An element's id, with its length marker.
pub(super) type Id = u32;

/// The size of an element that is still being written (§6.2).
pub(super) const UNKNOWN_SIZE: u64 = (1 << 56) - 1;

const VOID: Id = 0xec;

/// An element's id and size. The size always takes eight bytes, so it can be rewritten in place.
pub(super) fn head(id: Id, size: u64) -> Vec<u8> {
    let id = &id.to_be_bytes()[id.leading_zeros() as usize / 8..];
    [id, &(1 << 56 | size).to_be_bytes()].concat()
}

pub(super) fn bytes(id: Id, content: &[u8]) -> Vec<u8> {
    [&head(id, content.len() as u64), content].concat()
}

pub(super) fn number(id: Id, value: u64) -> Vec<u8> {
    bytes(id, &value.to_be_bytes())
}

pub(super) fn float(id: Id, value: f64) -> Vec<u8> {
    bytes(id, &value.to_be_bytes())
}

pub(super) fn parent(id: Id, children: &[Vec<u8>]) -> Vec<u8> {
    bytes(id, &children.concat())
}

/// An element that readers skip, `length` bytes long in all (§11.3.2).
pub(super) fn void(length: usize) -> Vec<u8> {
    bytes(VOID, &vec![0; length - head(VOID, 0).len()])
}
