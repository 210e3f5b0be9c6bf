/* Loops, tables and linear solutions across lanes. The operations come in the same
 * order as in codegen/targets/numpy/arrays.py, and so round alike. */

/* Lowered while a new binary is tried, since NumPy takes so much longer over a turn. */
__attribute__((visibility("default"))) int osm_most_turns = 2147483647;

INLINE vec first_fault(vec fault, mask passed, double own)
{
    return pick(m_or(passed, m_ne(fault, K(0.0))), fault, K(own));
}

/* An array of numbers, and how far apart its entries and its lanes lie. */
#define SHARED(numbers) (numbers), 1, 0
#define BY_LANE(vectors) (const double *)(vectors), LANES, 1

/* The lanes halve their ranges in step, so that their loads overlap. */
ROUTINE vec interval(const double *breaks, size_t apart, size_t across, size_t count, vec x)
{
    size_t low[LANES] = {0};
    for (size_t width = count - 1; width > 1; width -= width / 2)
        UNROLL EACH_LANE {
            const size_t middle = low[lane] + width / 2;
            low[lane] = breaks[middle * apart + lane * across] <= x[lane] ? middle : low[lane];
        }
    EACH_LANE x[lane] = (double)(int64_t)low[lane];
    return x;
}

ROUTINE vec disorder(const vec *breaks, size_t count)
{
    mask increases = M_ALL;
    for (size_t k = 1; k < count; k++) increases = m_and(increases, m_lt(breaks[k - 1], breaks[k]));
    return pick(increases, K(0.0), K(1.0));
}

ROUTINE vec entry(const double *rows, size_t apart, size_t across, vec index, size_t width, size_t column)
{
    EACH_LANE index[lane] = rows[((size_t)(int64_t)index[lane] * width + column) * apart + lane * across];
    return index;
}

#define part(array, first) ((array) + (first))

/* A weighted sum of a buffer's rows. Each line of `terms` has a count, and so many rows
 * with their weights. Every lane takes the same line. */
ROUTINE void combine(vec *sum, const vec *rows, const double *terms, vec line, int width, int stride)
{
    terms += (int)line[0] * stride;
    for (int i = 0; i < width; i++) sum[i] = K(0.0);
    for (int k = 0; k < (int)terms[0]; k++) {
        const vec *row = rows + (int)terms[2 * k + 1] * width, weight = K(terms[2 * k + 2]);
        for (int i = 0; i < width; i++) sum[i] += weight * row[i];
    }
}

INLINE void swap_where(mask m, vec *a, vec *b)
{
    const vec first = *a;
    *a = pick(m, *b, first);
    *b = pick(m, first, *b);
}

/* Until it is a row's turn, its place among the swaps holds its weight. */
ROUTINE void factor(vec *result, const vec *entries, int n, int is_definite, double zero, double asymmetry)
{
    vec *a = result + 1, *swaps = a + n * n;
    mask sound = M_ALL;
    for (int i = 0; i < n; i++) {
        vec largest = K(0.0);
        for (int j = 0; j < n; j++) {
            const vec own = entries[i * n + j], turned = entries[j * n + i];
            a[i * n + j] = is_definite ? K(0.5) * (own + turned) : own;
            largest = pick(m_gt(f_abs(own), largest), f_abs(own), largest);
        }
        swaps[i] = is_definite ? f_sqrt(f_abs(entries[i * n + i])) : K(1.0) / pick(m_gt(largest, K(0.0)), largest, K(1.0));
        for (int j = 0; is_definite && j < i; j++)
            sound = m_and(sound, m_le(f_abs(entries[i * n + j] - entries[j * n + i]), K(asymmetry) * swaps[i] * swaps[j]));
    }
    for (int k = 0; k < n; k++) {
        vec *row = a + k * n, best = K(k), most = f_abs(row[k]) * swaps[k], bound = K(0.0);
        for (int i = k + 1; i < n; i++) {
            const vec size = f_abs(a[i * n + k]) * swaps[i];
            if (is_definite) row[i] = a[i * n + k];
            else best = pick(m_gt(size, most), K(i), best);
            most = pick(m_gt(size, most), size, most);
        }
        for (int i = k + 1; i < n; i++) {
            const mask chosen = m_eq(best, K(i));
            if (!m_any(chosen)) continue;
            for (int j = 0; j < n; j++) swap_where(chosen, row + j, a + i * n + j);
            swaps[i] = pick(chosen, swaps[k], swaps[i]);
        }
        swaps[k] = best;
        for (int j = 0; j < k; j++) bound += f_abs(row[j] * a[j * n + k]);
        sound = m_and(sound, m_gt(is_definite ? row[k] : f_abs(row[k]), K(zero) * bound));
        for (int i = k + 1; i < n; i++) {
            const vec share = a[i * n + k] /= row[k];
            for (int j = k + 1; j < (is_definite ? i + 1 : n); j++) a[i * n + j] -= share * row[j];
        }
    }
    result[0] = pick(sound, K(0.0), K(1.0));
}

ROUTINE void substitute(vec *x, const vec *factors, const vec *right, int n)
{
    const vec *a = factors + 1, *swaps = a + n * n;
    for (int k = 0; k < n; k++) x[k] = right[k];
    for (int k = 0; k < n; k++) {
        const int any_swaps = m_any(m_ne(swaps[k], K(k)));
        for (int i = k + 1; any_swaps && i < n; i++) swap_where(m_eq(swaps[k], K(i)), x + k, x + i);
    }
    for (int k = 0; k < n; k++)
        for (int i = k + 1; i < n; i++) x[i] -= a[i * n + k] * x[k];
    for (int k = n - 1; k >= 0; k--) {
        x[k] /= a[k * n + k];
        for (int i = 0; i < k; i++) x[i] -= a[i * n + k] * x[k];
    }
    for (int k = 0; k < n; k++) x[k] = pick(m_eq(factors[0], K(0.0)), x[k], K(0.0));
}
