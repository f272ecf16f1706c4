//! Which known name a misspelt one was meant to be.

/// How many slips make one name of the other, if they are few enough to be believed.
pub(crate) fn slips(wanted: &str, known: &str) -> Option<usize> {
    let [wanted, known] = [wanted, known].map(|name| {
        let start = name.chars().take(64);
        String::from_iter(start.flat_map(char::to_lowercase))
    });
    let (distance, size) = (
        strsim::osa_distance(&wanted, &known),
        wanted.chars().count(),
    );
    let is_close = distance <= (size + 1) / 3 || size > 2 && known.starts_with(&wanted);
    is_close.then_some(distance)
}
