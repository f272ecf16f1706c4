//! What goes over a link, from the bytes up: the `handshake`, the frames of a `link`, the messages of the `protocol`, and
//! in those `parcel`s of tuples and the `values` that they hold.

pub(super) mod handshake;
pub(super) mod link;
pub(super) mod parcel;
pub(super) mod protocol;
pub(super) mod values;

use std::io;

use serde::{Deserialize, Serialize};

/// Why a link can be used no more, as a sentence about its other end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub(crate) enum Broken {
    #[error("cannot connect: {0}")]
    Unreachable(String),
    #[error("it does not speak earlog's protocol")]
    Stranger,
    #[error("it has another secret")]
    Secret,
    #[error("it has version {theirs}, and this is {ours}")]
    Version { theirs: String, ours: String },
    #[error("it closed the connection")]
    Closed,
    #[error("it does not answer")]
    Silent,
    #[error("it sent damaged data")]
    Damaged,
    #[error("a value or a rule is too large to send")]
    TooLarge,
    #[error("the connection failed: {0}")]
    Io(String),
}

impl From<io::Error> for Broken {
    fn from(error: io::Error) -> Broken {
        use io::ErrorKind::*;
        match error.kind() {
            UnexpectedEof | ConnectionReset | ConnectionAborted | BrokenPipe => Broken::Closed,
            WouldBlock | TimedOut => Broken::Silent,
            _ => Broken::Io(error.to_string()),
        }
    }
}
