//! The record of a call in which a process died.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Location;

/// The last call of one context of a process that crashed or was killed. `glmulticast run` writes it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct InterruptedCall {
    /// The process's executable.
    pub program: String,
    /// Such as `glDrawElements`.
    pub command: String,
    /// True for a call that went straight to the driver, whose return the layer does not see.
    pub may_have_returned: bool,
    /// The call with its decoded arguments.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub call: Option<String>,
    #[serde(flatten)]
    pub location: Location,
}

impl fmt::Display for InterruptedCall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (program, call) = (&self.program, self.call.as_ref().unwrap_or(&self.command));
        match self.may_have_returned {
            true => write!(f, "{program} died in or after its last GL call, {call}")?,
            false => write!(f, "{program} died in {call}")?,
        }
        if self.location != Location::UNKNOWN {
            write!(f, " at {}", self.location)?;
        }
        Ok(())
    }
}
