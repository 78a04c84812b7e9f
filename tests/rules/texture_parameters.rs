//! `PER_GPU_STORAGE_NV`, through every form of `TexParameter` and its getters.

use crate::probe::*;
use glmulticast_tests::prelude::*;
use std::cell::Cell;

const PNAME: GLenum = gl::PER_GPU_STORAGE_NV;
/// The unit that the MultiTex forms use. The active one is 0.
const UNIT: GLenum = gl::TEXTURE3;

#[derive(Clone, Copy)]
struct Arguments {
    texture: GLuint,
    unit: GLenum,
    target: GLenum,
    /// Holds 1 in the command's type, or receives a value.
    value: *mut i32,
}

#[derive(Clone, Copy, PartialEq)]
enum Addressing {
    Bound,
    Unit,
    Name,
    NameAndTarget,
}

struct Form {
    addressing: Addressing,
    takes_pointer: bool,
    name: &'static str,
    call: fn(Arguments),
}

macro_rules! forms {
    ($($addressing:ident($($field:ident),*): $($scalar:ident)*; $($vector:ident)*;)*) => {
        [$(forms!(@ $addressing ($($field),*) $($scalar)*; $($vector)*)),*].into_iter().flatten()
    };
    (@ $addressing:ident $fields:tt $($scalar:ident)*; $($vector:ident)*) => {
        vec![
            $(Form { addressing: Addressing::$addressing, takes_pointer: false, name: stringify!($scalar), call: |a| forms!(@@ $scalar a $fields 1 as _) },)*
            $(Form { addressing: Addressing::$addressing, takes_pointer: true, name: stringify!($vector), call: |a| forms!(@@ $vector a $fields a.value.cast()) },)*
        ]
    };
    (@@ $command:ident $a:ident ($($field:ident),*) $value:expr) => {
        unsafe { gl::$command($($a.$field,)* PNAME, $value) }
    };
}

fn list_setters() -> impl Iterator<Item = Form> {
    forms! {
        Bound(target): TexParameteri TexParameterf; TexParameteriv TexParameterfv TexParameterIiv TexParameterIuiv;
        Name(texture): TextureParameteri TextureParameterf;
            TextureParameteriv TextureParameterfv TextureParameterIiv TextureParameterIuiv;
        NameAndTarget(texture, target): TextureParameteriEXT TextureParameterfEXT;
            TextureParameterivEXT TextureParameterfvEXT TextureParameterIivEXT TextureParameterIuivEXT;
        Unit(unit, target): MultiTexParameteriEXT MultiTexParameterfEXT;
            MultiTexParameterivEXT MultiTexParameterfvEXT MultiTexParameterIivEXT MultiTexParameterIuivEXT;
    }
}

fn list_getters() -> impl Iterator<Item = Form> {
    forms! {
        Bound(target): ; GetTexParameteriv GetTexParameterfv GetTexParameterIiv GetTexParameterIuiv;
        Name(texture): ; GetTextureParameteriv GetTextureParameterfv GetTextureParameterIiv GetTextureParameterIuiv;
        NameAndTarget(texture, target): ;
            GetTextureParameterivEXT GetTextureParameterfvEXT GetTextureParameterIivEXT GetTextureParameterIuivEXT;
        Unit(unit, target): ;
            GetMultiTexParameterivEXT GetMultiTexParameterfvEXT GetMultiTexParameterIivEXT GetMultiTexParameterIuivEXT;
    }
}

/// Creates a texture, bound only where `addressing` looks for it.
fn create_texture_for(addressing: Addressing) -> GLuint {
    let texture = create_texture(gl::TEXTURE_2D);
    for (unit, used) in [(gl::TEXTURE0, Addressing::Bound), (UNIT, Addressing::Unit)] {
        unsafe {
            gl::BindMultiTextureEXT(
                unit,
                gl::TEXTURE_2D,
                if addressing == used { texture } else { 0 },
            )
        };
    }
    texture
}

