//! Opening files: telling ours from others, waiting for locks, and bringing the format up to date.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use crate::base::control::Control;
use crate::base::error::{Error, Result};
use crate::base::sqlite::{Fault, Link, Outcome, last_written};

/// "ELOG" in ASCII.
const APPLICATION_ID: i32 = 0x454C_4F47;
/// Script `n` turns a file of format version `n` into one of the next. Version 0 is an empty file.
const MIGRATIONS: [&str; 2] = [
    include_str!("../../schema/1_initial.sql"),
    include_str!("../../schema/2_meanings.sql"),
];
/// The version of the format that this release writes. It reads the earlier one as it is.
pub(crate) const FORMAT_VERSION: usize = MIGRATIONS.len();

const MAGIC: &[u8] = b"SQLite format 3\0";
/// No whole SQLite file is shorter.
const SMALLEST_PAGE: u64 = 512;
const USUAL_WAIT: Duration = Duration::from_secs(10);
const NAP: Duration = Duration::from_millis(5);

/// A file that is being read, by what it holds.
pub(super) enum Found {
    Database(Link),
    /// An SQLite file of another application.
    Foreign(Link),
    /// No file, or one with nothing in it.
    Nothing,
    /// Anything that is not SQLite's.
    Other,
}

/// How a transaction begins.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WriteOptions {
    /// Whether to make the database if there is none.
    pub create: bool,
    /// How long to wait for another writer.
    pub wait: Duration,
}

impl Default for WriteOptions {
    fn default() -> WriteOptions {
        WriteOptions {
            create: false,
            wait: USUAL_WAIT,
        }
    }
}

/// Begins to read a file. Only SQLite looks into it, since closing a file that was opened in any
/// other way would release the locks that this process has on it.
pub(super) fn read(path: &Path, control: &Arc<Control>) -> Result<Found> {
    let find = || {
        if !path.try_exists().map_err(|source| io_error(path, source))? {
            return Ok(Found::Nothing);
        }
        let (connection, stamp) = reader(path, control)?;
        check_length(path, &connection)?;
        let version = version(&connection)?;
        if version.is_some_and(|version| version > 0) {
            adopt(&connection)?;
        }
        let link = Link::new(path, connection, control)?.unlocked(stamp);
        Ok(match version {
            None => Found::Foreign(link),
            Some(0) => Found::Nothing,
            Some(_) => Found::Database(link),
        })
    };
    find().or_else(|fault: Fault| match fault.code() {
        Some(ErrorCode::NotADatabase) => Ok(Found::Other),
        _ => Err(fault.of(path, control)),
    })
}

impl Found {
    /// The link to a database, or else the reason that there is none.
    pub fn database(self, path: &Path) -> Result<Link> {
        let fault = match self {
            Found::Database(link) => return Ok(link),
            Found::Foreign(_) => foreign(),
            Found::Nothing => check_size(path, false).err().unwrap_or_else(empty),
            Found::Other => not_a_database(),
        };
        Err(fault.of(path, &Control::default()))
    }
}

/// Begins to write a database, and brings its format up to date in the same transaction. Also gives
/// the version that it had.
pub(super) fn write(
    path: &Path,
    options: WriteOptions,
    control: &Arc<Control>,
) -> Result<(Link, usize)> {
    let mut flags = OpenFlags::SQLITE_OPEN_READ_WRITE;
    flags.set(OpenFlags::SQLITE_OPEN_CREATE, options.create);
    let begin = || loop {
        let connection = connect(path, "", flags, options.wait, control)?;
        let opened = identity(path);
        let locked = lock(&connection, options.create);
        // A first transaction that fails removes its file, perhaps while this one waits for it.
        if opened.is_none() || opened != identity(path) {
            control.poll()?;
            continue;
        }
        locked?;
        check_length(path, &connection)?;
        // Another writer may have been first.
        let found = version(&connection)?.ok_or_else(foreign)?;
        migrate(&connection, found)?;
        adopt(&connection)?;
        return Link::new(path, connection, control).map(|link| (link, found));
    };
    begin().map_err(|fault| fault.of(path, control))
}

/// An empty database that is kept in no file.
pub(super) fn in_memory(control: &Arc<Control>) -> Result<Link> {
    let path = Path::new("the database in memory");
    let make = || {
        let connection = Connection::open_in_memory()?;
        connection.execute_batch("PRAGMA page_size = 8192; PRAGMA temp_store = MEMORY")?;
        migrate(&connection, 0)?;
        Link::new(path, connection, control)
    };
    make().map_err(|fault| fault.of(path, control))
}

