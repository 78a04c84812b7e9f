//! What one GPU's shaders are given for one command, as far as it is known without waiting for that GPU.

use std::ffi::CString;
use std::ops::Range;

use commands::{BufferRef, Draw};
use gl_api::*;
use glsl::{BuiltIn, Inputs, Scalar, Written};
use rustc_hash::FxHashMap;
use types::{GpuIndex, Region, Span};

use crate::buffers;
use crate::known_bytes::Word;
use crate::program::Interface;
use crate::reader::StateReader;
use crate::textures::ImageCache;

const MAX_INDIRECT_DRAWS: i64 = 256;
const MAX_MEMBERS: usize = 4096;

/// The arguments that decide the built-in inputs.
#[derive(Clone, Copy)]
pub(crate) enum Invocations<'a> {
    Draw(&'a Draw<'a>),
    /// Not from vertex arrays.
    Primitives,
    Dispatch([u32; 3]),
    DispatchIndirect(i64),
}

#[derive(Clone, Copy)]
pub(crate) enum Member {
    Location(u32),
    /// The block's interface and index, and the offset in it.
    InBlock((GLenum, u32), i64),
}

/// Of one program, by name.
pub(crate) type Members = FxHashMap<String, Option<Member>>;

pub(crate) struct ShaderInputs<'a> {
    pub gl: StateReader<'a>,
    pub gpu: GpuIndex,
    pub invocations: Invocations<'a>,
    pub program: u32,
    pub interface: &'a Interface,
    pub members: &'a mut Members,
    pub images: &'a mut ImageCache,
    /// Where fragments can be, once that is known.
    pub pixels: Option<Region>,
}

/// `name` with 0 for the index that opens at `at`, and that index.
fn first_element(name: &str, at: usize) -> Option<(String, i64)> {
    let (index, rest) = name[at + 1..].split_once(']')?;
    Some((format!("{}[0]{rest}", &name[..at]), index.parse().ok()?))
}

pub(crate) fn member(gl: Gl, program: u32, name: &str) -> Option<Member> {
    let text = CString::new(name).ok()?;
    // SAFETY: the name ends in a NUL.
    if let Ok(location) = unsafe { gl.GetUniformLocation(program, text.as_ptr()) }.try_into() {
        return Some(Member::Location(location));
    }
    // GL lists only the first element of an array of numbers, and of a storage block's outermost array.
    let inner = name
        .rfind('[')
        .filter(|_| name.ends_with(']'))
        .and_then(|at| first_element(name, at));
    let (name, element) = inner.unwrap_or((name.to_owned(), 0));
    let outer = name
        .find('[')
        .and_then(|at| first_element(&name, at))
        .unwrap_or((name.clone(), 0));
    let candidates = [
        (GL_UNIFORM, GL_UNIFORM_BLOCK, (name, 0)),
        (GL_BUFFER_VARIABLE, GL_SHADER_STORAGE_BLOCK, outer),
    ];
    candidates
        .into_iter()
        .find_map(|(interface, blocks, (name, outer))| {
            let text = CString::new(name).ok()?;
            // SAFETY: the name ends in a NUL.
            let index =
                Some(unsafe { gl.GetProgramResourceIndex(program, interface, text.as_ptr()) });
            let index = index.filter(|&it| it != GL_INVALID_INDEX)?;
            let property =
                |name| i64::from(gl.get_resource_property(program, interface, index, name));
            get_constant_name(property(GL_TYPE) as GLenum).filter(|it| !it.contains("DOUBLE"))?;
            let outer = if outer == 0 {
                0
            } else {
                outer.checked_mul(property(GL_TOP_LEVEL_ARRAY_STRIDE))?
            };
            let offset = property(GL_OFFSET)
                .checked_add(element.checked_mul(property(GL_ARRAY_STRIDE))?)?
                .checked_add(outer)?;
            Some(Member::InBlock(
                (blocks, property(GL_BLOCK_INDEX).try_into().ok()?),
                offset,
            ))
        })
}

impl ShaderInputs<'_> {
    fn word(&self, buffer: u32, offset: i64) -> Option<u32> {
        let known = self
            .gl
            .objects
            .records()
            .known_bytes
            .word(buffer, offset, self.gpu);
        match known {
            Word::Known(word) => Some(word),
            Word::Common if !self.gl.objects.is_per_gpu(buffer) => Some(u32::from_ne_bytes(
                buffers::read_contents(*self.gl, buffer, Span::from_start_and_length(offset, 4))?
                    .try_into()
                    .ok()?,
            )),
            Word::Common | Word::Unknown => None,
        }
    }

    fn parameter(&self, target: GLenum, offset: i64) -> Option<i64> {
        self.word(BufferRef::Bound(target).resolve_name(*self.gl)?, offset)
            .map(i64::from)
    }

    /// Those of each draw.
    fn instances(&self) -> Option<Vec<Span>> {
        let Invocations::Draw(draw) = self.invocations else {
            return Some(vec![Span::FIRST]);
        };
        let Some(indirect) = draw.get_indirect() else {
            return Some(draw.iter_ranges()?.map(|it| it.instances).collect());
        };
        let count = indirect
            .count_offset
            .map_or(Some(indirect.draw_count), |at| {
                self.parameter(GL_PARAMETER_BUFFER, at)
            });
        let count = Some(count?.min(indirect.draw_count)).filter(|&it| it <= MAX_INDIRECT_DRAWS)?;
        let of = |nth: i64| {
            let word = |at: i64| {
                self.parameter(
                    GL_DRAW_INDIRECT_BUFFER,
                    indirect.offset + nth * indirect.stride + at,
                )
            };
            Some(Span::from_start_and_length(
                word(indirect.size - 4)?,
                word(4)?,
            ))
        };
        (0..count).map(of).collect()
    }

    fn groups(&self, axis: usize) -> Option<i64> {
        match self.invocations {
            Invocations::Dispatch(groups) => Some(groups[axis].into()),
            Invocations::DispatchIndirect(at) => {
                self.parameter(GL_DISPATCH_INDIRECT_BUFFER, at + 4 * axis as i64)
            }
            Invocations::Draw(_) | Invocations::Primitives => None,
        }
    }
}

