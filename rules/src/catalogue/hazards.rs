//! The rules of the race detector.

use std::sync::LazyLock;

use types::Extension::*;

use super::Effect::{Hazard, Portability, Warning};
use super::{RuleDefinition, RuleGroup, RuleId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HazardRule {
    ReadAfterWrite,
    WriteAfterRead,
    WriteAfterWrite,
    MissingCopy,
    StaleCopy,
    UnusedResult,
    EqualEyes,
    Deadlock,
    DeadlockCycle,
    FenceValueDecreases,
    UndefinedStorage,
    LateRequest,
    AmbiguousRead,
    AmbiguousCopy,
    NotRequested,
    MixedModes,
}

impl HazardRule {
    /// Every variant, in the order of the rule definitions in [`RULE_GROUPS`].
    pub const ALL: [Self; 16] = [
        Self::ReadAfterWrite,
        Self::WriteAfterRead,
        Self::WriteAfterWrite,
        Self::MissingCopy,
        Self::StaleCopy,
        Self::UnusedResult,
        Self::EqualEyes,
        Self::Deadlock,
        Self::DeadlockCycle,
        Self::FenceValueDecreases,
        Self::UndefinedStorage,
        Self::LateRequest,
        Self::AmbiguousRead,
        Self::AmbiguousCopy,
        Self::NotRequested,
        Self::MixedModes,
    ];

    pub(crate) fn from_race(earlier_writes: bool, later_writes: bool) -> Self {
        match (earlier_writes, later_writes) {
            (true, true) => Self::WriteAfterWrite,
            (true, false) => Self::ReadAfterWrite,
            (false, _) => Self::WriteAfterRead,
        }
    }

    pub fn id(self) -> RuleId {
        static IDS: LazyLock<Vec<RuleId>> =
            LazyLock::new(|| RuleGroup::collect_rule_ids(&RULE_GROUPS));
        IDS[self as usize]
    }
}

static RULE_GROUPS: [&RuleGroup; 6] = [
    &RACES,
    &FENCES,
    &STORAGE,
    &BUFFER_READS,
    &ORDINARY_COPIES,
    &CONTEXTS,
];

pub(super) static RACES: RuleGroup = RuleGroup {
    name: "sync",
    extension: GpuMulticast,
    section: "20.5 Multi-GPU Synchronization",
    example: "glMulticastCopyImageSubDataNV(1, 0x1, eye, GL_TEXTURE_2D, 0, 0, 0, 0, eye, \
        GL_TEXTURE_2D, 0, 0, 0, 0, width, height, 1);",
    definitions: &[&[
        &READ_AFTER_WRITE,
        &WRITE_AFTER_READ,
        &WRITE_AFTER_WRITE,
        &MISSING_COPY,
        &STALE_COPY,
        &UNUSED_RESULT,
        &EQUAL_EYES,
    ]],
};

static READ_AFTER_WRITE: RuleDefinition = RuleDefinition {
    name: "read-after-write",
    effect: Hazard,
    summary: "A GPU reads what another writes, with nothing to order them",
    explanation: "A copy is work of its source GPU, so the destination GPU runs on without waiting \
        for it and may read the old contents. Make the reader wait for the writer. A flush, a memory \
        barrier, a texture barrier or a swap orders nothing between GPUs.",
    incorrect_example: "CALL()\ndrawWithTexture(eye);",
    correct_example: "CALL()\nglMulticastWaitSyncNV(1, 0x1);\ndrawWithTexture(eye);",
};

static WRITE_AFTER_READ: RuleDefinition = RuleDefinition {
    name: "write-after-read",
    effect: Hazard,
    summary: "A GPU overwrites what another may still be reading",
    explanation: "One GPU can be a frame ahead of another. Its copy then replaces an image that the \
        slower GPU has yet to read for the frame before. Make the writer wait for the reader. The \
        same holds for the program's own writes through a mapping: it must wait for every GPU that reads.",
    incorrect_example: "drawWithTexture(eye);\n/* the next frame */\nCALL()",
    correct_example: "drawWithTexture(eye);\n/* the next frame */\nglMulticastWaitSyncNV(0, 0x2);\nCALL()",
};

static WRITE_AFTER_WRITE: RuleDefinition = RuleDefinition {
    name: "write-after-write",
    effect: Hazard,
    summary: "Two GPUs write the same memory, with nothing to order them",
    explanation: "Either write may land last. Most often the destination GPU's own clear, draw or \
        upload wipes out a copy that arrived early. Make the second writer wait for the first.",
    incorrect_example: "glClear(GL_COLOR_BUFFER_BIT); /* of eye, on both GPUs */\nCALL()",
    correct_example: "glClear(GL_COLOR_BUFFER_BIT); /* of eye, on both GPUs */\n\
        glMulticastWaitSyncNV(0, 0x2);\nCALL()",
};

static MISSING_COPY: RuleDefinition = RuleDefinition {
    name: "missing-copy",
    effect: Hazard,
    summary: "A GPU uses or shows data that only another GPU has",
    explanation: "Each GPU has its own instance of an image or a per-GPU buffer, and nothing moves \
        between them unless the program copies it. This GPU has only cleared the region, or never written \
        it. A copy is forgotten or misplaced, or a mask has skipped the GPU.",
    incorrect_example: "glRenderGpuMaskNV(0x2);\ndrawInto(eye);\nglRenderGpuMaskNV(0x1);\ndrawWithTexture(eye);",
    correct_example: "glRenderGpuMaskNV(0x2);\ndrawInto(eye);\nglMulticastBarrierNV();\nCALL()\n\
        glMulticastBarrierNV();\nglRenderGpuMaskNV(0x1);\ndrawWithTexture(eye);",
};

static STALE_COPY: RuleDefinition = RuleDefinition {
    name: "stale-copy",
    effect: Hazard,
    summary: "A GPU goes on using an old copy, though its source keeps changing",
    explanation: "The call that made the source has rewritten it, and the reader has then used the old \
        copy: at least six times, and over twice as often as between any two earlier copies. One eye \
        freezes. If the copy is a deliberate snapshot, suppress the rule for its label.",
    incorrect_example: "drawInto(eye);\nif (frame > 0) return;\nCALL()",
    correct_example: "drawInto(eye);\nCALL()",
};

static UNUSED_RESULT: RuleDefinition = RuleDefinition {
    name: "unused-result",
    effect: Warning,
    summary: "Nothing uses what one GPU draws",
    explanation: "A draw or dispatch is masked, or has other inputs on each GPU, so it is meant for this \
        GPU. Yet for three frames no shader has read its result, and nothing has shown it or read it back.",
    incorrect_example: "glRenderGpuMaskNV(0x3);\ndrawEachEyeInto(eye);\nshowOnGpu0(eye);",
    correct_example: "drawEachEyeInto(eye);\nglMulticastBarrierNV();\nCALL()\nglMulticastBarrierNV();\nshowOnGpu0(eye);",
};

static EQUAL_EYES: RuleDefinition = RuleDefinition {
    name: "equal-eyes",
    effect: Warning,
    summary: "Both eyes are the same, though their inputs were uploaded separately",
    explanation: "For three frames two GPUs have drawn from the same bytes, and both results were shown. \
        Most often one eye's matrix was uploaded twice, or the second mask was too wide.",
    incorrect_example: "glMulticastBufferSubDataNV(0x1, view, 0, 64, left);\nglMulticastBufferSubDataNV(0x2, view, 0, 64, left);",
    correct_example: "glMulticastBufferSubDataNV(0x1, view, 0, 64, left);\nglMulticastBufferSubDataNV(0x2, view, 0, 64, right);",
};

pub(super) static FENCES: RuleGroup = RuleGroup {
    name: "sync",
    extension: ProgressFence,
    section: "Addition to Section 4.2",
    example: "glSignalSemaphoreui64NVX(<gpu=0>, 1, &<fence>, &<value=one>);",
    definitions: &[&[&DEADLOCK, &DEADLOCK_CYCLE, &FENCE_VALUE_DECREASES]],
};

static DEADLOCK: RuleDefinition = RuleDefinition {
    name: "deadlock",
    effect: Hazard,
    summary: "A wait is for a fence value that is never signalled",
    explanation: "On real GPUs the program would hang. Here the wait is given up: when its fence is \
        deleted, when the program ends, or when the program has been blocked for `deadlock_timeout` \
        seconds, since until then another thread may still signal.",
    incorrect_example: "glWaitSemaphoreui64NVX(1, 1, &fence, &two);\nCALL()\nglFinish();",
    correct_example: "glWaitSemaphoreui64NVX(1, 1, &fence, &two);\nCALL(value=two)\nglFinish();",
};

static DEADLOCK_CYCLE: RuleDefinition = RuleDefinition {
    name: "deadlock-cycle",
    effect: Hazard,
    summary: "GPUs wait for each other in a cycle",
    explanation: "A GPU runs its work in order, so a signal behind a wait is not sent until the wait \
        ends. Here the signal that would end it stands behind a wait too. A barrier counts: it \
        makes every GPU wait for the one that is held back.",
    incorrect_example: "glWaitSemaphoreui64NVX(1, 1, &fence, &one);\nglMulticastBarrierNV();\nCALL()",
    correct_example: "glWaitSemaphoreui64NVX(1, 1, &fence, &one);\nCALL()\nglMulticastBarrierNV();",
};

static FENCE_VALUE_DECREASES: RuleDefinition = RuleDefinition {
    name: "fence-value-decreases",
    effect: Portability,
    summary: "A signal lowers a fence's value",
    explanation: "A wait ends when the fence has reached a value. If the value can fall, whether a \
        wait sees the higher one depends on timing, and drivers that build fences on rising counters \
        may ignore the signal.",
    incorrect_example: "CALL(value=two)\nCALL()",
    correct_example: "CALL()\nCALL(value=two)",
};

pub(super) static STORAGE: RuleGroup = RuleGroup {
    name: "storage",
    extension: GpuMulticast,
    section: "20.3 Multi-GPU Framebuffers and Textures",
    example: "glTexParameteri(GL_TEXTURE_2D, GL_PER_GPU_STORAGE_NV, GL_TRUE);",
    definitions: &[&[&UNDEFINED, &LATE_REQUEST]],
};

static UNDEFINED: RuleDefinition = RuleDefinition {
    name: "undefined",
    effect: Portability,
    summary: "GPUs keep different contents in storage that never asked to be per-GPU",
    explanation: "A driver may give such a buffer or texture one instance for all GPUs, and may \
        change its mind at any time. Only NVX_linked_gpu_multicast promises per-GPU storage to a \
        texture for being attached to a framebuffer. Try `undefined_storage = shared` to see the effect.",
    incorrect_example: "glTexStorage2D(GL_TEXTURE_2D, 1, GL_RGBA8, width, height);\ndrawEachEyeInto(texture);",
    correct_example: "CALL()\nglTexStorage2D(GL_TEXTURE_2D, 1, GL_RGBA8, width, height);\ndrawEachEyeInto(texture);",
};

static LATE_REQUEST: RuleDefinition = RuleDefinition {
    name: "requested-too-late",
    effect: Portability,
    summary: "A texture asks for per-GPU storage after its last allocation",
    explanation: "The parameter takes effect when storage is next allocated. This texture was used \
        or deleted before that, so its storage is still undefined, though the parameter reads back as true.",
    incorrect_example: "glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA8, 64, 64, 0, GL_RGBA, GL_UNSIGNED_BYTE, NULL);\nCALL()",
    correct_example: "CALL()\nglTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA8, 64, 64, 0, GL_RGBA, GL_UNSIGNED_BYTE, NULL);",
};

pub(super) static BUFFER_READS: RuleGroup = RuleGroup {
    name: "storage",
    extension: GpuMulticast,
    section: "20.2 Multi-GPU Buffer Storage",
    example: "glGetNamedBufferSubData(buffer, 0, 64, data);",
    definitions: &[&[&AMBIGUOUS_READ]],
};

static AMBIGUOUS_READ: RuleDefinition = RuleDefinition {
    name: "ambiguous-read",
    effect: Portability,
    summary: "The program reads a per-GPU buffer whose instances differ",
    explanation: "The driver may serve the read from any GPU, whatever the render mask. To read one \
        GPU's bytes, first copy them to a range on every GPU.",
    incorrect_example: "glMulticastBufferSubDataNV(0x2, buffer, 0, 64, right);\nCALL()",
    correct_example: "glMulticastBufferSubDataNV(0x2, buffer, 0, 64, right);\nglMulticastBarrierNV();\n\
        glMulticastCopyBufferSubDataNV(1, 0x1, buffer, buffer, 0, 0, 64);\nglMulticastBarrierNV();\nCALL()",
};

pub(super) static ORDINARY_COPIES: RuleGroup = RuleGroup {
    name: "storage",
    extension: GpuMulticast,
    section: "20.4 Interactions with Other Copy Functions",
    example: "",
    definitions: &[&[&AMBIGUOUS_COPY]],
};

static AMBIGUOUS_COPY: RuleDefinition = RuleDefinition {
    name: "ambiguous-copy",
    effect: Portability,
    summary: "An ordinary copy between per-GPU objects reads instances that differ",
    explanation: "Here each GPU copies its own instance. Table 20.1 encourages that and does not require it: \
        a driver may give every GPU the contents of the lowest GPU in the render mask. This holds for \
        pixel buffers and glCopyTexSubImage too. A multicast copy names its source.",
    incorrect_example: "glCopyNamedBufferSubData(src, dst, 0, 0, 64);",
    correct_example: "for (gpu = 0; gpu < gpus; gpu++)\n    glMulticastCopyBufferSubDataNV(gpu, 1 << gpu, src, dst, 0, 0, 64);",
};

pub(super) static CONTEXTS: RuleGroup = RuleGroup {
    name: "context",
    extension: GlxMultigpuContext,
    section: "Overview",
    example: "glXCreateContextAttribsARB(display, config, <share=NULL>, True, <attributes=multicast>);",
    definitions: &[&[&NOT_REQUESTED, &MIXED_MODES]],
};

static NOT_REQUESTED: RuleDefinition = RuleDefinition {
    name: "multicast-not-requested",
    effect: Portability,
    summary: "Multicast is used in a context that did not ask for it",
    explanation: "NVIDIA's driver offers multicast only if GL_NV_GPU_MULTICAST=1 or \
        GL_NVX_LINKED_GPU_MULTICAST=1 is in the environment when the context is created, or if the \
        context has the multigpu attribute. The layer offers it regardless.",
    incorrect_example: "CALL(attributes=NULL)\nglRenderGpuMaskNV(0x1);",
    correct_example: "setenv(\"GL_NV_GPU_MULTICAST\", \"1\", 1);\nCALL(attributes=NULL)\nglRenderGpuMaskNV(0x1);",
};

static MIXED_MODES: RuleDefinition = RuleDefinition {
    name: "mixed-modes",
    effect: Portability,
    summary: "Contexts with different multi-GPU modes share objects",
    explanation: "No specification says what a context with one GPU sees of an object that has an \
        instance on each, or which instances its writes reach.",
    incorrect_example: "first = glXCreateContextAttribsARB(display, config, NULL, True, multicast);\nCALL(share=first; attributes=single)",
    correct_example: "first = glXCreateContextAttribsARB(display, config, NULL, True, multicast);\nCALL(share=first)",
};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_rule_has_its_permanent_id() {
        let ids = [
            "sync/read-after-write",
            "sync/write-after-read",
            "sync/write-after-write",
            "sync/missing-copy",
            "sync/stale-copy",
            "sync/unused-result",
            "sync/equal-eyes",
            "sync/deadlock",
            "sync/deadlock-cycle",
            "sync/fence-value-decreases",
            "storage/undefined",
            "storage/requested-too-late",
            "storage/ambiguous-read",
            "storage/ambiguous-copy",
            "context/multicast-not-requested",
            "context/mixed-modes",
        ];
        assert_eq!(HazardRule::ALL.map(|rule| rule.id().get_rule().id), ids);
    }
}
