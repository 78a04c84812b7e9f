//! Clears, blits and pixel rectangles: the render commands whose arguments say where they write.

use commands::{Blit, RasterSource, Rectangle};
use gl_api::*;
use types::{Access, Region, Span, Usage};

use crate::attachments::{Attachments, rasterizes, sources};
use crate::reader::StateReader;
use crate::textures::{ImageCache, ImagePart};
use crate::viewports::{Bounds, Viewports};

/// Collects the accesses of one command.
pub(crate) struct Collector<'a> {
    pub gl: StateReader<'a>,
    pub images: &'a mut ImageCache,
    pub viewports: &'a Viewports,
    pub out: &'a mut Vec<Access>,
}

/// Where `glDrawPixels`, `glCopyPixels` or `glBitmap` writes, asked after the call.
pub(crate) fn raster_rectangle(
    gl: StateReader,
    size: [i32; 2],
    source: RasterSource,
) -> Option<Region> {
    if gl.value(GL_CURRENT_RASTER_POSITION_VALID) == 0 {
        return None;
    }
    let position: [f32; 2] = gl.query_values(Command::GetFloatv, &[GL_CURRENT_RASTER_POSITION]);
    let [x, y] = [(0, GL_ZOOM_X), (1, GL_ZOOM_Y)].map(|(axis, zoom)| {
        let (mut start, mut size) = (position[axis], size[axis] as f32);
        match source {
            RasterSource::Bitmap {
                origin, advance, ..
            } => start = (start - advance[axis] - origin[axis]).floor(),
            _ => size *= gl.query::<f32>(Command::GetFloatv, &[zoom]),
        }
        between([start, start + size].map(|edge| (edge - 0.5).ceil() as i64))
    });
    Some(Region {
        x,
        y,
        ..Region::ALL
    })
}

impl Collector<'_> {
    pub fn read_rectangle(&mut self, Rectangle { x, y }: Rectangle, mask: GLbitfield) {
        let images = sources(self.gl, self.images, None, mask);
        (self.out).extend(
            images
                .iter()
                .map(|image| image.part(x, y, Span::ALL).read(Usage::Source)),
        );
    }

    pub fn clear(&mut self, framebuffer: Option<u32>, mask: GLbitfield, draw_buffer: Option<u32>) {
        let gl = self.gl;
        if !rasterizes(gl) {
            return;
        }
        let target = Attachments::of(gl, self.images, framebuffer);
        let mut cleared = Vec::new();
        if mask & GL_COLOR_BUFFER_BIT != 0 {
            cleared.extend(target.writable_colors(gl, draw_buffer));
        }
        if mask & GL_DEPTH_BUFFER_BIT != 0 && gl.value(GL_DEPTH_WRITEMASK) != 0 {
            cleared.extend(target.depth);
        }
        if mask & GL_STENCIL_BUFFER_BIT != 0 && gl.value(GL_STENCIL_WRITEMASK) != 0 {
            cleared.extend(target.stencil);
        }
        self.write_scissored(&target, cleared, Usage::Attachment);
    }

    pub fn blit(&mut self, blit: &Blit) {
        let (gl, [read, draw]) = (self.gl, blit.framebuffers);
        let target = Attachments::of(gl, self.images, draw);
        let colors: Vec<ImagePart> = target.colors.iter().map(|&(_, image)| image).collect();
        for (bit, destinations) in [
            (GL_COLOR_BUFFER_BIT, &colors[..]),
            (GL_DEPTH_BUFFER_BIT, target.depth.as_slice()),
            (GL_STENCIL_BUFFER_BIT, target.stencil.as_slice()),
        ] {
            let Some(source) = sources(gl, self.images, read, blit.mask & bit).pop() else {
                continue;
            };
            let [x, y] =
                [0, 1].map(|axis| between([blit.to[axis], blit.to[axis + 2]].map(i64::from)));
            let written = destinations
                .iter()
                .map(|image| image.part(x, y, Span::FIRST))
                .collect();
            let first_write = self.out.len();
            self.write_scissored(&target, written, Usage::Destination);
            // What is clipped away is not read, and one source serves all draw buffers.
            let mut reads: Vec<Access> = (self.out[first_write..].iter())
                .filter(|write| !write.region.is_empty())
                .map(|write| {
                    let (x, y) = (
                        source_span(blit, 0, write.region.x),
                        source_span(blit, 1, write.region.y),
                    );
                    let except = write.excluded_gpus;
                    Access {
                        excluded_gpus: except,
                        ..source.part(x, y, Span::ALL).read(Usage::Source)
                    }
                })
                .collect();
            reads.dedup();
            self.out.append(&mut reads);
        }
    }

    /// `glAccum`, whose accumulation buffer cannot be copied between GPUs and is left out.
    pub fn accumulate(&mut self, operation: GLenum) {
        let gl = self.gl;
        let target = Attachments::of(gl, self.images, None);
        let (images, writes) = match operation {
            GL_RETURN => (target.writable_colors(gl, None).collect(), true),
            GL_LOAD | GL_ACCUM => (sources(gl, self.images, None, GL_COLOR_BUFFER_BIT), false),
            _ => return,
        };
        self.write_scissored(&target, images, Usage::Attachment);
        self.out
            .iter_mut()
            .for_each(|access| access.writes = writes);
    }

    fn write_scissored(&mut self, target: &Attachments, images: Vec<ImagePart>, usage: Usage) {
        let Some(area) = &target.area else { return };
        let mut clips = Vec::new();
        self.viewports.clips(self.gl, Bounds::Scissor, &mut clips);
        for image in images {
            self.out.extend(
                clips
                    .iter()
                    .map(|clip| clip.apply(image.write(usage), area)),
            );
        }
    }
}

fn between([a, b]: [i64; 2]) -> Span {
    Span::from(a.min(b)..a.max(b))
}

/// The part of a blit's source that maps to `written`, along one axis.
fn source_span(blit: &Blit, axis: usize, written: Span) -> Span {
    let [[source0, source1], [target0, target1]] =
        [blit.from, blit.to].map(|edges| [edges[axis], edges[axis + 2]].map(f64::from));
    let to_source =
        |at: i64| source0 + (at as f64 - target0) * (source1 - source0) / (target1 - target0);
    let (a, b) = (to_source(written.start), to_source(written.end));
    Span::from(a.min(b).floor() as i64..a.max(b).ceil() as i64)
}
