/* Runs a kernel's lanes as coroutines, and checks every access that they make.
 *
 * A lane runs until its next barrier or shuffle. Two accesses to a word are ordered if a barrier
 * that both lanes take part in lies between them; a shuffle orders nothing.
 */
#define _XOPEN_SOURCE 700
#define _DEFAULT_SOURCE
#include "runtime.h"
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <ucontext.h>

#define STACK_BYTES (2 << 20)
#define SHARED_START 1024                /* shared addresses below this are out of bounds */
#define POISON 0xFFF7A5A5u               /* either half of the NaN that fills fresh memory */
#define SEEN_SLOTS (1 << 20)
#define MOST_LINES (1 << 20)

typedef struct { u32 time; u16 first, last; } Touch;     /* when, and by which range of lanes */
typedef struct { Touch write, read; } Cell;
typedef struct { char *start; u64 size; Cell *words, *bytes; } Region;
typedef struct {
    ucontext_t context; void *resume[5]; char *stack;
    int started, waits_at, line; u32 mask, value, distance, others[32];
    u32 warp_time, warp_mask;                             /* of its last warp barrier */
} Lane;
typedef struct { u64 instructions, barriers, transactions, bank_conflicts, issues, fp64_issues; } Counts;

u32 tid, ctaid, nctaid;
char *shared_base, *local_base;

static Lane *lanes;
static Region *globals, *shareds;
static u32 me, threads, global_count, now, grid_time, *block_time;
static int counting;
static Counts *counts;
static char *message;
static void *scheduler[5], (*kernel)(void **), **arguments;

static __attribute__((noinline)) void jump(void **to) { __builtin_longjmp(to, 1); }

static void fail(const char *format, ...) {
    va_list values;
    va_start(values, format);
    vsnprintf(message, 400, format, values);
    va_end(values);
    jump(scheduler);
}

/* Counting. Lanes of a warp that reach a line for the same time since they last woke are taken
 * to execute it together, as one request. */

static struct { u64 key, stamp; } seen[SEEN_SLOTS];
static struct { u64 run; u32 count; } visits[MOST_LINES];
static struct { u64 lane_run, warp_run; u32 visits, issued; } stretches[MOST_LINES];
static u64 lane_run, warp_run;

static u64 mix(u64 a, u64 b) { a = (a ^ b) * 0x9E3779B97F4A7C15u; return a ^ a >> 29; }

static int is_new(u64 key) {
    for (u64 at = key, tries = 0; tries < SEEN_SLOTS; at++, tries++) {
        __typeof__(&seen[0]) slot = &seen[at % SEEN_SLOTS];
        if (slot->stamp != warp_run) { slot->stamp = warp_run, slot->key = key; return 1; }
        if (slot->key == key) return 0;
    }
    fail("too many accesses between two barriers to count");
    return 0;
}

/* So a stretch of code is issued as often as the warp's busiest lane runs it. */
void count_stretch(int line, int instructions, int fp64) {
    __typeof__(&stretches[0]) it = &stretches[line];
    counts->instructions += instructions;
    if (it->lane_run != lane_run) it->lane_run = lane_run, it->visits = 0;
    if (it->warp_run != warp_run) it->warp_run = warp_run, it->issued = 0;
    if (++it->visits <= it->issued) return;
    it->issued++, counts->issues += instructions, counts->fp64_issues += fp64;
}

static void count_access(int is_shared, u64 address, int size, int line) {
    if (visits[line].run != lane_run) visits[line].run = lane_run, visits[line].count = 0;
    u64 request = mix(mix(1, line), visits[line].count++);
    if (!is_shared) { counts->transactions += is_new(mix(request, address / 32)); return; }
    request = mix(request, size == 8 ? 1 + me % 32 / 16 : 0);  /* doubles go by half-warps */
    if (!is_new(mix(mix(request, 1), address / 4))) return;    /* a broadcast */
    int depth = 0;
    while (!is_new(mix(mix(mix(request, 2), address / 4 % 32), depth))) depth++;
    counts->bank_conflicts += depth > 0 && is_new(mix(mix(request, 3), depth));
}

/* Memory. */

static int is_ordered(Touch touch) {
    if (touch.time <= grid_time || (touch.first == me && touch.last == me)) return 1;
    if (touch.first / threads != ctaid || touch.last / threads != ctaid) return 0;
    if (touch.time <= block_time[ctaid]) return 1;
    u32 ends = 1u << touch.first % 32 | 1u << touch.last % 32;
    return touch.first / 32 == me / 32 && touch.last / 32 == me / 32
        && touch.time <= lanes[me].warp_time && (lanes[me].warp_mask & ends) == ends;
}

