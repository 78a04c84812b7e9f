//! Helpers that create GL objects and draw. All need a current context.

use crate::gl::{self, types::*};
use std::ptr::{null, null_mut};

pub type Color = [u8; 4];

pub const BLACK: Color = [0, 0, 0, 255];
pub const WHITE: Color = [255; 4];
pub const RED: Color = [255, 0, 0, 255];
pub const GREEN: Color = [0, 255, 0, 255];
pub const BLUE: Color = [0, 0, 255, 255];

/// Storage flags for a buffer that has an instance on each GPU and accepts uploads.
pub const PER_GPU: GLbitfield = gl::PER_GPU_STORAGE_BIT_NV | gl::DYNAMIC_STORAGE_BIT;

/// A vertex shader that covers the viewport with [`draw_triangle`].
pub const FULLSCREEN_VERTEX_SHADER: &str = "#version 450
    void main() { gl_Position = vec4(gl_VertexID % 2 * 4 - 1, gl_VertexID / 2 * 4 - 1, 0, 1); }";

/// Returns a colour that is unique to `gpu`.
pub fn get_gpu_color(gpu: u32) -> Color {
    [10 + 15 * gpu as u8, 250 - 15 * gpu as u8, 100, 255]
}

pub fn color_to_floats(color: Color) -> [f32; 4] {
    color.map(|channel| f32::from(channel) / 255.0)
}

/// Returns `length` pseudorandom bytes that depend on `seed` and have no short period.
pub fn generate_pattern(seed: u32, length: usize) -> Vec<u8> {
    let mut state = seed.wrapping_mul(0x9E37_79B9) ^ 0x5bd1_e995;
    let next = |_| {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (state >> 24) as u8
    };
    (0..length).map(next).collect()
}

/// Calls `create`, a `glGen*` or `glCreate*` command, for one object and returns its name.
pub fn generate_name(create: impl FnOnce(GLsizei, *mut GLuint)) -> GLuint {
    let mut name = 0;
    create(1, &mut name);
    name
}

/// Creates a buffer with immutable storage.
pub fn create_buffer(data: &[u8], flags: GLbitfield) -> GLuint {
    // SAFETY: the output has capacity for one name, and the size is that of `data`.
    unsafe {
        let buffer = generate_name(|count, names| gl::CreateBuffers(count, names));
        gl::NamedBufferStorage(buffer, data.len() as _, data.as_ptr().cast(), flags);
        buffer
    }
}

/// `glMulticastBufferSubDataNV`.
pub fn multicast_upload(mask: u32, buffer: GLuint, offset: usize, data: &[u8]) {
    // SAFETY: the size is that of `data`.
    unsafe {
        gl::MulticastBufferSubDataNV(
            mask,
            buffer,
            offset as _,
            data.len() as _,
            data.as_ptr().cast(),
        )
    }
}

/// A texture that has no storage yet.
pub fn create_texture(target: GLenum) -> GLuint {
    // SAFETY: the output has capacity for one name.
    generate_name(|count, names| unsafe { gl::CreateTextures(target, count, names) })
}

/// A texture that has no storage yet, and will get an instance on each GPU.
pub fn create_per_gpu_texture(target: GLenum) -> GLuint {
    let texture = create_texture(target);
    // SAFETY: no pointer is passed.
    unsafe { gl::TextureParameteri(texture, gl::PER_GPU_STORAGE_NV, gl::TRUE.into()) };
    texture
}

/// A complete per-GPU 2D texture of one level, with undefined contents.
pub fn create_texture_2d(format: GLenum, width: i32, height: i32) -> GLuint {
    let texture = create_per_gpu_texture(gl::TEXTURE_2D);
    // SAFETY: no pointer is passed.
    unsafe {
        gl::TextureStorage2D(texture, 1, format, width, height);
        gl::TextureParameteri(texture, gl::TEXTURE_MIN_FILTER, gl::NEAREST as _);
        gl::TextureParameteri(texture, gl::TEXTURE_MAG_FILTER, gl::NEAREST as _);
    }
    texture
}

pub fn create_renderbuffer(format: GLenum, samples: i32, width: i32, height: i32) -> GLuint {
    // SAFETY: the output has capacity for one name.
    unsafe {
        let renderbuffer = generate_name(|count, names| gl::CreateRenderbuffers(count, names));
        gl::NamedRenderbufferStorageMultisample(renderbuffer, samples, format, width, height);
        renderbuffer
    }
}

/// Binds a new framebuffer with one attachment. `target` is `RENDERBUFFER` or the texture's.
pub fn create_framebuffer(attachment: GLenum, target: GLenum, image: GLuint) -> GLuint {
    // SAFETY: the output has capacity for one name.
    unsafe {
        let framebuffer = generate_name(|count, names| gl::CreateFramebuffers(count, names));
        gl::BindFramebuffer(gl::FRAMEBUFFER, framebuffer);
        match target {
            gl::RENDERBUFFER => {
                gl::FramebufferRenderbuffer(gl::FRAMEBUFFER, attachment, target, image)
            }
            _ => gl::FramebufferTexture(gl::FRAMEBUFFER, attachment, image, 0),
        }
        let status = gl::CheckFramebufferStatus(gl::FRAMEBUFFER);
        assert_eq!(status, gl::FRAMEBUFFER_COMPLETE);
        framebuffer
    }
}