/// Begins to write a file that is none of ours, and makes it if there is none.
pub(super) fn write_foreign(path: &Path, control: &Arc<Control>) -> Result<Link> {
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE;
    let begin = || {
        let connection = connect(path, "", flags, USUAL_WAIT, control)?;
        connection.execute_batch("BEGIN IMMEDIATE")?;
        match version(&connection)? {
            Some(1..) => Err(Fault::Refused(
                "this is an earlog database: write the relation to another file".into(),
            )),
            _ => Link::new(path, connection, control),
        }
    };
    begin().map_err(|fault| fault.of(path, control))
}

fn lock(connection: &Connection, create: bool) -> Outcome<()> {
    if connection.is_readonly(rusqlite::MAIN_DB)? {
        return Err(Fault::Refused("cannot write: the file is read-only".into()));
    }
    match version(connection)?.ok_or_else(foreign)? {
        0 if !create => return Err(empty()),
        0 => connection.execute_batch("PRAGMA page_size = 8192")?,
        _ => use_log(connection),
    }
    Ok(connection.execute_batch(
        "PRAGMA synchronous = FULL; PRAGMA cache_size = -16384; PRAGMA threads = 2;
         BEGIN IMMEDIATE",
    )?)
}

/// Turns on the write-ahead log, which lets readers work beside a writer. The first transaction
/// does without: it has no readers, and so writes its pages only once. If this fails, the file is
/// as safe as before, and the next writer tries again.
pub(super) fn use_log(connection: &Connection) {
    _ = connection.pragma_update(None, "journal_mode", "WAL");
}

/// Leaves the file whole by itself, although idle readers keep its log from going. It waits for no other.
pub(super) fn empty_log(connection: &Connection) {
    _ = connection.busy_timeout(Duration::ZERO);
    _ = connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |_| Ok(()));
}

fn migrate(connection: &Connection, from: usize) -> Outcome<()> {
    for (version, script) in MIGRATIONS.iter().enumerate().skip(from) {
        connection.execute_batch(script)?;
        connection.pragma_update(None, "application_id", APPLICATION_ID)?;
        connection.pragma_update(None, "user_version", version as i64 + 1)?;
    }
    Ok(())
}

/// The format version of a database, or 0 for a file with nothing in it. `None` for another
/// application's file.
pub(super) fn version(connection: &Connection) -> Outcome<Option<usize>> {
    // One statement, so that a file being made is seen before or after.
    let sql = "SELECT *, EXISTS (SELECT 1 FROM sqlite_schema)
               FROM pragma_application_id, pragma_user_version";
    let found: (i32, i64, bool) = connection.query_row(sql, [], |row| row.try_into())?;
    match found {
        (0, 0, false) => Ok(Some(0)),
        (APPLICATION_ID, version @ 1.., _) if version as usize <= FORMAT_VERSION => {
            Ok(Some(version as usize))
        }
        (APPLICATION_ID, version @ 1.., _) => Err(Fault::Refused(format!(
            "the database has format version {version}, and this release reads up to version \
             {FORMAT_VERSION}; use a later release"
        ))),
        (APPLICATION_ID, version, _) => Err(Fault::damaged(format!("it has version {version}"))),
        _ => Ok(None),
    }
}

/// A connection in a read transaction. If it has no locks, also when the file was last written.
fn reader(path: &Path, control: &Arc<Control>) -> Outcome<(Connection, Option<SystemTime>)> {
    // A read-only connection could not clear away the files that it makes beside the database.
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE;
    let open = |parameters| connect(path, parameters, flags, USUAL_WAIT, control);
    let begin = |connection: Connection| -> Outcome<Connection> {
        connection.execute_batch("PRAGMA query_only = ON; BEGIN; PRAGMA schema_version")?;
        Ok(connection)
    };
    // A file with no log or journal is whole, and can be read as it is. One who may not write it must,
    // since the files that the locks need would be that user's, and would keep the owner out.
    let (stamp, is_whole) = (last_written(path), is_whole(path));
    let unlocked = || Ok((begin(open("?immutable=1")?)?, stamp));
    let connection = open("")?;
    let is_marked = fs::metadata(path).is_ok_and(|file| file.permissions().readonly());
    if is_whole && (is_marked || connection.is_readonly(rusqlite::MAIN_DB)?) {
        return unlocked();
    }
    match begin(connection) {
        Err(fault)
            if is_whole
                && matches!(
                    fault.code(),
                    Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen)
                ) =>
        {
            unlocked()
        }
        other => Ok((other?, None)),
    }
}

