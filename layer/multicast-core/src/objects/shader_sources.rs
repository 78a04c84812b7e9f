//! The program's own text of the shaders for which the driver has, or may get, a rewritten one.

use std::sync::Arc;

use gl_api::*;
use locks::{Mutex, rank};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::gpus::set::Gpus;

#[derive(Default)]
pub(crate) struct ShaderSources(Mutex<rank::Leaf, SourceTable>);

#[derive(Default)]
struct SourceTable {
    texts: FxHashMap<u32, Arc<[u8]>>,
    /// A deleted shader lives, with its text, while a program has it attached. Then its name may be reused.
    deleted: FxHashSet<u32>,
    /// `deleted` is pruned once it is larger than this. Doubling it keeps the cost per deletion constant.
    prune_threshold: usize,
}

impl ShaderSources {
    pub fn insert(&self, shader: u32, text: Vec<u8>) {
        let mut state = self.0.lock();
        state.deleted.remove(&shader);
        state.texts.insert(shader, text.into());
    }

    pub fn remove(&self, shader: u32) {
        let mut state = self.0.lock();
        state.deleted.remove(&shader);
        state.texts.remove(&shader);
    }

    pub fn get(&self, gpus: &mut Gpus, shader: u32) -> Option<Arc<[u8]>> {
        self.remove_if_destroyed(gpus, shader);
        self.0.lock().texts.get(&shader).cloned()
    }

    /// Before the driver gets the deletion of `name`, which is a shader or a program.
    pub fn record_deletion(&self, gpus: &mut Gpus, name: u32) {
        if self.get(gpus, name).is_none() {
            return;
        }
        let state = self.0.lock();
        let to_prune = (state.deleted.len() > state.prune_threshold).then(|| state.deleted.clone());
        drop(state);
        if let Some(shaders) = to_prune {
            (shaders.into_iter()).for_each(|shader| self.remove_if_destroyed(gpus, shader));
            let mut state = self.0.lock();
            state.prune_threshold = 2 * state.deleted.len();
        }
        self.0.lock().deleted.insert(name);
    }

    fn remove_if_destroyed(&self, gpus: &mut Gpus, shader: u32) {
        let is_deleted = self.0.lock().deleted.contains(&shader);
        let is_still_attached = |gl: Gl| {
            gl.IsShader(shader) != 0
                && gl.query::<i32>(Command::GetShaderiv, &[shader, GL_DELETE_STATUS]) != 0
        };
        if is_deleted && gpus.can_query() && !gpus.query_state(is_still_attached) {
            self.remove(shader);
        }
    }
}
