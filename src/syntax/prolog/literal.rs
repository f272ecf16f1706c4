//! How symbols and numbers are spelt.

use std::fmt::Write;

use crate::program::builtin::Number;

/// Whether the character can be part of a name such as `=<` or `-->`.
pub(super) const fn is_sign(c: char) -> bool {
    matches!(
        c,
        '#' | '$' | '&' | '*' | '+' | '-' | '.' | '/' | ':' | '<'..='@' | '\\' | '^' | '~'
    )
}

pub(super) fn starts_variable(c: char) -> bool {
    c == '_' || c.is_uppercase()
}

/// Letters of scripts that have no capitals start symbols.
pub(super) fn starts_symbol(c: char) -> bool {
    c.is_ascii_lowercase() || unicode_ident::is_xid_start(c) && !c.is_uppercase()
}

/// The length in bytes of the letters, digits and underscores that `text` starts with.
#[inline]
pub(super) fn word_length(text: &str) -> usize {
    let plain = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    let ascii = text.bytes().take_while(plain).count();
    if text.as_bytes().get(ascii).is_none_or(u8::is_ascii) {
        return ascii;
    }
    text.find(|c| !unicode_ident::is_xid_continue(c))
        .unwrap_or(text.len())
}

/// The character that a backslash and this one stand for.
pub(super) fn unescape(c: char) -> Option<char> {
    Some(match c {
        'n' => '\n',
        't' => '\t',
        'r' => '\r',
        'a' => '\x07',
        'b' => '\x08',
        'f' => '\x0c',
        'v' => '\x0b',
        'e' => '\x1b',
        's' => ' ',
        '\\' | '\'' | '"' | '`' => c,
        _ => return None,
    })
}

fn needs_quotes(text: &str) -> bool {
    match text.chars().next() {
        Some(first) if starts_symbol(first) => word_length(text) < text.len(),
        Some('.') | None => true,
        Some(first) if is_sign(first) => !text.chars().all(is_sign) || text.contains("/*"),
        Some(_) => !matches!(text, "[]" | "{}" | "!" | ";"),
    }
}

/// Appends a symbol, in quotes if it would not read back without.
#[inline]
pub(crate) fn write_symbol(out: &mut String, text: &str) {
    if !needs_quotes(text) {
        return out.push_str(text);
    }
    out.push('\'');
    for c in text.chars() {
        match c {
            '\'' => out.push_str("\\'"),
            '\\' => out.push_str("\\\\"),
            '\n' => out.push_str("\\n"),
            '\t' => out.push_str("\\t"),
            '\r' => out.push_str("\\r"),
            _ if c.is_control() => _ = write!(out, "\\x{:x}\\", u32::from(c)),
            _ => out.push(c),
        }
    }
    out.push('\'');
}

/// Appends the shortest digits that read back as this float. They always have a decimal point.
pub(crate) fn write_float(out: &mut String, x: f64) {
    match x {
        f64::INFINITY => out.push_str("1.0Inf"),
        f64::NEG_INFINITY => out.push_str("-1.0Inf"),
        _ if x.is_nan() && x.is_sign_negative() => out.push_str("-1.5NaN"),
        _ if x.is_nan() => out.push_str("1.5NaN"),
        _ => _ = write!(out, "{}", Number::Float(x)),
    }
}
