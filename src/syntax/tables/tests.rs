use std::sync::Arc;

use super::*;
use crate::base::control::Control;
use crate::base::term::{Const, Dictionary, Rows, Value};
use crate::program::ColumnType;
use crate::syntax::prolog::constant_text;

fn input(name: &str, bytes: &[u8]) -> (tempfile::TempDir, Input) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    let input = Input::open(&path).unwrap();
    (folder, input)
}

fn pace(control: &Control) -> Pace<'_> {
    let parallel = true;
    Pace { control, parallel }
}

fn rows_of(
    name: &str,
    bytes: &[u8],
    options: &TableOptions,
    dictionary: &Dictionary,
) -> crate::Result<(Rows, String)> {
    let ((_folder, input), control) = (input(name, bytes), Control::default());
    let Some(table) = Table::open(input, options, &[], pace(&control))? else {
        return Ok(Default::default());
    };
    let mut reader = table.reader(pace(&control))?;
    let rows = reader.rest(dictionary)?;
    Ok((rows, reader.guess(0).unwrap_or_default()))
}

fn shown(rows: &Rows, dictionary: &Dictionary) -> String {
    let cells = |row: &[Const]| Vec::from_iter(row.iter().map(|&id| constant_text(dictionary, id)));
    Vec::from_iter(rows.iter().map(|row| cells(row).join(" "))).join(" | ")
}

/// The rows as `a 1 | b 2` and the guess, or the error as both.
fn read_with(name: &str, bytes: impl AsRef<[u8]>, options: &TableOptions) -> (String, String) {
    let dictionary = Dictionary::default();
    match rows_of(name, bytes.as_ref(), options, &dictionary) {
        Ok((rows, guess)) => (shown(&rows, &dictionary), guess),
        Err(error) => (error.to_string(), error.to_string()),
    }
}

fn read(name: &str, bytes: impl AsRef<[u8]>) -> (String, String) {
    read_with(name, bytes, &TableOptions::new())
}

fn utf_16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn every_way_to_save_a_table_gives_the_same_facts() {
    let clean = "name,price\nZoë,1.5\nBo,2\n";
    let texts = [
        clean,
        "name,price\r\nZoë,1.5\r\nBo,2",
        "name,price\rZoë,1.5\rBo,2\r",
        "name,price\r\r\nZoë,1.5\r\r\nBo,2\r\r\n\x1A",
        "\u{FEFF}\"name\",\"price\"\n\"Zoë\",\"1.50\"\n\"Bo\",\"2\"\n",
        "name;price\nZoë;1,5\nBo;2\n",
        "sep=;\nname;price\nZoë;1,5\nBo;2\n",
        "name\tprice\nZoë\t1.5\nBo\t2\n",
        "name|price\nZoë|1.5\nBo|2\n",
        "name, price\nZoë, 1.5\n \"Bo\" , 2 \n",
        "\nname,price\n,\nZoë,1.5\n  \nBo,2\n,\n",
        "Prices\n\nname,price\nZoë,1.5\nBo,2\n",
        "Prices,\nname,price\nZoë,1.5\nBo,2\n",
        "Prices in May, June, July\nname;price\nZoë;1,5\nBo;2\n",
        ",name,price,\n,Zoë,1.5,\n,Bo,2,\n",
        "Zoë;1,5\nBo;2\n",
    ];
    let encoded = [
        b"name,price\nZo\xEB,1.5\nBo,2\n".to_vec(),
        utf_16(clean, u16::to_le_bytes),
        utf_16(clean, u16::to_be_bytes),
        utf_16(&format!("\u{FEFF}{clean}"), u16::to_be_bytes),
    ];
    for bytes in texts.map(Vec::from).into_iter().chain(encoded) {
        let text = String::from_utf8_lossy(&bytes);
        assert_eq!(read("t.csv", &bytes).0, "'Zoë' 1.5 | 'Bo' 2", "{text:?}");
    }
}

