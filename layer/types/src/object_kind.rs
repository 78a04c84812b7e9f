//! The kinds of GL object.

/// The kinds of object that a finding can name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ObjectKind {
    Buffer,
    Texture,
    Renderbuffer,
    Framebuffer,
    Query,
    Program,
    Semaphore,
}

impl ObjectKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Buffer => "buffer",
            Self::Texture => "texture",
            Self::Renderbuffer => "renderbuffer",
            Self::Framebuffer => "framebuffer",
            Self::Query => "query",
            Self::Program => "program",
            Self::Semaphore => "semaphore",
        }
    }
}
