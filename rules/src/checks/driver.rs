//! Rules for errors that the driver raises, and for commands that the layer cannot mirror to the
//! other GPUs.

use super::prelude::*;

pub(crate) static GL_ERROR: RuleDefinition = RuleDefinition {
    name: "error",
    effect: DriverRaised,
    summary: "A call raised a GL error",
    explanation: "The message is the driver's own. If its debug output is silent, the finding comes when \
        glGetError returns the error, and the line is approximate. The program sees its errors and \
        debug messages as it does without the layer.",
    incorrect_example: "glBindTexture(GL_TEXTURE0, texture);",
    correct_example: "glBindTexture(GL_TEXTURE_2D, texture);",
};

pub(crate) static SHADER_FAILED: RuleDefinition = RuleDefinition {
    name: "shader-failed",
    effect: Warning,
    summary: "A shader failed to compile, or a program failed to link",
    explanation: "The message is the driver's info log. GL raises no error for the failure, and programs \
        compile shaders to probe for features, so this is a warning. Using the program object is a `gl/error`.",
    incorrect_example: "source = \"void main() { gl_Position = vec3(0); }\";\nglShaderSource(shader, 1, &source, NULL);\nglCompileShader(shader);",
    correct_example: "source = \"void main() { gl_Position = vec4(0); }\";\nglShaderSource(shader, 1, &source, NULL);\nglCompileShader(shader);",
};

pub(crate) static DRIVER_ERROR: RuleDefinition = RuleDefinition {
    name: "driver-error",
    effect: DriverRaised,
    summary: "The driver raised an error",
    explanation: "With the `driver_errors` setting, every GL error that the driver raises becomes a \
        finding at the call that caused it, in the place of `gl/error`. The program still gets the error from glGetError.",
    incorrect_example: "glEnable(GL_TRIANGLES);",
    correct_example: "glEnable(GL_DEPTH_TEST);",
};

pub(crate) static UNMIRRORED_COMMAND: RuleDefinition = RuleDefinition {
    name: "unmirrored-command",
    effect: Portability,
    summary: "A command that cannot be mirrored reached GPU 0 alone",
    explanation: "The command belongs to an extension that is hidden on several GPUs, or brings in an \
        image from outside GL that the layer cannot give to the other GPUs. If one of them goes on to use \
        it, the run proves nothing. Keep its use to GPU 0 with the render mask, or share the image through \
        EXT_memory_object.",
    incorrect_example: "glEGLImageTargetTexture2DOES(GL_TEXTURE_2D, image);",
    correct_example: "glTexStorageMem2DEXT(GL_TEXTURE_2D, 1, GL_RGBA8, width, height, memory, 0);",
};

pub(crate) static UNKNOWN_COMMAND: RuleDefinition = RuleDefinition {
    name: "unknown-command",
    effect: Portability,
    summary: "A command that the layer does not know ran on GPU 0 alone",
    explanation: "The command is not in the registry that this release was built from, so the layer \
        cannot repeat it on the other GPUs, and the run proves nothing. Commands whose names \
        start with glGet or glIs change nothing, and are not reported.",
    incorrect_example: "glBrandNewThingXYZ(1);",
    correct_example: "if (gpus == 1) glBrandNewThingXYZ(1);",
};
