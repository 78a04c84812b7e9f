//! Performance rules: usage that is legal but unnecessarily slow.

use std::sync::LazyLock;

use types::Extension::GpuMulticast;

use super::Effect::Performance;
use super::{RuleDefinition, RuleGroup, RuleId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PerformanceRule {
    RedundantWait,
    WideBarrier,
    UnreadCopy,
    RedundantCopy,
    LargeCopy,
    BlockingCopy,
    SerializedGpus,
    UnbalancedGpus,
}

impl PerformanceRule {
    pub fn id(self) -> RuleId {
        static IDS: LazyLock<Vec<RuleId>> =
            LazyLock::new(|| RuleGroup::collect_rule_ids(&[&ADVICE]));
        IDS[self as usize]
    }
}

pub(super) static ADVICE: RuleGroup = RuleGroup {
    name: "perf",
    extension: GpuMulticast,
    section: "20.5 Multi-GPU Synchronization",
    example: "glMulticastCopyImageSubDataNV(1, 0x1, eye, GL_TEXTURE_2D, 0, 0, 0, 0, eye, \
        GL_TEXTURE_2D, 0, 0, 0, 0, <width=width>, height, 1);",
    definitions: &[&[
        &REDUNDANT_WAIT,
        &WIDE_BARRIER,
        &UNREAD_COPY,
        &REDUNDANT_COPY,
        &LARGE_COPY,
        &BLOCKING_COPY,
        &SERIALIZED,
        &UNBALANCED,
    ]],
};

static REDUNDANT_WAIT: RuleDefinition = RuleDefinition {
    name: "needless-wait",
    effect: Performance,
    summary: "A barrier or a wait orders nothing",
    explanation: "The run has no race without it, nor without all such calls together. It keeps one GPU idle \
        until another has caught up.",
    incorrect_example: "drawShadows();\nglMulticastBarrierNV();\ndrawScene();",
    correct_example: "glRenderGpuMaskNV(0x3);\ndrawShadows();\ndrawScene();",
};

static WIDE_BARRIER: RuleDefinition = RuleDefinition {
    name: "barrier-too-wide",
    effect: Performance,
    summary: "One directed wait would do in the place of a barrier",
    explanation: "A barrier makes every GPU wait for every other. Here only one GPU's work must be waited for.",
    incorrect_example: "CALL()\nglMulticastBarrierNV();",
    correct_example: "CALL()\nglMulticastWaitSyncNV(1, 0x1);",
};

static UNREAD_COPY: RuleDefinition = RuleDefinition {
    name: "unread-copy",
    effect: Performance,
    summary: "Nothing reads what a copy has brought",
    explanation: "In the whole run, no command used the destination's instance before it was overwritten or ended.",
    incorrect_example: "CALL()\nglClear(GL_COLOR_BUFFER_BIT);",
    correct_example: "glClear(GL_COLOR_BUFFER_BIT);",
};

static REDUNDANT_COPY: RuleDefinition = RuleDefinition {
    name: "redundant-copy",
    effect: Performance,
    summary: "A copy moves bytes that the destination already has",
    explanation: "Every GPU has made them from the same inputs, or an earlier copy has brought them and neither \
        end has been written since.",
    incorrect_example: "CALL()",
    correct_example: "if (eyeHasChanged)\nCALL()",
};

static LARGE_COPY: RuleDefinition = RuleDefinition {
    name: "copy-too-large",
    effect: Performance,
    summary: "A copy is larger than what is read of it",
    explanation: "In the whole run, all reads of the destination's instance lay in at most three quarters of it.",
    incorrect_example: "CALL()\nshowLeftHalf(eye);",
    correct_example: "CALL(width=width / 2)\nshowLeftHalf(eye);",
};

static BLOCKING_COPY: RuleDefinition = RuleDefinition {
    name: "copy-could-be-async",
    effect: Performance,
    summary: "A copy holds up a GPU whose next work does not need it",
    explanation: "A copy is work of its source GPU, which draws nothing meanwhile. An asynchronous one runs \
        beside that GPU's later work.",
    incorrect_example: "CALL()\nglRenderGpuMaskNV(0x2);\ndrawParticles();",
    correct_example: "glAsyncCopyImageSubDataNVX(…, 1, &copied, &frame);\nglRenderGpuMaskNV(0x2);\ndrawParticles();\n\
        glWaitSemaphoreui64NVX(0, 1, &copied, &frame);",
};

static SERIALIZED: RuleDefinition = RuleDefinition {
    name: "serialized-gpus",
    effect: Performance,
    summary: "The program waits for one GPU before it has given another its work",
    explanation: "A client wait or a read-back blocks the program, so the GPUs work in turn. It is reported if most \
        frames would be at least 15% shorter without it.",
    incorrect_example: "glRenderGpuMaskNV(0x1); drawEye(0);\nglFinish();\nglRenderGpuMaskNV(0x2); drawEye(1);",
    correct_example: "glRenderGpuMaskNV(0x1); drawEye(0);\nglRenderGpuMaskNV(0x2); drawEye(1);\nglFinish();",
};

static UNBALANCED: RuleDefinition = RuleDefinition {
    name: "unbalanced-gpus",
    effect: Performance,
    summary: "One GPU does most of the frame",
    explanation: "It is reported if, in most frames, one GPU works over twice as long as any other, and for at least 2 ms more.",
    incorrect_example: "glRenderGpuMaskNV(0x1);\ndrawEye(0);\ndrawEye(1);",
    correct_example: "glRenderGpuMaskNV(0x1); drawEye(0);\nglRenderGpuMaskNV(0x2); drawEye(1);",
};
