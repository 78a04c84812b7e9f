//! Multisample images, which no pixel transfer can read or write.
//!
//! A shader moves each sample to its own layer of a single-sample array texture, and back. It runs
//! in the helper context, unaffected by the program's state.

use std::ffi::{CStr, CString};

use commands::ImageLocation;
use gl_api::*;
use vulkan_link::LinkMemory;

use super::encoding::Encoding;
use super::texels::PackedTexels;
use crate::gpu::context::Gpu;
use crate::gpu::scratch::ScratchObject;
use crate::options::Problem;

const GL: Gl = Gl::DIRECT;

const VERTEX_SHADER: &str = "#version 330
void main() { gl_Position = vec4(gl_VertexID == 1 ? 3 : -1, gl_VertexID == 2 ? 3 : -1, 0, 1); }";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Aspect {
    Colour,
    Depth,
    Stencil,
}

/// As [`PackedTexels::read`], for any number of samples.
pub(super) fn read_texels(
    gpu: &mut Gpu,
    texels: &PackedTexels,
    image: ImageLocation,
    memory: &LinkMemory,
) {
    if texels.encoding.samples == 0 {
        return texels.read(gpu, image, memory);
    }
    run_in_helper(gpu, |gpu| {
        let layers = to_sample_layers(texels);
        let (_texture, staging) = layers.create_staging_texture();
        move_samples(texels, image, staging);
        layers.read(gpu, staging, memory);
    });
}

pub(super) fn write_texels(
    gpu: &mut Gpu,
    texels: &PackedTexels,
    image: ImageLocation,
    memory: &LinkMemory,
) {
    if texels.encoding.samples == 0 {
        return texels.write(gpu, image, memory);
    }
    run_in_helper(gpu, |gpu| {
        let layers = to_sample_layers(texels);
        let (_texture, staging) = layers.create_staging_texture();
        layers.write(gpu, staging, memory);
        // Each pass through a shader may add one unit to fixed-point depth. An extra pass measures
        // that drift.
        let drifts = matches!(
            layers.encoding.layout.0,
            GL_DEPTH_COMPONENT | GL_DEPTH_STENCIL
        );
        let drifted = drifts.then(|| layers.create_staging_texture());
        if let Some((texture, again)) = &drifted {
            move_samples(&layers, staging, *again);
            GL.BindTextureUnit(1, texture.name);
        }
        move_samples(texels, staging, image);
        unbind_texture_unit(1);
    });
}

/// Some drivers ignore `glBindTextureUnit` with 0.
fn unbind_texture_unit(unit: u32) {
    GL.ActiveTexture(GL_TEXTURE0 + unit);
    for target in [
        GL_TEXTURE_2D_ARRAY,
        GL_TEXTURE_2D_MULTISAMPLE_ARRAY,
        GL_TEXTURE_2D_MULTISAMPLE,
    ] {
        GL.BindTexture(target, 0);
    }
    GL.ActiveTexture(GL_TEXTURE0);
}

fn run_in_helper(gpu: &mut Gpu, work: impl FnOnce(&Gpu)) {
    if gpu.run_in_helper(None, work).is_none() {
        Problem::NoHiddenContext(gpu.index).report();
    }
}

/// Returns `texels` reinterpreted as a single-sample array with one layer for each sample.
fn to_sample_layers(texels: &PackedTexels) -> PackedTexels {
    let [width, height, depth] = texels.size;
    PackedTexels {
        encoding: Encoding {
            samples: 0,
            ..texels.encoding
        },
        size: [width, height, depth * texels.encoding.samples],
        offset: texels.offset,
    }
}

