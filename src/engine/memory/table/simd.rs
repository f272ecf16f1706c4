//! Operations on whole bitmaps, written once and compiled for each width of vector.

#![allow(unsafe_code)]

use std::iter::zip;

/// 512 bits: one cache line, and one AVX-512 register.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C, align(64))]
pub(super) struct Line(pub [u32; Line::WORDS]);

impl Line {
    pub const WORDS: usize = 16;
}

/// An instruction set that this processor has. Only [`Vectors::available`] makes one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Vectors(Width);

#[derive(Clone, Copy, Debug)]
enum Width {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Vectors {
    /// From the narrowest to the widest.
    fn available() -> Vec<Vectors> {
        let mut widths = vec![Width::Portable];
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt") {
            widths.push(Width::Avx2);
            if is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512vpopcntdq") {
                widths.push(Width::Avx512);
            }
        }
        widths.into_iter().map(Vectors).collect()
    }

    #[inline]
    pub fn widest() -> Vectors {
        static WIDEST: std::sync::LazyLock<Vectors> = std::sync::LazyLock::new(|| {
            Vectors::available()
                .pop()
                .unwrap_or(Vectors(Width::Portable))
        });
        *WIDEST
    }
}

/// Defines methods of [`Vectors`] whose bodies the compiler vectorises for each [`Width`].
macro_rules! vectorised {
    ($($(#[$doc:meta])* fn $name:ident($($arg:ident: $type:ty),*) $(-> $result:ty)? $body:block)*) => {
        impl Vectors {$(
            $(#[$doc])*
            #[inline]
            pub fn $name(self, $($arg: $type),*) $(-> $result)? {
                #[cfg(target_arch = "x86_64")]
                #[target_feature(enable = "avx2,popcnt")]
                fn avx2($($arg: $type),*) $(-> $result)? $body
                #[cfg(target_arch = "x86_64")]
                #[target_feature(enable = "avx512f,avx512vpopcntdq,popcnt")]
                fn avx512($($arg: $type),*) $(-> $result)? $body
                match self.0 {
                    Width::Portable => $body,
                    // SAFETY: `available` gives this width only where it has seen these features.
                    #[cfg(target_arch = "x86_64")]
                    Width::Avx2 => unsafe { avx2($($arg),*) },
                    // SAFETY: as above.
                    #[cfg(target_arch = "x86_64")]
                    Width::Avx512 => unsafe { avx512($($arg),*) },
                }
            }
        )*}
    };
}

// Plain loops, since a closure would be a function of its own, without the wider vectors.
vectorised! {
    fn or(into: &mut [u32], from: &[u32]) {
        for (a, b) in zip(into, from) {
            *a |= b;
        }
    }

    fn and(into: &mut [u32], from: &[u32]) {
        for (a, b) in zip(into, from) {
            *a &= b;
        }
    }

    fn and_not(into: &mut [u32], from: &[u32]) {
        for (a, b) in zip(into, from) {
            *a &= !b;
        }
    }

    /// Adds `from` to `into`, and leaves in `from` only what was new.
    fn absorb(into: &mut [u32], from: &mut [u32]) {
        for (a, b) in zip(into, from) {
            (*a, *b) = (*a | *b, *b & !*a);
        }
    }

    /// The number of bits set, and of words that have any.
    fn census(words: &[u32]) -> (u32, u32) {
        let (mut bits, mut used) = (0u32, 0);
        for word in words {
            bits = bits.wrapping_add(word.count_ones());
            used += u32::from(*word != 0);
        }
        (bits, used)
    }
}

/// Asks for the memory that a later pass over a batch will touch.
#[inline]
pub(super) fn prefetch<T>(place: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint that never faults, and every x86-64 processor has it.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(place.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = place;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_width_agrees_with_the_portable_one() {
        let mut rng = fastrand::Rng::with_seed(1);
        for lines in 0..20 {
            let mut bitmap = || -> Vec<u32> {
                let word = |_| if rng.bool() { rng.u32(..) } else { 0 };
                (0..lines * Line::WORDS).map(word).collect()
            };
            let (a, b) = (bitmap(), bitmap());
            let results = |vectors: Vectors| {
                let [mut or, mut and, mut and_not, mut all] = [(); 4].map(|()| a.clone());
                let mut new = b.clone();
                vectors.or(&mut or, &b);
                vectors.and(&mut and, &b);
                vectors.and_not(&mut and_not, &b);
                vectors.absorb(&mut all, &mut new);
                assert_eq!(all, or);
                (or, and, and_not, new, vectors.census(&a))
            };
            for vectors in Vectors::available() {
                assert_eq!(
                    results(vectors),
                    results(Vectors(Width::Portable)),
                    "{vectors:?}"
                );
            }
        }
    }
}