static void check_race(Cell *cell, int is_write, const char *space, int line) {
    Touch mine = {now, me, me};
    int after_write = !is_ordered(cell->write), after_read = !is_ordered(cell->read);
    if (after_write || (is_write && after_read)) {
        Touch other = after_write ? cell->write : cell->read;
        fail("race in %s memory at PTX line %d: lane %u %s what lane %u %s, with no barrier between",
             space, line, me, is_write ? "writes" : "reads",
             other.first == me ? other.last : other.first, after_write ? "wrote" : "read");
    }
    if (is_write) { cell->write = mine; return; }
    if (after_read && cell->read.first < mine.first) mine.first = cell->read.first;
    if (after_read && cell->read.last > mine.last) mine.last = cell->read.last;
    cell->read = mine;
}

static int holds(Region *region, char *at, int size) {
    return at >= region->start && at + size <= region->start + region->size;
}

static Region *find_region(int space, char *at, int size, int line) {
    if (space != GLOBAL && holds(&shareds[ctaid], at, size)) return &shareds[ctaid];
    u32 low = 0, high = global_count;                       /* they are sorted */
    while (high - low > 1) *(globals[(low + high) / 2].start <= at ? &low : &high) = (low + high) / 2;
    if (space == SHARED || !global_count || !holds(&globals[low], at, size))
        fail("access out of bounds at PTX line %d by lane %u", line, me);
    return &globals[low];
}

void *access_memory(int space, u64 address, int size, int use, int line) {
    char *at = space == SHARED ? shared_base + (u32)address : space == LOCAL ? local_base + (u32)address : (char *)address;
    if ((u64)at % size) fail("misaligned access at PTX line %d by lane %u", line, me);
    if (space != SHARED && space != GLOBAL && (u64)(at - lanes[me].stack) < STACK_BYTES) return at;
    Region *region = find_region(space, at, size, line);
    int is_shared = region == &shareds[ctaid];
    const char *name = is_shared ? "shared" : "global";
    Cell **cells = size < 4 ? &region->bytes : &region->words;
    u64 unit = size < 4 ? 1 : 4, first = (at - region->start) / unit;
    if (!*cells) *cells = calloc(region->size / unit + 1, sizeof(Cell));
    for (u64 i = 0; i < size / unit; i++) check_race(*cells + first + i, use == WRITE, name, line);
    if (use == READ && size >= 4 && ((u32 *)at)[size / 4 - 1] == POISON)
        fail("read of uninitialised %s memory at PTX line %d by lane %u", name, line, me);
    if (counting) count_access(is_shared, (u64)at, size, line);
    return at;
}

u64 atomic_add(u64 address, u64 term, int line) {
    find_region(GLOBAL, (char *)address, 8, line);
    counts->transactions++;
    return (*(u64 *)address += term) - term;
}

/* Lanes. */

/* Where a warp's lanes have different masks, the machine code of a barrier first finds the lanes
 * that have the same one: MATCH.ANY, REDUX.OR, VOTEU and a branch. */
static void count_mask_matching(int line) {
    static u64 last_run[MOST_LINES];
    counts->issues += 4 * (last_run[line] != warp_run);
    last_run[line] = warp_run;
}

void barrier(int kind, u32 mask, int line) {
    Lane *lane = &lanes[me];
    if (kind <= SHUFFLE && !(mask >> me % 32 & 1)) fail("lane %u is not in its own mask at PTX line %d", me, line);
    if (kind == WARP_BARRIER && ~mask) count_mask_matching(line);
    lane->waits_at = kind, lane->mask = mask, lane->line = line;
    if (!__builtin_setjmp(lane->resume)) jump(scheduler);
}

u32 shuffle_xor(u32 value, u32 distance, u32 mask, int line) {
    if (!(mask >> (me ^ distance) % 32 & 1)) fail("shuffle from outside the mask at PTX line %d", line);
    lanes[me].value = value, lanes[me].distance = distance;
    barrier(SHUFFLE, mask, line);
    return lanes[me].value;
}

static u32 *exchange_all(u32 value, u32 mask, int line) {
    shuffle_xor(value, 0, mask, line);
    return lanes[me].others;
}

u32 ballot(u32 holds, u32 mask, int line) {
    u32 *all = exchange_all(holds, mask, line), bits = 0;
    for (int i = 0; i < 32; i++) bits |= (mask >> i & 1 && all[i]) << i;
    return bits;
}

/* The largest once the bits of `flip` are flipped, which gives any of the four orders. Its result
 * is one register for the whole warp, so the machine code repeats three instructions for each mask:
 * WARPSYNC.EXCLUSIVE, REDUX and MOV. */
u32 redux(u32 value, u32 flip, u32 mask, int line) {
    static u64 last_run[MOST_LINES];
    if (me % 32 == __builtin_ctz(mask)) counts->issues += 3 * (last_run[line] == warp_run), last_run[line] = warp_run;
    u32 *all = exchange_all(value ^ flip, mask, line), top = 0;
    for (int i = 0; i < 32; i++) if (mask >> i & 1 && all[i] > top) top = all[i];
    return top ^ flip;
}

