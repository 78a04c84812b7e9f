//! Ends a process that is deadlocked on the dynamic loader's lock.
//!
//! A constructor or destructor that `dlopen` or `dlclose` runs holds that lock. The layer's threads do without it, but a
//! driver may call the loader on one of them. If the constructor then waits for that thread, neither can go on.

use std::fs;
use std::os::unix::fs::FileExt;
use std::path::Path;

use reporting::ProblemImpact;

use super::thread_destructors::THREAD_NAME_PREFIX;
use crate::driver::ModuleKind;
use crate::driver::elf::with_objects;

/// For how many checks, a second apart, the lock's owner must wait for a GPU.
const GPU_WAIT_CHECK_COUNT: u32 = 3;
/// The same for a wait on any futex. That may be a mutex of the driver that the blocked thread holds.
const FUTEX_WAIT_CHECK_COUNT: u32 = 30;
const EXIT_INCONCLUSIVE: i32 = 21;

#[derive(Default)]
pub struct DeadlockDetector {
    gpu_wait_count: u32,
    futex_wait_count: u32,
}

/// A thread that sleeps in the `futex` system call.
struct FutexWait {
    futex_address: usize,
    stack_pointer: usize,
}

impl DeadlockDetector {
    pub fn check(&mut self) {
        let owner = find_blocking_lock_owner();
        let has_polled = multicast_core::take_unmet_wait(owner);
        let wait =
            owner.and_then(|owner| read_futex_wait(Path::new(&format!("/proc/self/task/{owner}"))));
        let count_consecutive = |count: u32, owns_lock: bool| if owns_lock { count + 1 } else { 0 };
        self.futex_wait_count = count_consecutive(self.futex_wait_count, wait.is_some());
        self.gpu_wait_count = count_consecutive(
            self.gpu_wait_count,
            has_polled || wait.is_some_and(is_called_by_layer),
        );
        if self.gpu_wait_count >= GPU_WAIT_CHECK_COUNT
            || self.futex_wait_count >= FUTEX_WAIT_CHECK_COUNT
        {
            let message = "deadlock: a library's constructor or destructor waits for a GPU, whose driver waits for the \
                dynamic loader's lock. The process is ended; make these GL calls outside dlopen and dlclose.";
            reporting::report_problem(message, ProblemImpact::Inconclusive);
            reporting::finalize_process();
            // SAFETY: it ends the process. `_exit` is the layer's own, and would wait for this thread.
            unsafe { libc::syscall(libc::SYS_exit_group, EXIT_INCONCLUSIVE) };
        }
    }
}

/// The thread that holds a lock of the loader for which one of the layer's threads waits.
fn find_blocking_lock_owner() -> Option<libc::pid_t> {
    /// In glibc's `pthread_mutex_t`, whose first field is the futex.
    const OWNER_OFFSET: usize = 8;
    // SAFETY: it takes only a number.
    let loader_base = unsafe { libc::getauxval(libc::AT_BASE) } as usize;
    let tasks = fs::read_dir("/proc/self/task")
        .ok()?
        .flatten()
        .map(|task| task.path());
    let is_layer_thread = |task: &Path| {
        fs::read(task.join("comm")).is_ok_and(|name| name.starts_with(THREAD_NAME_PREFIX))
    };
    let waits = tasks
        .filter(|task| is_layer_thread(task))
        .filter_map(|task| read_futex_wait(&task));
    let owner_addresses = Vec::from_iter(waits.map(|wait| wait.futex_address + OWNER_OFFSET));
    let owner_address = with_objects(|all| {
        let loader = all.iter().find(|object| object.base == loader_base)?;
        owner_addresses
            .into_iter()
            .find(|&address| loader.contains(address))
    })?;
    read_memory(owner_address).map(libc::pid_t::from_ne_bytes)
}

/// The layer's locks, condition variables and channels call libc's `syscall`, which has no stack frame.
fn is_called_by_layer(wait: FutexWait) -> bool {
    let return_address = read_memory(wait.stack_pointer).map(usize::from_ne_bytes);
    return_address.is_some_and(|address| ModuleKind::from_address(address) == ModuleKind::Layer)
}

fn read_futex_wait(task: &Path) -> Option<FutexWait> {
    // The call's number, its six arguments, the stack pointer and the program counter.
    let text = fs::read_to_string(task.join("syscall")).ok()?;
    let [number, futex_address, .., stack_pointer, _] = Vec::from_iter(text.split_whitespace())[..]
    else {
        return None;
    };
    let parse_address = |field: &str| usize::from_str_radix(field.strip_prefix("0x")?, 16).ok();
    (number.parse() == Ok(libc::SYS_futex)).then_some(FutexWait {
        futex_address: parse_address(futex_address)?,
        stack_pointer: parse_address(stack_pointer)?,
    })
}

/// Through the kernel, since other threads may write or unmap it meanwhile.
fn read_memory<const N: usize>(address: usize) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    fs::File::open("/proc/self/mem")
        .ok()?
        .read_exact_at(&mut bytes, address as u64)
        .ok()?;
    Some(bytes)
}
