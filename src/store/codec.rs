//! The one place that knows how blobs are encoded: bincode's standard encoding, of nothing but
//! integers, strings, options, tuples and flat lists of those.

use bincode::config::{self, Config};
use bincode::{Decode, Encode};

use crate::base::sqlite::{Fault, Outcome};

const MAX_BYTES: usize = 8 << 20;
/// No byte decodes to more than 32, so all that can be written can be read, while a damaged
/// length cannot ask for more memory than this.
const DECODE_LIMIT: usize = 32 * MAX_BYTES;

fn configuration() -> impl Config {
    config::standard().with_limit::<DECODE_LIMIT>()
}

pub(super) fn encode(value: impl Encode) -> Outcome<Vec<u8>> {
    let bytes = bincode::encode_to_vec(value, configuration()).ok();
    bytes
        .filter(|bytes| bytes.len() <= MAX_BYTES)
        .ok_or_else(|| {
            let megabytes = MAX_BYTES >> 20;
            Fault::Refused(format!(
                "cannot store a rule, or the arguments of one term, of over {megabytes} MB"
            ))
        })
}

/// `None` unless the bytes are exactly one value.
pub(super) fn decode<T: Decode<()>>(bytes: &[u8]) -> Option<T> {
    let (value, length) = bincode::decode_from_slice(bytes, configuration()).ok()?;
    (length == bytes.len()).then_some(value)
}
