//! Giving back the space of constants that nothing uses.

use ahash::AHashSet;
use rusqlite::Connection;

use super::constants::Cell;
use super::{Snapshot, Transaction, codec, file};
use crate::base::error::Result;
use crate::base::sqlite::{Fault, Gathered, Outcome, columns};

impl Transaction {
    /// Tells how many went.
    pub fn delete_unused_constants(&mut self) -> Result<u64> {
        self.is_new_edition = true;
        let deleted = self.snapshot().link().run(|connection| {
            let mut used = AHashSet::new();
            each_cell(connection, &mut |cells| used.extend(cells.iter().filter(|&&cell| cell < 0)))?;
            let sql = "SELECT id, CASE typeof(value) WHEN 'blob' THEN value END FROM constants ORDER BY id DESC";
            let (mut select, mut unused) = (connection.prepare(sql)?, Vec::new());
            // A term comes before its parts in this order.
            for row in select.query_map([], |row| <(i64, Option<Vec<u8>>)>::try_from(row))? {
                match row? {
                    (id, _) if !used.remove(&id.saturating_neg()) => unused.push(id),
                    (id, Some(parts)) => {
                        let parts = codec::decode::<Vec<Cell>>(&parts);
                        used.extend(parts.ok_or_else(|| Fault::damaged(format!("constant {id} is malformed")))?);
                    }
                    _ => {}
                }
            }
            let mut delete = connection.prepare("DELETE FROM constants WHERE id = ?")?;
            unused.iter().try_for_each(|id| delete.execute([id]).map(drop))?;
            Ok(unused.len() as u64)
        })?;
        self.snapshot().note_rollback();
        Ok(deleted)
    }
}

impl Snapshot {
    /// Rewrites the file with no free pages, all or nothing. It must be that of a transaction that has committed.
    pub fn vacuum(&self, wait: std::time::Duration) -> Result<()> {
        self.link().run(|connection| {
            connection.busy_timeout(wait.min(std::time::Duration::from_secs(1 << 20)))?;
            connection.execute_batch("VACUUM")?;
            file::empty_log(connection);
            Ok(())
        })
    }
}

/// Shows the cells of all the facts, answers and rules.
fn each_cell(connection: &Connection, see: &mut impl FnMut(&[Cell])) -> Outcome<()> {
    let sql = "SELECT name, CAST(substr(name, instr(name, '_') + 1) AS INTEGER) AS width FROM sqlite_schema
               WHERE type = 'table' AND name IN ('facts_' || width, 'answers_' || width) AND width BETWEEN 1 AND 1000";
    let mut tables = connection.prepare(sql)?;
    let mut selects = vec!["SELECT 1 FROM rules, json_each(tuple) WHERE gather(value)".to_owned()];
    for table in tables.query_map([], |row| <(String, u32)>::try_from(row))? {
        let (name, width) = table?;
        selects.push(format!(
            "SELECT 1 FROM {name} WHERE gather({})",
            columns(0..width as usize)
        ));
    }
    let mut gathered = Gathered::by(|cells| {
        see(cells);
        Ok(())
    });
    (selects.iter()).try_for_each(|sql| gathered.run(&mut connection.prepare(sql)?))?;
    gathered.flush()
}
