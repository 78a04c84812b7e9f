/* Does what its arguments say, in order. Tests find lines by the comments that end them. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

/* Weak, so that they come from the preloaded library. */
#define PROBE __attribute__((weak))
PROBE void probe_context(unsigned gpus_running);
PROBE void probe_pass(void);
PROBE void probe_access(void);
PROBE void probe_stop_checking(void), probe_unchecked(void), probe_leave_unfinished(void);
PROBE bool probe_fail(const char *label);

static const char *label = "left eye";

static void draw(void) {
    puts(probe_fail(label) ? "reported" : "silent"); /* in draw */
    /* room for one more */
}

static void other(void) {
    probe_fail("right eye"); /* in other */
}

static void at_thread_end(void *unused) {
    probe_fail(label); /* at thread end */
}

static void *thread_with_destructor(void *unused) {
    pthread_key_t key;
    probe_pass();
    pthread_key_create(&key, at_thread_end);
    pthread_setspecific(key, &key);
    return NULL;
}

static void *busy_thread(void *unused) {
    for (int i = 0; i < 500; i++) other();
    return NULL;
}

static void fork_a_failing_child(void) {
    if (fork() == 0) {
        other();
        exit(0);
    }
    wait(NULL);
}

/* Forks while other threads hold the sink's locks. */
static void crowd(void) {
    pthread_t threads[4];
    for (int i = 0; i < 4; i++) pthread_create(&threads[i], NULL, busy_thread, NULL);
    for (int i = 0; i < 20; i++) fork_a_failing_child();
    for (int i = 0; i < 4; i++) pthread_join(threads[i], NULL);
}

static void limit_file_size(rlim_t bytes) {
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){bytes, RLIM_INFINITY});
}

__attribute__((constructor)) static void before_main(void) {
    if (getenv("FAIL_IN_CONSTRUCTOR")) probe_fail(label); /* before main */
}

int main(int argc, char **argv) {
    setvbuf(stdout, NULL, _IONBF, 0);
    for (int i = 1; i < argc; i++) {
#define STEP(name) else if (!strcmp(argv[i], name))
        if (!strcmp(argv[i], "context")) probe_context(2);
        STEP("one-gpu") probe_context(1);
        STEP("pass") probe_pass();
        STEP("access") probe_access(); /* the access */
        STEP("stop-checking") probe_stop_checking();
        STEP("unchecked") probe_unchecked();
        STEP("unfinished") probe_leave_unfinished();
        STEP("label") label = argv[++i];
        STEP("draw") draw(); /* calls draw */
        STEP("other") other();
        STEP("atexit") atexit(other);
        STEP("fork") fork_a_failing_child();
        STEP("crowd") crowd();
        STEP("chdir") { if (chdir(argv[++i])) return 99; }
        STEP("exec") execv("/proc/self/exe", argv + i);
        STEP("_exit") _exit(atoi(argv[++i]));
        STEP("kill") raise(SIGKILL);
        STEP("pause") pause();
        STEP("close-stderr") close(2);
        STEP("disk-full") limit_file_size(0);
        STEP("disk-free") limit_file_size(RLIM_INFINITY);
        STEP("open") printf("fd %d\n", open("/dev/null", O_RDONLY));
        STEP("errno") { errno = EDOM; other(); puts(errno == EDOM ? "errno kept" : "errno lost"); }
        STEP("break-stderr") { int ends[2]; if (pipe(ends)) return 99; dup2(ends[1], 2); close(ends[0]); }
        STEP("close-all") for (int fd = 3; fd < 600; fd++) close(fd);
        STEP("reuse-all") { int own = creat("own.txt", 0600); for (int fd = 3; fd < 600; fd++) dup2(own, fd); }
        STEP("thread") { pthread_t t; pthread_create(&t, NULL, thread_with_destructor, NULL); pthread_join(t, NULL); }
        else return 99;
    }
    return 0;
}
