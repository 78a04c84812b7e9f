/* Makes a desktop context current, and then takes the steps that its arguments name. */
#include "../../hosts/clients/common.h"

#include <GL/glx.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

static void use_glx_context(Bool is_direct, const int *attributes) {
    Display *connection = XOpenDisplay(NULL);
    int count;
    GLXFBConfig chosen = *glXChooseFBConfig(connection, 0, (int[]){GLX_DRAWABLE_TYPE, GLX_PBUFFER_BIT, None}, &count);
    GLXPbuffer pbuffer = glXCreatePbuffer(connection, chosen, (int[]){GLX_PBUFFER_WIDTH, 4, GLX_PBUFFER_HEIGHT, 4, None});
    PFNGLXCREATECONTEXTATTRIBSARBPROC create = (void *)glXGetProcAddress((const GLubyte *)"glXCreateContextAttribsARB");
    release();
    if (!glXMakeCurrent(connection, pbuffer, create(connection, chosen, NULL, is_direct, attributes))) exit(9);
}

/* Only root can change its user. For others, the library goes out of reach. */
static void lose_access_to_library(void) {
    if (getuid() == 0 ? setgid(65534) || setuid(65534) : rename("private", "moved")) exit(8);
}

/* Not inlined, since vfork may clobber the caller's local variables. */
__attribute__((noinline)) static void exec_in_child(void) {
    if (!vfork()) execl("/bin/true", "true", NULL), _exit(7);
}

#define STEP(name) if (!strcmp(*argv, name))

int main(int argc, char **argv) {
    const EGLint es_version[] = {EGL_CONTEXT_MAJOR_VERSION, 2, EGL_NONE};
    pid_t child;
    start();
    while (argv++, --argc) {
        STEP("create-es") new_context(EGL_OPENGL_ES_API, NULL, es_version);
        STEP("use-es") use(new_context(EGL_OPENGL_ES_API, NULL, es_version));
        STEP("use-glx-es") use_glx_context(True, (int[]){GLX_CONTEXT_MAJOR_VERSION_ARB, 2, GLX_CONTEXT_PROFILE_MASK_ARB, GLX_CONTEXT_ES2_PROFILE_BIT_EXT, None});
        STEP("use-indirect") use_glx_context(False, (int[]){None});
        STEP("use-direct") use_glx_context(True, (int[]){None});
        STEP("resident") ASKED(glMakeTextureHandleResidentARB)(7);
        STEP("non-resident") ASKED(glMakeTextureHandleNonResidentARB)(7);
        STEP("draw") glDrawArrays(GL_TRIANGLES, 0, 3);
        STEP("lose-access") lose_access_to_library();
        STEP("exec") exec_in_child();
        STEP("spawn") if (posix_spawn(&child, "/bin/true", NULL, NULL, (char *[]){"true", NULL}, environ)) return 7;
        STEP("system") if (system("true")) return 7;
        wait(NULL);
    }
    return 0;
}
