/* The scalar steps of the c64x profile: sums wrap, and narrowing rounds half up and saturates.
 * A cx32 is also the accumulator of 16-bit products. A shift may have either sign. */
#ifndef FX_SCALAR_H
#define FX_SCALAR_H
#include "c64x.h"
#include "ofdmfx_config.h"

#if !FX_PROFILE_C64X
#error "the reference firmware computes only the c64x profile: 16-bit words, 32-bit sums, half-up, saturate"
#endif

static inline int32_t fx_re(cx16 a) { return (int16_t)(a >> 16); }
static inline int32_t fx_im(cx16 a) { return (int16_t)a; }
static inline cx32 fx_cx32(int32_t re, int32_t im) {
  cx32 value = {im, re};
  return value;
}
static inline cx64 fx_cx64(int64_t re, int64_t im) {
  cx64 value = {im, re};
  return value;
}
static inline cx32 fx_widen(cx16 a) { return fx_cx32(fx_re(a), fx_im(a)); }

static inline int32_t fx_clamp(int32_t x, int32_t low, int32_t high) { return x < low ? low : x > high ? high : x; }
/* The bits of an x that is not negative: 0 for 0. */
static inline int fx_bit_length(int64_t x) {
  return x >> 31 ? 63 - (int)_norm((int32_t)(x >> 32)) : 31 - (int)_norm((int32_t)x);
}

/* Signed overflow is undefined in C, so sums that wrap are done unsigned. */
static inline int32_t fx_add(int32_t a, int32_t b) { return (int32_t)((uint32_t)a + (uint32_t)b); }
static inline int32_t fx_sub(int32_t a, int32_t b) { return (int32_t)((uint32_t)a - (uint32_t)b); }
static inline int64_t fx_add64(int64_t a, int64_t b) { return (int64_t)((uint64_t)a + (uint64_t)b); }
static inline int64_t fx_sub64(int64_t a, int64_t b) { return (int64_t)((uint64_t)a - (uint64_t)b); }
static inline cx32 fx_cadd(cx32 a, cx32 b) { return fx_cx32(fx_add(a.re, b.re), fx_add(a.im, b.im)); }
static inline cx32 fx_csub(cx32 a, cx32 b) { return fx_cx32(fx_sub(a.re, b.re), fx_sub(a.im, b.im)); }

/* a times a table word: one multiply. No table word is -32768, so _cmpy cannot saturate. */
static inline cx32 fx_mul_table(cx16 a, cx16 entry) {
  long long product = _cmpy(a, entry);
  return fx_cx32((int32_t)_hill(product), (int32_t)_loll(product));
}
/* a times a real word: two multiplies. */
static inline cx32 fx_mul_real(cx16 a, int32_t b) { return fx_cx32(_mpy32(fx_re(a), b), _mpy32(fx_im(a), b)); }
/* a b and a conj(b) for any words: two multiplies each. */
static inline cx32 fx_mul(cx16 a, cx16 b) { return fx_cx32(_dotpn2(a, b), _dotp2(a, _packlh2(b, b))); }
static inline cx32 fx_mul_conj(cx16 a, cx16 b) { return fx_cx32(_dotp2(a, b), _dotpn2(_packlh2(a, a), b)); }

/* sum + a b, or sum + a conj(b): four multiplies. */
static inline cx64 fx_mac64(cx64 sum, cx32 a, cx32 b, int conjugate) {
  int64_t ii = _mpy32ll(a.im, b.im), ri = _mpy32ll(a.re, b.im);
  sum.re = fx_add64(fx_add64(sum.re, _mpy32ll(a.re, b.re)), conjugate ? ii : -ii);
  sum.im = fx_add64(fx_add64(sum.im, _mpy32ll(a.im, b.re)), conjugate ? -ri : ri);
  return sum;
}

/* x / 2^shift as a 32-bit word. */
static inline int32_t fx_narrow32(int32_t x, int shift) {
  if (shift <= 0) return _sshl(x, (uint32_t)(shift < -31 ? 31 : -shift));
  return shift > 31 ? 0 : (x >> shift) + (x >> (shift - 1) & 1);
}
static inline int32_t fx_narrow64(int64_t x, int shift) {
  if (shift > 0) x = shift > 63 ? 0 : (x >> shift) + (x >> (shift - 1) & 1);
  x = x > INT32_MAX ? INT32_MAX : x < INT32_MIN ? INT32_MIN : x;
  return shift < 0 ? fx_narrow32((int32_t)x, shift) : (int32_t)x;
}
static inline int16_t fx_narrow16(int32_t x, int shift) { return (int16_t)_spack2(0, fx_narrow32(x, shift)); }
static inline cx32 fx_cnarrow32(cx32 x, int shift) { return fx_cx32(fx_narrow32(x.re, shift), fx_narrow32(x.im, shift)); }
static inline cx32 fx_cnarrow64(cx64 x, int shift) { return fx_cx32(fx_narrow64(x.re, shift), fx_narrow64(x.im, shift)); }
static inline cx16 fx_cnarrow16(cx32 x, int shift) {
  /* _rpack2 shifts by 15 but does not round. A sum that _sadd saturates would saturate anyway. */
  if (shift == 15) return _rpack2(_sadd(x.re, 0x4000), _sadd(x.im, 0x4000));
  return _spack2(fx_narrow32(x.re, shift), fx_narrow32(x.im, shift));
}
/* x times a real 32-bit factor, exactly, then narrowed: two multiplies. */
static inline cx16 fx_scale16(cx32 x, int32_t factor, int shift) {
  return _spack2(fx_narrow64(_mpy32ll(x.re, factor), shift), fx_narrow64(_mpy32ll(x.im, factor), shift));
}

/* 1/x by a linear first guess and three Newton steps in Q29: 7 multiplies. An x below 1 counts as 1. */
static inline int32_t fx_reciprocal(int32_t x, int frac, int to_frac) {
  int32_t positive = x < 1 ? 1 : x;
  int spare = (int)_norm(positive);
  int32_t m = positive << spare;
  int32_t r = 1515870810 - _smpy32(m, 1010580540);
  for (int step = 0; step < 3; step++) r += _smpy32(r, _sshl((1 << 29) - _smpy32(m, r), 2));
  return fx_narrow32(r, 29 + 31 - spare - frac - to_frac);
}

/* 1/sqrt(x) in the same way: 10 multiplies. */
static inline int32_t fx_rsqrt(int32_t x, int frac, int to_frac) {
  int32_t positive = x < 1 ? 1 : x;
  int spare = (int)_norm(positive);
  int exponent = 31 - spare - frac, odd = exponent & 1;
  int32_t m = positive << spare >> odd;
  int32_t r = 1145307136 - _smpy32(m, 654311424);
  for (int step = 0; step < 3; step++) r += _smpy32(r, _sshl((1 << 27) - _smpy32(_smpy32(m, r), r), 3));
  return fx_narrow32(r, 29 + (exponent + odd) / 2 - to_frac);
}

/* 1/sqrt(x) to 15 bits, by a straight line between two of 192 roots: 1 multiply. */
static inline int32_t fx_rsqrt_by_table(int32_t x, int frac, int to_frac, const int32_t *roots) {
  int32_t positive = x < 1 ? 1 : x;
  int spare = (int)_norm(positive);
  int exponent = 31 - spare - frac, odd = exponent & 1;
  int32_t m = positive << spare >> odd;
  const int32_t *entry = roots + 2 * ((m >> 23) - 64);
  return fx_narrow32(entry[0] + _mpylir((uint32_t)m >> 8 & 0x7fff, entry[1]), 29 + (exponent + odd) / 2 - to_frac);
}
#endif