#[test]
fn cells_are_typed_by_their_column() {
    for (name, text, rows) in [
        (
            "t.facts",
            "007\n-0\n+1\n-5\n9223372036854775808",
            "'007' | '-0' | '+1' | -5 | '9223372036854775808'",
        ),
        (
            "t.facts",
            "1.5\t1.5\n2\tx\n1e-05\t2\n",
            "1.5 '1.5' | 2 x | 1.0e-5 2",
        ),
        ("t.facts", "\"a\"\t b\\n\n\t\n", "'\"a\"' ' b\\\\n'"),
        ("t.csv", "a,1.5\nb,\nc,007\n", "a '1.5' | b '' | c '007'"),
        ("t.csv", "a,1.5\nb,\n", "a 1.5 | b ''"),
        ("t.csv", "a;1.234,5\nb;2,25\n", "a 1234.5 | b 2.25"),
        ("t.csv", "1,12e34\n", "1 '12e34'"),
        (
            "t.tsv",
            "1\ta\\tb\n2\t\"5\" disk\n",
            "1 'a\\tb' | 2 '\"5\" disk'",
        ),
        ("t.tsv", "1\tC:\\temp\n", "1 'C:\\\\temp'"),
        (
            "t.tsv",
            "name\nLee, Ann\nKim, Bo\nPark, Cy\n",
            "'Lee, Ann' | 'Kim, Bo' | 'Park, Cy'",
        ),
    ] {
        assert_eq!(read(name, text).0, rows, "{text:?}");
    }
}

#[test]
fn guesses_and_faults_are_named() {
    for (name, text, said) in [
        ("t.csv", &b"a,b\nc,d\n"[..], "is a header (--no-header)"),
        ("t.csv", b"a,b\nb,c\n", "`b` appears again (--header)"),
        (
            "t.csv",
            b"a,\"1,234\"\n",
            "`1,234` could be a decimal or thousands",
        ),
        (
            "t.csv",
            b"a;1,234\n",
            "`1,234` could be a decimal or thousands",
        ),
        ("t.csv", b"1,\xE9\n", "windows-1252 (--encoding)"),
        (
            "t.csv",
            b"a,b\n1,2\n\n3\n",
            "t.csv:4:1: this row has 1 cell",
        ),
        (
            "t.csv",
            b"a,b\n1,2\n3,4,5\n",
            "t.csv:3:1: this row has 3 cells",
        ),
        (
            "t.csv",
            b"a,b\n1,\"x\n2,y\n",
            "t.csv:2:3: this quoted cell is not closed",
        ),
        (
            "t.csv",
            b"1,\xC3\xA9\n2,\xE9\n",
            "t.csv:2:3: these bytes are not UTF-8",
        ),
        (
            "t.csv",
            b"1,\xE9\n2,\xC3\xA9\n",
            "t.csv:1:3: these bytes are not UTF-8",
        ),
        (
            "t.csv",
            b"a;1.200;0,5\n",
            "`1.200` could be a decimal or thousands, and is kept",
        ),
        (
            "t.facts",
            b"low\n1.5\n",
            "`1.5` is a symbol, since `low` is no number",
        ),
        ("t.facts", b"1\t2\n3\t4\t5\n", "t.facts:2:1"),
    ] {
        let (_, guess) = read(name, text);
        assert!(guess.contains(said), "{guess:?} lacks {said:?}");
    }
}

#[test]
fn options_override_guesses() {
    let options = TableOptions::new()
        .header(true)
        .delimiter(':')
        .verbatim(true);
    let options = options.types([ColumnType::Int, ColumnType::Auto]);
    let options = options.encoding("koi8-r".parse::<Encoding>().unwrap());
    let (rows, guess) = read_with("t.csv", b"1:2\n1,234: \xC4\xC1\n", &options);
    assert_eq!((&*rows, &*guess), ("1234 ' да'", ""));
}

#[test]
fn declared_columns_are_read_as_declared() {
    let dictionary = Arc::new(Dictionary::default());
    let own = dictionary.clone();
    let hexadecimal: column::Parse = Arc::new(move |text| {
        let number = i64::from_str_radix(text.trim_start_matches("0x"), 16);
        number.map(|n| own.int(n)).map_err(|e| e.to_string())
    });
    let columns = vec![Column::Symbol, Column::ParsedNumber(hexadecimal)];
    let layout = Layout::new(Punctuation::plain("::"), columns);
    let (_folder, input) = input("t", b"1::0xFFFFFFFF\na:b::7\n");
    let (table, control) = (Table::declared(input, layout), Control::default());
    let rows = table.reader(pace(&control)).unwrap().rest(&dictionary);
    assert_eq!(
        shown(&rows.unwrap(), &dictionary),
        "'1' 4294967295 | 'a:b' 7"
    );
}

fn random_text(random: &mut fastrand::Rng, pieces: &[&str], most: usize) -> String {
    let length = random.usize(..=most);
    (0..length)
        .map(|_| pieces[random.usize(..pieces.len())])
        .collect()
}

