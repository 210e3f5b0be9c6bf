/* Between NumPy's layout, a row of numbers for each sample, and ours, a vector of
 * samples for each number. `width` is a constant wherever these are inlined. */

/* The even or the odd lanes of `a` and `b`, in turns. They are moved as integers because
 * GCC 12 has a faulty pattern for the doubles' instruction: if neither operand is in a
 * register, as with two constants, it may take `a` for both, and emit vmovddup. */
#if LANES == 8
#define INTERLEAVED(half, a, b) ((vec)_mm512_unpack##half##_epi64((__m512i)(a), (__m512i)(b)))
#elif LANES == 4
#define INTERLEAVED(half, a, b) ((vec)_mm256_unpack##half##_epi64((__m256i)(a), (__m256i)(b)))
#elif defined(__SSE2__)
#define INTERLEAVED(half, a, b) ((vec)_mm_unpack##half##_epi64((__m128i)(a), (__m128i)(b)))
#else
enum { LANE_lo, LANE_hi };
#define INTERLEAVED(half, a, b) ((vec){(a)[LANE_##half], (b)[LANE_##half]})
#endif

INLINE void transpose(vec m[LANES])
{
#if LANES == 8
    vec a[8], b[8];
    UNROLL for (int k = 0; k < 8; k += 2) {
        a[k] = INTERLEAVED(lo, m[k], m[k + 1]);
        a[k + 1] = INTERLEAVED(hi, m[k], m[k + 1]);
    }
    UNROLL for (int k = 0; k < 4; k++) {
        const int first = (k & 1) + 2 * (k & 2);
        b[first] = _mm512_shuffle_f64x2(a[first], a[first + 2], 0x88);
        b[first + 2] = _mm512_shuffle_f64x2(a[first], a[first + 2], 0xDD);
    }
    UNROLL for (int k = 0; k < 4; k++) {
        m[k] = _mm512_shuffle_f64x2(b[k], b[k + 4], 0x88);
        m[k + 4] = _mm512_shuffle_f64x2(b[k], b[k + 4], 0xDD);
    }
#elif LANES == 4
    const vec a = INTERLEAVED(lo, m[0], m[1]), b = INTERLEAVED(hi, m[0], m[1]);
    const vec c = INTERLEAVED(lo, m[2], m[3]), d = INTERLEAVED(hi, m[2], m[3]);
    m[0] = _mm256_permute2f128_pd(a, c, 0x20);
    m[1] = _mm256_permute2f128_pd(b, d, 0x20);
    m[2] = _mm256_permute2f128_pd(a, c, 0x31);
    m[3] = _mm256_permute2f128_pd(b, d, 0x31);
#else
    const vec a = m[0], b = m[1];
    m[0] = INTERLEAVED(lo, a, b);
    m[1] = INTERLEAVED(hi, a, b);
#endif
}

INLINE vec load_first(const double *from, int count)
{
#if LANES == 8
    return _mm512_maskz_loadu_pd((mask)((1 << count) - 1), from);
#else
    vec v = K(0.0);
    if (count == LANES) memcpy(&v, from, sizeof v);
    else UNROLL EACH_LANE if (lane < count) v[lane] = from[lane];
    return v;
#endif
}

INLINE void store_first(double *to, vec v, int count)
{
    if (count == LANES) memcpy(to, &v, sizeof v);
#if LANES == 8
    else _mm512_mask_storeu_pd(to, (mask)((1 << count) - 1), v);
#else
    else UNROLL EACH_LANE if (lane < count) to[lane] = v[lane];
#endif
}

INLINE void load_rows(vec *to, const double *from, int width)
{
    if (width == 1) *to = load_first(from, LANES);
    else UNROLL for (int start = 0; start < width; start += LANES) {
        const int count = width - start < LANES ? width - start : LANES;
        vec tile[LANES];
        UNROLL EACH_LANE tile[lane] = load_first(from + lane * width + start, count);
        transpose(tile);
        UNROLL EACH_LANE if (lane < count) to[start + lane] = tile[lane];
    }
}

#ifdef LARGE_KERNEL
#define UNROLL_TILES
#else
#define UNROLL_TILES UNROLL
#endif

INLINE void store_rows(double *to, const vec *from, int width)
{
    if (width == 1) store_first(to, *from, LANES);
    else UNROLL_TILES for (int start = 0; start < width; start += LANES) {
        const int count = width - start < LANES ? width - start : LANES;
        vec tile[LANES];
        UNROLL EACH_LANE tile[lane] = from[start + (lane < count ? lane : 0)];
        transpose(tile);
        UNROLL EACH_LANE store_first(to + lane * width + start, tile[lane], count);
    }
}
