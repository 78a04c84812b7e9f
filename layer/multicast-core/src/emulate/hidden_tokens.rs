//! Rejects the tokens of extensions that the driver supports but the layer does not advertise.
//! NVIDIA's driver has two of these extensions even with one GPU, and would accept tokens that
//! other drivers reject.

use commands::{BufferOperation, ImageOperation, Operation, StateQuery};
use gl_api::*;
use types::Extension::{GpuMulticast, GpuMulticast2, LinkedGpuMulticast};

use crate::extensions::Extensions;

/// The error that a driver without the hidden extensions raises.
pub(super) fn get_error(extensions: &Extensions, operation: &Operation) -> Option<GLenum> {
    let (error, defining_extensions): (GLenum, &[_]) = match *operation {
        Operation::Query(StateQuery::State(GL_MULTICAST_GPUS_NV, _)) => {
            (GL_INVALID_ENUM, &[GpuMulticast, LinkedGpuMulticast])
        }
        Operation::Query(StateQuery::State(GL_UPLOAD_GPU_MASK_NVX, _)) => {
            (GL_INVALID_ENUM, &[GpuMulticast2])
        }
        Operation::Query(
            StateQuery::State(GL_RENDER_GPU_MASK_NV, _)
            | StateQuery::TextureParameter(_, GL_PER_GPU_STORAGE_NV, _)
            | StateQuery::SampleLocation {
                pname: GL_MULTICAST_PROGRAMMABLE_SAMPLE_LOCATION_NV,
                ..
            },
        )
        | Operation::Image(ImageOperation::RequestStorage { .. }) => {
            (GL_INVALID_ENUM, &[GpuMulticast])
        }
        Operation::Buffer(BufferOperation::Allocate {
            flags: Some(flags), ..
        }) if flags & GL_PER_GPU_STORAGE_BIT_NV != 0 => {
            (GL_INVALID_VALUE, &[GpuMulticast, LinkedGpuMulticast])
        }
        _ => return None,
    };
    (!defining_extensions
        .iter()
        .any(|&extension| extensions.advertises(extension)))
    .then_some(error)
}
