use super::*;
use crate::base::term::Dictionary;
use crate::program::builtin::Builtin;

#[test]
fn every_name_reads_back() {
    for &(ref name, functor) in NAMES.iter() {
        let arity = functor.inputs() + usize::from(!functor.is_test());
        assert_eq!(Builtin::named(name, arity), Some(Builtin::Functor(functor)));
    }
    assert_eq!(
        Compare(Comparison::LessOrEqual).name(),
        "$float_lessorequal"
    );
}

#[test]
fn operators_agree_with_machine_words() {
    use Operator::*;
    let mut random = fastrand::Rng::with_seed(8);
    macro_rules! check {
        ($signed:ident: $i:expr, $u:expr) => {
            let (a, b) = (
                random.$signed(..),
                random.$signed(..) >> random.u32(..$signed::BITS) | 1,
            );
            let (m, n, by) = (a.cast_unsigned(), b.cast_unsigned(), b as u32);
            for (operator, signed, unsigned) in [
                (Add, a.wrapping_add(b), m.wrapping_add(n)),
                (Subtract, a.wrapping_sub(b), m.wrapping_sub(n)),
                (Multiply, a.wrapping_mul(b), m.wrapping_mul(n)),
                (Divide, a.wrapping_div(b), m / n),
                (Remainder, a.wrapping_rem(b), m % n),
                (Min, a.min(b), m.min(n)),
                (ShiftLeft, a.wrapping_shl(by), m.wrapping_shl(by)),
                (ShiftRight, a.wrapping_shr(by), m.wrapping_shr(by)),
                (
                    ShiftRightUnsigned,
                    m.wrapping_shr(by).cast_signed(),
                    m.wrapping_shr(by),
                ),
            ] {
                let apply = |of: WordType, operands: [i128; 2]| {
                    let [a, b] = operands.map(|n| of.admit(n).unwrap());
                    operator.apply(of, a, b).unwrap().whole()
                };
                assert_eq!(apply($i, [a.into(), b.into()]), signed.into());
                assert_eq!(apply($u, [m.into(), n.into()]), unsigned.into());
            }
        };
    }
    for _ in 0..2000 {
        check!(i32: WordType::I32, WordType::U32);
        check!(i64: WordType::I64, WordType::U64);
    }
}

#[test]
fn a_range_resumes_across_batches() {
    let dictionary = Dictionary::default();
    let args = [
        Some(dictionary.int(1024)),
        Some(dictionary.int(-2000)),
        None,
    ];
    let (mut cursor, mut rows) = (Some(0), Vec::new());
    while let Some(from) = cursor {
        let range = Builtin::Functor(UnitRange(WordType::I32));
        cursor = range.solve(&dictionary, &args, from, &mut rows).unwrap();
    }
    let members = rows.chunks(3).map(|row| row[2].as_small().unwrap());
    assert!(members.eq((-1999..=1024).rev()));
}

#[test]
fn patterns_are_read_as_ecmascript() {
    for (pattern, text, expected) in [
        ("a|b", "ab", Some(false)),
        (r"\<init\>", "<init>", Some(true)),
        (r"[[&&\d]+", "[&7", Some(true)),
        ("[[:digit:]x]+", "1x", Some(true)),
        (r"\d", "٣", Some(false)),
        ("a[", "a[", None),
        ("a)(b", "ab", None),
        ("..", "é", Some(true)),
        ("[^]*", "a\nb", Some(true)),
        ("[]|b", "b", Some(true)),
        ("[+--]+", ",-", Some(true)),
        (r"(a+)b\1", "aabaa", Some(true)),
        (r"(?!a)\b.*", "ab", Some(false)),
        (r"(?!a)\b.*", "ba", Some(true)),
    ] {
        assert_eq!(
            pattern::matches(pattern.as_bytes(), text.as_bytes()),
            Ok(expected),
            "{pattern}"
        );
    }
    assert_eq!(check_pattern(b"(a{1000}){1000}"), Err(BadPattern::TooLarge));
}
