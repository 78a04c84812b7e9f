//! The identity of a call in the program.

/// A call of the program.
#[derive(Clone, Copy, Debug, Default, Eq)]
pub struct CallSite {
    pub command: &'static str,
    /// Stands for its call path.
    pub path_id: usize,
    /// Stands for the debug groups that were open.
    pub debug_groups_id: u32,
    /// Tells it from the other calls that are equal to it.
    pub call_number: u32,
    pub frame: u64,
}

/// Equal calls are one as far as a finding tells.
impl PartialEq for CallSite {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        (self.path_id, self.debug_groups_id, self.frame, self.command)
            == (
                other.path_id,
                other.debug_groups_id,
                other.frame,
                other.command,
            )
    }
}
