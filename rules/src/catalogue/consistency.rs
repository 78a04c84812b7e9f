//! GL's own rules for the order of work on one GPU.

use std::sync::LazyLock;

use types::Extension::Core;

use super::Effect::Warning;
use super::{RuleDefinition, RuleGroup, RuleId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ConsistencyRule {
    MissingBarrier,
    CoherentWithoutBarrier,
    FeedbackLoop,
    MappingOverwritten,
    MappingReadEarly,
    MappingNotFlushed,
    ContextNotFenced,
    FenceNotFlushed,
}

impl ConsistencyRule {
    /// Every variant, in the order of the rule definitions in [`RULE_GROUPS`].
    pub const ALL: [Self; 8] = [
        Self::MissingBarrier,
        Self::CoherentWithoutBarrier,
        Self::FeedbackLoop,
        Self::MappingOverwritten,
        Self::MappingReadEarly,
        Self::MappingNotFlushed,
        Self::ContextNotFenced,
        Self::FenceNotFlushed,
    ];

    pub fn id(self) -> RuleId {
        static IDS: LazyLock<Vec<RuleId>> =
            LazyLock::new(|| RuleGroup::collect_rule_ids(&RULE_GROUPS));
        IDS[self as usize]
    }
}

static RULE_GROUPS: [&RuleGroup; 5] = [&BARRIERS, &FEEDBACK, &MAPPINGS, &SHARING, &SIGNALING];

const fn build_rule_group(
    section: &'static str,
    definitions: &'static [&'static [&'static RuleDefinition]],
) -> RuleGroup {
    RuleGroup {
        name: "gl",
        extension: Core,
        section,
        example: "",
        definitions,
    }
}

pub(super) static BARRIERS: RuleGroup = build_rule_group(
    "7.13.2 Shader Memory Access Synchronization",
    &[&[&MISSING_BARRIER, &COHERENT_WITHOUT_BARRIER]],
);
pub(super) static FEEDBACK: RuleGroup =
    build_rule_group("9.3.1 Rendering Feedback Loops", &[&[&FEEDBACK_LOOP]]);
pub(super) static MAPPINGS: RuleGroup = build_rule_group(
    "6.3 Mapping and Unmapping Buffer Data",
    &[&[&OVERWRITTEN, &READ_EARLY, &NOT_FLUSHED]],
);
pub(super) static SHARING: RuleGroup =
    build_rule_group("5.3 Propagating Changes to Objects", &[&[&NOT_FENCED]]);
pub(super) static SIGNALING: RuleGroup =
    build_rule_group("4.1.2 Signaling", &[&[&FENCE_NOT_FLUSHED]]);

static MISSING_BARRIER: RuleDefinition = RuleDefinition {
    name: "missing-memory-barrier",
    effect: Warning,
    summary: "What a shader has stored is used without the memory barrier for that use",
    explanation: "GL does not order a shader's stores to images, storage blocks and atomic counters before \
        later commands. The bit of glMemoryBarrier names the later use, and not the store. \
        glMemoryBarrierByRegion serves only between fragment shaders, and glFinish is no memory barrier.",
    incorrect_example: "glDispatchCompute(64, 1, 1); /* stores vertices */\nglMemoryBarrier(GL_SHADER_STORAGE_BARRIER_BIT);\nglDrawArrays(GL_POINTS, 0, 64);",
    correct_example: "glDispatchCompute(64, 1, 1); /* stores vertices */\nglMemoryBarrier(GL_VERTEX_ATTRIB_ARRAY_BARRIER_BIT);\nglDrawArrays(GL_POINTS, 0, 64);",
};

static COHERENT_WITHOUT_BARRIER: RuleDefinition = RuleDefinition {
    name: "coherent-without-barrier",
    effect: Warning,
    summary: "Two commands share `coherent` memory, with no memory barrier between them",
    explanation: "The qualifier makes a completed store visible to other invocations. It does not make a \
        command wait for an earlier one, so a GPU that overlaps the two may run the later access first. \
        Atomic operations in both commands, and fragment interlocks in both, need no barrier.",
    incorrect_example: "glDispatchCompute(64, 1, 1); /* stores to a coherent block */\nglDispatchCompute(64, 1, 1); /* reads it */",
    correct_example: "glDispatchCompute(64, 1, 1);\nglMemoryBarrier(GL_SHADER_STORAGE_BARRIER_BIT);\nglDispatchCompute(64, 1, 1);",
};

static FEEDBACK_LOOP: RuleDefinition = RuleDefinition {
    name: "feedback-loop",
    effect: Warning,
    summary: "A draw samples an image that it draws to, with no texture barrier since the last write",
    explanation: "Samplers and attachments have separate caches, so the draw may read old texels. Other levels \
        and layers of the texture are legal, and so is an attachment whose writes are masked.",
    incorrect_example: "drawScene();\nglBindTexture(GL_TEXTURE_2D, attachedColor);\ndrawFog();",
    correct_example: "drawScene();\nglTextureBarrier();\nglBindTexture(GL_TEXTURE_2D, attachedColor);\ndrawFog();",
};

static OVERWRITTEN: RuleDefinition = RuleDefinition {
    name: "mapping-overwritten",
    effect: Warning,
    summary: "The program writes mapped bytes that a command may still be reading",
    explanation: "A persistent or unsynchronized mapping waits for nothing, and a GPU may be several frames \
        behind. Put a fence after the last command that reads a part, and wait for it before you write there again.",
    incorrect_example: "glDrawArrays(GL_TRIANGLES, 0, 3);\nmemcpy(mapped, next, size);",
    correct_example: "glDrawArrays(GL_TRIANGLES, 0, 3);\nfence = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);\n\
        glClientWaitSync(fence, GL_SYNC_FLUSH_COMMANDS_BIT, timeout);\nmemcpy(mapped, next, size);",
};

static READ_EARLY: RuleDefinition = RuleDefinition {
    name: "mapping-read-early",
    effect: Warning,
    summary: "GL writes to a mapping for reading, and the program never waits for that",
    explanation: "A persistent mapping shows GL's writes only after a fence has signalled, or after glFinish. \
        Unless the mapping is coherent, a memory barrier must come before that. The program's reads cannot be \
        seen, so this is judged when the mapping ends.",
    incorrect_example: "glDispatchCompute(1, 1, 1);\nresult = mapped[0];",
    correct_example: "glDispatchCompute(1, 1, 1);\nglMemoryBarrier(GL_CLIENT_MAPPED_BUFFER_BARRIER_BIT);\nglFinish();\nresult = mapped[0];",
};

static NOT_FLUSHED: RuleDefinition = RuleDefinition {
    name: "mapping-not-flushed",
    effect: Warning,
    summary: "Bytes were written to a mapping that is not coherent, and not flushed",
    explanation: "With GL_MAP_FLUSH_EXPLICIT_BIT, only flushed ranges reach the buffer. The offset of a flush \
        counts from the start of the mapping. A persistent mapping with neither that bit nor \
        GL_MAP_COHERENT_BIT needs glMemoryBarrier(GL_CLIENT_MAPPED_BUFFER_BARRIER_BIT) after the write, or must be unmapped.",
    incorrect_example: "memcpy(mapped, data, 256);\nglUnmapBuffer(GL_ARRAY_BUFFER);",
    correct_example: "memcpy(mapped, data, 256);\nglFlushMappedBufferRange(GL_ARRAY_BUFFER, 0, 256);\nglUnmapBuffer(GL_ARRAY_BUFFER);",
};

static NOT_FENCED: RuleDefinition = RuleDefinition {
    name: "context-not-fenced",
    effect: Warning,
    summary: "A context uses what another has written, with no fence or finish between",
    explanation: "Each context has its own queue of work. A flush or a change of context only starts that work. \
        The writer must call glFinish, or make a fence after the write, for which the user waits.",
    incorrect_example: "/* loader */ glTexSubImage2D(…); glFlush();\n/* renderer */ drawWithTexture();",
    correct_example: "/* loader */ glTexSubImage2D(…); fence = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0); glFlush();\n\
        /* renderer */ glWaitSync(fence, 0, GL_TIMEOUT_IGNORED); drawWithTexture();",
};

static FENCE_NOT_FLUSHED: RuleDefinition = RuleDefinition {
    name: "fence-not-flushed",
    effect: Warning,
    summary: "A wait for a fence that its context has not flushed",
    explanation: "The fence may never reach the GPU, and the wait then never ends. GL_SYNC_FLUSH_COMMANDS_BIT \
        flushes only the context that waits.",
    incorrect_example: "fence = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);\nhandToOtherThread(fence);",
    correct_example: "fence = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);\nglFlush();\nhandToOtherThread(fence);",
};