#[test]
fn the_fast_reader_agrees_with_splitting_lines() {
    let mut random = fastrand::Rng::with_seed(1);
    // The last file has several blocks, and is read on several threads.
    for lines in (1..60).chain([200_000]) {
        let (dictionary, width) = (Dictionary::default(), 2 + lines % 3);
        let (mut text, mut wanted) = (String::new(), Rows::new(width));
        for _ in 0..lines {
            let pieces = ["0", "1", "9", "42", "987", "-", "é", ":"];
            let cells = Vec::from_iter((0..width).map(|_| random_text(&mut random, &pieces, 4)));
            text.extend([
                &cells.join("\t"),
                ["\n", "\n", "\r\n", "\n\n"][random.usize(..4)],
            ]);
            if cells.concat().is_empty() {
                continue;
            }
            wanted.push(cells.iter().map(|cell| match cell.parse::<i64>() {
                Ok(n) if n.to_string() == *cell => dictionary.int(n),
                _ => dictionary.symbol(cell),
            }));
        }
        let text = text.strip_suffix('\n').unwrap().as_bytes();
        let read = rows_of("t.facts", text, &TableOptions::new(), &dictionary);
        assert!(read.unwrap().0 == wanted, "{lines} lines");
    }
}

#[test]
fn text_is_the_same_in_blocks_of_any_size() {
    let text = "plain start\nZoë €\n\nlast é";
    let latin = encoding_rs::WINDOWS_1252.encode(text).0.into_owned();
    let returns = text.replace('\n', "\r").into_bytes();
    for bytes in [text.into(), latin, returns, utf_16(text, u16::to_le_bytes)] {
        let (_folder, input) = input("t", &bytes);
        for size in 1..40 {
            let (mut blocks, mut whole) = (input.blocks(None, size).unwrap(), String::new());
            while let Some(block) = blocks.next().unwrap() {
                assert_eq!(block.first_line, whole.matches('\n').count() + 1);
                whole.push_str(block.text);
            }
            assert_eq!(whole, text, "{size}");
        }
    }
}

fn written(rows: &Rows, dictionary: &Dictionary, format: Format) -> Vec<u8> {
    let columns = Vec::from_iter((0..rows.width()).map(|at| format!("V{at}")));
    let sheet = Sheet {
        operators: crate::syntax::prolog::Operators::STANDARD,
        dictionary,
        columns: &columns,
        rows,
        proofs: false,
        parallel: true,
    };
    let mut out = Vec::new();
    sheet.write(&mut out, format).unwrap();
    out
}

#[test]
fn csv_and_json_read_back() {
    let mut random = fastrand::Rng::with_seed(2);
    let pieces = [
        "a",
        "é",
        ",",
        ";",
        "\"",
        "\n",
        "\r",
        "\t",
        " ",
        "\\",
        "=",
        "a text of some length",
    ];
    for count in [1, 5, 50, 5000] {
        let (dictionary, mut rows) = (Dictionary::default(), Rows::new(2));
        for n in 0..count {
            let text = random_text(&mut random, &pieces, 5);
            rows.push([dictionary.symbol(&text), dictionary.int(n << 20)]);
        }
        let csv = written(&rows, &dictionary, Format::RawCsv);
        assert!(
            rows_of("t.csv", &csv, &TableOptions::new(), &dictionary)
                .unwrap()
                .0
                == rows
        );

        let json = String::from_utf8(written(&rows, &dictionary, Format::Json)).unwrap();
        let mut back = Rows::new(2);
        for line in json.lines() {
            let object: serde_json::Value = serde_json::from_str(line).unwrap();
            let (text, n) = (
                object["V0"].as_str().unwrap(),
                object["V1"].as_i64().unwrap(),
            );
            back.push([dictionary.symbol(text), dictionary.int(n)]);
        }
        assert!(back == rows);
    }
}

#[test]
fn sorting_by_ranks_agrees_with_comparing_terms() {
    let mut random = fastrand::Rng::with_seed(3);
    for (count, width, distinct) in [
        (50, 2, 9),
        (5000, 1, 1),
        (70_000, 2, 300),
        (3000, 3, 5000),
        (900, 30, 6),
    ] {
        let dictionary = Dictionary::default();
        let constants = Vec::from_iter((0..distinct).map(|_| match random.i64(-999..999) {
            n if n % 4 == 0 => dictionary.symbol(&format!("s{n}")),
            n if n % 4 == 1 => dictionary.intern(Value::Float(n as f64 / 2.0)),
            n => dictionary.int(n << (n & 16)),
        }));
        let cells = (0..count * width).map(|_| constants[random.usize(..distinct)]);
        let rows = Rows::from_cells(width, cells.collect());
        let mut wanted: Vec<_> = rows.iter().collect();
        wanted.sort_by(|a, b| {
            let orders = std::iter::zip(*a, *b).map(|(&x, &y)| dictionary.compare(x, y));
            orders.fold(std::cmp::Ordering::Equal, std::cmp::Ordering::then)
        });
        assert!(sort_rows(rows.clone(), &dictionary, true).cells() == wanted.concat());
    }
}

