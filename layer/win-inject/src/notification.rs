//! Notifications of loaded and unloaded DLLs, and the loader's lock. `ntdll.dll` has no import library for these.
//!
//! A notification callback must not call into any other module, which rules out the heap, thread-local storage and the
//! C library. So it only reads memory and stores to atomics. Real work is deferred to the DLL's entry point.

use std::ffi::c_void;
use std::panic::catch_unwind;
use std::ptr;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};

use windows_sys::Win32::Foundation::{NTSTATUS, UNICODE_STRING};

use crate::{LastError, Module};

const REASON_LOADED: u32 = 1;

/// The start of `LDR_DLL_NOTIFICATION_DATA`.
#[repr(C)]
struct Notification {
    flags: u32,
    full_name: *const UNICODE_STRING,
    base_name: *const UNICODE_STRING,
    base: usize,
}

/// `LDR_DATA_TABLE_ENTRY`, from `InMemoryOrderLinks` on.
#[repr(C)]
struct LoaderEntry {
    next: *const LoaderEntry,
    other_links: [usize; 3],
    base: usize,
    entry_point: AtomicUsize,
}

type Callback = unsafe extern "system" fn(u32, *const Notification, *const c_void);
type EntryPoint = unsafe extern "system" fn(usize, u32, *mut c_void) -> i32;

#[link(name = "ntdll", kind = "raw-dylib")]
unsafe extern "system" {
    fn LdrRegisterDllNotification(
        flags: u32,
        callback: Callback,
        context: *const c_void,
        cookie: *mut *mut c_void,
    ) -> NTSTATUS;
    fn RtlGetCurrentPeb() -> *const *const c_void;
    fn RtlIsCriticalSectionLockedByThread(section: *const c_void) -> i32;
}

fn register_callback<T: Sync>(callback: Callback, context: &'static T) {
    Module::get_current().pin();
    // SAFETY: the callback and its context live as long as the process.
    unsafe {
        LdrRegisterDllNotification(
            0,
            callback,
            ptr::from_ref(context).cast(),
            &mut ptr::null_mut(),
        )
    };
}

/// Increments `unload_count` whenever a DLL is unloaded.
pub fn count_unloads(unload_count: &'static AtomicU64) {
    unsafe extern "system" fn notify(reason: u32, _: *const Notification, context: *const c_void) {
        if reason != REASON_LOADED {
            // SAFETY: the context is `unload_count`.
            unsafe { &*context.cast::<AtomicU64>() }.fetch_add(1, SeqCst);
        }
    }
    register_callback(notify, unload_count);
}

