//! Where a program's shaders draw and store: the viewport, the layer, and the texels of images.
//!
//! Each shader is run once on symbols (`statements`, `expressions`), which leaves a `graph` of the few
//! expressions that matter. For each command these are then computed on intervals, from its uniforms
//! and the ranges of the built-in inputs. The driver's shader stays as it is.

mod built_in_functions;
mod expressions;
mod graph;
mod interval;
mod statements;
#[cfg(test)]
mod tests;
mod values;

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::shader::Shader;
pub use graph::{BuiltIn, Inputs, Scalar};
use graph::{Formula, Graph, Id};
use statements::Machine;

/// What running the shaders has shown. Each item begins with the condition under which it happens.
#[derive(Default)]
struct Effects {
    /// With the viewport and the layer.
    picks: Vec<[Id; 3]>,
    /// With the element of an array of images, three coordinates, and whether it writes.
    images: Vec<(Arc<str>, [Id; 5], bool)>,
}

pub struct Evaluation {
    graph: Graph,
    /// `None` here and below if a shader could not be run.
    picks: Option<Vec<Formula<3>>>,
    images: Option<Vec<(Arc<str>, Formula<5>, bool)>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pick {
    /// `None` where it depends on data that is not known.
    pub viewports: Option<Range<i64>>,
    pub layers: Option<Range<i64>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ImageUse<'a> {
    pub name: &'a str,
    /// These are bounds, and may be without end.
    pub elements: Range<i64>,
    pub coordinates: [Range<i64>; 3],
    pub writes: bool,
}

/// Up to so many instances of a draw are evaluated one by one.
const MOST_INSTANCES: i64 = 256;

struct OneInstance<'a> {
    inputs: &'a mut dyn Inputs,
    instance: i64,
}

impl Inputs for OneInstance<'_> {
    fn built_in(&mut self, input: BuiltIn) -> Option<Range<i64>> {
        match input {
            BuiltIn::InstanceId => Some(self.instance..self.instance + 1),
            _ => self.inputs.built_in(input),
        }
    }

    fn uniform(&mut self, name: &str, component: usize, scalar: Scalar) -> Option<f64> {
        self.inputs.uniform(name, component, scalar)
    }

    fn image_size(&mut self, name: &str, axis: usize) -> Option<i64> {
        self.inputs.image_size(name, axis)
    }
}

fn picks(shader: &Shader) -> bool {
    shader.has_token(|it| it.starts_with("gl_Viewport") || it == "gl_Layer")
}

fn is_image_access(function: &str) -> bool {
    ["imageStore", "imageLoad"].contains(&function)
        || ["imageAtomic", "atomicCounter"]
            .iter()
            .any(|it| function.starts_with(it))
}

fn uses_images(shader: &Shader) -> bool {
    shader.has_token(is_image_access)
}

fn emits(shader: &Shader) -> bool {
    shader.has_token(|it| it == "EmitVertex" || it == "EmitStreamVertex")
}

impl Evaluation {
    /// `None` if no shader does any of it.
    pub(crate) fn of(shaders: &[&Shader]) -> Option<Self> {
        shaders.iter().find(|it| picks(it) || uses_images(it))?;
        let (mains, libraries): (Vec<&Shader>, Vec<_>) = shaders
            .iter()
            .partition(|it| it.has_token(|it| it == "main"));
        let mut stages = Vec::from_iter(
            mains
                .into_iter()
                .map(|it| Shader::concatenate(libraries.iter().copied().chain([it]))),
        );
        // A stage may pick by what the one before hands on.
        let may_be_vertex_stage = |it: &Shader| {
            it.has_token(|it| ["gl_Position", "gl_InstanceID", "gl_VertexID"].contains(&it))
        };
        stages.sort_by_cached_key(|it| {
            (
                emits(it),
                it.has_token(|it| it.starts_with("gl_Tess")),
                !may_be_vertex_stage(it),
            )
        });
        let has_geometry = stages.iter().any(emits);

        let (mut graph, mut outputs) = (Graph::new(), FxHashMap::default());
        let (mut all, mut knows_picks, mut knows_images) = (Effects::default(), true, true);
        for stage in stages
            .iter()
            .filter(|it| has_geometry || may_be_vertex_stage(it) || picks(it) || uses_images(it))
        {
            let decides = picks(stage) && emits(stage) == has_geometry;
            knows_picks &= !stage.has_token(|it| it == "gl_ViewportMask");
            match Machine::run(stage, &mut graph, &mut outputs) {
                Some(effects) => {
                    all.picks
                        .extend(effects.picks.into_iter().filter(|_| decides));
                    all.images.extend(effects.images);
                }
                None => {
                    (knows_picks, knows_images) =
                        (knows_picks && !decides, knows_images && !uses_images(stage))
                }
            }
        }
        all.picks.dedup();
        all.images.dedup();
        let images = all
            .images
            .into_iter()
            .map(|(name, roots, writes)| (name, graph.formula(roots), writes));
        Some(Self {
            picks: knows_picks.then(|| all.picks.into_iter().map(|it| graph.formula(it)).collect()),
            images: knows_images.then(|| images.collect()),
            graph,
        })
    }

    /// Where primitives can go.
    pub fn picks(&self, inputs: &mut dyn Inputs) -> Option<Vec<Pick>> {
        let formulas = self.picks.as_ref()?;
        let mut picks = Vec::new();
        for formula in formulas {
            for pick in self.picks_of(formula, inputs) {
                if !picks.contains(&pick) {
                    picks.push(pick);
                }
            }
        }
        picks.extend(formulas.is_empty().then_some(Pick {
            viewports: Some(0..1),
            layers: Some(0..1),
        }));
        Some(picks)
    }

    fn picks_of(&self, formula: &Formula<3>, inputs: &mut dyn Inputs) -> Vec<Pick> {
        let compute = |inputs: &mut dyn Inputs| {
            let [_, viewports, layers] = self.graph.compute(formula, inputs)?;
            Some(Pick {
                viewports: viewports.certain(),
                layers: layers.certain(),
            })
        };
        let Some(whole) = compute(inputs) else {
            return Vec::new();
        };
        // A range may hold values between its ends that no instance picks.
        let is_wide = [&whole.viewports, &whole.layers]
            .into_iter()
            .flatten()
            .any(|it| it.end - it.start > 2);
        match inputs.built_in(BuiltIn::InstanceId) {
            Some(all) if is_wide && (2..=MOST_INSTANCES).contains(&(all.end - all.start)) => all
                .filter_map(|instance| compute(&mut OneInstance { inputs, instance }))
                .collect(),
            _ => vec![whole],
        }
    }

    /// Every load, store and atomic operation that can happen, on images and on atomic counters.
    pub fn image_uses(&self, inputs: &mut dyn Inputs) -> Option<Vec<ImageUse<'_>>> {
        let uses = self
            .images
            .as_ref()?
            .iter()
            .filter_map(|(name, formula, writes)| {
                let [_, elements, x, y, z] =
                    self.graph.compute(formula, inputs)?.map(|it| it.integers());
                Some(ImageUse {
                    name,
                    elements,
                    coordinates: [x, y, z],
                    writes: *writes,
                })
            });
        Some(uses.collect())
    }
}