/// Copies from a multisample array to its layer-per-sample form, the reverse, or between two
/// layer-per-sample textures.
fn move_samples(texels: &PackedTexels, from: ImageLocation, to: ImageLocation) {
    let (attachment, aspects): (GLenum, &[Aspect]) = match texels.encoding.layout.0 {
        GL_DEPTH_STENCIL => (
            GL_DEPTH_STENCIL_ATTACHMENT,
            &[Aspect::Depth, Aspect::Stencil],
        ),
        GL_DEPTH_COMPONENT => (GL_DEPTH_ATTACHMENT, &[Aspect::Depth]),
        GL_STENCIL_INDEX => (GL_STENCIL_ATTACHMENT, &[Aspect::Stencil]),
        _ => (GL_COLOR_ATTACHMENT0, &[Aspect::Colour]),
    };
    let gathers = to.target == GL_TEXTURE_2D_MULTISAMPLE_ARRAY;
    let ([width, height, depth], samples) = (texels.size, texels.encoding.samples.max(1));
    let (framebuffer, vertices) = (
        ScratchObject::new_framebuffer(),
        ScratchObject::new_vertex_array(),
    );
    GL.BindFramebuffer(GL_DRAW_FRAMEBUFFER, framebuffer.name);
    GL.BindVertexArray(vertices.name);
    GL.BindTextureUnit(0, from.name);
    GL.Viewport(to.origin[0], to.origin[1], width, height);
    GL.set_enabled(GL_SAMPLE_MASK, gathers);
    GL.DepthFunc(GL_ALWAYS);
    GL.StencilOp(GL_REPLACE, GL_REPLACE, GL_REPLACE);
    GL.Disable(GL_DITHER);
    // Fetching decodes sRGB, and encoding it again gives back each of the 256 values.
    GL.Enable(GL_FRAMEBUFFER_SRGB);

    for &aspect in aspects {
        if attachment == GL_DEPTH_STENCIL_ATTACHMENT {
            let mode = if aspect == Aspect::Depth {
                GL_DEPTH_COMPONENT
            } else {
                GL_STENCIL_INDEX
            };
            GL.TextureParameteri(from.name, GL_DEPTH_STENCIL_TEXTURE_MODE, mode as i32);
        }
        GL.set_enabled(GL_DEPTH_TEST, aspect == Aspect::Depth);
        GL.set_enabled(GL_STENCIL_TEST, aspect == Aspect::Stencil);
        let spreads = from.target == GL_TEXTURE_2D_MULTISAMPLE_ARRAY;
        let program = build_program(&generate_fragment_shader(
            aspect,
            texels.encoding.component_type,
            spreads,
            gathers,
        ));
        GL.UseProgram(program);
        // SAFETY: the names end in a NUL.
        let location = |name: &CStr| unsafe { GL.GetUniformLocation(program, name.as_ptr()) };
        let [offset_location, bit, drifted] = [c"place", c"bit", c"drifted"].map(location);
        GL.Uniform1i(drifted, 1);
        for (layer, sample) in
            (0..depth).flat_map(|layer| (0..samples).map(move |sample| (layer, sample)))
        {
            let spread_layer = layer * samples + sample;
            let (source, target) = if gathers {
                (spread_layer, layer)
            } else {
                (layer, spread_layer)
            };
            GL.NamedFramebufferTextureLayer(framebuffer.name, attachment, to.name, 0, target);
            GL.SampleMaski(0, 1 << sample);
            GL.Uniform4i(
                offset_location,
                from.origin[0] - to.origin[0],
                from.origin[1] - to.origin[1],
                source,
                sample,
            );
            // A shader cannot write stencil, so one pass clears it, and one for each bit sets that.
            let passes: &[u32] = if aspect == Aspect::Stencil {
                &[0, 1, 2, 4, 8, 16, 32, 64, 128]
            } else {
                &[0]
            };
            for &value in passes {
                GL.StencilFunc(GL_ALWAYS, value as i32, 0xff);
                GL.StencilMask(if value == 0 { 0xff } else { value });
                GL.Uniform1ui(bit, value);
                // SAFETY: no array is enabled.
                unsafe { GL.DrawArrays(GL_TRIANGLES, 0, 3) };
            }
        }
        GL.UseProgram(0);
        GL.DeleteProgram(program);
    }
    unbind_texture_unit(0);
    GL.Disable(GL_FRAMEBUFFER_SRGB);
}

fn generate_fragment_shader(
    aspect: Aspect,
    component_type: GLenum,
    spreads: bool,
    gathers: bool,
) -> String {
    let prefix = match (aspect, component_type) {
        (Aspect::Stencil, _) | (Aspect::Colour, GL_UNSIGNED_INT) => "u",
        (Aspect::Colour, GL_INT) => "i",
        _ => "",
    };
    let (sampler, sample) = if spreads {
        ("2DMSArray", "place.w")
    } else {
        ("2DArray", "0")
    };
    let output = match aspect {
        Aspect::Colour => "colour = texel;",
        // Removes the drift of both the earlier pass and this one.
        Aspect::Depth if gathers => {
            "gl_FragDepth = texel.r - 2.0 * (texelFetch(drifted, at, 0).r - texel.r);"
        }
        Aspect::Depth => "gl_FragDepth = texel.r;",
        Aspect::Stencil => "if ((texel.r & bit) != bit) discard;",
    };
    format!(
        "#version 330
        uniform {prefix}sampler{sampler} source;
        uniform sampler2DArray drifted;
        uniform ivec4 place;
        uniform uint bit;
        out {prefix}vec4 colour;
        void main() {{
            ivec3 at = ivec3(gl_FragCoord.xy, 0) + place.xyz;
            {prefix}vec4 texel = texelFetch(source, at, {sample});
            {output}
        }}"
    )
}

fn build_program(fragment_shader: &str) -> u32 {
    let program = GL.CreateProgram();
    for (stage, source) in [
        (GL_VERTEX_SHADER, VERTEX_SHADER),
        (GL_FRAGMENT_SHADER, fragment_shader),
    ] {
        let (shader, source) = (
            GL.CreateShader(stage),
            CString::new(source).unwrap_or_default(),
        );
        // SAFETY: there is one string, which ends in a NUL.
        unsafe { GL.ShaderSource(shader, 1, &source.as_ptr(), std::ptr::null()) };
        GL.CompileShader(shader);
        GL.AttachShader(program, shader);
        GL.DeleteShader(shader);
    }
    GL.LinkProgram(program);
    program
}
