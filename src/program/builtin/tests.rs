use super::Number::{Float, Int};
use super::*;
use crate::program::Fold;

fn solutions(
    builtin: &Builtin,
    dictionary: &Dictionary,
    args: &[Option<Const>],
) -> Vec<Vec<Const>> {
    let (mut cells, mut cursor) = (Vec::new(), Some(0));
    while let Some(from) = cursor {
        cursor = builtin.solve(dictionary, args, from, &mut cells).unwrap();
    }
    let mut rows: Vec<_> = cells.chunks(args.len()).map(<[_]>::to_vec).collect();
    rows.sort();
    rows
}

fn apply(name: &str, operands: &[Number]) -> Result<Number, Cause> {
    let function = Function::named(name, operands.len()).unwrap();
    function.apply(operands).map_err(|fault| fault.cause())
}

#[test]
fn arithmetic_follows_prolog() {
    let integers = [
        ("//", -7, 2, Ok(Int(-3))),
        ("div", -7, 2, Ok(Int(-4))),
        ("mod", -7, 2, Ok(Int(1))),
        ("mod", 7, -2, Ok(Int(-1))),
        ("mod", i64::MIN, -1, Ok(Int(0))),
        ("rem", -7, 2, Ok(Int(-1))),
        ("/", 7, 2, Ok(Float(3.5))),
        ("/", 6, 2, Ok(Int(3))),
        ("**", 2, -1, Ok(Float(0.5))),
        ("**", -1, i64::MAX, Ok(Int(-1))),
        ("^", -2, 63, Ok(Int(i64::MIN))),
        (">>", -5, 100, Ok(Int(-1))),
        ("^", 2, 63, Err(Cause::IntegerOverflow)),
        ("<<", 1, 200, Err(Cause::IntegerOverflow)),
        ("//", i64::MIN, -1, Err(Cause::IntegerOverflow)),
        ("mod", 1, 0, Err(Cause::ZeroDivisor)),
    ];
    for (name, m, n, expected) in integers {
        assert_eq!(apply(name, &[Int(m), Int(n)]), expected, "{m} {name} {n}");
    }
    assert_eq!(apply("round", &[Float(-2.5)]), Ok(Int(-3)));
    assert_eq!(apply("sqrt", &[Int(-1)]), Err(Cause::Undefined));
    assert_eq!(apply("exp", &[Int(1000)]), Err(Cause::FloatOverflow));
    assert_eq!(apply("floor", &[Float(1e19)]), Err(Cause::IntegerOverflow));
    assert!(
        Int((1 << 53) + 1)
            .compare(Float((1u64 << 53) as f64))
            .is_gt()
    );
}

#[test]
fn every_mode_selects_from_one_relation() {
    let dictionary = Dictionary::default();
    let word = Some(dictionary.symbol("bañana"));
    let int = |n| Some(dictionary.int(n));
    let calls = [
        ("sub_atom", vec![word, None, None, None, None], 28),
        ("atom_concat", vec![None, None, word], 7),
        ("between", vec![int(-1), int(3), None], 5),
    ];
    for (name, call, size) in calls {
        let builtin = Builtin::named(name, call.len()).unwrap();
        let all = solutions(&builtin, &dictionary, &call);
        assert_eq!(all.len(), size);
        for (row, mask) in all
            .iter()
            .flat_map(|row| (0..32).map(move |mask| (row, mask)))
        {
            let bound = |at: usize| call[at].or((mask >> at & 1 == 1).then_some(row[at]));
            let args: Vec<_> = (0..call.len()).map(bound).collect();
            let mut expected = all.clone();
            expected.retain(|row| {
                row.iter()
                    .zip(&args)
                    .all(|(c, a)| a.is_none_or(|a| a == *c))
            });
            assert_eq!(solutions(&builtin, &dictionary, &args), expected);
            let ground: Vec<_> = args.iter().map(Option::is_some).collect();
            assert!(!builtin.is_deterministic(&ground) || expected.len() == 1);
        }
    }
}

#[test]
fn long_enumerations_resume_where_they_stopped() {
    let dictionary = Dictionary::default();
    let range = [i64::MAX - 2999, i64::MAX].map(|n| Some(dictionary.int(n)));
    let text = Some(dictionary.symbol(&"é".repeat(100)));
    let sub_atom = Builtin::named("sub_atom", 5).unwrap();
    for (mut rows, size) in [
        (
            solutions(&Builtin::Between, &dictionary, &[range[0], range[1], None]),
            3000,
        ),
        (
            solutions(&sub_atom, &dictionary, &[text, None, None, None, None]),
            5151,
        ),
    ] {
        assert_eq!(rows.len(), size);
        rows.dedup();
        assert_eq!(rows.len(), size);
    }
}

fn sum(values: &[Number]) -> Result<Number, Cause> {
    let dictionary = Dictionary::default();
    let mut sum = Accumulator::new(Fold::Sum);
    for value in values {
        sum.add(&dictionary, value.intern(&dictionary)).unwrap();
    }
    let total = sum.finish(&dictionary).map_err(|fault| fault.cause())?;
    Ok(Number::of(&dictionary, total.unwrap()).unwrap())
}

#[test]
fn sums_are_exact() {
    assert_eq!(
        sum(&[Int(i64::MAX), Int(1), Int(-2)]),
        Ok(Int(i64::MAX - 1))
    );
    assert_eq!(sum(&[Int(i64::MAX), Int(1)]), Err(Cause::IntegerOverflow));
    assert_eq!(
        sum(&[
            Float(1e308),
            Float(1e308),
            Int(1),
            Float(-1e308),
            Float(-1e308)
        ]),
        Ok(Float(1.0))
    );
    assert_eq!(sum(&[Float(0.1); 10]), Ok(Float(1.0)));
    // The processor rounds one addition correctly.
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..2000 {
        let bits = random.u64(..0x7f00 << 48) >> random.choice([0, 0, 10]).unwrap();
        let (x, y) = (
            f64::from_bits(bits),
            -f64::from_bits(bits ^ random.u64(..1 << 55)),
        );
        assert_eq!(sum(&[Float(x), Float(y)]), Ok(Float(x + y)));
    }
}

#[test]
fn texts_are_read_as_prolog_numbers() {
    assert_eq!(Number::parse("-0x1F"), Some(Int(-31)));
    assert_eq!(Number::parse("007"), Some(Int(7)));
    assert_eq!(Number::parse("1.5e3"), Some(Float(1500.0)));
    for text in [
        "",
        "-",
        "0x",
        "inf",
        ".5",
        "5.",
        "1 ",
        "1e999",
        "99999999999999999999",
    ] {
        assert_eq!(Number::parse(text), None, "{text}");
    }
}
