/* A glvnd EGL vendor that is Mesa, plus just enough of the extensions in FAKE_GL_EXTENSIONS.
 *
 * Commands that only NVIDIA's driver has print a line to stdout and do nothing else, so a test can
 * see which calls reached the driver. */
#define _GNU_SOURCE
#include <GL/gl.h>
#include <GL/glext.h>
#include <dlfcn.h>
#include <glvnd/libeglabi.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { NATIVE_GPUS = 3, TABLE_SIZE = 8, MAX_NAMES = 1024, MAX_ADDED = 16 };

static void *(*mesa_address_of)(const char *);
#define MESA(name) ((__typeof__(&fake_##name))mesa_address_of("gl" #name))
#define RECEIVED(...) (printf("driver: " __VA_ARGS__), puts(""), fflush(stdout))

static const char *added_list = "";
static const char *added[MAX_ADDED];
static GLuint added_count;

static int has(const char *extension) { return strstr(added_list, extension) != NULL; }

/* Raises GL_INVALID_VALUE. */
static void reject(void) { ((void (*)(GLfloat))mesa_address_of("glLineWidth"))(-1); }

/* The extension list and limits */

static void fake_GetIntegerv(GLenum pname, GLint *value) {
    if (pname == GL_MULTICAST_GPUS_NV && has("GL_NV_gpu_multicast"))
        *value = NATIVE_GPUS;
    else if (pname == GL_PROGRAMMABLE_SAMPLE_LOCATION_TABLE_SIZE_ARB && has("GL_ARB_sample_locations"))
        *value = TABLE_SIZE;
    else if (pname == GL_CONTEXT_PROFILE_MASK && has("GL_FAKE_no_profile"))
        *value = 0; /* as NVIDIA's driver says of a legacy context */
    else
        MESA(GetIntegerv)(pname, value);
    if (pname == GL_NUM_EXTENSIONS)
        *value += added_count;
}

static const GLubyte *fake_GetStringi(GLenum name, GLuint index) {
    if (name != GL_EXTENSIONS)
        return MESA(GetStringi)(name, index);
    return index < added_count ? (const GLubyte *)added[index] : MESA(GetStringi)(name, index - added_count);
}

static const GLubyte *fake_GetString(GLenum name) {
    const GLubyte *text = MESA(GetString)(name);
    char *longer;
    if (name == GL_EXTENSIONS && text && asprintf(&longer, "%s %s", added_list, text) > 0)
        return (const GLubyte *)longer;
    return text;
}

/* Sparse and per-GPU storage: flags that Mesa would refuse are kept here. */

static __thread GLbitfield kept_flags[MAX_NAMES];

static void fake_NamedBufferStorage(GLuint buffer, GLsizeiptr size, const void *data, GLbitfield flags) {
    GLbitfield kept = (has("GL_ARB_sparse_buffer") ? GL_SPARSE_STORAGE_BIT_ARB : 0) |
                      (has("GL_NV_gpu_multicast") ? GL_PER_GPU_STORAGE_BIT_NV : 0);
    kept_flags[buffer % MAX_NAMES] = flags & kept;
    MESA(NamedBufferStorage)(buffer, size, data, flags & ~kept);
}

static void fake_GetNamedBufferParameteri64v(GLuint buffer, GLenum pname, GLint64 *value) {
    MESA(GetNamedBufferParameteri64v)(buffer, pname, value);
    if (pname == GL_BUFFER_STORAGE_FLAGS)
        *value |= kept_flags[buffer % MAX_NAMES];
}

static void fake_TextureParameteri(GLuint texture, GLenum pname, GLint value) {
    if (pname == GL_PER_GPU_STORAGE_NV && has("GL_NV_gpu_multicast"))
        RECEIVED("glTextureParameteri(GL_PER_GPU_STORAGE_NV, %d)", value);
    else
        MESA(TextureParameteri)(texture, pname, value);
}

/* EXT_bindable_uniform: every uniform is bindable. */

