//! Every lock of the layer, from the outermost to the innermost.

pub trait Rank {
    const INDEX: u32;
}

macro_rules! ranks {
    ($($(#[$doc:meta])* $name:ident)*) => {
        enum RankIndex { $($name),* }

        pub(crate) const NAMES: &[&str] = &[$(stringify!($name)),*];
        const _: () = assert!(NAMES.len() <= 64);

        $(
            $(#[$doc])*
            #[derive(Default)]
            pub struct $name;

            impl Rank for $name {
                const INDEX: u32 = RankIndex::$name as u32;
            }
        )*
    };
}

ranks! {
    // Locked while the GPUs are given work or queried.
    /// A context that a thread is making current.
    Binding
    /// One context's timed frames.
    Profile
    /// One context's captured frames.
    Recorder
    /// A share group's names that are being taken or freed.
    NameAllocator
    /// A share group's mapped buffers.
    Mappings
    /// The names in a share group's calls behind a stall.
    StalledCalls

    // Locked while a GPU works.
    /// An EGL display that only one GPU may use at a time.
    Display
    /// The program's contexts, while GPU 0's thread has one current.
    FirstGpuContext
    /// One context on one GPU.
    Gpu
    /// A closure that waits to run on a GPU's thread.
    Reply
    /// What a copy that runs out of order has yet to send.
    Chunks
    /// Whether a GPU has some storage yet, or still.
    Lifetime
    /// A share group's display lists on one GPU, while one with conditional rendering runs.
    ConditionSegments
    /// A share group's hidden contexts on one GPU.
    HiddenContexts
    /// The semaphore that a share group has imported on one GPU.
    SharedSemaphore
    /// A Vulkan queue, during a submission.
    VulkanQueue

    // The window system, which a GPU calls too.
    /// The program's contexts.
    Contexts
    /// The program's drawables.
    Drawables
    /// A window's images that `view_gpu` has covered.
    SavedImages
    /// A drawable's pbuffer on one GPU.
    Pbuffer
    /// The window system's handles: EGL displays, connections to an X server, or WGL's device contexts.
    Displays

    // Records, which call no driver.
    /// A share group's sync objects or drawables, as the race detector knows them.
    TrackedObjects
    Detector
    /// What the rules for each GPU by itself know of a share group.
    Consistency
    /// The waits that came before their signals.
    Schedule
    /// The queue of a GPU's thread, or of the copy engine.
    Inbox
    /// The idle link memory.
    Pool
    /// Any lock under which none of the above is taken.
    Leaf
    /// The list of Vulkan's objects, which may be dropped anywhere.
    VulkanObjects

    // Reporting, which may happen under any of those.
    /// The call sites that have had findings.
    Sites
    /// The log file, the totals, or the problems so far.
    Output
}