/// The errors that setters and getters share.
fn check_addressing_errors(probe: &Probe, form: &Form, valid_arguments: impl Fn() -> Arguments) {
    let with = |change: &dyn Fn(&mut Arguments)| {
        let mut arguments = valid_arguments();
        change(&mut arguments);
        (form.call)(arguments);
    };
    probe.assert_has_effect(|| with(&|_| ()));
    probe.assert_rejects_inside_begin_end(|| with(&|_| ()));
    if form.takes_pointer {
        probe.assert_rejects("pointer-null", INVALID_VALUE, || {
            with(&|a| a.value = null_mut())
        });
    }
    if form.addressing != Addressing::Name {
        for target in [
            gl::TEXTURE_BUFFER,
            gl::TEXTURE_CUBE_MAP_POSITIVE_X,
            gl::PROXY_TEXTURE_2D,
            gl::RENDERBUFFER,
        ] {
            probe.assert_rejects("target-invalid", INVALID_ENUM, || {
                with(&|a| a.target = target)
            });
        }
    }
    let unbound = generate_name(|count, names| unsafe { gl::GenTextures(count, names) });
    match form.addressing {
        Addressing::Bound => {
            _ = probe.assert_accepts(|| with(&|a| a.target = gl::TEXTURE_2D_MULTISAMPLE_ARRAY))
        }
        Addressing::Unit => {
            let end = gl::TEXTURE0 + get_integer(gl::MAX_COMBINED_TEXTURE_IMAGE_UNITS) as u32;
            probe.assert_accepts(|| with(&|a| a.unit = end - 1));
            for unit in [3, end] {
                probe.assert_rejects("unit-invalid", INVALID_ENUM, || with(&|a| a.unit = unit));
            }
        }
        Addressing::Name => {
            for name in [0, unbound] {
                probe.assert_rejects("texture-unknown", INVALID_OPERATION, || {
                    with(&|a| a.texture = name)
                });
            }
            probe.assert_rejects("buffer-texture", INVALID_OPERATION, || {
                with(&|a| a.texture = create_texture(gl::TEXTURE_BUFFER))
            });
        }
        Addressing::NameAndTarget => {
            probe.assert_rejects("target-mismatch", INVALID_OPERATION, || {
                with(&|a| a.target = gl::TEXTURE_3D)
            });
            probe.assert_rejects("target-invalid", INVALID_ENUM, || {
                with(&|a| (a.texture, a.target) = (unbound, 0))
            });
            assert_eq!(unsafe { gl::IsTexture(unbound) }, gl::FALSE);
            probe.assert_accepts(|| with(&|a| a.texture = unbound));
        }
    }
}

#[test]
fn every_setter_is_checked() {
    create_probe_case()
        .set_each("gpus", [1, 2])
        .run(|_| unsafe {
            let (texture, value) = (Cell::new(0), Cell::new(1));
            let valid_arguments = || Arguments {
                texture: texture.get(),
                unit: UNIT,
                target: gl::TEXTURE_2D,
                value: value.as_ptr(),
            };
            let flag = || {
                let mut flag = 7;
                gl::GetTextureParameteriv(texture.get(), PNAME, &mut flag);
                vec![flag as u8]
            };
            for form in list_setters() {
                value.set(if form.name.contains("fv") {
                    1.0_f32.to_bits() as i32
                } else {
                    1
                });
                let probe = Probe::new("TexParameter")
                    .with_observer(|| texture.set(create_texture_for(form.addressing)), flag);
                check_addressing_errors(&probe, &form, valid_arguments);
                probe.assert_rejects("per-gpu-on-immutable", INVALID_OPERATION, || {
                    gl::TextureStorage2D(texture.get(), 1, gl::RGBA8, 1, 1);
                    (form.call)(valid_arguments());
                });
                probe.assert_has_effect(|| {
                    // Neither mutable storage counts, nor storage that the driver refuses.
                    let (name, target) = (texture.get(), gl::TEXTURE_2D);
                    gl::TextureImage2DEXT(
                        name,
                        target,
                        0,
                        gl::RGBA8 as _,
                        1,
                        1,
                        0,
                        gl::RGBA,
                        gl::FLOAT,
                        null(),
                    );
                    gl::TextureStorage2D(name, 0, gl::RGBA8, 1, 1);
                    assert_eq!(get_error(), INVALID_VALUE);
                    (form.call)(valid_arguments());
                });
            }
        });
}

#[test]
fn a_value_other_than_0_and_1_is_true_but_not_portable() {
    create_probe_case().run(|_| unsafe {
        let (probe, texture) = (Probe::new("TexParameter"), create_texture(gl::TEXTURE_2D));
        let set = |value| move || gl::TextureParameteri(texture, PNAME, value);
        probe.assert_accepts(set(1));
        probe.assert_accepts(set(0));
        probe.assert_warns("value-not-boolean", set(gl::PER_GPU_STORAGE_BIT_NV as _));
        let mut flag = 7;
        gl::GetTextureParameteriv(texture, PNAME, &mut flag);
        assert_eq!(flag, 1);
    });
}

#[test]
fn every_getter_is_checked() {
    create_probe_case().run(|_| unsafe {
        for form in list_getters() {
            let (texture, value) = (create_texture_for(form.addressing), Cell::new(0_i32));
            gl::TextureStorage2D(texture, 1, gl::RGBA8, 1, 1);
            let probe = Probe::new("GetTexParameter")
                .with_observer(|| value.set(7), || value.get().to_ne_bytes().into());
            check_addressing_errors(&probe, &form, || Arguments {
                texture,
                unit: UNIT,
                target: gl::TEXTURE_2D,
                value: value.as_ptr(),
            });
        }
    });
}
