//! The rectangles that bound a render command, which may differ from GPU to GPU.

use commands::Setting;
use gl_api::*;
use rustc_hash::FxHashMap;
use types::{Access, GpuIndex, GpuMask, Region, RegionPrecision, Span};

use crate::reader::StateReader;

/// Viewports and scissor boxes that were set for single GPUs. The driver knows only one GPU's.
#[derive(Clone, Default)]
pub(crate) struct Viewports {
    per_gpu: Rectangles,
    /// What `glPushAttrib` has saved, with its mask.
    stack: Vec<(GLbitfield, Rectangles)>,
    /// Whether any has ever been set, so that calls for all GPUs have to be seen.
    pub are_tracked: bool,
}

/// For each kind of rectangle and index that differs, every GPU's value.
type Rectangles = FxHashMap<(GLenum, u32), Vec<[i32; 4]>>;

/// What bounds a command.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Bounds {
    Scissor,
    /// With its index.
    Viewport(u32),
    /// A shader picks the viewport and its scissor box.
    AnyViewport,
}

/// Where the GPUs that are not in `except` may draw.
#[derive(Clone, Copy)]
pub(crate) struct Clip {
    pub area: Region,
    pub except: GpuMask,
    pub is_placed: bool,
}

impl Viewports {
    /// Comes before a call that sets one GPU's rectangles, while the driver still has the old ones.
    pub fn set_for_one_gpu(
        &mut self,
        gl: StateReader,
        gpu: GpuIndex,
        pname: GLenum,
        first: u32,
        rectangles: &[[i32; 4]],
    ) {
        self.are_tracked = true;
        for (&rectangle, index) in rectangles.iter().zip(first..) {
            let common = || vec![gl.values_at(pname, index); gl.around.gpus as usize];
            let values = self.per_gpu.entry((pname, index)).or_insert_with(common);
            if let Some(value) = values.get_mut(gpu.get()) {
                *value = rectangle;
            }
        }
    }

    /// Notes a setting, which may set rectangles for all GPUs.
    pub fn set_for_all_gpus(&mut self, setting: Setting) {
        let (pname, set) = match setting {
            _ if !self.are_tracked => return,
            Setting::PushAttrib(mask) => return self.stack.push((mask, self.per_gpu.clone())),
            Setting::PopAttrib => return self.pop(),
            Setting::Rectangle(pname, _) => (pname, Span::ALL),
            Setting::Rectangles(pname, indices) => (pname, indices),
            _ => return,
        };
        let is_set = |index: u32| (set.start..set.end).contains(&index.into());
        self.per_gpu
            .retain(|&(kind, index), _| kind != pname || !is_set(index));
    }

    fn pop(&mut self) {
        let (mask, saved) = self
            .stack
            .pop()
            .unwrap_or((GL_ALL_ATTRIB_BITS, Rectangles::default()));
        let is_restored = |&(pname, _): &(GLenum, u32)| {
            mask & if pname == GL_VIEWPORT {
                GL_VIEWPORT_BIT
            } else {
                GL_SCISSOR_BIT
            } != 0
        };
        self.per_gpu.retain(|key, _| !is_restored(key));
        self.per_gpu
            .extend(saved.into_iter().filter(|(key, _)| is_restored(key)));
    }

    pub fn clips(&self, gl: StateReader, bounds: Bounds, out: &mut Vec<Clip>) {
        let all = GpuMask::all(gl.around.gpus);
        if self.per_gpu.is_empty() {
            return out.push(self.clip(gl, bounds, GpuIndex::FIRST));
        }
        out.extend(all.iter().map(|gpu| Clip {
            except: all.without(gpu.mask()),
            ..self.clip(gl, bounds, gpu)
        }));
    }

    pub fn clip(&self, gl: StateReader, bounds: Bounds, gpu: GpuIndex) -> Clip {
        let rectangle = |pname, index| {
            let recorded = self
                .per_gpu
                .get(&(pname, index))
                .and_then(|all| all.get(gpu.get()));
            let values = recorded
                .copied()
                .unwrap_or_else(|| gl.values_at(pname, index));
            let [x, y, width, height] = values.map(i64::from);
            Region {
                x: Span::from_start_and_length(x, width),
                y: Span::from_start_and_length(y, height),
                ..Region::ALL
            }
        };
        let area_of = |index| {
            let scissored = gl.is_enabled_at(GL_SCISSOR_TEST, index);
            let area = if scissored {
                rectangle(GL_SCISSOR_BOX, index)
            } else {
                Region::ALL
            };
            match bounds {
                Bounds::Scissor => area,
                _ => area.intersection(&rectangle(GL_VIEWPORT, index)),
            }
        };
        let mut clip = Clip {
            area: area_of(if let Bounds::Viewport(index) = bounds {
                index
            } else {
                0
            }),
            except: GpuMask::NONE,
            is_placed: true,
        };
        if bounds == Bounds::AnyViewport {
            for area in (1..gl.value(GL_MAX_VIEWPORTS)).map(area_of) {
                clip.is_placed &= area == clip.area;
                clip.area = clip.area.hull(&area);
            }
        }
        clip
    }
}

impl Clip {
    /// The part of an access to an attachment that lies inside.
    pub fn apply(&self, access: Access, framebuffer: &Region) -> Access {
        let inside = Region {
            x: framebuffer.x,
            y: framebuffer.y,
            ..Region::ALL
        };
        Access {
            region: access.region.intersection(&self.area).intersection(&inside),
            precision: if self.is_placed {
                access.precision
            } else {
                RegionPrecision::ShaderSelected
            },
            excluded_gpus: self.except,
            ..access
        }
    }
}