/// `FUZZ_ROUNDS` makes it run longer.
#[test]
fn no_bytes_make_a_reader_panic() {
    let pieces: [&[u8]; 24] = [
        b",",
        b",",
        b";",
        b"\t",
        b"\t",
        b"\n",
        b"\n",
        b"\n",
        b"\r",
        b"\"",
        b" ",
        b"a",
        b"1",
        b"0",
        b"234",
        b".",
        b"-",
        b"e",
        b"\\",
        b"\xC3\xA9",
        b"\xFF\xFE",
        b"\0",
        b"sep=",
        b"\xC2\xA0",
    ];
    let rounds = std::env::var("FUZZ_ROUNDS").map_or(1500, |rounds| rounds.parse().unwrap());
    let mut random = fastrand::Rng::with_seed(4);
    for _ in 0..rounds {
        let length = random.usize(..24);
        let bytes = Vec::from_iter((0..length).map(|_| pieces[random.usize(..24)])).concat();
        let options = match random.u8(..8) {
            0 => TableOptions::new().verbatim(true),
            1 => TableOptions::new().header(random.bool()),
            2 => TableOptions::new().types([ColumnType::Float]),
            3 => TableOptions::new().delimiter([' ', 'é', '1'][random.usize(..3)]),
            _ => TableOptions::new(),
        };
        let name = ["t.csv", "t.tsv", "t.facts"][random.usize(..3)];
        if let Err(error) = rows_of(name, &bytes, &options, &Dictionary::default()) {
            assert!(error.to_string().contains(name), "{error}");
        }
    }
}

#[test]
fn other_scripts_are_told_from_accents() {
    use encoding_rs::{GBK, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};
    for (encoding, text) in [
        (
            WINDOWS_1251,
            "город,страна\nмосква,россия\nминск,беларусь\n",
        ),
        (SHIFT_JIS, "都市,くに\n東京,にほん\nおおさか,ニッポン\n"),
        (GBK, "城市,国家\n北京,中国\n上海,中华人民共和国\n"),
        (WINDOWS_1252, "word,price\nação,€\nà,£\nÅ,½\nété,§\nØl,±\n"),
    ] {
        assert_eq!(
            read("t.csv", encoding.encode(text).0).0,
            read("t.csv", text).0
        );
    }
}

#[test]
fn files_of_the_csv_crate_are_read_cell_for_cell() {
    use csv::{QuoteStyle, Terminator, WriterBuilder};
    let pieces = ["a", "é", " ", ",", ";", "\"", "\n", "\r\n", "7", "\\", "#"];
    for mut random in (0..200).map(fastrand::Rng::with_seed) {
        let (width, delimiter) = (random.usize(2..5), *random.choice(b",;|").unwrap());
        let mut writer = WriterBuilder::new()
            .delimiter(delimiter)
            .quote_style([QuoteStyle::Necessary, QuoteStyle::Always][random.usize(..2)])
            .terminator([Terminator::CRLF, Terminator::Any(b'\n')][random.usize(..2)])
            .from_writer(Vec::new());
        let mut written = Vec::new();
        for _ in 0..random.usize(1..20) {
            let mut row: Vec<String> = (0..width)
                .map(|_| {
                    (0..random.usize(..5))
                        .map(|_| pieces[random.usize(..pieces.len())])
                        .collect()
                })
                .collect();
            // Empty rows, and empty columns at the edges, would be dropped.
            [0, width - 1]
                .into_iter()
                .for_each(|edge| row[edge].push('z'));
            writer.write_record(&row).unwrap();
            written.extend(row);
        }
        let options = TableOptions::new()
            .header(false)
            .verbatim(true)
            .delimiter(char::from(delimiter))
            .types([ColumnType::Symbol]);
        let dictionary = Dictionary::default();
        let (rows, _) = rows_of(
            "t.csv",
            &writer.into_inner().unwrap(),
            &options,
            &dictionary,
        )
        .unwrap();
        let cells: Vec<_> = rows.cells().iter().map(|&id| dictionary.text(id)).collect();
        assert_eq!(cells, written);
    }
}