/// Selects a DLL.
pub enum ModuleFilter {
    /// In lowercase ASCII.
    FileName(&'static str),
    Export(&'static std::ffi::CStr),
}

/// Runs a handler for the first matching DLL that is loaded, just before its `DllMain` and under the same rules.
pub struct LoadHook {
    filter: ModuleFilter,
    handler: fn(Module),
    /// The head of the loader's list of modules.
    module_list: AtomicUsize,
    /// Of the matching DLL; 0 before there is one.
    base: AtomicUsize,
    /// Its own entry point, which may be 0.
    entry_point: AtomicUsize,
    /// The hook that was installed before this one, or 0.
    previous: AtomicUsize,
}

static LAST_HOOK: AtomicUsize = AtomicUsize::new(0);

impl LoadHook {
    pub const fn new(filter: ModuleFilter, handler: fn(Module)) -> Self {
        Self {
            filter,
            handler,
            module_list: AtomicUsize::new(0),
            base: AtomicUsize::new(0),
            entry_point: AtomicUsize::new(0),
            previous: AtomicUsize::new(0),
        }
    }

    /// Call it once, under the loader's lock.
    pub fn install(&'static self) {
        /// `PEB.Ldr`, counted in pointers.
        const LOADER_DATA: usize = 0x18 / 8;
        /// `PEB_LDR_DATA.InMemoryOrderModuleList`, in bytes.
        const MODULE_LIST: usize = 0x20;
        // SAFETY: `winternl.h` documents both fields.
        let loader_data = unsafe { *RtlGetCurrentPeb().add(LOADER_DATA) };
        self.module_list
            .store(loader_data as usize + MODULE_LIST, SeqCst);
        self.previous
            .store(LAST_HOOK.swap(ptr::from_ref(self) as usize, SeqCst), SeqCst);
        register_callback(Self::notify, self);
    }

    unsafe extern "system" fn notify(
        reason: u32,
        data: *const Notification,
        context: *const c_void,
    ) {
        // SAFETY: the context is the hook, and the loader passes a valid description.
        let (hook, data) = unsafe { (&*context.cast::<Self>(), &*data) };
        if reason != REASON_LOADED {
            // The load has failed before the entry point ran, or the handler has not pinned the DLL.
            _ = hook.base.compare_exchange(data.base, 0, SeqCst, SeqCst);
        } else if hook.base.load(SeqCst) == 0
            && hook.matches(data)
            && let Some(entry) = hook.find_loader_entry(data.base)
        {
            hook.base.store(data.base, SeqCst);
            let own = entry
                .entry_point
                .swap(Self::enter as EntryPoint as usize, SeqCst);
            hook.entry_point.store(own, SeqCst);
        }
    }

    fn matches(&self, data: &Notification) -> bool {
        match self.filter {
            ModuleFilter::Export(name) => Module(data.base).has_export(name),
            ModuleFilter::FileName(expected) => {
                // SAFETY: the loader's name has `Length` bytes.
                let name = unsafe {
                    let name = &*data.base_name;
                    std::slice::from_raw_parts(name.Buffer, usize::from(name.Length) / 2)
                };
                let to_lowercase = |&unit: &u16| {
                    u8::try_from(unit)
                        .ok()
                        .map(|byte| byte.to_ascii_lowercase())
                };
                name.iter().map(to_lowercase).eq(expected.bytes().map(Some))
            }
        }
    }

    /// Under the loader's lock.
    fn find_loader_entry(&self, base: usize) -> Option<&LoaderEntry> {
        let head = self.module_list.load(SeqCst) as *const LoaderEntry;
        // SAFETY: the list is circular, and each of its links but the head lies in an entry.
        unsafe {
            let mut entry = head.cast::<*const LoaderEntry>().read();
            while entry != head && (*entry).base != base {
                entry = (*entry).next;
            }
            (entry != head).then(|| &*entry)
        }
    }

    /// Stands in for the entry point of a matching DLL, for its first call only.
    unsafe extern "system" fn enter(base: usize, reason: u32, reserved: *mut c_void) -> i32 {
        // SAFETY: these are null, or the addresses of hooks, which are static.
        let get_hook = |link: &AtomicUsize| unsafe { (link.load(SeqCst) as *const Self).as_ref() };
        let hooks = std::iter::successors(get_hook(&LAST_HOOK), |hook| get_hook(&hook.previous));
        let mut entry_point = 0;
        for hook in hooks.filter(|hook| hook.base.load(SeqCst) == base) {
            // If two hooks match one DLL, the later has saved this function.
            if hook.entry_point.load(SeqCst) != Self::enter as EntryPoint as usize {
                entry_point = hook.entry_point.load(SeqCst);
                if let Some(entry) = hook.find_loader_entry(base) {
                    entry.entry_point.store(entry_point, SeqCst);
                }
            }
            let _error = LastError::save();
            _ = catch_unwind(|| (hook.handler)(Module(base)));
        }
        // SAFETY: it is the DLL's own entry point, and gets the loader's arguments.
        unsafe {
            std::mem::transmute::<usize, Option<EntryPoint>>(entry_point)
                .map_or(1, |own| own(base, reason, reserved))
        }
    }
}

/// Whether this thread is inside a `DllMain`. No new thread can start until it leaves.
pub fn has_loader_lock() -> bool {
    /// `PEB.LoaderLock`, counted in pointers.
    const LOADER_LOCK: usize = 0x110 / 8;
    // SAFETY: every 64-bit Windows keeps the lock's address there.
    unsafe { RtlIsCriticalSectionLockedByThread(*RtlGetCurrentPeb().add(LOADER_LOCK)) != 0 }
}
