//! The specifications that the layer implements.

use std::fmt;

/// The specification that a rule comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Extension {
    GpuMulticast,
    LinkedGpuMulticast,
    GpuMulticast2,
    ProgressFence,
    GlxMultigpuContext,
    WglMultigpuContext,
    /// OpenGL itself.
    Core,
}

impl Extension {
    /// The name as the extension list has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::GpuMulticast => "GL_NV_gpu_multicast",
            Self::LinkedGpuMulticast => "GL_NVX_linked_gpu_multicast",
            Self::GpuMulticast2 => "GL_NVX_gpu_multicast2",
            Self::ProgressFence => "GL_NVX_progress_fence",
            Self::GlxMultigpuContext => "GLX_NV_multigpu_context",
            Self::WglMultigpuContext => "WGL_NV_multigpu_context",
            Self::Core => "OpenGL",
        }
    }

    /// The revision of the text that the rules follow.
    pub fn revision(self) -> &'static str {
        match self {
            Self::GpuMulticast => "7",
            Self::LinkedGpuMulticast => "4",
            Self::GpuMulticast2 => "8",
            Self::ProgressFence => "2",
            Self::GlxMultigpuContext => "1",
            Self::WglMultigpuContext => "4",
            Self::Core => "4.6",
        }
    }

    /// A link that opens the registry's text at a section's heading.
    pub fn link(self, section: &str) -> String {
        const REGISTRY: &str = "https://registry.khronos.org/OpenGL";
        let vendor = match self {
            Self::Core => return format!("{REGISTRY}/specs/gl/glspec46.compatibility.pdf"),
            Self::GpuMulticast | Self::GlxMultigpuContext | Self::WglMultigpuContext => "NV",
            Self::LinkedGpuMulticast | Self::GpuMulticast2 | Self::ProgressFence => "NVX",
        };
        let file = self.name().trim_start_matches("GL_");
        let heading: String = section
            .chars()
            .map(|c| match c {
                'a'..='z' | 'A'..='Z' | '0'..='9' | '.' | '_' => c.to_string(),
                _ => format!("%{:02X}", u32::from(c)),
            })
            .collect();
        format!("{REGISTRY}/extensions/{vendor}/{file}.txt#:~:text={heading}")
    }
}

impl fmt::Display for Extension {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
