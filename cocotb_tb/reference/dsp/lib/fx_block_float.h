/* Short vectors that share one exponent, and Gram-Schmidt on them.
 * Sums are exact; 40 bits would hold them. A mantissa vector's largest part lies from 2^(TOP - 1) to 2^TOP. */
#ifndef FX_BLOCK_FLOAT_H
#define FX_BLOCK_FLOAT_H
#include "fx_scalar.h"

enum { FX_TOP = FX_COLUMN_BITS - 2, FX_ZERO_SHIFT = -1000 };

static inline int64_t fx_magnitude(int64_t x) { return x < 0 ? -x : x; }

/* The bits of the larger |part| are those of this. */
static inline int64_t fx_peak(cx64 a) { return fx_magnitude(a.re) | fx_magnitude(a.im); }

static inline cx64 fx_exact(cx16 a) { return fx_cx64(fx_re(a), fx_im(a)); }
static inline cx64 fx_accumulate(cx64 sum, cx32 term) { return fx_cx64(sum.re + term.re, sum.im + term.im); }

static inline cx16 fx_mantissa(cx64 a, int shift) {
  cx32 parts = fx_cnarrow64(a, shift);
  return _spack2(parts.re, parts.im);
}

/* a^H b. It is exact if either is a mantissa vector, and always right modulo 2^32. */
static inline cx64 fx_inner(const cx16 *a, const cx16 *b, int n) {
  cx64 sum = {0, 0};
  for (int i = 0; i < n; i++) sum = fx_accumulate(sum, fx_mul_conj(b[i], a[i]));
  return sum;
}

/* a^H b from a sum that wraps in 32 bits. */
static inline cx16 fx_inner16(const cx16 *a, const cx16 *b, int n, int shift) {
  cx64 sum = fx_inner(a, b, n);
  return fx_cnarrow16(fx_cx32((int32_t)(uint32_t)sum.re, (int32_t)(uint32_t)sum.im), shift);
}

/* Sets `sums` to a weighted sum of `count` vectors. A weight is a mantissa or a share, so it is never -32768. */
static inline void fx_combine(const cx16 *vectors, const cx16 *weights, int count, int n, cx64 *sums) {
  for (int i = 0; i < n; i++) sums[i] = fx_cx64(0, 0);
  for (int k = 0; k < count; k++)
    for (int i = 0; i < n; i++) sums[i] = fx_accumulate(sums[i], fx_mul_table(vectors[k * n + i], weights[k]));
}

/* Sets `out` to the mantissas sums / 2^shift. Returns the shift, or FX_ZERO_SHIFT for a vector of zeros. */
static inline int fx_normalise(const cx64 *sums, int n, cx16 *out) {
  int64_t peak = 0;
  for (int i = 0; i < n; i++) peak |= fx_peak(sums[i]);
  int shift = fx_bit_length(peak) - FX_TOP;
  for (int i = 0; i < n; i++) out[i] = fx_mantissa(sums[i], shift);
  return peak ? shift : FX_ZERO_SHIFT;
}

/* The same for stored words. `sums` is scratch. */
static inline int fx_normalise_words(const cx16 *words, int n, cx64 *sums, cx16 *out) {
  for (int i = 0; i < n; i++) sums[i] = fx_exact(words[i]);
  return fx_normalise(sums, n, out);
}

/* Sets `out` to the n mantissas `v` over the norm of the first `judged`, with `frac` fraction bits. Returns the
 * norm's two factors: the energy as the real part, and its inverse root as the imaginary one. */
static inline cx32 fx_unit(const cx16 *v, int judged, int n, int frac, cx16 *out) {
  int64_t total = 0;
  for (int i = 0; i < judged; i++) total += _dotp2(v[i], v[i]);
  int32_t energy = fx_narrow64(total, 2 * FX_TOP - FX_ENERGY_FRAC);
  int32_t inverse = fx_rsqrt(energy, FX_ENERGY_FRAC, FX_INVERSE_FRAC);
  for (int i = 0; i < n; i++) out[i] = fx_scale16(fx_widen(v[i]), inverse, FX_TOP + FX_INVERSE_FRAC - frac);
  return fx_cx32(energy, inverse);
}
#endif
