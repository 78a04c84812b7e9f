//! One call of any command, with its arguments still undecoded.

use std::ffi::{CStr, c_char};
use std::fmt;
use std::marker::PhantomData;

use gl_api::*;

/// A call that GL may be given as it is: its pointers are as valid as GL requires.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    command: Command,
    words: &'a [Word],
}

/// A call with some arguments changed. It borrows what they point to.
#[derive(Clone, Copy)]
pub struct OwnedCall<'a> {
    command: Command,
    words: [Word; MAX_ARGUMENTS],
    inputs: PhantomData<&'a ()>,
}

impl<'a> Call<'a> {
    /// # Safety
    /// There is one word for each parameter, and during `'a` the pointers among them are what the
    /// command requires.
    #[inline]
    pub unsafe fn new(command: Command, words: &'a [Word]) -> Self {
        Self { command, words }
    }

    pub const FINISH: Call<'static> = Call {
        command: Command::Finish,
        words: &[],
    };

    #[inline]
    pub fn command(self) -> Command {
        self.command
    }

    /// Whether the command has any of `flags`.
    #[inline]
    pub fn has_any_flag(self, flags: CommandFlags) -> bool {
        self.command.flags().intersects(flags)
    }

    /// The raw argument words, for a queue that stores them without decoding.
    #[inline]
    pub fn words(self) -> &'a [Word] {
        self.words
    }

    #[inline]
    pub fn run(self, gl: Gl) -> Word {
        // SAFETY: a `Call` is valid.
        unsafe { gl.forward(self.command, self.words) }
    }

    /// A buffer's allocation with other flags.
    pub fn with_flags(self, flags: GLbitfield) -> OwnedCall<'a> {
        self.to_owned().with_argument(P::flags, flags)
    }

    /// An allocation that leaves the contents undefined, if no pixel buffer is bound.
    pub fn without_data(self) -> OwnedCall<'a> {
        self.to_owned()
            .with_argument(P::data, 0_usize)
            .with_argument(P::pixels, 0_usize)
    }

    /// Returns the call with a size of zero, which raises the same errors. `None` if the command
    /// has no size.
    pub fn with_zero_size(self) -> Option<OwnedCall<'a>> {
        let (name, size) = [P::size, P::width]
            .into_iter()
            .find_map(|name| Some((name, self.find_argument::<i64>(name)?)))?;
        Some(self.to_owned().with_argument(name, size.min(0)))
    }

    /// Runs `work` on this call with its shader strings replaced by `source`.
    pub fn with_source<T>(self, source: &CStr, work: impl FnOnce(Call) -> T) -> T {
        let strings: [*const c_char; 1] = [source.as_ptr()];
        let modified = self
            .to_owned()
            .with_argument(P::count, 1)
            .with_argument(P::length, 0_usize);
        let modified = modified
            .with_argument(P::string, strings.as_ptr())
            .with_argument(P::strings, strings.as_ptr());
        let takes_strings = self
            .params()
            .any(|(param, _)| param.kind == Kind::Input(Extent::Strings));
        work(if takes_strings {
            modified.as_call()
        } else {
            self
        })
    }

    /// Runs `work` on this call with its binary replaced by `binary`.
    pub fn with_binary<T>(self, binary: &[u8], work: impl FnOnce(Call) -> T) -> T {
        let modified = self
            .to_owned()
            .with_argument(P::binary, binary.as_ptr())
            .with_argument(P::length, binary.len() as i32);
        work(if self.command == Command::ShaderBinary {
            modified.as_call()
        } else {
            self
        })
    }

    #[inline]
    pub(crate) fn params(self) -> impl Iterator<Item = (&'static Param, Word)> + 'a {
        (self.command.description().params.iter()).zip(self.words.iter().copied())
    }

    #[inline]
    pub(crate) fn get_argument_at<T: Argument>(self, position: usize) -> T {
        T::from_word(self.words[position])
    }

    pub(crate) fn find_argument<T: Argument>(self, name: P) -> Option<T> {
        let (_, word) = self.params().find(|(param, _)| param.name == name)?;
        Some(T::from_word(word))
    }

    /// Zero if the command has no such parameter.
    pub(crate) fn get_argument<T: Argument>(self, name: P) -> T {
        self.find_argument(name).unwrap_or(T::from_word(0))
    }

    /// Returns a call of the base `command` with this multicast call's arguments, except the first.
    pub(crate) fn as_base_command(self, command: Command) -> Self {
        let words = &self.words[1..];
        assert_eq!(words.len(), command.description().params.len());
        Self { command, words }
    }

    pub(crate) fn to_owned(self) -> OwnedCall<'a> {
        let mut words = [0; MAX_ARGUMENTS];
        words[..self.words.len()].copy_from_slice(self.words);
        OwnedCall {
            command: self.command,
            words,
            inputs: PhantomData,
        }
    }
}

/// Within this crate, whoever changes an argument keeps the call valid.
impl<'a> OwnedCall<'a> {
    /// `glNamedBufferSubData` to the start of a buffer.
    pub fn buffer_upload(buffer: u32, bytes: &'a [u8]) -> Self {
        let mut words = [0; MAX_ARGUMENTS];
        words[..4].copy_from_slice(&[
            buffer.into(),
            0,
            bytes.len() as Word,
            bytes.as_ptr().to_word(),
        ]);
        Self {
            command: Command::NamedBufferSubData,
            words,
            inputs: PhantomData,
        }
    }

    #[inline]
    pub fn as_call(&self) -> Call<'_> {
        let words = &self.words[..self.command.description().params.len()];
        Call {
            command: self.command,
            words,
        }
    }

    /// Has no effect if the command has no such parameter.
    pub(crate) fn with_argument(mut self, name: P, value: impl Argument) -> Self {
        let params = self.command.description().params;
        if let Some(position) = params.iter().position(|param| param.name == name) {
            self.set_argument(position, value);
        }
        self
    }

    #[inline]
    pub(crate) fn set_argument(&mut self, position: usize, value: impl Argument) {
        self.words[position] = value.to_word();
    }
}

/// Formats a call whose pointers may no longer be valid.
pub fn format_call(command: Command, words: &[Word]) -> String {
    Call { command, words }.to_string()
}

impl fmt::Display for Call<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.command.name())?;
        f.write_str("(")?;
        for (position, (param, word)) in self.params().enumerate() {
            let separator = if position == 0 { "" } else { ", " };
            [separator, param.name.as_str(), " = "]
                .iter()
                .try_for_each(|text| f.write_str(text))?;
            write_argument(f, param, word)?;
        }
        f.write_str(")")
    }
}

#[cfg(test)]
mod tests {
    use super::{format_call as text, *};

    #[test]
    fn arguments_are_decoded() {
        assert_eq!(
            text(Command::DrawArrays, &[4, (-1_i32).to_word(), 3]),
            "glDrawArrays(mode = GL_TRIANGLES, first = -1, count = 3)"
        );
        assert_eq!(
            text(Command::BufferStorage, &[0x8892, 16, 0, 0x10801]),
            "glBufferStorage(target = GL_ARRAY_BUFFER, size = 16, data = NULL, \
             flags = GL_MAP_READ_BIT | GL_PER_GPU_STORAGE_BIT_NV | 0x10000)"
        );
        assert_eq!(
            text(Command::Uniform1f, &[2, 0.5_f32.to_word()]),
            "glUniform1f(location = 2, v0 = 0.5)"
        );
    }
}
