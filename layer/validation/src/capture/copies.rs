//! The images that a copy between GPUs reads and writes.

use commands::{CopyEnds, ImageLocation, Multicast};
use gl_api::*;
use gl_state::FramebufferRef;

/// Only this many leading layers of a copy are captured.
const MAX_LAYERS: i32 = 6;

/// Returns the source images and the destination images of a copy or blit, one entry per layer.
/// `None` stands for the default framebuffer.
pub fn get_endpoints(gl: Gl, multicast: &Multicast) -> [Vec<Option<ImageLocation>>; 2] {
    match *multicast {
        Multicast::Copy(copy) => match copy.ends {
            CopyEnds::Images(copy) => {
                [copy.from, copy.to].map(|endpoint| split_into_layers(endpoint, copy.size[2]))
            }
            CopyEnds::Buffers(_) => Default::default(),
        },
        Multicast::Blit { blit, .. } => [GL_READ_FRAMEBUFFER, GL_DRAW_FRAMEBUFFER]
            .map(|target| get_attached_images(gl, target, blit.mask)),
        _ => Default::default(),
    }
}

fn split_into_layers(image: ImageLocation, count: i32) -> Vec<Option<ImageLocation>> {
    let layers = match (image.target, image.origin[2]) {
        // The layers of a 1D array are the rows of one image.
        (GL_TEXTURE_1D_ARRAY, _) => 0..1,
        (_, first) => first..first + count.min(MAX_LAYERS),
    };
    layers
        .map(|layer| {
            Some(ImageLocation {
                origin: [0, 0, layer],
                ..image
            })
        })
        .collect()
}

fn get_attached_images(gl: Gl, target: GLenum, mask: GLbitfield) -> Vec<Option<ImageLocation>> {
    let framebuffer = FramebufferRef::new(gl, target, None);
    if framebuffer.name == 0 {
        return Vec::from_iter((mask & GL_COLOR_BUFFER_BIT != 0).then_some(None));
    }
    let attachments = framebuffer.get_attachments(gl, mask).into_iter();
    (attachments.filter_map(|attachment| attachment.get_image(gl)))
        .flat_map(|image| split_into_layers(image, 1))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_deep_copy_captures_its_first_layers_and_a_1d_array_one_image() {
        let get_captured_layers = |target| -> Vec<i32> {
            let image = ImageLocation {
                name: 1,
                target,
                level: 0,
                origin: [4, 0, 3],
            };
            split_into_layers(image, 100)
                .iter()
                .map(|layer| layer.unwrap().origin[2])
                .collect()
        };
        assert_eq!(get_captured_layers(GL_TEXTURE_2D_ARRAY), [3, 4, 5, 6, 7, 8]);
        assert_eq!(get_captured_layers(GL_TEXTURE_1D_ARRAY), [0]);
    }
}