impl Inputs for ShaderInputs<'_> {
    fn built_in(&mut self, input: BuiltIn) -> Option<Range<i64>> {
        let (gl, program, one) = (self.gl, self.program, |it: i64| it..it + 1);
        let size = |axis: usize| {
            let sizes: [i32; 3] = gl.query_values(
                Command::GetProgramiv,
                &[program, GL_COMPUTE_WORK_GROUP_SIZE],
            );
            Some(i64::from(sizes[axis])).filter(|&it| it > 0)
        };
        let range = match input {
            BuiltIn::DeviceIndex => one(self.gpu.get() as i64),
            BuiltIn::InstanceId => 0..self.instances()?.iter().map(|it| it.length()).max()?,
            BuiltIn::BaseInstance => {
                let all = self
                    .instances()?
                    .iter()
                    .map(|it| Span::from_start_and_length(it.start, 1))
                    .reduce(Span::hull)?;
                all.start..all.end
            }
            BuiltIn::DrawId => 0..self.instances()?.len() as i64,
            BuiltIn::InvocationId => {
                0..gl
                    .query::<i32>(
                        Command::GetProgramiv,
                        &[program, GL_GEOMETRY_SHADER_INVOCATIONS],
                    )
                    .into()
            }
            BuiltIn::Pixel(axis) => self
                .pixels
                .map(|it| [it.x, it.y][axis])
                .map(|it| it.start..it.end)?,
            BuiltIn::GlobalInvocationId(axis) => 0..self.groups(axis)? * size(axis)?,
            BuiltIn::LocalInvocationId(axis) => 0..size(axis)?,
            BuiltIn::WorkGroupId(axis) => 0..self.groups(axis)?,
            BuiltIn::WorkGroupSize(axis) => one(size(axis)?),
            BuiltIn::NumWorkGroups(axis) => one(self.groups(axis)?),
        };
        Some(range).filter(|it| !it.is_empty())
    }

    fn uniform(&mut self, name: &str, component: usize, scalar: Scalar) -> Option<f64> {
        let (gl, program) = (self.gl, self.program);
        if !self.members.contains_key(name) {
            if self.members.len() > MAX_MEMBERS {
                self.members.clear();
            }
            self.members
                .insert(name.to_owned(), member(*gl, program, name));
        }
        let word = match self.members[name]? {
            Member::Location(at) => match scalar {
                Scalar::Float => gl.query_values::<f32, 4>(Command::GetUniformfv, &[program, at])
                    [component]
                    .to_bits(),
                Scalar::Uint => {
                    gl.query_values::<u32, 4>(Command::GetUniformuiv, &[program, at])[component]
                }
                Scalar::Int | Scalar::Bool => {
                    gl.query_values::<u32, 4>(Command::GetUniformiv, &[program, at])[component]
                }
            },
            Member::InBlock(resource_index, offset) => {
                let block = (self.interface.blocks.iter())
                    .find(|it| it.resource_index == resource_index && it.written == Written::No)?;
                let (buffer, bytes) = block.bound(*gl)?;
                let offset = bytes
                    .start
                    .checked_add(offset)?
                    .checked_add(4 * component as i64);
                self.word(
                    buffer,
                    offset.filter(|it| (bytes.start..bytes.end).contains(it))?,
                )?
            }
        };
        Some(match scalar {
            Scalar::Bool => (word != 0).into(),
            Scalar::Int => (word as i32).into(),
            Scalar::Uint => word.into(),
            Scalar::Float => f32::from_bits(word).into(),
        })
    }

    fn image_size(&mut self, name: &str, axis: usize) -> Option<i64> {
        let unit = self.interface.units.iter().find(|it| it.name == name)?;
        let (image, _) = unit.image(self.gl, self.program, self.images)?;
        let region = image.region;
        let spans = [
            region.x,
            if unit.target == GL_TEXTURE_1D_ARRAY {
                region.layers
            } else {
                region.y
            },
        ];
        (unit.target != GL_TEXTURE_BUFFER).then(|| spans[axis].length())
    }
}
