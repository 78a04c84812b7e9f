/* Does what its argument names, and prints what it sees of GL. */
#include "common.h"

#include <GL/glx.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

static void print_errors(void) {
    for (GLenum error; (error = glGetError());) printf("%x ", error);
    printf("| ");
}

static void errors(void) {
    start();
    glEnable(GL_TRIANGLES);
    /* The layer asks the driver about both of these, and must neither lose nor add a flag. */
    glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA, -1, 1, 0, GL_RGBA, GL_UNSIGNED_BYTE, "data");
    glMapBuffer(GL_ARRAY_BUFFER, GL_READ_ONLY);
    print_errors();
    glBegin(GL_POINTS);
    glMaterialfv(GL_FRONT, GL_DIFFUSE, (GLfloat[4]){0});
    glCallLists(1, GL_UNSIGNED_BYTE, "a");
    glEnd();
    print_errors();
    glBegin(GL_POINTS);
    printf("%x ", glGetError());
    glEnd();
    print_errors();
    glBegin(0xffff);
    glFinish();
    print_errors();
    show(1);
}

static pthread_t main_thread;

static void on_message(GLenum source, GLenum type, GLuint id, GLenum severity, GLsizei length,
                       const GLchar *text, const void *user) {
    (void)source, (void)id, (void)severity, (void)length, (void)text, (void)user;
    printf("%x:%d ", type, pthread_equal(pthread_self(), main_thread) != 0);
}

static void callback(void) {
    use(new_context(EGL_OPENGL_API, NULL, (EGLint[]){EGL_CONTEXT_OPENGL_DEBUG, 1, EGL_NONE}));
    main_thread = pthread_self();
    glEnable(GL_DEBUG_OUTPUT_SYNCHRONOUS);
    glDebugMessageCallback(on_message, NULL);
    glEnable(GL_TRIANGLES);
    glReadPixels(0, 0, -1, 1, GL_RGBA, GL_UNSIGNED_BYTE, (char[4]){0});
    glMapNamedBuffer(77, GL_READ_ONLY);
    show(2);
}

static void extensions(void) {
    start();
    GLint count, repeated = 0, missing = 0;
    char seen[1 << 16] = " ", joined[1 << 16], word[128];
    snprintf(joined, sizeof joined, " %s", glGetString(GL_EXTENSIONS));
    glGetIntegerv(GL_NUM_EXTENSIONS, &count);
    for (int i = 0; i < count; i++) {
        snprintf(word, sizeof word, " %s ", glGetStringi(GL_EXTENSIONS, i));
        repeated += strstr(seen, word) != NULL;
        missing += strstr(joined, word) == NULL;
        strcat(seen, word + 1);
    }
    printf("%d %d %d ", repeated, missing, strlen(seen) != strlen(joined));
    printf("%d ", glGetStringi(GL_EXTENSIONS, count) == NULL);
    print_errors();
}

static void fill(GLuint texture, GLubyte value) {
    glBindTexture(GL_TEXTURE_2D, texture);
    glTexImage2D(GL_TEXTURE_2D, 0, GL_R8, 1, 1, 0, GL_RED, GL_UNSIGNED_BYTE, &value);
}

static void print_texel(GLuint texture) {
    GLubyte texel[4] = {0};
    glGetTextureImage(texture, 0, GL_RED, GL_UNSIGNED_BYTE, 4, texel);
    printf("%d ", texel[0]);
}

static void names(void) {
    start();
    GLuint generated, samples = 0;
    fill(1, 11);
    fill(1000, 12);
    glGenTextures(1, &generated);
    fill(generated, 13);
    glDeleteTextures(1, (GLuint[]){1});
    printf("%d ", glIsTexture(1));
    fill(1, 14);
    print_texel(1), print_texel(1000), print_texel(generated);
    printf("%d ", glIsQuery(1));
    glBeginQuery(GL_SAMPLES_PASSED, 1);
    glGetQueryiv(GL_SAMPLES_PASSED, GL_CURRENT_QUERY, (GLint *)&generated);
    glRectf(-1, -1, 1, 1);
    glEndQuery(GL_SAMPLES_PASSED);
    glGetQueryObjectuiv(1, GL_QUERY_RESULT, &samples);
    printf("%u %u ", generated, samples);
    print_errors();
}

