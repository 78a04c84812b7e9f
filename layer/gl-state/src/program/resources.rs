//! Asks the driver about a linked program's resources.

use std::hash::BuildHasher;

use gl_api::*;
use glsl::MemoryQualifiers;
use rustc_hash::FxBuildHasher;
use types::AccessFlags;

const STAGES: [GLenum; 6] = [
    GL_REFERENCED_BY_VERTEX_SHADER,
    GL_REFERENCED_BY_TESS_CONTROL_SHADER,
    GL_REFERENCED_BY_TESS_EVALUATION_SHADER,
    GL_REFERENCED_BY_GEOMETRY_SHADER,
    GL_REFERENCED_BY_FRAGMENT_SHADER,
    GL_REFERENCED_BY_COMPUTE_SHADER,
];

/// One kind of a program's resources.
#[derive(Clone, Copy)]
pub(super) struct Resources<'a> {
    pub gl: Gl<'a>,
    pub program: u32,
    pub interface: GLenum,
}

impl Resources<'_> {
    pub(super) fn indices(self) -> std::ops::Range<u32> {
        let inputs = [self.program, self.interface, GL_ACTIVE_RESOURCES];
        0..self.gl.query(Command::GetProgramInterfaceiv, &inputs)
    }

    pub(super) fn property(self, index: u32, property: GLenum) -> i32 {
        (self.gl).get_resource_property(self.program, self.interface, index, property)
    }

    pub(super) fn name(self, index: u32) -> String {
        let (gl, capacity) = (self.gl, self.property(index, GL_NAME_LENGTH));
        // SAFETY: there is room for `room` characters.
        Gl::read_text(capacity, |length, name| unsafe {
            gl.GetProgramResourceName(self.program, self.interface, index, capacity, length, name)
        })
    }

    /// The name without any index or member.
    pub(super) fn variable(self, index: u32) -> String {
        self.name(index)
            .split(['[', '.'])
            .next()
            .unwrap_or_default()
            .to_owned()
    }

    pub(super) fn get_access_flags(self, index: u32, qualifiers: MemoryQualifiers) -> AccessFlags {
        let is_elsewhere = |&stage: &GLenum| {
            stage != GL_REFERENCED_BY_FRAGMENT_SHADER && self.property(index, stage) != 0
        };
        AccessFlags {
            is_non_fragment_stage: STAGES.iter().any(is_elsewhere),
            ..to_access_flags(qualifiers)
        }
    }

    /// A block with a standard layout is active even if no stage uses it.
    pub(super) fn is_referenced(self, index: u32) -> bool {
        STAGES.iter().any(|&stage| self.property(index, stage) != 0)
    }
}

pub(super) fn to_access_flags(qualifiers: MemoryQualifiers) -> AccessFlags {
    AccessFlags {
        is_atomic: qualifiers.is_atomic,
        is_coherent: qualifiers.is_coherent,
        is_interlocked: qualifiers.is_interlocked,
        is_assumed: qualifiers.is_assumed,
        is_indexed: qualifiers.has_arrays,
        ..AccessFlags::default()
    }
}

/// Differs, most likely, between two programs in which a uniform, an attribute or a block goes by another number.
pub fn hash_locations(gl: Gl, program: u32) -> u64 {
    let of = |interface| {
        let all = Resources {
            gl,
            program,
            interface,
        };
        all.indices().map(move |index| {
            let number = match interface {
                GL_UNIFORM | GL_PROGRAM_INPUT => all.property(index, GL_LOCATION),
                _ => index as i32,
            };
            FxBuildHasher.hash_one((number, interface, all.name(index)))
        })
    };
    let interfaces = [
        GL_UNIFORM,
        GL_PROGRAM_INPUT,
        GL_UNIFORM_BLOCK,
        GL_SHADER_STORAGE_BLOCK,
    ];
    (interfaces.into_iter().flat_map(of)).fold(0, |sum, it| {
        sum.wrapping_add(it.wrapping_mul(it | 1).rotate_left(29))
    })
}
