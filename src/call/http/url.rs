//! The `http` and `https` URLs of servers.

use std::fmt;
use std::net::IpAddr;

use hyper::Uri;

const EXPECTED_FORM: &str = "write the URL as https://HOST:PORT/PATH or http://HOST:PORT/PATH";

/// An absolute URL without a fragment. Its `Display` is the origin alone, as the rest may be a secret.
#[derive(Clone)]
pub struct HttpUrl(Uri);

impl HttpUrl {
    /// Returns the fragment too. An error never quotes the text.
    pub fn parse(text: &str) -> Result<(Self, Option<&str>), &'static str> {
        let (text, fragment) = match text.split_once('#') {
            Some((text, fragment)) => (text, Some(fragment).filter(|it| !it.is_empty())),
            None => (text, None),
        };
        let uri: Uri = text.parse().map_err(|_| EXPECTED_FORM)?;
        let authority = uri.authority().ok_or(EXPECTED_FORM)?;
        if authority.as_str().contains('@') {
            return Err("the URL has a user name: give USER:PASSWORD as the token instead");
        }
        let has_valid_port = authority.host() == authority.as_str() || authority.port().is_some();
        let is_http = matches!(uri.scheme_str(), Some("http" | "https"));
        if !is_http || authority.host().is_empty() || !has_valid_port {
            return Err(EXPECTED_FORM);
        }
        Ok((Self(uri), fragment))
    }

    /// The URL that a reference, such as a `Location`, stands for (RFC 3986 §5.2). The server is left
    /// to resolve `..`.
    pub fn join(&self, reference: &str) -> Option<Self> {
        let scheme = self.0.scheme_str()?;
        let absolute = if reference.starts_with("http://") || reference.starts_with("https://") {
            reference.into()
        } else if reference.starts_with("//") {
            format!("{scheme}:{reference}")
        } else if reference.starts_with('/') {
            format!("{self}{reference}")
        } else {
            let folder = self.path().rsplit_once('/').map_or("", |(folder, _)| folder);
            format!("{self}{folder}/{}", reference.trim_start_matches("./"))
        };
        Self::parse(&absolute).ok().map(|(url, _)| url)
    }

    pub fn uri(&self) -> &Uri {
        &self.0
    }

    pub fn is_secure(&self) -> bool {
        self.0.scheme_str() == Some("https")
    }

    /// An IPv6 address keeps its brackets.
    pub fn host(&self) -> &str {
        self.0.host().unwrap_or_default()
    }

    pub fn ip(&self) -> Option<IpAddr> {
        self.host().trim_matches(['[', ']']).parse().ok()
    }

    pub fn is_loopback(&self) -> bool {
        self.host() == "localhost" || self.ip().is_some_and(|ip| ip.is_loopback())
    }

    pub fn path(&self) -> &str {
        self.0.path()
    }
}

impl fmt::Display for HttpUrl {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let authority = self.0.authority().map_or("", |authority| authority.as_str());
        write!(f, "{}://{authority}", self.0.scheme_str().unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn references_are_resolved_and_only_the_origin_is_shown() {
        let (base, fragment) = HttpUrl::parse("https://[::1]:8443/a/whip?key=1#token").unwrap();
        assert_eq!((base.to_string().as_str(), fragment), ("https://[::1]:8443", Some("token")));
        for (reference, expected) in [
            ("s/1?x=2", "https://[::1]:8443/a/s/1?x=2"),
            ("/s/1", "https://[::1]:8443/s/1"),
            ("//b.test/s", "https://b.test/s"),
            ("http://b.test:81/s", "http://b.test:81/s"),
        ] {
            assert_eq!(base.join(reference).unwrap().uri().to_string(), expected);
        }
        for text in
            ["ftp://a.test/", "http://", "http://u:p@a.test/", "http://a.test:99999/", "a b"]
        {
            assert!(HttpUrl::parse(text).is_err(), "{text}");
        }
    }
}
