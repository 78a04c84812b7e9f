//! Operations on what comes from outside GL: another API's memory and semaphores.

use gl_api::*;
use types::objects::TextureRef;

use crate::buffers::BufferRef;
use crate::call::Call;
use crate::images::TextureShape;
use crate::pointers::{Array, Output};

#[derive(Clone, Copy)]
pub enum External<'a> {
    /// Creates or queries a memory object or a semaphore.
    Object,
    /// Modifies a memory object or a semaphore, in order with the commands that use it.
    Change,
    ImportSemaphore(SemaphoreImport<'a>),
    /// Gives a buffer of this size its storage in a memory object.
    ImportBuffer(BufferRef, i64),
    ImportTexture(TextureRef, TextureShape),
    Wait(Barriers<'a>),
    Signal(Barriers<'a>),
    /// Gives a texture an `EGLImage`, or the renderbuffer if that is the target.
    BindImage(TextureRef),
    /// Of `NV_fence`, which is offered on one GPU only.
    Fence(FenceCommand<'a>),
    /// Belongs to an extension that cannot be mirrored on several GPUs.
    Unmirrored {
        changes_results: bool,
    },
}

/// A command of `NV_fence`, with the name of its fence.
#[derive(Clone, Copy)]
pub enum FenceCommand<'a> {
    Set(u32),
    Finish(u32),
    /// The status is the call's result, unless it has an output.
    Test(u32, Option<Output<'a>>),
    Delete(Array<'a, u32>),
    /// Orders no work.
    Other,
}

impl<'a> FenceCommand<'a> {
    /// `None` for a command of another extension.
    pub(crate) fn from_call(call: Call<'a>) -> Option<Self> {
        let get_name = || call.get_argument(P::fence);
        Some(match call.command() {
            Command::SetFenceNV
                if call.get_argument::<GLenum>(P::condition) == GL_ALL_COMPLETED_NV =>
            {
                Self::Set(get_name())
            }
            Command::FinishFenceNV => Self::Finish(get_name()),
            Command::TestFenceNV => Self::Test(get_name(), None),
            Command::GetFenceivNV
                if call.get_argument::<GLenum>(P::pname) == GL_FENCE_STATUS_NV =>
            {
                Self::Test(get_name(), Some(call.get_last_pointer()?.as_output()))
            }
            Command::DeleteFencesNV => Self::Delete(call.field(1)),
            Command::GenFencesNV
            | Command::IsFenceNV
            | Command::GetFenceivNV
            | Command::SetFenceNV => Self::Other,
            _ => return None,
        })
    }
}

#[derive(Clone, Copy)]
pub struct SemaphoreImport<'a> {
    pub semaphore: u32,
    pub handle_type: GLenum,
    pub(crate) call: Call<'a>,
}

impl SemaphoreImport<'_> {
    /// Imports the same handle into `semaphore`. Not valid for a file descriptor, which GL has
    /// taken ownership of.
    pub fn import_again(&self, gl: Gl, semaphore: u32) {
        let modified = self.call.to_owned().with_argument(P::semaphore, semaphore);
        modified.as_call().run(gl);
    }
}

/// The objects whose ownership is transferred by a semaphore signal or wait.
#[derive(Clone, Copy)]
pub struct Barriers<'a> {
    pub(crate) buffers: Array<'a, u32>,
    pub(crate) textures: Array<'a, u32>,
    pub(crate) layouts: Array<'a, GLenum>,
}

impl Barriers<'_> {
    /// Returns the objects, each with whether its contents are defined.
    pub fn list_objects(&self) -> Vec<((Class, u32), bool)> {
        let layouts = self.layouts.to_vec();
        let texture =
            |(index, name)| ((Class::Texture, name), layouts.get(index) != Some(&GL_NONE));
        let buffers = self
            .buffers
            .iter()
            .map(|name| ((Class::Buffer, name), true));
        Vec::from_iter(buffers.chain(self.textures.iter().enumerate().map(texture)))
    }
}