#[test]
fn the_least_integer_may_have_a_fraction() {
    let (rows, _) = read("t.csv", "a;-9223372036854775808,125\n");
    assert_eq!(rows, "a -9.223372036854776e18");
}

fn any_json(random: &mut fastrand::Rng, depth: usize) -> serde_json::Value {
    let text = |random: &mut fastrand::Rng| {
        let letters = ['a', 'é', '"', '\\', '\n', '}', ',', '{', '😀', '\u{1}'];
        String::from_iter((0..random.usize(..6)).map(|_| letters[random.usize(..letters.len())]))
    };
    match random.u8(..if depth == 0 { 5 } else { 7 }) {
        0 => serde_json::Value::Null,
        1 => random.bool().into(),
        2 => (random.i64(..) >> random.u8(..64)).into(),
        3 => ((random.f64() - 0.5) * 10f64.powi(random.i32(-30..30))).into(),
        4 => text(random).into(),
        5 => (0..random.u8(..4))
            .map(|_| any_json(random, depth - 1))
            .collect(),
        _ => (0..random.u8(..3))
            .map(|_| (text(random), any_json(random, depth - 1)))
            .collect(),
    }
}

fn term_of(json: &serde_json::Value, dictionary: &Dictionary) -> Const {
    let pair = |(key, value): (&String, _)| {
        let parts = [dictionary.symbol(key), term_of(value, dictionary)];
        dictionary.compound(dictionary.symbol("-"), &parts)
    };
    match json {
        serde_json::Value::Number(n) if let Some(n) = n.as_i64() => dictionary.int(n),
        serde_json::Value::Number(x) => dictionary.intern(Value::Float(x.as_f64().unwrap())),
        serde_json::Value::String(text) => dictionary.symbol(text),
        serde_json::Value::Array(items) => {
            dictionary.list(items.iter().map(|it| term_of(it, dictionary)))
        }
        serde_json::Value::Object(members) => dictionary.list(members.iter().map(pair)),
        word => dictionary.symbol(&word.to_string()),
    }
}

#[test]
fn json_agrees_with_a_general_reader_wherever_it_is_cut() {
    let (mut random, dictionary) = (fastrand::Rng::with_seed(18), Dictionary::default());
    // The last has several blocks, and objects in its cells that start as its rows do.
    for count in [1, 30, 24_000] {
        let rows = Vec::from_iter((0..count).map(|_| {
            let [a, b] = [(); 2].map(|()| any_json(&mut random, 3));
            serde_json::json!({"a": a, "b": [{"a": 1}, {"a": b}], "c": "padding ".repeat(4)})
        }));
        let cells = rows
            .iter()
            .flat_map(|row| ["a", "b", "c"].map(|key| term_of(&row[key], &dictionary)));
        let expected = Rows::from_cells(3, cells.collect());
        let lines = Vec::from_iter(rows.iter().map(|row| row.to_string())).join("\r\n");
        let array = serde_json::Value::from(rows);
        for (name, text) in [
            ("t.jsonl", lines),
            ("t.json", format!("{array}")),
            ("t.json", format!("{array:#}")),
        ] {
            let read = rows_of(name, text.as_bytes(), &TableOptions::new(), &dictionary);
            assert!(read.unwrap().0 == expected, "{name}, {count} rows");
        }
    }
}

#[test]
fn a_glance_agrees_with_reading_the_number() {
    use super::number::{self, Glance, Mark};
    let (mut random, letters) = (fastrand::Rng::with_seed(18), b"0019..,-+eEa :/");
    for _ in 0..100_000 {
        let text =
            (0..random.usize(..7)).map(|_| char::from(letters[random.usize(..letters.len())]));
        let text = String::from_iter(text);
        let decimal = |mark| number::decimal(&text, mark).is_some();
        let is_number =
            decimal(Mark::Point) || decimal(Mark::Comma) || number::looks_numeric(&text);
        let is_right = match number::glance(format!("{text}12").as_bytes(), text.len()) {
            Glance::Natural => number::integer(&text).is_some(),
            Glance::Short => decimal(Mark::Point),
            Glance::Text => {
                !is_number && number::integer(&text).is_none() && number::power(&text).is_none()
            }
            Glance::Unknown => true,
        };
        assert!(is_right, "{text:?}");
    }
}
