//! A GPU and a set of GPUs, as two types, because programs confuse them.

use std::fmt;

/// The maximum number of linked GPUs.
pub const MAX_GPUS: u32 = 16;

/// One GPU, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GpuIndex(u8);

impl GpuIndex {
    pub const FIRST: Self = Self(0);

    /// Returns `None` unless `index` is less than `gpu_count` and [`MAX_GPUS`].
    #[inline]
    pub fn new(index: u32, gpu_count: u32) -> Option<Self> {
        (index < gpu_count.min(MAX_GPUS)).then_some(Self(index as u8))
    }

    #[inline]
    pub fn get(self) -> usize {
        usize::from(self.0)
    }

    #[inline]
    pub fn mask(self) -> GpuMask {
        GpuMask(1 << self.0)
    }
}

impl fmt::Display for GpuIndex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "GPU {}", self.0)
    }
}

/// A set of GPUs: bit `i` stands for GPU `i`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct GpuMask(u16);

impl GpuMask {
    pub const NONE: Self = Self(0);

    #[inline]
    pub fn all(gpu_count: u32) -> Self {
        Self(((1_u32 << gpu_count.min(MAX_GPUS)) - 1) as u16)
    }

    /// Returns the mask `bits` without the bits of GPUs at or beyond `gpu_count`.
    #[inline]
    pub fn from_bits_truncate(bits: u32, gpu_count: u32) -> Self {
        Self(bits as u16 & Self::all(gpu_count).0)
    }

    #[inline]
    pub fn bits(self) -> u32 {
        u32::from(self.0)
    }

    #[inline]
    pub fn count(self) -> u32 {
        self.0.count_ones()
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    #[inline]
    pub fn contains(self, gpu: GpuIndex) -> bool {
        self.0 & gpu.mask().0 != 0
    }

    #[inline]
    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline]
    pub fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    #[inline]
    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    #[inline]
    pub fn lowest(self) -> Option<GpuIndex> {
        self.iter().next()
    }

    #[inline]
    pub fn iter(mut self) -> impl Iterator<Item = GpuIndex> {
        std::iter::from_fn(move || {
            let lowest = (!self.is_empty()).then(|| GpuIndex(self.0.trailing_zeros() as u8))?;
            self = self.without(lowest.mask());
            Some(lowest)
        })
    }
}

impl fmt::Display for GpuMask {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#x}", self.0)
    }
}
