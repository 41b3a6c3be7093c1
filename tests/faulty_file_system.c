/* A stand-in for a networked file system, loaded with LD_PRELOAD.
 *
 * The call FAULT_CALL (flock, fsync or close) fails with the error number FAULT_ERRNO on files whose path holds
 * FAULT_FILE, on the rank FAULT_RANK if that is set. A sync or a close fails only on a file that is open for writing.
 *
 * Other values of FAULT_CALL:
 *   local-flock  flock always succeeds, as it does for tasks on different nodes of GPFS.
 *   locks        flock and the locks of fcntl fail with FAULT_ERRNO, on all files.
 *   kill         The process is killed before it renames or removes such a file for time number FAULT_COUNT.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

static int is_chosen(const char *call) {
    return getenv("FAULT_CALL") && !strcmp(getenv("FAULT_CALL"), call);
}

static int is_faulty(const char *call, int descriptor) {
    const char *victim = getenv("FAULT_RANK");
    const char *rank = getenv("OMPI_COMM_WORLD_RANK") ? getenv("OMPI_COMM_WORLD_RANK") : getenv("PMI_RANK");
    if (!is_chosen(call) || (victim && strcmp(victim, rank ? rank : "0"))) return 0;
    if (strcmp(call, "flock") && (fcntl(descriptor, F_GETFL) & O_ACCMODE) == O_RDONLY) return 0;
    char link[64], path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    return readlink(link, path, sizeof path - 1) > 0 && strstr(path, getenv("FAULT_FILE"));
}

static int fail(void) {
    errno = atoi(getenv("FAULT_ERRNO"));
    return -1;
}

static int pass_on(const char *call, int descriptor) {
    return ((int (*)(int))dlsym(RTLD_NEXT, call))(descriptor);
}

int flock(int descriptor, int operation) {
    if (is_chosen("local-flock")) return 0;
    if (is_chosen("locks") || is_faulty("flock", descriptor)) return fail();
    return ((int (*)(int, int))dlsym(RTLD_NEXT, "flock"))(descriptor, operation);
}

int fsync(int descriptor) {
    return is_faulty("fsync", descriptor) ? fail() : pass_on("fsync", descriptor);
}

int close(int descriptor) {
    int faulty = is_faulty("close", descriptor), result = pass_on("close", descriptor);
    return faulty ? fail() : result;
}

/* The program calls fcntl without the C library, so the kernel is asked to give this process the error. */
__attribute__((constructor)) static void refuse_locks(void) {
    if (!is_chosen("locks")) return;
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_fcntl, 0, 4),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[1])),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, F_SETLK, 1, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, F_SETLKW, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | atoi(getenv("FAULT_ERRNO"))),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog filter = {sizeof rules / sizeof *rules, rules};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter)) {
        perror("the stand-in cannot refuse locks");
        abort();
    }
}

static void count_change(const char *path) {
    static int count;
    if (is_chosen("kill") && strstr(path, getenv("FAULT_FILE")) && ++count == atoi(getenv("FAULT_COUNT"))) raise(SIGKILL);
}

int rename(const char *from, const char *to) {
    count_change(to);
    return ((int (*)(const char *, const char *))dlsym(RTLD_NEXT, "rename"))(from, to);
}

int unlink(const char *path) {
    count_change(path);
    return ((int (*)(const char *))dlsym(RTLD_NEXT, "unlink"))(path);
}