/// Binds a new RGBA8 framebuffer and fits the viewport to it. Returns it and its renderbuffer.
pub fn create_render_target(width: i32, height: i32) -> (GLuint, GLuint) {
    let image = create_renderbuffer(gl::RGBA8, 0, width, height);
    // SAFETY: no pointer is passed.
    unsafe { gl::Viewport(0, 0, width, height) };
    (
        create_framebuffer(gl::COLOR_ATTACHMENT0, gl::RENDERBUFFER, image),
        image,
    )
}

pub fn create_query(target: GLenum) -> GLuint {
    // SAFETY: the output has capacity for one name.
    generate_name(|count, names| unsafe { gl::CreateQueries(target, count, names) })
}

/// Binds a new vertex array.
pub fn create_vertex_array() -> GLuint {
    // SAFETY: the output has capacity for one name.
    unsafe {
        let array = generate_name(|count, names| gl::CreateVertexArrays(count, names));
        gl::BindVertexArray(array);
        array
    }
}

/// Links a program from pairs of a stage and its source, and uses it.
#[track_caller]
pub fn create_program(stages: &[(GLenum, &str)]) -> GLuint {
    // SAFETY: each source comes with its length.
    unsafe {
        let program = gl::CreateProgram();
        for &(stage, source) in stages {
            let shader = gl::CreateShader(stage);
            gl::ShaderSource(shader, 1, &source.as_ptr().cast(), &(source.len() as _));
            gl::CompileShader(shader);
            let mut log = [0u8; 1024];
            gl::GetShaderInfoLog(shader, log.len() as _, null_mut(), log.as_mut_ptr().cast());
            let mut compiled = 0;
            gl::GetShaderiv(shader, gl::COMPILE_STATUS, &mut compiled);
            assert_ne!(
                compiled,
                0,
                "{}",
                String::from_utf8_lossy(&log).trim_matches('\0')
            );
            gl::AttachShader(program, shader);
        }
        gl::LinkProgram(program);
        let mut linked = 0;
        gl::GetProgramiv(program, gl::LINK_STATUS, &mut linked);
        assert_ne!(linked, 0, "the program links");
        gl::UseProgram(program);
        program
    }
}

/// Uses a program that covers the viewport with the value of a GLSL expression.
#[track_caller]
pub fn create_fill_program(declarations: &str, color: &str) -> GLuint {
    let source = format!(
        "#version 450\n{declarations}\nout vec4 result; void main() {{ result = {color}; }}"
    );
    create_program(&[
        (gl::VERTEX_SHADER, FULLSCREEN_VERTEX_SHADER),
        (gl::FRAGMENT_SHADER, &source),
    ])
}

/// Uses a program that covers the viewport with one colour.
pub fn create_solid_program(color: Color) -> GLuint {
    let program = create_fill_program("layout(location = 0) uniform vec4 color;", "color");
    // SAFETY: four floats are passed.
    unsafe { gl::Uniform4fv(0, 1, color_to_floats(color).as_ptr()) };
    program
}

/// Draws one triangle. A core context needs [`create_vertex_array`] first.
pub fn draw_triangle() {
    // SAFETY: a test that enables a client array keeps three vertices in it.
    unsafe { gl::DrawArrays(gl::TRIANGLES, 0, 3) }
}

/// Clears the colour buffers of the GPUs in the render mask.
pub fn clear_to_color(color: Color) {
    let [red, green, blue, alpha] = color_to_floats(color);
    // SAFETY: no pointer is passed.
    unsafe {
        gl::ClearColor(red, green, blue, alpha);
        gl::Clear(gl::COLOR_BUFFER_BIT);
    }
}

/// Clears each GPU's colour buffers to its [`get_gpu_color`].
pub fn clear_each_gpu() {
    for gpu in 0..crate::read::get_gpu_count() {
        with_render_mask(1 << gpu, || clear_to_color(get_gpu_color(gpu)));
    }
}

/// Runs `work` with the render mask `mask`, then restores the previous mask.
pub fn with_render_mask<T>(mask: u32, work: impl FnOnce() -> T) -> T {
    let previous_mask = crate::read::get_integer(gl::RENDER_GPU_MASK_NV);
    // SAFETY: no pointer is passed.
    unsafe { gl::RenderGpuMaskNV(mask) };
    let result = work();
    // SAFETY: no pointer is passed.
    unsafe { gl::RenderGpuMaskNV(previous_mask as u32) };
    result
}

/// Runs `work` between two barriers, which makes any one copy free of races.
pub fn run_between_barriers(work: impl FnOnce()) {
    // SAFETY: no pointer is passed.
    unsafe { gl::MulticastBarrierNV() };
    work();
    // SAFETY: no pointer is passed.
    unsafe { gl::MulticastBarrierNV() };
}

/// Fills level 0 of a colour texture on every GPU.
pub fn clear_texture(texture: GLuint, color: Option<Color>) {
    let data = color.as_ref().map_or(null(), |color| color.as_ptr());
    // SAFETY: the data is null or one RGBA8 texel.
    unsafe { gl::ClearTexImage(texture, 0, gl::RGBA, gl::UNSIGNED_BYTE, data.cast()) }
}
