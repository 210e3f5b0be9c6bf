/* The vocabulary of generated/native: `vec` holds one number for each of LANES
 * samples, and `mask` one condition for each. Users keep files that are written in
 * it, so its names may be added to but not changed. It needs GCC or Clang. */
#ifndef LANES_H
#define LANES_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))
#define COLD static __attribute__((noinline, cold, unused))
#define ROUTINE static __attribute__((noinline, unused))
#define UNROLL _Pragma("GCC unroll 64")
#define EACH_LANE for (int lane = 0; lane < LANES; lane++)

#if defined(__AVX512F__) && defined(__AVX512DQ__)
#define LANES 8
#elif defined(__AVX2__) && defined(__FMA__)
#define LANES 4
#else
#define LANES 2
#endif

#if defined(__SSE2__) && LANES == 2
#include <emmintrin.h>
#elif LANES > 2
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));

#define SIGN_BIT UINT64_C(0x8000000000000000)
/* Subtracting zero changes no number, -0 included, and spreads it over the lanes. */
#define K(number) ((double)(number) - (vec){0})

#if LANES == 8

typedef __mmask8 mask;
#define M_ALL ((mask)0xFF)
#define M_NONE ((mask)0)
#define COMPARISON(name, operator, predicate) \
    INLINE mask name(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, predicate); }
INLINE int m_any(mask m) { return m != 0; }
INLINE int m_lane(mask m, int lane) { return m >> lane & 1; }
INLINE vec pick(mask m, vec a, vec b) { return _mm512_mask_blend_pd(m, b, a); }
INLINE vec fused(vec a, vec b, vec c) { return _mm512_fmadd_pd(a, b, c); }
INLINE vec f_sqrt(vec x) { return _mm512_sqrt_pd(x); }
INLINE vec f_floor(vec x) { return _mm512_roundscale_pd(x, 9); }

#else

typedef bits mask;
#define M_ALL (~(mask){0})
#define M_NONE ((mask){0})
#define COMPARISON(name, operator, predicate) \
    INLINE mask name(vec a, vec b) { return (mask)(a operator b); }
INLINE int m_lane(mask m, int lane) { return m[lane] != 0; }

#if LANES == 4
INLINE int m_any(mask m) { return _mm256_movemask_pd((vec)m); }
INLINE vec pick(mask m, vec a, vec b) { return _mm256_blendv_pd(b, a, (vec)m); }
INLINE vec fused(vec a, vec b, vec c) { return _mm256_fmadd_pd(a, b, c); }
INLINE vec f_sqrt(vec x) { return _mm256_sqrt_pd(x); }
INLINE vec f_floor(vec x) { return _mm256_floor_pd(x); }
#else
INLINE int m_any(mask m) { return (m[0] | m[1]) != 0; }
INLINE vec pick(mask m, vec a, vec b) { return (vec)((m & (bits)a) | (~m & (bits)b)); }
INLINE vec fused(vec a, vec b, vec c) { return a * b + c; }
INLINE vec f_floor(vec x) { return (vec){floor(x[0]), floor(x[1])}; }
#if defined(__SSE2__)
INLINE vec f_sqrt(vec x) { return _mm_sqrt_pd(x); }
#elif defined(__aarch64__)
INLINE vec f_sqrt(vec x) { return (vec)vsqrtq_f64((float64x2_t)x); }
#else
INLINE vec f_sqrt(vec x) { return (vec){sqrt(x[0]), sqrt(x[1])}; }
#endif
#endif

#endif

COMPARISON(m_lt, <, _CMP_LT_OQ)
COMPARISON(m_le, <=, _CMP_LE_OQ)
COMPARISON(m_gt, >, _CMP_GT_OQ)
COMPARISON(m_ge, >=, _CMP_GE_OQ)
COMPARISON(m_eq, ==, _CMP_EQ_OQ)
COMPARISON(m_ne, !=, _CMP_NEQ_UQ)

INLINE mask m_not(mask m) { return (mask)~m; }
INLINE mask m_and(mask a, mask b) { return a & b; }
INLINE mask m_or(mask a, mask b) { return a | b; }
INLINE vec f_abs(vec x) { return (vec)((bits)x & ~SIGN_BIT); }
INLINE mask m_finite(vec x) { return m_lt(f_abs(x), K(INFINITY)); }

#include "functions.h"
#include "arrays.h"

#endif
