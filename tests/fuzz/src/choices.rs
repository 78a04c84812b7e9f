//! Turns input bytes into arguments: usually values that may be legal, occasionally edge cases.

use std::{cell::Cell, fmt::Debug};

/// An input byte of at least this value selects an edge case.
const EDGE_CASE_THRESHOLD: u8 = 240;

pub struct Choices<'a>(Cell<&'a [u8]>);

impl<'a> Choices<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(Cell::new(bytes))
    }

    pub fn is_exhausted(&self) -> bool {
        self.0.get().is_empty()
    }

    /// Zero once the bytes are used up.
    pub fn next_byte(&self) -> u8 {
        let (first, rest) = self.0.get().split_first().unwrap_or((&0, &[]));
        self.0.set(rest);
        *first
    }

    pub fn next_below(&self, limit: usize) -> usize {
        usize::from(self.next_byte()) % limit
    }

    pub fn next_bool(&self) -> bool {
        self.next_below(2) == 1
    }

    pub fn choose<T: Copy>(&self, values: &[T]) -> T {
        values[self.next_below(values.len())]
    }

    pub fn choose_biased<T: Copy + Debug>(&self, usual: &[T], edge_cases: &[T]) -> T {
        match self.next_byte() {
            EDGE_CASE_THRESHOLD.. => self.choose(edge_cases),
            byte => usual[usize::from(byte) % usual.len()],
        }
    }

    pub fn choose_i32(&self, usual: &[i32]) -> i32 {
        const MAX: i32 = i32::MAX;
        let edge_cases = [
            -1,
            -4,
            3,
            5,
            7,
            17,
            255,
            1 << 14,
            1 << 16,
            1 << 30,
            MAX - 3,
            MAX,
            -MAX,
            i32::MIN,
        ];
        self.choose_biased(usual, &edge_cases)
    }

    pub fn choose_size(&self, usual: &[isize]) -> isize {
        const MAX: isize = isize::MAX;
        let edge_cases = [
            -1,
            3,
            63,
            4095,
            4097,
            1 << 31,
            1 << 32,
            (1 << 32) + 4,
            MAX - 3,
            MAX,
            isize::MIN,
        ];
        self.choose_biased(usual, &edge_cases)
    }

    /// An index, a mask or an enumerant.
    pub fn choose_u32(&self, usual: &[u32]) -> u32 {
        let edge_cases = [
            0,
            3,
            8,
            15,
            16,
            31,
            32,
            0xffff,
            0x1_0000,
            1 << 31,
            u32::MAX - 1,
            u32::MAX,
        ];
        self.choose_biased(usual, &edge_cases)
    }

    pub fn choose_f32(&self) -> f32 {
        let edge_cases = [
            -1.0,
            1e30,
            f32::MIN,
            f32::INFINITY,
            f32::NEG_INFINITY,
            f32::NAN,
        ];
        self.choose_biased(&[0.0, 0.5, 1.0, 4.0, 16.0], &edge_cases)
    }

    pub fn choose_pointer<T>(&self, values: &[T]) -> *const T {
        self.choose_biased(&[values.as_ptr()], &[std::ptr::null()])
    }

    pub fn choose_gpu(&self) -> u32 {
        self.choose_u32(&[0, 1, 2])
    }

    pub fn choose_mask(&self) -> u32 {
        self.choose_u32(&[2, 1, 4, 3, 5, 6, 7])
    }
}
