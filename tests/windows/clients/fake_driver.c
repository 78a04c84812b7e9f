/* The system's GL library, with what Wine's lacks: semaphores and memory from Win32 handles, and
 * late sharing. An import maps the handle, but no buffer uses it. */
#include "fake.h"

enum { MOST = 64 };

static void *gl_function(const char *name) {
    void *exported = of_system("opengl32.dll", name), *(*ask)(const char *) = of_system("opengl32.dll", "wglGetProcAddress");
    return exported ? exported : ask(name);
}
#define GL(name) ((__typeof__(&name))gl_function(#name))

static const char *ADDED[] = {"GL_EXT_semaphore", "GL_EXT_semaphore_win32", "GL_EXT_memory_object_win32"};

static void fake_glGetIntegerv(GLenum name, GLint *value) {
    GL(glGetIntegerv)(name, value);
    if (name == GL_NUM_EXTENSIONS) *value += ARRAYSIZE(ADDED);
}

static const char *fake_glGetStringi(GLenum name, GLuint index) {
    if (name != GL_EXTENSIONS) return (const char *)GL(glGetStringi)(name, index);
    return index < ARRAYSIZE(ADDED) ? ADDED[index] : (const char *)GL(glGetStringi)(name, index - ARRAYSIZE(ADDED));
}

static const char *fake_glGetString(GLenum name) {
    return name == GL_RENDERER ? "the fake driver" : (const char *)GL(glGetString)(name);
}

/* Semaphores: for each, the type of handle that it was imported from. */

static GLenum semaphores[MOST];
static GLuint last_semaphore;

static void fake_glGenSemaphoresEXT(GLsizei count, GLuint *names) {
    while (count-- > 0) *names++ = ++last_semaphore;
}

static GLboolean fake_glIsSemaphoreEXT(GLuint name) { return name && name <= last_semaphore; }

static void fake_glImportSemaphoreWin32HandleEXT(GLuint name, GLenum type, HANDLE handle) { semaphores[name] = type; }

static void fake_glGetSemaphoreParameterui64vEXT(GLuint name, GLenum parameter, GLuint64 *value) {
    if (semaphores[name] == GL_HANDLE_TYPE_D3D12_FENCE_EXT) *value = 0;
    else GL(glLineWidth)(-1); /* raises an error */
}

static void fake_glSemaphoreParameterui64vEXT(GLuint name, GLenum parameter, const GLuint64 *value) {}
static void fake_glSignalSemaphoreEXT(GLuint name) { puts("signalled"); }
static void fake_glWaitSemaphoreEXT(GLuint name) {}

static HANDLE fake_wglDXRegisterObjectNV(HANDLE device, void *object, GLuint name, GLenum type, GLenum access) { return object; }

/* No registry has this command. */
static void fake_glBrandNewThingXYZ(float a, int b, double c, float d, float e) { printf("new %g %d %g %g %g\n", a, b, c, d, e); }

/* Memory: a handle is a section. */

static void fake_glGetUnsignedBytevEXT(GLenum name, GLubyte *uuid) { memset(uuid, UUID_BYTE, GL_UUID_SIZE_EXT); }
static void fake_glGetUnsignedBytei_vEXT(GLenum name, GLuint index, GLubyte *uuid) { fake_glGetUnsignedBytevEXT(name, uuid); }
static void fake_glCreateMemoryObjectsEXT(GLsizei count, GLuint *name) { *name = 1; }
static void fake_glDeleteMemoryObjectsEXT(GLsizei count, const GLuint *names) {}
static void fake_glMemoryObjectParameterivEXT(GLuint memory, GLenum name, const GLint *value) {}

static void fake_glImportMemoryWin32HandleEXT(GLuint memory, GLuint64 size, GLenum type, HANDLE handle) {
    CHECK(type == GL_HANDLE_TYPE_OPAQUE_WIN32_EXT && MapViewOfFile(handle, FILE_MAP_WRITE, 0, 0, size));
    puts("imported");
}

static void fake_glNamedBufferStorageMemEXT(GLuint buffer, GLsizeiptr size, GLuint memory, GLuint64 offset) {
    GL(glNamedBufferStorage)(buffer, size, NULL, GL_DYNAMIC_STORAGE_BIT);
}

/* Wine cannot share a context that has been current. So with SHARES_LATE set, all the contexts that
 * one thread makes share from the start, and wglShareLists only says that it was called. */

static HGLRC with_siblings(HGLRC context) {
    static __thread HGLRC first;
    if (first) CHECK(GL(wglShareLists)(first, context));
    else first = context;
    return context;
}

static HGLRC fake_wglCreateContext(HDC dc) { return with_siblings(GL(wglCreateContext)(dc)); }
static HGLRC fake_wglCreateContextAttribsARB(HDC dc, HGLRC share, const int *list) { return fake_wglCreateContext(dc); }
static BOOL fake_wglShareLists(HGLRC owner, HGLRC context) { return puts("shared") >= 0; }

/* With REFUSES_PBUFFERS set, the first format that a pbuffer is asked for in takes none. */

static HANDLE fake_wglCreatePbufferARB(HDC dc, int format, int width, int height, const int *list) {
    static HANDLE (*create)(HDC, int, int, int, const int *);
    static int refused;
    if (!dc) return create = gl_function("wglCreatePbufferARB"), NULL;
    if (!refused) refused = format;
    return format == refused ? puts("refused"), NULL : create(dc, format, width, height, list);
}