static void lane_main(void) {
    kernel(arguments);
    barrier(EXITED, 0, 0);
}

static __attribute__((noinline)) void run_lane(void) {
    Lane *lane = &lanes[me];
    tid = me % threads, ctaid = me / threads, lane_run++;
    shared_base = shareds[ctaid].start - SHARED_START, local_base = lane->stack;
    if (__builtin_setjmp(scheduler)) return;
    if (lane->started++) jump(lane->resume);
    getcontext(&lane->context);
    lane->context.uc_stack = (stack_t){.ss_sp = lane->stack, .ss_size = STACK_BYTES};
    makecontext(&lane->context, lane_main, 0);
    setcontext(&lane->context);
}

/* Wake the group that lane `at` is the first of, if all of it waits at the same instruction. */
static int release(u32 at) {
    Lane head = lanes[at];
    int in_warp = head.waits_at <= SHUFFLE;
    u32 size = in_warp ? 32 : head.waits_at == BLOCK_BARRIER ? threads : threads * nctaid;
    u32 first = at - at % size, values[32];
    if (at - first != (in_warp ? (u32)__builtin_ctz(head.mask) : 0)) return 0;
#define EACH_MEMBER for (u32 i = 0; i < size; i++) if (!in_warp || head.mask >> i & 1)
    EACH_MEMBER {
        Lane *lane = &lanes[first + i];
        if (lane->waits_at != head.waits_at || lane->line != head.line || lane->mask != head.mask) return 0;
        values[i % 32] = lane->value;
    }
    EACH_MEMBER {
        Lane *lane = &lanes[first + i];
        lane->waits_at = RUNNABLE;
        if (head.waits_at == SHUFFLE) lane->value = values[i ^ lane->distance];
        if (head.waits_at == SHUFFLE && !lane->distance) memcpy(lane->others, values, sizeof values);
        if (head.waits_at == WARP_BARRIER) lane->warp_time = now, lane->warp_mask = head.mask;
    }
    if (head.waits_at == BLOCK_BARRIER) block_time[at / threads] = now;
    if (head.waits_at == GRID_BARRIER) grid_time = now;
    counts->barriers += head.waits_at != SHUFFLE;
    return 1;
}

static void schedule(u32 total) {
    for (int woke = 1; woke; now++) {
        for (me = 0; me < total; me++) {
            warp_run += me % 32 == 0;
            if (lanes[me].waits_at == RUNNABLE) run_lane();
            if (*message) return;
        }
        woke = 0;
        for (u32 at = 0; at < total; at++)
            if (lanes[at].waits_at != RUNNABLE && lanes[at].waits_at != EXITED) woke |= release(at);
    }
    for (u32 at = 0; at < total; at++)
        if (lanes[at].waits_at != EXITED)
            for (u32 step = 1; step < total && !*message; step++) {
                u32 other = (at + step) % total;
                if (lanes[other].line != lanes[at].line)
                    snprintf(message, 400, "lanes at different barriers: lane %u at PTX line %d, lane %u at %d",
                             at, lanes[at].line, other, lanes[other].line);
            }
    for (u32 at = 0; at < total && !*message; at++)
        if (lanes[at].waits_at != EXITED) strcpy(message, "lanes at different barriers: their masks differ");
}

/* `memory` holds the start and the size of each allocation. `error` stays empty if all is well. */
void launch(void (*entry)(void **), void **values, u32 blocks, u32 block_threads, u32 shared_bytes,
            u64 *memory, u32 allocations, int count_accesses, Counts *totals, char *error) {
    kernel = entry, arguments = values, nctaid = blocks, threads = block_threads;
    global_count = allocations, counting = count_accesses, counts = totals, message = error;
    grid_time = 0, now = 1;
    u32 total = blocks * threads;
    char *stacks = mmap(0, (u64)total * STACK_BYTES, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    lanes = calloc(total, sizeof(Lane));
    block_time = calloc(blocks, sizeof(u32));
    globals = calloc(allocations + blocks, sizeof(Region)), shareds = globals + allocations;
    for (u32 i = 0; i < total; i++) lanes[i].stack = stacks + (u64)i * STACK_BYTES;
    for (u32 i = 0; i < allocations; i++) globals[i] = (Region){(char *)memory[2 * i], memory[2 * i + 1]};
    for (u32 i = 0; i < blocks; i++) {
        shareds[i] = (Region){aligned_alloc(128, shared_bytes / 128 * 128 + 128), shared_bytes};
        for (u32 word = 0; word < shared_bytes / 4; word++) ((u32 *)shareds[i].start)[word] = POISON;
    }
    schedule(total);
    for (u32 i = 0; i < allocations + blocks; i++) free(globals[i].words), free(globals[i].bytes);
    for (u32 i = 0; i < blocks; i++) free(shareds[i].start);
    free(globals), free(block_time), free(lanes), munmap(stacks, (u64)total * STACK_BYTES);
}
