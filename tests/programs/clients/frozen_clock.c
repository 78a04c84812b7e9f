/* Preloaded, it stops the animation of glxgears, so that two runs can be compared by pixels. */
#include <sys/time.h>

int gettimeofday(struct timeval *now, void *zone) {
    (void)zone;
    *now = (struct timeval){.tv_sec = 1};
    return 0;
}
