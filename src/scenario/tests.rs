//! Reading, changing and checking cases.
