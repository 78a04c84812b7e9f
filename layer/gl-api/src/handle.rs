//! A typed way to make GL calls, wherever they end up.

use std::ffi::CStr;

use crate::description::{Kind, MAX_ARGUMENTS};
use crate::driver::{self, Driver};
use crate::generated::vocabulary::Command;
use crate::query_size::{MAX_VALUE_COUNT, is_bounded};
use crate::word::{Argument, GLchar, GLenum, Word};

/// Has one method for each GL command, such as `gl.BindBuffer(target, buffer)`.
#[derive(Clone, Copy)]
pub struct Gl<'a>(&'a dyn Driver);

impl<'a> Gl<'a> {
    pub const DIRECT: Gl<'static> = Gl(&driver::DIRECT);
    /// For the program's own calls in its own context.
    pub const HOOKED: Gl<'static> = Gl(&driver::HOOKED);

    #[inline]
    pub fn new(driver: &'a dyn Driver) -> Self {
        Self(driver)
    }

    /// # Safety
    /// As for [`Driver::call`].
    #[inline]
    pub unsafe fn call(self, command: Command, arguments: &[Word]) -> Word {
        // SAFETY: passed on to the caller.
        unsafe { self.0.call(command, arguments) }
    }

    /// # Safety
    /// As for [`Driver::call`].
    #[inline]
    pub unsafe fn forward(self, command: Command, arguments: &[Word]) -> Word {
        // SAFETY: passed on to the caller.
        unsafe { self.0.forward(command, arguments) }
    }

    /// Runs a query whose last parameter is its output, and gives the first `N` values; zeros if
    /// it fails.
    ///
    /// # Panics
    /// If the result is a list whose length only the driver knows, such as its compressed formats.
    #[inline]
    pub fn query_values<T: Argument, const N: usize>(
        self,
        command: Command,
        inputs: &[u32],
    ) -> [T; N] {
        let params = command.description().params;
        let (output, leading) = params.split_last().expect("a query has an output");
        assert!(output.kind == Kind::Output && output.scalar.byte_size() == size_of::<T>());
        assert!(leading.len() == inputs.len() && N <= MAX_VALUE_COUNT);
        assert!(
            is_bounded(command, inputs),
            "the result of {} for {inputs:x?} has no fixed size",
            command.name()
        );
        let mut values = [T::from_word(0); MAX_VALUE_COUNT];
        let mut arguments = [0; MAX_ARGUMENTS];
        for (argument, &input) in arguments.iter_mut().zip(inputs) {
            *argument = input.into();
        }
        arguments[inputs.len()] = values.as_mut_ptr().to_word();
        // SAFETY: the output has the right element size, and `is_bounded` has checked the number of values.
        unsafe { self.call(command, &arguments[..params.len()]) };
        std::array::from_fn(|index| values[index])
    }

    /// As [`Self::query_values`], for one value.
    #[inline]
    pub fn query<T: Argument>(self, command: Command, inputs: &[u32]) -> T {
        self.query_values::<T, 1>(command, inputs)[0]
    }

    #[inline]
    pub fn get_integer(self, pname: GLenum) -> i32 {
        self.query(Command::GetIntegerv, &[pname])
    }

    /// A name or an enum from `glGetIntegerv`.
    #[inline]
    pub fn get_unsigned(self, pname: GLenum) -> u32 {
        self.query(Command::GetIntegerv, &[pname])
    }

    #[inline]
    pub fn is_enabled(self, capability: GLenum) -> bool {
        self.IsEnabled(capability) != 0
    }

    pub fn set_enabled(self, capability: GLenum, enabled: bool) {
        if enabled {
            self.Enable(capability);
        } else {
            self.Disable(capability);
        }
    }

    /// Makes one object with a `Gen…` or `Create…` command; `target` is for those that take one.
    pub fn create_object(self, command: Command, target: Option<GLenum>) -> u32 {
        match target {
            Some(target) => self.call_with_one_name(command, &[target.into(), 1], 0),
            None => self.call_with_one_name(command, &[1], 0),
        }
    }

    /// Deletes one object with a `Delete…` command that takes an array.
    pub fn delete_object(self, command: Command, name: u32) {
        self.call_with_one_name(command, &[1], name);
    }

    fn call_with_one_name(self, command: Command, leading: &[Word], mut name: u32) -> u32 {
        assert_eq!(command.description().params.len(), leading.len() + 1);
        let mut arguments = [0; 3];
        arguments[..leading.len()].copy_from_slice(leading);
        arguments[leading.len()] = (&raw mut name).to_word();
        // SAFETY: the array has the one element that its count says.
        unsafe { self.call(command, &arguments[..=leading.len()]) };
        name
    }

    /// One value of `glGetProgramResourceiv`; 0 if that fails.
    pub fn get_resource_property(
        self,
        program: u32,
        interface: GLenum,
        index: u32,
        property: GLenum,
    ) -> i32 {
        let (mut value, length) = (0, std::ptr::null_mut());
        // SAFETY: one property is requested, and the output has capacity for one value.
        unsafe {
            self.GetProgramResourceiv(
                program, interface, index, 1, &property, 1, length, &mut value,
            )
        };
        value
    }

    /// Calls `read` with an output for the length and a buffer of `capacity` bytes, and returns the
    /// text that it writes.
    pub fn read_text(capacity: i32, read: impl FnOnce(*mut i32, *mut GLchar)) -> String {
        let (mut text, mut length) = (vec![0_u8; capacity.max(0) as usize], 0);
        read(&mut length, text.as_mut_ptr().cast());
        text.truncate(length.max(0) as usize);
        String::from_utf8_lossy_owned(text)
    }

    pub fn get_string(self, name: GLenum) -> String {
        copy_gl_string(self.GetString(name))
    }

    pub fn get_indexed_string(self, name: GLenum, index: u32) -> String {
        copy_gl_string(self.GetStringi(name, index))
    }
}

fn copy_gl_string(string: *const u8) -> String {
    if string.is_null() {
        return String::new();
    }
    // SAFETY: GL's strings end in a NUL.
    let string = unsafe { CStr::from_ptr(string.cast()) };
    string.to_string_lossy().into_owned()
}