/* With PER_FORMAT_ADDRESSES set, the first pixel format that is made current has its own addresses for some functions,
 * and takes no pbuffers. A call through another format's address ends the program. */

static int first_format;
static __thread int current_format;
#define CURRENT_VARIANT (current_format != first_format)

static struct { HANDLE pbuffer; HDC dc; int format; } pbuffers[MOST];
static LONG pbuffer_count;
static HANDLE (*create_pbuffer)(HDC, int, int, int, const int *);
static HDC (*get_pbuffer_dc)(HANDLE);

static HANDLE create_other_pbuffer(HDC dc, int format, int width, int height, const int *list) {
    if (format == first_format) return NULL;
    int index = InterlockedIncrement(&pbuffer_count) - 1;
    CHECK(index < MOST);
    pbuffers[index].format = format;
    return pbuffers[index].pbuffer = create_pbuffer(dc, format, width, height, list);
}

static HDC record_pbuffer_dc(HANDLE pbuffer) {
    int index = pbuffer_count - 1;
    while (pbuffers[index].pbuffer != pbuffer) index--;
    return pbuffers[index].dc = get_pbuffer_dc(pbuffer);
}

BOOL record_format_and_bind(HDC dc, HGLRC context) {
    current_format = ((int (*)(HDC))gl_function("wglGetPixelFormat"))(dc);
    for (int index = 0; index < pbuffer_count; index++)
        if (pbuffers[index].dc == dc) current_format = pbuffers[index].format;
    if (!first_format) first_format = current_format;
    return GL(wglMakeCurrent)(dc, context);
}

static void (*window_pos)(GLint, GLint), (*vertex_attrib)(GLuint, GLfloat, GLfloat);

#define DEFINE_VARIANT(variant) \
    static void window_pos_##variant(GLint x, GLint y) { CHECK(CURRENT_VARIANT == variant), window_pos(x, y); } \
    static void vertex_attrib_##variant(GLuint index, GLfloat x, GLfloat y) { CHECK(CURRENT_VARIANT == variant), vertex_attrib(index, x, y); } \
    static void unknown_##variant(void) { CHECK(CURRENT_VARIANT == variant), printf("variant %d\n", variant); }
DEFINE_VARIANT(0)
DEFINE_VARIANT(1)

static void *get_per_format_address(const char *name) {
    if (!strcmp(name, "wglCreatePbufferARB")) return create_pbuffer = gl_function(name), create_other_pbuffer;
    if (!strcmp(name, "wglGetPbufferDCARB")) return get_pbuffer_dc = gl_function(name), record_pbuffer_dc;
    if (!strcmp(name, "glWindowPos2i")) return window_pos = gl_function(name), CURRENT_VARIANT ? window_pos_1 : window_pos_0;
    if (!strcmp(name, "glVertexAttrib2f")) return vertex_attrib = gl_function(name), CURRENT_VARIANT ? vertex_attrib_1 : vertex_attrib_0;
    if (!strcmp(name, "glPerFormatXYZ")) return CURRENT_VARIANT ? unknown_1 : unknown_0;
    return NULL;
}

void *fake_wglGetProcAddress(const char *name) {
    if (!strncmp(name, "wgl", 3) && !gl_function(name) && !GL(wglGetCurrentContext)()) return NULL;
    void *per_format = getenv("PER_FORMAT_ADDRESSES") ? get_per_format_address(name) : NULL;
    if (per_format) return per_format;
    if (getenv("REFUSES_PBUFFERS") && !strcmp(name, "wglCreatePbufferARB"))
        return fake_wglCreatePbufferARB(NULL, 0, 0, 0, NULL), (void *)fake_wglCreatePbufferARB;
    if (getenv("SHARES_LATE")) {
        STANDS_IN(wglCreateContext); STANDS_IN(wglCreateContextAttribsARB); STANDS_IN(wglShareLists);
    }
    STANDS_IN(glGetIntegerv); STANDS_IN(glGetStringi); STANDS_IN(glGetString);
    STANDS_IN(glGenSemaphoresEXT); STANDS_IN(glIsSemaphoreEXT);
    STANDS_IN(glImportSemaphoreWin32HandleEXT); STANDS_IN(glGetSemaphoreParameterui64vEXT);
    STANDS_IN(glSemaphoreParameterui64vEXT); STANDS_IN(glSignalSemaphoreEXT); STANDS_IN(glWaitSemaphoreEXT);
    STANDS_IN(wglDXRegisterObjectNV); STANDS_IN(glBrandNewThingXYZ);
    STANDS_IN(glGetUnsignedBytevEXT); STANDS_IN(glGetUnsignedBytei_vEXT);
    STANDS_IN(glCreateMemoryObjectsEXT); STANDS_IN(glMemoryObjectParameterivEXT);
    STANDS_IN(glImportMemoryWin32HandleEXT); STANDS_IN(glNamedBufferStorageMemEXT); STANDS_IN(glDeleteMemoryObjectsEXT);
    return gl_function(name);
}
/* The headers declare these names as imports. */
__asm__(".section .drectve\n.ascii \" -export:wglGetProcAddress=fake_wglGetProcAddress -export:wglMakeCurrent=record_format_and_bind\"\n.text");
