//! Questions about the state under which a command runs.

use std::ops::Deref;

use gl_api::*;
use rustc_hash::FxHashMap;

use crate::objects::Objects;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DefaultFramebuffer {
    /// Stands for its drawable.
    pub id: u64,
    pub width: i32,
    pub height: i32,
}

/// What the caller knows about the context, and GL does not tell.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ContextInfo {
    pub gpus: u32,
    pub draw: DefaultFramebuffer,
    pub read: DefaultFramebuffer,
    /// Whether the context has the fixed-function pipeline.
    pub is_compatibility: bool,
    /// Whether buffers without the per-GPU flag can take part in a race.
    pub any_buffer_may_race: bool,
}

/// A value that a display list has set by the time that it reaches one of its draws.
#[derive(Clone, Copy)]
pub(crate) struct Override {
    pub pname: GLenum,
    /// `None` sets every index.
    pub index: Option<u32>,
    pub values: [i32; 4],
}

/// The driver, and what stands in for its answers.
#[derive(Clone, Copy)]
pub(crate) struct StateReader<'a> {
    pub gl: Gl<'a>,
    pub around: &'a ContextInfo,
    pub objects: &'a Objects,
    /// The driver's.
    pub extensions: &'a [String],
    /// The latest comes last.
    pub overrides: &'a [Override],
    /// Display lists hold their own copies of vertices and pixels.
    pub in_list: bool,
}

impl<'a> Deref for StateReader<'a> {
    type Target = Gl<'a>;

    fn deref(&self) -> &Gl<'a> {
        &self.gl
    }
}

impl StateReader<'_> {
    pub fn overridden(self, pname: GLenum, index: u32) -> Option<[i32; 4]> {
        let applies = |set: &&Override| set.pname == pname && set.index.is_none_or(|i| i == index);
        self.overrides.iter().rfind(applies).map(|set| set.values)
    }

    pub fn value(self, pname: GLenum) -> u32 {
        (self.overridden(pname, 0)).map_or_else(|| self.gl.get_unsigned(pname), |set| set[0] as u32)
    }

    pub fn values_at(self, pname: GLenum, index: u32) -> [i32; 4] {
        (self.overridden(pname, index)).unwrap_or_else(|| {
            self.gl
                .query_values(Command::GetIntegeri_v, &[pname, index])
        })
    }

    pub fn value_at(self, pname: GLenum, index: u32) -> u32 {
        self.values_at(pname, index)[0] as u32
    }

    pub fn is_enabled(self, capability: GLenum) -> bool {
        (self.overridden(capability, 0))
            .map_or_else(|| self.gl.is_enabled(capability), |set| set[0] != 0)
    }

    /// EXT_direct_state_access extends this to texture units, which saves changing the active one.
    pub fn is_enabled_at(self, capability: GLenum, index: u32) -> bool {
        (self.overridden(capability, index)).map_or_else(
            || self.gl.IsEnabledi(capability, index) != 0,
            |set| set[0] != 0,
        )
    }

    /// Only then is it worth reading indices or indirect parameters to learn the range of a read.
    pub fn may_race(self, buffer: u32) -> bool {
        self.around.any_buffer_may_race
            || self.objects.is_per_gpu(buffer)
            || self.objects.records().streamed_buffers.contains(&buffer)
    }

    pub fn active_unit(self) -> u32 {
        self.value(GL_ACTIVE_TEXTURE).wrapping_sub(GL_TEXTURE0)
    }
}

/// Empties a cache in time that does not depend on how large it once was.
pub(crate) fn clear_cache<K, V>(cache: &mut FxHashMap<K, V>) {
    if cache.capacity() > 64 {
        *cache = FxHashMap::default();
    }
    cache.clear();
}