static void fake_UniformBufferEXT(GLuint program, GLint location, GLuint buffer) {
    (void)program, (void)buffer;
    if (location < 0)
        reject();
}

/* EXT_semaphore and its handle types */

static enum { ABSENT, PLAIN, D3D12 } semaphores[MAX_NAMES];
/* The handle of a Direct3D fence is the address of its value. */
static _Atomic GLuint64 *fence_values[MAX_NAMES];
static GLuint64 parameters[MAX_NAMES];

static void fake_GenSemaphoresEXT(GLsizei count, GLuint *names) {
    for (GLuint name = 1; count > 0 && name < MAX_NAMES; name++)
        if (semaphores[name] == ABSENT)
            semaphores[names[--count] = name] = PLAIN;
}

static GLboolean fake_IsSemaphoreEXT(GLuint name) { return name < MAX_NAMES && semaphores[name] != ABSENT; }

static void fake_DeleteSemaphoresEXT(GLsizei count, const GLuint *names) {
    while (count-- > 0)
        if (fake_IsSemaphoreEXT(names[count]))
            semaphores[names[count]] = ABSENT;
}

static void fake_ImportSemaphoreFdEXT(GLuint name, GLenum type, GLint fd) {
    (void)fd;
    if (!fake_IsSemaphoreEXT(name) || type != GL_HANDLE_TYPE_OPAQUE_FD_EXT)
        reject();
}

static void fake_ImportSemaphoreWin32HandleEXT(GLuint name, GLenum type, void *handle) {
    if (!fake_IsSemaphoreEXT(name) || !handle)
        reject();
    else
        semaphores[name] = type == GL_HANDLE_TYPE_D3D12_FENCE_EXT ? D3D12 : PLAIN, fence_values[name] = handle;
}

/* NVIDIA's timeline semaphores have the same token. */
static int has_value(GLuint name, GLenum pname) {
    return fake_IsSemaphoreEXT(name) && (semaphores[name] == D3D12 || has("GL_NV_timeline_semaphore")) && pname == GL_D3D12_FENCE_VALUE_EXT;
}

static void fake_GetSemaphoreParameterui64vEXT(GLuint name, GLenum pname, GLuint64 *value) {
    if (has_value(name, pname))
        *value = parameters[name];
    else
        reject();
}

static void fake_SemaphoreParameterui64vEXT(GLuint name, GLenum pname, const GLuint64 *value) {
    if (has_value(name, pname))
        parameters[name] = *value;
    else
        reject();
}

/* A texture in imported memory belongs to GL from a wait that names it until a signal that does. */

static struct {
    EGLContext context;
    GLuint name;
    _Atomic int is_released;
} imported_textures[MAX_NAMES];
static pthread_mutex_t imported_textures_lock = PTHREAD_MUTEX_INITIALIZER;

static _Atomic int *get_released_flag(GLuint name) {
    EGLContext context = ((PFNEGLGETCURRENTCONTEXTPROC)mesa_address_of("eglGetCurrentContext"))();
    size_t index = 0;
    pthread_mutex_lock(&imported_textures_lock);
    while (imported_textures[index].context && (imported_textures[index].context != context || imported_textures[index].name != name))
        index++;
    imported_textures[index].context = context;
    imported_textures[index].name = name;
    pthread_mutex_unlock(&imported_textures_lock);
    return &imported_textures[index].is_released;
}

static void require_ownership(const char *command, GLuint texture) {
    if (*get_released_flag(texture))
        RECEIVED("violation: %s uses a texture that GL does not own", command);
}

static void fake_TextureStorageMem3DEXT(GLuint texture, GLsizei levels, GLenum format, GLsizei width, GLsizei height, GLsizei depth,
                                        GLuint memory, GLuint64 offset) {
    *get_released_flag(texture) = 1;
    MESA(TextureStorageMem3DEXT)(texture, levels, format, width, height, depth, memory, offset);
}

static void fake_DeleteTextures(GLsizei count, const GLuint *textures) {
    for (GLsizei index = 0; index < count; index++)
        *get_released_flag(textures[index]) = 0;
    MESA(DeleteTextures)(count, textures);
}

