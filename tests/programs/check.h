// What the behaviour programs share. Include it first.
//
// A program prints what it observes, and its output is compared with a native run's. So the output
// must not depend on the run, the user or the architecture: no addresses, ids, times or sizes of
// structures. Nor may it depend on timing: sleep_ms() only makes the interesting order likely.
#ifndef CHECK_H
#define CHECK_H

#define _GNU_SOURCE
#undef _FORTIFY_SOURCE // Bad arguments have to reach the kernel.

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/futex.h>
#include <netinet/in.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <setjmp.h>
#include <signal.h>
#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define PAGE 4096L
#define PROT_RW (PROT_READ | PROT_WRITE)
#define MS 1000000L // In nanoseconds.
#define UNUSED __attribute__((unused))
#define COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))

// Line by line, so that fork duplicates no output and a fatal signal loses none.
__attribute__((constructor)) static void buffer_lines(void) {
    static char buffer[BUFSIZ];
    setvbuf(stdout, buffer, _IOLBF, sizeof buffer);
}

// Reporting

#define CHECK(condition) ((condition) ? (void)0 : check_failed(#condition, __LINE__))
// Prints the value, or the name of errno if it is -1.
#define SHOW(call) (errno = 0, show_result(#call, (long)(call), 1))
// The same with "ok" in place of a value that varies, such as an address.
#define SHOW_OK(call) (errno = 0, show_result(#call, (long)(call), 0))
// For functions that return an error number.
#define SHOW_ERROR(call) printf("%s = %s\n", #call, error_name(call))
#define SHOW_TEXT(text) printf("%s = \"%s\"\n", #text, (text))

static inline const char *error_name(int error) {
    const char *name = error ? strerrorname_np(error) : "ok";
    return name ? name : "unknown error";
}

static inline const char *signal_name(int sig) {
    const char *name = sig ? sigabbrev_np(sig) : "none";
    return name ? name : "real-time";
}

static inline _Noreturn void check_failed(const char *condition, int line) {
    printf("line %d: failed: %s (errno %s)\n", line, condition, error_name(errno));
    exit(1);
}

static inline void show_result(const char *call, long result, int with_value) {
    if (result == -1 && errno)
        printf("%s = %s\n", call, error_name(errno));
    else if (with_value)
        printf("%s = %ld\n", call, result);
    else
        printf("%s = ok\n", call);
}

// Processes and threads

#define IN_CHILD(function) show_end(#function, start_child(function))

static inline pid_t start_child(void (*function)(void)) {
    pid_t child = fork();
    CHECK(child >= 0);
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL); // So that a parent that fails leaves no child behind.
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
        function();
        _exit(0);
    }
    return child;
}

static inline void show_end(const char *label, pid_t child) {
    int status;
    CHECK(TEMP_FAILURE_RETRY(waitpid(child, &status, __WALL)) == child);
    if (WIFEXITED(status))
        printf("%s: exit %d\n", label, WEXITSTATUS(status));
    else
        printf("%s: killed by %s\n", label, signal_name(WTERMSIG(status)));
}

static inline _Noreturn void sleep_forever(void) {
    for (;;)
        pause();
}

static inline _Noreturn void exec_self(const char *argument) {
    execl("/proc/self/exe", "self", argument, NULL);
    check_failed("exec of /proc/self/exe", __LINE__);
}

static inline pthread_t start_thread(void *(*function)(void *), void *argument) {
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, function, argument) == 0);
    return thread;
}

static inline long join_thread(pthread_t thread) {
    void *result;
    CHECK(pthread_join(thread, &result) == 0);
    return (long)result;
}

// `limit` is a timeout's address or a count, as the operation has it.
static inline long futex(void *word, int op, int value, void *limit, void *word2, int value3) {
    return syscall(SYS_futex, word, op, value, limit, word2, value3);
}

// Time

static inline long now_ns(clockid_t clock) {
    struct timespec now;
    CHECK(clock_gettime(clock, &now) == 0);
    return now.tv_sec * 1000 * MS + now.tv_nsec;
}

static inline struct timespec after_ms(clockid_t clock, long ms) {
    long then = now_ns(clock) + ms * MS;
    return (struct timespec){then / (1000 * MS), then % (1000 * MS)};
}

static inline void sleep_ms(long ms) {
    struct timespec left = {ms / 1000, ms % 1000 * MS};
    while (nanosleep(&left, &left) != 0)
        CHECK(errno == EINTR);
}

