fn main() {
    if std::env::var_os("CARGO_CFG_UNIX").is_some() {
        // The wrappers' addresses must be ours even if the program has a symbol of the same name,
        // and the library must outlive its threads.
        println!("cargo::rustc-cdylib-link-arg=-Wl,-Bsymbolic,-z,nodelete");
        // See src/process/thread_destructors.rs.
        println!("cargo::rustc-cdylib-link-arg=-Wl,--wrap=__cxa_thread_atexit_impl");
    }
}