static void fake_TextureSubImage3D(GLuint texture, GLint level, GLint x, GLint y, GLint z, GLsizei width, GLsizei height, GLsizei depth,
                                   GLenum format, GLenum type, const void *pixels) {
    require_ownership("glTextureSubImage3D", texture);
    MESA(TextureSubImage3D)(texture, level, x, y, z, width, height, depth, format, type, pixels);
}

/* The layer's own semaphores each hand over one object. */
static int hand_over(const char *what, GLuint name, GLuint buffers, GLuint textures, const GLenum *layouts) {
    int is_layers = has("GL_EXT_semaphore_fd") && semaphores[name % MAX_NAMES] != D3D12;
    if (!fake_IsSemaphoreEXT(name) || (is_layers && buffers + textures != 1) || (textures && *layouts != GL_LAYOUT_GENERAL_EXT))
        return reject(), 0;
    RECEIVED("GL %s", what);
    return semaphores[name] == D3D12;
}

static void fake_SignalSemaphoreEXT(GLuint name, GLuint buffers, const GLuint *a, GLuint textures, const GLuint *b, const GLenum *layouts) {
    (void)a;
    if (textures && has("GL_EXT_semaphore_fd")) {
        require_ownership("glSignalSemaphoreEXT", *b);
        *get_released_flag(*b) = 1;
    }
    if (hand_over("signals", name, buffers, textures, layouts))
        *fence_values[name] = parameters[name];
}

static void fake_WaitSemaphoreEXT(GLuint name, GLuint buffers, const GLuint *a, GLuint textures, const GLuint *b, const GLenum *layouts) {
    (void)a;
    if (textures && has("GL_EXT_semaphore_fd"))
        *get_released_flag(*b) = 0;
    if (hand_over("waits", name, buffers, textures, layouts))
        while (*fence_values[name] < parameters[name])
            usleep(1000);
}

static GLuint fake_CreateProgressFenceNVX(void) {
    GLuint name = 0;
    fake_GenSemaphoresEXT(1, &name);
    return name;
}

/* ARB_sample_locations: one table for each thread, which affects no pixel. */

static __thread GLfloat locations[TABLE_SIZE][2];

static void fake_NamedFramebufferSampleLocationsfvARB(GLuint framebuffer, GLuint start, GLsizei count, const GLfloat *v) {
    (void)framebuffer;
    if (count < 0 || (GLuint64)start + count > TABLE_SIZE)
        reject();
    else if (count > 0)
        memcpy(locations[start], v, count * sizeof *locations);
}

static void fake_GetMultisamplefv(GLenum pname, GLuint index, GLfloat *value) {
    if (pname == GL_PROGRAMMABLE_SAMPLE_LOCATION_ARB && index < TABLE_SIZE)
        memcpy(value, locations[index], sizeof *locations);
    else
        MESA(GetMultisamplefv)(pname, index, value);
}

/* A second sample count: llvmpipe rounds 2 up to 4, so a framebuffer is told what was asked for. */

static __thread GLsizei asked_samples[MAX_NAMES];

static void fake_NamedRenderbufferStorageMultisample(GLuint name, GLsizei samples, GLenum format, GLsizei width, GLsizei height) {
    asked_samples[name % MAX_NAMES] = samples;
    MESA(NamedRenderbufferStorageMultisample)(name, samples, format, width, height);
}

static void fake_GetFramebufferParameteriv(GLenum target, GLenum pname, GLint *value) {
    PFNGLGETFRAMEBUFFERATTACHMENTPARAMETERIVPROC get = mesa_address_of("glGetFramebufferAttachmentParameteriv");
    GLint name = 0;
    MESA(GetFramebufferParameteriv)(target, pname, value);
    if (pname == GL_SAMPLES && *value > 0) {
        get(target, GL_COLOR_ATTACHMENT0, GL_FRAMEBUFFER_ATTACHMENT_OBJECT_NAME, &name);
        *value = asked_samples[name % MAX_NAMES];
    }
}

