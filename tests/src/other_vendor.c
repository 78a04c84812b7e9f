/* Mesa, as a driver that takes every choice in which other vendors' are known to differ.
 *
 * It is a glvnd vendor for EGL and GLX, and a Vulkan driver, so nothing can reach past it. */
#define _GNU_SOURCE
#define GL_GLEXT_PROTOTYPES
#define VK_NO_PROTOTYPES
#include <GL/gl.h>
#include <dlfcn.h>
#include <glvnd/libeglabi.h>
#include <glvnd/libglxabi.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <vulkan/vulkan.h>

static void *(*egl_address)(const char *), *(*glx_address)(const GLubyte *);
static void *mesa_address(const char *name) {
    int is_glx = !egl_address || !strncmp(name, "glX", 3);
    return is_glx ? glx_address((const GLubyte *)name) : egl_address(name);
}
#define MESA(name) ({ static void *known; (__typeof__(&name))(known ? known : (known = mesa_address(#name))); })

static void crash(const char *why) { fprintf(stderr, "the driver crashes: %s\n", why), abort(); }

/* A context without errors crashes on a query that fails. */

enum { NO_ERROR_ATTRIBUTE = 0x31B3, MULTIGPU_ATTRIBUTE = 0x20AA, MOST_ATTRIBUTES = 64 };
static int has_no_errors;

static void after_query(void) {
    if (has_no_errors && MESA(glGetError)()) crash("a query failed in a context without errors");
}

/* It also knows the multigpu attribute. */
static int *for_mesa(const int *list, int end, int *own) {
    int length = 0;
    for (; list && *list != end && length < MOST_ATTRIBUTES - 2; list += 2) {
        has_no_errors |= list[0] == NO_ERROR_ATTRIBUTE && list[1];
        if (list[0] != NO_ERROR_ATTRIBUTE && (list[0] != MULTIGPU_ATTRIBUTE || end != None))
            own[length++] = list[0], own[length++] = list[1];
    }
    own[length] = end;
    return own;
}

static EGLContext own_eglCreateContext(EGLDisplay display, EGLConfig config, EGLContext share, const EGLint *list) {
    return MESA(eglCreateContext)(display, config, share, for_mesa(list, EGL_NONE, (int[MOST_ATTRIBUTES]){0}));
}

static GLXContext own_glXCreateContextAttribsARB(Display *display, GLXFBConfig config, GLXContext share, Bool direct, const int *list) {
    PFNGLXCREATECONTEXTATTRIBSARBPROC create = mesa_address("glXCreateContextAttribsARB");
    return create(display, config, share, direct, for_mesa(list, None, (int[MOST_ATTRIBUTES]){0}));
}

static void own_glGetTextureParameteriv(GLuint texture, GLenum pname, GLint *value) {
    MESA(glGetTextureParameteriv)(texture, pname, value);
    after_query();
}

/* A compatibility context has no profile, and the multicast tokens are known. */

static void own_glGetIntegerv(GLenum pname, GLint *value) {
    if (pname == GL_MULTICAST_GPUS_NV || pname == GL_RENDER_GPU_MASK_NV) {
        *value = 1;
        return;
    }
    MESA(glGetIntegerv)(pname, value);
    after_query();
    if (pname == GL_CONTEXT_PROFILE_MASK) *value &= ~GL_CONTEXT_COMPATIBILITY_PROFILE_BIT;
}

static void own_glNamedBufferStorage(GLuint buffer, GLsizeiptr size, const void *data, GLbitfield flags) {
    MESA(glNamedBufferStorage)(buffer, size, data, flags & ~GL_PER_GPU_STORAGE_BIT_NV);
}

/* A write-only mapping shows garbage. A persistent one cannot, since no call says when it was written. */

enum { GARBAGE = 0xA7 };
static struct Mapping { GLubyte *real, *shown; size_t length; GLbitfield access; struct Mapping *next; } *mappings;
static pthread_mutex_t mappings_lock = PTHREAD_MUTEX_INITIALIZER;