fn is_whole(path: &Path) -> bool {
    !beside(path, "-wal").exists() && !beside(path, "-journal").exists()
}

/// SQLite reads the lost end of a last page as zeros. The connection must be in a transaction.
fn check_length(path: &Path, connection: &Connection) -> Outcome<()> {
    let sql = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size";
    let pages: i64 = connection.query_row(sql, [], |row| row.get(0))?;
    let length = |path: &Path| fs::metadata(path).map_or(0, |file| file.len());
    // A log may hold the last pages. It is looked at first, since it is emptied only after the file grew.
    match length(&beside(path, "-wal")) == 0 && (1..pages as u64).contains(&length(path)) {
        true => Err(Fault::damaged("it is cut short")),
        false => Ok(()),
    }
}

/// What tells a file from another that has since taken its name.
pub(super) fn identity(path: &Path) -> Option<u64> {
    let file = fs::metadata(path).ok()?;
    #[cfg(unix)]
    return Some(std::os::unix::fs::MetadataExt::ino(&file));
    #[cfg(not(unix))]
    file.is_file().then_some(0)
}

fn connect(
    path: &Path,
    parameters: &str,
    flags: OpenFlags,
    wait: Duration,
    control: &Arc<Control>,
) -> Outcome<Connection> {
    check_size(path, flags.contains(OpenFlags::SQLITE_OPEN_CREATE))?;
    let had_log = beside(path, "-wal").exists();
    let flags = flags | OpenFlags::SQLITE_OPEN_URI | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let mut connection = Connection::open_with_flags(uri(path)? + parameters, flags)?;
    // Until the file proves to be ours, a log that somebody left is not ours to merge into it.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, had_log)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DEFENSIVE, true)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_TRUSTED_SCHEMA, false)?;
    let control = Arc::clone(control);
    connection.busy_handler(Some(move |naps: i32| {
        std::thread::sleep(NAP);
        NAP * naps.unsigned_abs() < wait && control.poll().is_ok()
    }))?;
    Ok(connection)
}

/// Lets the connection merge the log into the file when it is the last to close.
fn adopt(connection: &Connection) -> Outcome<()> {
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
    Ok(())
}

/// Refuses what SQLite would misreport, or take for empty and overwrite, as it does a single byte.
fn check_size(path: &Path, create: bool) -> Outcome<()> {
    let failed = |source| Fault::Other(io_error(path, source));
    match fs::metadata(path) {
        Err(error) if create && error.kind() == ErrorKind::NotFound => Ok(()),
        Err(error) => Err(failed(error)),
        Ok(metadata) if !metadata.is_file() => Err(not_a_database()),
        Ok(metadata) if !(1..SMALLEST_PAGE).contains(&metadata.len()) => Ok(()),
        Ok(_) if fs::read(path).map_err(failed)?.starts_with(MAGIC) => {
            Err(Fault::damaged("it is cut short"))
        }
        Ok(_) => Err(not_a_database()),
    }
}

/// The path as a URI, so that no name, such as `:memory:`, means anything special.
fn uri(path: &Path) -> Outcome<String> {
    let absolute = std::path::absolute(path).map_err(|source| io_error(path, source))?;
    let escape = |&byte: &u8| match byte {
        b'/' | b':' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    let bytes = absolute.as_os_str().as_encoded_bytes();
    let escaped: String = bytes.iter().map(escape).collect();
    Ok(format!("file:///{}", escaped.trim_start_matches('/')))
}

/// A file that SQLite keeps next to a database.
fn beside(path: &Path, suffix: &str) -> PathBuf {
    let real = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let mut name = real.into_os_string();
    name.push(suffix);
    name.into()
}

fn not_a_database() -> Fault {
    let code = rusqlite::ffi::Error::new(rusqlite::ffi::SQLITE_NOTADB);
    rusqlite::Error::SqliteFailure(code, None).into()
}

fn foreign() -> Fault {
    let why = "an SQLite file of another application: it can be queried, but is never changed";
    Fault::Refused(why.into())
}

fn empty() -> Fault {
    Fault::Refused("the file holds no database yet; `load` makes one".into())
}

fn io_error(path: &Path, source: std::io::Error) -> Error {
    let path = path.to_owned();
    Error::Io { path, source }
}
