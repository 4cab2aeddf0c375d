//! Compiles a hot loop twice, and picks at run time, so that users need no compiler flags.

/// Proof that the processor has AVX2, BMI1, BMI2 and POPCNT.
#[derive(Clone, Copy)]
pub(crate) struct Avx2(());

/// Calls `work`, which should be `#[inline(always)]`, compiled for the best that the processor has.
#[inline(always)]
pub(crate) fn tuned<T>(work: impl FnOnce(Option<Avx2>) -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        use std::sync::LazyLock;

        #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
        fn with_avx2<T>(work: impl FnOnce(Option<Avx2>) -> T) -> T {
            work(Some(Avx2(())))
        }

        // The project's tests set the variable to run everything on the portable twins too.
        static HAS_AVX2: LazyLock<bool> = LazyLock::new(|| {
            !(cfg!(feature = "testing") && std::env::var_os("ROTRIE_TEST_PORTABLE").is_some())
                && is_x86_feature_detected!("avx2")
                && is_x86_feature_detected!("bmi1")
                && is_x86_feature_detected!("bmi2")
                && is_x86_feature_detected!("popcnt")
        });
        if *HAS_AVX2 {
            // SAFETY: the processor has every feature that the function is compiled for.
            return unsafe { with_avx2(work) };
        }
    }
    portable(work)
}

#[inline(never)]
fn portable<T>(work: impl FnOnce(Option<Avx2>) -> T) -> T {
    work(None)
}
