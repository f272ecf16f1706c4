//! Symbols that are not UTF-8. In Soufflé's language a symbol is any bytes.
//!
//! A byte that is no part of a character stands as one of the last 128 code points, which are for
//! private use. So does each byte of such a code point, which makes the mapping one to one.

use std::borrow::Cow;
use std::fmt::{self, Write};

/// The code point that would stand for the byte 0.
const BASE: u32 = 0x10_FF00;
/// The first byte of every stand-in.
const LEAD: u8 = 0xF4;

/// The symbol for binary data in a table, which is how SQL writes it: `x'00ff'`.
pub(crate) fn write_hex(out: &mut String, bytes: &[u8]) -> fmt::Result {
    out.push_str("x'");
    bytes
        .iter()
        .try_for_each(|byte| write!(out, "{byte:02x}"))?;
    out.write_str("'")
}

fn stray_byte(c: char) -> Option<u8> {
    (u32::from(c) >= BASE + 0x80).then_some(c as u8)
}

#[inline]
fn has_stand_ins(text: &str) -> bool {
    memchr::memchr(LEAD, text.as_bytes()).is_some() && text.chars().any(|c| stray_byte(c).is_some())
}

#[inline]
pub(crate) fn bytes_of(text: &str) -> Cow<'_, [u8]> {
    if !has_stand_ins(text) {
        return text.as_bytes().into();
    }
    let mut bytes = Vec::with_capacity(text.len());
    for c in text.chars() {
        match stray_byte(c) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(c.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    bytes.into()
}

pub(crate) fn text_of_bytes(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes)
        && !has_stand_ins(text)
    {
        return text.into();
    }
    let stand_in = |byte: u8| char::from_u32(BASE + u32::from(byte));
    let mut text = String::with_capacity(2 * bytes.len());
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            match stray_byte(c) {
                Some(_) => text.extend(c.encode_utf8(&mut [0; 4]).bytes().filter_map(stand_in)),
                None => text.push(c),
            }
        }
        text.extend(chunk.invalid().iter().copied().filter_map(stand_in));
    }
    text.into()
}

#[test]
fn any_bytes_come_back() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..5000 {
        let pieces = (0..random.usize(..6)).map(|_| match random.u8(..4) {
            0 => vec![random.u8(..)],
            1 => "é".into(),
            _ => "\u{10FFAB}".as_bytes()[..random.usize(1..=4)].into(),
        });
        let bytes: Vec<u8> = pieces.flatten().collect();
        assert_eq!(*bytes_of(&text_of_bytes(&bytes)), bytes);
    }
}
