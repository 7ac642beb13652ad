//! Metrics and expectations.
