//! The public record of a rule.

use std::fmt;

use types::Extension;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Severity {
    /// The layer or the driver rejects the call, and raises an error.
    Error,
    /// A race, a deadlock, or data that never reached its GPU.
    Hazard,
    /// Reliance on what the specifications leave open.
    Portability,
    /// Very likely a mistake, but inferred from the program's intent; or a violation of core GL's
    /// consistency rules.
    Warning,
    /// Legal but unnecessarily slow.
    Performance,
}

impl Severity {
    pub const ALL: [Self; 5] = [
        Self::Error,
        Self::Hazard,
        Self::Portability,
        Self::Warning,
        Self::Performance,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Hazard => "hazard",
            Self::Portability => "portability",
            Self::Warning => "warning",
            Self::Performance => "performance",
        }
    }
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The error that a rejected call raises, in GL or in the window system.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ApiError {
    InvalidEnum,
    InvalidValue,
    InvalidOperation,
    InvalidFramebufferOperation,
    BadValue,
    GlxBadContextState,
    WglInvalidParameter,
    WglNotSupported,
    WglInvalidOperation,
}

impl ApiError {
    pub fn name(self) -> &'static str {
        match self {
            Self::InvalidEnum => "GL_INVALID_ENUM",
            Self::InvalidValue => "GL_INVALID_VALUE",
            Self::InvalidOperation => "GL_INVALID_OPERATION",
            Self::InvalidFramebufferOperation => "GL_INVALID_FRAMEBUFFER_OPERATION",
            Self::BadValue => "BadValue",
            Self::GlxBadContextState => "GLXBadContextState",
            Self::WglInvalidParameter => "ERROR_INVALID_PARAMETER",
            Self::WglNotSupported => "ERROR_NOT_SUPPORTED",
            Self::WglInvalidOperation => "ERROR_INVALID_OPERATION",
        }
    }

    /// Returns the code that `glGetError` reports, or `None` for a window-system error.
    pub fn gl_code(self) -> Option<u32> {
        match self {
            Self::InvalidEnum => Some(0x0500),
            Self::InvalidValue => Some(0x0501),
            Self::InvalidOperation => Some(0x0502),
            Self::InvalidFramebufferOperation => Some(0x0506),
            Self::BadValue | Self::GlxBadContextState => None,
            Self::WglInvalidParameter | Self::WglNotSupported | Self::WglInvalidOperation => None,
        }
    }
}

impl fmt::Display for ApiError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

#[derive(Debug)]
pub struct Rule {
    /// Permanent, such as `RenderGpuMaskNV/mask-zero`.
    pub id: &'static str,
    pub severity: Severity,
    pub extension: Extension,
    /// `None` for warnings, and where the driver chooses the error.
    pub gl_error: Option<ApiError>,
    /// One line, without a full stop.
    pub summary: &'static str,
    pub explanation: &'static str,
    /// C code that breaks the rule.
    pub wrong: &'static str,
    /// The same code with the mistake fixed.
    pub right: &'static str,
    /// The heading in the specification.
    pub section: &'static str,
    pub build_link: &'static str,
}
