//! Interns the strings that some drivers read only at a later call, after a queue's copy of them is
//! freed.

use std::collections::BTreeMap;
use std::ffi::CString;

use gl_api::*;
use locks::{Mutex, rank};

use crate::call::Call;
use crate::pointers::{Array, Strings};

/// Each list that a program has given, with the addresses of its strings. There are few, so none is freed.
static LISTS: Mutex<rank::Leaf, BTreeMap<Vec<CString>, Vec<Word>>> = Mutex::new(BTreeMap::new());

impl Call<'_> {
    /// Runs `work` on this call with its strings replaced by copies that are never freed.
    pub fn with_interned_strings<T>(self, work: impl FnOnce(Call) -> T) -> T {
        let Some(position) = self
            .params()
            .position(|(param, _)| param.kind == Kind::Input(Extent::Strings))
        else {
            return work(self);
        };
        let starts: Array<Word> = self
            .field::<crate::pointers::Pointer>(position)
            .as_array(self.get_argument::<i32>(P::count).into());
        let given = Strings {
            starts,
            lengths: None,
        }
        .to_vec();
        let given = Vec::from_iter(
            given
                .into_iter()
                .map(|string| CString::new(string).unwrap_or_default()),
        );
        let addresses =
            |all: &Vec<CString>| Vec::from_iter(all.iter().map(|string| string.as_ptr().to_word()));
        let interned = LISTS
            .lock()
            .entry(given)
            .or_insert_with_key(addresses)
            .as_ptr();
        let mut modified = self.to_owned();
        modified.set_argument(position, interned);
        work(modified.as_call())
    }
}
