//! Seeds from the project's own texts, and mutations that know their tokens.

use std::fs;
use std::sync::LazyLock;

use fastrand::Rng;
use regex::bytes::Regex;

use crate::shell::files;

/// The most bytes in an input.
const LONGEST: usize = 1 << 14;

#[rustfmt::skip]
const NUMBERS: &[&str] = &[
    "0", "1", "2", "-1", "31", "32", "63", "64", "255", "256", "1000", "65536", "1073741823",
    "1073741824", "2147483647", "2147483648", "-2147483648", "4294967295", "4294967296",
    "9223372036854775807", "-9223372036854775808", "9223372036854775808", "0.0", "-0.0", "1.5",
    "1.0e308", "1e999", "5.0e-324", "0x", "0xffffffff", "0b1", "0'", "007",
];

#[rustfmt::skip]
const ODDITIES: &[&[u8]] = &[
    b"\0", b"\r", b"\r\n", b"\n", b"\t", b"\\", b"\"", b"'", b"''", b"\"\"", b"/*", b"[]", b"()",
    b"_", b"\xff", b"\xc3", b"\xff\xfe", b"\xfe\xff", b"\xef\xbb\xbf", b"\xc3\xa9", b"\xc4\xb0",
    b"\xc2\xa0", b"\xcc\x81", b"\xe2\x80\xa8", b"\xf0\x9f\x98\x80", b"\\x110000\\", b"\\u00",
];

static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    let token = r#"(?s-u)\d+(\.\d+)?|\w+|'[^'\n]*'|"[^"\n]*"|[-+*/\\<>=:!]+| +|."#;
    Regex::new(token).unwrap()
});

pub fn pick<'a, T>(items: &'a [T], random: &mut Rng) -> &'a T {
    &items[random.usize(..items.len())]
}

pub fn tokens(text: &[u8]) -> Vec<&[u8]> {
    TOKEN
        .find_iter(text)
        .map(|token| token.as_bytes())
        .collect()
}

/// Tokens of one kind can mostly stand for each other.
fn kind(token: &[u8]) -> u8 {
    match token[0] {
        b'0'..=b'9' => b'0',
        b'a'..=b'z' => b'a',
        b'A'..=b'Z' | b'_' => b'A',
        first if b"-+*/\\<>=!".contains(&first) => b'+',
        first => first,
    }
}

/// Every file that the programs, the cases and the pages hold or show, as its name and its text.
pub fn samples() -> Vec<(String, String)> {
    let read = |path| fs::read_to_string(path).unwrap();
    let programs = [files("programs", "dl"), files("benches/programs", "dl")].concat();
    let mut samples: Vec<(String, String)> =
        Vec::from_iter(programs.into_iter().map(|path| ("p.dl".into(), read(path))));
    let goal = regex::Regex::new("-q '([^']*)'").unwrap();
    let printed = regex::Regex::new(r"printf '([^']*)' *> *([\w.]+)").unwrap();
    let pages = [files("tests/cases", "cases"), files("docs", "md")].concat();
    for page in pages.into_iter().map(read) {
        let mut in_file = false;
        for line in page.lines() {
            if let Some(name) = line.strip_prefix("--- ").or(line.strip_prefix("$ cat ")) {
                samples.push((name.into(), String::new()));
                in_file = true;
            } else if ["$ ", "===", "```"].iter().any(|end| line.starts_with(end)) {
                in_file = false;
                let (name, text) = samples.last_mut().unwrap();
                if name.ends_with(".dl") && !text.contains(".decl") {
                    text.extend(
                        goal.captures_iter(line)
                            .map(|goal| format!("?- {}.\n", &goal[1])),
                    );
                }
                samples.extend(printed.captures_iter(line).map(|found| {
                    let text = found[1].replace("\\n", "\n").replace("\\t", "\t");
                    (found[2].into(), text.replace("\\r", "\r"))
                }));
            } else if in_file {
                samples.last_mut().unwrap().1.extend([line, "\n"]);
            }
        }
    }
    samples.retain(|(_, text)| !text.is_empty());
    samples
}

