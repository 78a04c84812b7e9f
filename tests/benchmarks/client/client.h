/* What the kinds of work have in common. */
#define GL_GLEXT_PROTOTYPES
#include <GL/gl.h>
#include <GL/glext.h>
#include <stddef.h>

struct work {
    const char *name;
    /* `size` is the number that follows the name on the command line. */
    void (*prepare)(long size);
    /* The caller adds glFinish, so that a round counts until every GPU is done. */
    void (*round)(void);
    /* Of what the rounds have computed. It must not depend on the layer. */
    unsigned (*checksum)(void);
    /* If given, it makes a context current in place of the one without a window. 0 if that fails. */
    int (*open)(long size);
};

extern const struct work uniforms, stereo, stereo_rebinding, stereo_masked, mono, objects, copy, copy_back,
    mapped_uniforms, mapped_vertices, mapped_indirect, mapped_storage, mapped_texture, mapped_computed, mapped_copies,
    mapped_read_backs, pending_copies, stalled_copies, huge_copy, first_frame, window_frames;

/* 0 if there is no multicast extension. */
extern int gpus;

extern PFNGLRENDERGPUMASKNVPROC RenderGpuMask;
extern PFNGLMULTICASTWAITSYNCNVPROC MulticastWaitSync;
extern PFNGLMULTICASTBUFFERSUBDATANVPROC MulticastBufferSubData;
extern PFNGLMULTICASTCOPYIMAGESUBDATANVPROC MulticastCopyImageSubData;

void *address_of(const char *command);
/* Links the two shaders, which get their #version line here, and uses the program. */
GLuint use_program(const char *vertex, const char *fragment);
/* RGBA8, and per-GPU where that is offered. */
GLuint new_image(int width, int height);
/* Draws to `image` from now on, with a depth buffer. */
GLuint bind_new_target(GLuint image, int width, int height);
unsigned checksum_of(GLuint image, int width, int height);
