//! Narrows a command's accesses to the viewports, layers and texels that its shaders choose on each GPU.

use std::ops::Range;

use gl_api::*;
use glsl::{Evaluation, Pick};
use types::{Access, GpuMask, Region, RegionPrecision, Span, Usage};

use crate::bound::{BoundState, Path};
use crate::buffers;
use crate::reader::StateReader;
use crate::shader_inputs::{Invocations, ShaderInputs};
use crate::viewports::{Bounds, Viewports};

/// A part of `whole`, counted from its start.
fn within(whole: Span, part: &Range<i64>) -> Span {
    whole.intersection(Span::from(part.clone()).offset_by(whole.start))
}

impl BoundState {
    pub fn has_evaluation(&self) -> bool {
        self.programs
            .iter()
            .any(|(_, it)| it.evaluation().is_some())
    }

    /// `found` is what the bindings and the arguments give.
    pub fn narrow_accesses(
        &mut self,
        gl: StateReader,
        viewports: &Viewports,
        invocations: Invocations,
        found: &[Access],
        out: &mut Vec<Access>,
    ) {
        let all = GpuMask::all(gl.around.gpus);
        let area = self.attachments.area.unwrap_or(Region::ALL);
        for gpu in all.iter() {
            let mut own = Vec::from_iter(
                found
                    .iter()
                    .filter(|it| !it.excluded_gpus.contains(gpu))
                    .copied(),
            );
            let mut pixels = (self.path == Some(Path::Primitives))
                .then(|| viewports.clip(gl, Bounds::Viewport(0), gpu).area);
            // In a pipeline, the last stage that picks decides.
            let picker = self
                .programs
                .iter()
                .rfind(|(_, it)| it.picks_viewport || it.picks_layer);
            let evaluated = picker
                .into_iter()
                .map(|it| (it, true))
                .chain(self.programs.iter().map(|it| (it, false)));
            for ((program, interface), is_for_picks) in evaluated {
                let Some(evaluation) = interface.evaluation() else {
                    continue;
                };
                let (members, images) =
                    (self.members.entry(*program).or_default(), &mut self.images);
                let mut inputs = ShaderInputs {
                    gl,
                    gpu,
                    invocations,
                    program: *program,
                    interface,
                    members,
                    images,
                    pixels,
                };
                if !is_for_picks {
                    narrow_image_accesses(evaluation, &mut inputs, &mut own);
                    continue;
                }
                let picks = evaluation.picks(&mut inputs).filter(|_| pixels.is_some());
                pixels = None;
                let Some(picks) = picks else { continue };
                own.retain(|it| !it.usage.is_attachment());
                for Pick {
                    viewports: indices,
                    layers,
                } in picks
                {
                    let indices = indices
                        .filter(|it| it.start >= 0 && it.end <= gl.value(GL_MAX_VIEWPORTS).into());
                    let bounds = indices.map_or(vec![Bounds::AnyViewport], |it| {
                        it.map(|it| Bounds::Viewport(it as u32)).collect()
                    });
                    for clip in bounds.into_iter().map(|it| viewports.clip(gl, it, gpu)) {
                        pixels = Some(pixels.map_or(clip.area, |it| it.hull(&clip.area)));
                        own.extend(
                            self.unclipped
                                .iter()
                                .map(|it| clip.apply(in_layers(*it, &layers), &area)),
                        );
                    }
                }
            }
            for access in own.into_iter().filter(|it| !it.region.is_empty()) {
                let except = all.without(gpu.mask());
                match out.iter_mut().find(|it| {
                    **it == Access {
                        excluded_gpus: it.excluded_gpus,
                        ..access
                    }
                }) {
                    Some(same) => same.excluded_gpus = same.excluded_gpus.intersection(except),
                    None => out.push(Access {
                        excluded_gpus: except,
                        ..access
                    }),
                }
            }
        }
    }
}

fn in_layers(mut access: Access, layers: &Option<Range<i64>>) -> Access {
    access.precision = RegionPrecision::Bounded;
    match layers {
        _ if access.region.layers.length() == 1 => {}
        Some(layers) => access.region.layers = within(access.region.layers, layers),
        None => access.precision = RegionPrecision::ShaderSelected,
    }
    access
}

fn narrow_image_accesses(
    evaluation: &Evaluation,
    inputs: &mut ShaderInputs,
    own: &mut Vec<Access>,
) {
    let Some(uses) = evaluation.image_uses(inputs) else {
        return;
    };
    let (mut whole, mut placed) = (Vec::new(), Vec::new());
    for unit in inputs
        .interface
        .units
        .iter()
        .filter(|it| it.written.is_some())
    {
        let Some((image, binding)) = unit.image(inputs.gl, inputs.program, inputs.images) else {
            continue;
        };
        whole.push(image.read(Usage::Image));
        for used in uses
            .iter()
            .filter(|it| it.name == unit.name && it.elements.contains(&unit.element))
        {
            let (mut region, [x, y, z]) = (image.region, &used.coordinates);
            region.x = within(region.x, x);
            match unit.target {
                // Its region counts bytes.
                GL_TEXTURE_BUFFER => region = image.region,
                GL_TEXTURE_1D => {}
                GL_TEXTURE_1D_ARRAY => region.layers = within(region.layers, y),
                GL_TEXTURE_2D | GL_TEXTURE_RECTANGLE | GL_TEXTURE_2D_MULTISAMPLE => {
                    region.y = within(region.y, y)
                }
                _ => (region.y, region.layers) = (within(region.y, y), within(region.layers, z)),
            }
            let writes = used.writes && binding != GL_READ_ONLY;
            placed.push(Access {
                region,
                writes,
                flags: unit.flags,
                ..image
                    .read(Usage::Image)
                    .with_precision(RegionPrecision::Bounded)
            });
        }
    }
    for counter in (inputs.interface.blocks.iter()).filter(|it| it.usage == Usage::AtomicCounter) {
        if let Some((buffer, bytes)) = counter.bound(*inputs.gl) {
            let read = buffers::read(buffer, bytes, counter.usage)
                .with_precision(RegionPrecision::Bounded)
                .with_flags(counter.flags);
            whole.push(read);
            let writes = uses
                .iter()
                .filter(|it| it.name == counter.name)
                .map(|it| it.writes)
                .max();
            placed.extend(writes.map(|writes| Access { writes, ..read }));
        }
    }
    own.retain(|it| {
        !whole
            .iter()
            .any(|own| (own.usage, own.resource, own.region) == (it.usage, it.resource, it.region))
    });
    // Of two races with one command the first is reported, and the write says more.
    placed.sort_by_key(|it| !it.writes);
    own.extend(placed);
}
