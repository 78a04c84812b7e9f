//! The core's process-wide configuration, and the problems that it reports about itself.

use std::fmt;
use std::time::Duration;

use gl_api::{GLenum, get_constant_name};
use once_cell::sync::OnceCell;
use types::{Extension, GpuIndex, GpuMask};

pub struct Options {
    pub gpus: u32,
    /// The GPUs that the window shows.
    pub view: GpuMask,
    pub read_gpu: u32,
    /// Hand the multicast commands to the driver, and emulate nothing.
    pub native: bool,
    pub hidden_extensions: Vec<Extension>,
    /// Buffers and textures that did not request per-GPU storage behave as a single instance.
    pub shared_storage: bool,
    /// Buffers without the per-GPU flag may be copied between GPUs.
    pub lenient_copies: bool,
    /// Never back storage with Vulkan's.
    pub staged_copies: bool,
    pub timing: CopyTiming,
    pub deadlock_timeout: Duration,
    /// Whether the caller tracks each command's accesses, even with one GPU.
    pub tracks_accesses: bool,
    /// Whether the GPUs run one at a time, so that each one's work can be timed.
    pub times_work: bool,
    pub report: fn(Problem),
    /// Called for each debug message, with the delivery to the program's callback, if any, and
    /// whether the message reports an error.
    pub on_message: fn(Option<MessageDelivery>, bool),
}

impl Options {
    /// Returns the number of driver contexts behind each of the program's.
    pub(crate) fn get_context_count(&self) -> u32 {
        self.gpus + u32::from(self.timing.defers_copies())
    }
}

/// When a copy executes, within the range that the program's waits allow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CopyTiming {
    /// In call order.
    Natural,
    Late,
    /// Ahead of the work that it need not wait for.
    Early,
    /// Late or early, as the seed decides for each.
    Seeded(u32),
}

impl CopyTiming {
    #[inline]
    pub fn defers_copies(self) -> bool {
        self != Self::Natural
    }

    pub(crate) fn defers_work(self) -> bool {
        matches!(self, Self::Early | Self::Seeded(_))
    }

    pub(crate) fn has_late_copies(self) -> bool {
        matches!(self, Self::Late | Self::Seeded(_))
    }
}

static OPTIONS: OnceCell<Options> = OnceCell::new();

/// Must come before any context is made. The first options stay.
pub fn configure(options: impl FnOnce() -> Options) {
    OPTIONS.get_or_init(options);
}

#[inline]
pub(crate) fn get_options() -> &'static Options {
    OPTIONS.get().expect("the core is configured before use")
}

/// How many hidden contexts each of the program's has.
pub fn get_hidden_context_count() -> usize {
    get_options().get_context_count() as usize - 1
}