static void mapping(void) {
    start();
    GLbitfield flags = GL_MAP_WRITE_BIT | GL_MAP_PERSISTENT_BIT | GL_MAP_COHERENT_BIT;
    glBindBuffer(GL_PIXEL_UNPACK_BUFFER, 1);
    glBufferStorage(GL_PIXEL_UNPACK_BUFFER, 4, NULL, flags);
    GLubyte *memory = glMapBufferRange(GL_PIXEL_UNPACK_BUFFER, 0, 4, flags);
    int ends[2];
    for (GLubyte value = 21; value < 23; value++) {
        /* The kernel writes it, which page protection would not allow. */
        if (pipe(ends) || write(ends[1], &value, 1) != 1 || read(ends[0], memory, 1) != 1) exit(8);
        glDrawPixels(1, 1, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
        printf("%d ", red());
    }
}

static void creation(void) {
    EGLint impossible[] = {EGL_CONTEXT_MAJOR_VERSION, 9, EGL_NONE};
    printf("%d ", new_context(EGL_OPENGL_API, NULL, impossible) == NULL);
    printf("%x ", eglGetError());
    use(new_context(EGL_OPENGL_API, NULL, (EGLint[]){EGL_CONTEXT_MAJOR_VERSION, 3, EGL_CONTEXT_OPENGL_NO_ERROR_KHR, 1, EGL_NONE}));
    printf("%x ", eglGetError());
    show(3);
    release();

    Display *server = XOpenDisplay(NULL);
    int count, wanted[] = {GLX_DRAWABLE_TYPE, GLX_PBUFFER_BIT | GLX_WINDOW_BIT, GLX_RED_SIZE, 8, None};
    GLXFBConfig chosen = *glXChooseFBConfig(server, 0, wanted, &count);
    GLXPbuffer pbuffer = glXCreatePbuffer(server, chosen, (int[]){GLX_PBUFFER_WIDTH, 4, GLX_PBUFFER_HEIGHT, 4, None});
    PFNGLXCREATECONTEXTATTRIBSARBPROC with_attributes = (void *)glXGetProcAddress((const GLubyte *)"glXCreateContextAttribsARB");
    PFNGLXCREATECONTEXTWITHCONFIGSGIXPROC with_config = (void *)glXGetProcAddress((const GLubyte *)"glXCreateContextWithConfigSGIX");
    GLXContext contexts[] = {
        glXCreateContext(server, glXGetVisualFromFBConfig(server, chosen), NULL, True),
        glXCreateNewContext(server, chosen, GLX_RGBA_TYPE, NULL, True),
        with_attributes(server, chosen, NULL, True, NULL),
        with_config(server, chosen, GLX_RGBA_TYPE, NULL, True),
    };
    for (int i = 0; i < 4; i++) {
        glXMakeCurrent(server, pbuffer, contexts[i]);
        show(4 + i);
    }
    glXMakeCurrent(server, None, NULL);
    XCloseDisplay(server);
    start();
    show(8);
}

static void embedded(void) {
    use(new_context(EGL_OPENGL_ES_API, NULL, (EGLint[]){EGL_CONTEXT_MAJOR_VERSION, 2, EGL_NONE}));
    printf("%d ", strstr((const char *)glGetString(GL_EXTENSIONS), "multicast") != NULL);
    show(9);
}

static void *fill_shared(void *context) {
    use(context);
    fill(5, 31);
    glFinish();
    release();
    return NULL;
}

static void *read_shared(void *context) {
    use(context);
    print_texel(5);
    release();
    return NULL;
}

static void on_thread(void *(*work)(void *), void *argument) {
    pthread_t thread;
    pthread_create(&thread, NULL, work, argument);
    pthread_join(thread, NULL);
}

static void threads(void) {
    glClear(GL_COLOR_BUFFER_BIT);
    printf("%d ", glGetString(GL_VERSION) == NULL);
    EGLContext first = start();
    on_thread(fill_shared, new_context(EGL_OPENGL_API, first, NULL));
    print_texel(5);
    release();
    on_thread(read_shared, first);
    use(first);
    eglDestroyContext(display, first);
    show(32);
    release();
    printf("%d ", eglMakeCurrent(display, NULL, NULL, first));
}

static void show_late(void *value) { show((int)(size_t)value); }
static void show_at_exit(void) { show(43); }
extern int __cxa_thread_atexit_impl(void (*)(void *), void *, void *);

static void *show_as_thread_ends(void *unused) {
    start();
    __cxa_thread_atexit_impl(show_late, (void *)41, &main_thread);
    return unused;
}

/* glibc gives a constructor the program's arguments. */
__attribute__((constructor)) static void before_main(int argc, char **argv) {
    if (argc > 1 && !strcmp(argv[1], "lifetime")) start(), show(40);
}

static void lifetime(void) {
    on_thread(show_as_thread_ends, NULL);
    __cxa_thread_atexit_impl(show_late, (void *)42, &main_thread);
    atexit(show_at_exit);
}

static void children(void) {
    start();
    show(50);
    int status;
    if (!fork()) {
        /* The driver's threads are gone here, so it can be asked but cannot draw. */
        glEnable(GL_BLEND);
        _exit(glIsEnabled(GL_BLEND));
    }
    wait(&status);
    printf("%d ", WEXITSTATUS(status));
    fflush(stdout);
    if (chdir("/")) exit(8);
    if (!fork()) execl("/proc/self/exe", "state", "mapping", NULL), _exit(7);
    wait(&status);
    show(51);
}

/* A count may be above the size of the uniform's array, and a rejected call's pointers may be wild. */
static void overstated(void) {
    start();
    const char *source = "uniform vec4 colors[1]; void main() { gl_FragColor = colors[0]; }";
    GLuint program = glCreateShaderProgramv(GL_FRAGMENT_SHADER, 1, &source);
    char *pages = mmap(NULL, 8192, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    GLfloat *last = (GLfloat *)(pages + 4096) - 4;
    mprotect(pages + 4096, 4096, PROT_NONE);
    glUseProgram(program);
    int counts[] = {2, 1000, 0x7fffffff};
    for (int i = 0; i < 3; i++) {
        last[0] = (61 + i) / 255.0f;
        glUniform4fv(glGetUniformLocation(program, "colors"), counts[i], last);
        glRectf(-1, -1, 1, 1);
        printf("%d ", red());
    }
    glShaderSource(program, 1, (void *)(pages + 4096), NULL);
    print_errors();
}

static void unknown(void) {
    start();
    void (*command)(int) = (void *)eglGetProcAddress("glBrandNewThingXYZ");
    printf("%d %d ", command != NULL, eglGetProcAddress("nothingOfGl") != NULL);
    command(1);
    show(60);
}

static void child_exits(void) {
    int status = -1;
    start();
    show(60);
    if (fork() == 0) exit(3);
    wait(&status);
    printf("%x ", status);
}

static void many_unknown(void) {
    char name[32];
    start();
    for (int i = 0; i < 300; i++) sprintf(name, "glUnusedThing%dXYZ", i), eglGetProcAddress(name);
    ((void (*)(int))eglGetProcAddress("glBrandNewThingXYZ"))(1);
}

int main(int argc, char **argv) {
#define CASE(name) if (argc > 1 && !strcmp(argv[1], #name)) return name(), 0
    CASE(errors); CASE(callback); CASE(extensions); CASE(names); CASE(mapping); CASE(creation);
    CASE(embedded); CASE(threads); CASE(lifetime); CASE(children); CASE(overstated); CASE(unknown);
    CASE(child_exits); CASE(many_unknown);
    return 2;
}
