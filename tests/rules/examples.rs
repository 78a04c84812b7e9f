//! The examples that `explain` shows.

use glmulticast_tests::{Launch, product};
use serde_json::Value;
use std::fs;

/// What the examples take as given.
const PRELUDE: &str = "
    #define GL_GLEXT_PROTOTYPES
    #define GLX_GLXEXT_PROTOTYPES
    #include <GL/glx.h>
    #include <GL/glxext.h>
    #include <stddef.h>
    GLuint buffer, per_gpu_buffer, plain_buffer, texture, src, dst, fbo, query, program, list, fence, result;
    GLint location, as_int, gpus, fd, table_size, max_viewports, flag, attribs[3], rectangle[4];
    GLfloat as_float, values[4], locations[8], xy[2], v[4];
    GLuint64 value;
    void *data, draw(void);
    int has_extension(const char *);
    Display *display;
    GLXFBConfig config;
    GLXContext context, single_context, multicast_context;
    GLXDrawable window, other_window;
";

#[test]
fn the_examples_of_error_rules_are_valid_c() {
    let listing = Launch::new(product::get_program_path())
        .args(["rules", "--json"])
        .run();
    let rules: Vec<Value> = serde_json::from_str(&listing.assert_code(0).stdout).unwrap();
    let mut source = PRELUDE.to_owned();
    for (index, rule) in rules
        .iter()
        .filter(|rule| rule["severity"] == "error")
        // Their headers are those of Windows.
        .filter(|rule| rule["extension"] != "WGL_NV_multigpu_context")
        .enumerate()
    {
        for kind in ["wrong", "right"] {
            let (id, example) = (&rule["id"], rule[kind].as_str().unwrap());
            source += &format!("\n#line 1 {id}\nvoid {kind}_{index}(void) {{\n{example}\n}}");
        }
    }
    let cc = Launch::new("cc").args(["-fsyntax-only", "-Werror", "examples.c"]);
    fs::write(cc.directory().join("examples.c"), source).unwrap();
    cc.run().assert_code(0);
}
