//! Measures this process's memory, threads and file descriptors, and detects leaks.

use glmulticast_tests::Case;
use std::{fs, ops::Range};

/// The prefix of an output line with measurements.
pub const OUTPUT_PREFIX: &str = "[usage] ";

const ROUND_COUNT: usize = 10;
/// The ranges of rounds in which to look for a leak. A later range runs only if memory grew in all
/// earlier ones.
const LEAK_WINDOWS: [Range<usize>; 4] = [0..ROUND_COUNT, 7..25, 22..55, 52..120];
/// Allows for short-term variation in the memory of allocators and queues.
const TOLERANCE_BYTES: u64 = 2 << 20;
/// The pool of link memory retains a block, and its descriptor, for each concurrent copy.
const TOLERANCE_DESCRIPTORS: u64 = 8;

#[derive(Clone, Copy, Debug)]
pub struct Usage {
    /// The bytes that `malloc` has allocated, plus shared memory. Unlike the resident size, it
    /// decreases again.
    pub bytes: u64,
    #[expect(dead_code, reason = "it is only printed")]
    pub resident_kib: u64,
    pub threads: u64,
    pub descriptors: u64,
}

impl Usage {
    pub fn measure() -> Self {
        let status = fs::read_to_string("/proc/self/status").unwrap();
        let field = |name| -> u64 {
            let value = status.lines().find_map(|line| line.strip_prefix(name));
            let value = value.unwrap().trim_end_matches("kB");
            value.trim().parse().unwrap()
        };
        let heap = unsafe { libc::mallinfo2() };
        Self {
            bytes: (heap.uordblks + heap.hblkhd) as u64 + 1024 * field("RssShmem:"),
            resident_kib: field("VmRSS:"),
            threads: field("Threads:"),
            descriptors: fs::read_dir("/proc/self/fd").unwrap().count() as u64,
        }
    }
}

/// A case whose [`Usage`] is exact. Blocks in glibc's caches for each thread would count as in use.
pub fn create_measured_case() -> Case {
    Case::new().env("GLIBC_TUNABLES", "glibc.malloc.tcache_count=0")
}

/// Returns by how much the minimum `amount` of the last three samples exceeds the maximum of the
/// first three.
fn compute_growth(samples: &[Usage], amount: fn(&Usage) -> u64) -> u64 {
    let early = samples.iter().take(3).map(amount).max();
    let late = samples.iter().rev().take(3).map(amount).min();
    late.unwrap().saturating_sub(early.unwrap())
}

/// Calls `work` with a tenth of `total` at a time. Threads and descriptors must stay level, and memory
/// must grow by less than `leak_bytes` for each unit of work.
pub fn assert_no_leak(total: u32, label: &str, leak_bytes: u64, mut work: impl FnMut(u32)) {
    let per_round = total / ROUND_COUNT as u32;
    let mut sample = || {
        work(per_round);
        Usage::measure()
    };
    let mut samples = Vec::with_capacity(LEAK_WINDOWS[3].end);
    samples.resize_with(ROUND_COUNT, &mut sample);
    println!("{OUTPUT_PREFIX}{total} {label}");
    println!("{OUTPUT_PREFIX}  after 30%: {:?}", samples[2]);
    println!("{OUTPUT_PREFIX}  after all: {:?}", samples[ROUND_COUNT - 1]);
    let is_stable = |amount, tolerance| compute_growth(&samples, amount) <= tolerance;
    assert!(
        is_stable(|usage| usage.bytes, TOLERANCE_BYTES),
        "{samples:#?}"
    );
    assert!(is_stable(|usage| usage.threads, 0), "{samples:#?}");
    assert!(
        is_stable(|usage| usage.descriptors, TOLERANCE_DESCRIPTORS),
        "{samples:#?}"
    );

    // A pool or a bounded history may grow a few times. A leak shows in every window, even in a
    // table that grows by doubling, since each window more than doubles the work done.
    let mut leaks = Vec::new();
    for rounds in LEAK_WINDOWS {
        samples.resize_with(rounds.end, &mut sample);
        // From the third sample to the third last.
        let units = (rounds.len() as u64 - 5) * u64::from(per_round);
        let leak = compute_growth(&samples[rounds], |usage| usage.bytes) as f64 / units as f64;
        println!("{OUTPUT_PREFIX}  bytes more for each: {leak:.2}");
        if leak < leak_bytes as f64 {
            return;
        }
        leaks.push(leak);
    }
    panic!("{label} leak {leaks:.2?} bytes each: {samples:#?}");
}
