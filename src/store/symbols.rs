//! A database's symbols in the order in which they were first stored, which is the one that `ord` must follow.

use std::sync::{Arc, OnceLock};

use rusqlite::Connection;

use crate::base::sqlite::{Link, Outcome};
use crate::base::term::{Const, Dictionary};

/// They are read only if a number is asked for.
pub(super) struct Symbols {
    link: Arc<Link>,
    dictionary: Arc<Dictionary>,
    ids: OnceLock<Vec<Const>>,
}

impl Symbols {
    /// The dictionary knows of them for as long as the result lives.
    pub fn announce(link: &Arc<Link>, dictionary: &Arc<Dictionary>) -> Arc<Symbols> {
        let symbols = Arc::new(Symbols {
            link: Arc::clone(link),
            dictionary: Arc::clone(dictionary),
            ids: OnceLock::new(),
        });
        dictionary.note_reading(0, Arc::downgrade(&symbols) as _);
        symbols
    }

    fn read(&self, connection: &Connection) -> Outcome<Vec<Const>> {
        let mut select = connection
            .prepare("SELECT value FROM constants WHERE typeof(value) = 'text' ORDER BY id")?;
        let ids = select.query_map([], |row| {
            Ok(self.dictionary.symbol(row.get_ref(0)?.as_str()?))
        })?;
        Ok(ids.collect::<rusqlite::Result<_>>()?)
    }
}

impl AsRef<[Const]> for Symbols {
    /// If they cannot be read, each is numbered when it is met.
    fn as_ref(&self) -> &[Const] {
        self.ids.get_or_init(|| {
            self.link
                .run(|connection| self.read(connection))
                .unwrap_or_default()
        })
    }
}
