//! Text to words.

use super::recognizer::Word;
use crate::base::term::{Const, Dictionary, Value};
use crate::syntax::prolog::constant_text;

/// Splits a sentence at white space. `_` is an unknown word. A word that is written as a number
/// prints is that number, unless the grammar has it as a symbol.
pub(super) fn read_words(
    sentence: &str,
    is_terminal: impl Fn(Const) -> bool,
    dictionary: &Dictionary,
) -> Vec<Word> {
    let word = |text: &str| {
        let symbol = (text != "_").then(|| dictionary.symbol(text))?;
        let number = (!is_terminal(symbol)).then(|| number(text, dictionary));
        Some(number.flatten().unwrap_or(symbol))
    };
    sentence.split_whitespace().map(word).collect()
}

fn number(text: &str, dictionary: &Dictionary) -> Option<Const> {
    let value = match text.parse() {
        Ok(integer) => Value::Int(integer),
        Err(_) => Value::Float(text.parse().ok().filter(|x: &f64| x.is_finite())?),
    };
    Some(dictionary.intern(value)).filter(|&number| constant_text(dictionary, number) == text)
}
