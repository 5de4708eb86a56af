//! The choice of instruction set.

use crate::error::{Result, bail};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Level {
    Scalar,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    /// With BW, VL and VBMI, and always beside AVX2.
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "aarch64")]
    Neon,
}

/// An instruction set that this processor has. Holding one is the proof that kernels rely on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Simd(Level);

impl Simd {
    /// All that this processor can run, slowest first.
    pub fn available() -> Vec<Self> {
        let mut levels = vec![Level::Scalar];
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            levels.push(Level::Avx2);
            if is_x86_feature_detected!("avx512bw")
                && is_x86_feature_detected!("avx512vl")
                && is_x86_feature_detected!("avx512vbmi")
            {
                levels.push(Level::Avx512);
            }
        }
        #[cfg(target_arch = "aarch64")]
        if std::arch::is_aarch64_feature_detected!("neon") {
            levels.push(Level::Neon);
        }
        levels.into_iter().map(Self).collect()
    }

    /// The fastest that `RIGSTITCH_SIMD` allows.
    pub fn from_environment() -> Result<Self> {
        let cap = std::env::var_os("RIGSTITCH_SIMD").unwrap_or_default();
        let allowed: &[&str] = match cap.to_string_lossy().to_ascii_lowercase().trim() {
            "" => &["avx2", "avx512", "neon"],
            "avx512" => &["avx2", "avx512"],
            "avx2" => &["avx2"],
            "neon" => &["neon"],
            "scalar" => &[],
            other => bail!("RIGSTITCH_SIMD is {other:?}; use scalar, avx2, avx512 or neon"),
        };
        let fastest = Self::available().into_iter().rfind(|simd| allowed.contains(&simd.name()));
        Ok(fastest.unwrap_or(Self(Level::Scalar)))
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            Level::Scalar => "scalar",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => "avx512",
            #[cfg(target_arch = "aarch64")]
            Level::Neon => "neon",
        }
    }

    /// Runs plain loops, which are inlined into `work`, with the widest registers that pay.
    #[inline(always)]
    pub fn widen<T>(self, work: impl FnOnce() -> T) -> T {
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx2")]
        fn avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: the processor has AVX2.
            Level::Avx2 | Level::Avx512 => unsafe { avx2(work) },
            _ => work(),
        }
    }

    pub(super) fn level(self) -> Level {
        self.0
    }
}
