//! What is drawn: a knot and a ring of spheres on a tiled floor. The shaders hold the geometry.

use crate::gl::{self, types::*};
use anyhow::{Result, ensure};

const COMMON: &str = include_str!("shaders/common.glsl");

/// These match `shaders/common.glsl`.
const SPHERES: GLsizei = 9;
const KNOT_GRID: [GLsizei; 2] = [256, 24];
const SPHERE_GRID: [GLsizei; 2] = [40, 24];

/// The values of the shaders' `shape`.
#[derive(Clone, Copy)]
enum Shape {
    Backdrop,
    Knot,
    Sphere,
}

pub struct Scene {
    program: GLuint,
}

impl Scene {
    /// Needs a current context.
    pub fn new() -> Result<Self> {
        let stages = [
            (gl::VERTEX_SHADER, include_str!("shaders/scene.vert")),
            (gl::FRAGMENT_SHADER, include_str!("shaders/scene.frag")),
        ];
        let mut log = [0u8; 2048];
        let (mut linked, mut length, mut vertex_array) = (0, 0, 0);
        // SAFETY: each source comes with its length, and each output has the capacity that GL is
        // told.
        let program = unsafe {
            let program = gl::CreateProgram();
            for (stage, body) in stages {
                let source = [COMMON, body].concat();
                let shader = gl::CreateShader(stage);
                gl::ShaderSource(shader, 1, &source.as_ptr().cast(), &(source.len() as _));
                gl::CompileShader(shader);
                gl::AttachShader(program, shader);
            }
            gl::LinkProgram(program);
            gl::GetProgramiv(program, gl::LINK_STATUS, &mut linked);
            gl::GetProgramInfoLog(
                program,
                log.len() as _,
                &mut length,
                log.as_mut_ptr().cast(),
            );
            gl::CreateVertexArrays(1, &mut vertex_array);
            gl::BindVertexArray(vertex_array);
            program
        };
        let log = String::from_utf8_lossy(&log[..length as usize]);
        ensure!(linked != 0, "the driver rejects the demo's shaders: {log}");
        Ok(Self { program })
    }

    /// Draws the view that uniform buffer 0 describes.
    pub fn draw(&self) {
        let shapes = [
            (Shape::Backdrop, [1, 1], 1),
            (Shape::Knot, KNOT_GRID, 1),
            (Shape::Sphere, SPHERE_GRID, SPHERES),
        ];
        // SAFETY: the draws read no arrays.
        unsafe {
            gl::Enable(gl::DEPTH_TEST);
            gl::UseProgram(self.program);
            for (shape, [columns, rows], instances) in shapes {
                gl::Uniform1i(0, shape as _);
                gl::Uniform2i(1, columns, rows);
                gl::DrawArraysInstanced(gl::TRIANGLES, 0, 6 * columns * rows, instances);
            }
        }
    }
}
