//! How records refer to the program: a source location, and a GL object.

use std::fmt::{self, Display, Formatter};

use serde::{Deserialize, Serialize};

/// A place in the program, as far as its symbols and debug information tell.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Location {
    /// The source file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    /// Counted from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
    /// Counted from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column: Option<u32>,
    /// Without a parameter list.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub function: Option<String>,
    /// The compiler's own name for the function, if that is another.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub symbol: Option<String>,
    /// The executable or library.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub module: Option<String>,
    /// The address in `module`, as `addr2line` takes it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<u64>,
}

impl Location {
    pub const UNKNOWN: Self = Self {
        file: None,
        line: None,
        column: None,
        function: None,
        symbol: None,
        module: None,
        address: None,
    };

    /// Returns the last component of the source file's path or, without debug information, of the
    /// module's.
    pub fn get_file_name(&self) -> &str {
        let path = self.file.as_ref().or(self.module.as_ref());
        path.and_then(|text| text.rsplit(['/', '\\']).next())
            .unwrap_or_default()
    }

    /// Whether it lies in a language's own library, which changes with the compiler and its options.
    pub fn is_in_runtime(&self) -> bool {
        const DIRECTORIES: [&str; 3] = ["/rustc/", "/include/c++/", "/lib/python3"];
        const MODULES: [&str; 6] = [
            "libc.so",
            "libpthread.so",
            "libstdc++",
            "libffi",
            "ntdll.",
            "kernel32.",
        ];
        let file = self.file.as_deref().unwrap_or_default();
        let module = self
            .module
            .as_deref()
            .and_then(|path| path.rsplit(['/', '\\']).next());
        DIRECTORIES.iter().any(|directory| file.contains(directory)) && !file.contains("-packages/")
            || self
                .function
                .as_deref()
                .is_some_and(|function| function.starts_with("std::"))
            || MODULES
                .iter()
                .any(|prefix| module.is_some_and(|name| name.starts_with(prefix)))
    }

    /// Returns a key that is equal for all copies of one source line that the compiler emitted.
    pub fn to_site_key(&self) -> Self {
        match self.line {
            Some(_) => Self {
                column: None,
                module: None,
                address: None,
                ..self.clone()
            },
            None => self.clone(),
        }
    }
}

impl Display for Location {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match (&self.file, self.line, &self.module, self.address) {
            (Some(file), Some(line), ..) => write!(f, "{file}:{line}")?,
            (_, _, Some(module), Some(address)) => write!(f, "{module}+{address:#x}")?,
            (Some(name), ..) | (_, _, Some(name), _) => f.write_str(name)?,
            _ => f.write_str("an unknown place")?,
        }
        self.function
            .as_ref()
            .map_or(Ok(()), |function| write!(f, " in {function}"))
    }
}

/// A GL object.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Object {
    /// Such as `buffer` or `texture`.
    pub kind: String,
    /// Its GL name.
    pub name: u32,
    /// From `glObjectLabel`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
}

impl Display for Object {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.kind, self.name)?;
        self.label
            .as_ref()
            .map_or(Ok(()), |label| write!(f, " \"{label}\""))
    }
}