static void *show_garbage(void *real, size_t length, GLbitfield access) {
    if (!real || access & (GL_MAP_READ_BIT | GL_MAP_PERSISTENT_BIT)) return real;
    size_t misalignment = (size_t)real % 64;
    GLubyte *shown = (GLubyte *)aligned_alloc(64, length + 128 - length % 64) + misalignment;
    struct Mapping *mapping = malloc(sizeof *mapping);
    pthread_mutex_lock(&mappings_lock);
    *mapping = (struct Mapping){real, memset(shown, GARBAGE, length), length, access, mappings};
    mappings = mapping;
    pthread_mutex_unlock(&mappings_lock);
    return shown;
}

static struct Mapping *mapping_at(void *real, int is_over) {
    pthread_mutex_lock(&mappings_lock);
    struct Mapping **link = &mappings;
    while (*link && (*link)->real != real) link = &(*link)->next;
    struct Mapping *found = *link;
    if (found && is_over) *link = found->next;
    pthread_mutex_unlock(&mappings_lock);
    return found;
}

/* A lone byte that looks like garbage has been written too. */
static void write_back(const struct Mapping *mapping) {
    const GLubyte *shown = mapping->shown;
    for (size_t at = 0; at < mapping->length; at++) {
        int has_twin = (at && shown[at - 1] == GARBAGE) || (at + 1 < mapping->length && shown[at + 1] == GARBAGE);
        if (shown[at] != GARBAGE || !has_twin) mapping->real[at] = shown[at];
    }
}

