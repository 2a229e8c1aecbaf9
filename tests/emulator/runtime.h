/* What translated PTX is written against. runtime.c implements it. */
#include <math.h>
#include <stdint.h>
#include <string.h>

typedef uint8_t u8;   typedef int8_t s8;
typedef uint16_t u16; typedef int16_t s16;
typedef uint32_t u32; typedef int32_t s32;
typedef uint64_t u64; typedef int64_t s64;
typedef unsigned __int128 u128; typedef __int128 s128;
typedef float f32;    typedef double f64;

typedef union { u8 pred, u8; s8 s8; u16 u16; s16 s16; u32 u32; s32 s32; u64 u64; s64 s64; f32 f32; f64 f64; } Register;

/* What a register or a stack holds until it is written: a NaN, and a wild address or index. */
#define GARBAGE ((Register){.u64 = 0xFFF7A5A5A5A5A5FFu})

enum Space { GENERIC, GLOBAL, SHARED, LOCAL };
enum Use { READ, WRITE, COPY };  /* a copy may be of what nothing has written */
enum Barrier { RUNNABLE, WARP_BARRIER, SHUFFLE, BLOCK_BARRIER, GRID_BARRIER, EXITED };

extern u32 tid, ctaid, nctaid;
extern char *shared_base, *local_base;  /* addresses in those two spaces have 32 bits */

/* `line` is the instruction's line in the PTX. */
void count_stretch(int line, int instructions, int fp64);
void *access_memory(int space, u64 address, int size, int use, int line);
u64 atomic_add(u64 address, u64 term, int line);
void barrier(int kind, u32 mask, int line);
u32 shuffle_xor(u32 value, u32 distance, u32 mask, int line);
u32 ballot(u32 holds, u32 mask, int line);
u32 redux(u32 value, u32 flip, u32 mask, int line);

static inline u32 insert_bits(u32 field, u32 word, u32 start, u32 length) {
    u32 mask = (start &= 255) < 32 ? ((1ull << length) - 1) << start : 0;
    return (word & ~mask) | (field << start % 32 & mask);
}
/* A GPU's cast to an integer saturates, and gives NaN the top bit alone. */
static inline s128 saturated(f64 a, int bits, int is_signed) {
    s128 top = (s128)1 << (bits - 1), least = is_signed ? -top : 0, most = least + 2 * top - 1;
    return isnan(a) ? top : a <= least ? least : a >= most ? most : (s128)a;
}
static inline f64 upper_half(f64 a) { return (Register){.u64 = (Register){.f64 = a}.u64 >> 32 << 32}.f64; }
