//! Why a sentence has no parse.

use std::fmt;

use super::parser::Parser;
use super::recognizer::Word;
use crate::base::error::Result;
use crate::base::term::Value;
use crate::syntax::prolog::constant_text;

/// Why a sentence has no parse. Positions count its words from 1.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoParse {
    /// No rule that the start symbol can reach has this word.
    #[non_exhaustive]
    Lacking {
        /// Where the word stands.
        position: usize,
        /// The word.
        word: String,
    },
    /// The words before this position begin a sentence, but none goes on as this one does.
    #[non_exhaustive]
    Unexpected {
        /// The furthest word reached.
        position: usize,
        /// That word, or `None` if the sentence ends too early.
        word: Option<String>,
        /// The words that could stand there, sorted. `_` is any word.
        expected: Vec<String>,
        /// Whether the sentence could have ended there.
        may_end: bool,
    },
    /// The words fit the rules, but arguments or goals reject every parse.
    Rejected,
}

/// A message names at most this many expected words.
const MOST_SHOWN: usize = 30;

/// Explains a sentence that the skeleton does not accept.
pub(super) fn diagnose(parser: &Parser, words: &[Word]) -> Result<NoParse> {
    let (skeleton, dictionary) = (&parser.skeleton, parser.engine.dictionary());
    let text = |word: Word| match word.map(|word| (word, dictionary.value(word))) {
        Some((_, Value::Symbol(text))) => text.into(),
        Some((word, _)) => constant_text(dictionary, word),
        None => "_".to_owned(),
    };
    let lacks = |word: &Word| word.is_some_and(|word| skeleton.terminal(word).is_none());
    if let Some(at) = words.iter().position(lacks).filter(|_| !skeleton.is_open) {
        let (position, word) = (at + 1, text(words[at]));
        return Ok(NoParse::Lacking { position, word });
    }
    let earley = parser.earley()?;
    let (chart, _) = earley.chart(&[words], &parser.engine)?;
    let reached = chart.read(0).map(|(_, read)| read).max().unwrap_or(0);
    // What was expected is what the parser makes of an unknown word in that place.
    let probe = [&words[..reached], &[None]].concat();
    let (chart, _) = earley.chart(&[&probe, &words[..reached]], &parser.engine)?;
    let is_expected = |&(symbol, read): &_| read > reached && symbol > skeleton.end();
    let expected = chart.read(0).filter(is_expected);
    let mut expected: Vec<_> = expected.map(|(t, _)| text(skeleton.word(t))).collect();
    expected.sort_unstable();
    expected.dedup();
    Ok(NoParse::Unexpected {
        position: reached + 1,
        word: words.get(reached).copied().map(text),
        expected,
        may_end: chart.accepts(1),
    })
}

impl fmt::Display for NoParse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            NoParse::Lacking { position, word } => {
                write!(f, "word {position}, `{word}`, is not in the grammar")
            }
            NoParse::Rejected => {
                f.write_str("the words fit the rules, but arguments or goals reject every parse")
            }
            NoParse::Unexpected {
                position,
                word,
                expected,
                may_end,
            } => {
                let choices = choices(expected, *may_end);
                let Some((last, others)) = choices.split_last() else {
                    return f.write_str("the start symbol derives no sentence at all");
                };
                match (word, position - 1) {
                    (Some(word), _) => write!(f, "stopped at word {position}, `{word}`")?,
                    (None, 0) => f.write_str("the sentence is empty")?,
                    (None, read) => write!(f, "the sentence ends too early, after word {read}")?,
                }
                match others {
                    [] => write!(f, ": expected {last}"),
                    _ => write!(f, ": expected {} or {last}", others.join(", ")),
                }
            }
        }
    }
}

fn choices(expected: &[String], may_end: bool) -> Vec<String> {
    let shown = expected.iter().take(MOST_SHOWN);
    let quoted = shown.map(|word| match word.as_str() {
        "_" => "any word".into(),
        _ => format!("`{word}`"),
    });
    let more = expected.len().saturating_sub(MOST_SHOWN);
    let more = (more > 0).then(|| format!("one of {more} more"));
    let end = may_end.then(|| "the end of the sentence".into());
    quoted.chain(more).chain(end).collect()
}
