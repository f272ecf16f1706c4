use super::*;
use crate::base::term::Dictionary;
use crate::program::builtin::Builtin;

#[test]
fn every_name_reads_back() {
    for (name, &functor) in NAMED.iter() {
        let arity = functor.inputs() + usize::from(!functor.is_test());
        assert_eq!(Builtin::named(name, arity), Some(Builtin::Functor(functor)));
    }
    assert_eq!(NAMED.len(), 11 + 6 + 3 * (17 + 5));
    assert!(
        word::OPERATORS
            .iter()
            .all(|&(operator, name)| operator.name() == name)
    );
}

#[test]
fn operators_agree_with_machine_words() {
    use word::Operator::*;
    let mut random = fastrand::Rng::with_seed(8);
    for _ in 0..2000 {
        let (a, b) = (random.i32(..), random.i32(..) >> random.u32(..32) | 1);
        let (m, n) = (a.cast_unsigned(), b.cast_unsigned());
        for (operator, signed, unsigned) in [
            (Add, a.wrapping_add(b), m.wrapping_add(n)),
            (Subtract, a.wrapping_sub(b), m.wrapping_sub(n)),
            (Multiply, a.wrapping_mul(b), m.wrapping_mul(n)),
            (Divide, a.wrapping_div(b), m / n),
            (Remainder, a.wrapping_rem(b), m % n),
            (ShiftLeft, a.wrapping_shl(n), m.wrapping_shl(n)),
            (ShiftRight, a.wrapping_shr(n), m.wrapping_shr(n)),
            (
                ShiftRightUnsigned,
                m.wrapping_shr(n).cast_signed(),
                m.wrapping_shr(n),
            ),
        ] {
            let apply = |domain, a, b| operator.apply(domain, Word::Integer(a), Word::Integer(b));
            assert_eq!(
                apply(Domain::Number, a.into(), b.into()),
                Ok(Word::Integer(signed.into()))
            );
            assert_eq!(
                apply(Domain::Unsigned, m.into(), n.into()),
                Ok(Word::Integer(unsigned.into()))
            );
        }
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
        let range = Builtin::Functor(UnitRange(Domain::Number));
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
    ] {
        assert_eq!(pattern::matches(pattern, text), Ok(expected), "{pattern}");
    }
    assert_eq!(check_pattern(r"(a)\1"), Err(BadPattern::Unsupported));
    assert_eq!(check_pattern("(?!a).*"), Err(BadPattern::Unsupported));
}