/* NVX_conditional_render */

static void fake_BeginConditionalRenderNVX(GLuint query) {
    ((PFNGLBEGINCONDITIONALRENDERPROC)mesa_address_of("glBeginConditionalRender"))(query, GL_QUERY_WAIT);
}

static void fake_EndConditionalRenderNVX(void) {
    ((PFNGLENDCONDITIONALRENDERPROC)mesa_address_of("glEndConditionalRender"))();
}

/* As on NVIDIA's driver, a context that leaves its thread loses its condition. */

static __thread int has_condition;

static void fake_BeginConditionalRender(GLuint query, GLenum mode) {
    has_condition = 1;
    MESA(BeginConditionalRender)(query, mode);
}

static void fake_EndConditionalRender(void) {
    has_condition = 0;
    MESA(EndConditionalRender)();
}

static EGLBoolean fake_make_current(EGLDisplay display, EGLSurface draw, EGLSurface read, EGLContext context) {
    if (has_condition)
        fake_EndConditionalRender();
    return ((PFNEGLMAKECURRENTPROC)mesa_address_of("eglMakeCurrent"))(display, draw, read, context);
}

/* As on NVIDIA's driver, glTransformFeedbackVaryings gives a program no buffer resources. */

static void fake_GetProgramInterfaceiv(GLuint program, GLenum interface, GLenum pname, GLint *value) {
    if (interface == GL_TRANSFORM_FEEDBACK_BUFFER)
        *value = 0;
    else
        MESA(GetProgramInterfaceiv)(program, interface, pname, value);
}

/* Only one context is made, or one on each display. */

static EGLContext fake_create_context(EGLDisplay display, EGLConfig config, EGLContext share, const EGLint *list) {
    static EGLDisplay first;
    if (has("GL_FAKE_one_context_on_each_display") ? display == first : first != NULL)
        return NULL;
    if (!first)
        first = display;
    return ((PFNEGLCREATECONTEXTPROC)mesa_address_of("eglCreateContext"))(display, config, share, list);
}

/* The first thread that asks is told other locations than the rest. */

static void fake_GetProgramResourceiv(GLuint program, GLenum interface, GLuint index, GLsizei count, const GLenum *properties,
                                      GLsizei room, GLsizei *length, GLint *values) {
    static _Atomic pid_t first;
    if (!first)
        first = gettid();
    MESA(GetProgramResourceiv)(program, interface, index, count, properties, room, length, values);
    *values += *properties == GL_LOCATION && gettid() != first;
}

/* One bit of each texture that is read back is wrong. */

static void fake_GetTextureSubImage(GLuint texture, GLint level, GLint x, GLint y, GLint z, GLsizei width, GLsizei height, GLsizei depth,
                                    GLenum format, GLenum type, GLsizei room, void *pixels) {
    MESA(GetTextureSubImage)(texture, level, x, y, z, width, height, depth, format, type, room, pixels);
    ((GLubyte *)pixels)[room - 1] ^= 1;
}

/* Mipmap generation runs out of memory on the threads of the layer. */

static void fake_GenerateTextureMipmap(GLuint texture) {
    char thread[16] = "";
    GLuint buffer;
    pthread_getname_np(pthread_self(), thread, sizeof thread);
    MESA(GenerateTextureMipmap)(texture);
    if (strncmp(thread, "glmulticast-", strlen("glmulticast-")) == 0) {
        ((PFNGLCREATEBUFFERSPROC)mesa_address_of("glCreateBuffers"))(1, &buffer);
        ((PFNGLNAMEDBUFFERDATAPROC)mesa_address_of("glNamedBufferData"))(buffer, INTPTR_MAX, NULL, GL_STATIC_DRAW);
    }
}

/* NV_fence, on sync objects */

static __thread GLsync fences[MAX_NAMES];

static void fake_GenFencesNV(GLsizei count, GLuint *names) {
    static __thread GLuint last_name;
    while (count-- > 0)
        names[count] = ++last_name;
}

