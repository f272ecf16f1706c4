//! Enough of a rule's source for messages to point into it after the file has gone.

use crate::base::source::{Source, Span};

/// Of the lines that hold a rule, at most this many bytes are kept on each side of it. Otherwise a
/// program on one line would be stored once for each of its rules.
const MARGIN: usize = 200;

/// The bytes of an excerpt that a span covered.
pub(super) type Place = Option<(u64, u64)>;

/// Where a rule was written.
pub(super) struct Origin {
    pub file: String,
    pub line: u32,
    pub excerpt: String,
}

impl Origin {
    /// The lines that hold a clause, and the place of each of these spans in them.
    pub fn of(clause: &Span, spans: &[Option<Span>]) -> (Origin, Vec<Place>) {
        let (text, bytes) = (clause.source().text(), clause.bytes());
        let near = text.ceil_char_boundary(bytes.start.saturating_sub(MARGIN));
        let far = text.floor_char_boundary(bytes.end + MARGIN);
        let start = text[near..bytes.start]
            .rfind('\n')
            .map_or(near, |at| near + at + 1);
        let end = text[bytes.end..far]
            .find('\n')
            .map_or(far, |at| bytes.end + at);
        let place = |span: &Option<Span>| {
            let span = span.as_ref()?;
            let bytes = span.bytes();
            let inside = std::sync::Arc::ptr_eq(span.source(), clause.source())
                && start <= bytes.start
                && bytes.end <= end;
            inside.then(|| ((bytes.start - start) as u64, (bytes.end - start) as u64))
        };
        let origin = Origin {
            file: clause.file().into(),
            line: clause.line().try_into().unwrap_or(u32::MAX),
            excerpt: text[start..end].into(),
        };
        (origin, spans.iter().map(place).collect())
    }

    pub fn spans(self, places: &[Place]) -> Vec<Option<Span>> {
        let source = Source::excerpt(self.file, self.excerpt, self.line as usize);
        let span = |(start, end)| source.span(start as usize..end as usize);
        places.iter().map(|place| place.map(span)).collect()
    }
}
