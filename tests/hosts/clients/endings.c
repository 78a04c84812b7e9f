/* Makes the mistake that its first argument names, and ends in the way of its second. */
#include "common.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

static void on_alarm(int number) { (void)number, _exit(0); }

/* Without the descriptors that it has inherited, if asked. */
static void become_nobody(int closes) {
    if (closes) closefrom(3);
    if (getuid() != 0) {
        /* Only root can change its user. For others, the log goes out of reach. */
        if (rename("kept", "moved")) exit(8);
    } else if (setgid(65534) || setuid(65534)) exit(8);
}

int main(int argc, char **argv) {
    const char *mistake = argv[1], *way = argv[2];
    if (argc != 3) return 0;
    if (!strncmp(way, "nobody", 6)) {
        /* The drivers are loaded first. */
        eglInitialize(eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, NULL, NULL), NULL, NULL);
        become_nobody(way[6]);
    }
    start();
    ASKED(glMulticastBarrierNV)();
    for (int i = 0; i < 1000; i++) glClear(GL_COLOR_BUFFER_BIT);
    if (!strcmp(mistake, "mask")) ASKED(glRenderGpuMaskNV)(0);
    if (!strcmp(mistake, "wait")) {
        GLuint fence = ASKED(glCreateProgressFenceNVX)();
        ASKED(glWaitSemaphoreui64NVX)(1, 1, &fence, (GLuint64[]){1});
    }
    if (!strcmp(way, "_exit")) _exit(0);
    if (!strcmp(way, "quick_exit")) quick_exit(0);
    if (!strcmp(way, "exec")) execl(argv[0], "endings", "1", "2", "3", "4", "5", "6", "7", NULL), exit(7);
    if (!strcmp(way, "handler")) signal(SIGALRM, on_alarm), ualarm(100000, 0), glFinish(), pause();
    if (!strcmp(way, "killed")) glFinish(), raise(SIGKILL);
    if (!strcmp(way, "vfork")) {
        if (!vfork()) execl("/bin/true", "true", NULL), _exit(7);
        wait(NULL);
        GLuint fence = 1;
        ASKED(glSignalSemaphoreui64NVX)(0, 1, &fence, (GLuint64[]){1});
    }
    return 0;
}
