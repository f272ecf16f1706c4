//! From rules to steps.

pub(crate) mod step;
