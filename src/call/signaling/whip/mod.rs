//! WHIP (RFC 9725), by which a client sends media to a server, and WHEP (draft-ietf-wish-whep), by
//! which it receives. A third endpoint, `/call`, works in the same way for both directions at once.

mod client;
mod routes;
mod server;

pub use client::WhipClient;
pub use server::WhipServer;
