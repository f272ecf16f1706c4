//! Soufflé's `SymbolTable` and `RecordTable`, as a stateful functor sees them.
//!
//! Each is an object whose first word points to its virtual functions, in the order of Soufflé 2.5's
//! headers and by the Itanium ABI. A string has the layout of GCC's library. Nothing that was handed
//! out is ever freed or moved while the tables live.

use std::cell::Cell;
use std::hash::Hash;
use std::sync::{Arc, Weak};

use ahash::AHashMap;
use parking_lot::{Mutex, RwLock};

use super::words::Records;
use crate::base::term::{Const, Dictionary, Value, bytes_of, text_of_bytes};
use crate::syntax::souffle::Schema;

/// Soufflé's `RamDomain`.
pub(super) trait Word: Copy + Eq + Hash + Into<i64> + Send + Sync + 'static {
    /// The word with these low bits.
    fn of(bits: u64) -> Self;
}

impl Word for i32 {
    fn of(bits: u64) -> i32 {
        bits as i32
    }
}

impl Word for i64 {
    fn of(bits: u64) -> i64 {
        bits as i64
    }
}

/// The start of any `std::string`.
#[repr(C)]
pub(super) struct CxxString {
    characters: usize,
    length: usize,
}

impl CxxString {
    pub fn characters(&self) -> *const u8 {
        std::ptr::with_exposed_provenance(self.characters)
    }
}

/// A `std::string` of ours, which C++ only reads.
#[repr(C)]
struct OwnString {
    start: CxxString,
    capacity: [usize; 2],
    /// With a zero at the end.
    bytes: Vec<u8>,
}

impl OwnString {
    fn new(text: &str) -> Arc<OwnString> {
        let bytes = [&bytes_of(text)[..], &[0]].concat();
        let start = CxxString {
            characters: bytes.as_ptr().expose_provenance(),
            length: bytes.len() - 1,
        };
        Arc::new(OwnString {
            capacity: [start.length, 0],
            start,
            bytes,
        })
    }
}

#[repr(C)]
struct Object<W: Word> {
    functions: Box<[usize; 10]>,
    tables: Weak<Tables<W>>,
}

pub(super) struct Tables<W: Word> {
    pub schema: Arc<Schema>,
    pub dictionary: Arc<Dictionary>,
    pub records: Mutex<Records<W>>,
    strings: RwLock<AHashMap<Const, Arc<OwnString>>>,
    objects: [Object<W>; 2],
}

thread_local! {
    /// What the running functor should have asked the tables for.
    static COMPLAINT: Cell<Option<&'static str>> = const { Cell::new(None) };
}

pub(super) fn take_complaint() -> Option<&'static str> {
    COMPLAINT.take()
}

impl<W: Word> Tables<W> {
    pub fn new(schema: &Arc<Schema>, dictionary: &Arc<Dictionary>) -> Arc<Tables<W>> {
        let [nothing, iterate, enumerate] = [nothing, iterate, enumerate].map(|it| it as *const ());
        let (encode, decode) = (encode::<W> as *const (), decode::<W> as *const ());
        #[rustfmt::skip]
        let functions = [
            [nothing, nothing, iterate, iterate, contains::<W> as _, encode, decode, encode, decode, find_or_insert::<W> as _],
            [nothing, nothing, nothing, pack::<W> as _, pack_list::<W> as _, unpack::<W> as _, enumerate, nothing, nothing, nothing],
        ];
        Arc::new_cyclic(|tables| Tables {
            schema: Arc::clone(schema),
            dictionary: Arc::clone(dictionary),
            records: Mutex::new(Records::new()),
            strings: RwLock::default(),
            objects: functions.map(|functions| Object {
                functions: Box::new(functions.map(<*const ()>::expose_provenance)),
                tables: tables.clone(),
            }),
        })
    }

    /// The addresses of the symbol table and of the record table.
    pub fn objects(&self) -> [u64; 2] {
        self.objects
            .each_ref()
            .map(|object| std::ptr::from_ref(object).expose_provenance() as u64)
    }

