//! The macro that the functions of GLX and EGL are written in.

/// Exports functions of a window system, and lists them in `wrapper`. Those under `needing_context` go
/// to the driver unchanged, once `schedule` has given the thread its context back. So do those under `unmirrored`,
/// each with the context that it names and what it changes there.
macro_rules! window_exports {
    (
        needing_context { $($plain:ident($($arg:ident: $arg_ty:ty),*) -> $result:ty;)* }
        $(unmirrored { $($lone:ident($($lone_arg:ident: $lone_ty:ty),*) => $context:expr, $changed:expr;)* })?
        fn $($rest:tt)*
    ) => {
        mod forwarded {
            use super::*;
            $crate::driver::real_functions! {
                $($plain($($arg: $arg_ty),*) -> $result;)*
                $($($lone($($lone_arg: $lone_ty),*) -> ();)*)?
            }
        }

        window_exports! {
            $(fn $plain($($arg: $arg_ty),*) -> $result {
                $crate::current::with_session(|session| session.core.require_current(stringify!($plain)));
                forwarded::next::$plain($($arg),*)
            })*
            $($(fn $lone($($lone_arg: $lone_ty),*) {
                $crate::current::with_session(|session| session.core.run_deferred_work());
                forwarded::next::$lone($($lone_arg),*);
                $crate::window::registry::record_unmirrored(stringify!($lone), $context, $changed)
            })*)?
            fn $($rest)*
        }
    };
    ($(fn $name:ident($($param:ident: $ty:ty),* $(,)?) $(-> $returns:ty)? $body:block)*) => {
        $(
            #[unsafe(no_mangle)]
            #[allow(non_snake_case, unused_unsafe, clippy::unused_unit, clippy::too_many_arguments)]
            unsafe extern "C-unwind" fn $name($($param: $ty),*) $(-> $returns)? {
                // SAFETY: the program vouches for its arguments, which the body passes on.
                let result = $crate::current::run_guarded(|| unsafe { $body });
                $crate::callback::deliver_messages();
                result.unwrap_or_default()
            }
        )*

        pub fn wrapper(name: &[u8]) -> Option<gl_api::Handle> {
            $(if name == stringify!($name).as_bytes() {
                return Some($name as gl_api::Handle);
            })*
            None
        }
    };
}
pub(super) use window_exports;
