//! Narrows what a draw samples to the levels and layers that its shaders name.

use gl_api::*;
use glsl::LookupOperand;
use types::{Access, RegionPrecision, Span, Usage};

use crate::bound::BoundState;
use crate::reader::StateReader;
use crate::shader_inputs::{Member, member};

const ARRAY_TARGETS: [GLenum; 3] = [
    GL_TEXTURE_1D_ARRAY,
    GL_TEXTURE_2D_ARRAY,
    GL_TEXTURE_2D_MULTISAMPLE_ARRAY,
];

/// The places from `first` to `last` in `whole`, to which GL clamps them.
fn within(whole: Span, [first, last]: [f64; 2]) -> Span {
    let [first, last] =
        [first, last].map(|it| whole.start + (it as i64).clamp(0, whole.length() - 1));
    Span::from(first..last + 1)
}

impl BoundState {
    /// Empty if `whole` is sampled by fixed function.
    pub fn lookups(&mut self, gl: StateReader, whole: &Access) -> Vec<Access> {
        let mut found = Vec::new();
        for (program, interface) in &self.programs {
            let value = |operand: &LookupOperand| match operand {
                LookupOperand::Number(number) => Some(*number),
                LookupOperand::Uniform(name) => match member(*gl, *program, name)? {
                    Member::Location(at) => Some(
                        gl.query_values::<f32, 4>(Command::GetUniformfv, &[*program, at])[0].into(),
                    ),
                    Member::InBlock(..) => None,
                },
                LookupOperand::Unknown => None,
            };
            for unit in interface.units.iter().filter(|it| it.written.is_none()) {
                let image = self
                    .images
                    .sampled(gl, unit.target, unit.unit(gl, *program));
                if image.is_none_or(|it| {
                    (it.resource, it.region, Usage::Sampled)
                        != (whole.resource, whole.region, whole.usage)
                }) {
                    continue;
                }
                for lookup in interface.lookups(&unit.name) {
                    let mut access = *whole;
                    let (levels, layers) = (&mut access.region.levels, &mut access.region.layers);
                    match lookup
                        .level
                        .as_ref()
                        .filter(|_| levels.length() > 1)
                        .map(value)
                    {
                        Some(Some(level)) => {
                            *levels = within(*levels, [level.floor(), level.ceil()])
                        }
                        Some(None) => access.precision = RegionPrecision::ShaderSelected,
                        None => {}
                    }
                    match value(&lookup.layer).filter(|_| ARRAY_TARGETS.contains(&unit.target)) {
                        _ if layers.length() <= 1 => {}
                        Some(layer) => *layers = within(*layers, [layer.round(); 2]),
                        None => access.precision = RegionPrecision::ShaderSelected,
                    }
                    found.push(access);
                }
            }
        }
        found
    }
}
