//! The current colour and the other attributes, on a GPU outside the render mask.
//!
//! That GPU runs under a failed condition, where GL may drop the calls that set them.

use commands::Call;
use gl_api::*;

use super::render;
use crate::context::Context;
use crate::options::Problem;

const GL: Gl = Gl::DIRECT;

#[derive(Clone, Copy, PartialEq)]
enum Attribute {
    Color,
    SecondaryColor,
    Normal,
    FogCoord,
    EdgeFlag,
    TexCoord(u32),
    Generic(u32),
}

#[inline]
pub(super) fn may_be_lost(cx: &Context) -> bool {
    cx.gpus.features().drops_attributes
        && !cx.gpus.get_suppressed_gpus().is_empty()
        && !cx.gpus.may_be_in_primitive()
        && !cx.state.is_compile_only()
}

/// Runs `call`, which sets a current vertex attribute, on every GPU regardless of the render mask.
pub(super) fn set_attribute(cx: &mut Context, call: Call) -> Word {
    render::run_unsuppressed(cx, |cx| cx.gpus.broadcast(call))
}

/// Copies the current attributes from a GPU that rendered to the masked GPUs. Needed after a
/// primitive or a display list, inside which the suppressing condition cannot be suspended.
pub(super) fn restore_attributes(cx: &mut Context) {
    if !may_be_lost(cx) {
        return;
    }
    let (masked, rendering) = (
        cx.gpus.get_suppressed_gpus(),
        cx.gpus.exclude_state_only(cx.gpus.get_rendering_gpus()),
    );
    let Some(source) = rendering.without(cx.gpus.get_stalled_gpus()).lowest() else {
        return Problem::AttributesLost.report();
    };
    cx.run_outside_list(|cx| {
        let values = cx.gpus.get_executor(source).run(|gpu| {
            gpu.query_state(|_| {
                Vec::from_iter(
                    list_attributes().map(|attribute| (attribute, attribute.get_value())),
                )
            })
        });
        cx.gpus.post_task(masked, move |gpu| {
            gpu.run_hiding_errors(|gpu| {
                // An attribute with equal bits may have integer type, which setting it as a float
                // would change.
                let differing = Vec::from_iter(
                    values
                        .iter()
                        .filter(|(attribute, value)| attribute.get_value() != *value),
                );
                if !differing.is_empty() {
                    gpu.run_unconditionally(|| {
                        differing
                            .iter()
                            .for_each(|(attribute, value)| attribute.set_value(*value))
                    });
                }
            });
        });
    });
}

fn list_attributes() -> impl Iterator<Item = Attribute> {
    use Attribute::*;
    let units = (0..GL.get_unsigned(GL_MAX_TEXTURE_COORDS)).map(TexCoord);
    let generic = (1..GL.get_unsigned(GL_MAX_VERTEX_ATTRIBS)).map(Generic);
    [Color, SecondaryColor, Normal, FogCoord, EdgeFlag]
        .into_iter()
        .chain(units)
        .chain(generic)
}

impl Attribute {
    /// Returns the bit patterns of the attribute's four float components.
    fn get_value(self) -> [u32; 4] {
        let floats = |pname| GL.query_values(Command::GetFloatv, &[pname]);
        match self {
            Self::Color => floats(GL_CURRENT_COLOR),
            Self::SecondaryColor => floats(GL_CURRENT_SECONDARY_COLOR),
            Self::Normal => floats(GL_CURRENT_NORMAL),
            Self::FogCoord => floats(GL_CURRENT_FOG_COORD),
            Self::EdgeFlag => floats(GL_EDGE_FLAG),
            Self::Generic(index) => GL.query_values(
                Command::GetVertexAttribfv,
                &[index, GL_CURRENT_VERTEX_ATTRIB],
            ),
            Self::TexCoord(unit) => {
                let active = GL.get_unsigned(GL_ACTIVE_TEXTURE);
                GL.ActiveTexture(GL_TEXTURE0 + unit);
                let value = floats(GL_CURRENT_TEXTURE_COORDS);
                GL.ActiveTexture(active);
                value
            }
        }
    }

    fn set_value(self, value: [u32; 4]) {
        let [x, y, z, w] = value.map(f32::from_bits);
        match self {
            Self::Color => GL.Color4f(x, y, z, w),
            Self::SecondaryColor => GL.SecondaryColor3f(x, y, z),
            Self::Normal => GL.Normal3f(x, y, z),
            Self::FogCoord => GL.FogCoordf(x),
            Self::EdgeFlag => GL.EdgeFlag((x != 0.0).into()),
            Self::TexCoord(unit) => GL.MultiTexCoord4f(GL_TEXTURE0 + unit, x, y, z, w),
            Self::Generic(index) => GL.VertexAttrib4f(index, x, y, z, w),
        }
    }
}