    /// The text of a symbol.
    pub fn string(&self, id: Const) -> Option<&CxxString> {
        let Value::Symbol(text) = self.dictionary.value(id) else {
            return None;
        };
        let known = self.strings.read().get(&id).map(Arc::as_ptr);
        let string = known.unwrap_or_else(|| {
            Arc::as_ptr(
                self.strings
                    .write()
                    .entry(id)
                    .or_insert_with(|| OwnString::new(text)),
            )
        });
        // SAFETY: the map keeps each string for as long as the tables live.
        Some(unsafe { &(*string).start })
    }
}

impl<W: Word> Object<W> {
    fn tables(&self) -> &Tables<W> {
        // SAFETY: an object is a part of its tables.
        unsafe { &*self.tables.as_ptr() }
    }
}

extern "C" fn nothing() {}

/// There is no iterator to give back, nor a way to stop the caller.
extern "C" fn iterate() {
    panic!("a functor iterates over the symbol table, which is not supported");
}

extern "C" fn enumerate() {
    COMPLAINT.set(Some("no call of `RecordTable::enumerate`"));
}

/// A `std::pair`.
#[repr(C)]
struct Found<W>(W, bool);

/// # Safety
///
/// Here and below, a string must be a live `std::string`.
unsafe fn text(string: &CxxString) -> std::borrow::Cow<'_, str> {
    // SAFETY: such a string has that many characters.
    text_of_bytes(unsafe { std::slice::from_raw_parts(string.characters(), string.length) })
}

unsafe extern "C" fn contains<W: Word>(this: &Object<W>, string: &CxxString) -> bool {
    // SAFETY: see `text`.
    let (text, dictionary) = (unsafe { text(string) }, &this.tables().dictionary);
    let hash = dictionary.hash(Value::Symbol(&text));
    dictionary.interner().find(hash, &text).is_some()
}

unsafe extern "C" fn encode<W: Word>(this: &Object<W>, string: &CxxString) -> W {
    // SAFETY: see `text`.
    let (text, dictionary) = (unsafe { text(string) }, &this.tables().dictionary);
    W::of(dictionary.ord(dictionary.symbol(&text)).cast_unsigned())
}

unsafe extern "C" fn find_or_insert<W: Word>(this: &Object<W>, string: &CxxString) -> Found<W> {
    // SAFETY: see `text`.
    unsafe {
        let is_new = !contains(this, string);
        Found(encode(this, string), is_new)
    }
}

extern "C" fn decode<W: Word>(this: &Object<W>, symbol: W) -> Option<&CxxString> {
    let tables = this.tables();
    let string = tables
        .dictionary
        .with_ord(symbol.into())
        .and_then(|id| tables.string(id));
    string.or_else(|| {
        COMPLAINT.set(Some("the number of a symbol for `decode`"));
        tables.string(tables.dictionary.symbol(""))
    })
}

/// # Safety
///
/// There must be that many words.
unsafe extern "C" fn pack<W: Word>(this: &Object<W>, words: *const W, arity: usize) -> W {
    let words = if arity == 0 {
        &[]
    } else {
        // SAFETY: the caller promises it. Only with none may the pointer be null.
        unsafe { std::slice::from_raw_parts(words, arity) }
    };
    this.tables().records.lock().pack(words)
}

/// A `std::initializer_list`.
#[repr(C)]
struct List<W>(*const W, usize);

unsafe extern "C" fn pack_list<W: Word>(this: &Object<W>, list: &List<W>) -> W {
    // SAFETY: a list has as many words as it says.
    unsafe { pack(this, list.0, list.1) }
}

extern "C" fn unpack<W: Word>(this: &Object<W>, record: W, arity: usize) -> *const W {
    let mut records = this.tables().records.lock();
    if let Some(words) = records.unpack(record, arity) {
        return words.as_ptr();
    } else if arity > 0 && record.into() != 0 {
        COMPLAINT.set(Some("the number of a record of that arity for `unpack`"));
    }
    let zeros = records.pack(&vec![W::of(0); arity]);
    records
        .unpack(zeros, arity)
        .map_or(std::ptr::null(), <[W]>::as_ptr)
}
