//! Uploads while the upload mask excludes a GPU.

use super::prelude::*;

pub(crate) static UNLISTED_COMMAND: RuleDefinition = RuleDefinition {
    name: "unlisted-command",
    effect: Portability,
    summary: "An upload under a partial upload mask uses a command that the extension does not list",
    explanation: "NVX_gpu_multicast2 lists the commands that the mask restricts. Here it also restricts the \
        direct state access forms of the listed texture uploads. It does not restrict compressed uploads, \
        texture clears or glBufferData. A driver may choose otherwise for any of these.",
    incorrect_example: "CALL()\nglTextureSubImage2D(texture, 0, 0, 0, 64, 64, GL_RGBA, GL_UNSIGNED_BYTE, data);",
    correct_example: "CALL()\nglBindTexture(GL_TEXTURE_2D, texture);\nglTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 64, 64, GL_RGBA, GL_UNSIGNED_BYTE, data);",
};

/// How the upload mask applies to a command that writes the program's data.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MaskEffect {
    /// The extension says that the mask restricts it.
    Listed,
    /// Not listed, and restricted by the layer.
    Restricted,
    /// Not listed, and run on every GPU by the layer.
    Unrestricted,
}

pub fn check(checker: &mut Checker, command: &str, mask: u32, effect: MaskEffect) {
    checker.warn_unless(&UNLISTED_COMMAND, effect == MaskEffect::Listed, || {
        let (outcome, hint) = match effect {
            MaskEffect::Unrestricted => (
                "reaches every GPU here, and a driver may apply the mask",
                "set the full upload mask first; for per-GPU data, use a listed command or a multicast copy",
            ),
            _ => (
                "obeys the mask here, and a driver may write to every GPU",
                "bind the texture, and use glTexImage or glTexSubImage",
            ),
        };
        detail!("the upload mask is {mask:#x}, and NVX_gpu_multicast2 does not list {command}: it {outcome}").with_hint(hint)
    });
}