/// The texts from which a target's inputs are made.
pub struct Seeds(pub Vec<String>);

impl Seeds {
    /// The samples whose name and text are `wanted`.
    pub fn new(wanted: impl Fn(&str, &str) -> bool) -> Seeds {
        let samples = samples()
            .into_iter()
            .filter(|(name, text)| wanted(name, text));
        Seeds(samples.map(|(_, text)| text).collect())
    }

    pub fn input(&self, random: &mut Rng) -> Vec<u8> {
        self.mutate(pick(&self.0, random).as_bytes(), random)
    }

    pub fn mutate(&self, text: &[u8], random: &mut Rng) -> Vec<u8> {
        let mut text = text.to_vec();
        for _ in 0..*pick(&[1, 1, 1, 2, 2, 3, 6], random) {
            text = change(&text, pick(&self.0, random).as_bytes(), random);
            text.truncate(LONGEST);
        }
        text
    }
}

/// Makes one change to `text`, perhaps with a part of `other`.
fn change(text: &[u8], other: &[u8], random: &mut Rng) -> Vec<u8> {
    let lines = |text| Vec::from_iter(<[u8]>::split_inclusive(text, |&byte| byte == b'\n'));
    let (mut parts, others) = match random.u8(..5) {
        0 => (lines(text), lines(other)),
        _ => (tokens(text), tokens(other)),
    };
    if parts.is_empty() {
        return other.to_vec();
    }
    let mut run = |parts: &[&[u8]]| {
        let start = random.usize(..parts.len());
        start..parts.len().min(start + pick(&[1, 1, 2, 3, 5, 9], random))
    };
    let (here, there) = (run(&parts), run(&others));
    // Changes that keep the kind of a token are the ones that get past the reader.
    let some = |parts: &[&[u8]], wanted: &dyn Fn(u8) -> bool, random: &mut Rng| {
        let places = Vec::from_iter((0..parts.len()).filter(|&at| wanted(kind(parts[at]))));
        random.choice(places).unwrap_or(0)
    };
    let word = some(&parts, &|kind| b"0aA+'\"".contains(&kind), random);
    let alike = |other| other == kind(parts[word]);
    let (own, foreign) = (some(&parts, &alike, random), some(&others, &alike, random));
    let new = match random.u8(..16) {
        0 => Vec::new(),
        1 => others[there].to_vec(),
        2 => [&others[there], &parts[here.clone()]].concat(),
        3 => parts[here.clone()].repeat(*pick(&[2, 2, 3, 8, 40, 300], random)),
        4 => vec![*pick(ODDITIES, random), parts[here.start]],
        5 if random.bool() => {
            return [&parts[..here.start], &others[there.start..]]
                .concat()
                .concat();
        }
        5 => return text[..random.usize(..text.len())].to_vec(),
        6 => return [text, other].concat(),
        choice => {
            let number = some(&parts, &|kind| kind == b'0', random);
            match choice {
                7 => parts[word] = pick(NUMBERS, random).as_bytes(),
                8 | 9 => parts[number] = pick(NUMBERS, random).as_bytes(),
                10 | 11 => parts[word] = others[foreign],
                _ => parts[word] = parts[own],
            }
            return parts.concat();
        }
    };
    parts.splice(here, new);
    parts.concat()
}

/// The input as a text that names no file outside the current folder: if it could spell a path at
/// all, even through a macro, it has no slash. Soufflé's strings have no escape for one.
pub fn confined(input: &[u8]) -> String {
    let text = String::from_utf8_lossy(input);
    let naming = ["#", "include", "filename", "pragma", "\\\n", "\\\r"];
    match naming.iter().any(|word| text.contains(word)) {
        true => text.replace('/', "*"),
        false => text.into(),
    }
}
