//! Display lists, whose contents GL does not tell.
//!
//! A list keeps its render commands, and the calls between them that change what those touch or what
//! the layer keeps track of. Nothing is ever replayed from it.

use commands::{Condition, ImageOperation, ListCall, ListCommand, Operation, Render, Setting};
use gl_api::{CommandFlags, traits};
use types::objects::TextureRef;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ListStep {
    Begin,
    End,
    /// With the name of the layer's list that holds only this command, on several GPUs.
    Condition(Option<Condition>, Option<u32>),
    Base(u32),
    Call(ListCall),
    /// A draw is among these, since the list holds its vertices.
    Render(Render),
    /// Each with its command's traits.
    Set(Setting, CommandFlags),
    Image(ImageOperation, CommandFlags),
}

/// The list that is being compiled.
pub struct OpenList {
    pub name: u32,
    /// Whether its commands take effect now too.
    pub executes: bool,
    pub(crate) steps: Vec<ListStep>,
}

const PRIMITIVES: ListStep = ListStep::Render(Render::Primitives);

impl ListStep {
    /// What goes into an open list for a command with these traits. `None` if it runs at once, or
    /// is of no account.
    pub(crate) fn of(operation: &Operation, traits: CommandFlags) -> Option<Vec<Self>> {
        use ImageOperation::*;
        const COMPILED: CommandFlags =
            traits!(WRITE_MASKS ENABLES VIEWPORTS PROGRAM TEXTURE_UNITS TEXTURES);
        let step = match *operation {
            Operation::CallLists(names) => {
                return Some(names.to_calls().into_iter().map(Self::Call).collect());
            }
            Operation::Begin => Self::Begin,
            Operation::End => Self::End,
            Operation::Condition(condition) => Self::Condition(condition, None),
            Operation::List(ListCommand::Base(base)) => Self::Base(base),
            Operation::Draw(_) => PRIMITIVES,
            // The direct state access of GL 4.5 runs at once; that of the EXT extension is compiled.
            Operation::Render(Render::Clear {
                framebuffer: Some(_),
                ..
            }) => return None,
            Operation::Render(render) => Self::Render(render),
            Operation::Image(image @ SetParameter(_)) => Self::Image(image, traits),
            Operation::Image(image @ (Upload(texels, _) | CopyFromFramebuffer(texels, _)))
                if !matches!(texels.texture, TextureRef::Name { .. }) =>
            {
                Self::Image(image, traits)
            }
            Operation::Set(setting @ (Setting::Value(..) | Setting::DrawBuffers)) => {
                Self::Set(setting, traits)
            }
            Operation::Set(setting) if traits.intersects(COMPILED) => Self::Set(setting, traits),
            _ => return None,
        };
        Some(vec![step])
    }

    /// The groups of bindings that it changes.
    pub(crate) fn bindings(&self) -> CommandFlags {
        match *self {
            Self::Set(_, traits) | Self::Image(_, traits) => traits & CommandFlags::BINDINGS,
            _ => CommandFlags::empty(),
        }
    }

    pub(crate) fn changes_state(&self) -> bool {
        !matches!(self, Self::Call(_) | Self::Render(_))
    }
}

impl OpenList {
    pub(crate) fn push(&mut self, mut step: ListStep) {
        if step == ListStep::End && self.steps.pop_if(|last| *last == ListStep::Begin).is_some() {
            step = PRIMITIVES;
        }
        if step != PRIMITIVES || self.steps.last() != Some(&step) {
            self.steps.push(step);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_of_whole_primitives_is_one_step() {
        let mut list = OpenList {
            name: 1,
            executes: false,
            steps: Vec::new(),
        };
        let (begin, end) = (ListStep::Begin, ListStep::End);
        [end, begin, end, PRIMITIVES, begin, end, begin]
            .into_iter()
            .for_each(|step| list.push(step));
        assert_eq!(list.steps, [end, PRIMITIVES, begin]);
    }
}
