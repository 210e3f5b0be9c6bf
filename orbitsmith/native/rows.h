/* Between NumPy's layout, a row of numbers for each sample, and ours, a vector of
 * samples for each number. `width` is a constant wherever these are inlined. */

INLINE void transpose(vec m[LANES])
{
#if LANES == 8
    vec a[8], b[8];
    UNROLL for (int k = 0; k < 8; k += 2) {
        a[k] = _mm512_unpacklo_pd(m[k], m[k + 1]);
        a[k + 1] = _mm512_unpackhi_pd(m[k], m[k + 1]);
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
    const vec a = _mm256_unpacklo_pd(m[0], m[1]), b = _mm256_unpackhi_pd(m[0], m[1]);
    const vec c = _mm256_unpacklo_pd(m[2], m[3]), d = _mm256_unpackhi_pd(m[2], m[3]);
    m[0] = _mm256_permute2f128_pd(a, c, 0x20);
    m[1] = _mm256_permute2f128_pd(b, d, 0x20);
    m[2] = _mm256_permute2f128_pd(a, c, 0x31);
    m[3] = _mm256_permute2f128_pd(b, d, 0x31);
#else
    const vec a = m[0], b = m[1];
    m[0] = (vec){a[0], b[0]};
    m[1] = (vec){a[1], b[1]};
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