/// A fault of the machine or of the layer, not of the program.
#[derive(Debug)]
pub enum Problem {
    NoVulkan(String),
    DriverTooOld(String),
    NoNativeSupport,
    NoHiddenContext(GpuIndex),
    InConstructor,
    NoLinkMemory { bytes: usize, cause: String },
    CopyDropped { bytes: usize, cause: String },
    CopyFailed(GpuIndex, GLenum),
    OutOfMemory(GpuIndex),
    UnsharedFence,
    VulkanFailed(String),
    ListNameTaken(u32),
    ListsTooDeep,
    ConditionInPrimitive,
    DeletedSharedAttachment(u32),
    DeletedDuringStall(&'static str, u32),
    NoContextDuringStall(&'static str),
    AttributesLost,
    LocationsDiffer(u32),
    Panic(String),
}

impl Problem {
    pub(crate) fn report(self) {
        (get_options().report)(self);
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const ONE_GPU: &str = "The program runs with one GPU.";
        match self {
            Self::NoVulkan(cause) => write!(
                f,
                "no usable Vulkan driver ({cause}). Install the package mesa-vulkan-drivers \
                 (on Debian and Ubuntu; it needs no GPU). {ONE_GPU}"
            ),
            Self::DriverTooOld(version) => write!(
                f,
                "this context is OpenGL {version}, and multicast needs 4.5, or ARB_copy_image, \
                 ARB_direct_state_access and ARB_get_texture_sub_image. Try the setting `software`. {ONE_GPU}"
            ),
            Self::NoNativeSupport => f.write_str(
                "`backend` is `native`, but the driver lacks GL_NV_gpu_multicast and \
                 GL_NVX_linked_gpu_multicast. Use `emulate`.",
            ),
            Self::NoHiddenContext(gpu) => write!(
                f,
                "the driver made no context or pbuffer for {gpu}. Try the setting `software`, \
                 or fewer GPUs. {ONE_GPU}"
            ),
            Self::InConstructor => f.write_str(
                "a library made a context current in its constructor, where `dlopen` holds up the \
                 other GPUs' threads. That context has one GPU; for more, use it after `dlopen` returns.",
            ),
            Self::NoLinkMemory { bytes, cause } => write!(
                f,
                "Vulkan gave no {bytes} bytes for a copy between GPUs ({cause}); \
                 the copy raised GL_OUT_OF_MEMORY"
            ),
            Self::CopyDropped { bytes, cause } => write!(f,
                "Vulkan gave no {bytes} bytes for a copy between GPUs ({cause}); \
                 that part of the copy was not made"),
            Self::CopyFailed(gpu, error) => {
                let error = get_constant_name(*error).unwrap_or("an error");
                write!(
                    f,
                    "the driver raised {error} on {gpu} during the layer's own work, such as a copy between GPUs"
                )
            }
            Self::OutOfMemory(gpu) => write!(f,
                "the driver raised GL_OUT_OF_MEMORY on {gpu} for a call that it accepted on GPU 0, \
                 so that GPU's results may be wrong. Each GPU needs its own copy of every object."
            ),
            Self::UnsharedFence => f.write_str(
                "an EGL fence was created while a GPU was stalled, and was exported or waited for without \
                 a context of its share group. That wait may not show the results of the work before the fence.",
            ),
            Self::VulkanFailed(cause) => {
                write!(f, "Vulkan failed ({cause}). From here on only GPU 0 runs.")
            }
            Self::ListNameTaken(name) => write!(f,
                "the program chose the name {name} for a display list, but the layer keeps a part of \
                 another list there, which held a multicast command or conditional rendering. That list is now wrong."
            ),
            Self::ListsTooDeep => f.write_str(
                "display lists nest close to GL_MAX_LIST_NESTING, and one with a multicast command or \
                 conditional rendering needs two more levels. The innermost lists may not have run.",
            ),
            Self::DeletedDuringStall(command, name) => write!(f,
                "{command} deleted object {name}, which another context uses in calls that wait behind a \
                 progress fence. The layer cannot keep the object for them; delete it after that wait ends."
            ),
            Self::NoContextDuringStall(command) => write!(f,
                "{command} needs the current context, which the layer has on another thread while GPU 0 \
                 waits for a progress fence. The call may have failed; make it after the signal."
            ),
            Self::ConditionInPrimitive => f.write_str(
                "a display list with conditional rendering was called between glBegin and glEnd, where \
                 the layer cannot apply the render mask to it",
            ),
            Self::DeletedSharedAttachment(name) => write!(f,
                "texture {name} has shared storage and was written as an attachment after its name was \
                 deleted, so the write cannot reach the other GPUs. Delete it after its last use."
            ),
            Self::AttributesLost => f.write_str(
                "this driver drops vertex attributes on a GPU outside the render mask, and every GPU \
                 that has them is stalled. Later draws may have other colours.",
            ),
            Self::LocationsDiffer(program) => write!(f,
                "the driver gave program {program} other locations or block indices on one GPU than on \
                 another, so its uniforms may go astray. Try the setting `software`."
            ),
            Self::Panic(message) => write!(
                f,
                "a bug in glmulticast, not in your program; please report it: {message}. \
                 From here on only GPU 0 runs, unchecked."
            ),
        }
    }
}

/// A message on its way to the program's callback.
pub struct MessageDelivery(
    pub(crate) commands::DebugCallback,
    pub(crate) [u32; 4],
    pub(crate) std::ffi::CString,
);

impl MessageDelivery {
    /// Calls the program's callback. If it does not return, the text is leaked.
    pub fn run(self) {
        let Self(callback, header, text) = self;
        let text = std::mem::ManuallyDrop::new(text);
        callback.call(header, &text);
        drop(std::mem::ManuallyDrop::into_inner(text));
    }
}
