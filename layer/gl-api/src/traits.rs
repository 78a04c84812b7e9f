//! The properties of a command that the generator derives, as flags.

bitflags::bitflags! {
    /// A command's flags, which let a wrapper decide with one test whether a call may go straight
    /// to the driver.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct CommandFlags: u32 {
        /// Every command has it.
        const ANY = 1;
        /// The layer checks or records the command, even with one GPU.
        const TRACKED = 1 << 1;
        /// With several GPUs, queueing its arguments as they are is not enough.
        const LINKED = 1 << 2;
        /// Every GPU must run it.
        const BROADCAST = 1 << 3;
        /// It takes or returns names of objects.
        const NAMES = 1 << 4;
        /// It may name a query object. The layer has an internal one, so these names need
        /// translation.
        const QUERY_NAMES = 1 << 5;
        /// It returns a value.
        const RESULT = 1 << 6;
        /// One of the multicast extensions adds it.
        const MULTICAST = 1 << 7;
        /// It only changes state, in the same way on every GPU.
        const STATE = 1 << 21;
        /// It takes new names.
        const CREATES = 1 << 22;
        /// It frees names.
        const DELETES = 1 << 23;
        /// It sets an attribute of the current vertex.
        const CURRENT_VERTEX = 1 << 24;
        /// Some drivers keep the pointers to its strings.
        const KEEPS_STRINGS = 1 << 25;
        /// It accesses memory or orders work, which matters to the hazard checks even with one GPU.
        const FOLLOWED = 1 << 26;
        /// It sets or queries the capability that is its argument.
        const CAPABILITY = 1 << 27;

        // What the command changes of the state that decides a draw's accesses (codegen/bindings.toml).
        /// The draw framebuffer, its attachments or its draw buffers.
        const FRAMEBUFFER = 1 << 8;
        /// Whether colour, depth or stencil is written.
        const WRITE_MASKS = 1 << 9;
        const ENABLES = 1 << 10;
        /// Viewports and scissor boxes.
        const VIEWPORTS = 1 << 11;
        /// Which programs are in use.
        const PROGRAM = 1 << 12;
        /// The interface or the block bindings of any program.
        const PROGRAM_OBJECTS = 1 << 13;
        /// The unit that a sampler or image uniform stands for.
        const TEXTURE_UNITS = 1 << 14;
        /// What is bound to texture and image units.
        const TEXTURES = 1 << 15;
        /// The storage or parameters of any texture, renderbuffer or sampler.
        const IMAGE_OBJECTS = 1 << 16;
        /// Indexed buffer bindings and transform feedback.
        const BUFFERS = 1 << 17;
        /// The storage of any buffer.
        const BUFFER_OBJECTS = 1 << 18;
        /// Which vertex array and index buffer are bound.
        const VERTEX_ARRAY = 1 << 19;
        /// The attributes of any vertex array.
        const VERTEX_FORMATS = 1 << 20;
        /// All of these groups.
        const BINDINGS = (1 << 21) - (1 << 8);
    }
}

/// The union of the named [`CommandFlags`], as a constant.
#[macro_export]
macro_rules! traits {
    ($($name:ident)*) => { $crate::CommandFlags::from_bits_retain(0 $(| $crate::CommandFlags::$name.bits())*) };
}
