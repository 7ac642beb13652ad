//! HTTP for signalling: a small server with a bound on everything, a client, certificates and tokens.

mod certificate;
mod client;
mod message;
mod server;
mod token;
mod url;

pub use certificate::ServerCertificate;
pub use client::{HttpClient, HttpReply, TlsTrust};
pub use message::{HttpRequest, HttpResponse, json_response, respond, text_response, with_header};
pub use server::{HttpServer, MAX_BODY};
pub use token::{BearerToken, random_id};
pub use url::HttpUrl;