#define MAPPING_COMMANDS(Named, Type)                                                                        \
    static struct Mapping *mapping_of##Named(Type buffer, int is_over) {                                     \
        void *real = NULL;                                                                                   \
        if (mappings) MESA(glGet##Named##BufferPointerv)(buffer, GL_BUFFER_MAP_POINTER, &real);              \
        return mapping_at(real, is_over);                                                                    \
    }                                                                                                        \
    static void *own_glMap##Named##BufferRange(Type buffer, GLintptr at, GLsizeiptr length, GLbitfield access) { \
        return show_garbage(MESA(glMap##Named##BufferRange)(buffer, at, length, access), length, access);    \
    }                                                                                                        \
    static void *own_glMap##Named##Buffer(Type buffer, GLenum access) {                                      \
        void *real = MESA(glMap##Named##Buffer)(buffer, access);                                             \
        GLint size = 0;                                                                                      \
        if (real) MESA(glGet##Named##BufferParameteriv)(buffer, GL_BUFFER_SIZE, &size);                      \
        return show_garbage(real, size, access == GL_WRITE_ONLY ? 0 : GL_MAP_READ_BIT);                      \
    }                                                                                                        \
    static void own_glGet##Named##BufferPointerv(Type buffer, GLenum pname, void **pointer) {                \
        MESA(glGet##Named##BufferPointerv)(buffer, pname, pointer);                                          \
        struct Mapping *mapping = mapping_at(*pointer, 0);                                                   \
        if (mapping) *pointer = mapping->shown;                                                              \
    }                                                                                                        \
    static void own_glFlushMapped##Named##BufferRange(Type buffer, GLintptr at, GLsizeiptr length) {         \
        struct Mapping *mapping = mapping_of##Named(buffer, 0);                                              \
        if (mapping && at >= 0 && length >= 0 && (size_t)(at + length) <= mapping->length)                   \
            write_back(&(struct Mapping){.real = mapping->real + at, .shown = mapping->shown + at, .length = length}); \
        MESA(glFlushMapped##Named##BufferRange)(buffer, at, length);                                         \
    }                                                                                                        \
    static GLboolean own_glUnmap##Named##Buffer(Type buffer) {                                               \
        struct Mapping *mapping = mapping_of##Named(buffer, 1);                                              \
        if (mapping && !(mapping->access & GL_MAP_FLUSH_EXPLICIT_BIT)) write_back(mapping);                  \
        if (mapping) free(mapping->shown - (size_t)mapping->real % 64), free(mapping);                       \
        return MESA(glUnmap##Named##Buffer)(buffer);                                                         \
    }
MAPPING_COMMANDS(, GLenum)
MAPPING_COMMANDS(Named, GLuint)

/* Under a failed condition, the calls that set the current vertex are dropped. */

static __thread int has_failed, is_compiling, is_in_primitive;

static void own_glNewList(GLuint list, GLenum mode) { is_compiling = 1, MESA(glNewList)(list, mode); }
static void own_glEndList(void) { is_compiling = 0, MESA(glEndList)(); }
static void own_glBegin(GLenum mode) { is_in_primitive = 1, MESA(glBegin)(mode); }
static void own_glEnd(void) { is_in_primitive = 0, MESA(glEnd)(); }
static void own_glEndConditionalRender(void) { has_failed &= is_compiling, MESA(glEndConditionalRender)(); }

static void own_glBeginConditionalRender(GLuint query, GLenum mode) {
    GLint buffer = 0, samples = 1;
    MESA(glGetIntegerv)(GL_QUERY_BUFFER_BINDING, &buffer);
    if (!is_compiling && !buffer && mode == GL_QUERY_WAIT && MESA(glIsQuery)(query))
        MESA(glGetQueryObjectiv)(query, GL_QUERY_RESULT, &samples);
    has_failed |= !samples;
    MESA(glBeginConditionalRender)(query, mode);
}

#define DROPPED(name, parameters, arguments) \
    static void own_##name parameters { if (!has_failed || is_compiling) MESA(name) arguments; }
DROPPED(glColor3f, (GLfloat r, GLfloat g, GLfloat b), (r, g, b))
DROPPED(glColor4f, (GLfloat r, GLfloat g, GLfloat b, GLfloat a), (r, g, b, a))
DROPPED(glColor4fv, (const GLfloat *v), (v))
DROPPED(glColor4ubv, (const GLubyte *v), (v))
DROPPED(glTexCoord2f, (GLfloat s, GLfloat t), (s, t))
DROPPED(glVertexAttrib4f, (GLuint index, GLfloat x, GLfloat y, GLfloat z, GLfloat w), (index, x, y, z, w))
DROPPED(glVertexAttrib4fv, (GLuint index, const GLfloat *v), (index, v))
DROPPED(glVertexAttribI4i, (GLuint index, GLint x, GLint y, GLint z, GLint w), (index, x, y, z, w))

static void own_glCallList(GLuint list) {
    GLfloat color[4];
    int drops = has_failed && !is_compiling && !is_in_primitive;
    if (drops) MESA(glGetFloatv)(GL_CURRENT_COLOR, color);
    MESA(glCallList)(list);
    if (drops) MESA(glColor4fv)(color);
}

/* The names of varyings are read at the link. */

static __thread struct { GLuint program; GLsizei count; const GLchar *const *names; GLenum mode; } varyings;

static void own_glTransformFeedbackVaryings(GLuint program, GLsizei count, const GLchar *const *names, GLenum mode) {
    MESA(glTransformFeedbackVaryings)(program, count, names, mode);
    varyings = (__typeof__(varyings)){program, count, names, mode};
}

static void own_glLinkProgram(GLuint program) {
    if (program && varyings.program == program)
        MESA(glTransformFeedbackVaryings)(program, varyings.count, varyings.names, varyings.mode), varyings.program = 0;
    MESA(glLinkProgram)(program);
}

/* These parts of direct state access do nothing. */

static void own_nothing(void) {}

static void own_glBindTextureUnit(GLuint unit, GLuint texture) {
    if (texture) MESA(glBindTextureUnit)(unit, texture);
}

/* By name. Mesa does not tell a texture's target in the compatibility profile. */
static __thread GLuint is_cube_map[1024];

static void own_glCreateTextures(GLenum target, GLsizei count, GLuint *names) {
    MESA(glCreateTextures)(target, count, names);
    while (count-- > 0) is_cube_map[names[count] % 1024] = target == GL_TEXTURE_CUBE_MAP;
}

static void own_glBindTexture(GLenum target, GLuint texture) {
    MESA(glBindTexture)(target, texture);
    if (texture) is_cube_map[texture % 1024] = target == GL_TEXTURE_CUBE_MAP;
}

static void own_glTextureSubImage3D(GLuint texture, GLint level, GLint x, GLint y, GLint z, GLsizei w, GLsizei h, GLsizei d,
                                    GLenum format, GLenum type, const void *pixels) {
    if (!is_cube_map[texture % 1024]) MESA(glTextureSubImage3D)(texture, level, x, y, z, w, h, d, format, type, pixels);
}

static void own_glGetTextureSubImage(GLuint texture, GLint level, GLint x, GLint y, GLint z, GLsizei w, GLsizei h, GLsizei d,
                                     GLenum format, GLenum type, GLsizei room, void *pixels) {
    if (!is_cube_map[texture % 1024]) MESA(glGetTextureSubImage)(texture, level, x, y, z, w, h, d, format, type, room, pixels);
}

/* Every window is called linear. */

static void own_glGetFramebufferAttachmentParameteriv(GLenum target, GLenum point, GLenum pname, GLint *value) {
    MESA(glGetFramebufferAttachmentParameteriv)(target, point, pname, value);
    if (pname == GL_FRAMEBUFFER_ATTACHMENT_COLOR_ENCODING && point < GL_COLOR_ATTACHMENT0) *value = GL_LINEAR;
}

static void own_glGetNamedFramebufferAttachmentParameteriv(GLuint framebuffer, GLenum point, GLenum pname, GLint *value) {
    MESA(glGetNamedFramebufferAttachmentParameteriv)(framebuffer, point, pname, value);
    if (pname == GL_FRAMEBUFFER_ATTACHMENT_COLOR_ENCODING && !framebuffer) *value = GL_LINEAR;
}

/* A double-buffered config with a TrueColor visual, as windows have it, takes no pbuffer. */

static int is_for_windows(Display *display, GLXFBConfig config) {
    int type = 0, is_double = 0;
    MESA(glXGetFBConfigAttrib)(display, config, GLX_X_VISUAL_TYPE, &type);
    MESA(glXGetFBConfigAttrib)(display, config, GLX_DOUBLEBUFFER, &is_double);
    return type == GLX_TRUE_COLOR && is_double;
}

static int own_glXGetFBConfigAttrib(Display *display, GLXFBConfig config, int attribute, int *value) {
    int result = MESA(glXGetFBConfigAttrib)(display, config, attribute, value);
    if (attribute == GLX_DRAWABLE_TYPE && is_for_windows(display, config)) *value &= ~GLX_PBUFFER_BIT;
    return result;
}

static GLXFBConfig *own_glXChooseFBConfig(Display *display, int screen, const int *list, int *count) {
    GLXFBConfig *all = MESA(glXChooseFBConfig)(display, screen, list, count);
    int wants_pbuffer = 0, kept = 0;
    for (; list && *list; list += 2) wants_pbuffer |= list[0] == GLX_DRAWABLE_TYPE && list[1] & GLX_PBUFFER_BIT;
    for (int index = 0; all && index < *count; index++)
        if (!wants_pbuffer || !is_for_windows(display, all[index])) all[kept++] = all[index];
    *count = kept;
    return all;
}

static GLXPbuffer own_glXCreatePbuffer(Display *display, GLXFBConfig config, const int *list) {
    return is_for_windows(display, config) ? None : MESA(glXCreatePbuffer)(display, config, list);
}

static void *address_of(const char *name) {
#define OWN(function) if (!strcmp(name, #function)) return (void *)own_##function;
    OWN(eglCreateContext) OWN(glXCreateContextAttribsARB) OWN(glXGetFBConfigAttrib) OWN(glXChooseFBConfig) OWN(glXCreatePbuffer)
    OWN(glGetIntegerv) OWN(glGetTextureParameteriv) OWN(glNamedBufferStorage)
    OWN(glMapBuffer) OWN(glMapBufferRange) OWN(glGetBufferPointerv) OWN(glFlushMappedBufferRange) OWN(glUnmapBuffer)
    OWN(glMapNamedBuffer) OWN(glMapNamedBufferRange) OWN(glGetNamedBufferPointerv) OWN(glFlushMappedNamedBufferRange) OWN(glUnmapNamedBuffer)
    OWN(glNewList) OWN(glEndList) OWN(glCallList) OWN(glBegin) OWN(glEnd) OWN(glBeginConditionalRender) OWN(glEndConditionalRender)
    OWN(glColor3f) OWN(glColor4f) OWN(glColor4fv) OWN(glColor4ubv) OWN(glTexCoord2f)
    OWN(glVertexAttrib4f) OWN(glVertexAttrib4fv) OWN(glVertexAttribI4i)
    OWN(glTransformFeedbackVaryings) OWN(glLinkProgram)
    OWN(glBindTextureUnit) OWN(glCreateTextures) OWN(glBindTexture) OWN(glTextureSubImage3D) OWN(glGetTextureSubImage)
    OWN(glGetFramebufferAttachmentParameteriv) OWN(glGetNamedFramebufferAttachmentParameteriv)
    return strncmp(name, "glClearNamedFramebuffer", 23) ? NULL : (void *)own_nothing;
}

static void *egl_address_of(const char *name) { return address_of(name) ?: egl_address(name); }
static void *glx_address_of(const GLubyte *name) { return address_of((const char *)name) ?: glx_address(name); }

EGLBoolean __egl_Main(uint32_t version, const __EGLapiExports *exports, __EGLvendorInfo *vendor, __EGLapiImports *imports) {
    __PFNEGLMAINPROC mesa_main = dlsym(dlopen("libEGL_mesa.so.0", RTLD_NOW), __EGL_MAIN_PROTO_NAME);
    if (!mesa_main(version, exports, vendor, imports)) return EGL_FALSE;
    egl_address = imports->getProcAddress, imports->getProcAddress = egl_address_of;
    return EGL_TRUE;
}

__GLX_MAIN_PROTO(version, exports, vendor, imports) {
    __PFNGLXMAINPROC mesa_main = dlsym(dlopen("libGLX_mesa.so.0", RTLD_NOW), __GLX_MAIN_PROTO_NAME);
    if (!mesa_main(version, exports, vendor, imports)) return False;
    glx_address = imports->getProcAddress, imports->getProcAddress = glx_address_of;
    return True;
}

/* Vulkan: a new instance takes the thread's EGL context, and a device that lives at exit crashes. */

static void *of_lavapipe(const char *name) { return dlsym(dlopen("libvulkan_lvp.so", RTLD_NOW), name); }
static VkInstance instance;
#define LAVAPIPE(name) ((PFN_##name)((PFN_vkGetInstanceProcAddr)of_lavapipe("vk_icdGetInstanceProcAddr"))(instance, #name))
static int devices;
static pid_t owner;

static void at_exit(void) {
    if (devices && getpid() == owner) crash("a Vulkan device lives at exit");
}

static VkResult own_vkCreateInstance(const VkInstanceCreateInfo *info, const VkAllocationCallbacks *allocator, VkInstance *made) {
    void *egl = dlopen("libEGL.so.1", RTLD_NOW | RTLD_NOLOAD);
    if (egl) ((PFNEGLRELEASETHREADPROC)dlsym(egl, "eglReleaseThread"))();
    instance = NULL;
    VkResult result = LAVAPIPE(vkCreateInstance)(info, allocator, made);
    instance = *made;
    return result;
}

static VkResult own_vkCreateDevice(VkPhysicalDevice gpu, const VkDeviceCreateInfo *info, const VkAllocationCallbacks *allocator, VkDevice *made) {
    devices++, owner = getpid(), atexit(at_exit);
    return LAVAPIPE(vkCreateDevice)(gpu, info, allocator, made);
}

static void own_vkDestroyDevice(VkDevice device, const VkAllocationCallbacks *allocator) {
    devices--;
    LAVAPIPE(vkDestroyDevice)(device, allocator);
}

static void *own_vkGetDeviceProcAddr(VkDevice device, const char *name) {
    OWN(vkDestroyDevice)
    return LAVAPIPE(vkGetDeviceProcAddr)(device, name);
}

void *vk_icdGetInstanceProcAddr(VkInstance own, const char *name) {
    OWN(vkCreateInstance) OWN(vkCreateDevice) OWN(vkGetDeviceProcAddr)
    return ((PFN_vkGetInstanceProcAddr)of_lavapipe("vk_icdGetInstanceProcAddr"))(own, name);
}

VkResult vk_icdNegotiateLoaderICDInterfaceVersion(uint32_t *version) {
    return ((VkResult (*)(uint32_t *))of_lavapipe(__func__))(version);
}

void *vk_icdGetPhysicalDeviceProcAddr(VkInstance own, const char *name) {
    return ((PFN_vkGetInstanceProcAddr)of_lavapipe(__func__))(own, name);
}
