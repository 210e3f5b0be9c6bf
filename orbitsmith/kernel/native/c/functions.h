/* Transcendental functions across lanes. A lane's result never depends on the others.
 *
 * sin, cos and atan2 fill most orbit kernels, so they are written out here: a library
 * call would push every live register to the stack. Their polynomials are Chebyshev
 * fits by mpmath, and their errors stay under 2.5 units in the last place. The rest
 * come from glibc's vector library where there is one, else lane by lane from libm. */

#define BY_LANE_1(name, function) \
    static __attribute__((noinline, unused)) vec name(vec x) \
    { \
        EACH_LANE x[lane] = function(x[lane]); \
        return x; \
    }
#define BY_LANE_2(name, function) \
    static __attribute__((noinline, unused)) vec name(vec x, vec y) \
    { \
        EACH_LANE x[lane] = function(x[lane], y[lane]); \
        return x; \
    }

#if defined(VECTOR_LIBM) && defined(__x86_64__)
#if LANES == 8
#define LIBMVEC(operands, name) _ZGVeN8##operands##_##name
#elif LANES == 4
#define LIBMVEC(operands, name) _ZGVdN4##operands##_##name
#else
#define LIBMVEC(operands, name) _ZGVbN2##operands##_##name
#endif
#define LIBRARY_1(name) \
    vec LIBMVEC(v, name)(vec) __attribute__((const)); \
    INLINE vec f_##name(vec x) { return LIBMVEC(v, name)(x); }
#define LIBRARY_2(name) \
    vec LIBMVEC(vv, name)(vec, vec) __attribute__((const)); \
    INLINE vec f_##name(vec x, vec y) { return LIBMVEC(vv, name)(x, y); }
#else
#define LIBRARY_1(name) BY_LANE_1(f_##name, name)
#define LIBRARY_2(name) BY_LANE_2(f_##name, name)
#endif

LIBRARY_1(tan) LIBRARY_1(asin) LIBRARY_1(acos) LIBRARY_1(atan)
LIBRARY_1(sinh) LIBRARY_1(cosh) LIBRARY_1(tanh)
LIBRARY_1(asinh) LIBRARY_1(acosh) LIBRARY_1(atanh)
LIBRARY_1(exp) LIBRARY_1(expm1) LIBRARY_1(log) LIBRARY_1(log1p)
LIBRARY_1(log2) LIBRARY_1(log10) LIBRARY_1(cbrt) LIBRARY_1(erf) LIBRARY_1(erfc)
LIBRARY_2(pow) LIBRARY_2(hypot)
BY_LANE_2(f_fmod, fmod)

BY_LANE_1(libm_sin, sin)
BY_LANE_1(libm_cos, cos)
BY_LANE_2(libm_atan2, atan2)

/* Inlining many copies would slow the compiler more than it speeds the kernel. */
#ifdef LARGE_KERNEL
#define WRITTEN_OUT static __attribute__((noinline, unused))
#else
#define WRITTEN_OUT INLINE
#endif

/* c[0] + c[1] z + ..., as two interleaved chains, which halves the latency. */
INLINE vec polynomial(vec z, const double *c, int count)
{
    const vec square = z * z;
    vec chain[2];
    chain[(count - 1) & 1] = K(c[count - 1]);
    chain[count & 1] = K(c[count - 2]);
    UNROLL for (int k = count - 3; k >= 0; k--) chain[k & 1] = fused(chain[k & 1], square, K(c[k]));
    return fused(chain[1], z, chain[0]);
}

/* sin(x + quarter_turns * pi/2), for |x| up to 1e6. */
INLINE vec shifted_sine(vec x, uint64_t quarter_turns)
{
    static const double sine[] = {
        -0.16666666666666666, 0.008333333333330946, -0.000198412698367542,
        2.7557316100283695e-06, -2.5051131372218632e-08, 1.5918095236696272e-10,
    };
    static const double cosine[] = {
        0.041666666666666664, -0.0013888888888887395, 2.480158729876295e-05,
        -2.755731727031051e-07, 2.087614597263508e-09, -1.1382611119025631e-11,
    };
    /* Adding 1.5 * 2^52 rounds to a whole number, and leaves it in the low bits. */
    const vec shifted = fused(x, K(0x1.45f306dc9c883p-1), K(0x1.8p52));
    const vec n = shifted - K(0x1.8p52);
    /* pi/2 in pieces of 33 bits, whose products with n are exact. */
    vec r = fused(n, K(-0x1.921fb544p+0), x);
    r = fused(n, K(-0x1.0b4611a6p-34), r);
    r = r - fused(n, K(0x1.3198a2ep-69), n * K(0x1.b839a252049c1p-104));
    const vec z = r * r;
    const vec odd = fused(r * z, polynomial(z, sine, 6), r);
    const vec even = fused(z, fused(z, polynomial(z, cosine, 6), K(-0.5)), K(1.0));
    const bits quadrant = (bits)shifted + quarter_turns;
    const bits is_odd = -(quadrant & 1);
    return (vec)((((bits)even & is_odd) | ((bits)odd & ~is_odd)) ^ (quadrant >> 1 << 63));
}

WRITTEN_OUT vec f_sin(vec x)
{
    const vec near = shifted_sine(x, 0);
    const mask far = m_gt(f_abs(x), K(1e6));
    return __builtin_expect(m_any(far), 0) ? pick(far, libm_sin(x), near) : near;
}

WRITTEN_OUT vec f_cos(vec x)
{
    const vec near = shifted_sine(x, 1);
    const mask far = m_gt(f_abs(x), K(1e6));
    return __builtin_expect(m_any(far), 0) ? pick(far, libm_cos(x), near) : near;
}

WRITTEN_OUT vec f_atan2(vec y, vec x)
{
    static const double tangent[] = {
        -0.3333333333333333, 0.19999999999995513, -0.1428571428466518,
        0.11111111015146714, -0.0909090457366906, 0.07692183087342026,
        -0.06664509989818045, 0.058581362519061465, -0.05085383488842831,
        0.03922974453661223, -0.019174543572021332,
    };
    /* The angle is the nearest multiple of pi/4, plus or minus atan(t). */
    const vec across = f_abs(x), up = f_abs(y), sum = across + up;
    const mask steep = m_gt(up, K(2.414213562373095) * across);
    const mask shallow = m_le(up, K(0.41421356237309503) * across);
    const vec top = pick(shallow, up, pick(steep, -across, up - across));
    const vec bottom = pick(shallow, across, pick(steep, up, sum));
    const vec t = top / pick(m_eq(sum, K(0.0)), K(1.0), bottom), z = t * t;
    const vec eighths = pick(shallow, K(0.0), pick(steep, K(2.0), K(1.0)));
    const vec rest = fused(t * z, polynomial(z, tangent, 11), t);
    const mask left = m_lt(x, K(0.0));
    const vec turns = pick(left, K(4.0) - eighths, eighths);
    const vec small = fused(turns, K(0x1.1a62633145c07p-55), pick(left, -rest, rest));
    const vec angle = fused(turns, K(0x1.921fb54442d18p-1), small);
    const vec near = (vec)((bits)angle | ((bits)y & SIGN_BIT));
    const mask huge = m_gt(sum, K(1e307));
    return __builtin_expect(m_any(huge), 0) ? pick(huge, libm_atan2(y, x), near) : near;
}