// Repeats SIGALRM, so that one is sure to land while a call is blocked. Zero stops it.
static inline void alarm_every_ms(long ms) {
    struct timeval period = {0, ms * 1000};
    CHECK(setitimer(ITIMER_REAL, &(struct itimerval){period, period}, NULL) == 0);
}

// Signals

#define HANDLER(name) void name(UNUSED int sig, UNUSED siginfo_t *info, UNUSED void *context)

static inline HANDLER(do_nothing) {}

static inline void handle(int sig, void (*handler)(int, siginfo_t *, void *), int flags) {
    struct sigaction action = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO | flags};
    CHECK(sigaction(sig, &action, NULL) == 0);
}

// Returns the set that holds just `sig`.
static inline sigset_t change_mask(int how, int sig) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, sig);
    CHECK(pthread_sigmask(how, &set, NULL) == 0);
    return set;
}

static inline sigset_t block(int sig) { return change_mask(SIG_BLOCK, sig); }
static inline void unblock(int sig) { change_mask(SIG_UNBLOCK, sig); }

static inline int is_blocked(int sig) {
    sigset_t set;
    CHECK(pthread_sigmask(SIG_BLOCK, NULL, &set) == 0);
    return sigismember(&set, sig);
}

static inline int is_pending(int sig) {
    sigset_t set;
    CHECK(sigpending(&set) == 0);
    return sigismember(&set, sig);
}

// Memory

static inline void *map_pages(long pages, int protection, int flags) {
    void *start = mmap(NULL, pages * PAGE, protection, flags | MAP_ANONYMOUS, -1, 0);
    CHECK(start != MAP_FAILED);
    return start;
}

static inline void *map_file(int fd, long pages, int protection, int flags) {
    void *start = mmap(NULL, pages * PAGE, protection, flags, fd, 0);
    CHECK(start != MAP_FAILED);
    return start;
}

static sigjmp_buf probe_escape;

static inline HANDLER(leave_probe) { siglongjmp(probe_escape, sig == SIGBUS ? -1 : info->si_code); }

// Says how a byte can be accessed, by trying. It leaves the byte as it was.
static inline const char *probe(void *address) {
    const char *volatile verdict = "inaccessible";
    handle(SIGSEGV, leave_probe, 0);
    handle(SIGBUS, leave_probe, 0);
    switch (sigsetjmp(probe_escape, 1)) {
    case 0: {
        char byte = *(volatile char *)address;
        verdict = "read-only";
        *(volatile char *)address = byte;
        verdict = "writable";
        break;
    }
    case SEGV_MAPERR:
        verdict = "unmapped";
        break;
    case -1:
        verdict = "bus error";
        break;
    }
    signal(SIGSEGV, SIG_DFL);
    signal(SIGBUS, SIG_DFL);
    return verdict;
}

// Descriptors

static inline void put(int fd, const char *text) {
    CHECK(write(fd, text, strlen(text)) == (ssize_t)strlen(text));
}

// Returns what one read gives, or the error's name. Valid until the thread's next call.
static inline const char *get(int fd) {
    static __thread char text[256];
    ssize_t length = read(fd, text, sizeof text - 1);
    if (length < 0)
        return error_name(errno);
    text[length] = 0;
    return text;
}

static inline void await_byte(int fd) {
    char byte;
    CHECK(TEMP_FAILURE_RETRY(read(fd, &byte, 1)) == 1);
}

// Returns a descriptor for reading and writing, at offset 0.
static inline int make_file(const char *name, const char *text) {
    int fd = open(name, O_RDWR | O_CREAT | O_TRUNC, 0600);
    CHECK(fd >= 0 && pwrite(fd, text, strlen(text), 0) == (ssize_t)strlen(text));
    return fd;
}

static inline const char *contents(const char *name) {
    int fd = open(name, O_RDONLY);
    if (fd < 0)
        return error_name(errno);
    const char *text = get(fd);
    close(fd);
    return text;
}

// Returns a socket bound to a free port on loopback, and its address.
static inline int bind_loopback(int type, struct sockaddr_in *address) {
    *address = (struct sockaddr_in){.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t length = sizeof *address;
    int fd = socket(AF_INET, type, 0);
    CHECK(fd >= 0 && bind(fd, address, length) == 0 && getsockname(fd, address, &length) == 0);
    return fd;
}

#endif
