//! The ways in which tables spell numbers.

use compact_str::{CompactString, format_compact};

use super::records::digits_end;

/// What stands between the whole part of a number and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mark {
    Point,
    Comma,
}

/// What may stand between thousands.
const GROUPING: [char; 7] = [',', '.', '\'', '’', ' ', '\u{A0}', '\u{202F}'];

/// What a glance at its bytes tells of a cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Glance {
    /// An [`integer`].
    Natural,
    /// A [`decimal`] with a point, which a float keeps.
    Short,
    /// No number in any spelling.
    Text,
    Unknown,
}

/// The cell is the first `length` of some bytes. It is quickest if more follow.
#[inline(always)]
pub(super) fn glance(bytes: &[u8], length: usize) -> Glance {
    if length == 0 || bytes[0].is_ascii_alphabetic() {
        return Glance::Text;
    }
    let whole = digits_end(bytes, 0).min(length);
    let is_plain =
        (whole == 1) | (bytes[0] != b'0') & (whole > 0) && length <= f64::DIGITS as usize;
    match bytes[..length].get(whole) {
        None if is_plain => Glance::Natural,
        Some(b'.') if is_plain && whole + 1 < length && digits_end(bytes, whole + 1) >= length => {
            Glance::Short
        }
        Some(b'-' | b':' | b'/') if whole > 0 => Glance::Text,
        Some(b'a'..=b'd' | b'f'..=b'z' | b'A'..=b'D' | b'F'..=b'Z') => Glance::Text,
        _ => Glance::Unknown,
    }
}

/// The integer that prints as exactly this text.
#[inline]
pub(super) fn integer(text: &str) -> Option<i64> {
    match text.as_bytes() {
        [b'0'] => Some(0),
        [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..] => text.parse().ok(),
        _ => None,
    }
}

/// A number with a decimal part or a signed exponent. `01.5` and `12e34` are more likely codes.
#[inline]
pub(super) fn decimal(text: &str, mark: Mark) -> Option<f64> {
    let unsigned = match text.as_bytes() {
        [b'-' | b'+', rest @ ..] => rest,
        all => all,
    };
    if !matches!(unsigned, [b'0'..=b'9' | b'.' | b',', .., b'0'..=b'9'])
        || matches!(unsigned, [b'0', b'0'..=b'9', ..])
    {
        return None;
    }
    let number: f64 = match mark {
        Mark::Comma if text.contains(',') => return spelled(text, mark)?.parse().ok(),
        Mark::Comma if text.contains('.') => return None,
        _ if unsigned[1..].iter().any(|b| b"+-".contains(b)) || text.contains('.') => {
            text.parse().ok()?
        }
        _ => return None,
    };
    number.is_finite().then_some(number)
}

/// A number such as `1E5`. It could as well be a code, so it counts only beside a decimal.
#[inline]
pub(super) fn power(text: &str) -> Option<f64> {
    let (whole, exponent) = text.split_once(['e', 'E'])?;
    integer(whole).and(exponent.parse::<u16>().ok())?;
    text.parse().ok().filter(|number: &f64| number.is_finite())
}

/// Whether a float lacks some of the digits of the text that it was read from.
pub(super) fn is_rounded(text: &str, number: f64) -> bool {
    let digits = |text: &str| {
        let mantissa = text.chars().take_while(|c| !matches!(c, 'e' | 'E'));
        let digits: CompactString = mantissa.filter(char::is_ascii_digit).collect();
        CompactString::new(digits.trim_matches('0'))
    };
    (text.len() > f64::DIGITS as usize || !number.is_normal()) && {
        let given = digits(text);
        let places = given.len().clamp(1, 1000) - 1;
        given != digits(&format_compact!("{number:e}"))
            && given != digits(&format!("{number:.places$e}"))
    }
}

/// Whether the text could as well be a whole number in thousands as a decimal: `1,234`.
pub(super) fn is_coin_toss(text: &str) -> bool {
    let groups = text.split_once([',', '.']);
    groups.is_some_and(|(whole, rest)| {
        let thousands = integer(whole).is_some_and(|n| n != 0 && n.unsigned_abs() < 1000);
        thousands && rest.len() == 3 && rest.bytes().all(|b| b.is_ascii_digit())
    })
}

/// The number as Rust reads it: no marks between thousands, and a decimal point.
fn spelled(text: &str, mark: Mark) -> Option<String> {
    let mark = if mark == Mark::Comma { ',' } else { '.' };
    let (whole, fraction) = text.split_once(mark).unwrap_or((text, ""));
    let mut groups = whole.split(GROUPING);
    let mut plain = groups.next()?.to_owned();
    let leads = (1..=3).contains(&plain.trim_start_matches(['-', '+']).len());
    for group in groups {
        (leads && group.len() == 3).then(|| plain.push_str(group))?;
    }
    if !fraction.is_empty() {
        plain.extend([".", fraction]);
    }
    let finite = plain.parse().is_ok_and(f64::is_finite);
    finite.then_some(plain)
}

/// A cell that was declared an integer, however it is spelt: `007`, `+7`, `1,234`.
pub(super) fn any_integer(text: &str) -> Option<i64> {
    let read = |mark| spelled(text.trim(), mark)?.parse().ok();
    read(Mark::Point).or_else(|| read(Mark::Comma))
}

/// A cell that was declared a float, however it is spelt. `usual` settles a coin toss.
pub(super) fn any_float(text: &str, usual: Mark) -> Option<f64> {
    let mut marks = [usual, Mark::Point, Mark::Comma].into_iter();
    marks.find_map(|mark| spelled(text.trim(), mark)?.parse().ok())
}

/// A number as accountants and word processors write it, spelt plainly: `(7)`, `7-`, `−7`, `７`.
pub(super) fn undisguised(text: &str) -> Option<String> {
    let plain = |c| match c {
        '−' | '–' => '-',
        '！'..='～' => char::from_u32(u32::from(c) - 0xFEE0).unwrap_or(c),
        _ => c,
    };
    let plain = String::from_iter(text.trim().chars().map(plain));
    let in_brackets = plain.strip_prefix('(').and_then(|it| it.strip_suffix(')'));
    let negative = in_brackets
        .or(plain.strip_suffix('-'))
        .map(|it| format!("-{it}"));
    Some(negative.unwrap_or(plain)).filter(|plain| plain != text)
}

/// Whether a reader would take the text for a number, though it is not plainly one: `1,234.50`.
pub(super) fn looks_numeric(text: &str) -> bool {
    text.ends_with(|c: char| c.is_ascii_digit())
        && text.contains(GROUPING)
        && any_float(text, Mark::Point).is_some()
}
