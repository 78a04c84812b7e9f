//! The reasons why the detector could not validate a command.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UncheckedReason {
    Stall,
    Placement,
    UnknownAccess,
    Vertices,
    AssemblyProgram,
    OpenRange,
    MappedRead,
    History,
    UntrackedCopy,
    UntrackedStorage,
    ImportedRead,
    UnnamedSignal,
    Unmirrored,
    UnknownOrder,
    LargeMapping,
    Bindless,
}

impl UncheckedReason {
    pub const ALL: [Self; 16] = [
        Self::Stall,
        Self::Placement,
        Self::UnknownAccess,
        Self::Vertices,
        Self::AssemblyProgram,
        Self::OpenRange,
        Self::MappedRead,
        Self::History,
        Self::UntrackedCopy,
        Self::UntrackedStorage,
        Self::ImportedRead,
        Self::UnnamedSignal,
        Self::Unmirrored,
        Self::UnknownOrder,
        Self::LargeMapping,
        Self::Bindless,
    ];

    /// Returns the reason's permanent id in the log, and its description.
    pub fn describe(self) -> (&'static str, &'static str) {
        match self {
            Self::Stall => ("stall", "a command while every GPU was stalled"),
            Self::Placement => (
                "placement",
                "a draw whose shader picks its viewport or layer from values that are not known",
            ),
            Self::UnknownAccess => (
                "unknown-access",
                "a shader or display list that may or may not write",
            ),
            Self::Vertices => ("vertices", "a draw whose range of vertices is not known"),
            Self::AssemblyProgram => ("assembly-program", "the textures of an assembly program"),
            Self::OpenRange => (
                "open-range",
                "writes through a mapping of which a shader may read over 64 KiB",
            ),
            Self::MappedRead => (
                "mapped-read",
                "the program's reads through a persistent mapping",
            ),
            Self::History => ("history", "more regions or copies than are remembered"),
            Self::UntrackedCopy => (
                "unseen-copy",
                "a copy seems to be missing, but may have been issued while every GPU was stalled",
            ),
            Self::UntrackedStorage => (
                "unseen-storage",
                "per-GPU storage was asked for while every GPU was stalled",
            ),
            Self::ImportedRead => (
                "imported-read",
                "another GPU than 0 reads imported memory that no semaphore wait has brought up to date",
            ),
            Self::UnnamedSignal => (
                "unnamed-signal",
                "what another API reads after a semaphore signal that names no object",
            ),
            Self::UnknownOrder => (
                "unknown-order",
                "a barrier or fence may be missing, but what the command touches or when it runs is not known",
            ),
            Self::LargeMapping => (
                "large-mapping",
                "the program's writes in the rest of a large part of a mapping",
            ),
            Self::Bindless => (
                "bindless",
                "what a draw or dispatch accesses through resident bindless handles",
            ),
            Self::Unmirrored => (
                "unmirrored",
                "another GPU may have used what came from outside GL to GPU 0 alone",
            ),
        }
    }

    /// Whether the command may have used any memory.
    pub fn hides_accesses(self) -> bool {
        matches!(
            self,
            Self::Stall | Self::Vertices | Self::AssemblyProgram | Self::UnnamedSignal
        )
    }

    /// Returns whether this reason makes the run inconclusive, so that it cannot pass.
    pub fn is_inconclusive(self) -> bool {
        matches!(
            self,
            Self::UntrackedCopy | Self::UntrackedStorage | Self::Unmirrored
        )
    }
}
