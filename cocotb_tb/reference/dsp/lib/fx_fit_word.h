/* The words in which path gains are fitted: 16 bits with 32-bit sums for the search, and 32 bits with 64-bit
 * sums for the paper's refinement. Both offer the same steps, so the fit is written once. */
#ifndef FX_FIT_WORD_H
#define FX_FIT_WORD_H
#include "fx_scalar.h"

#if FX_FACTOR_BITS == 16
typedef cx16 fx_word;
typedef cx32 fx_sum;
static inline fx_word fx_word_of(cx32 a) { return _spack2(a.re, a.im); }
static inline cx32 fx_parts(fx_word a) { return fx_widen(a); }
static inline fx_word fx_store(fx_sum sum, int shift) { return fx_cnarrow16(sum, shift); }
static inline fx_word fx_minus(fx_word a, fx_word b) { return _ssub2(a, b); }
static inline fx_sum fx_power(fx_word a) { return fx_cx32(_dotp2(a, a), 0); }
static inline fx_sum fx_mac(fx_sum sum, fx_word a, fx_word b, int conjugate) {
  return fx_cadd(sum, conjugate ? fx_mul_conj(a, b) : fx_mul(a, b));
}
static inline fx_sum fx_mac_table(fx_sum sum, fx_word a, fx_word entry) { return fx_cadd(sum, fx_mul_table(a, entry)); }
#else
typedef cx32 fx_word;
typedef cx64 fx_sum;
static inline fx_word fx_word_of(cx32 a) { return a; }
static inline cx32 fx_parts(fx_word a) { return a; }
static inline fx_word fx_store(fx_sum sum, int shift) { return fx_cnarrow64(sum, shift); }
static inline fx_word fx_minus(fx_word a, fx_word b) { return fx_cx32(_ssub(a.re, b.re), _ssub(a.im, b.im)); }
static inline fx_sum fx_power(fx_word a) { return fx_cx64(fx_add64(_mpy32ll(a.re, a.re), _mpy32ll(a.im, a.im)), 0); }
static inline fx_sum fx_mac(fx_sum sum, fx_word a, fx_word b, int conjugate) { return fx_mac64(sum, a, b, conjugate); }
static inline fx_sum fx_mac_table(fx_sum sum, fx_word a, fx_word entry) { return fx_mac64(sum, a, entry, 0); }
#endif

static inline fx_word fx_real_word(int32_t re) { return fx_word_of(fx_cx32(re, 0)); }

/* a times a real 32-bit factor, exactly, then narrowed: two multiplies. */
static inline fx_word fx_scaled(fx_word a, int32_t factor, int shift) {
  cx32 parts = fx_parts(a);
  return fx_word_of(fx_cnarrow64(fx_cx64(_mpy32ll(parts.re, factor), _mpy32ll(parts.im, factor)), shift));
}
#endif