static void fake_SetFenceNV(GLuint name, GLenum condition) {
    (void)condition;
    fences[name % MAX_NAMES] = ((PFNGLFENCESYNCPROC)mesa_address_of("glFenceSync"))(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);
}

static GLboolean fake_TestFenceNV(GLuint name) {
    PFNGLCLIENTWAITSYNCPROC wait = mesa_address_of("glClientWaitSync");
    return wait(fences[name % MAX_NAMES], GL_SYNC_FLUSH_COMMANDS_BIT, UINT64_MAX) != GL_TIMEOUT_EXPIRED;
}

static void fake_GetFenceivNV(GLuint name, GLenum pname, GLint *value) {
    *value = pname == GL_FENCE_STATUS_NV ? fake_TestFenceNV(name) : GL_ALL_COMPLETED_NV;
}

static void fake_FinishFenceNV(GLuint name) { fake_TestFenceNV(name); }

/* Commands that only print */

static void fake_ViewportPositionWScaleNV(GLuint index, GLfloat x, GLfloat y) {
    RECEIVED("glViewportPositionWScaleNV(%u, %g, %g)", index, x, y);
}

static void fake_RenderGpuMaskNV(GLbitfield mask) {
    RECEIVED("glRenderGpuMaskNV(%u)", mask);
    /* A crash, the wrong error, and the right one. */
    if (has("GL_FAKE_own_errors") && mask == 1 << NATIVE_GPUS)
        abort();
    if (has("GL_FAKE_own_errors") && mask == 0)
        ((void (*)(GLenum))mesa_address_of("glEnable"))(0);
    if (has("GL_FAKE_own_errors") && mask == ~0u)
        ((void (*)(void))mesa_address_of("glEnd"))();
}

static void ignore_callback(void *function, void *parameter) { (void)function, (void)parameter; }

static void fake_MulticastBarrierNV(void) { RECEIVED("glMulticastBarrierNV()"); }

static void fake_MulticastBufferSubDataNV(GLbitfield mask, GLuint buffer, GLintptr offset, GLsizeiptr size, const void *data) {
    (void)buffer;
    RECEIVED("glMulticastBufferSubDataNV(%u, %ld, %.*s)", mask, (long)offset, (int)size, (const char *)data);
}

static void fake_MulticastCopyBufferSubDataNV(GLuint gpu, GLbitfield mask, GLuint from, GLuint to,
                                              GLintptr from_offset, GLintptr to_offset, GLsizeiptr size) {
    (void)from, (void)to, (void)from_offset, (void)to_offset;
    RECEIVED("glMulticastCopyBufferSubDataNV(%u, %u, %ld)", gpu, mask, (long)size);
}

static void fake_SignalSemaphoreui64NVX(GLuint gpu, GLsizei count, const GLuint *names, const GLuint64 *values) {
    (void)names;
    RECEIVED("glSignalSemaphoreui64NVX(%u, %d, %lu)", gpu, count, (unsigned long)values[0]);
}

