/* Once the variable PANIC names a thread, the layer's next look at the clock there fails. Rust's
 * standard library answers that with a panic, so the released library needs no test hook.
 * With PANIC_SKIP, that many looks succeed first. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock, struct timespec *time) {
    static int has_failed, skipped_count;
    const char *skip = getenv("PANIC_SKIP");
    const char *victim = getenv("PANIC");
    char thread[16];
    Dl_info caller;
    if (victim && !has_failed && !pthread_getname_np(pthread_self(), thread, sizeof thread) &&
        !strcmp(thread, victim) && dladdr(__builtin_return_address(0), &caller) &&
        strstr(caller.dli_fname, "glmulticast_layer") && (!skip || skipped_count++ >= atoi(skip))) {
        has_failed = 1;
        errno = EINVAL;
        return -1;
    }
    return syscall(SYS_clock_gettime, clock, time);
}