static void *address_of(const char *name) {
#define FAKE(command, extension)                                                                   \
    if (strcmp(name, "gl" #command) == 0 && has(extension))                                        \
        return (void *)fake_##command;
    FAKE(GetIntegerv, "")
    FAKE(GetString, "")
    FAKE(GetStringi, "")
    FAKE(NamedBufferStorage, "")
    FAKE(GetNamedBufferParameteri64v, "")
    FAKE(UniformBufferEXT, "GL_EXT_bindable_uniform")
    FAKE(GenSemaphoresEXT, "GL_EXT_semaphore")
    FAKE(IsSemaphoreEXT, "GL_EXT_semaphore")
    FAKE(DeleteSemaphoresEXT, "GL_EXT_semaphore")
    FAKE(GetSemaphoreParameterui64vEXT, "GL_EXT_semaphore")
    FAKE(SemaphoreParameterui64vEXT, "GL_EXT_semaphore")
    FAKE(SignalSemaphoreEXT, "GL_EXT_semaphore")
    FAKE(WaitSemaphoreEXT, "GL_EXT_semaphore")
    FAKE(ImportSemaphoreFdEXT, "GL_EXT_semaphore_fd")
    FAKE(TextureStorageMem3DEXT, "GL_EXT_semaphore_fd")
    FAKE(DeleteTextures, "GL_EXT_semaphore_fd")
    FAKE(TextureSubImage3D, "GL_EXT_semaphore_fd")
    FAKE(GenerateTextureMipmap, "GL_FAKE_hidden_out_of_memory")
    FAKE(GenFencesNV, "GL_NV_fence")
    FAKE(SetFenceNV, "GL_NV_fence")
    FAKE(TestFenceNV, "GL_NV_fence")
    FAKE(GetFenceivNV, "GL_NV_fence")
    FAKE(FinishFenceNV, "GL_NV_fence")
    FAKE(ImportSemaphoreWin32HandleEXT, "GL_EXT_semaphore_win32")
    FAKE(NamedFramebufferSampleLocationsfvARB, "GL_ARB_sample_locations")
    FAKE(GetMultisamplefv, "GL_ARB_sample_locations")
    FAKE(NamedRenderbufferStorageMultisample, "GL_FAKE_two_samples")
    FAKE(GetFramebufferParameteriv, "GL_FAKE_two_samples")
    FAKE(BeginConditionalRenderNVX, "GL_NVX_conditional_render")
    FAKE(EndConditionalRenderNVX, "GL_NVX_conditional_render")
    FAKE(ViewportPositionWScaleNV, "GL_NV_clip_space_w_scaling")
    FAKE(TextureParameteri, "GL_NV_gpu_multicast")
    FAKE(RenderGpuMaskNV, "GL_NV_gpu_multicast")
    FAKE(MulticastBarrierNV, "GL_NV_gpu_multicast")
    FAKE(MulticastBufferSubDataNV, "GL_NV_gpu_multicast")
    FAKE(MulticastCopyBufferSubDataNV, "GL_NV_gpu_multicast")
    FAKE(CreateProgressFenceNVX, "GL_NVX_progress_fence")
    FAKE(SignalSemaphoreui64NVX, "GL_NVX_progress_fence")
    FAKE(BeginConditionalRender, "GL_FAKE_thread_condition")
    FAKE(EndConditionalRender, "GL_FAKE_thread_condition")
    FAKE(GetProgramInterfaceiv, "GL_FAKE_no_feedback_buffers")
    FAKE(GetTextureSubImage, "GL_FAKE_corrupt_copies")
    FAKE(GetProgramResourceiv, "GL_FAKE_other_locations")
    if (strcmp(name, "glDebugMessageCallback") == 0 && has("GL_FAKE_silent"))
        return (void *)ignore_callback;
    if (strcmp(name, "eglCreateContext") == 0 && has("GL_FAKE_one_context"))
        return (void *)fake_create_context;
    if (strcmp(name, "eglMakeCurrent") == 0 && has("GL_FAKE_thread_condition"))
        return (void *)fake_make_current;
    return mesa_address_of(name);
}

EGLBoolean __egl_Main(uint32_t version, const __EGLapiExports *exports, __EGLvendorInfo *vendor, __EGLapiImports *imports) {
    void *mesa = dlopen("libEGL_mesa.so.0", RTLD_NOW);
    __PFNEGLMAINPROC mesa_main = mesa ? (__PFNEGLMAINPROC)dlsym(mesa, __EGL_MAIN_PROTO_NAME) : NULL;
    const char *list = getenv("FAKE_GL_EXTENSIONS");
    if (!list || !mesa_main || !mesa_main(version, exports, vendor, imports))
        return EGL_FALSE;
    added_list = strdup(list);
    for (char *name = strtok(strdup(list), " "); name && added_count < MAX_ADDED; name = strtok(NULL, " "))
        added[added_count++] = name;
    mesa_address_of = imports->getProcAddress;
    imports->getProcAddress = address_of;
    return EGL_TRUE;
}
